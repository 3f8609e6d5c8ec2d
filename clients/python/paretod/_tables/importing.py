"""Turns a table's rows into earlier results, or says what is wrong with each."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from paretod import _checks as check
from paretod._errors import InvalidInput
from paretod._tables import sources
from paretod._tables.grids import Cell, folded, unescaped
from paretod._tables.layout import ID, REASON, STATE, TRUTHS, Layout
from paretod._tables.numbers import Ambiguous, decimal_marks, to_local_number, to_number
from paretod._tables.sources import Table
from paretod.v1 import paretod_pb2 as pb

_WITHOUT_RESULT = ("queued", "running", "abandoned", "withdrawn")
_SUMMARIES = {
    "total",
    "totals",
    "sum",
    "mean",
    "average",
    "avg",
    "median",
    "subtotal",
    "grandtotal",
}
_TRUTHS = TRUTHS | {
    "yes": True,
    "no": False,
    "wahr": True,
    "falsch": False,
    "vrai": True,
    "faux": False,
}


@dataclass
class Found:
    trials: list[pb.NewTrial] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)  # of each trial
    skipped: dict[int, str] = field(default_factory=dict)  # why, by row
    problems: dict[int, str] = field(default_factory=dict)


class _Unclear(ValueError):
    """What is wrong with a cell."""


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
        seen[content := trial.SerializeToString(deterministic=True)] += 1
        trial.occurrence = seen[content]
    return found


class _Rows:
    def __init__(self, table: Table, layout: Layout, decimal: str | None) -> None:
        self._table, self._layout, self._stated = table, layout, bool(decimal)
        self._needed = [
            table.places[name] for name in (*layout.parameters, *layout.outputs.values())
        ]
        numeric = set(self._needed) - {
            table.places[name]
            for name, choices in layout.choices.items()
            if any(isinstance(choice, str) for choice in choices)
        }
        marks = decimal_marks(
            cell
            for _, cells in table.rows
            for place, cell in enumerate(cells)
            if place in numeric and isinstance(cell, str)
        )
        # Where semicolons part the cells, a point may well part thousands.
        usual = None if table.delimiter == ";" or "," in marks else "."
        self._decimal = decimal or (marks.pop() if len(marks) == 1 else usual)

    def read(self) -> Found:
        found, last_id = Found(), None
        for number, cells in self._table.rows:
            try:
                if why := self._no_result(cells, first=number == self._table.rows[0][0]):
                    found.skipped[number] = why
                    continue
                trial, trial_id = self._trial(cells), self._cell(cells, ID)
            except _Unclear as problem:
                found.problems[number] = str(problem)
                continue
            earlier = found.trials[-1] if trial_id != "" and trial_id == last_id else None
            if earlier and earlier.params == trial.params and not trial.HasField("failure"):
                if earlier.values:
                    earlier.readings.add(values=dict(earlier.values))
                    earlier.values.clear()
                earlier.readings.add(values=dict(trial.values))
            else:
                found.trials.append(trial)
                found.rows.append(number)
            last_id = None if trial.HasField("failure") else trial_id
        return found

    def _cell(self, cells: list[Cell], column: str) -> Cell:
        place = self._table.places.get(column, len(cells))
        return cells[place] if place < len(cells) else ""

    def _no_result(self, cells: list[Cell], first: bool) -> str:
        """Why the row is not meant as a result, if it is not."""
        if (state := str(self._cell(cells, STATE)).strip().lower()) in _WITHOUT_RESULT:
            return f"its trial is {state}"
        texts = [str(cell).strip() for cell in cells]
        own = [texts[place] if place < len(texts) else "" for place in self._needed]
        outputs = own[len(self._layout.parameters) :]
        if not any(own):
            return "it has nothing in the study's columns"
        if to_number(own[-1]) is not None and not texts[0].startswith("#"):
            return ""
        if [folded(self._table.header[place]) for place in self._needed] == list(map(folded, own)):
            return "it repeats the header"
        if self._is_choice(texts[0], 0) or state:
            return ""
        if (
            texts[0].startswith("#")
            and 0 in self._needed
            and not texts[0].endswith(("!", "?", "N/A"))
        ):
            return "it is a comment"
        numbers = any(to_local_number(text, ".", stated=True) is not None for text in own)
        if not numbers and not any(texts[1:]):
            return "it is a note"
        choices = any(self._is_choice(text, place) for place, text in enumerate(texts))
        return "it holds units" if first and not numbers and not choices and any(outputs) else ""

    def _is_choice(self, text: str, place: int) -> bool:
        return any(
            self._table.places[name] == place and folded(text) in (folded(str(c)) for c in choices)
            for name, choices in self._layout.choices.items()
        )

    def _trial(self, cells: list[Cell]) -> pb.NewTrial:
        header, trial = self._table.header, pb.NewTrial()
        if self._table.delimiter and any(str(cell).strip() for cell in cells[len(header) :]):
            raise _Unclear(
                f"it has {len(cells)} cells and the header {len(header)}; "
                f"put quotes around any that holds a {self._table.delimiter!r}"
            )
        if self._table.delimiter == " " and len(cells) < len(header):
            raise _Unclear(f"it has {len(cells)} cells and the header {len(header)}; fill them all")
        if 0 not in self._needed and folded(str(cells[0])).rstrip(":") in _SUMMARIES:
            raise _Unclear(f"{cells[0]!r} looks like a summary of other rows; remove it")
        failed = str(self._cell(cells, STATE)).strip().lower() == "failed"
        if failed:
            trial.failure = (
                check.storable(unescaped(str(self._cell(cells, REASON))))[:2000] or "it failed"
            )
        column = ""
        try:
            for column, parameter in self._layout.parameters.items():
                value = self._parameter(parameter, self._cell(cells, column))
                trial.params[column].CopyFrom(check.value(column, value))
            for name, column in self._layout.outputs.items():
                if str(cell := self._cell(cells, column)).strip() or not failed:
                    trial.values[name] = self._number(cell)
        except (_Unclear, InvalidInput) as problem:
            raise _Unclear(f"column {header[self._table.places[column]]!r}: {problem}") from None
        return trial

    def _parameter(self, parameter: pb.Parameter, cell: Cell) -> Any:
        if choices := self._layout.choices[parameter.name]:
            return self._choice(choices, cell)
        if not str(cell).strip():
            raise _Unclear("is blank; fill it in")
        if not math.isfinite(number := self._number(cell)):
            raise _Unclear(f"needs a finite number, got {cell!r}")
        if parameter.HasField("integer"):
            beyond = str(cell).strip().lstrip("+-").isdecimal() and abs(int(cell)) > 2**53
            if beyond or not number.is_integer() or abs(number) > 2**53:
                raise _Unclear(f"needs a whole number within ±2^53, got {cell!r}")
        return number

    def _choice(self, choices: list[Any], cell: Cell) -> Any:
        text = str(cell)
        words = [choice for choice in choices if isinstance(choice, str)]
        if text.startswith("'") and unescaped(text) in words:
            return unescaped(text)
        truth, others = _TRUTHS.get(folded(text)), [c for c in choices if not isinstance(c, str)]
        if text in words and text.lower() not in TRUTHS and to_number(text) is None:
            return text
        if truth is not None and any(choice is truth for choice in others):
            return truth
        if others and (number := to_local_number(text, self._decimal, stated=True)) is not None:
            if text.lstrip("+-").isdecimal():
                number = int(text)
            # 1 and 0 stand for true and false, unless they are choices themselves.
            for choice in sorted(others, key=lambda choice: isinstance(choice, bool)):
                if choice == number:
                    return choice
        alike = [text] if text in words else [w for w in words if folded(w) == folded(text)]
        if len(alike) == 1:
            return alike[0]
        listed = ", ".join(map(repr, (alike or choices)[:20]))
        raise _Unclear(f"{repr(text[:60]) if text else 'a blank'} needs to be one of {listed}")

    def _number(self, cell: Cell) -> float:
        if type(cell) in (int, float):
            return check.number("it", cell)
        if not (text := unescaped(str(cell).strip())):
            raise _Unclear("is blank; fill it in, or write NaN for an evaluation that failed")
        try:
            number = to_local_number(text, self._decimal, self._stated)
        except Ambiguous as doubt:
            raise _Unclear(f"{doubt}; say which with --decimal . or --decimal ,") from None
        if number is None:
            raise _Unclear(f"{text[:60]!r} is not a number")
        return number
