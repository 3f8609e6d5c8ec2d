"""Values from the last row of a table, which may be of any length and stand within a log."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import accumulate, groupby, islice
from typing import NamedTuple

from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import FAILURE, Doubt, Finding, advice
from paretod._tables import grids, headers, names, units
from paretod._tables.grids import SPACES, Row
from paretod._tables.headers import Header
from paretod._tables.numbers import is_number, to_local_number

_LONGEST_HEADER = 100_000
_OF_NUMBERS = dict.fromkeys(map(ord, "0123456789.+-eEdD "))
_DIGIT = re.compile(r"\d")
_FINAL = re.compile(r"(?i)\s*(?:final|last|end|converged)\W*")
_COUNTER = re.compile(
    r"(?i)(?:.*[\W_])?(?:time(?:step)?|iter(?:ation)?|step|inc(?:rement)?|cycle)s?(?:[\W_].*)?"
    r"|\W*[it](?:\W*| ?[(\[].*)"
)


class _DataRow(NamedTuple):
    line: Line
    cells: list[str]
    width: int  # as it is written


class Table:
    def __init__(self, document: Document, line: Line, header: Header, marked: bool) -> None:
        self.line, self.header, self._document = line, header, document
        self.marked = marked  # it is set out as a header, and so is no sentence with names in it

    @classmethod
    def at(cls, document: Document, line: Line, wanted: Sequence[str]) -> "Table | None":
        """The table that this line heads, if it has some of the names and rows below it."""
        if len(line.text) > _LONGEST_HEADER:
            return None
        match, found = partial(names.columns, names=wanted), []
        below = [each.text[:_LONGEST_HEADER] for each in islice(document.after(line), 20)]
        for grid in grids.splittings(line.text):
            if not grid.rows or list(map(is_number, grid.rows[0].cells[:2])) == [False, True]:
                continue
            rows = [grid.rows[0], *(grids.row_of(text, grid.delimiter) for text in below)]
            header = headers.header_at(grids.Grid(rows, grid.delimiter), 0, match)
            if header.places and _has_rows(header, rows[1:]):
                found.append((header, rows))
        if not found:
            return None
        header, rows = max(found, key=lambda each: len(each[0].places))
        several = len(header.headings) > 1
        marked = (several and header.delimiter != SPACES) or (
            bool(re.search(r'^\s*[#%!("\[]|\t|\S  +\S', line.text))
            or headers.is_rule(rows[1])
            or (several and bool(_COUNTER.fullmatch(header.headings[0])))
            or (several and len(header.places) == len(header.headings))
        )
        return cls(document, line, header, marked)

    def is_like(self, other: "Table") -> bool:
        """Whether the two are one history, as before and after a restart."""
        ours, theirs = (set(map(names.folded, t.header.headings)) for t in (self, other))
        own = {names.folded(self.header.headings[at[0]]) for at in self.header.places.values()}
        return ours == theirs or bool(ours & theirs - own)

    def value(self, name: str) -> Finding | Doubt | None:
        walk, places, quote = self._walk, self.header.places[name], self._document.quote
        if not walk.last:
            return None
        if len(places) > 1:
            return Doubt(f"{name} could be several columns of {quote(self.line)}", self.line)
        line, cells, _ = walk.last
        if walk.rival and not (
            walk.rival.cells and walk.rival.cells[places[0]] == cells[places[0]]
        ):
            suggested = walk.rival if walk.rival.cells else walk.last
            return Doubt(
                f"{name} is unclear: the table has {quote(line)}, and then {quote(walk.rival.line)}"
                f", {walk.why}; {advice(name, suggested.line, _place(suggested, places[0]))}",
                walk.rival.line,
            )
        counts = _COUNTER.fullmatch(self.header.headings[0])
        unit = self.header.unit(name) or walk.units.get(places[0], "")
        return Finding(cells[places[0]], line, unit, reached=_number(cells[0]) if counts else None)

    @cached_property
    def _walk(self) -> "_Walk":
        walk = _Walk(self.header)
        for line in _condensed(self._document, self.line):
            if not walk.step(line):
                break
        else:
            walk.finish()
        return walk


@dataclass
class _Gap:
    """What has stood since the last row."""

    prose: bool = False
    blank: bool = False
    rule: bool = False
    title: bool = False  # a line that could head other numbers
    widths: set[int] = field(default_factory=set)  # of the lines that have only words
    numbers: Line | None = None  # the last line, if it is a few numbers under prose

    def heads(self, width: int) -> bool:
        """Whether so many numbers have a header of their own."""
        return self.blank and width in self.widths


class _Walk:
    """Goes down the lines under a header, to its last row and any line that may replace that."""

    def __init__(self, header: Header) -> None:
        self._header, self._gap = header, _Gap()
        self._wanted = [places[0] for places in header.places.values()]
        self._first = next(i for i, heading in enumerate(header.headings) if heading.strip())
        self.last: _DataRow | None = None
        self.rival: _DataRow | None = None
        self.why = ""
        self.units: dict[int, str] = {}
        self._stride: float | None = None  # of the first column, between the last two rows
        self._rows = self._adjoining = 0  # in all, and since the last rule

    def step(self, line: Line) -> bool:
        """Whether to go on."""
        if not line.text.strip(f" \t{self._header.delimiter}"):
            self._gap.blank = True
            return True
        row = grids.row_of(line.text[:_LONGEST_HEADER], self._header.delimiter)
        self._gap.numbers = None
        if headers.is_rule(row) and not (len(self._header.headings) == 1 and "*" in line.text):
            self._gap.rule = True
            return True
        fitted = None if headers.is_comment(row) else self._header.cells(row)
        cells = [str(cell).strip() for cell in fitted or ()]
        if cells and self._is_row(cells):
            return self._take(_DataRow(line, cells, len(row.cells)))
        if cells and self.last and self._header.summary(cells) and self._has_value(cells):
            self._doubt(_DataRow(line, cells, 0), "which may sum up its rows")
            return True
        return self._pass(line, row, cells)

    def finish(self) -> None:
        if self._gap.numbers:
            self._doubt(_DataRow(self._gap.numbers, [], 0), "which may be a row cut short")

    def _has_value(self, cells: list[str]) -> bool:
        return any(is_number(cells[place]) for place in self._wanted)

    def _is_row(self, cells: list[str]) -> bool:
        """A row has words only where the row above has, or where a value has gone wrong."""
        spaced = self._header.delimiter == SPACES
        if not self.last:
            wordy = any(_is_word(cells[at]) for at in self._wanted if spaced or at == self._first)
            return self._has_value(cells) and not wordy
        above = self.last.cells
        label = self._header.summary(cells)
        if label and label != self._header.summary(above):
            return False
        new_words = [
            cell
            for place, cell in enumerate(cells)
            if (spaced or place == self._first) and _is_word(cell) and is_number(above[place])
        ]
        if not all(FAILURE.match(word) or _FINAL.fullmatch(word) for word in new_words):
            return False
        return any(map(is_number, cells)) or not any(map(_is_word, cells)) or len(cells) == 1

    def _take(self, row: _DataRow) -> bool:
        last, gap, first = self.last, self._gap, self._first
        before, now = (_number(r.cells[first]) if r else None for r in (last, row))
        stride = None if before is None or now is None or first in self._wanted else now - before
        steady = 0 < (stride or 0) <= 2 * (self._stride or (0 if gap.blank else stride) or 0)
        spaced = self._header.delimiter == SPACES
        if spaced and last and self._rows == 1 and before is None and now is not None:
            last = None  # it was a line of the log
        self._rows += 1
        if last and (gap.title or (spaced and gap.prose and gap.blank)) and not steady:
            self._doubt(row, "which may belong to another table")
            return False
        if last and spaced and _is_word(row.cells[first]) and _is_word(last.cells[first]):
            self._doubt(row, "and their labels do not say which counts")
        elif last and before is not None and not row.cells[first]:
            self._doubt(row, "which may sum up its rows")
        elif last and gap.rule and self._adjoining > 1 and not steady and not gap.prose:
            self._doubt(row, "which may sum up its rows")
            self._adjoining = 0
        elif last and self._header.by_position and row.width < last.width:
            self._doubt(_DataRow(row.line, [], 0), "which may be a row cut short")
        else:
            self.last, self.rival, self._stride = row, None, stride
            self._adjoining = 1 if gap.rule else self._adjoining + 1
        self._gap = _Gap()
        return True

    def _pass(self, line: Line, row: Row, cells: list[str]) -> bool:
        """A line that is no row."""
        written = [text for cell in row.cells if (text := str(cell).strip())]
        if not headers.is_comment(row) and self._is_misfit(written):
            if not self._gap.prose:
                self._doubt(_DataRow(line, [], 0), "which does not fit its header")
            elif len(written) < len(self._header.headings) and not self._gap.heads(len(written)):
                self._gap.numbers = line
            return True
        if not self.last:
            bare = {place: cell.strip("()[]") for place, cell in enumerate(cells)}
            self.units |= {at: units.spelling(u) for at, u in bare.items() if units.is_known(u)}
            return True
        self._gap.prose |= not headers.is_comment(row)
        words = [word for text in written if (word := names.folded(text.lstrip('%!/("')))]
        ours = [word for text in self._header.headings if (word := names.folded(text))]
        if words and not any(map(is_number, written)) and words != ours:
            if words[0] == ours[0] and len(words) > 1 and self._first not in self._wanted:
                return False  # the next table, of other quantities
            self._gap.widths.add(len(words))
            self._gap.title |= len(words) == len(ours) or line.text.rstrip().endswith(":")
        return True

    def _is_misfit(self, written: list[str]) -> bool:
        """Whether these are the cells of a row, but too many or too few."""
        above = self.last.cells[self._first :] if self.last else []
        labelled = {place for place, cell in enumerate(above) if _is_word(cell)}
        if self._header.delimiter != SPACES and len(written) > 1:
            return any(map(is_number, written)) and (not _is_word(written[0]) or 0 in labelled)
        rest = [cell for place, cell in enumerate(written) if place not in labelled]
        return bool(rest) and all(re.fullmatch(r"[-+]?[\d.,]*\d[-+\d.,eEdD]*|-", c) for c in rest)

    def _doubt(self, rival: _DataRow, why: str) -> None:
        self.rival, self.why = rival, why


def _has_rows(header: Header, rows: Sequence[Row]) -> bool:
    """Where spaces part the cells, a sentence with a number in it must not pass for a row."""
    padded = len(header.spans) > 1 and header.spans[-1].stop - header.spans[0].start > sum(
        len(span) + 1 for span in header.spans
    )
    for row in rows:
        cells = [str(cell) for cell in header.cells(row) or ()]
        valued = cells and any(is_number(cells[places[0]]) for places in header.places.values())
        if valued and (header.delimiter != SPACES or padded or not any(map(_is_word, cells))):
            return True
    return False


def _condensed(document: Document, header: Line) -> Iterator[Line]:
    """The lines under a header, less the middle of each run that differs in its numbers alone."""
    offset = header.start + len(header.text) + 1
    for block in range(header.block, document.blocks):
        text = document.text(block)[offset:].removesuffix("\n")
        lines = text.split("\n")
        starts, end = list(accumulate(map(len, lines), initial=offset)), 0
        for _, run in groupby(text.translate(_OF_NUMBERS).split("\n")):
            start, end = end, end + len(list(run))
            tail, rows = end, 0
            while tail > start and rows < 5:
                tail -= 1
                rows += bool(_DIGIT.search(lines[tail]))
            for i in (*range(start, min(start + 5, tail)), *range(tail, end)):
                yield Line(block, starts[i] + i, lines[i])
        offset = 0


def _is_word(cell: str) -> bool:
    """Neither a number, whole or garbled, nor a stand-in for one such as a dash."""
    stand_in = not cell.strip("-*#?. ")
    return not (stand_in or is_number(cell) or re.match(r"\s*[-+]?[.,]?\d", cell))


def _number(cell: str) -> float | None:
    return to_local_number(cell, ".", stated=True)


def _place(row: _DataRow, column: int) -> int:
    """Where a cell starts in its line."""
    place = 0
    for cell in row.cells[:column]:
        place = max(row.line.text.find(cell, place), place) + len(cell)
    return place
