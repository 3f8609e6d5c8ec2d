"""Turns a table's rows into earlier results, or says what is wrong with each."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from paretod._definition.layout import (
    ASKED,
    FIDELITY,
    FINGERPRINT,
    ID,
    SOURCE,
    STUDY,
    Layout,
    escaped,
)
from paretod._errors import InvalidInput, suggest
from paretod._grids.grids import Cell, Grid, Row
from paretod._records import Trial, plain
from paretod._tables import sources, writing
from paretod._tables.cells import Unclear
from paretod._tables.rows import Rows, joined
from paretod._transport import requests
from paretod._values import checks as check
from paretod.v1 import paretod_pb2 as pb

_MOST_REMARKS = 20

DesignKey = tuple[str, str, frozenset[tuple[str, bool, object]]]


@dataclass(frozen=True)
class Stated:
    """What the user says of the rows that do not say it themselves."""

    level: str = ""  # no row may name another
    source: str = ""
    context: Mapping[str, Any] = field(default_factory=dict)

    def applied(self, layout: Layout) -> Layout:
        if self.level and self.level not in layout.levels:
            mend = suggest(self.level, layout.levels) if layout.levels else "it has none"
            raise InvalidInput(f"--fidelity: {self.level!r} is no level of the study; {mend}")
        return replace(layout, overlapping=bool(self.source))


@dataclass
class Found:
    trials: list[pb.NewTrial] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)  # of each trial
    skipped: dict[int, str] = field(default_factory=dict)  # why, by row
    problems: dict[int, str] = field(default_factory=dict)
    remarks: dict[int, str] = field(default_factory=dict)
    warning: str = ""

    def implies_noise(self, layout: Layout) -> bool:
        own = [trial for trial in self.trials if not trial.source]
        told = [t.errors for t in own] + [r.errors for t in own for r in t.readings]
        return any(e > 0 and n in layout.required for each in told for n, e in each.items())

    def refuse(self, problems: dict[int, str]) -> None:
        kept = [i for i, row in enumerate(self.rows) if row not in problems]
        self.trials, self.rows = [self.trials[i] for i in kept], [self.rows[i] for i in kept]
        self.problems |= problems


def read(
    data: bytes,
    layout: Layout,
    sheet: str | None,
    decimal: str | None,
    stated: Stated | None = None,
) -> Found:
    """In the first encoding that makes sense of every row, or else of the most."""
    layout = (stated := stated or Stated()).applied(layout)
    return of_tables(sources.readings(data, layout, sheet), layout, decimal, stated)


def of_study(theirs: Layout, trials: Sequence[Trial], layout: Layout, stated: Stated) -> Found:
    """Another study's own results at its last level, as its export would be read. A row's number
    is its trial's id."""
    last = theirs.levels[-1] if theirs.levels else None
    own = [
        replace(trial, fidelity=None)
        for trial in trials
        if trial.state in ("completed", "partial", "failed")
        if trial.fidelity == last and not trial.source
    ]
    if not own:
        raise InvalidInput(f"it has no results of its own{f' at the level {last}' * bool(last)}")
    headings, rows = writing.of_trials(replace(theirs, timed=True), own)
    grid = Grid([Row(0, list(headings)), *(Row(row[0], list(map(cell_of, row))) for row in rows)])
    layout = stated.applied(layout)
    return replace(of_tables([sources.table_in(grid, layout)], layout, ".", stated), warning="")


def cell_of(value: Any) -> Cell:
    """A Python value, as if a file had held it."""
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if isinstance(value, str):
        return escaped(value)
    return value if isinstance(value, int | float) else "" if value is None else str(value)


def of_tables(
    readings: Iterable[sources.Table], layout: Layout, decimal: str | None, stated: Stated
) -> Found:
    """From the best of one table's readings."""
    attempts = []
    for table in readings:
        attempts.append(_found(Rows(table, layout, decimal), layout, stated))
        if not attempts[-1].problems:
            break
    found = min(attempts, key=lambda attempt: len(attempt.problems))
    seen = Counter[object]()
    for trial in found.trials:
        requests.move_errors(trial, layout.errors)
        told = (trial.values, *(reading.values for reading in trial.readings))
        content = design_key(trial), trial.failure, repr([sorted(r.items()) for r in told])
        seen[content] += 1
        trial.occurrence = seen[content]
    return found


def design_key(trial: Trial | pb.NewTrial) -> DesignKey:
    """Equal for equal designs at one level, of one source and in one context."""
    if isinstance(trial, Trial):
        values = (trial.as_asked and trial.asked_params) or trial.params
        values = values | trial.context
    else:
        inputs = {**trial.params, **trial.asked_params, **trial.context}
        values = {name: plain(value) for name, value in inputs.items()}
    each = frozenset((name, isinstance(value, bool), value) for name, value in values.items())
    return trial.fidelity or "", trial.source or "", each


def clashes(found: Found, trials: Iterable[Trial]) -> dict[int, str]:
    """By row, where a design has other values in the study or in an earlier row."""
    known: dict[DesignKey, list[tuple[str, dict[str, float], bool]]] = defaultdict(list)
    set_aside = set()  # versions of the simulator, whose results join their source
    for trial in trials:
        if trial.source and trial.fingerprint:
            set_aside.add(trial.fingerprint)
        counts = trial.state in ("completed", "partial")
        if trial.values and (counts or (trial.state == "withdrawn" and not trial.lease)):
            known[design_key(trial)].append((f"trial {trial.id}", trial.values, counts))
    problems = {}
    for row, new in zip(found.rows, found.trials, strict=True):
        values, others = dict(new.values), known[design_key(new)]
        failed = new.HasField("failure") or not all(map(math.isfinite, values.values()))
        if failed or new.source or new.fingerprint in set_aside or not values:
            continue
        if not all(_differing(values, theirs) for _, theirs, _ in others):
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


def own_copies(found: Found, trials: Iterable[Trial], layout: Layout) -> list[int]:
    """The trials that were added as the study's own, and are these very rows of a source."""
    rows = defaultdict(list)
    for new in (new for new in found.trials if new.source):
        values = new.readings[0].values if new.readings else new.values
        params = {name: plain(value) for name, value in new.params.items()}
        rows[tuple(map(values.get, layout.required))].append(params)
    return [
        trial.id
        for trial in trials
        if not (trial.source or trial.lease)
        for values in (trial.readings or [trial.values or {}])[:1]
        if any(
            params.items() <= trial.params.items()
            for params in rows.get(tuple(map(values.get, layout.required)), ())
        )
    ]


def _differing(ours: Mapping[str, float], theirs: Mapping[str, float]) -> list[str]:
    return [name for name in ours if name in theirs and ours[name] != theirs[name]]


def _found(rows: Rows, layout: Layout, stated: Stated) -> Found:
    if STUDY in rows.table.places:
        raise InvalidInput("it is a sheet from paretod ask; send it with paretod tell --from")
    found = Found(remarks=rows.remarks)
    levels, level = layout.levels, stated.level
    if levels and not level and FIDELITY not in rows.table.places:
        level = levels[-1]
        found.warning = f"no column says {FIDELITY}, so every row is taken for {level}"
    ids: dict[DesignKey, str] = {}  # each design's first trial
    for number, cells in rows.with_content(found.skipped, found.problems):
        try:
            if not (trial := _trial(rows, cells, layout, stated)):
                found.skipped[number] = (
                    f"it {'is partial, and ' * (not rows.is_foreign(cells))}has none of the "
                    "study's outputs"
                )
                continue
            former = [rows.text(cells, FIDELITY)] * (trial.outside or bool(trial.source))
            trial.fidelity = rows.level(cells, former) or level
            if stated.level and trial.fidelity != level:
                raise Unclear(
                    f"its fidelity level is {trial.fidelity}, but --fidelity says {level}; leave "
                    "that out, or remove the column"
                )
            if levels and not trial.fidelity:
                raise Unclear("its fidelity level is blank; fill it in, or pass --fidelity")
        except (Unclear, InvalidInput) as problem:
            found.problems[number] = str(problem)
            continue
        earlier = found.trials[-1] if found.trials and rows.follows(cells) else None
        if (
            earlier
            and design_key(earlier) == design_key(trial)
            and not (earlier.failure or trial.failure)
        ):
            if earlier.values:
                earlier.readings.add(values=dict(earlier.values))
                earlier.values.clear()
            earlier.readings.add(values=dict(trial.values))
        else:
            # Rows that are different trials of one design are no corrections of each other.
            trial_id = rows.text(cells, ID)
            trial.repeat = ids.setdefault(design_key(trial), trial_id) != trial_id
            found.trials.append(trial)
            found.rows.append(number)
    found.remarks = joined(found.remarks, _further_choices(found, layout))
    return found


def _further_choices(found: Found, layout: Layout) -> dict[int, str]:
    """Where a source first has each choice that the study lacks, which may be a misspelling."""
    first: dict[str, int] = {}
    for row, trial in zip(found.rows, found.trials, strict=True):
        for name in layout.parameters if trial.source else ():
            choices = layout.choices[name]
            if choices and name in trial.params and plain(trial.params[name]) not in choices:
                first.setdefault(f"{name} = {plain(trial.params[name])!r} is no choice here", row)
    return joined(*({row: remark} for remark, row in list(first.items())[:_MOST_REMARKS]))


def _trial(rows: Rows, cells: list[Cell], layout: Layout, stated: Stated) -> pb.NewTrial | None:
    """None for an exported one whose outputs have all been dropped, or a source's that has none."""
    failure, partial = rows.failure(cells), rows.state(cells) == "partial"
    params = check.params("params", rows.params(cells))
    source = rows.text(cells, SOURCE) or stated.source
    values = rows.values(cells, may_lack=partial or failure is not None or bool(source))
    if not values and (partial or source) and failure is None:
        if source or rows.text(cells, ID):
            return None
        raise Unclear("it has no values; fill one in")
    context = {**stated.context, **rows.context(cells)}
    if (
        not source
        and failure is None
        and all(math.isfinite(values.get(n, 0)) for n in layout.required)
    ):
        rows.check_whole(
            [*context, *(n for n, c in layout.context.items() if c.HasField("default_value"))]
        )
    return pb.NewTrial(
        params=params,
        values=values,
        failure=failure,
        partial=partial,
        note=rows.note(cells),
        units=rows.units,
        asked_params=check.params(ASKED, {} if stated.source else rows.asked(cells)),
        outside=rows.is_outside(cells),
        context=check.params("context", context),
        source=source,
        fingerprint=rows.text(cells, FINGERPRINT),
    )
