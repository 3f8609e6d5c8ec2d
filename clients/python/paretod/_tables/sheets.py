"""A sheet of trials that has been filled in, and what it says that the study does not know yet."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from paretod._definition.layout import STUDY, Layout
from paretod._errors import InvalidInput
from paretod._records import Trial
from paretod._tables import mix_ups, sources, writing
from paretod._tables.cells import Unclear
from paretod._tables.rows import Rows
from paretod._transport import requests
from paretod._values.outputs import with_errors
from paretod.v1 import paretod_pb2 as pb

_ANSWERED = ("completed", "partial", "withdrawn")
_FEWEST_KEPT_DIGITS = 6  # when a spreadsheet saves a number as text
_ROUNDED = 1e-3  # relative: a derived value that is no further off has not been written over


@dataclass
class Entry:
    """One trial's rows."""

    row: int
    params: dict[str, Any]
    derived: dict[str, float]
    readings: list[dict[str, float]]
    failure: str | None
    note: str
    level: str
    context: dict[str, Any]


@dataclass
class Sheet:
    entries: dict[int, Entry] = field(default_factory=dict)  # by trial
    trials: Mapping[int, Trial] = field(default_factory=dict)  # as the study has them
    units: dict[str, str] = field(default_factory=dict)
    problems: dict[int, str] = field(default_factory=dict)  # by row
    remarks: dict[int, str] = field(default_factory=dict)  # by row
    mixed_up: bool = False  # some rows stand beside the ids of others


@dataclass
class News:
    told: list[pb.Result] = field(default_factory=list)
    corrected: list[pb.Result] = field(default_factory=list)
    failed: list[tuple[pb.Result, str]] = field(default_factory=list)
    blank: int = 0
    known: int = 0
    remarks: dict[int, str] = field(default_factory=dict)  # by row


def read(
    data: bytes,
    layout: Layout,
    uid: str,
    sheet: str | None,
    decimal: str | None,
    context: Mapping[str, Any],
    trials_of: Callable[[list[int]], Mapping[int, Trial]],
) -> Sheet:
    """In the first encoding that makes sense of every row, or else of the most. `context` is for
    the blank cells of rows whose result is new."""
    layout, attempts = replace(layout, by_trial=True), []
    for table in sources.readings(data, layout, sheet):
        rows, ids = Rows(table, layout, decimal), set()
        for _, cells in rows.with_content(skipped={}, problems={}):
            with suppress(Unclear):
                ids.add(rows.trial_id(cells))
        attempts.append(_entries(rows, uid, context, trials_of(sorted(ids))))
        if not attempts[-1].problems:
            break
    return min(attempts, key=lambda attempt: len(attempt.problems))


def _entries(
    rows: Rows, uid: str, context: Mapping[str, Any], trials: Mapping[int, Trial]
) -> Sheet:
    """The study may have been amended since the sheet was written."""
    sheet = Sheet(trials=trials, units=rows.units, remarks=rows.remarks)
    for number, cells in rows.with_content(skipped={}, problems=sheet.problems):
        try:
            if (theirs := rows.text(cells, STUDY)) and theirs != uid:
                raise Unclear("it is from another study, or from a deleted one of the same name")
            trial_id, values = rows.trial_id(cells), rows.values(cells, may_lack=True)
            if not (trial := trials.get(trial_id)):
                raise Unclear(f"the study has no trial {trial_id}; `paretod import` adds results")
            entry = Entry(
                number,
                rows.params(cells, may_lack=True, own=trial.params),
                rows.derived(cells),
                [values] if values else [],
                rows.failure(cells),
                rows.note(cells),
                rows.level(cells, former=[trial.fidelity]),
                rows.context(cells),
            )
            if (first := sheet.entries.setdefault(trial_id, entry)) is not entry and values:
                if first.params != entry.params or not rows.follows(cells):
                    raise Unclear(f"trial {trial_id} is in row {first.row} too; keep one")
                if not entry.context.items() <= first.context.items():
                    raise Unclear(f"its context differs from row {first.row}'s; a trial has one")
                first.readings.append(values)
            elif values and trial.state not in _ANSWERED:
                entry.context = {**context, **entry.context}
                # The context of the ask is no measurement, and may be days old.
                if entry.failure is None and not any(map(math.isnan, values.values())):
                    rows.check_whole(entry.context)
        except Unclear as problem:
            sheet.problems[number] = str(problem)
    return sheet


def news(
    sheet: Sheet, layout: Layout, correct: bool, open_trials: Callable[[], Iterable[Trial]]
) -> News:
    """Adds to the sheet's problems what cannot be told."""
    found, entries = News(), sheet.entries
    for trial_id, entry in entries.items():
        try:
            _sort(entry, sheet.trials[trial_id], layout, correct, found)
        except (Unclear, InvalidInput) as problem:
            sheet.problems[entry.row] = str(problem)
    designs = {trial_id: entry.params for trial_id, entry in entries.items()}
    for trial_id, other in mix_ups.find(layout, designs, sheet.trials, open_trials).items():
        if (entry := entries[trial_id]).readings or entry.failure:
            sheet.problems[entry.row] = (
                f"it is marked trial {trial_id}, but has trial {other}'s parameters"
            )
            sheet.mixed_up = True
    for result in (*found.told, *found.corrected):
        result.units.update(sheet.units)
    return found


def _sort(entry: Entry, trial: Trial, layout: Layout, correct: bool, found: News) -> None:
    if entry.level and entry.level != trial.fidelity:
        raise Unclear(
            f"trial {trial.id} is of the level {trial.fidelity}, and the sheet says {entry.level}; "
            "a result at another level needs `paretod add --fidelity`"
        )
    used = {n: v for n, v in entry.params.items() if not _same(v, trial.params.get(n))}
    # A parameter that the trial lacks can come into play only through a change in another.
    if all(layout.parameters[name].when and name not in trial.params for name in used):
        if remark := _passed_over(entry, trial, layout, inactive=used):
            found.remarks[entry.row] = remark
        used = {}
    stored = [with_errors(*reading, layout.errors) for reading in writing.readings(trial)]
    given = entry.readings or [{}]
    if len(given) == len(stored):  # so that what a spreadsheet has rounded stays as it is
        given = [
            {name: old[name] if _same(v, old.get(name)) else v for name, v in new.items()}
            for new, old in zip(given, stored, strict=True)
        ]
    met = {n: v for n, v in entry.context.items() if not _same(v, trial.context.get(n))}
    values = given if len(given) > 1 else given[0]
    result = requests.result(
        "", trial.id, "", values, used, context=met if trial.state in _ANSWERED else entry.context
    )
    result.note = entry.note if entry.note != trial.note else ""
    result.partial = not layout.required <= given[0].keys()
    answered = trial.state in _ANSWERED
    more = given[0].keys() - stored[0].keys()
    broken = entry.failure is not None or not all(
        any(math.isfinite(reading.get(name, 0)) for reading in given) for name in layout.required
    )
    changes = (
        _changes(trial, given, stored, used | met, layout) if answered and entry.readings else []
    )
    if not (entry.readings or entry.failure) or trial.state == "withdrawn":
        found.blank += 1
    elif changes and not correct:
        raise Unclear(
            f"trial {trial.id} has {'; '.join(changes[:3])}; to replace that, pass --correct"
        )
    elif changes:
        found.corrected.append(result)
    elif trial.state == "failed" and (broken or not more):
        found.known += 1
    elif entry.failure is not None and trial.state == "completed":
        raise Unclear(f"trial {trial.id} has a result; to take it back, use paretod withdraw")
    elif entry.failure is not None:
        found.failed.append((result, entry.failure))
        if met:
            found.remarks[entry.row] = "a failure keeps the context that it was asked for"
    elif answered and not (more or result.note):
        found.known += 1
    else:
        result.partial |= answered
        found.told.append(result)


def _passed_over(entry: Entry, trial: Trial, layout: Layout, inactive: Iterable[str]) -> str:
    """What has been written into the row of an unchanged design, to no effect."""
    remarks = [
        f"{name} is passed over, since it is active only when {layout.parameters[name].when}"
        for name in inactive
    ]
    remarks += [
        f"{name} = {value!r} is passed over, since the parameters make it {trial.derived[name]!r}"
        for name, value in entry.derived.items()
        if not trial.asked_params and name in trial.derived
        if not math.isclose(value, trial.derived[name], rel_tol=_ROUNDED)
    ]
    return "; ".join(remarks)


def _changes(
    trial: Trial,
    given: list[dict[str, float]],
    stored: list[dict[str, float]],
    used: dict[str, Any],
    layout: Layout,
) -> list[str]:
    inputs = trial.params | trial.context
    changes = [f"{name} = {inputs.get(name)!r}, and the sheet {used[name]!r}" for name in used]
    if len(given) != len(stored):
        return [*changes, f"{len(stored)} reading(s), and the sheet {len(given)}"]
    return changes + [
        (f"{name} = {old[name]!r}" if name in old else f"no {name}") + f", and the sheet {value!r}"
        for new, old in zip(given, stored, strict=True)
        for name, value in new.items()
        if layout.errors.get(name, name) in old and repr(value) != repr(old.get(name))
    ]


def _same(written: Any, stored: Any) -> bool:
    """Whether a cell has the stored value, perhaps cut to the digits that a spreadsheet keeps."""
    if type(written) is not float or type(stored) is not float:
        return written == stored and isinstance(written, bool) == isinstance(stored, bool)
    cuts = (float(f"{stored:.{digits}g}") for digits in range(_FEWEST_KEPT_DIGITS, 18))
    return written in cuts
