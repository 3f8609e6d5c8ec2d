"""Serves the calls over gRPC, with health checks and reflection."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import grpc
from google.protobuf.descriptor import MethodDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from paretod.v1 import paretod_pb2 as pb
from paretod_server import errors
from paretod_server.api.calls import Calls
from paretod_server.studies.service import Studies

SERVICE = pb.DESCRIPTOR.services_by_name["StudyService"]

_CODES = {
    errors.Invalid: grpc.StatusCode.INVALID_ARGUMENT,
    errors.NotFound: grpc.StatusCode.NOT_FOUND,
    errors.Conflict: grpc.StatusCode.ALREADY_EXISTS,
    errors.WrongState: grpc.StatusCode.FAILED_PRECONDITION,
    errors.Unavailable: grpc.StatusCode.UNAVAILABLE,
    errors.PlannerFailed: grpc.StatusCode.INTERNAL,
}
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or two servers would silently share a port
    ("grpc.max_receive_message_length", 32 * 2**20),
    # Let clients' keepalive pings through while an ask waits.
    ("grpc.http2.min_ping_interval_without_data_ms", 5000),
    ("grpc.keepalive_permit_without_calls", 1),
]
# A status message travels in a header, escaped to three times its size, and 8 KB are allowed.
_MESSAGE_BYTES = 2000
_GRACE_SECONDS = 10

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving(studies: Studies, listen: str) -> AsyncIterator[str]:
    """Serve until the block ends, then let calls under way finish. Gives the address."""
    server, calls = grpc.aio.server(options=_OPTIONS), Calls(studies)
    handlers = {method.name: _handler(calls, method) for method in SERVICE.methods}
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)]
    )
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    await checks.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)
    names = [SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection.enable_server_reflection(names, server)

    host, _, port = listen.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise errors.Invalid(f"--listen: needs HOST:PORT, such as 127.0.0.1:50051, got {listen!r}")
    try:
        bound = server.add_insecure_port(listen)
    except RuntimeError as error:
        raise errors.WrongState(
            f"--listen: cannot use {listen}; the port is taken, or the host is not this machine"
        ) from error
    await server.start()
    try:
        yield f"{host}:{bound}"
    finally:
        await checks.enter_graceful_shutdown()
        await studies.dispatcher.close()
        await server.stop(_GRACE_SECONDS)


def _handler(calls: Calls, method: MethodDescriptor) -> Any:
    call, waits = getattr(calls, method.name), method.name == "Ask"

    async def handle(request: Any, context: grpc.aio.ServicerContext[Any, Any]) -> Any:
        try:
            return await (call(request, context.time_remaining()) if waits else call(request))
        except errors.Refusal as refusal:
            code, message = _CODES[type(refusal)], str(refusal)
        except Exception as error:
            log.exception("%s failed", method.name)
            code = grpc.StatusCode.INTERNAL
            message = f"the server failed with {type(error).__name__}; its log has the details"
        return await context.abort(code, message.encode()[:_MESSAGE_BYTES].decode(errors="ignore"))

    return grpc.unary_unary_rpc_method_handler(
        handle,
        request_deserializer=getattr(pb, method.input_type.name).FromString,
        response_serializer=getattr(pb, method.output_type.name).SerializeToString,
    )
