"""The lines that have a name, whatever its case and spacing."""

import re
from collections.abc import Iterator
from functools import cache

from paretod._runner.reading.document import Document, Line, lower
from paretod._values.names import folded


def in_block(document: Document, block: int, name: str) -> Iterator[Line]:
    """From the last back."""
    if not _has_letters(text := document.text(block), name):
        return
    seen = len(text) + 1
    for position in reversed(
        [found.start() for found in _mention(name).finditer(document.lower(block))]
    ):
        if position < seen:
            seen = (line := document.line_at(block, position)).start
            yield line


def end_in(line: Line, name: str) -> int:
    found = _mention(name).search(lower(line.text))
    return found.end() if found else 0


def _has_letters(text: str, name: str) -> bool:
    """A block of numbers lacks most, which is far quicker to see than that it lacks the name."""
    letters = (c for c in name if c.isascii() and c.isalpha())
    return not text.isascii() or all(c.lower() in text or c.upper() in text for c in letters)


@cache
def _mention(name: str) -> re.Pattern[str]:
    """Finds the name in lower-case text, however it is spaced. A literal start makes that quick."""
    spellings = []
    for letters in dict.fromkeys([re.sub(r"[\s_-]", "", name.lower()), folded(name)]):
        first, *others = map(re.escape, letters or name)
        spellings.append("[ \t_-]*+".join([rf"{first}(?<![^\W_]{first})", *others]))
    return re.compile(f"(?:{'|'.join(spellings)})" + r"(?![^\W_])")
