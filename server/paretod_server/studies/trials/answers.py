"""A result on its way in, and how it compares with others."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from paretod_server.errors import Invalid, listing
from paretod_server.space.parameters import Value
from paretod_server.storage.rows import ResultRow, TrialRow
from paretod_server.studies import limits
from paretod_server.studies.life import Disposition, Event
from paretod_server.studies.study import Study
from paretod_server.studies.values.contexts import Context
from paretod_server.studies.values.measured import Values, with_errors


@dataclass(slots=True)
class Answer:
    """A result as it comes. With no trial, it is an earlier result or a design to try."""

    where: str  # the field that holds it, as a prefix for messages
    values: Values = field(default_factory=dict)
    params: Mapping[str, Value] = field(default_factory=dict)
    failure: str | None = None
    trial_id: int = 0
    lease: str = ""
    readings: Sequence[Values] = ()  # instead of values
    errors: Values = field(default_factory=dict)  # of the values, or of every reading
    reading_errors: Sequence[Values] = ()  # each reading's own, if any has some
    occurrence: int = 0  # among equal results in its source, from 1
    repeat: bool = False  # a further evaluation of its design, on purpose
    partial: bool = False  # some outputs may be left for later
    note: str = ""
    folder: str = ""
    units: Mapping[str, str] = field(default_factory=dict)  # as they stood beside the values
    context: Context = field(default_factory=dict)  # where it differs from the trial's
    fingerprint: str = ""
    # Of one that has no trial yet: its level; the design that it counts as, where that is not its
    # params; and whether it is from outside some study's space, and so may not fit this one's.
    fidelity: str = ""
    asked_params: Mapping[str, Value] = field(default_factory=dict)
    outside: bool = False
    source: str = ""  # likewise: where it is from, unless it is our own

    @property
    def foreign(self) -> bool:
        """Whether it need not fit this study's space."""
        return self.outside or bool(self.source)

    @property
    def has_errors(self) -> bool:
        return bool(self.errors or self.reading_errors)


@dataclass(slots=True)
class Receipt:
    trial: TrialRow
    disposition: Disposition
    remark: str = ""  # in place of the trial's reason


class Content(NamedTuple):
    """A result, whatever trial or lease it belongs to. A failure has one reading, of raw values."""

    row: bytes
    readings: Sequence[Values]
    failure: str | None

    @classmethod
    def of(cls, study: Study, result: ResultRow) -> "Content":
        if result.predicted:  # nothing may be joined to a prediction, or taken for a repeat of it
            return cls(result.row, [{}], "it was stopped early")
        return cls(result.row, study.revision.outputs.as_told(result), result.failure)

    @classmethod
    def failed(cls, row: bytes, values: Values, reason: str) -> "Content":
        """It keeps no errors."""
        return cls(row, [{name: float(value) for name, value in values.items()}], reason)

    @property
    def key(self) -> tuple[str | None, str]:
        """Equal for equal outcomes, NaN included."""
        return self.failure, repr([sorted(reading.items()) for reading in self.readings])

    @property
    def event(self) -> Event:
        """As a whole evaluation's first answer."""
        return Event.VALUES if self.failure is None else Event.FAILURE

    def same(self, study: Study, other: "Content") -> bool:
        rows = study.revision.designs.rows([self.row, other.row])
        return self.key == other.key and np.array_equal(rows[0], rows[1], equal_nan=True)

    def within(self, study: Study, whole: "Content") -> bool:
        """Whether it is the other, less any outputs that were joined to that later."""
        kept = [{n: v for n, v in each.items() if n in self.readings[0]} for each in whole.readings]
        return self.same(study, whole._replace(readings=kept))


def readings_of(study: Study, answer: Answer) -> Sequence[Values]:
    """Checked, and with their errors."""
    readings = values_of(study, answer)
    return errors_added(study, answer, readings) if answer.has_errors else readings


def errors_added(study: Study, answer: Answer, readings: Sequence[Values]) -> Sequence[Values]:
    """The answer's errors replace any that the readings have."""
    names = {name for reading in readings for name in reading}
    _check_errors(study, answer.errors, names, f"{answer.where}errors")
    own = answer.reading_errors or [{}] * len(readings)
    if len(own) != len(readings):
        raise Invalid(f"{answer.where}readings: the trial has {len(readings)}, got {len(own)}")
    for i, errors in enumerate(answer.reading_errors):
        _check_errors(study, errors, readings[i], f"{answer.where}readings[{i}].errors")
    return [with_errors(r, {**answer.errors, **e}) for r, e in zip(readings, own, strict=True)]


def _check_errors(study: Study, errors: Values, given: Collection[str], where: str) -> None:
    study.revision.outputs.check(errors, where)
    for name, error in errors.items():
        if not 0 <= error < math.inf:
            raise Invalid(
                f"{where}.{name}: needs a standard error, finite and 0 or more, got {error}; "
                "or leave it out"
            )
        if name not in given:
            raise Invalid(f"{where}.{name}: has no value beside it; give one, or leave it out")


def values_of(study: Study, answer: Answer) -> Sequence[Values]:
    """Its readings with their names checked, and without errors."""
    outputs = study.revision.outputs
    if not answer.readings:
        outputs.check(answer.values, f"{answer.where}values")
        return [answer.values]
    where = f"{answer.where}readings"
    if answer.values:
        raise Invalid(f"{where}: do not go with values; give one or the other")
    size = sum(len(name.encode()) + 16 for name in outputs.names)
    limits.check(where, len(answer.readings), 1, limits.READING_BYTES // size, "a count")
    lacking = outputs.lacking({name for reading in answer.readings for name in reading})
    for i, reading in enumerate(answer.readings):
        outputs.check(reading, f"{where}[{i}]")
        if missing := [name for name in outputs.lacking(reading) if name not in lacking]:
            raise Invalid(f"{where}[{i}]: missing {listing(missing)}, which other readings have")
    return answer.readings


def content_of(
    study: Study, row: bytes, readings: Sequence[Values], failure: str | None
) -> Content:
    """NaN or infinity in every reading makes it a failure. A recorded output may be either."""
    first, required = readings[0], study.definition.required
    if failure is not None:
        return Content.failed(row, first, limits.clipped(failure))
    if len(readings) == 1 and math.isfinite(sum(first.values())):
        return Content(row, readings, None)
    for reading in readings:
        if all(math.isfinite(reading.get(name, 0)) for name in required):
            # As they will be read back.
            names = {name for each in readings for name, value in each.items() if value == value}
            return Content(row, [{n: r.get(n, math.nan) for n in names} for r in readings], None)
    broken = [name for name in required if not math.isfinite(first.get(name, 0))]
    return Content.failed(row, first, ", ".join(f"{name} is {first[name]}" for name in broken))


def context_of(study: Study, answer: Answer) -> Context:
    """Checked. One that used to be a recorded output may still come among the values."""
    contexts = study.revision.contexts
    values = answer.readings[0] if answer.readings else answer.values
    given = {**{n: values[n] for n in contexts.recorded if n in values}, **answer.context}
    if answer.failure is None:
        contexts.check(given, f"{answer.where}context")
        return given
    contexts.check(answer.context, f"{answer.where}context")
    return answer.context


def check_whole(study: Study, answer: Answer, names: Values, trial_id: int | None) -> None:
    if answer.failure is None and not ((answer.partial or answer.source) and names):
        field = "readings[0]" if answer.readings else "values"
        study.revision.outputs.check_whole(names, answer.where + field, trial_id)


def row_of(study: Study, answer: Answer, trial: TrialRow, base: bytes) -> bytes:
    """The design `base`, with the answer's params put in."""
    if not answer.params:
        return base
    designs = study.revision.designs
    former = trial.id <= study.row.restarted_after or bool(trial.source)
    row = designs.blob(answer.params, f"{answer.where}params", base, former)
    return base if designs.params([row]) == designs.params([base]) else row


def differences(old: Sequence[Values], new: Sequence[Values]) -> str:
    """Where two results both have a value, and these differ."""
    changes = [
        f"{name} = {theirs[name]!r}, not {ours[name]!r}"
        for theirs, ours in zip(old, new, strict=False)
        for name in theirs
        if name in ours and repr(theirs[name]) != repr(ours[name])
    ]
    shared = not old[0].keys().isdisjoint(new[0])
    return "; ".join(changes[:3]) or "other readings" * (shared and len(old) != len(new))


def merged(old: Sequence[Values], new: Sequence[Values], where: str) -> list[Values]:
    """The old readings, with the new values put in."""
    if old[0].keys() <= new[0].keys():
        return list(new)
    if len(old) != len(new):
        raise Invalid(
            f"{where}readings: the trial has {len(old)}, so a further part needs as many, "
            f"got {len(new)}"
        )
    return [{**theirs, **ours} for theirs, ours in zip(old, new, strict=True)]


def receipts(study: Study, outcome: Sequence[Sequence[Any]]) -> list[Receipt]:
    """From each one's trial id, disposition and any remark, as they are kept for a call."""
    trials = study.transaction.trials(study.row.id, [each[0] for each in outcome])
    return [Receipt(trials[trial], Disposition(number), *rest) for trial, number, *rest in outcome]
