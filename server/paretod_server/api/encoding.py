"""From the server's own types to response messages."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from google.protobuf.message import Message
from google.protobuf.timestamp_pb2 import Timestamp

from paretod.v1 import paretod_pb2 as pb
from paretod_server.arrays import Floats
from paretod_server.space.parameters import Categorical, Parameter, Value
from paretod_server.storage.rows import STATE_WORDS, unpack
from paretod_server.studies import limits
from paretod_server.studies.definition import Definition
from paretod_server.studies.refinement import Refinement
from paretod_server.studies.results import Disposition, Receipt, values_of
from paretod_server.studies.study import Study, StudyState
from paretod_server.views.choices import Choices
from paretod_server.views.fronts import Designs
from paretod_server.views.listing import TrialRecord

M = TypeVar("M", bound=Message)

TRIAL_STATES: dict[int, pb.TrialState] = {
    state: getattr(pb, f"TRIAL_STATE_{word.upper()}") for state, word in STATE_WORDS.items()
}
STUDY_STATES = {state: f"STUDY_STATE_{state.name}" for state in StudyState}
_DISPOSITIONS = {d: pb.Disposition.Value(f"DISPOSITION_{d.name}") for d in Disposition}
_KINDS = {float: "real", int: "integer", str: "text", bool: "flag"}


def study(source: Study) -> pb.Study:
    row, refinement = source.row, Refinement.of(source.row)
    return pb.Study(
        name=row.name,
        uid=row.uid,
        noisy=source.definition.task.noisy,
        definition=_definition(source.definition),
        settings=pb.Settings(
            budget=row.budget, lease_seconds=row.lease_seconds, max_lapses=row.max_lapses
        ),
        state=STUDY_STATES[source.state],
        algorithm=source.definition.chosen,
        note=row.note,
        figures=json.loads(row.figures),
        spent=row.spent,
        counts=row.counts,
        create_time=timestamp(row.created_at),
        refinement=vars(refinement.preference) if refinement else None,
    )


def trial(source: Study, record: TrialRecord) -> pb.Trial:
    row, definition = record.trial, source.definition
    message = pb.Trial(
        id=row.id,
        design_id=row.design_id,
        replicate=row.replicate,
        seed=source.seed_of(row),
        state=TRIAL_STATES[row.state],
        lease=source.lease_text(row.id, row.lease),
        worker=row.worker,
        reason=row.reason,
        outside=bool(row.outside),
        start_time=timestamp(row.started_at),
    )
    _fill(message.params, definition, unpack(row.row))
    if row.asked_row:
        _fill(message.asked_params, definition, unpack(row.asked_row))
    if record.result:
        message.values.update(values_of(definition, record.result))
        message.end_time.FromNanoseconds(int(record.result.told_at * 1e9))
        readings = unpack(record.result.outputs or b"").reshape(-1, len(definition.outputs))
        for reading in readings if len(readings) > 1 else ():
            message.readings.add(values=outputs(definition, reading))
    for result in record.others:
        other = message.other_results.add(
            lease=source.lease_text(row.id, result.lease),
            values=values_of(definition, result),
            failure=result.failure,
        )
        _fill(other.params, definition, unpack(result.row))
    return message


def receipts(sources: list[Receipt], reply: M) -> M:
    """The reply, with these added to its receipts."""
    longest = limits.REPLY_BYTES // 4 // max(len(sources), 1)  # characters take up to 4 bytes
    add = reply.receipts.add  # type: ignore[attr-defined]
    for source in sources:
        row, receipt = source.trial, add()
        receipt.trial_id, receipt.state = row.id, TRIAL_STATES[row.state]
        receipt.disposition = _DISPOSITIONS[source.disposition]
        if (reason := source.remark or row.reason) or row.outside:
            receipt.reason, receipt.outside = reason[:longest], bool(row.outside)
    return reply


def designs(definition: Definition, source: Designs) -> Iterator[pb.Design]:
    for i in range(len(source)):
        values = outputs(definition, source.outputs[i])
        message = pb.Design(id=int(source.id[i]), values=values, samples=int(source.samples[i]))
        _fill(message.params, definition, source.rows[i])
        for name, margin in outputs(definition, source.margins[i]).items():
            if math.isfinite(margin):
                interval = message.intervals[name]
                interval.low, interval.high = values[name] - margin, values[name] + margin
        yield message


def choices(definition: Definition, source: Choices) -> Iterator[pb.Choice]:
    for i, design in enumerate(designs(definition, source.designs)):
        gains = dict(zip(definition.task.names, source.gains[i].tolist(), strict=True))
        yield pb.Choice(
            design=design,
            score=source.scores[i],
            basin_size=int(source.basin_sizes[i]),
            gains={name: gain for name, gain in gains.items() if gain > 0},
            losses={name: -gain for name, gain in gains.items() if gain < 0},
        )


def outputs(definition: Definition, values: Floats) -> dict[str, float]:
    return dict(zip(definition.outputs, values.tolist(), strict=True))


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


def _fill(params: Any, definition: Definition, row: Floats) -> None:
    for name, value in definition.space.to_params(row).items():
        setattr(params[name], _KINDS[type(value)], value)


def _value(value: Value) -> pb.Value:
    message = pb.Value()
    setattr(message, _KINDS[type(value)], value)
    return message


def timestamp(seconds: float | None) -> Timestamp | None:
    return (
        None if seconds is None else Timestamp(seconds=int(seconds), nanos=int(seconds % 1 * 1e9))
    )


def _definition(source: Definition) -> pb.Definition:
    return pb.Definition(
        parameters=map(_parameter, source.parameters),
        objectives=[
            pb.Objective(
                name=objective.name,
                goal=pb.GOAL_MAXIMIZE if objective.maximize else pb.GOAL_MINIMIZE,
                reference=objective.reference,
                estimator=f"ESTIMATOR_{(objective.estimator or 'unspecified').upper()}",
                level=objective.level,
            )
            for objective in source.objectives
        ],
        constraints=[pb.Constraint(**vars(constraint)) for constraint in source.constraints],
        input_constraints=source.input_constraints,
        algorithm=pb.Algorithm(
            name=source.algorithm,
            options={name: _value(value) for name, value in source.options.items()},
        ),
        seed=source.seed,
        noisy=source.noisy,
    )


def _parameter(source: Parameter) -> pb.Parameter:
    if isinstance(source, Categorical):
        return pb.Parameter(
            name=source.name, choices=pb.Choices(values=map(_value, source.choices))
        )
    bounds = {"low": source.low, "high": source.high, "step": source.step, "log": source.log}
    return pb.Parameter(name=source.name, **{"integer" if source.integer else "real": bounds})
