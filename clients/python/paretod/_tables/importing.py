"""Turns a table's rows into earlier results, or says what is wrong with each."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from paretod import _checks as check
from paretod._errors import InvalidInput
from paretod._records import Trial, plain
from paretod._tables import sources
from paretod._tables.cells import Unclear
from paretod._tables.grids import Cell
from paretod._tables.layout import ID, STUDY, Layout
from paretod._tables.rows import Rows
from paretod.v1 import paretod_pb2 as pb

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
        attempts.append(_found(Rows(table, layout, decimal)))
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
        counts = trial.state in ("completed", "partial")
        if trial.values and (counts or (trial.state == "withdrawn" and not trial.lease)):
            known[design_key(trial.params)].append((f"trial {trial.id}", trial.values, counts))
    problems = {}
    for row, new in zip(found.rows, found.trials, strict=True):
        values, others = dict(new.values), known[design_key(new.params)]
        failed = new.HasField("failure") or not all(map(math.isfinite, values.values()))
        if failed or not values or not all(_differing(values, theirs) for _, theirs, _ in others):
            continue
        rival = next((other for other in others if other[2]), None)
        if not rival or new.repeat:
            others.append((f"row {row}", values, True))
            continue
        where, theirs, _ = rival
        name = _differing(values, theirs)[0]
        mend = (
            "remove the wrong one"
            if where.startswith("row")
            else f"if {where} is wrong, use paretod correct"
        )
        problems[row] = (
            f"{name} is {values[name]!r}, but {theirs.get(name)!r} in {where}, which has the same "
            f"design; {mend}, or set noisy = true if both are right"
        )
    return problems


def _differing(ours: Mapping[str, float], theirs: Mapping[str, float]) -> list[str]:
    return [name for name in ours if name in theirs and ours[name] != theirs[name]]


def _found(rows: Rows) -> Found:
    if STUDY in rows.table.places:
        raise InvalidInput("it is a sheet from paretod ask; send it with paretod tell --from")
    found = Found(remarks=rows.table.remarks)
    ids: dict[DesignKey, str] = {}  # each design's first trial
    for number, cells in rows.with_content(found.skipped, found.problems):
        try:
            trial = _trial(rows, cells)
        except Unclear as problem:
            found.problems[number] = str(problem)
            continue
        earlier = found.trials[-1] if found.trials and rows.follows(cells) else None
        if earlier and earlier.params == trial.params and not (earlier.failure or trial.failure):
            if earlier.values:
                earlier.readings.add(values=dict(earlier.values))
                earlier.values.clear()
            earlier.readings.add(values=dict(trial.values))
        else:
            # Rows that are different trials of one design are no corrections of each other.
            trial_id = rows.text(cells, ID)
            trial.repeat = ids.setdefault(design_key(trial.params), trial_id) != trial_id
            found.trials.append(trial)
            found.rows.append(number)
    return found


def _trial(rows: Rows, cells: list[Cell]) -> pb.NewTrial:
    failure, partial = rows.failure(cells), rows.state(cells) == "partial"
    params = check.params("params", rows.params(cells))
    values = rows.values(cells, may_lack=partial or failure is not None)
    if partial and not values:
        raise Unclear("it has no values; fill one in")
    return pb.NewTrial(
        params=params,
        values=values,
        failure=failure,
        partial=partial,
        note=rows.note(cells),
        units=rows.units,
    )
