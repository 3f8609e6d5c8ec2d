"""The values in one file, from whichever of its patterns, objects, lines and tables has each."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from paretod._runner.reading import json_objects, patterns
from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import Doubt, Finding, unreadable
from paretod._runner.reading.lines import Statements
from paretod._runner.reading.patterns import Pattern
from paretod._runner.reading.tables import Table
from paretod._tables.names import folded
from paretod._tables.numbers import to_local_number

Verdict = Finding | Doubt | None

_MOST_HEADERS = 2000  # different lines that are tried as one
_NUMBERS = re.compile(r"(?<!\w)[-+]?[\d.]*\d(?:[eEdD][-+]?\d+)?")


class Wanted(NamedTuple):
    names: Sequence[str]
    patterns: Mapping[str, Pattern]
    optional: Collection[str]  # the names that may be absent


def find(document: Document, wanted: Wanted) -> tuple[dict[str, Finding | Doubt], dict[str, str]]:
    """The verdict on each name that the file states, and a hint about each of the others."""
    names, given, optional = wanted
    found = {name: patterns.search(document, name, given[name]) for name in names if name in given}
    hints = {name: f"the pattern for {name} matches nothing" for name in found}
    if plain := [name for name in names if name not in given]:
        search = _Search(document, plain, names, optional)
        found |= search.verdicts()
        hints |= {name: search.hint(name) for name in plain if not found[name]}
    return {name: verdict for name, verdict in found.items() if verdict}, hints


class _Search:
    """Goes back from the file's end through the lines that mention each name."""

    def __init__(
        self,
        document: Document,
        wanted: Sequence[str],
        names: Sequence[str],
        optional: Collection[str],
    ) -> None:
        self._document, self._wanted = document, wanted
        self._needed = {name for name in wanted if name not in optional} or set(wanted)
        self._statements = {name: Statements(document, name, names) for name in wanted}
        self._tables: dict[str, Table | None] = {}  # by the header's words
        self._in_objects: dict[str, Finding | Doubt] = {}
        self._last_mentions: dict[str, Line] = {}
        self._keys: list[str] = []

    def verdicts(self) -> dict[str, Verdict]:
        document, last = self._document, self._document.last()
        try:
            content = json_objects.whole(document)
        except ValueError as error:
            return dict.fromkeys(self._wanted, Doubt(f"it is not valid JSON: {error}"))
        closing = json_objects.in_line(last) if last and content is None else content
        self._keys = list(closing or ())
        for name, line in self._mentions():
            self._last_mentions.setdefault(name, line)
            if content is None:
                self._consider(name, line)
        stated = {name: self._statements[name].verdict() for name in self._wanted}
        complete = all(isinstance(stated[name], Finding) for name in self._needed)
        verdicts = {}
        for name in self._wanted:
            at = last if content is None else self._last_mentions.get(name, last)
            own = json_objects.value(closing, name, self._wanted, at) if closing and at else None
            chosen = own or self._chosen(name, stated[name], complete)
            if name in self._in_objects and (not chosen or _is_doubtful(chosen)):
                cut_short = last and closing is None and last.text.lstrip().startswith('{"')
                broken = last and Doubt(f"{document.quote(last)} is not valid JSON", last)
                chosen = broken if cut_short else self._in_objects[name]
            verdicts[name] = chosen
        return verdicts

    def hint(self, name: str) -> str:
        if line := self._last_mentions.get(name):
            return unreadable(self._document, name, line).message
        end = self._document.text(self._document.blocks - 1)[-20_000:]
        words = self._keys or {
            *re.findall(r"^\s*([^\s=:,;]+)", end, re.MULTILINE),
            *re.findall(r"[^\W\d]\w*", self._document.text(0)[:5000]),
        }
        close = get_close_matches(name, sorted(set(words) - {*self._wanted}), n=1, cutoff=0.75)
        return f"{name} is missing" + (f" (there is {close[0]!r})" if close else "")

    def _mentions(self) -> Iterator[tuple[str, Line]]:
        searched = {name: _mention(name) for name in self._wanted}
        for block in reversed(range(self._document.blocks)):
            # The dotted capital is the one letter that grows in lower case.
            text = self._document.text(block).replace("İ", "I").lower()
            for name, mention in list(searched.items()):
                statements, seen = self._statements[name], len(text) + 1
                for position in reversed([found.start() for found in mention.finditer(text)]):
                    if position < seen and not statements.settled:
                        seen = (line := self._document.line_at(block, position)).start
                        yield name, line
                if statements.settled or (
                    statements.has_clear and block < self._document.blocks - 2
                ):
                    del searched[name]
            if not searched:
                return

    def _consider(self, name: str, line: Line) -> None:
        statements = self._statements[name]
        if line.text.lstrip().startswith("{"):
            content = None if name in self._in_objects else json_objects.in_line(line)
            if content and (verdict := json_objects.value(content, name, self._wanted, line)):
                self._in_objects[name] = verdict
            return
        words = _NUMBERS.sub("0", line.text[:2000])
        if (
            words not in self._tables
            and len(self._tables) < _MOST_HEADERS
            and not statements.has_clear
        ):
            self._tables[words] = Table.at(self._document, line, self._wanted)
        if not (table := self._tables.get(words)) or name not in table.header.places:
            statements.offer(line)

    def _chosen(self, name: str, stated: Verdict, complete: bool) -> Verdict:
        """Between the name's line and its column. `complete` says that lines give every name."""
        tables = [
            table
            for table in self._tables.values()
            if table and name in table.header.places
            if table.marked
            or (self._needed <= table.header.places.keys() and not _is_clear(stated))
        ]
        tabled = self._tabled(name, tables)
        if not (stated and tabled):
            return stated or tabled
        if _is_doubtful(stated):
            return tabled
        if isinstance(stated, Doubt) or isinstance(tabled, Doubt):
            # A table is set out with care, so that a stray line does not put it in doubt.
            later = stated.line and tabled.line and stated.line > tabled.line
            garbled = isinstance(stated, Finding) or (stated.line and "=" in stated.line.text)
            return stated if later and garbled else tabled
        if stated.line > tabled.line or _agree(stated, tabled):
            return stated
        return self._conflict(name, stated, tabled) if complete else tabled

    def _tabled(self, name: str, tables: list[Table]) -> Verdict:
        """From the last of the tables that have the most names, unless another differs."""
        most = max((len(table.header.places) for table in tables), default=0)
        tables = [table for table in tables if len(table.header.places) == most]
        tables.sort(key=lambda table: table.line, reverse=True)
        verdict = tables[0].value(name) if tables else None
        for other in (table for table in tables[1:5] if not tables[0].is_like(table)):
            earlier = other.value(name)
            if isinstance(earlier, Doubt) or not verdict:
                return earlier
            if earlier and isinstance(verdict, Finding) and not _agree(earlier, verdict):
                return Doubt(
                    f"{name} is unclear: it heads a column in {self._document.quote(other.line)}, "
                    f"and another in {self._document.quote(tables[0].line)}; give it a pattern",
                    tables[0].line,
                )
        return verdict

    def _conflict(self, name: str, stated: Finding, tabled: Finding) -> Doubt:
        quote = self._document.quote
        return Doubt(
            f"{name} is unclear: there is {quote(stated.line)}, and then {tabled.text} in the "
            f"table's {quote(tabled.line)}; give it a pattern",
            tabled.line,
        )


def _is_clear(verdict: Verdict) -> bool:
    return isinstance(verdict, Finding) and verdict.clear


def _is_doubtful(verdict: Verdict) -> bool:
    return isinstance(verdict, Finding) and not verdict.clear


def _mention(name: str) -> re.Pattern[str]:
    """Finds the name in lower-case text, however it is spaced. A literal start makes that quick."""
    spellings = []
    for letters in dict.fromkeys([re.sub(r"[\s_-]", "", name.lower()), folded(name)]):
        first, *others = map(re.escape, letters or name)
        spellings.append("[ \t_-]*".join([rf"{first}(?<![^\W_]{first})", *others]))
    return re.compile("|".join(spellings) + r"(?![^\W_])")


def _agree(one: Finding, other: Finding) -> bool:
    """But for the digits that each was printed with."""
    a, b = (to_local_number(each.text, ".", stated=True) for each in (one, other))
    return a is not None and b is not None and math.isclose(a, b, rel_tol=1e-3)
