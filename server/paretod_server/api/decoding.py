"""From request messages to the server's own types."""

from collections.abc import Mapping
from typing import Any

from google.protobuf.message import Message

from paretod.v1 import paretod_pb2 as pb
from paretod_server.errors import Invalid
from paretod_server.space.catalogue import Descriptor
from paretod_server.space.parameters import Categorical, Numeric, Ordered, Parameter, Value
from paretod_server.studies.creation import Settings
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.definitions.entries import (
    Constraint,
    Derived,
    Level,
    Objective,
    Recorded,
)
from paretod_server.studies.refinement import StatedPreference
from paretod_server.studies.trials.answers import Answer
from paretod_server.studies.trials.leases import Ask
from paretod_server.studies.trials.progress import Progress
from paretod_server.studies.trials.versions import Declaration

_LARGEST_PAGE = 2000


def definition(message: pb.Definition) -> Definition:
    return Definition(
        tuple(map(_parameter, message.parameters)),
        tuple(map(_objective, message.objectives)),
        tuple(map(_constraint, message.constraints)),
        tuple(message.input_constraints),
        message.algorithm.name or "auto",
        values(message.algorithm.options, "algorithm"),
        noisy=message.noisy,
        record=tuple(Recorded(output.name, output.unit) for output in message.record),
        derived=_derived(message),
        fidelity=tuple(
            Level(level.name, level.cost, values(level.settings, f"fidelity.{level.name}"))
            for level in message.fidelity
        ),
        early_stopping=message.early_stopping,
        context=tuple(map(_context, message.context)),
        drift=message.drift,
        baseline=values(message.baseline, "baseline"),
        **_present(message, "seed"),
    )


def settings(message: pb.Settings) -> Settings:
    return Settings(**_present(message, "budget", "lease_seconds", "max_lapses"))


def declaration(message: pb.DeclareSimulatorRequest) -> Declaration:
    differs = message.differs if message.HasField("differs") else None
    return Declaration(message.fingerprint, dict(message.parts), message.place, differs)


def ask(message: pb.AskRequest, time_left: float | None) -> Ask:
    given = _present(message, "count", "wait_seconds", "lease_seconds")
    if time_left is not None:
        # "Nothing yet" just before the deadline is kinder than DEADLINE_EXCEEDED at it.
        in_time = max(0.0, time_left - min(1.0, time_left / 5))
        given["wait_seconds"] = min(given.get("wait_seconds", Ask.wait_seconds), in_time)
    return Ask(
        request_id=message.request_id,
        worker=message.worker,
        levels=list(message.levels),
        context=values(message.context, "context") if message.context else {},
        **given,
    )


def told(message: pb.TellRequest | pb.CorrectRequest) -> list[Answer]:
    answers, several = [], len(message.results) > 1
    for i, result in enumerate(message.results):
        where, given = f"results[{i}]." if several else "", result.values
        answer = Answer(
            where, {n: given[n] for n in given}, {}, None, result.trial_id, result.lease
        )
        if result.params:
            answer.params = values(result.params, f"{where}params")
        if result.readings or result.errors:
            _add_readings(answer, result)
        answer.partial, answer.note, answer.folder = result.partial, result.note, result.folder
        answer.fingerprint = result.fingerprint
        if result.context:
            answer.context = values(result.context, f"{where}context")
        if result.units:
            answer.units = dict(result.units)
        answers.append(answer)
    return answers


def failed(message: pb.FailRequest) -> Answer:
    reason = message.reason or "no reason was given"
    answer = Answer("", dict(message.values), {}, reason, message.trial_id, message.lease)
    answer.note, answer.folder = message.note, message.folder
    answer.fingerprint = message.fingerprint
    return answer


def progress(message: pb.ReportProgressRequest) -> Progress:
    reports = [(report.share, dict(sorted(report.values.items()))) for report in message.reports]
    return Progress(message.trial_id, message.lease, reports, message.ended)


def added(message: pb.AddTrialsRequest) -> list[Answer]:
    answers = []
    for i, trial in enumerate(message.trials):
        where = f"trials[{i}]." if len(message.trials) > 1 else ""
        params = values(trial.params, f"{where}params")
        answer = Answer(where, dict(trial.values), params, **_present(trial, "failure"))
        _add_readings(answer, trial)
        answer.occurrence, answer.repeat = trial.occurrence, trial.repeat
        answer.fidelity, answer.outside = trial.fidelity, trial.outside
        answer.source, answer.context = trial.source, values(trial.context, f"{where}context")
        answer.fingerprint = trial.fingerprint
        if trial.asked_params:
            answer.asked_params = values(trial.asked_params, f"{where}asked_params")
        answer.partial, answer.note, answer.units = trial.partial, trial.note, dict(trial.units)
        answers.append(answer)
    return answers


def _add_readings(answer: Answer, message: pb.Result | pb.NewTrial) -> None:
    answer.readings = [dict(reading.values) for reading in message.readings]
    answer.errors = dict(message.errors)
    if any(reading.errors for reading in message.readings):
        answer.reading_errors = [dict(reading.errors) for reading in message.readings]


def preference(message: pb.Preference) -> StatedPreference:
    return StatedPreference(message.kind, dict(message.weights), message.raw)


def page_size(size: int, most: int = _LARGEST_PAGE) -> int:
    if size < 0:
        raise Invalid(f"page_size: needs 0 or more, got {size}")
    return min(size or most, most)


def page_token(token: str, parts: int = 1) -> list[int]:
    """The numbers in a token, or zeros for the first page."""
    numbers = token.split(".") if token else ["0"] * parts
    if len(numbers) != parts or not all(n.isdecimal() and len(n) < 12 for n in numbers):
        raise Invalid(f"page_token: {token[:80]!r} is no token; send the last next_page_token")
    return [int(number) if parts > 1 else min(int(number), 2**31 - 1) for number in numbers]


def values(messages: Mapping[str, pb.Value], where: str) -> dict[str, Value]:
    return {name: _value(messages[name], f"{where}.{name}") for name in sorted(messages)}


def _value(message: pb.Value, where: str) -> Value:
    if kind := message.WhichOneof("kind"):
        return getattr(message, kind)
    raise Invalid(f"{where}: the value is empty; set one of real, integer, text and flag")


def _derived(message: pb.Definition) -> tuple[Derived, ...]:
    """An objective or a constraint that is named after a descriptor is that descriptor."""
    found = tuple(Derived(each.name, each.formula, each.unit) for each in message.derived)
    tables = message.objectives, message.constraints, message.record
    wanted = {entry.name for table in tables for entry in table} - {each.name for each in found}
    return found + tuple(
        Derived(name, name, column.unit)
        for parameter in message.parameters
        for column in parameter.choices.columns
        if (name := f"{parameter.name}.{column.name}") in wanted
    )


def _context(message: pb.Parameter) -> Parameter:
    try:
        return _parameter(message)
    except Invalid as error:
        raise Invalid("context" + str(error).removeprefix("parameters")) from None


def _parameter(message: pb.Parameter) -> Parameter:
    where, domain = f"parameters.{message.name}", message.WhichOneof("domain")
    if domain is None:
        raise Invalid(f"{where}: has no domain; set one of real, integer, ordered and choices")
    shared: dict[str, Any] = {"unit": message.unit, "when": message.when}
    shared |= {"per_batch": message.per_batch} | _present(message, "max_move")
    if message.HasField("default_value"):
        shared["default"] = _value(message.default_value, f"{where}.default")
    if domain == "ordered":
        listed: Any = tuple(_value(value, f"{where}.values") for value in message.ordered.values)
        return Ordered(message.name, listed, **shared)
    if domain == "choices":
        choices = tuple(_value(choice, f"{where}.choices") for choice in message.choices.values)
        descriptors = (
            Descriptor(each.name, (*each.numbers, *each.categories), each.unit)
            for each in message.choices.columns
        )
        return Categorical(message.name, choices, tuple(descriptors), **shared)
    bounds = getattr(message, domain)
    for end in ("low", "high"):
        if not bounds.HasField(end):
            raise Invalid(f"{where}.{end}: missing; a range needs both low and high")
    given = _present(bounds, "low", "high", "step") | {"periodic": bounds.periodic}
    return Numeric(message.name, log=bounds.log, integer=domain == "integer", **given, **shared)


def _objective(message: pb.Objective) -> Objective:
    if message.goal not in (pb.GOAL_MINIMIZE, pb.GOAL_MAXIMIZE):
        raise Invalid(
            f"objectives.{message.name}.goal: missing; set GOAL_MINIMIZE or GOAL_MAXIMIZE"
        )
    maximize = message.goal == pb.GOAL_MAXIMIZE
    given = _present(message, "reference", "level", "target")
    estimator = _estimator(message.estimator, f"objectives.{message.name}")
    return Objective(message.name, maximize, estimator=estimator, unit=message.unit, **given)


def _constraint(message: pb.Constraint) -> Constraint:
    given = _present(message, "min", "max", "level") | {"safe": message.safe}
    estimator = _estimator(message.estimator, f"constraints.{message.name}")
    return Constraint(message.name, estimator=estimator, unit=message.unit, **given)


def _estimator(number: int, where: str) -> str | None:
    if number not in pb.Estimator.values():
        raise Invalid(f"{where}.estimator: {number} is no Estimator")
    return pb.Estimator.Name(number).removeprefix("ESTIMATOR_").lower() if number else None


def _present(message: Message, *names: str) -> dict[str, Any]:
    return {name: getattr(message, name) for name in names if message.HasField(name)}
