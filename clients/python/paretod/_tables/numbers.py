"""Numbers as people and programs write them."""

import re
from collections.abc import Iterable

_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_PLAIN = re.compile(rf"[-+]?(?:{_DIGITS}(?:[ed][-+]?[0-9]+)?|nan|inf|infinity)", re.IGNORECASE)
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}([.,'’ \u00a0\u2009\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?"
)
_OTHER = {".": ",", ",": "."}


class Ambiguous(ValueError):
    """The mark in a number such as 1,250 may part decimals or thousands."""


def to_number(text: str) -> float | None:
    """With a decimal point. Also reads Fortran's 1.5D+03. None for anything else, such as 10k."""
    text = _tidy(text)
    return float(text.lower().replace("d", "e")) if _PLAIN.fullmatch(text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers leave no doubt about."""
    marks = set()
    for text in map(_tidy, texts):
        if _EITHER_WAY.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or _OTHER.get(grouped[1], ""))
        elif _PLAIN.fullmatch(text.replace(",", ".")):
            marks.update(mark for mark in ".," if mark in text)
    return marks - {""}


def to_local_number(text: str, decimal: str | None, stated: bool = False) -> float | None:
    """With either decimal mark, and with thousands set apart.

    `decimal` settles a form that reads either way: as decimals, or if `stated` also as thousands.
    """
    text = _tidy(text)
    if either := _EITHER_WAY.fullmatch(text):
        if either[1] != decimal and not stated:
            raise Ambiguous(
                f"{text!r} could be {float(text.replace(',', '.')):g} or {re.sub('[.,]', '', text)}"
            )
        return float(text.replace(either[1], "." if either[1] == decimal else ""))
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    return to_number(text.replace(",", "."))


def _tidy(text: str) -> str:
    return text.strip().replace("\N{MINUS SIGN}", "-")
