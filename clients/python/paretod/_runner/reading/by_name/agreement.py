"""Values by their names alone: every reading that a file allows, which have to agree."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import islice

from paretod._runner.reading import mentions
from paretod._runner.reading.by_name import json_objects
from paretod._runner.reading.by_name.last_row import LastRow
from paretod._runner.reading.by_name.statements import LONGEST, Statement, Statements
from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import TITLE, Finding, Problem, Verdict
from paretod._runner.reading.quantities import NUMBER, Certainty
from paretod._runner.reading.tables import Table
from paretod._values.numbers import is_number

# How far to look above a history or a clear value: in blocks, and in lines with the name.
_BLOCKS_ABOVE, _LINES_ABOVE = 8, 10_000
_MOST_KINDS = 2000  # of lines with one name
_MOST_TABLES = 20
_TITLE_WITHIN = 8  # lines
_NUMBERS = re.compile(r" *(?<![\w\[(])[-+]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?")


@dataclass
class _Readings:
    """Of one name, from the file's end back. Of lines that repeat, the last two are kept."""

    finder: Statements
    statements: list[Statement] = field(default_factory=list)
    tables: list[LastRow] = field(default_factory=list)
    in_object: Verdict = None  # on a line of JSON within a log
    is_result: bool = False  # that object has every name
    last_mention: Line | None = None
    kinds: dict[str, int] = field(default_factory=dict)  # how often each has been seen
    clear: Line | None = None
    lines_above: int = 0

    def is_enough(self, block: int) -> bool:
        far = self.clear and block < self.clear.block - _BLOCKS_ABOVE
        return bool(far) or self.lines_above > _LINES_ABOVE or len(self.statements) > _MOST_KINDS


class ByName:
    """`sought` are some of the study's `outputs`, of which the `optional` may be absent."""

    def __init__(
        self,
        document: Document,
        sought: Sequence[str],
        outputs: Sequence[str],
        optional: Collection[str],
    ) -> None:
        self._document, self._sought, self._outputs = document, sought, outputs
        self._needed = [name for name in sought if name not in optional] or sought
        self._readings = {n: _Readings(Statements(document, n, outputs)) for n in sought}
        self._tables: dict[Line, LastRow | None] = {}
        self._keys: list[str] = []

    def verdicts(self) -> dict[str, Verdict]:
        last = self._document.last()
        try:
            content = json_objects.whole(self._document)
        except ValueError as error:
            return dict.fromkeys(self._sought, Problem(f"it is not valid JSON: {error}"))
        closing = json_objects.in_line(last) if last and content is None else content
        self._keys = list(closing or ())
        for name, line in self._mentions():
            readings = self._readings[name]
            readings.last_mention = readings.last_mention or line
            if content is None:
                self._gather(name, readings, line)
        verdicts = {}
        for name, readings in self._readings.items():
            at = last if content is None else readings.last_mention or last
            own = json_objects.value(closing, name, self._sought, at) if closing and at else None
            verdicts[name] = own or self._verdict(name, readings)
            if last and closing is None and last.text.lstrip().startswith('{"'):
                broken = Problem(f"{self._document.quote(last)} is not valid JSON")
                if readings.in_object and verdicts[name] is readings.in_object:
                    verdicts[name] = broken
        return verdicts

    def hint(self, name: str) -> Problem:
        """For a name of which there is no reading."""
        if line := self._readings[name].last_mention:
            return self._unreadable(name, line)
        end = self._document.text(self._document.blocks - 1)[-20_000:]
        words = self._keys or {
            *re.findall(r"^\s*([^\s=:,;]+)", end, re.MULTILINE),
            *re.findall(r"[^\W\d]\w*", self._document.text(0)[:5000]),
        }
        close = get_close_matches(name, sorted(set(words) - {*self._outputs}), n=1, cutoff=0.75)
        return Problem(f"{name} is missing" + (f" (there is {close[0]!r})" if close else ""))

    def _mentions(self) -> Iterator[tuple[str, Line]]:
        searched = list(self._sought)
        for block in reversed(range(self._document.blocks)):
            searched = [name for name in searched if not self._readings[name].is_enough(block)]
            for name in searched:
                for line in mentions.in_block(self._document, block, name):
                    if self._readings[name].is_enough(block):
                        break
                    yield name, line

    def _gather(self, name: str, readings: _Readings, line: Line) -> None:
        readings.lines_above += bool(readings.clear)
        if line.text.lstrip().startswith("{"):
            if not readings.in_object and (content := json_objects.in_line(line)):
                own = {n: json_objects.value(content, n, self._sought, line) for n in self._sought}
                readings.in_object, readings.is_result = own[name], all(map(own.get, self._needed))
            return
        kind = _NUMBERS.sub(" 0", line.text[:LONGEST])
        if (seen := readings.kinds.get(kind, 0)) > 1:
            return
        if len(readings.kinds) < _MOST_KINDS:
            readings.kinds[kind] = seen + 1
        stated = list(readings.finder.within(line))
        valued = any(each.value and not each.aside for each in stated)
        roomy = len(readings.tables) < _MOST_TABLES and kind in readings.kinds
        table = self._table(line) if roomy and not valued else None
        if table and name in table.table.header.places:
            readings.tables.append(table)
            readings.clear = readings.clear or (line if table.table.counts else None)
            return
        readings.statements += stated
        if any(_is_clear(each) and each.is_spelt(name) and not each.qualifier for each in stated):
            readings.clear = readings.clear or line

    def _table(self, line: Line) -> LastRow | None:
        if line not in self._tables:
            self._tables[line] = None
            if table := Table.at(self._document, line, self._sought):
                # It ends where another takes over all its names.
                others = [each.table for each in self._tables.values() if each]
                names = table.header.places.keys()
                ends = [
                    t.line
                    for t in others
                    if t.line > table.line and names <= t.header.places.keys()
                ]
                self._tables[line] = LastRow(table, self._outputs, min(ends, default=None))
        return self._tables[line]

    def _verdict(self, name: str, readings: _Readings) -> Verdict:
        statements, others = _sorted_out(name, readings.statements)
        clear = any(map(_is_clear, statements))
        best = max(statements, key=lambda each: each.certainty, default=None)  # the last of equals
        # A plain line after a table has the last word, unless the table too gives one number.
        tables = [t for t in readings.tables if not (best and clear) or _is_rival(t, best)]
        verdict = self._tabled(name, tables) if tables else None
        if best and clear:
            stated = self._stated(name, best, statements)
            if isinstance(stated, Finding) and isinstance(verdict, Finding):
                verdict = stated if stated.agrees(verdict) else self._clash(name, stated, verdict)
            elif isinstance(stated, Finding) and isinstance(verdict, Problem):
                also = f"; and there is {self._document.quote(stated.line)}"
                verdict = Problem(verdict.message + also, (stated, *verdict.candidates))
            else:
                verdict = stated
        elif verdict := verdict or readings.in_object:
            others += [each for each in statements if each.may_restate(verdict)]
        elif best:
            verdict = self._stated(name, best, statements)
        if not isinstance(verdict, Finding):
            return verdict
        rivals = [each.finding for each in others if _contradicts(name, each, verdict, best)]
        if isinstance(own := readings.in_object, Finding) and readings.is_result:
            has_last_word = best and clear and not best.mark and best.line > own.line
            rivals += [] if has_last_word else [own]
        rival = next((each for each in rivals if not verdict.agrees(each)), None)
        return self._clash(name, rival, verdict) if rival else verdict

    def _stated(self, name: str, best: Statement, statements: list[Statement]) -> Verdict:
        if best.certainty < Certainty.LIKELY:
            return self._unreadable(name, best.line)
        found = best.finding
        for other in statements:
            if other is best or (other.value and found.agrees(other.finding)):
                continue
            if other.line > best.line:
                contradicts = other.may_replace(best)
            else:
                # A mark may single out one of a kind of line, but says nothing of other kinds.
                apart = other.mark and not best.mark and other.separator != best.separator
                contradicts = other.certainty == best.certainty and not (
                    apart or best.repeats(other)
                )
            if contradicts:
                return self._clash(name, found, other.finding)
        return replace(found, caveat=self._sections(name, best, statements))

    def _sections(self, name: str, best: Statement, statements: list[Statement]) -> str:
        """A caveat, if the line that it repeats stands under another title."""
        earlier = next((s for s in statements if s.line < best.line and _is_clear(s)), None)
        if not earlier or best.finding.agrees(earlier.finding):
            return ""
        ours, theirs = (self._title(each.line) for each in (best, earlier))
        if (
            not (ours and theirs and earlier.line < ours)
            or ours.text.split() == theirs.text.split()
        ):
            return ""
        return (
            f"{name} is taken from below {self._document.quote(ours)}, and has another value below "
            f"{self._document.quote(theirs)}; a rule under [simulator.read] can say which is meant"
        )

    def _title(self, line: Line) -> Line | None:
        above = islice(self._document.before(line), _TITLE_WITHIN)
        return next((each for each in above if TITLE.fullmatch(each.text)), None)

    def _tabled(self, name: str, tables: list[LastRow]) -> Verdict:
        """From the last, if the others lead up to it or agree with it."""
        for earlier in tables[1:2]:
            tables[0].add_page(earlier)
        verdict, later = tables[0].value(name), tables[0]
        for table in tables[1:]:
            if not isinstance(verdict, Finding):
                break
            if later.continues(table):
                later = table
            elif isinstance(other := table.value(name), Problem):
                also = f"; and there is {self._document.quote(verdict.line)}"
                return Problem(other.message + also, (verdict, *other.candidates))
            elif other and not verdict.agrees(other):
                return self._clash(name, verdict, other)
        return verdict

    def _clash(self, name: str, *findings: Finding) -> Problem:
        first, second = (
            self._document.quote(f.line) for f in sorted(findings, key=lambda f: f.line)
        )
        numbers = tuple(each for each in findings if each.text)
        return Problem(f"{name} is unclear: there is {first}, and then {second}", numbers)

    def _unreadable(self, name: str, line: Line) -> Problem:
        """For a line that has the name, but no number that can only be its value."""
        start = mentions.end_in(line, name)
        number = re.compile(rf"(?<![\w.]){NUMBER.pattern}").search(line.text, start, start + 500)
        below = next(self._document.after(line), None)
        is_title = below and all(map(is_number, below.text.replace(",", " ").split()))
        candidates = (Finding(number[0], line, number.start()),) if number and not is_title else ()
        return Problem(f"{name} cannot be read from {self._document.quote(line)}", candidates)


def _sorted_out(name: str, found: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """Those that may give the value, and those that can only contradict it."""
    if any(_is_clear(each) and not each.qualifier for each in found):
        found = [each for each in found if not each.qualifier]
    spelt = any(_is_clear(each) and each.is_spelt(name) for each in found)
    if spelt and len(name) < 3:  # F and f are two symbols
        found = [each for each in found if each.is_spelt(name)]
    statements, others = [], []
    for each in found:
        if not each.aside and (each.is_spelt(name) or not spelt):
            statements.append(each)
        elif each.certainty >= Certainty.LIKELY:
            others.append(each)
    return statements, others


def _contradicts(name: str, other: Statement, found: Finding, best: Statement | None) -> bool:
    """It does if it comes later, or if it has the name's own capitals and the value has not."""
    misspelt = bool(best and best.source[0] == found.line and not best.is_spelt(name))
    return other.source > (found.line, found.at) or (misspelt and other.is_spelt(name))


def _is_clear(statement: Statement) -> bool:
    return statement.certainty == Certainty.CLEAR and not statement.aside


def _is_rival(table: LastRow, statement: Statement) -> bool:
    if not table.rows:
        return False
    return table.is_single or bool(statement.mark) or table.rows[-1].line > statement.line
