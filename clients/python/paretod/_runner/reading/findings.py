"""What a reader makes of one name in one file."""

import json
import re
from dataclasses import dataclass

from paretod._runner.reading.document import Document, Line

_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?")
_ANY_NUMBER = "[-+.0-9eEdD]+"

# A word with which a program says that it has no value.
FAILURE = re.compile(
    r"(?i)\b(?:fail\w*|err|errors?|undef\w*|diverg\w*|n/?a|none|null|missing|invalid|overflow"
    r"|unavailable|unknown|not|no)\b|[*#?]"
)


@dataclass(frozen=True)
class Finding:
    """A number as it is written. Its decimal mark is settled with the file's other numbers."""

    text: str
    line: Line
    unit: str = ""
    clear: bool = True  # or else only likely, so that any clear one counts instead
    exact: bool = False  # JSON's own number, whose point is a decimal point whatever the others are
    reached: float | None = None  # the time or iteration at which a history ends


@dataclass(frozen=True)
class Doubt:
    """Why the name, which is there, gives no value."""

    message: str
    line: Line | None = None


def advice(name: str, line: Line, place: int = 0) -> str:
    """A pattern for the first number in the line at or after this place, if there is one."""
    number = _NUMBER.search(line.text[: place + 500], place)
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    if not number:
        return f"if the value is elsewhere, give [simulator] a pattern for it: patterns.{key}"
    before = line.text[: number.start()].lstrip()
    start = r"^\s*" if len(before) <= 120 else ""
    if not start:
        before = before[-40:].lstrip("-+.0123456789eE")
    pattern = start + _ANY_NUMBER.join(map(_literal, _NUMBER.split(before))) + f"({_ANY_NUMBER})"
    return f"if {number[0]} is meant, add to [simulator]: patterns.{key} = '{pattern}'"


def unreadable(document: Document, name: str, line: Line) -> Doubt:
    """For a line that has the name, but no number that can only be its value."""
    mention = line.text.lower().find(name.lower())
    place = mention + len(name) if mention >= 0 else 0
    return Doubt(
        f"{name} cannot be read from {document.quote(line)}; {advice(name, line, place)}", line
    )


def _literal(text: str) -> str:
    """For a pattern within TOML's single quotes."""
    escaped = re.sub(r"[][\\.^$*+?{}()|]", r"\\\g<0>", text).replace("'", r"\x27")
    return re.sub(r"\s+", r"\\s*", escaped) if not text.isspace() else r"\s+"
