"""Serves the calls over gRPC, with health checks and reflection."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any

import grpc
from google.protobuf.message import DecodeError
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2_grpc

from paretod_server import errors
from paretod_server.api.access import Role, Tokens
from paretod_server.api.calls import Calls
from paretod_server.api.gate import LARGEST_REQUEST, SERVICE, Gate, status_of
from paretod_server.api.listening import Address, Tls
from paretod_server.api.owner import Endpoint, Owner
from paretod_server.service import Studies
from paretod_server.storage.store import Store

_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or two servers would silently share a port
    ("grpc.max_receive_message_length", LARGEST_REQUEST),
    # Let clients' keepalive pings through while an ask waits, even one that comes early.
    ("grpc.http2.min_ping_interval_without_data_ms", 4000),
    ("grpc.keepalive_permit_without_calls", 1),
    # A thousand workers may all call at once, as after a restart.
    ("grpc.server.max_pending_requests", 20_000),
    ("grpc.server.max_pending_requests_hard_limit", 30_000),
]
_LARGEST_REPLY = 4 * 2**20  # that a client takes, unless it says otherwise
_GRACE_SECONDS, _HEALTH_SECONDS = 10, 0.5


@asynccontextmanager
async def serving(
    studies: Studies, address: Address, tokens: Tokens, tls: Tls | None, owner: Owner | None
) -> AsyncIterator[Address]:
    """Serve until the block ends, then let calls under way finish. Gives the address."""
    guards = [_OwnerOnly(owner, lambda: (address.host, port))] if owner else []
    server, calls = grpc.aio.server(options=_OPTIONS, interceptors=guards), Calls(studies)
    handlers = {
        name: _handler(Gate(name, calls, tokens), tokens) for name in SERVICE.methods_by_name
    }
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler(SERVICE.full_name, handlers)]
    )
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    await checks.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)
    names = [SERVICE.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME]
    reflection_pb2_grpc.add_ServerReflectionServicer_to_server(_Reflection(names, tokens), server)
    try:
        if tls:
            port = server.add_secure_port(str(address), _credentials(tls))
        else:
            port = server.add_insecure_port(str(address))
    except RuntimeError as error:
        raise errors.WrongState(
            f"--listen: cannot use {address}; the port is taken, or the host is not this machine"
        ) from error
    await server.start()
    watching = asyncio.create_task(_report_health(studies.store, checks))
    try:
        yield Address(address.host, port)
    finally:
        watching.cancel()
        await checks.enter_graceful_shutdown()
        await studies.dispatcher.close()
        await server.stop(_GRACE_SECONDS)


def _handler(gate: Gate, tokens: Tokens) -> Any:
    async def handle(data: bytes, context: grpc.aio.ServicerContext[Any, Any]) -> Any:
        try:
            role = gate.admit(_authorization(context) if tokens else None)
            try:
                request = gate.request_type.FromString(data)
            except DecodeError:
                raise errors.Invalid(f"the request is no {gate.request_type.__name__}") from None
            reply = await gate.call(request, role, context.time_remaining())
            if gate.name == "Predict":
                _check_fits(reply)
            return reply.SerializeToString()
        except Exception as error:
            code, message = gate.refused(error)
            cause = error.cause if isinstance(error, errors.Refusal) else ""
        return await context.abort(code, message, (("paretod-cause", cause),) if cause else ())

    return grpc.unary_unary_rpc_method_handler(handle)


def _check_fits(reply: Any) -> None:
    """Predictions are the one reply whose size the caller sets, and they are all of one size."""
    if (size := reply.ByteSize()) > _LARGEST_REPLY:
        count = len(reply.predictions)
        raise errors.Invalid(
            f"designs: the predictions for {count} would not fit in a reply of 4 MiB; "
            f"send at most {count * _LARGEST_REPLY // size} at a time"
        )


class _OwnerOnly(grpc.aio.ServerInterceptor):
    """Stands before every service, health and reflection too."""

    def __init__(self, owner: Owner, server: Callable[[], Endpoint]) -> None:
        self._owner, self._server = owner, server

    async def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        if (handler := await continuation(handler_call_details)) is None:
            return None
        kind = "_".join(
            "stream" if streams else "unary"
            for streams in (handler.request_streaming, handler.response_streaming)
        )
        behaviour = getattr(handler, kind)

        async def guarded(request: Any, context: Any) -> Any:
            host, _, port = context.peer().removeprefix("ipv4:").rpartition(":")
            try:
                self._owner.admit((host, int(port)), self._server())
            except errors.Forbidden as refusal:
                await context.abort(*status_of(refusal, handler_call_details.method))
            if not inspect.isasyncgen(replies := behaviour(request, context)):
                return await replies
            async for reply in replies:
                await context.write(reply)
            return None

        return handler._replace(**{kind: guarded})


class _Reflection:
    def __init__(self, names: Iterable[str], tokens: Tokens) -> None:
        self._servicer, self._tokens = reflection.aio.ReflectionServicer(names), tokens

    async def ServerReflectionInfo(self, requests: Any, context: Any) -> AsyncIterator[Any]:
        try:
            self._tokens.admit(_authorization(context), Role.READ, "reflection")
        except errors.Refusal as refusal:
            await context.abort(*status_of(refusal, "reflection"))
        async for reply in self._servicer.ServerReflectionInfo(requests, context):
            yield reply


def _authorization(context: Any) -> str | None:
    return next((v for key, v in context.invocation_metadata() if key == "authorization"), None)


def _credentials(tls: Tls) -> grpc.ServerCredentials:
    authority = tls.client_authority.read_bytes() if tls.client_authority else None
    pair = tls.key.read_bytes(), tls.certificate.read_bytes()
    return grpc.ssl_server_credentials([pair], authority, require_client_auth=bool(authority))


async def _report_health(store: Store, checks: Any) -> None:
    status, reported = health_pb2.HealthCheckResponse, True
    while True:
        if store.healthy != reported:
            reported = store.healthy
            for service in ("", SERVICE.full_name):
                await checks.set(service, status.SERVING if reported else status.NOT_SERVING)
        await asyncio.sleep(_HEALTH_SECONDS)
        await store.check()
