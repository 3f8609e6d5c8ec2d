"""Takes results in: told, added from earlier work, or withdrawn."""

import json
import math
import struct
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from paretod_server.algorithms.interface import REPEAT
from paretod_server.arrays import Floats
from paretod_server.errors import Conflict, Invalid, WrongState
from paretod_server.pareto.estimators import MEAN, Groups
from paretod_server.space.parameters import Value
from paretod_server.storage.rows import ResultRow, TrialRow, TrialState, pack, unpack
from paretod_server.studies import limits
from paretod_server.studies.definition import Definition
from paretod_server.studies.study import Study, design_keys, request_key


@dataclass(slots=True)
class Answer:
    """A result as it comes. With no trial, it is an earlier result or a design to try."""

    where: str  # the field that holds it, as a prefix for messages
    values: Mapping[str, float] = field(default_factory=dict)
    params: Mapping[str, Value] = field(default_factory=dict)
    failure: str | None = None
    trial_id: int = 0
    lease: str = ""
    readings: Sequence[Mapping[str, float]] = ()  # instead of values
    occurrence: int = 0  # among equal results in its source, from 1
    repeat: bool = False  # a further evaluation of its design, on purpose


class Disposition(IntEnum):
    ACCEPTED = 1
    REPEATED = 2
    RECORDED = 3


@dataclass(slots=True)
class Receipt:
    trial: TrialRow
    disposition: Disposition
    remark: str = ""  # in place of the trial's reason


class _Content(NamedTuple):
    """What makes two results the same."""

    row: bytes
    outputs: bytes | None
    failure: str | None
    raw_values: str | None

    @classmethod
    def of(cls, result: ResultRow) -> "_Content":
        return cls(result.row, result.outputs, result.failure, result.raw_values)


def tell(study: Study, answers: Sequence[Answer]) -> list[Receipt]:
    limits.check("results", len(answers), 0, limits.BATCH, "a count")
    transaction, space = study.transaction, study.definition.space
    trials = transaction.trials(study.row.id, [answer.trial_id for answer in answers])
    earlier = defaultdict(list)
    answered = [trial.id for trial in trials.values() if trial.state >= TrialState.COMPLETED]
    for result in transaction.results_of_trials(study.row.id, answered):
        earlier[result.trial_id].append(result)

    receipts, new, replaced = [], [], []
    for answer in answers:
        trial = study.existing(trials, answer.trial_id, f"{answer.where}trial_id")
        lease = _lease_number(study, trial, answer)
        row = trial.asked_row or trial.row
        if answer.params:
            row = pack(space.to_row(answer.params, f"{answer.where}params", base=unpack(row)))
        content = _content(study.definition, answer, row)
        standing, disposition = None, Disposition.ACCEPTED
        if trial.state >= TrialState.COMPLETED:
            standing = next((r for r in earlier[trial.id] if r.number == trial.result), None)
            disposition = _disposition(trial, lease, content, standing, earlier[trial.id])
        if disposition == Disposition.ACCEPTED:
            _relocate(study, trial, row)
        if disposition != Disposition.REPEATED:
            new.append(_record(study, trial, lease, content, disposition))
            earlier[trial.id].append(new[-1])
        if disposition == Disposition.ACCEPTED and standing:
            standing.retired_by = study.row.last_retired = study.row.sequence
            replaced.append(standing)
        receipts.append(Receipt(trial, disposition))
    if new:
        transaction.insert(new)
        transaction.update(replaced)
        study.save()
    return receipts


def add(study: Study, answers: Sequence[Answer], request_id: str) -> list[Receipt]:
    limits.check("trials", len(answers), 0, limits.BATCH, "a count")
    transaction, definition, key = (
        study.transaction,
        study.definition,
        request_key("add", request_id),
    )
    if request_id and (kept := transaction.answer(study.row.id, key)):
        return _receipts(study, json.loads(kept))
    if not answers:
        return []

    rows = np.array([definition.space.to_row(a.params, f"{a.where}params") for a in answers])
    inside = definition.space.contains(rows).tolist()
    contents: list[_Content | None] = []
    for answer, row, is_inside in zip(answers, rows, inside, strict=True):
        evaluated = answer.values or answer.readings or answer.failure is not None
        if not evaluated and not is_inside:
            raise Invalid(
                f"{answer.where}params: {definition.space.why_outside(row)}; "
                "a design to try must lie in the search space"
            )
        contents.append(_content(definition, answer, pack(row)) if evaluated else None)

    # Under noise, two equal readings are two samples; otherwise the second says nothing new.
    places = [answer.occurrence if definition.task.noisy else 1 for answer in answers]
    earlier = _earlier(study, rows) if any(places) else []
    holders = _holders(study, earlier)
    # By design, the trial and the result that other values would clash with.
    standing = {
        r.row: (r.trial_id, _Content.of(r)) for r in earlier if r.outputs and not r.retired_by
    }
    on_record = {(r.trial_id, _Content.of(r)) for r in earlier}
    fresh: list[int] = []
    clashing: list[tuple[int, _Content]] = []
    outcome: list[tuple[int, Disposition] | tuple[int, Disposition, str]] = []
    for i, content in enumerate(contents):
        equal = holders.setdefault(content, []) if content else []
        if 0 < places[i] <= len(equal):
            outcome.append((equal[places[i] - 1], Disposition.REPEATED))
            continue
        if content and content.outputs and not definition.task.noisy:
            own = study.row.last_trial + len(fresh) + 1, content
            holder, theirs = standing.setdefault(content.row, own)
            if theirs is not content and not answers[i].repeat:
                clashing += [(holder, content)] * ((holder, content) not in on_record)
                on_record.add((holder, content))
                remark = _clash(definition, holder, theirs, content)
                outcome.append((holder, Disposition.RECORDED, remark))
                continue
        fresh.append(i)
        equal.append(study.row.last_trial + len(fresh))
        outcome.append((equal[-1], Disposition.ACCEPTED))

    new = []
    for i, trial in zip(fresh, study.new_trials(rows[fresh], TrialState.ADDED), strict=True):
        if content := contents[i]:
            if not inside[i]:
                trial.outside = True
                transaction.update([trial])
            new.append(_record(study, trial, 0, content, Disposition.ACCEPTED))
    holding = transaction.trials(study.row.id, [trial for trial, _ in clashing])
    new += [_record(study, holding[t], 0, content, Disposition.RECORDED) for t, content in clashing]
    transaction.insert(new)
    study.save()
    if request_id:
        transaction.keep_answer(study.row.id, key, json.dumps(outcome))
    return _receipts(study, outcome)


def withdraw(study: Study, trial_id: int, reason: str) -> TrialRow:
    transaction = study.transaction
    trial = study.existing(transaction.trials(study.row.id, [trial_id]), trial_id, "trial_id")
    if trial.state == TrialState.WITHDRAWN:
        return trial
    number = study.advance()
    for result in transaction.results_of_trials(study.row.id, [trial_id]):
        if result.number == trial.result:
            result.retired_by = study.row.last_retired = number
            transaction.update([result])
    trial.reason = limits.clipped(reason)
    study.move(trial, TrialState.WITHDRAWN)
    study.save()
    return trial


def values_of(definition: Definition, result: ResultRow) -> dict[str, float]:
    """For several readings, their mean."""
    if result.outputs is None:
        return dict(json.loads(result.raw_values or "{}"))
    values = unpack(result.outputs)
    if len(values) > len(definition.outputs):
        owner, readings = definition.readings([result])
        values = Groups(owner).estimates(readings, [MEAN] * len(definition.outputs))[0]
    return dict(zip(definition.outputs, values.tolist(), strict=True))


def _earlier(study: Study, rows: Floats) -> list[ResultRow]:
    """Every answer for these designs."""
    designs = study.transaction.designs(study.row.id, design_keys(rows)).values()
    return study.transaction.results_of_designs(study.row.id, [design.id for design in designs])


def _clash(definition: Definition, trial: int, theirs: _Content, ours: _Content) -> str:
    old, new = (unpack(content.outputs or b"").tolist() for content in (theirs, ours))
    pairs = zip(definition.outputs, old, new, strict=False)
    changes = [f"{name} = {a!r}, not {b!r}" for name, a, b in pairs if a != b]
    return (
        f"trial {trial} has this design with {'; '.join(changes[:3]) or 'other readings'}. If that "
        f"is wrong, withdraw trial {trial} and add this again; if both are right, the study needs "
        "noisy = true"
    )


def _holders(study: Study, results: Sequence[ResultRow]) -> dict[_Content, list[int]]:
    """The trials that have these results.

    One that was added and withdrawn is among them, so that a script run again does not bring it
    back. One that was told and no longer counts is not, so that it can be restored.
    """
    transaction, number = study.transaction, study.row.id
    results = [result for result in results if result.retired_by != result.number]
    retired = transaction.trials(number, [r.trial_id for r in results if r.retired_by])
    kept = [r for r in results if not r.retired_by or not retired[r.trial_id].lease]
    holders = defaultdict(list)
    for result in kept:
        holders[_Content.of(result)].append(result.trial_id)
    return holders


def _lease_number(study: Study, trial: TrialRow, answer: Answer) -> int:
    if not trial.lease:
        raise WrongState(
            f"{answer.where}trial_id: trial {trial.id} was never handed out; "
            "ask for it first, or add the result as an earlier one"
        )
    if not answer.lease:
        return 0
    if answer.lease == study.lease_text(trial.id, trial.lease):
        return trial.lease
    trial_id, lease = study.parse_lease(answer.lease, f"{answer.where}lease")
    if trial_id != trial.id or not 1 <= lease <= trial.lease:
        raise Invalid(
            f"{answer.where}lease: {answer.lease!r} is no lease of trial {trial.id}; "
            "send the one that came with the trial"
        )
    return lease


def _content(definition: Definition, answer: Answer, row: bytes) -> _Content:
    readings, failure = _readings(definition, answer), answer.failure
    values = readings[0]
    if failure is None:
        ordered = [reading[name] for reading in readings for name in definition.outputs]
        for reading in readings:
            if all(map(math.isfinite, reading.values())):
                return _Content(row, struct.pack(f"<{len(ordered)}d", *ordered), None, None)
        broken = [name for name in definition.outputs if not math.isfinite(values[name])]
        failure = ", ".join(f"{name} is {values[name]}" for name in broken)
    raw = json.dumps(dict(values), sort_keys=True) if values else None
    return _Content(row, None, limits.clipped(failure), raw)


def _readings(definition: Definition, answer: Answer) -> Sequence[Mapping[str, float]]:
    if not answer.readings:
        definition.check_values(answer.values, f"{answer.where}values", answer.failure is None)
        return [answer.values]
    where = f"{answer.where}readings"
    if answer.values:
        raise Invalid(f"{where}: do not go with values; give one or the other")
    size = sum(len(name.encode()) + 16 for name in definition.outputs)
    limits.check(where, len(answer.readings), 1, limits.READING_BYTES // size, "a count")
    for i, reading in enumerate(answer.readings):
        definition.check_values(reading, f"{where}[{i}]", complete=True)
    return answer.readings


def _disposition(
    trial: TrialRow,
    lease: int,
    content: _Content,
    standing: ResultRow | None,
    earlier: list[ResultRow],
) -> Disposition:
    # A result that came without a lease may have come from any of them.
    same_source = [r for r in earlier if not lease or r.lease in (lease, 0)]
    if any(_Content.of(result) == content for result in same_source):
        return Disposition.REPEATED
    rescues = trial.state == TrialState.FAILED and content.outputs is not None
    if any(r.lease == lease for r in earlier) if lease else standing and not rescues:
        raise Conflict(
            f"trial {trial.id} already has a different result"
            f"{' under this lease' if lease else ''}; "
            "to correct it, withdraw the trial and add the right result"
        )
    if trial.state != TrialState.WITHDRAWN and (standing is None or rescues):
        return Disposition.ACCEPTED
    return Disposition.RECORDED


def _relocate(study: Study, trial: TrialRow, row: bytes) -> None:
    """Make the trial one of the design that was really evaluated."""
    if row == trial.row:
        return
    asked, point = trial.asked_row or trial.row, unpack(row)[None]
    trial.row, trial.asked_row = row, None if row == asked else asked
    # A rig that never hits a setting twice must still be able to repeat a design.
    if trial.tag != REPEAT:
        [(trial.design_id, trial.replicate)] = study.enrol(point)
        trial.outside = not study.definition.space.admits(point, unpack(asked)[None])[0]
    study.transaction.update([trial])


def _record(
    study: Study, trial: TrialRow, lease: int, content: _Content, disposition: Disposition
) -> ResultRow:
    number, counts = study.advance(), disposition == Disposition.ACCEPTED
    if counts:
        trial.result, trial.reason = number, content.failure or ""
        study.move(trial, TrialState.FAILED if content.outputs is None else TrialState.COMPLETED)
    return ResultRow(
        study.row.id, number, trial.id, lease, trial.design_id, trial.tag,
        content.row, bool(trial.outside), content.outputs, content.failure, content.raw_values,
        told_at=time.time(), retired_by=None if counts else number,
    )  # fmt: skip


def _receipts(study: Study, outcome: Sequence[Sequence[Any]]) -> list[Receipt]:
    trials = study.transaction.trials(study.row.id, [each[0] for each in outcome])
    return [Receipt(trials[trial], Disposition(number), *rest) for trial, number, *rest in outcome]
