"""A result from the files that an attempt has left."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from paretod._errors import InvalidInput
from paretod._grids.workbooks import Fraction, says_percent
from paretod._runner.reading import mentions, opening
from paretod._runner.reading.by_name.agreement import ByName
from paretod._runner.reading.by_rule import lookup, patterns
from paretod._runner.reading.by_rule.patterns import Pattern
from paretod._runner.reading.by_rule.rules import Rule
from paretod._runner.reading.by_rule.suggestions import suggestion
from paretod._runner.reading.document import Document, shortened
from paretod._runner.reading.findings import Finding, Problem, Verdict
from paretod._values import units
from paretod._values.checks import Value
from paretod._values.numbers import Ambiguous, decimal_marks, to_local_number
from paretod._values.outputs import ERROR

_BREAKS_OFF = "breaks off where a full disk or a crash would cut it"
_MOST_SUGGESTED = 2


@dataclass(frozen=True)
class Wanted:
    """A study's outputs, and how each is to be read."""

    names: Sequence[str]
    rules: Mapping[str, Rule | Pattern] = field(default_factory=dict)
    optional: Collection[str] = ()  # those that may be absent
    units: Mapping[str, str] = field(default_factory=dict)  # that the study states
    errors: Collection[str] = ()  # the optional ones that are standard errors, which few files have

    def expects(self, name: str) -> bool:
        """Whether there is anything to say if it is nowhere."""
        return name not in self.errors or name in self.rules


@dataclass(frozen=True)
class Source:
    """Where a value was read."""

    file: str
    line: int
    text: str


@dataclass(frozen=True)
class Outcome:
    """What an attempt gave."""

    values: dict[str, float] = field(default_factory=dict)
    failure: str | None = None
    units: dict[str, str] = field(default_factory=dict)  # those that stood beside the values
    sources: dict[str, Source] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)  # why, for outputs that may be absent
    warnings: list[str] = field(default_factory=list)
    context: dict[str, Value] = field(default_factory=dict)
    # The failure is none of the design's: a unit cannot be converted, or a context is lacking.
    clash: bool = False
    status: int | None = None  # of a command that failed; negative for a signal


@dataclass(frozen=True)
class _Value:
    number: float
    unit: str
    source: Source
    reached: float | None
    caveat: str


@dataclass
class _Contents:
    """Of one file, by name."""

    values: dict[str, _Value] = field(default_factory=dict)
    problems: dict[str, str] = field(default_factory=dict)
    hints: dict[str, str] = field(default_factory=dict)
    unfinished: bool = False


def read(folder: Path, files: Mapping[str, Sequence[str]], wanted: Wanted) -> Outcome:
    """Each name's value, from whichever of its `files` has it. Files that disagree give none."""
    contents = {}
    for file in dict.fromkeys(file for each in files.values() for file in each):
        names = [name for name in files if file in files[name]]
        several = any(len(files[name]) > 1 for name in names)
        contents[file] = _contents(folder, file, names, wanted, several)
    taken: dict[str, _Value] = {}
    faults: dict[str, list[str]] = {}  # by where they are
    unread = {}
    for name in files:
        own = {file: contents[file] for file in files[name]}
        found = [each.values[name] for each in own.values() if name in each.values]
        problems = {
            file: each.problems[name] for file, each in own.items() if name in each.problems
        }
        if not problems and found and (value := _agreed(found)):
            taken[name] = value
            continue
        if problems:
            where, fault = next(iter(problems.items()))
        elif found:
            where = ", ".join(value.source.file for value in found[:5])
            listed = ", ".join(f"{value.number:g}" for value in found[:5])
            fault = f"{name} differs ({listed}); name only the file that counts"
        elif not (hints := {f: each.hints[name] for f, each in own.items() if name in each.hints}):
            continue
        else:
            where, fault = max(hints.items(), key=lambda item: len(item[1]))
            where = ", ".join(files[name][:5]) if len(set(hints.values())) == 1 else where
        if name in wanted.optional:
            unread[name] = f"in {where}, {fault}"
        elif fault not in faults.setdefault(where, []):
            faults[where].append(fault)
    warnings = [
        f"{file} {_BREAKS_OFF}, so the values in it may not be the final ones"
        for file, each in contents.items()
        if each.unfinished and each.values
    ]
    return Outcome(
        {name: value.number for name, value in taken.items()},
        "; ".join(f"in {where}, {'; '.join(each)}" for where, each in faults.items()) or None,
        {name: value.unit for name, value in taken.items() if value.unit},
        {name: value.source for name, value in taken.items()},
        unread,
        warnings + [f"in {v.source.file}, {v.caveat}" for v in taken.values() if v.caveat],
    )


def text_of(rule: Rule | Pattern) -> str:
    return str(rule) if isinstance(rule, Rule) else rule.pattern


def _agreed(found: list[_Value]) -> _Value | None:
    """The value of them all; or, of the parts of a restarted history, that of the last."""
    first = found[0]
    if all(v is first or (v.number, v.unit) == (first.number, first.unit) for v in found):
        return first
    ends = [value.reached for value in found if value.reached is not None]
    alike = len({Path(value.source.file).name.rstrip("0123456789") for value in found}) == 1
    if alike and len(set(ends)) == len(found) and all(map(math.isfinite, ends)):
        return found[ends.index(max(ends))]
    return None


def _contents(
    folder: Path, name: str, names: Sequence[str], wanted: Wanted, several: bool
) -> _Contents:
    words = [text_of(wanted.rules[each]) if each in wanted.rules else each for each in names]
    attempts, expected = [], set(filter(wanted.expects, names))
    with (folder / name).open("rb") as file:
        try:
            documents = opening.documents(file, name, "".join(words))
        except InvalidInput as error:
            return _Contents(problems=dict.fromkeys(names, str(error)))
        for document in documents:
            attempts.append(_Reader(document, wanted, several).contents(names))
            if attempts[-1].values.keys() >= expected:
                break
    return max(attempts, key=lambda contents: len(contents.values))


class _Reader:
    """Of one file. If it is one of `several`, a rule that is suggested names it."""

    def __init__(self, document: Document, wanted: Wanted, several: bool) -> None:
        self._document, self._wanted, self._several = document, wanted, several

    def contents(self, names: Sequence[str]) -> _Contents:
        document, rules = self._document, self._wanted.rules
        others = [name for name in names if not self._wanted.expects(name)]
        names = [name for name in names if name not in others]
        if not document.last():
            return _Contents(hints=dict.fromkeys(names, "there is nothing: it is empty"))
        by_name, verdicts = self._by_name(names)
        verdicts |= {name: self._exactly(name, rules[name]) for name in names if name in rules}
        if errors := self._mentioned(others, verdicts):
            by_name, again = self._by_name(names := names + errors)
            verdicts |= again
        marks = decimal_marks(each.text for each in verdicts.values() if isinstance(each, Finding))
        contents = _Contents(unfinished=bool(document.unfinished()))
        for name in names:
            found = verdicts[name]
            value = self._value(name, found, marks) if isinstance(found, Finding) else found
            if isinstance(value, _Value):
                contents.values[name] = value
            elif value:
                contents.problems[name] = self._explained(name, value)
            elif name in rules:
                kind = "rule" if isinstance(rules[name], Rule) else "pattern"
                contents.hints[name] = f"the {kind} for {name} matches nothing"
            else:
                contents.hints[name] = self._explained(name, by_name.hint(name))
        return contents

    def _by_name(self, names: Sequence[str]) -> tuple[ByName, dict[str, Verdict]]:
        plain = [name for name in names if name not in self._wanted.rules]
        by_name = ByName(self._document, plain, self._wanted.names, self._wanted.optional)
        return by_name, by_name.verdicts() if plain else {}

    def _mentioned(self, errors: Sequence[str], verdicts: Mapping[str, Verdict]) -> list[str]:
        """Near a value or at an end of the file, since a search through a huge log is slow."""
        document = self._document
        lines = [each.line for each in verdicts.values() if isinstance(each, Finding)]
        near = {0, document.blocks - 1, *(line.block + by for line in lines for by in (-1, 0, 1))}
        found = {
            name
            for block in sorted(near & set(range(document.blocks)))
            if errors and ERROR in document.lower(block)
            for name in errors
            if next(mentions.in_block(document, block, name), None)
        }
        return [name for name in errors if name in found]

    def _exactly(self, name: str, rule: Rule | Pattern) -> Verdict:
        if isinstance(rule, Rule):
            return lookup.read(self._document, name, rule)
        return patterns.search(self._document, name, rule)

    def _value(self, name: str, found: Finding, marks: set[str]) -> _Value | Problem:
        document, text, line = self._document, found.text, found.line
        if line == (cut := document.unfinished()):
            return Problem(
                f"{name} may be only a part of its number, since the file {_BREAKS_OFF}, in "
                f"{document.quote(cut)}; if it is whole, end it with a line break"
            )
        # A program's 1.250 has a decimal point, unless its other numbers have commas.
        decimal = "." if "," not in marks or found.exact else ","
        try:
            number = to_local_number(text, None if len(marks) > 1 and "," in text else decimal)
        except Ambiguous as error:
            return Problem(f"{name} is unclear in {document.quote(line)}: {error}")
        if number is None:
            return Problem(
                f"{name} is {text[:120]!r} in {document.quote(line)}, which is not a number",
                (found,) * (name not in self._wanted.rules),
            )
        stated = self._wanted.units.get(name, "")
        if (line.text, found.at) in document.fractions and says_percent(stated):
            number = Fraction(number).percent
        unit = found.unit or units.of_label(found.label, stated)
        source = Source(document.name, document.number(line), found.origin or shortened(line.text))
        return _Value(number, unit, source, found.reached, found.caveat)

    def _explained(self, name: str, problem: Problem) -> str:
        """With rules for the likeliest numbers, each of which has been tried on the file."""
        offers = []
        for candidate in problem.candidates[:_MOST_SUGGESTED]:
            if made := suggestion(self._document, candidate.line, candidate.at):
                rule = replace(made.rule, file=self._document.name) if self._several else made.rule
                offers.append(f"{rule.entry(name)} reads {made.finding.text}")
        return problem.message + f"; under [simulator.read], {', and '.join(offers)}" * bool(offers)
