"""What a table says of a name when no rule names a row: the last, if the rows are a history."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice, pairwise

from paretod._grids import grids, headers
from paretod._runner.reading.document import Line
from paretod._runner.reading.findings import Problem, Verdict
from paretod._runner.reading.rows import COUNTER, FINAL, Row, counts_up, is_word, order
from paretod._runner.reading.tables import Table
from paretod._values import names

_KEPT = 50  # rows at each end
_LISTED = 6
# These count up, but the last of them is no later than the first.
_RANKS = re.compile(r"(?i)\W*(?:mode|rank|root|band|state)s?(?:\W.*)?")


class LastRow:
    def __init__(self, table: Table, outputs: Sequence[str], end: Line | None = None) -> None:
        self.table, self._end = table, end
        found = names.columns(table.header.headings, outputs)
        self._outputs = {place for places in found.values() for place in places}

    @cached_property
    def _ends(self) -> list[Row]:
        rows = self.table.rows(end=self._end)
        return [*islice(rows, _KEPT), *deque(rows, _KEPT)]

    @cached_property
    def rows(self) -> list[Row]:
        return [row for row in self._ends if not row.problem]

    @property
    def is_single(self) -> bool:
        """Whether it is one row, which is no step of a history."""
        return len(self._ends) == 1 and not self.table.counts

    def value(self, name: str) -> Verdict:
        table, quote = self.table, self.table.document.quote
        if not self.rows:
            return None
        if len(table.header.places[name]) > 1:
            return Problem(f"{name} could be several columns of {quote(table.line)}")
        if table.wrapped:
            return Problem(
                f"{name} is unclear: {quote(table.line)} may be only a part of a header that goes "
                "on below it"
            )
        found = [table.finding(row, name) for row in self.rows]
        # Among rows with labels, each is as good as any other.
        labelled = is_word(self.rows[-1].label)
        irregular = [
            r for r in self._ends if r.problem and (labelled or r.line > self.rows[-1].line)
        ]
        for row in reversed(irregular):
            rival = (table.finding(row, name),) if row.cells else ()
            if not rival or rival[0].text != found[-1].text:
                return Problem(
                    f"{name} is unclear: the table has {quote(found[-1].line)}, and also "
                    f"{quote(row.line)}, {row.problem}",
                    rival,
                )
        if all(each.text == found[-1].text for each in found):
            return found[-1]
        if (heading := self._counted_by) is None:
            listed = [quote(row.line) for row in self.rows[:_LISTED]]
            return Problem(
                f"{name} is unclear: the rows under {quote(table.line)} are no history, and "
                f"differ: {', '.join(listed)}{', and more' * (len(self.rows) > _LISTED)}",
                tuple(found[:_LISTED]),
            )
        caveat = (
            f"{name} is taken from the last row of its table, though no time or iteration says "
            "that the rows are a history; a rule under [simulator.read] can name the row"
        )
        return found[-1] if COUNTER.fullmatch(heading) else replace(found[-1], caveat=caveat)

    def continues(self, earlier: "LastRow") -> bool:
        """Whether the two tables are one history, as before and after a restart."""
        ours, theirs = (list(map(names.folded, t.table.header.headings)) for t in (self, earlier))
        if not (self.rows and earlier.rows):
            return False
        before, after = earlier.rows[-1].label, self.rows[0].label
        if set(ours) == set(theirs):
            return self.table.counts or before == after or not is_word(after)
        one_count = self.table.counts and ours[self.table.first] == theirs[earlier.table.first]
        return one_count and () < order(before) <= order(after)

    def add_page(self, earlier: "LastRow") -> None:
        """Take in the rows under an earlier copy of the header, if these run on from them."""
        is_new = self.rows and earlier.rows and earlier.rows[-1].line < self.rows[0].line
        if is_new and not self.table.counts and self.table.runs_on_from(earlier.table):
            self.rows = [*earlier.rows, *self.rows]

    @cached_property
    def _counted_by(self) -> str | None:
        """The heading of the column by which the rows count up, if they do."""
        headings = [*self.table.header.headings, "index"]
        rows = [[*r.cells, r.lead] for r in self.rows if not FINAL.fullmatch(r.label)]
        columns = {at: [row[at] for row in rows] for at in (-1, *range(len(headings) - 1))}
        varying = [at for at, cells in columns.items() if len(set(cells)) > 1]
        if len(rows) < 2 or not varying:
            return headings[self.table.first]
        others = [at for at in varying if at not in self._outputs]
        worded = [at for at in others if any(map(is_word, columns[at]))]
        heading = headings[first := varying[0]]
        if not others and self._is_whole_file():  # a log of the study's outputs needs no count
            return heading
        if COUNTER.fullmatch(heading):
            steps = list(pairwise(map(order, columns[first])))
            rises, falls = sum(a < b for a, b in steps), sum(a > b for a, b in steps)
            # One time may have a row for each node or zone.
            parted = steps[-1][0] == steps[-1][1] and any(
                rows[-1][at] != rows[-2][at] and not COUNTER.fullmatch(headings[at])
                for at in others[1:2]
                if at in worded or rows[-1][at].isdecimal()
            )
            named = first < 0 and first in worded
            return heading if rises >= max(falls, 1) and not (parted or named) else None
        if _RANKS.fullmatch(heading) or first in worded or (worded and first in self._outputs):
            return None
        counters = [at for at in others if COUNTER.fullmatch(headings[at]) and not worded]
        counting = (at for at in (*counters, first, *others[:1]) if counts_up(columns[at]))
        return next((headings[at] for at in counting), None)

    def _is_whole_file(self) -> bool:
        above = islice(self.table.document.before(self.table.line), _KEPT)
        rows = (grids.row_of(line.text, grids.SPACES) for line in above)
        return all(headers.is_rule(row) or headers.is_comment(row) for row in rows)
