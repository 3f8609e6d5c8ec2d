"""Where a number that the user expects stands in an attempt's files."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import groupby, islice, takewhile
from pathlib import Path, PurePath

from paretod._runner.reading import opening
from paretod._runner.reading.by_rule import fields, lookup
from paretod._runner.reading.by_rule.rules import FIRST, Rule
from paretod._runner.reading.by_rule.suggestions import suggestion
from paretod._runner.reading.document import Document, Line, shortened
from paretod._runner.reading.findings import TITLE, Finding
from paretod._runner.reading.quantities import quantity
from paretod._runner.reading.rows import COUNTER, is_word
from paretod._values import units
from paretod._values.numbers import PLAIN, last_place, to_local_number, to_number

MOST_PLACES = 20
_PLAIN_WORD = re.compile(f"({PLAIN}),?")
_MOST_ALIKE = 6  # places in lines that differ in their numbers alone


@dataclass(frozen=True)
class Expected:
    number: float
    digit: float  # what one in its last digit is worth
    unit: str = ""  # that the study states

    @classmethod
    def parse(cls, text: str, unit: str) -> "Expected | None":
        """A number, which may have its unit or a factor of SPICE's. Raises `Ambiguous`."""
        given = quantity(text, "=")
        text = given.text if given and not given.words else fields.in_spice(text.strip()) or ""
        if (number := to_local_number(text, ".")) is None or not math.isfinite(number):
            return None
        return cls(number, last_place(text), unit)

    def fits(self, found: Finding, cut: bool) -> bool:
        """As it is written, or in the study's unit. If `cut`, it need not have been rounded."""
        written = {
            to_local_number(found.text, mark, stated=True)
            for mark in ".,"[: 1 + ("," in found.text)]
        }
        for number in (each for each in written if each is not None):
            for value in (number, units.in_stated(number, found.unit or found.label, self.unit)[0]):
                beyond = (value - self.number) * (-1 if self.number < 0 else 1)
                if -self.digit / 2 <= beyond * (1 - 1e-9) <= self.digit / (1 if cut else 2):
                    return True
        return False

    def may_be_at(self, text: str, at: int) -> bool:
        """Quickly rules out a plain number between spaces that is of another size."""
        start, end = text.rfind(" ", 0, at) + 1, text.find(" ", at)
        if not (plain := _PLAIN_WORD.fullmatch(text, start, len(text) if end < 0 else end)):
            return True
        number = float(plain[1])
        scales = (10.0**power for power in (range(-24, 25) if self.unit else [0]))
        return any(abs(number * scale - self.number) <= 1.01 * self.digit for scale in scales)

    @property
    def pattern(self) -> re.Pattern[str]:
        """Finds the first digits of any number that fits, whatever its power of ten."""
        size, digit = abs(Decimal(repr(self.number))), Decimal(repr(self.digit))
        if not size:
            return re.compile(r"0|[eEdD]-")
        step = max(digit, Decimal(10) ** (size.adjusted() - 3))
        starts = {
            "".join(map(str, ((size // step + n) * step).normalize().as_tuple().digits))
            for n in (-1, 0, 1)
        }
        starts |= {"9"} if size == digit else set()
        return re.compile(
            "|".join("[.,' ]?".join([f"{s[0]}(?<![1-9].)", *s[1:]]) for s in sorted(starts))
        )


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    text: str  # of the line
    number: str  # as it stands there
    rule: Rule | None  # None if no rule can tell it from the numbers round it


def places(
    folder: Path, files: Sequence[str], expected: Expected, varying: Collection[str]
) -> list[Place]:
    """One for each rule, and at most one more than MOST_PLACES. If no place has a rule, those that
    have none. A number that is rounded as the user gave it comes before one that is cut short."""
    for cut in (False, True):
        for thorough in (False, True):
            found: list[Place] = []
            for name in files:
                with opening.text_document(folder, name) as document:
                    if document and sum(bool(each.rule) for each in found) <= MOST_PLACES:
                        found += _in_document(document, expected, cut, varying, thorough)
            if ruled := [each for each in found if each.rule]:
                return ruled[: MOST_PLACES + 1]
            if not found:
                break
        if found:
            return found[:MOST_PLACES]
    return []


def with_factor(folder: Path, files: Sequence[str], digits: str) -> str:
    """The digits with a letter after them that makes them another number, if they stand so."""
    pattern = re.compile(rf"(?<![\w.]){re.escape(digits)}0*[^\W\d]+")
    for name in files:
        with opening.text_document(folder, name) as document:
            for line, start, end in document.matches(pattern) if document else ():
                if fields.in_spice(line.text[start:end]):
                    return line.text[start:end]
    return ""


def file_pattern(name: str, varying: Collection[str]) -> str:
    """With wildcards for the parts of its name that may differ between runs."""
    path = PurePath(name)
    words = "|".join(
        [r"(?<![^\W_])\d[\d.]*(?<!\.)", *(re.escape(w) for w in varying if len(w) > 1)]
    )
    suffix = "" if path.suffix[1:].isdecimal() else path.suffix
    return re.sub(rf"(?:{words})+", "*", name.removesuffix(suffix)) + suffix


def _in_document(
    document: Document, expected: Expected, cut: bool, varying: Collection[str], thorough: bool
) -> list[Place]:
    found: list[Place] = []
    latest: dict[Rule, Line] = {}  # the rules that read the end of a history
    kinds = Counter[str]()
    likely = (m for m in document.matches(expected.pattern) if expected.may_be_at(m[0].text, m[1]))
    for line, matches in groupby(likely, key=lambda match: match[0]):
        if kinds[kind := line.wording] >= _MOST_ALIKE:
            continue
        for seen in _in_line(line, [start for _, start, _ in matches], expected, cut):
            kinds[kind] += 1
            made = suggestion(document, line, seen.at, varying, thorough)
            if made and expected.fits(made.finding, cut):
                if any(_is_step(document, line, made.rule, *each) for each in latest.items()):
                    kinds[kind] = _MOST_ALIKE
                    continue
                if not (made.rule.row or made.rule.take):
                    latest[made.rule] = line
                rule, number = replace(made.rule, file=document.name), made.finding.text
            elif expected.fits(seen, cut):
                rule, number = None, seen.text
            else:
                continue
            if not rule or rule not in [place.rule for place in found]:
                text = shortened(line.text)
                found.append(Place(document.name, document.number(line), text, number, rule))
            if len(found) > 2 * MOST_PLACES:
                return found[::-1]
    return sorted(found, key=lambda place: place.line)


def _is_step(document: Document, line: Line, rule: Rule, latest: Rule, end: Line) -> bool:
    """Whether the rule only reads an earlier step of a history that has settled on the number."""
    own, theirs = (each.starts or each.after or each.before or "" for each in (rule, latest))
    alike = lookup.marker(theirs).search(own) if theirs else not own
    if not alike or (rule.column, rule.field) != (latest.column, latest.field) or line == end:
        return False
    if rule.below == latest.below and own == theirs:
        return not isinstance(rule.row, str) or rule.row == FIRST or not is_word(rule.row)
    if numbered := re.findall(r"([^\W\d]*)\W*\b\d+\b", f"{rule.below or ''} {own}"):
        return any(map(COUNTER.fullmatch, numbered))
    if rule.row or rule.take:
        return True
    between = takewhile(lambda each: each < end, islice(document.after(line), 1000))
    return not any(TITLE.fullmatch(each.text) for each in between)


def _in_line(line: Line, starts: list[int], expected: Expected, cut: bool) -> list[Finding]:
    """The numbers near these places that may be the one expected."""
    arounds = {start // fields.REACH * fields.REACH for start in starts}
    near = {f for at in arounds for commas in (True, False) for f in _fields(line, at, commas)}
    fitting = {}
    for field in sorted(near):
        for spice in (False, True):
            seen = fields.finding(line, field, spice=spice)
            if expected.fits(seen, cut) or _fits_otherwise(expected, seen, cut):
                fitting[field.at] = seen
    return list(fitting.values())


def _fields(line: Line, around: int, commas: bool) -> list[fields.Field]:
    return [field for field in fields.fields(line.text, around, commas) if field.is_numeric]


def _fits_otherwise(expected: Expected, seen: Finding, cut: bool) -> bool:
    """In a unit that its heading may give, which only the rule will show."""
    number = to_number(seen.text)
    if not (expected.unit and not seen.unit and number and expected.number):
        return False
    power = round(Decimal(repr(abs(expected.number / number))).log10())
    return power % 3 == 0 and expected.fits(replace(seen, text=repr(number * 10.0**power)), cut)
