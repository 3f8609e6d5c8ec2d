"""Which of a study's names a heading or a key means."""

import re
import unicodedata
from collections.abc import Sequence

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))
_DECORATION = "\"'`()[]{}<>* \t"

COMMENT = re.compile(r"\s*(?:#+|%+|!+|//+|\*+|;+|\$|(?i:variables)\s*=)")


def columns(headings: Sequence[object], names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name may mean, at the strictest of these matches that finds any.

    A column that is one name's is not offered to another at a looser match.
    """
    found: dict[str, list[int]] = {}
    cells = {place: text for place, cell in enumerate(headings) if 0 < len(text := str(cell)) < 999}
    for form in (str, unescaped, folded, _without_unit, _undecorated, _label):
        if len(found) == len(names):
            break
        keys: dict[str, list[int]] = {}
        for place, cell in cells.items():
            keys.setdefault(form(cell), []).append(place)
        for name in [name for name in names if name not in found]:
            wanted = name if form in (str, unescaped) else folded(name)
            if wanted and wanted in keys:
                found[name] = keys[wanted]
                cells = {place: cell for place, cell in cells.items() if place not in keys[wanted]}
    return found


def folded(text: str) -> str:
    """What stays the same when case, spaces, underscores and the like vary."""
    text = unicodedata.normalize("NFKC", text).translate(_INVISIBLE).casefold()
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", text.strip().lstrip("'#")).replace("’", "'")


def unescaped(text: str) -> str:
    """Spreadsheets mark text that looks like something else with an apostrophe."""
    return text.removeprefix("'")


def _without_unit(text: str) -> str:
    return folded(re.sub(r"(\(.*\)|\[.*\])\s*$", "", text))


def _undecorated(text: str) -> str:
    """Without quotes, brackets, the mark of a comment, or the column's own number."""
    if comment := COMMENT.match(text):
        text = text[comment.end() :]
    text = re.sub(r"^\s*(?:\d+:|[(\[]\d+[)\]])", "", text).lstrip(_DECORATION)
    return _without_unit(text.rstrip("\"'`,: ")).rstrip(_DECORATION)


def _label(text: str) -> str:
    """The name within a heading that some program has added to: `params_x`, `Cd Monitor: Force`."""
    found = re.fullmatch(
        r"\s*(?:(?:params_|values_|user_attrs_|system_attrs_constraints:)(.+)"
        r"|(.+?) Monitor(?::.*)?)",
        text,
    )
    return folded(found[1] or found[2]) if found else ""
