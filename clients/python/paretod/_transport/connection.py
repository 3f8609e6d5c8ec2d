"""Channels to a server or its replicas, with calls that ride out their restarts."""

import logging
import math
import os
import random
import threading
import time
from collections.abc import Callable
from typing import Any

from paretod import _errors as errors
from paretod._transport.credentials import Credentials

# gRPC's own log would repeat, less clearly, what our errors say.
os.environ.setdefault("GRPC_VERBOSITY", "NONE")

import grpc

from paretod.v1 import paretod_pb2_grpc

_OPTIONS = [
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 500),
    ("grpc.min_reconnect_backoff_ms", 5000),  # in fact, how long an attempt to connect may take
    # Notice within 10 s that a connection was dropped silently. A busy server still answers pings.
    ("grpc.keepalive_time_ms", 6000),
    ("grpc.keepalive_timeout_ms", 4000),
    ("grpc.http2.ping_timeout_ms", 4000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.max_receive_message_length", 32 * 2**20),
    ("grpc.use_local_subchannel_pool", 1),
]
_PASSING = {
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.DEADLINE_EXCEEDED,
}
_ERRORS = {
    grpc.StatusCode.INVALID_ARGUMENT: errors.InvalidInput,
    grpc.StatusCode.NOT_FOUND: errors.NotFound,
    grpc.StatusCode.ALREADY_EXISTS: errors.Conflict,
    grpc.StatusCode.FAILED_PRECONDITION: errors.WrongState,
    grpc.StatusCode.UNAUTHENTICATED: errors.Denied,
    grpc.StatusCode.PERMISSION_DENIED: errors.Denied,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.Unavailable,
}
_CAUSES = {"outside-space": errors.OutsideSpace, "bad-context": errors.BadContext}
_FIRST_CONTACT_SECONDS = 10.0

log = logging.getLogger("paretod")
_grpc_process: int | None = None


class Connection:
    """Every call is safe to send twice, so any that meets a passing fault is sent again."""

    def __init__(
        self,
        address: str,
        retry_seconds: float | None,
        credentials: Credentials,
        revive: Callable[[], None] | None = None,
    ) -> None:
        _refuse_if_forked()
        self.address, self.retry_seconds = address, retry_seconds
        self._revive = revive
        self._replicas = [_Replica(one.strip(), credentials) for one in address.split(",")]
        self._current, self._tls = 0, credentials.tls
        token = credentials.token
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._reached = False
        self._closed = threading.Event()

    def call(self, method: str, request: Any, timeout: float | None = None) -> Any:
        """The reply. With a timeout, `Unavailable` comes once that long has passed without one."""
        _refuse_if_forked()
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        away_since, pause = None, 0.02
        while not self._closed.is_set():
            left = None if timeout is None else max(deadline - time.monotonic(), 0.05)
            current = self._current
            try:
                reply = self._replicas[current].call(method, request, left, self._metadata)
            except grpc.RpcError as error:
                message = error.details() or ""
                metadata: Any = error.trailing_metadata() or ()
                cause = dict(metadata).get("paretod-cause")
                self._reached |= bool(cause) or error.code() not in _PASSING
                if cause in _CAUSES:
                    raise _CAUSES[cause](message) from None
                if error.code() not in _PASSING:
                    raise _ERRORS.get(error.code(), errors.Error)(message) from None
            except ValueError:
                if not self._closed.is_set():
                    raise
                break
            else:
                self._reached = True
                return reply

            self._current, now = (current + 1) % len(self._replicas), time.monotonic()
            if away_since is None and timeout is None and self._reached and not self.closed:
                what = message if cause == "database" else "it is away"
                log.warning("waiting for the server at %s: %s", self.address, what)
            away_since = away_since or now
            if now >= min(deadline, away_since + self._patience()):
                if cause == "database":
                    raise errors.Unavailable(message)
                tls = "the certificates" if self._tls else "whether it needs TLS"
                raise errors.Unavailable(
                    f"no paretod server answers at {self.address}; check the address and {tls}, "
                    f"or start one with `paretod serve` ({message})"
                )
            self._closed.wait(min(pause * random.uniform(0.5, 1), deadline - now))
            pause = min(2 * pause, 0.5)
            if self._revive and not self.closed:
                self._revive()
        raise errors.Unavailable("the client has been closed")

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    def close(self) -> None:
        """Calls under way on other threads end with `Unavailable`."""
        self._closed.set()
        for replica in self._replicas:
            replica.close()

    def _patience(self) -> float:
        if self.retry_seconds is not None:
            return self.retry_seconds
        # A server that has never answered is more likely a wrong address than a restart.
        return math.inf if self._reached else _FIRST_CONTACT_SECONDS


class _Replica:
    """A call that times out may have met a dead connection, so later ones get a new channel.

    The old one stays open for the calls still on it, which may be merely slow.
    """

    def __init__(self, address: str, credentials: Credentials) -> None:
        self._address, self._credentials = address, credentials
        self._lock = threading.RLock()
        self._calls: dict[grpc.Channel, int] = {}  # under way, on each open channel
        self._closed = False
        self._open()

    def call(self, method: str, request: Any, timeout: float | None, metadata: Any) -> Any:
        with self._lock:
            channel, stub = self._channel, self._stub
            self._calls[channel] += 1
        try:
            return getattr(stub, method)(request, timeout, metadata)
        except grpc.RpcError as error:
            with self._lock:
                timed_out = error.code() == grpc.StatusCode.DEADLINE_EXCEEDED
                if timed_out and channel is self._channel and not self._closed:
                    self._open()
            raise
        finally:
            with self._lock:
                self._calls[channel] -= 1
                if channel is not self._channel and not self._calls[channel]:
                    del self._calls[channel]
                    channel.close()

    def close(self) -> None:
        with self._lock:
            self._closed, channels = True, list(self._calls)
        for channel in channels:
            channel.close()

    def _open(self) -> None:
        channel = _channel(self._address, self._credentials)
        self._calls[channel] = 0
        self._channel = channel
        self._stub = paretod_pb2_grpc.StudyServiceStub(channel)  # type: ignore[no-untyped-call]


def _channel(address: str, credentials: Credentials) -> grpc.Channel:
    if not credentials.tls:
        return grpc.insecure_channel(address, options=_OPTIONS)
    files = credentials.authority, credentials.key, credentials.certificate
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(*files), options=_OPTIONS)


def forked() -> bool:
    """Whether this process is a fork of one that had started gRPC."""
    return _grpc_process not in (None, os.getpid())


def _refuse_if_forked() -> None:
    global _grpc_process
    if forked():
        raise errors.Error(
            "gRPC cannot be used in a process forked after it started; start workers with "
            "multiprocessing.get_context('spawn'), and connect in each of them"
        )
    _grpc_process = os.getpid()
