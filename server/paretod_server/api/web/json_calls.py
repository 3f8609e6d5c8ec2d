"""The RPCs over HTTP, in protobuf's JSON mapping."""

import asyncio
import json
from typing import Any

from google.protobuf import json_format
from starlette.requests import Request

from paretod_server.api.gate import LARGEST_REQUEST, Gate
from paretod_server.errors import Busy, Invalid, Unavailable


async def answer(gate: Gate, request: Request) -> str:
    role = gate.admit(request.headers.get("authorization"))
    # No page of another site can send this type without asking first, which is never granted.
    if (
        request.headers.get("content-type", "").partition(";")[0].strip().lower()
        != "application/json"
    ):
        raise Invalid("Content-Type: needs application/json")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > LARGEST_REQUEST:
            raise Busy(f"the request is over {LARGEST_REQUEST:,} bytes; send it in parts")
    message = await asyncio.to_thread(_parsed, bytes(body), gate.request_type())
    call = asyncio.create_task(gate.call(message, role))
    if gate.name == "Ask":
        # A waiting ask whose caller has gone must not be given trials.
        gone = asyncio.ensure_future(request.receive())
        await asyncio.wait([call, gone], return_when=asyncio.FIRST_COMPLETED)
        gone.cancel()
        if call.cancel():
            raise Unavailable("the caller has gone")
    return await asyncio.to_thread(
        json_format.MessageToJson,
        await call,
        indent=None,
        always_print_fields_with_no_presence=True,
    )


def _parsed(body: bytes, message: Any) -> Any:
    try:
        text = body.decode(json.detect_encoding(body)).strip() or "{}"
        if not text.startswith("{"):
            raise ValueError("it needs to be an object in braces")
        if "true" in text or "false" in text:
            json.loads(text, object_hook=_refuse_truths)
        return json_format.Parse(text, message)
    except (json_format.ParseError, ValueError, RecursionError) as error:
        raise Invalid(f"the body is no {type(message).__name__} in JSON: {error}") from None


def _refuse_truths(content: dict[str, Any]) -> dict[str, Any]:
    """The library would read false as 0."""
    for key in ("values", "errors"):
        numbers = content.get(key)
        for name, value in numbers.items() if isinstance(numbers, dict) else ():
            if isinstance(value, bool):
                raise ValueError(f"{key}.{name} needs a number, got {str(value).lower()}")
    return content
