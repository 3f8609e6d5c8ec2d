"""Numbers as people and programs write them."""

import re
from collections.abc import Iterable

# The form that most numbers have, which readers look for before they try any other.
PLAIN = r"[-+]?[0-9]++(?:\.[0-9]*+)?(?:[eE][-+]?[0-9]++)?"
_PLAIN = re.compile(PLAIN)
_DIGITS = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_WITH_POINT = re.compile(rf"(?i)[-+]?(?:{_DIGITS}(?:[ed][-+]?[0-9]+)?|nan|inf|infinity)")
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}([.,'’ \u00a0\u2009\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?"
)
_OTHER = {".": ",", ",": "."}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻−", "0123456789+--")

# What follows the digits in 1.5 x 10^3, 1.5·10⁻³ and 1.5 E+03.
POWER = (
    r"(?:\s*[x×*·⋅X]\s*10\s*(?:(?:\^|\*\*)\s*(?:[({][-+−]?[0-9]+[)}]|[-+−]?[0-9]+)"
    r"|[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)| [eE][-+−]?[0-9]+|[eE] [-+−]?[0-9]{2,3})"
)
# Fortran has no room for the E before an exponent of three digits, and writes 0.1500-119.
BARE_EXPONENT = r"(?<=\.[0-9]{3})[0-9]*[-+][123][0-9]{2}(?![.0-9])"
_WITHOUT_E = re.compile(rf"[-+]?[0-9]?\.[0-9]{{3}}{BARE_EXPONENT}")
_WITH_POWER = re.compile(rf"([-+]?[0-9.,]+)({POWER})")


class Ambiguous(ValueError):
    """The mark in a number such as 1,250 may part decimals or thousands."""


def to_number(text: str) -> float | None:
    """With a decimal point. Also reads Fortran's forms. None for anything else, such as 10k."""
    text = _tidy(text)
    return float(text.lower().replace("d", "e")) if _WITH_POINT.fullmatch(text) else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these numbers leave no doubt about."""
    marks = set()
    for text in map(_tidy, texts):
        if _EITHER_WAY.fullmatch(text):
            continue
        if grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or _OTHER.get(grouped[1], ""))
        elif _WITH_POINT.fullmatch(text.replace(",", ".")):
            marks.update(mark for mark in ".," if mark in text)
    return marks - {""}


def to_local_number(text: str, decimal: str | None, stated: bool = False) -> float | None:
    """With either decimal mark, and with thousands set apart.

    `decimal` settles a form that reads either way: as decimals, or if `stated` also as thousands.
    """
    if _PLAIN.fullmatch(text) and text[-4:-3] != ".":  # three decimals may be thousands
        return float(text)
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


def is_number(text: str) -> bool:
    """Under either decimal mark."""
    return to_local_number(text, ".", stated=True) is not None


def last_place(text: str) -> float:
    """What one in a number's last digit is worth: 0.01 for 1.25, and 10 for 2.0E+02."""
    digits, _, exponent = _tidy(text).lower().replace("d", "e").partition("e")
    decimals = re.search(r"[.,]([0-9]*)$", digits)
    return float(f"1e{int(exponent or 0) - len(decimals[1] if decimals else '')}")


def _tidy(text: str) -> str:
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if text[-4:-3] in "+-" and _WITHOUT_E.fullmatch(text):
        return f"{text[:-4]}e{text[-4:]}"
    if not text.isascii() or " " in text or "^" in text or "*" in text:
        found = _WITH_POWER.fullmatch(text)
        if found and (exponent := re.search(r"[-+]?[0-9]+(?=[)}]?$)", _unraised(found[2]))):
            return f"{found[1]}e{exponent[0]}"
    return text


def _unraised(power: str) -> str:
    return re.sub("(?<=10)(?=[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", power).translate(_RAISED)
