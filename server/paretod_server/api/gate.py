"""What every call passes through, on any transport: its role, its count and its status."""

import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

from grpc import StatusCode

from paretod.v1 import paretod_pb2 as pb
from paretod_server import errors, metrics
from paretod_server.api.access import Role, Tokens, role_for
from paretod_server.api.calls import Calls

SERVICE = pb.DESCRIPTOR.services_by_name["StudyService"]
LARGEST_REQUEST = 32 * 2**20

_CODES = {
    errors.Invalid: StatusCode.INVALID_ARGUMENT,
    errors.NotFound: StatusCode.NOT_FOUND,
    errors.Conflict: StatusCode.ALREADY_EXISTS,
    errors.WrongState: StatusCode.FAILED_PRECONDITION,
    errors.Unavailable: StatusCode.UNAVAILABLE,
    errors.DatabaseFailed: StatusCode.INTERNAL,
    errors.Busy: StatusCode.RESOURCE_EXHAUSTED,
    errors.Unauthenticated: StatusCode.UNAUTHENTICATED,
    errors.Forbidden: StatusCode.PERMISSION_DENIED,
    errors.PlannerFailed: StatusCode.INTERNAL,
}
# A status message travels in a header, escaped to three times its size, and 8 KB are allowed.
_MESSAGE_BYTES = 2000

log = logging.getLogger(__name__)


def status_of(error: Exception, action: str) -> tuple[StatusCode, str]:
    """What to tell the caller."""
    if not isinstance(error, errors.Refusal):
        log.error("%s failed", action, exc_info=error)
        message = f"the server failed with {type(error).__name__}; its log has the details"
        return StatusCode.INTERNAL, message
    if isinstance(error, errors.DatabaseFailed):
        log.error("%s failed: %s", action, error)
    cut = str(error).encode(errors="replace")[:_MESSAGE_BYTES]
    return _CODES[type(error)], cut.decode(errors="ignore")


class Gate:
    """One RPC."""

    def __init__(self, name: str, calls: Calls, tokens: Tokens) -> None:
        method = SERVICE.methods_by_name[name]
        self.name, self._tokens, self._role = name, tokens, role_for(name)
        self.request_type = getattr(pb, method.input_type.name)
        self._call: Callable[..., Awaitable[Any]] = getattr(calls, name)
        self._seconds = metrics.CALL_SECONDS.labels(name)
        self._answered = metrics.CALLS.labels(name, StatusCode.OK.name)

    def admit(self, authorization: str | None) -> Role:
        return self._tokens.admit(authorization, self._role, self.name)

    async def call(self, request: Any, role: Role, time_left: float | None = None) -> Any:
        start = time.perf_counter()
        if self.name == "Ask":
            reply = await self._call(request, time_left)
        elif self.name == "CreateStudy":
            reply = await self._call(request, join_only=role < Role.ADMIN)
        else:
            reply = await self._call(request)
        self._seconds.observe(time.perf_counter() - start)
        self._answered.inc()
        return reply

    def refused(self, error: Exception) -> tuple[StatusCode, str]:
        code, message = status_of(error, self.name)
        metrics.CALLS.labels(self.name, code.name).inc()
        return code, message
