"""Parts of requests, and their division into batches and pages."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import mean
from typing import Any, TypeVar

from google.protobuf.message import Message

from paretod._errors import InvalidInput
from paretod._transport.connection import Connection
from paretod._values import checks as check
from paretod.v1 import paretod_pb2 as pb

M = TypeVar("M", bound=Message)

_BATCH_ITEMS, _BATCH_BYTES = 5000, 3_000_000


def pages(connection: Connection, method: str, request: Any) -> Iterator[Any]:
    """The replies to a paged call."""
    while True:
        yield (reply := connection.call(method, request))
        if not reply.next_page_token:
            return
        request.page_token = reply.next_page_token
        if method == "GetFront":  # the latest context may change between pages
            request.MergeFrom(pb.GetFrontRequest(context=reply.context))


def preference(kind: Any, weights: Any, raw: Any) -> pb.Preference:
    return pb.Preference(
        kind=""
        if kind is None
        else check.text("preference", kind).strip().lower().replace("-", ""),
        weights=check.values("weights", {} if weights is None else weights),
        raw=check.flag("raw", raw),
    )


def free_text(given: object) -> str:
    return check.storable(given)[:2000]


def result(
    where: str,
    trial_id: int,
    lease: str,
    values: Any,
    params: Any = None,
    note: object = "",
    errors: Any = None,
    context: Any = None,
) -> pb.Result:
    message = pb.Result(trial_id=trial_id, lease=lease)
    if note:
        message.note = free_text(note)
    if isinstance(values, (list, tuple)):
        for i, reading in enumerate(values):
            message.readings.add(values=check.values(f"{where}values[{i}]", reading))
    else:
        numbers = message.values
        for name, number in check.values(f"{where}values", values).items():
            numbers[name] = number
    if params is not None:
        message.MergeFrom(pb.Result(params=check.params(f"{where}params", params)))
    if errors is not None:
        message.errors.update(check.values(f"{where}errors", errors))
    if context is not None:
        message.MergeFrom(pb.Result(context=check.params(f"{where}context", context)))
    return message


def new_trial(
    where: str,
    params: Any,
    values: Any,
    fidelity: str = "",
    errors: Any = None,
    context: Any = None,
) -> pb.NewTrial:
    if values is not None and not check.table(f"{where}values", values):
        raise check.wrong(f"{where}values", "every objective and constraint, or None", values)
    return pb.NewTrial(
        params=check.params(f"{where}params", params),
        values=check.values(f"{where}values", values or {}),
        fidelity=fidelity,
        errors=check.values(f"{where}errors", {} if errors is None else errors),
        context=check.params(f"{where}context", {} if context is None else context),
    )


def source(given: Any) -> str:
    if given is not None and not check.text("source", given):
        raise check.wrong("source", "a name, such as 'sister'", given)
    return given or ""


def move_errors(message: pb.Result | pb.NewTrial, names: Mapping[str, str]) -> None:
    """Those that stand among its values, under one of these names, go to their own field."""
    for part in (message, *message.readings):
        for key in [key for key in names if key in part.values]:
            if names[key] in part.errors:
                raise InvalidInput(f"values.{key}: is among the errors too; give it once")
            part.errors[names[key]] = part.values[key]
            del part.values[key]
            message.units.pop(key, None)


def move_context(message: pb.Result | pb.NewTrial, names: Iterable[str]) -> None:
    """Likewise any context among its values. That of several readings is their mean."""
    for name in names:
        parts = [part for part in (message, *message.readings) if name in part.values]
        if parts and name in message.context:
            raise InvalidInput(f"values.{name}: is in the context too; give it once")
        if parts:
            message.context[name].real = mean([part.values.pop(name) for part in parts])


def has_errors(message: pb.Result | pb.NewTrial | pb.Trial) -> bool:
    return bool(message.errors) or any(reading.errors for reading in message.readings)


def batches(messages: Sequence[M], reply_bytes: int = 1) -> Iterator[Sequence[M]]:
    """Few enough for one request, and for a reply that has `reply_bytes` for each."""
    start, size, most = 0, 0, min(_BATCH_ITEMS, max(_BATCH_BYTES // reply_bytes, 1))
    for end, message in enumerate(messages):
        size += message.ByteSize()
        if end > start and (size > _BATCH_BYTES or end - start == most):
            yield messages[start:end]
            start, size = end, message.ByteSize()
    if messages:
        yield messages[start:]
