"""Finds a table's header, and says what each row under it is. `run` and `import` share it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from paretod._grids import grids
from paretod._grids.grids import SPACES, Cell, Grid, Row
from paretod._values import units
from paretod._values.names import COMMENT, folded
from paretod._values.numbers import is_number

Places = dict[str, list[int]]  # the columns that each name may mean
Match = Callable[[Sequence[str]], Places]

_SAMPLED = 20  # rows, in which the first with numbers is looked for
_RULE = re.compile(r"[-=_+*~|:.#%\s\u2500-\u257f]*")
_SUMMARY = re.compile(
    r"(?:grand|sub)?(?:totals?|sums?|means?|averages?|avg|median|net|overall|min|max|minimum"
    r"|maximum|std|stdev|stddev|sd|rms|count|summe|gesamt|mittel|mittelwert|durchschnitt|somme"
    r"|moyenne|totale|media|promedio|suma|итого|合计|合計|平均|σ)(?:values?)?"
)
# Each way in which spaces may part headings: word by word; with brackets round groups of them;
# with a unit in brackets after each; and by wide gaps, where a heading has several words.
_SPLITTINGS = (
    re.compile(r'"[^"]*"|\'[^\']*\'(?!\w)|(?:[^\s,"(\[]|\([^\s)]*\)|\[[^\s\]]*\])+'),
    re.compile(r'"[^"]*"|(?<=[\s(\[])[^\s,"()\[\]]+(?:\([^\s)]*\))?|^[^\s,"()\[\]]+'),
    re.compile(r'(?:"[^"]*"|[^\s,"(\[]+)(?: ?\([^)]*\)| ?\[[^\]]*\])*'),
    re.compile(r"\S+(?: \S+)*"),
)


@dataclass(frozen=True)
class Header:
    headings: list[str]
    places: Places
    delimiter: str
    spans: list[range] = field(default_factory=list)  # of the headings, where spaces part them
    by_position: bool = False  # the rows have more or fewer cells, which stand under the headings

    def cells(self, row: Row) -> list[Cell] | None:
        """The row's cell for each heading, or None if it does not fit them."""
        if self.by_position:
            return self._aligned(row.line)
        width, cells = len(self.headings), row.cells
        if len(cells) == width or _width(cells) == _width(self.headings):
            return [*cells[:width], *[""] * (width - len(cells))]
        return None

    def label(self, name: str) -> str:
        """What stands in brackets after the name: a unit, as a rule."""
        heading = self.headings[self.places[name][0]]
        return "" if folded(heading) == folded(name) else units.in_brackets(heading)

    def unit(self, name: str, stated: str = "") -> str:
        return units.of_label(self.label(name), stated)

    def summary(self, cells: Sequence[Cell]) -> str:
        """The label, such as Total, of a row that sums up other rows."""
        own = {place for places in self.places.values() for place in places}
        labels = (str(cell).strip() for place, cell in enumerate(cells) if place not in own)
        return next((t for t in labels if t and _SUMMARY.fullmatch(folded(t).strip(":.*="))), "")

    def _aligned(self, line: str) -> list[Cell] | None:
        """A wanted cell must be the only one under its heading, and under no other's middle."""
        words, cells = list(grids.words(line)), []
        middles = [(span.start + span.stop - 1) // 2 for span in self.spans]
        for place, heading in enumerate(self.spans):
            under = [(w, s) for w, s in words if s.start < heading.stop and heading.start < s.stop]
            alone = len(under) == 1 and not any(
                middle in under[0][1] for other, middle in enumerate(middles) if other != place
            )
            cells.append(under[0][0] if alone else "")
        if words and not cells[0] and words[0][1].start < self.spans[0].stop:
            cells[0] = words[0][0]
        whole = all(cells[places[0]] for places in self.places.values())
        return cells if whole and "\t" not in line else None


def header_at(grid: Grid, place: int, match: Match) -> Header:
    """The grid's row as a header. Of the ways to part it, the one that suits the rows below and
    has the most names counts. Where two disagree, a name gets the columns of both."""
    row = grid.rows[place]
    found = [
        Header(headings, match(headings), grid.delimiter, spans)
        for headings, spans in partings(row, grid.delimiter)
    ]
    found.sort(key=lambda header: -len(header.places))
    below = islice(grid.rows, place + 1, place + 1 + _SAMPLED)
    samples = [row for row in below if not is_comment(row)] if found[0].places else []
    if len(found) == 1 and not found[0].spans:
        return found[0]
    # A log's lines may stand among the rows, and have fewer numbers than they.
    sample = max(samples[:5], key=lambda row: sum(map(_is_numeric, row.cells)), default=None)
    sample = next((r for r in samples if all(map(_is_numeric, r.cells))), sample)
    if sample is None:
        return found[0]
    best = [header for header in found if len(header.places) == len(found[0].places)]
    if fitting := [header for header in best if header.cells(sample)]:
        places = {
            name: sorted({at for header in fitting for at in header.places.get(name, ())})
            for name in fitting[0].places
        }
        return Header(fitting[0].headings, places, grid.delimiter, fitting[0].spans)
    for header in best if "  " in row.line.strip() and "\t" not in row.line else ():
        aligned = Header(header.headings, header.places, SPACES, header.spans, by_position=True)
        if aligned.cells(sample):
            return aligned
    return found[0]


def is_rule(row: Row) -> bool:
    """Whether it is a line of dashes or the like. Stars alone may be numbers that overflowed."""
    text = "".join(map(str, row.cells))
    overflowed = len(row.cells) > 1 and not text.strip("* ")
    return len(text.strip()) > 2 and bool(_RULE.fullmatch(text)) and not overflowed


def is_comment(row: Row) -> bool:
    first = str(row.cells[0]).lstrip()
    spreadsheet_error = first.endswith(("!", "?", "N/A"))
    return first.startswith(("#", "%", "!", "//")) and not spreadsheet_error


def partings(row: Row, delimiter: str) -> Iterator[tuple[list[str], list[range]]]:
    """The headings that the row may have, and where they stand."""
    cells = list(map(str, row.cells))
    if delimiter != SPACES:
        yield cells, []
        if delimiter and COMMENT.fullmatch(cells[0].strip()):
            yield cells[1:], []
        return
    comment = COMMENT.match(row.line)
    # A lone # may also head a column of row numbers.
    lines = [" " * comment.end() + row.line[comment.end() :]] if comment else []
    seen = []
    for line in [*lines, row.line]:
        for splitting in _SPLITTINGS:
            words = list(splitting.finditer(line))
            if (headings := [word[0].strip('"') for word in words]) and headings not in seen:
                seen.append(headings)
                yield headings, [range(*word.span()) for word in words]
    if cells not in seen:
        yield cells, [span for _, span in grids.words(row.line)]


def _is_numeric(cell: Cell) -> bool:
    return is_number(str(cell))


def _width(cells: Sequence[Cell]) -> int:
    """Without the empty cells after a closing delimiter."""
    return next((i for i in range(len(cells), 0, -1) if str(cells[i - 1]).strip()), 0)
