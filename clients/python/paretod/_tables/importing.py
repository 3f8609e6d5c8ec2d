"""Turns a table's rows into earlier results, or says what is wrong with each."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from paretod import _checks as check
from paretod._errors import InvalidInput
from paretod._records import Trial, plain
from paretod._tables import headers, sources
from paretod._tables.cells import Cells, Unclear
from paretod._tables.grids import SPACES, Cell, Row
from paretod._tables.layout import ID, REASON, STATE, Layout
from paretod._tables.names import folded, unescaped
from paretod._tables.numbers import decimal_marks, is_number, to_number
from paretod._tables.sources import Table
from paretod.v1 import paretod_pb2 as pb

# Our own words for a trial's state, and those of other optimisers.
_WITHOUT_RESULT = re.compile(
    "queued|running|abandoned|withdrawn|pruned|waiting|pending|candidate|staged|(early)?stopped"
    "|cancell?ed|aborted|stale|killed|incomplete|unfinished|inprogress"
)
_FAILED = ("failed", "crashed", "diverged", "error", "timeout")

DesignKey = frozenset[tuple[str, bool, object]]


@dataclass
class Found:
    trials: list[pb.NewTrial] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)  # of each trial
    skipped: dict[int, str] = field(default_factory=dict)  # why, by row
    problems: dict[int, str] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)

    def refuse(self, problems: dict[int, str]) -> None:
        kept = [i for i, row in enumerate(self.rows) if row not in problems]
        self.trials, self.rows = [self.trials[i] for i in kept], [self.rows[i] for i in kept]
        self.problems |= problems


def read(data: bytes, layout: Layout, sheet: str | None, decimal: str | None) -> Found:
    """In the first encoding that makes sense of every row, or else of the most."""
    attempts = []
    for table in sources.readings(data, layout, sheet):
        attempts.append(_Rows(table, layout, decimal).read())
        if not attempts[-1].problems:
            break
    found = min(attempts, key=lambda attempt: len(attempt.problems))
    seen = Counter[bytes]()
    for trial in found.trials:
        repeat, trial.repeat = trial.repeat, False
        seen[content := trial.SerializeToString(deterministic=True)] += 1
        trial.occurrence, trial.repeat = seen[content], repeat
    return found


def design_key(params: Mapping[str, Any]) -> DesignKey:
    """Equal for equal designs, whether their values are plain or in messages."""
    values = {name: plain(v) if isinstance(v, pb.Value) else v for name, v in params.items()}
    return frozenset((name, isinstance(value, bool), value) for name, value in values.items())


def clashes(found: Found, trials: Iterable[Trial]) -> dict[int, str]:
    """By row, where a design has other values in the study or in an earlier row."""
    known: dict[DesignKey, list[tuple[str, dict[str, float], bool]]] = defaultdict(list)
    for trial in trials:
        counts = trial.state == "completed"
        if trial.values and (counts or (trial.state == "withdrawn" and not trial.lease)):
            known[design_key(trial.params)].append((f"trial {trial.id}", trial.values, counts))
    problems = {}
    for row, new in zip(found.rows, found.trials, strict=True):
        values, others = dict(new.values), known[design_key(new.params)]
        failed = new.HasField("failure") or not all(map(math.isfinite, values.values()))
        if failed or not values or any(values == theirs for _, theirs, _ in others):
            continue
        rival = next((other for other in others if other[2]), None)
        if not rival or new.repeat:
            others.append((f"row {row}", values, True))
            continue
        where, theirs, _ = rival
        name = next(name for name in values if values[name] != theirs.get(name))
        mend = (
            "remove the wrong one"
            if where.startswith("row")
            else f"withdraw {where} if it is wrong"
        )
        problems[row] = (
            f"{name} is {values[name]!r}, but {theirs.get(name)!r} in {where}, which has the same "
            f"design; {mend}, or set noisy = true if both are right"
        )
    return problems


class _Rows:
    def __init__(self, table: Table, layout: Layout, decimal: str | None) -> None:
        self._table, self._layout = table, layout
        self._header, self._needed = table.header, [table.places[name] for name in layout.needed]
        numeric = set(self._needed) - {
            table.places[name]
            for name, choices in layout.choices.items()
            if any(isinstance(choice, str) for choice in choices)
        }
        marks = decimal_marks(
            cell
            for row in table.rows
            for place, cell in enumerate(self._cells(row))
            if place in numeric and isinstance(cell, str)
        )
        # Where semicolons part the cells, a point may well part thousands.
        usual = None if table.header.delimiter == ";" or "," in marks else "."
        mark = decimal or (marks.pop() if len(marks) == 1 else usual)
        self._read = Cells(layout, mark, "say which with --decimal . or --decimal ,", bool(decimal))

    def read(self) -> Found:
        found, last_id = Found(remarks=self._table.remarks), None
        ids: dict[DesignKey, Cell] = {}  # each design's first trial
        for row in self._table.rows:
            number, cells = row.number, self._cells(row)
            try:
                if why := self._no_result(row, cells, first=not found.rows and not found.problems):
                    found.skipped[number] = why
                    continue
                self._check_shape(row, cells)
                trial, trial_id = self._trial(cells), self._cell(cells, ID)
            except Unclear as problem:
                found.problems[number] = str(problem)
                continue
            earlier = found.trials[-1] if trial_id != "" and trial_id == last_id else None
            if earlier and earlier.params == trial.params and not trial.HasField("failure"):
                if earlier.values:
                    earlier.readings.add(values=dict(earlier.values))
                    earlier.values.clear()
                earlier.readings.add(values=dict(trial.values))
            else:
                # Rows that are different trials of one design are no corrections of each other.
                trial.repeat = ids.setdefault(design_key(trial.params), trial_id) != trial_id
                found.trials.append(trial)
                found.rows.append(number)
            last_id = None if trial.HasField("failure") else trial_id
        return found

    def _cells(self, row: Row) -> list[Cell]:
        return (self._header.by_position and self._header.cells(row)) or row.cells

    def _cell(self, cells: list[Cell], column: str) -> Cell:
        place = self._table.places.get(column, len(cells))
        return cells[place] if place < len(cells) else ""

    def _no_result(self, row: Row, cells: list[Cell], first: bool) -> str:
        """Why the row is not meant as a result, if it is not."""
        if _WITHOUT_RESULT.fullmatch(folded(state := str(self._cell(cells, STATE)).strip())):
            return f"its trial is {state.lower()}"
        texts = [str(cell).strip() for cell in cells]
        own = [texts[place] if place < len(texts) else "" for place in self._needed]
        outputs = own[len(self._layout.parameters) :]
        if not any(own):
            return "it has nothing in the study's columns"
        if to_number(own[-1]) is not None and not headers.is_comment(row):
            return ""
        if [folded(self._header.headings[place]) for place in self._needed] == list(
            map(folded, own)
        ):
            return "it repeats the header"
        choices = any(self._is_choice(text, place) for place, text in enumerate(texts))
        if headers.is_rule(row) and not choices:
            return "it is a rule"
        if self._is_choice(texts[0], 0) or (state and self._header.cells(row)):
            return ""
        # A first column of our own, or of numbers, cannot start so.
        unlabelled = 0 in self._needed or self._header.delimiter == SPACES
        if headers.is_comment(row) and (unlabelled or not self._header.cells(row)):
            return "it is a comment"
        numbers = any(map(is_number, own))
        stray = first and self._header.delimiter == SPACES and not self._header.cells(row)
        if not numbers and (not any(texts[1:]) or (stray and not choices)):
            return "it is a note"
        return "it holds units" if first and not numbers and not choices and any(outputs) else ""

    def _is_choice(self, text: str, place: int) -> bool:
        return any(
            self._table.places[name] == place and folded(text) in (folded(str(c)) for c in choices)
            for name, choices in self._layout.choices.items()
        )

    def _check_shape(self, row: Row, cells: list[Cell]) -> None:
        width, delimiter = len(self._header.headings), self._header.delimiter
        if delimiter and not self._header.cells(row):
            count = f"it has {len(row.cells)} cells and the header {width}"
            if any(str(cell).strip() for cell in row.cells[width:]):
                raise Unclear(f"{count}; put quotes around any that holds a {delimiter!r}")
            if delimiter == SPACES:
                raise Unclear(f"{count}; fill them all")
        label = self._header.summary(cells[:1])
        if label or ((label := self._header.summary(cells)) and not str(cells[0]).strip()):
            raise Unclear(f"{label!r} looks like a summary of other rows; remove it")

    def _trial(self, cells: list[Cell]) -> pb.NewTrial:
        header, trial = self._header.headings, pb.NewTrial()
        state = folded(str(self._cell(cells, STATE)))
        # Under "status", "fail" may be a verdict on good values.
        failed = state in _FAILED or (
            state == "fail" and folded(header[self._table.places[STATE]]) != "status"
        )
        if failed:
            trial.failure = (
                check.storable(unescaped(str(self._cell(cells, REASON))))[:2000] or "it failed"
            )
        column = ""
        try:
            for column in self._layout.parameters:
                value = self._read.parameter(column, self._cell(cells, column))
                trial.params[column].CopyFrom(check.value(column, value))
            for name, column in self._layout.outputs.items():
                if str(cell := self._cell(cells, column)).strip() or not failed:
                    trial.values[name] = self._read.number(cell)
        except (Unclear, InvalidInput) as problem:
            raise Unclear(f"column {header[self._table.places[column]]!r}: {problem}") from None
        return trial
