"""The rows under a header, told from the lines of a log that stand among them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import dropwhile, pairwise
from typing import NamedTuple

from paretod._grids import grids, headers
from paretod._grids.grids import SPACES
from paretod._grids.headers import Header
from paretod._grids.workbooks import UNSAVED
from paretod._runner.reading.document import Line
from paretod._runner.reading.findings import FAILURE
from paretod._values import names, units
from paretod._values.numbers import PLAIN, is_number, to_local_number

LONGEST_HEADER = 100_000

# Why a line may not be a row like the others.
SUMS_UP = "which may sum up its rows"
MISFIT = "which does not fit its header, or is cut short"
OTHER_TABLE = "which may belong to another table"
NEXT_OR_OTHER = "which may be its next row, or belong to another table"

FINAL = re.compile(r"(?i)\s*(?:final|last|end|converged)\W*")
TIME = re.compile(r"(?i)(?:.*[\W_])?time(?:\W*| ?[(\[].*)|\W*t(?:\W*| ?[(\[].*)")
COUNTER = re.compile(
    r"(?i)(?:.*[\W_])?(?:time(?:step|stamp)?|date(?:time)?|iter(?:ation)?|n?step|inc(?:rement)?"
    r"|cycle|epoch|generation|sample|index|x_value)s?(?:[\W_].*)?"
    r"|\W*(?:[it]|it|ts)(?:\W*| ?[(\[].*)"
)
_SENTENCE_WORD = re.compile(r"of|the|is|are|was|for|and|at|with|[=:]|.+=")
_SENTENCE_START = re.compile(r"[A-Za-z][a-z]{2,}ing|(?i:warning|error|note|info)\W*")


class Row(NamedTuple):
    line: Line
    cells: list[str]  # one for each heading, or none if the line does not fit them
    lead: str = ""  # what stands to the left of the first heading
    problem: str = ""

    @property
    def label(self) -> str:
        """Its first cell: a name, a time or a count."""
        return self.lead or next(filter(None, self.cells), "")


class Columns:
    """What a header makes of the lines under it."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.first = next(i for i, heading in enumerate(header.headings) if heading.strip())
        self.first_heading = header.headings[self.first]
        self.counts = bool(COUNTER.fullmatch(self.first_heading))

    def cells(self, row: grids.Row) -> list[str]:
        """One for each heading, or none. A row may lack last columns that are not wanted."""
        fitted, missing = self.header.cells(row), len(self.header.headings) - len(row.cells)
        wanted = max(places[0] for places in self.header.places.values())
        if not fitted and self.header.delimiter != SPACES and missing > 0:
            fitted = [*row.cells, *[""] * missing] if len(row.cells) > max(wanted, 1) else None
        if headers.is_comment(row) or (self.header.delimiter == SPACES and self._is_text(row)):
            return []
        return [str(cell).strip() for cell in fitted or ()]

    def lead(self, line: Line) -> str:
        """The words to the left of the first heading, such as a row's label."""
        if not self.header.by_position:
            return ""
        return re.sub(r"\S+$", "", line.text[: self.header.spans[0].start + 1]).strip()

    def _is_text(self, row: grids.Row) -> bool:
        """Whether its words only happen to stand under the headings."""
        stated = "=" in row.cells or ":" in row.cells
        return stated or (self.header.by_position and is_wordy(row.cells))

    def has_value(self, cells: list[str]) -> bool:
        return any(is_number(cells[places[0]]) for places in self.header.places.values())


@dataclass
class Gap:
    """What has stood since the last row."""

    prose: bool = False
    blank: bool = False
    rule: bool = False
    title: bool = False  # a line that could head other numbers
    header: bool = False  # and that is no sentence
    widths: set[int] = field(default_factory=set)  # of the lines that have only words
    numbers: Line | None = None  # the last line, if it is a few numbers under prose

    def ends_table(self, steady: bool, spaced: bool) -> bool:
        """`steady` says that the first column goes on counting after it, and `spaced` that only
        spaces part the cells, so that other numbers may look like a row."""
        apart = self.title or (spaced and self.prose and self.blank)
        return self.header or (apart and not steady)


class Walk:
    """Goes down the lines under a header."""

    def __init__(self, table: Columns) -> None:
        self._table, self._header, self._first = table, table.header, table.first
        self._spaced = table.header.delimiter == SPACES
        self._wanted = [places[0] for places in table.header.places.values()]
        self.gap, self.ended = Gap(), False
        self._last: Row | None = None
        # A line of plain numbers just under a row is a row. That is most lines of a long table.
        self._goes_on = False
        gap = r"[ \t]+" if self._spaced else f" *{re.escape(table.header.delimiter)} *"
        more = len(table.header.headings) - 1
        self._plain = re.compile(rf" *{PLAIN}(?:{gap}{PLAIN}){{{more}}} *")
        self._above: Line | None = None  # words and numbers, just above the first row
        self._stride: float | None = None  # of the first column, between the last two rows
        self._adjoining = 0  # rows since the last rule
        self._width = 0  # of the last row, as it is written

    def step(self, line: Line) -> Iterator[Row]:
        if self._goes_on and self._plain.fullmatch(line.text):
            cells = line.text.replace(self._header.delimiter, " ").split()
            yield self._taken(Row(line, cells), len(cells))
            return
        last, self._goes_on = self._last, False
        yield from self._looked_at(line)
        self._goes_on = self._last is not last and not self._header.by_position

    def _looked_at(self, line: Line) -> Iterator[Row]:
        if not line.text.strip(f" \t{self._header.delimiter}"):
            self.gap.blank, self._above = True, None
            return
        row = grids.row_of(line.text[:LONGEST_HEADER], self._header.delimiter)
        self.gap.numbers = None
        if headers.is_rule(row) and not (len(self._header.headings) == 1 and "*" in line.text):
            self.gap.rule, self._above = True, None
            return
        cells = self._table.cells(row)
        found = Row(line, cells, self._table.lead(line))
        if cells and self._last and self._sums_up(found) and self._table.has_value(cells):
            yield found._replace(problem=SUMS_UP)
        elif cells and self._is_row(cells):
            if self._above and not self._last and is_word(found.label):
                yield Row(self._above, [], problem=MISFIT)
            yield self._taken(found, len(row.cells))
        elif self._passed(line, row):
            yield Row(line, [], problem=MISFIT)

    def _sums_up(self, row: Row) -> bool:
        assert self._last
        label = self._header.summary(row.cells)
        return bool(label) and label != self._header.summary(self._last.cells)

    def _is_row(self, cells: list[str]) -> bool:
        """A row has words only where the row above has, or where a value has gone wrong."""
        if not self._last:
            own = [at for at in self._wanted if self._spaced or at == self._first]
            own += [self._first] * (self._spaced and self._table.counts)
            words = [cells[at] for at in own if is_word(cells[at])]
            if self._table.has_value(cells):
                return all(map(FAILURE.match, words))
            # Its values have gone wrong, and the next row must not pass for the first.
            wanted = (cells[at] for at in self._wanted)
            of_units = any(cell[:1] in ("(", "[") or units.is_known(cell) for cell in wanted)
            return any(map(is_number, cells)) and all(map(FAILURE.match, words)) and not of_units
        new_words = [
            cell
            for place, cell in enumerate(cells)
            if (self._spaced or place == self._first)
            and is_word(cell)
            and is_number(self._last.cells[place])
        ]
        if not all(FAILURE.match(word) or FINAL.fullmatch(word) for word in new_words):
            return False
        return any(map(is_number, cells)) or not any(map(is_word, cells)) or len(cells) == 1

    def _taken(self, row: Row, width: int) -> Row:
        last, gap, first = self._last, self.gap, self._first
        self.gap = gap if self._goes_on else Gap()
        if last:
            before, now = number_in(last.cells[first]), number_in(row.cells[first])
            stride = (
                None if before is None or now is None or first in self._wanted else now - before
            )
            steady = 0 < (stride or 0) <= 2 * (self._stride or (0 if gap.blank else stride) or 0)
            if gap.ends_table(steady, self._spaced):
                self.ended = True
                goes_on = steady and (self._table.counts or self._stride)
                return row._replace(problem=NEXT_OR_OTHER if goes_on else OTHER_TABLE)
            if before is not None and not row.cells[first]:
                return row._replace(problem=SUMS_UP)
            if gap.rule and self._adjoining > 1 and not steady and not gap.prose:
                self._adjoining = 0
                return row._replace(problem=SUMS_UP)
            lost = any(is_number(cell) for cell in last.cells[width:]) and not self._spaced
            if lost or (self._header.by_position and width < self._width):
                return Row(row.line, [], problem=MISFIT)
            self._stride = stride
        self._last, self._width = row, width
        self._adjoining = 1 if gap.rule else self._adjoining + 1
        return row

    def _passed(self, line: Line, row: grids.Row) -> bool:
        """A line that is no row. Returns whether it may be a broken one."""
        written, gap = [text for cell in row.cells if (text := str(cell).strip())], self.gap
        comment, numbers = headers.is_comment(row), any(map(is_number, written))
        if not comment and self._is_misfit(written):
            headed = gap.blank and len(written) in gap.widths
            if gap.prose and len(written) < len(self._header.headings) and not headed:
                gap.numbers = line
            return not gap.prose and self._last is not None
        if not self._last:
            self._above = line if numbers and not comment else None
            return False
        # Under a row with a label, words and then numbers are a row with a longer label.
        labelled = is_word(self._last.label)
        adjoins = not (gap.blank or gap.prose or gap.rule or comment)
        gap.prose |= not comment
        words = [word for text in written if (word := names.folded(text.lstrip('%!/("')))]
        ours = [word for text in self._header.headings if (word := names.folded(text))]
        if words and not numbers and words != ours:
            if words[0] == ours[0] and len(words) > 1 and self._first not in self._wanted:
                self.ended = True  # the next table, of other quantities
            gap.widths.add(len(words))
            gap.title |= len(words) == len(ours) or line.text.rstrip().endswith(":")
            headings = all(map(is_word, written)) and not is_sentence(line.text.split())
            widths = len(words), len(re.split(r"\s{2,}", line.text.strip()))
            set_out = widths[1] > 1 and not self._table.counts
            gap.header |= headings and (len(ours) in widths or set_out)
        pairs = "=" in line.text or ":" in line.text
        return labelled and adjoins and is_number(written[-1]) and not pairs

    def _is_misfit(self, written: list[str]) -> bool:
        """Whether these are the cells of a row, but too many or too few."""
        above = self._last.cells[self._first :] if self._last else []
        labelled = {place for place, cell in enumerate(above) if is_word(cell)}
        if not self._spaced and all(map(is_number, " ".join(written).split())):
            return True
        if not self._spaced and len(written) > 1:
            return any(map(is_number, written)) and (not is_word(written[0]) or 0 in labelled)
        rest = [cell for place, cell in enumerate(written) if place not in labelled]
        return bool(rest) and all(re.fullmatch(r"[-+]?[\d.,]*\d[-+\d.,eEdD]*|-", c) for c in rest)


def is_sentence(words: Sequence[str]) -> bool:
    return bool(
        _SENTENCE_START.fullmatch(words[0])
        or any(map(_SENTENCE_WORD.fullmatch, words))
        or words[-1].endswith((":", "..."))
    )


def is_wordy(cells: Sequence[str]) -> bool:
    """Whether most of what follows a row's label is words."""
    rest = list(dropwhile(is_word, cells))
    return 2 * sum(map(is_word, rest)) > len(rest)


def is_word(cell: str) -> bool:
    """Neither a number, whole or garbled, nor a stand-in for one such as a dash."""
    stand_in = not cell.strip("-*#?. ") or cell == UNSAVED
    return not (stand_in or is_number(cell) or re.match(r"\s*[-+]?[.,]?\d", cell))


def number_in(cell: str) -> float | None:
    return to_local_number(cell, ".", stated=True)


def counts_up(cells: Sequence[str]) -> bool:
    """As numbers, dates or times of day, but not as names such as `2nd floor`."""
    named = any(re.search(r"[^\W\d]{2}", cell) for cell in cells)
    return not named and all(() < a < b for a, b in pairwise(map(order, cells)))


def order(cell: str) -> tuple[float, ...]:
    """Of a number, a date or a time of day."""
    number = number_in(cell)
    return tuple(map(float, re.findall(r"\d+(?:\.\d+$)?", cell))) if number is None else (number,)
