"""Values from lines that start with their name. One is taken only if it can mean nothing else."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import FAILURE, Doubt, Finding, advice, unreadable
from paretod._runner.reading.quantities import Certainty, Quantity, quantity
from paretod._tables import units
from paretod._tables.names import folded
from paretod._tables.numbers import is_number

_SEPARATOR = r"(?:\s*(?:\.{3,}\s*)?(?P<separator>[=:;,|])\s*|\s*\.{3,}\s+|\s+|$)"
_FIRMNESS = {"=": 2, ":": 1}
# A circuit simulator's measurement: what was worked out, its value, and over what. With AT in
# capitals the result is the time instead, so that form is left out.
_MEASUREMENT = re.compile(r"[^\s=]*[()/*+-][^=]{0,200}=(\S+)( FROM \S+ TO \S+| at \S+)?\s*")
_LONGEST = 2000  # of the part of a line that is looked at
_MOST_KEPT, _LOOK_BACK = 2000, 50  # statements in all, and before the last clear one


@dataclass(frozen=True)
class _Statement:
    line: Line
    exact: bool  # the name is spelt as in the study, with nothing in brackets after it
    bracket: str
    separator: str
    rest: str
    value: Quantity | None

    @property
    def certainty(self) -> int:
        return self.value.certainty if self.value else -1

    @property
    def number(self) -> str:
        return self.value.text if self.value else ""

    @property
    def unit(self) -> str:
        return (self.value.unit if self.value else "") or units.bracketed(self.bracket)


class Statements:
    """The lines that give one name. They are offered from the last back."""

    def __init__(self, document: Document, name: str, names: Sequence[str]) -> None:
        self._document, self._name = document, name
        spelling = re.escape(name)
        if sum(folded(other) == folded(name) for other in names) == 1:
            loose = r"[ \t_-]*".join(map(re.escape, re.split(r"[\s_-]+", name)))
            spelling += f"|(?i:{loose})"
        self._start = re.compile(
            rf"""[\s|]*["']?(?P<name>{spelling})["']?"""
            rf"(?P<bracket>\s*[(\[][^)\]]*[)\]])?{_SEPARATOR}"
        )
        self._longer = tuple(n for n in names if n != name and n.startswith(name + " "))
        self._found: list[_Statement] = []
        self._clear: int | None = None  # the place of the last clear one that is spelt exactly

    @property
    def has_clear(self) -> bool:
        return self._clear is not None

    @property
    def settled(self) -> bool:
        """Whether no earlier line could change the verdict."""
        enough = _MOST_KEPT if self._clear is None else self._clear + _LOOK_BACK
        return len(self._found) >= enough

    def offer(self, line: Line) -> None:
        start = self._start.match(line.text[:_LONGEST])
        if not start or line.text.lstrip().startswith(self._longer):
            return
        separator, rest = start["separator"] or "", line.text[start.end() : _LONGEST].strip()
        value, bracket = self._value(line, separator, rest), (start["bracket"] or "").strip()
        if not (value or separator) and _is_sentence(rest):
            return
        exact = start["name"] == self._name and not bracket
        if exact and value and value.certainty == Certainty.CLEAR and self._clear is None:
            self._clear = len(self._found)
        self._found.append(_Statement(line, exact, bracket, separator, rest, value))

    def verdict(self) -> Finding | Doubt | None:
        found = [s for s in self._found if s.exact or self._clear is None]
        if not found:
            return None
        best = max(found, key=lambda statement: statement.certainty)  # the last, among equals
        if best.certainty < Certainty.LIKELY:
            return unreadable(self._document, self._name, best.line)
        if rival := next((other for other in found if _casts_doubt(other, best)), None):
            first, second = sorted([best.line, rival.line])
            place = best.line.text.find(best.rest) if best.rest else 0
            return Doubt(
                f"{self._name} is unclear: there is {self._document.quote(first)}, and then "
                f"{self._document.quote(second)}; {advice(self._name, best.line, place)}",
                second,
            )
        return Finding(best.number, best.line, best.unit, best.certainty == Certainty.CLEAR)

    def _value(self, line: Line, separator: str, rest: str) -> Quantity | None:
        if separator == "=" and not rest:  # MATLAB puts the value below, and a vector's further on
            below = [each.text.strip() for each in islice(self._document.after(line), 2)]
            single = [is_number(text) for text in below] in ([True], [True, False])
            return Quantity(below[0], "", Certainty.CLEAR) if single else None
        if separator == ":" and (measured := _MEASUREMENT.fullmatch(rest)):
            value = quantity(rest, separator) or quantity(measured[1], "=")
            return (
                replace(value, certainty=Certainty.LIKELY) if value and not measured[2] else value
            )
        return quantity(rest, separator)


def _is_sentence(rest: str) -> bool:
    return rest[:1].isalpha() and len(rest.split()) > 1 and not FAILURE.search(rest)


def _casts_doubt(other: _Statement, best: _Statement) -> bool:
    """Whether another line could as well hold the value as the best one."""
    if other is best or (other.number, other.unit) == (best.number, best.unit):
        return False
    if other.line > best.line:
        # It may be the last word, garbled. An earlier value must not then stand in for it.
        broken = not other.value and (other.separator == "=" or not other.rest[:1].isalpha())
        return (
            other.certainty == Certainty.LIKELY
            or other.separator == best.separator
            or (bool(other.rest) and (broken or bool(FAILURE.match(other.rest))))
        )
    if other.certainty < best.certainty:
        return False
    if other.bracket != best.bracket:  # f[1] and f[2]
        return True
    if best.certainty == Certainty.LIKELY:
        return _wording(other) != _wording(best)
    if '"' in best.line.text and _indent(other) != _indent(best):  # at two depths of an object
        return True
    firmer = _FIRMNESS.get(other.separator, 0) - _FIRMNESS.get(best.separator, 0)
    if not best.unit or units.converted(1, other.unit, best.unit) is not None:
        return False
    return firmer > 0 or (firmer == 0 and units.is_of_progress(best.unit))


def _wording(statement: _Statement) -> list[str]:
    """What stays the same from one iteration's line to the next's."""
    words = re.sub(r"[-+]?[\d.,]+(?:[eEdD][-+]?\d+)?", " ", statement.rest).split()
    return [statement.separator, *(word for word in words if not units.is_known(word))]


def _indent(statement: _Statement) -> int:
    return len(statement.line.text) - len(statement.line.text.lstrip())
