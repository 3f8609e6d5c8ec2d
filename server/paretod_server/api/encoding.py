"""From the server's own types to response messages."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from paretod.v1 import paretod_pb2 as pb
from paretod_server.arrays import named
from paretod_server.space.parameters import Categorical, Ordered, Parameter, Value
from paretod_server.storage.rows import STATE_WORDS, ResultRow
from paretod_server.studies import limits
from paretod_server.studies.life import Disposition
from paretod_server.studies.refinement import Refinement
from paretod_server.studies.study import Study, StudyState
from paretod_server.studies.trials import versions
from paretod_server.studies.trials.answers import Receipt
from paretod_server.studies.values.measured import errors_of
from paretod_server.studies.values.revision import Revision
from paretod_server.views.choices import Choices
from paretod_server.views.designs import Designs, compared_apart, gains
from paretod_server.views.listing import TrialRecord

M = TypeVar("M", bound=Message)

TRIAL_STATES: dict[int, pb.TrialState] = {
    state: getattr(pb, f"TRIAL_STATE_{word.upper()}") for state, word in STATE_WORDS.items()
}
STUDY_STATES = {state: f"STUDY_STATE_{state.name}" for state in StudyState}
_DISPOSITIONS = {d: pb.Disposition.Value(f"DISPOSITION_{d.name}") for d in Disposition}
_KINDS = {float: "real", int: "integer", str: "text", bool: "flag"}
_AT_ONCE = 100  # designs converted together; a reply may end before the next


def study(source: Study) -> pb.Study:
    row, refinement = source.row, Refinement.of(source.row)
    return pb.Study(
        name=row.name,
        uid=row.uid,
        revision=row.revision,
        recorded=source.revision.outputs.recorded,
        noisy=source.definition.task.noisy,
        definition=_definition(source.revision),
        settings=pb.Settings(
            budget=row.budget, lease_seconds=row.lease_seconds, max_lapses=row.max_lapses
        ),
        state=STUDY_STATES[source.state],
        algorithm=source.definition.chosen,
        note=source.note,
        figures=json.loads(row.figures),
        spent=row.spent,
        cost=round(source.cost, 9),
        fidelity_counts=source.level_counts,
        seconds_saved=max(row.seconds_saved, 0) if row.stopped_early else 0,
        counts=row.counts,
        create_time=timestamp(row.created_at),
        context=values(source.context({})),
        refinement=vars(refinement.preference) if refinement else None,
    )


def trial(source: Study, record: TrialRecord) -> pb.Trial:
    row, stored, results = record.trial, source.revision.designs, source.revision.outputs
    message = pb.Trial(
        id=row.id,
        design_id=row.design_id,
        replicate=row.replicate,
        seed=source.seed_of(row),
        state=TRIAL_STATES[row.state],
        lease=source.lease_text(row, row.lease),
        worker=row.worker,
        reason=row.reason,
        outside=bool(row.outside),
        note=row.note,
        folder=row.folder,
        fidelity=source.revision.levels.names[row.level],
        start_time=timestamp(row.started_at),
        source=row.source,
        baseline=record.baseline,
    )
    contexts = source.revision.contexts
    if source.definition.context and (record.result or row.lease):
        told = record.result
        _fill(message.context, contexts.of_result(told) if told else contexts.of_lease(row, 0))
    _fill(message.params, record.params)
    if record.derived:
        message.derived.update(record.derived)
    if row.asked_row:
        _fill(message.asked_params, stored.params([row.asked_row])[0])
        message.as_asked = record.as_asked
    if record.result:
        message.values.update(record.values)
        message.fingerprint = versions.told_fingerprint(record.result)
        # Where the order of evaluations matters, a correction must not move one.
        first = record.result.first_number * source.definition.task.changeable
        ended = next((each for each in record.others if each.number == first), record.result)
        message.end_time.FromNanoseconds(int(ended.told_at * 1e9))
        if record.result.readings > 1:
            readings = results.as_told(record.result)
            message.readings.extend(pb.Reading(values=r, errors=errors_of(r)) for r in readings)
        message.errors.update(_lone_errors(source, record.result))
    for result in record.others:
        other = message.other_results.add(
            lease=source.lease_text(row, result.lease),
            values=results.values([result])[0],
            errors=_lone_errors(source, result),
            failure=result.failure,
            context=values(contexts.of_result(result)),
        )
        _fill(other.params, stored.params([result.row])[0])
    return message


def _lone_errors(source: Study, result: ResultRow) -> dict[str, float]:
    """Those that were told with a result of one reading."""
    if not result.errors or result.readings > 1 or result.predicted:
        return {}
    return errors_of(source.revision.outputs.as_told(result)[0])


def receipts(sources: list[Receipt], reply: M) -> M:
    """The reply, with these added to its receipts."""
    longest = limits.REPLY_BYTES // 4 // max(len(sources), 1)  # characters take up to 4 bytes
    add = reply.receipts.add  # type: ignore[attr-defined]
    for source in sources:
        row, receipt = source.trial, add()
        receipt.trial_id, receipt.state = row.id, TRIAL_STATES[row.state]
        receipt.disposition, receipt.design_id = _DISPOSITIONS[source.disposition], row.design_id
        if (reason := source.remark or row.reason) or row.outside:
            receipt.reason, receipt.outside = reason[:longest], bool(row.outside)
    return reply


def designs(
    revision: Revision, source: Designs, baseline: Designs | None = None
) -> Iterator[pb.Design]:
    for start in range(0, len(source), _AT_ONCE):
        part = source[start : start + _AT_ONCE]
        messages = list(_designs(revision, part))
        if baseline:
            gained = named(
                revision.definition.task.names, gains(revision.definition, part, baseline)
            )
            for message, its in zip(messages, gained, strict=True):
                message.baseline = bool(message.id == baseline.id[0])
                message.gains.update(its)
        yield from messages


def baseline(revision: Revision, source: Designs | None) -> pb.Design | None:
    """Its params come from the definition, since a row has no place for an unlisted choice."""
    if not source:
        return None
    [message] = designs(
        revision, replace(source, rows=revision.definition.space.resting[None]), source
    )
    message.ClearField("params")
    _fill(message.params, revision.designs.params([revision.baseline[0]])[0])
    return message


def _designs(revision: Revision, source: Designs) -> Iterator[pb.Design]:
    names, definition = revision.outputs.names, revision.definition
    estimators = definition.task.estimators[len(definition.objectives) :]
    apart = [(definition.constraints[k].name, estimators[k]) for k in compared_apart(definition)]
    columns = (
        definition.space.to_params(source.rows),
        named(names, source.outputs),
        named(names, source.margins),
        source.compared.tolist(),
    )
    for i, (params, values, margins, compared) in enumerate(zip(*columns, strict=True)):
        message = pb.Design(
            id=int(source.id[i]),
            values=values,
            samples=int(source.samples[i]),
            modelled=definition.task.modelled and bool(margins),
        )
        _fill(message.params, params)
        for name, margin in margins.items():
            if interval := _interval(values[name], margin):
                message.intervals[name].CopyFrom(interval)
        for (name, estimator), (value, margin) in zip(apart, compared, strict=True):
            message.compared[name].CopyFrom(
                pb.Compared(
                    estimator=str(estimator), value=value, interval=_interval(value, margin)
                )
            )
        yield message


def _interval(value: float, margin: float) -> pb.Interval | None:
    return pb.Interval(low=value - margin, high=value + margin) if math.isfinite(margin) else None


def choices(revision: Revision, source: Choices, baseline: Designs | None) -> Iterator[pb.Choice]:
    for i, design in enumerate(designs(revision, source.designs, baseline)):
        over_first = dict(
            zip(revision.definition.task.names, source.gains[i].tolist(), strict=True)
        )
        yield pb.Choice(
            design=design,
            score=source.scores[i],
            basin_size=int(source.basin_sizes[i]),
            gains={name: gain for name, gain in over_first.items() if gain > 0},
            losses={name: -gain for name, gain in over_first.items() if gain < 0},
        )


def fitting(messages: Iterable[M]) -> list[M]:
    """The first messages that fit in one reply, and at least one."""
    page: list[M] = []
    size = 0
    for message in messages:
        size += message.ByteSize() + 8
        if page and size > limits.REPLY_BYTES:
            break
        page.append(message)
    return page


def _fill(params: Any, values: dict[str, Value]) -> None:
    for name, value in values.items():
        setattr(params[name], _KINDS[type(value)], value)


def values(given: Mapping[str, Value]) -> dict[str, pb.Value]:
    return {name: _value(value) for name, value in given.items()}


def _value(value: Value) -> pb.Value:
    message = pb.Value()
    setattr(message, _KINDS[type(value)], value)
    return message


def timestamp(seconds: float | None) -> Timestamp | None:
    return (
        None if seconds is None else Timestamp(seconds=int(seconds), nanos=int(seconds % 1 * 1e9))
    )


@lru_cache(32)
def _definition(revision: Revision) -> pb.Definition:
    source = revision.definition
    return pb.Definition(
        parameters=map(_parameter, source.parameters),
        objectives=[
            pb.Objective(
                name=objective.name,
                goal=pb.GOAL_MAXIMIZE if objective.maximize else pb.GOAL_MINIMIZE,
                reference=objective.reference,
                estimator=_estimator(objective.estimator),
                level=objective.level,
                unit=objective.unit,
                target=objective.target,
            )
            for objective in source.objectives
        ],
        constraints=[
            pb.Constraint(
                name=constraint.name,
                min=constraint.min,
                max=constraint.max,
                unit=constraint.unit,
                estimator=_estimator(constraint.estimator),
                level=constraint.level,
                safe=constraint.safe,
            )
            for constraint in source.constraints
        ],
        input_constraints=source.input_constraints,
        algorithm=pb.Algorithm(
            name=source.algorithm,
            options=values(source.options),
        ),
        seed=source.seed,
        noisy=source.noisy,
        record=[pb.Recorded(**vars(output)) for output in source.record],
        derived=[
            pb.Derived(**vars(value), outputs=source.space.scope.outputs[value.name])
            for value in source.derived
        ],
        fidelity=[
            pb.FidelityLevel(
                name=level.name,
                cost=level.cost,
                settings=values(level.settings),
            )
            for level in source.fidelity
        ],
        early_stopping=source.early_stopping,
        required=source.required,
        context=map(_parameter, source.context),
        drift=source.drift,
        baseline=values(source.baseline),
    )


def _estimator(word: str | None) -> str:
    return f"ESTIMATOR_{(word or 'unspecified').upper()}"


def _parameter(source: Parameter) -> pb.Parameter:
    domain: dict[str, Any]
    if isinstance(source, Categorical):
        columns: list[Any] = [
            {"name": d.name, "unit": d.unit, "numbers" if d.is_numeric else "categories": d.values}
            for d in source.descriptors
        ]
        domain = {"choices": pb.Choices(values=map(_value, source.choices), columns=columns)}
    elif isinstance(source, Ordered):
        domain = {"ordered": pb.Ordered(values=map(_value, source.values))}
    else:
        bounds = {key: getattr(source, key) for key in ("low", "high", "step", "log", "periodic")}
        domain = {"integer" if source.integer else "real": bounds}
    default = None if source.default is None else _value(source.default)
    domain |= {"max_move": source.max_move, "per_batch": source.per_batch}
    return pb.Parameter(
        name=source.name, unit=source.unit, default_value=default, when=source.when, **domain
    )
