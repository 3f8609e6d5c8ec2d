"""Asks that wait for a trial, and lose none if their reply is late."""

import threading
import time
import uuid
from concurrent.futures import Future, wait
from dataclasses import dataclass

from paretod._errors import Timeout, Unavailable
from paretod._records import plain
from paretod._transport.connection import Connection
from paretod.v1 import paretod_pb2 as pb

Context = dict[str, pb.Value] | None  # as `Link.context` gives it

_POLL_SECONDS = 30.0
_REPLY_SECONDS = 1.0  # allowed beyond an ask's wait, for its reply to arrive
_SLOWEST_REPLY_SECONDS = 120.0
_FRESH_SECONDS = 1.0  # for how long a reply that nobody has collected holds good


@dataclass
class _Ask:
    request: pb.AskRequest
    late: bool = False  # a reply to it has failed to come in time
    reply: Future[tuple[float, pb.AskResponse]] | None = None  # with when it came


class Asks:
    """An ask that got no reply may have been given trials, so the next like it collects them."""

    def __init__(self, connection: Connection, study: str) -> None:
        self._connection, self._study = connection, study
        self.levels: list[str] = []  # of fidelity, which the worker can evaluate
        self._unanswered: dict[tuple[int, float | None, str], list[_Ask]] = {}

    def ask(
        self,
        count: int,
        timeout: float | None,
        lease_seconds: float | None,
        context: Context,
        worker: str,
    ) -> pb.AskResponse:
        """A reply with trials, or one that says that the study is finished."""
        unanswered = self._unanswered.setdefault((count, lease_seconds, worker), [])
        try:
            ask = unanswered.pop()
        except IndexError:
            ask = _Ask(self._request(count, lease_seconds, context, worker))
        try:
            if moved := dict(ask.request.context) != (context or {}):
                ask.request.ClearField("context")
                ask.request.MergeFrom(pb.AskRequest(context=context))
            reply = self._poll(ask, timeout)
            if moved and not all(_is_for(trial, context) for trial in reply.trials):
                # They go out again, so that their results are not filed under the old context.
                leases = [trial.lease for trial in reply.trials]
                self._connection.call(
                    "Release", pb.ReleaseRequest(study=self._study, leases=leases)
                )
                ask = _Ask(self._request(count, lease_seconds, context, worker))
                reply = self._poll(ask, timeout)
            return reply
        except (Unavailable, Timeout, KeyboardInterrupt):
            unanswered.append(ask)
            raise

    def once(
        self, count: int, seconds: float, lease_seconds: float | None, context: Context, worker: str
    ) -> pb.AskResponse:
        """The server's answer after waiting so long for trials, however slow it is to give it."""
        request, end = (
            self._request(count, lease_seconds, context, worker),
            time.monotonic() + seconds,
        )
        while True:
            request.wait_seconds = min(max(end - time.monotonic(), 0), _POLL_SECONDS)
            reply: pb.AskResponse = self._connection.call("Ask", request)
            if reply.trials or reply.finished or time.monotonic() >= end:
                return reply

    def _request(
        self, count: int, lease_seconds: float | None, context: Context, worker: str
    ) -> pb.AskRequest:
        return pb.AskRequest(
            study=self._study,
            count=count,
            request_id=uuid.uuid4().hex,
            worker=worker,
            lease_seconds=lease_seconds,
            levels=self.levels,
            context=context,
        )

    def _poll(self, ask: _Ask, timeout: float | None) -> pb.AskResponse:
        start = time.monotonic()
        while True:
            left = None if timeout is None else max(0.0, start + timeout - time.monotonic())
            ask.request.wait_seconds = _POLL_SECONDS if left is None else min(left, _POLL_SECONDS)
            try:
                reply = self._sent(ask, None if left is None else min(left + _REPLY_SECONDS, 1e8))
            except Unavailable as error:
                if timeout is None or time.monotonic() < start + timeout:
                    raise
                ask.late = True
                raise Timeout(f"no trial within {timeout:g} s: {error}") from None
            if reply.trials or reply.finished:
                return reply
            if timeout is not None and time.monotonic() >= start + timeout:
                raise Timeout(f"no trial of study {self._study!r} was ready within {timeout:g} s")

    def _sent(self, ask: _Ask, limit: float | None) -> pb.AskResponse:
        """Where a commit takes longer than the caller waits, the call goes on between its asks."""
        if not ask.late:
            return self._connection.call("Ask", ask.request, limit)
        if ask.reply and ask.reply.done():
            missed = (
                ask.reply.exception() or time.monotonic() > ask.reply.result()[0] + _FRESH_SECONDS
            )
            ask.reply = None if missed else ask.reply
        if not ask.reply:
            ask.reply = Future()
            threading.Thread(target=self._call, args=[ask.request, ask.reply], daemon=True).start()
        if not wait([ask.reply], limit).done:
            raise Unavailable(f"the server at {self._connection.address} has not answered yet")
        reply, ask.reply = ask.reply, None
        return reply.result()[1]

    def _call(self, request: pb.AskRequest, reply: Future[tuple[float, pb.AskResponse]]) -> None:
        try:
            answer = self._connection.call("Ask", request, _SLOWEST_REPLY_SECONDS)
            reply.set_result((time.monotonic(), answer))
        except Exception as error:
            reply.set_exception(error)


def _is_for(trial: pb.Trial, context: Context) -> bool:
    return all(plain(trial.context[name]) == plain(v) for name, v in (context or {}).items())
