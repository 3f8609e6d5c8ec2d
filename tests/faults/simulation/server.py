"""The real server on the simulated loop, less its sockets, threads and planner processes."""

import asyncio
import os
import sqlite3
from contextvars import ContextVar
from dataclasses import dataclass
from unittest import mock

from paretod_server import service
from paretod_server.api import grants
from paretod_server.api.calls import Calls
from paretod_server.errors import Refusal, Unavailable
from paretod_server.storage.database import Database
from paretod_server.storage.rows import TrialState
from paretod_server.storage.store import Store
from paretod_server.studies import study
from paretod_server.studies.trials.leases import Grant
from tests.faults.planners import InlinePlanners


@dataclass
class Call:
    """One arrival of a request."""

    name: str
    request: object
    expected: object = "no reply before a commit"


_CALL = ContextVar("call", default=None)  # None within the reaper


class Server:
    """Tells the model of each write in the order of the commits, and has it judge each reply."""

    def __init__(self, path, model, chance, note):
        self._path, self.model, self.chance, self.note = str(path), model, chance, note
        self.disk_fails = False
        self._calls, self._tasks = None, {}

    async def live(self):
        """Cancel it to kill the server: writes that are waiting are lost, as is every cache."""
        loop = asyncio.get_running_loop()
        study._revisions.clear()
        (store := _Store(self, Database(self._path))).database.prepare()
        planners = InlinePlanners(store.database, loop.delay)
        self.model.started(loop.time())
        with mock.patch.multiple(service, Store=lambda _: store, PlannerPool=lambda *_: planners):
            async with service.running(self._path, most_waiting=100) as studies:
                try:
                    self._calls = Calls(studies)
                    await loop.create_future()
                finally:
                    self._calls, store.dead = None, True
                    for task in self._tasks:
                        task.cancel()

    async def answer(self, name, request):
        """The reply, or the refusal."""
        if not self._calls:
            return Unavailable("the server is away")
        task = asyncio.create_task(self._handle(self._calls, Call(name, request)))
        self._tasks[task] = None
        await asyncio.wait([task])
        del self._tasks[task]
        return Unavailable("the server has died") if task.cancelled() else task.result()

    async def _handle(self, calls, call):
        _CALL.set(call)
        with self.model.watching(call):
            try:
                extra = [False] if call.name == "CreateStudy" else []
                reply = await getattr(calls, call.name)(call.request, *extra)
            except Refusal as refusal:
                reply = refusal
        if not isinstance(reply, Unavailable):
            self.model.judge(call, reply)
        return reply


class _Store(Store):
    """Its writer runs in turns on the loop, and groups whatever has come meanwhile."""

    def __init__(self, server, database):
        with mock.patch("threading.Thread"):
            super().__init__(database)
        self._server, self._callers, self.dead = server, {}, False
        self._confirm, database.backend.confirm = database.backend.confirm, self._confirm_or_fail

    def write(self, study, work):
        if not self._callers:
            self._loop.call_later(self._loop.delay(), self._take_turn)
        self._callers[future := super().write(study, work)] = _CALL.get()
        return future

    def close(self):
        self.dead = True
        super().close()
        # The system would close these for a process that had really ended.
        if watch := self.database.backend._watch:
            for descriptor in filter(None, (watch._file, watch._index)):
                os.close(descriptor)

    def _take_turn(self):
        if not self.dead:
            self._queues[0].put(None)
            self._write_forever(self._queues[0])

    def _confirm_or_fail(self):
        if self._server.disk_fails and self._callers and self._server.chance.random() < 0.7:
            raise _disk_error()
        self._confirm()

    def _commit(self, group, lane):
        server, now = self._server, self._loop.time()
        outcomes = super()._commit(group, lane)
        for write, outcome in zip(group, outcomes, strict=True):
            call = self._callers.pop(write.future)
            if isinstance(outcome, Unavailable):
                server.note("a commit fails")
                server.model.disturbed = now
            elif not call:
                server.note("leases lapse" if outcome else "no lease lapses", outcome)
                server.model.lapse(outcome, now)
            elif call.name == "ReportProgress":
                stopped = outcome.state == TrialState.STOPPED_EARLY
                server.note("commit", call.name, call.request, stopped)
                call.expected = server.model.progress(call.request, stopped)
            elif call.name != "Ask":
                server.note("commit", call.name, call.request)
                adds = call.name == "AddTrials" and isinstance(outcome, list)
                added_id = outcome[0].trial.id if adds else 0
                call.expected = server.model.commit(call.name, call.request, now, added_id)
            elif isinstance(outcome, Grant):
                call.expected = server.model.ask(call.request, grants.reply(outcome), now)
        if server.disk_fails and server.chance.random() < 0.3:
            server.note("a commit lasts, but is said to have failed")
            return [self.database.refusal(_disk_error())] * len(group)
        return outcomes


def _disk_error():
    (error := sqlite3.OperationalError("disk I/O error")).sqlite_errorname = "SQLITE_IOERR"
    return error
