"""A table within a file of any length: whether a line is its header, and what its cells say."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice, pairwise, takewhile
from typing import Self

from paretod._grids import grids, headers
from paretod._grids.grids import SPACES
from paretod._grids.headers import Header
from paretod._runner.reading.document import Document, Line
from paretod._runner.reading.findings import Finding
from paretod._runner.reading.quantities import quantity
from paretod._runner.reading.rows import (
    COUNTER,
    LONGEST_HEADER,
    MISFIT,
    Columns,
    Row,
    Walk,
    counts_up,
    is_sentence,
    is_word,
    is_wordy,
    number_in,
)
from paretod._values import names, units
from paretod._values.numbers import is_number

# One line for each column: Grace's, as GROMACS writes it, and a plain list.
_LEGEND = re.compile(
    r'@\s*s(?P<set>\d{1,3})\s+legend\s+"(?P<title>.*)"\s*'
    r"|[#%!]\s*(?i:col(?:umn)?)\s*(?P<column>[1-9]\d{0,2})\s*[:=.]?\s+(?P<name>.*?)\s*"
)
_OF_TITLES = re.compile(
    r"(?i)total|final|initial|average|maximum|minimum|tensor|vector|matrix|components|values"
    r"|results|summary|per|after"
)
_SAMPLED = 20  # lines below a header
_MOST_BETWEEN = 3  # lines between a header and its first row


class Table(Columns):
    def __init__(self, document: Document, line: Line, header: Header) -> None:
        super().__init__(header)
        self.document, self.line = document, line
        self.labels: list[str] = []  # from a row of units
        self._units: dict[str, tuple[str, str]] = {}  # by name, with the label that gives it
        self.fit = 0  # how many numbers its first rows have, parted in this way
        self.wrapped = False  # its header goes on below, and so do its rows

    @classmethod
    def at(cls, document: Document, line: Line, wanted: Sequence[str]) -> Self | None:
        """The table that this line heads, if it has some of the names and rows below it."""
        if len(line.text) > LONGEST_HEADER:
            return None
        if _LEGEND.fullmatch(line.text):
            return cls._of_legends(document, line, wanted)
        match, found = partial(names.columns, names=wanted), []
        below = [each.text[:LONGEST_HEADER] for each in islice(document.after(line), _SAMPLED)]
        for grid in grids.splittings(line.text):
            if not grid.rows or list(map(is_number, grid.rows[0].cells[:2])) == [False, True]:
                continue
            rows = [grid.rows[0], *(grids.row_of(text, grid.delimiter) for text in below)]
            header = headers.header_at(grids.Grid(rows, grid.delimiter), 0, match)
            if not header.places or _is_prose(header):
                continue
            if (table := cls(document, line, header)).look_below(rows[1:]):
                found.append(table)
        return max(found, key=lambda table: (len(table.header.places), table.fit), default=None)

    @classmethod
    def _of_legends(cls, document: Document, line: Line, wanted: Sequence[str]) -> Self | None:
        def is_preamble(each: Line) -> bool:
            return each.text.lstrip().startswith(tuple("@#%!"))

        above = list(islice(takewhile(is_preamble, document.before(line)), 2000))
        below = list(islice(takewhile(is_preamble, document.after(line)), 2000))
        lines, titles = [*reversed(above), line, *below], {0: "time"}
        for found in filter(None, (_LEGEND.fullmatch(each.text) for each in lines)):
            place = int(found["set"]) + 1 if found["set"] else int(found["column"]) - 1
            titles[place] = found["title"] or found["name"] or ""
        text = "\n".join(each.text for each in lines)
        if axis := re.search(r'@\s*xaxis\s+label\s+"(.+)"', text):
            titles[0] = axis[1]
        first = next(document.after(lines[-1]), line).text
        delimiter = "," if "," in first and len(first.split()) == 1 else SPACES
        width = max(len(grids.row_of(first, delimiter).cells), max(titles) + 1)
        headings = [titles.get(place) or "?" for place in range(width)]
        table = cls(
            document, lines[-1], Header(headings, names.columns(headings, wanted), delimiter)
        )
        if (axis := re.search(r'@\s*yaxis\s+label\s+"(.+)"', text)) and "," not in axis[1]:
            table.labels = ["", *[units.in_brackets(axis[1])] * (width - 1)]
        return table if table.header.places else None

    def rows(self, every: bool = False, end: Line | None = None) -> Iterator[Row]:
        """And the lines that may be rows. Unless `every`, the middle of a long run is left out."""
        walk = Walk(self)
        for line in self.document.below(self.line, condensed=not every):
            if walk.ended or (end and line >= end):
                break
            yield from walk.step(line)
        if walk.gap.numbers and not walk.ended:
            yield Row(walk.gap.numbers, [], problem=MISFIT)

    def runs_on_from(self, earlier: "Table") -> bool:
        """Whether it is the next page: under the same header, its rows go on counting."""
        if self.header.headings != earlier.header.headings:
            return False
        before = deque((row for row in earlier.rows(end=self.line) if not row.problem), 1)
        after = islice((row for row in self.rows() if not row.problem), 1)
        labels = [row.label for row in (*before, *after)]
        return len(labels) == 2 and counts_up(labels)

    def finding(self, row: Row, name: str) -> Finding:
        column, at = self.header.places[name][0], row.line.text.find(row.lead) + len(row.lead)
        for cell in row.cells[:column]:
            at = max(row.line.text.find(cell, at), at) + len(cell)
        if name not in self._units:
            label = self.header.label(name) or "".join(self.labels[column : column + 1])
            self._units[name] = units.of_label(label, ""), label
        text, count = row.cells[column], number_in(row.cells[self.first]) if self.counts else None
        at = max(row.line.text.find(text, at), 0)
        return Finding(text, row.line, at, *self._units[name], reached=count)

    def look_below(self, rows: Sequence[grids.Row]) -> bool:
        """Whether there are rows. Notes what stands between the header and them."""
        spans, spaced = self.header.spans, self.header.delimiter == SPACES
        # Where spaces part the cells, a sentence with a number in it must not pass for a row.
        padded = len(spans) > 1 and spans[-1].stop - spans[0].start > sum(len(s) + 1 for s in spans)
        rows = [row for row in rows if not headers.is_rule(row)]
        fitted = list(map(self.cells, rows))
        valued = [cells for cells in fitted if cells and self.has_value(cells)]
        is_text = is_wordy if padded else lambda cells: any(map(is_word, cells))
        if not valued or (spaced and all(map(is_text, valued))):
            return False
        between, lines = rows[: fitted.index(valued[0])], 1
        self.fit = sum(is_number(cell) for cells in valued for cell in cells)
        # Only a header that cannot be mistaken may stand far above its rows.
        certain = self.counts or 1 < len(self.header.places) == len(self.header.headings)
        if not certain and sum(not headers.is_comment(row) for row in between) > _MOST_BETWEEN:
            return False
        for row, cells in zip(between, fitted, strict=False):
            if labels := self._units_in(row):
                self.labels = labels
            elif cells and all(map(is_word, cells)) and cells != self.header.headings:
                lines += not is_sentence(cells)
                self.labels = self.labels or cells * (lines > 1)
        if lines > 1 and len(valued) > 1:
            # Wrapped rows would take turns in each column, so that the first could not count up.
            counts = [number_in(cells[self.first]) for cells in valued[: lines + 1]]
            steps = [b - a for a, b in pairwise(counts) if a is not None and b is not None]
            rising = len(steps) == lines and min(steps) > 0
            named = any(is_word(cells[self.first]) for cells in valued)
            self.wrapped = not (rising or named or (self.counts and set(steps) == {1}))
        # A lone row belongs to the nearer of two lines, unless the first is set out as a header.
        return lines == 1 or len(valued) > 1 or self.counts or padded or not spaced

    def _units_in(self, row: grids.Row) -> list[str]:
        """For each column, if it is a row of units. It may be a comment, or leave some out."""
        cells = [text.strip() for text in (str(row.cells[0]).lstrip(" #%!"), *row.cells[1:])]
        spaced = self.header.delimiter == SPACES
        cells = cells[1:] if spaced and not cells[0] else cells
        filled = [cell for cell in cells if cell.strip("-1 ")]
        if 2 * sum(cell[0] in "([" or units.is_known(cell) for cell in filled) < max(
            len(filled), 1
        ):
            return []
        if spaced and len(cells) != len(self.header.headings):
            words = list(grids.words(row.line))
            cells = [
                next((w for w, at in words if at.start < span.stop and span.start < at.stop), "")
                for span in self.header.spans
            ]
        return [cell.strip("()[]#") for cell in cells]


def _is_prose(header: Header) -> bool:
    """Whether spaces part a sentence into words, or a line of names and values into cells."""
    words = header.headings
    if header.delimiter != SPACES or len(words) in (1, len(header.places)):
        return False
    if any(quantity(word.partition(" ")[0], "=") for word in words):
        return True
    if COUNTER.fullmatch(words[0]):
        return False
    # Single spaces, and one name among plain words, are as likely a title as a header.
    narrow = all(b.start - a.stop == 1 for a, b in pairwise(header.spans))
    plain = all(word.isalpha() and (word.islower() or word.istitle()) for word in words)
    titled = any(map(_OF_TITLES.fullmatch, words)) or re.fullmatch(
        r"[A-Z][a-z]+(?: [a-z]{3,})+", " ".join(words)
    )
    return is_sentence(words) or bool(narrow and plain and titled and len(header.places) == 1)
