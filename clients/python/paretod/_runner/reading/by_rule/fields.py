"""The fields of a line, as a rule counts them, and the number in one."""

import re
from decimal import Decimal
from typing import NamedTuple

from paretod._runner.reading.document import Line
from paretod._runner.reading.findings import Finding
from paretod._runner.reading.quantities import NUMBER, is_scaled, label_in, unit_in
from paretod._values import units
from paretod._values.numbers import PLAIN, is_number, to_number

REACH = 20_000  # characters of a line, on each side of a marker

# A run of anything but what parts fields; or an empty cell.
_FIELD = re.compile(
    r"""\.{3,}+|\+/?-|(?P<run>(?:(?!\.{3}|\+/?-)[^\s;|│=:()\[\]{}<>"'±$€£])+)"""
    r"|(?P<empty>(?<=[;|])(?= *[;|]))"
)
# Where Fortran's numbers run together, and between those of min/avg/max.
_JOIN = re.compile(r"(?<=\d)(?=[-+]\d*\.\d)|(?<=\d)/(?=[-+]?\.?\d)")
_PLAIN_ROW = re.compile(rf"\s*(?:{PLAIN}(?:\s++|$))++")
_NUMERIC = re.compile(r"[-+−]?(?:[.,]?\d|(?i:nan|inf|infinity)$)|\*{3,}$")
_SPICE = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(meg|mil|[afpnuµmkxgt])([a-z]*)", re.IGNORECASE)
_FACTORS = {"a": "1e-18", "f": "1e-15", "p": "1e-12", "n": "1e-9", "u": "1e-6", "µ": "1e-6"}
_FACTORS |= {"mil": "25.4e-6", "m": "1e-3", "k": "1e3", "meg": "1e6", "x": "1e6", "g": "1e9"}
_FACTORS |= {"t": "1e12"}


class Field(NamedTuple):
    at: int
    text: str

    @property
    def end(self) -> int:
        return self.at + len(self.text)

    @property
    def is_numeric(self) -> bool:
        """Whether it is a number, whole or garbled."""
        return bool(_NUMERIC.match(self.text))


def fields(text: str, around: int = 0, commas: bool = False) -> list[Field]:
    """Words and numbers. A comma within a number parts it only if `commas` part the line."""
    if len(text) < REACH and _PLAIN_ROW.fullmatch(text):
        return [Field(word.start(), word[0]) for word in re.finditer(r"\S+", text)]
    found: list[Field] = []
    for match in _FIELD.finditer(text, max(around - REACH, 0), around + REACH):
        at, run = match.start(), match["run"]
        if match["empty"] is not None:
            found.append(Field(at, ""))
        elif run:
            listed = commas or text[at - 1 : at] in ("[", "(")
            whole = not listed and is_number(run.removesuffix(","))
            cells = [run.removesuffix(",")] if whole else run.split(",")
            for place, cell in enumerate(cells):
                if cell or 0 < place < len(cells) - 1:
                    found += _parts(at, cell)
                at += len(cell) + 1
    return found


def finding(line: Line, field: Field, label: str = "", spice: bool = False) -> Finding:
    """`label` is what the text before the field has in brackets. If the field is no number, the
    finding has its text, and so gives no value."""
    if spice and (scaled := in_spice(field.text)):
        return Finding(scaled, line, field.at, exact=True)
    if not label and len(line.text) < REACH and _PLAIN_ROW.fullmatch(line.text):
        return Finding(field.text, line, field.at)
    number = NUMBER.match(line.text, field.at, field.end + 30) if field.text else None
    # It may go on beyond its field, as 1.5 x 10^3 does, but not into the next cell.
    if not number or "," in line.text[field.end : number.end()]:
        number = NUMBER.match(line.text, field.at, field.end)
    if not number or is_scaled(line.text[number.end() : field.end]):
        return Finding(field.text, line, field.at)
    unit, words = unit_in(line.text[number.end() :])
    unit = unit or units.of_label(label, "")
    return Finding(number[0], line, field.at, unit, label or label_in(words))


def in_spice(text: str) -> str | None:
    """A number such as 350.5u, written out. Letters after its factor mean nothing to SPICE."""
    found = _SPICE.fullmatch(text)
    if not found or to_number(found[1]) is None or (found[2] + found[3]).lower() in ("a", "amps"):
        return None
    return f"{Decimal(found[1]) * Decimal(_FACTORS[found[2].lower()]):e}"


def _parts(at: int, cell: str) -> list[Field]:
    found, start = [], 0
    for join in _JOIN.finditer(cell) if _NUMERIC.match(cell) else ():
        found.append(Field(at + start, cell[start : join.start()]))
        start = join.end()
    return [*found, Field(at + start, cell[start:])]
