"""What the rows of a study's table hold."""

import json
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from paretod._definition.layout import (
    ASKED,
    FIDELITY,
    ID,
    NOTE,
    OUTSIDE,
    REASON,
    SOURCE,
    STATE,
    Layout,
)
from paretod._errors import InvalidInput, suggest
from paretod._grids import headers
from paretod._grids.grids import SPACES, Cell, Row
from paretod._grids.workbooks import UNSAVED, Fraction, says_percent
from paretod._tables.cells import Cells, Unclear
from paretod._tables.sources import Table
from paretod._transport import requests
from paretod._values import units
from paretod._values.contexts import absurdity
from paretod._values.names import folded, unescaped
from paretod._values.numbers import decimal_marks, is_number, to_number
from paretod._values.outputs import error_fault

_FAILED = ("failed", "crashed", "diverged", "error", "timeout")
# Our own words for a trial without a result, and those of other optimisers.
_WAITING = ("queued", "running", "abandoned")
_UNFINISHED = re.compile(
    "withdrawn|pruned|waiting|pending|candidate|staged|(early)?stopped|cancell?ed|aborted|stale"
    "|killed|incomplete|unfinished|inprogress|" + "|".join(_WAITING)
)
_TO_COME = re.compile(
    f"{_UNFINISHED.pattern}|tbd|todo|planned|notrun|notyet"
)  # in place of a value


def joined(*remarks: Mapping[int, str]) -> dict[int, str]:
    """By row, all that there is to say of it."""
    rows = dict.fromkeys(row for each in remarks for row in each if each[row])
    return {row: "; ".join(each[row] for each in remarks if each.get(row)) for row in rows}


class Rows:
    """Its methods raise `Unclear`. A number is converted to the unit that the study states."""

    def __init__(self, table: Table, layout: Layout, decimal: str | None) -> None:
        self.table, self._layout, self._header = table, layout, table.header
        places = table.places
        inputs = [places[name] for name in (*layout.parameters, *layout.context) if name in places]
        self._outputs = [places[column] for column in layout.outputs.values() if column in places]
        self._own = inputs + self._outputs
        worded = {places.get(n) for n, cs in layout.choices.items() if str in map(type, cs)}
        self._errors = {column: name for column, name in layout.errors.items() if column in places}
        numeric = {*self._own, *map(places.get, self._errors)} - worded
        marks = decimal_marks(
            cell
            for row in table.rows
            for place, cell in enumerate(self._cells(row))
            if isinstance(cell, str) and place in numeric
        )
        # Where semicolons part the cells, a point may well part thousands.
        usual = None if self._header.delimiter == ";" or "," in marks else "."
        mark = decimal or (marks.pop() if len(marks) == 1 else usual)
        self._read = Cells(layout, mark, "say which with --decimal . or --decimal ,", bool(decimal))
        self._ids: list[str] = ["", ""]  # of the row before, and of this one
        self._units = {
            column: self._header.unit(column, layout.units.get(column, "")) for column in places
        }
        for column, name in self._errors.items():
            own = layout.outputs[name]
            self._units[column] = self._header.unit(
                column, layout.units.get(own) or self._units[own]
            )
        # The outputs' units, once their numbers have been converted.
        self.units = {
            name: units.in_stated(1, unit, layout.units.get(column, ""))[1]
            for name, column in layout.outputs.items()
            if (unit := self._units.get(column))
        }
        self._percent = {
            column
            for column in places
            if says_percent(self._heading(column)) or says_percent(layout.units.get(column, ""))
        }
        self._percent |= {c for c, n in self._errors.items() if layout.outputs[n] in self._percent}
        self.remarks = dict(table.remarks)  # by row
        self._jarring: dict[str, float] = {}  # by column, a plain number among percentages
        for column in places if not self._header.delimiter else ():
            if places[column] in self._own and column not in self._percent:
                self._look_for_fractions(column)

    def with_content(
        self, skipped: dict[int, str], problems: dict[int, str]
    ) -> Iterator[tuple[int, list[Cell]]]:
        """The number and cells of each row that is meant as a trial. The rest are noted."""
        first = True
        for row in self.table.rows:
            cells = self._cells(row)
            try:
                self._check_saved(cells)
                if why := self._no_content(row, cells, first):
                    skipped[row.number] = why
                    continue
                first = False
                self._check_shape(row, cells)
                self._check_fractions(cells)
            except Unclear as problem:
                problems[row.number] = str(problem)
                continue
            self._ids = [self._ids[1], self.text(cells, ID)]
            yield row.number, cells

    def follows(self, cells: list[Cell]) -> bool:
        """Whether the row is of the same trial as the one before, and so a further reading."""
        return "" != self._ids[0] == self.text(cells, ID)

    def text(self, cells: list[Cell], column: str) -> str:
        return unescaped(str(self._cell(cells, column)).strip())

    def trial_id(self, cells: list[Cell]) -> int:
        number = to_number(self.text(cells, ID))
        if number is None or not number.is_integer() or not 0 < number < 2**31:
            raise Unclear(f"needs a trial's number, got {self.text(cells, ID)[:60]!r}")
        return int(number)

    def state(self, cells: list[Cell]) -> str:
        return folded(self.text(cells, STATE))

    def failure(self, cells: list[Cell]) -> str | None:
        state = self.state(cells)
        # Under "status", "fail" may be a verdict on good values.
        if state in _FAILED or (state == "fail" and folded(self._heading(STATE)) != "status"):
            return requests.free_text(unescaped(str(self._cell(cells, REASON)))) or "it failed"
        return None

    def is_outside(self, cells: list[Cell]) -> bool:
        """Whether an export marks it so. It may then be of an earlier definition."""
        return self.text(cells, OUTSIDE).lower() in ("true", "1", "wahr", "vrai")

    def is_foreign(self, cells: list[Cell]) -> bool:
        """Whether it is a result from elsewhere."""
        return self._layout.overlapping or bool(self.text(cells, SOURCE))

    def asked(self, cells: list[Cell]) -> dict[str, Any]:
        with suppress(ValueError, RecursionError):
            if isinstance(asked := json.loads(self.text(cells, ASKED) or "{}"), dict):
                return {name: asked[name] for name in asked if name in self._layout.parameters}
        raise Unclear(f"column {ASKED!r}: needs to be as it was exported, or blank")

    def level(self, cells: list[Cell], former: Collection[str | None] = ()) -> str:
        """Empty if it names none. The `former` ones are taken too."""
        text, levels = self.text(cells, FIDELITY), self._layout.levels
        if not text or text in levels or text in former:
            return text
        if len(alike := [level for level in levels if folded(level) == folded(text)]) == 1:
            return alike[0]
        mend = suggest(text, levels) if levels else "it has none"
        raise Unclear(f"{text[:60]!r} is no fidelity level of the study; {mend}")

    def note(self, cells: list[Cell]) -> str:
        return requests.free_text(unescaped(str(self._cell(cells, NOTE))))

    def params(
        self, cells: list[Cell], may_lack: bool = False, own: Mapping[str, Any] | None = None
    ) -> dict[str, Any]:
        """A cell may hold a value that is no longer allowed, if that is its trial's `own`."""
        params, outside, foreign = {}, self.is_outside(cells), self.is_foreign(cells)
        read = self._read.foreign_parameter if foreign else self._read.parameter
        for name in self._layout.parameters:
            cell = self._cell(cells, name)
            blank = not str(cell).strip() and "" not in self._layout.choices[name]
            optional = may_lack or outside or foreign or name not in self._layout.needed
            if name in self.table.places and not (blank and optional):
                former = outside or self._is_former(name, cell, (own or {}).get(name))
                params[name] = self._value(
                    name, self._read.former_parameter if former else read, name, cell
                )
        return params

    def context(self, cells: list[Cell]) -> dict[str, Any]:
        """As far as it is filled in. What the server would refuse is refused here, by its row."""
        context = {}
        for name, span in ((name, each.real) for name, each in self._layout.context.items()):
            if self.text(cells, name) and (
                self._layout.choices[name] or not self._is_to_come(cells, name)
            ):
                value = self._value(name, self._read.parameter, name, self._cell(cells, name))
                bounded = not (self._layout.choices[name] or span.periodic)
                if bounded and (fault := absurdity(value, span.low, span.high, span.log)):
                    raise Unclear(f"column {self._heading(name)!r}: {fault}")
                context[name] = value
        return context

    def check_whole(self, context: Collection[str]) -> None:
        if name := next((name for name in self._layout.context if name not in context), None):
            mend = "fill in its cell" if name in self.table.places else "add a column of that name"
            raise Unclear(
                f"the context {name} is missing; {mend}, or give it for all such rows with "
                f"--context {name}=VALUE"
            )

    def values(self, cells: list[Cell], may_lack: bool) -> dict[str, float]:
        """With their standard errors, by column. One may stand ready beside a value to come."""
        values = {
            name: self._value(column, self._read.number, self._cell(cells, column))
            for name, column in self._layout.outputs.items()
            if (self.text(cells, column) and not self._is_to_come(cells, column))
            or (name in self._layout.required and not may_lack)
        }
        errors = {
            column: self._error(cells, column, self._layout.outputs[name])
            for column, name in self._errors.items()
            if self.text(cells, column) and math.isfinite(values.get(name, math.nan))
        }
        return values | {column: error for column, error in errors.items() if not math.isnan(error)}

    def derived(self, cells: list[Cell]) -> dict[str, float]:
        """What stands under the values that are derived from the design, where it is a number."""
        found = {}
        for name in (name for name in self._layout.exact if self.text(cells, name)):
            with suppress(Unclear):
                found[name] = self._value(name, self._read.number, self._cell(cells, name))
        return found

    def _error(self, cells: list[Cell], column: str, of: str) -> float:
        """NaN says that there is none."""
        where, places = f"column {self._heading(column)!r}", self.table.places
        own, beside = cells[places[column]], cells[places[of]]
        if isinstance(own, Fraction) and not (isinstance(beside, Fraction) or of in self._percent):
            raise Unclear(f"{where}: shows {own.percent:g}%; give it in its value's own unit")
        try:
            number = self._read.number(self._cell(cells, column))
        except (Unclear, InvalidInput) as problem:
            raise Unclear(f"{where}: {problem}") from None
        if math.isnan(number):
            return number
        stated = self._layout.units.get(of, "")
        error, clash = units.of_error(number, self._units[column], self._units[of], stated)
        if fault := error_fault(number) or clash:
            raise Unclear(f"{where}: {fault}")
        return error

    def _is_former(self, name: str, cell: Cell, own: Any) -> bool:
        """Whether the cell can only be the trial's own value, or another real number."""
        if own is None:
            return False
        with suppress(Unclear):
            self._read.parameter(name, cell)
            return False
        with suppress(Unclear):
            value = self._read.former_parameter(name, cell)
            return bool(value == own or type(value) is type(own) is float)
        return False

    def _is_to_come(self, cells: list[Cell], column: str) -> bool:
        text = self.text(cells, column)
        return text[:1].isalpha() and bool(_TO_COME.fullmatch(folded(text)))

    def _value(self, column: str, read: Any, *arguments: Any) -> Any:
        try:
            value = read(*arguments)
        except (Unclear, InvalidInput) as problem:
            raise Unclear(f"column {self._heading(column)!r}: {problem}") from None
        unit, stated = self._units[column], self._layout.units.get(column, "")
        if not unit or not stated or units.spelling(stated) == unit:
            return value
        if clash := units.clash(unit, stated):
            raise Unclear(f"column {self._heading(column)!r}: {clash}")
        if type(value) is not float and units.converted(1, unit, stated) not in (None, 1):
            raise Unclear(f"column {self._heading(column)!r}: needs to be in {stated}; convert it")
        return units.in_stated(value, unit, stated)[0] if type(value) is float else value

    def _heading(self, column: str) -> str:
        return self._header.headings[self.table.places[column]]

    def _cells(self, row: Row) -> list[Cell]:
        return (self._header.by_position and self._header.cells(row)) or row.cells

    def _cell(self, cells: list[Cell], column: str) -> Cell:
        place = self.table.places.get(column, len(cells))
        cell = cells[place] if place < len(cells) else ""
        if isinstance(cell, Fraction):
            return cell.percent if column in self._percent else float(cell)
        if (
            column in self._percent
            and isinstance(cell, str)
            and not self._layout.choices.get(column)
        ):
            number = cell.strip().removesuffix("%")
            return number.rstrip() if is_number(number) else cell
        return cell

    def _no_content(self, row: Row, cells: list[Cell], first: bool) -> str:
        """Why the row is not meant as a trial, if it is not."""
        texts = [str(cell).strip() for cell in cells]
        texts += [""] * (len(self._header.headings) - len(texts))
        own, outputs = ([texts[at] for at in places] for places in (self._own, self._outputs))
        state = self.state(cells)
        if self._layout.by_trial:
            if to_number(self.text(cells, ID)) is not None:
                return ""
        elif state in _WAITING and any(outputs) and self._heading(STATE) == STATE:
            raise Unclear(f"it fills in a trial that is {state}; send it with paretod tell --from")
        elif _UNFINISHED.fullmatch(state):
            return f"its trial is {self.text(cells, STATE).lower()}"
        elif state != "partial" and self.failure(cells) is None:
            for name, column in self._layout.outputs.items():
                if name in self._layout.required and self._is_to_come(cells, column):
                    return f"its trial is unfinished: {column} is {self.text(cells, column)}"
        if not any(own):
            return "it has nothing in the study's columns"
        if to_number(own[-1]) is not None and not headers.is_comment(row):
            return ""
        if [folded(self._header.headings[at]) for at in self._own] == list(map(folded, own)):
            return "it repeats the header"
        choices = any(self._is_choice(text, place) for place, text in enumerate(texts))
        if headers.is_rule(row) and not choices:
            return "it is a rule"
        if self._is_choice(texts[0], 0) or (state and self._header.cells(row)):
            return ""
        # A first column of our own, or of numbers, cannot start so.
        unlabelled = 0 in self._own or self._header.delimiter == SPACES
        if headers.is_comment(row) and (unlabelled or not self._header.cells(row)):
            return "it is a comment"
        numbers = any(map(is_number, own))
        stray = first and self._header.delimiter == SPACES and not self._header.cells(row)
        if not numbers and (not any(texts[1:]) or (stray and not choices)):
            return "it is a note"
        return "it holds units" if first and not numbers and not choices and any(outputs) else ""

    def _is_choice(self, text: str, place: int) -> bool:
        return any(
            self.table.places.get(name) == place and choices.alike(text)
            for name, choices in self._layout.choices.items()
        )

    def _check_saved(self, cells: list[Cell]) -> None:
        if UNSAVED in cells and not _UNFINISHED.fullmatch(self.state(cells)):
            for column in self.table.places:
                if column not in self._layout.derived and self._cell(cells, column) == UNSAVED:
                    raise Unclear(f"column {self._heading(column)!r}: is a {UNSAVED}")

    def _check_fractions(self, cells: list[Cell]) -> None:
        for column, plain in self._jarring.items():
            place = self.table.places[column]
            if place < len(cells) and isinstance(cell := cells[place], Fraction):
                raise Unclear(
                    f"column {self._heading(column)!r}: shows {cell.percent:g}%, which is "
                    f"{cell:g}, beside plain numbers such as {plain:g}; give all its cells one "
                    "format, or end its heading in (%)"
                )

    def _look_for_fractions(self, column: str) -> None:
        """Where nothing says %, a cell that shows 85% is 0.85. Beside a plain 80, that jars."""
        place = self.table.places[column]
        cells = {row.number: row.cells[place] for row in self.table.rows if place < len(row.cells)}
        if not (fractions := {n: cell for n, cell in cells.items() if isinstance(cell, Fraction)}):
            return
        plain = max((abs(c) for c in cells.values() if type(c) in (int, float)), default=0)
        if plain > 2 * max(1, *map(abs, fractions.values())):
            self._jarring[column] = plain
            return
        number, first = next(iter(fractions.items()))
        remark = (
            f"{first.percent:g}% under {self._heading(column)!r} is read as {first:g}, and so are "
            f"the others; to have {first.percent:g}, end the heading in (%)"
        )
        self.remarks = joined(self.remarks, {number: remark})

    def _check_shape(self, row: Row, cells: list[Cell]) -> None:
        width, delimiter = len(self._header.headings), self._header.delimiter
        if delimiter and not self._header.cells(row):
            count = f"it has {len(row.cells)} cells and the header {width}"
            if any(str(cell).strip() for cell in row.cells[width:]):
                raise Unclear(f"{count}; put quotes around any that holds a {delimiter!r}")
            if delimiter == SPACES:
                raise Unclear(f"{count}; fill them all")
        header, first = self._header, str(cells[0]).strip()
        if first and self.is_foreign(cells) and not self._is_choice(first, 0):
            header = replace(header, places={})  # or it would pass for a further choice
        if label := header.summary(cells[:1] if first else cells):
            raise Unclear(f"{label!r} looks like a summary of other rows; remove it")
