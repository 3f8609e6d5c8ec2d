"""The planner processes, which keep heavy or crashing optimisers away from the server."""

import asyncio
import logging
import os
import pickle
import sys
from contextlib import suppress
from typing import Any
from weakref import WeakValueDictionary

import psutil

from paretod_server import metrics
from paretod_server.errors import PlannerFailed

_ATTEMPTS = 3
# Beyond so many busy processes, one more starts only each time that none has come free for a while.
_AT_ONCE, _PATIENCE_SECONDS = max(os.cpu_count() or 1, 3), 2.0
# A planner hangs if it stays stopped, or idles for longer than any wait for the database lasts.
_STOPPED_SECONDS, _IDLE_SECONDS = 10, 90
_LEAST_WORK_SECONDS = 0.05  # of the processor, which is more than an idle process takes
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

log = logging.getLogger(__name__)


class _Hung(Exception):
    """The message says how it showed."""


class _Process:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self.process, self._calls, self._replies = process, process.stdin, process.stdout
        self.studies: set[str] = set()
        self._logging = asyncio.create_task(self._log())

    def send(self, content: object) -> None:
        if self._calls.is_closing():
            raise BrokenPipeError
        message = pickle.dumps(content)
        self._calls.write(len(message).to_bytes(8) + message)

    async def call(self, content: object) -> Any:
        """If it fails or is cancelled, the process has ended."""
        watching = asyncio.create_task(self._watch())
        try:
            self.send(content)
            size = int.from_bytes(await self._replies.readexactly(8))
            return pickle.loads(await self._replies.readexactly(size))
        except BaseException:
            await self.end()
            raise
        finally:
            watching.cancel()

    @property
    def stopped(self) -> bool:
        with suppress(psutil.Error):
            status = psutil.Process(self.process.pid).status()
            return status in (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)
        return False

    async def end(self) -> None:
        with suppress(ProcessLookupError):
            self.process.kill()
        with suppress(TimeoutError):  # one that waits for a lost disk cannot even die
            await asyncio.wait_for(self.process.wait(), 5)

    async def _watch(self) -> None:
        """Break off a call that has ceased to advance, however long a working one takes.

        It counts its own looks, so time that the server too spent stopped is left out.
        """
        stopped, idle, worked = 0, 0, 0.0
        while stopped < _STOPPED_SECONDS and idle < _IDLE_SECONDS:
            await asyncio.sleep(1)
            try:
                total = sum(psutil.Process(self.process.pid).cpu_times()[:2])
            except psutil.Error:
                return
            idle, worked = (
                (0, total) if total > worked + _LEAST_WORK_SECONDS else (idle + 1, worked)
            )
            stopped = stopped + 1 if self.stopped and idle else 0
        how = f"stopped for {stopped} s" if stopped else f"idle for {idle} s"
        self._replies.set_exception(_Hung(how))

    async def _log(self) -> None:
        assert self.process.stderr
        while said := await self.process.stderr.read(65536):
            log.warning("a planner says: %s", said.decode(errors="replace").rstrip())


class PlannerPool:
    """Starts another process whenever all are busy, up to a limit."""

    def __init__(self, kind: type, location: str, most: int) -> None:
        """Each process makes a `kind` on the database at this location."""
        self._greeting = location, kind
        self._slots = asyncio.Semaphore(most)
        self._turns: WeakValueDictionary[tuple[str, bool], asyncio.Lock] = WeakValueDictionary()
        self._idle: list[_Process] = []
        self._busy, self._freed, self._queue = 0, asyncio.Event(), asyncio.Lock()

    async def warm_up(self) -> None:
        self._idle.append(await self._start())

    async def call(self, study: str, method: str, *arguments: object) -> Any:
        """Call a method on a study, if possible in the process that has it cached."""
        # A study takes two processes at most: one to plan, and one to answer questions.
        async with self._turns.setdefault((study, method == "plan"), asyncio.Lock()), self._slots:
            for _ in range(_ATTEMPTS):
                await self._wait_for_room()
                self._busy += 1
                try:
                    planner = await self._take(study)
                    outcome = await planner.call((method, (study, *arguments)))
                except (asyncio.IncompleteReadError, ConnectionError):
                    metrics.PLANNER_DEATHS.inc()
                    log.warning("the planner of %r died, and is started again", study)
                    last = f"lastly with status {planner.process.returncode}"
                    continue
                except _Hung as hung:
                    metrics.PLANNER_DEATHS.inc()
                    log.warning("the planner of %r hung (%s), and is replaced", study, hung)
                    last = f"lastly by hanging, {hung}"
                    await self._end_stopped()
                    continue
                finally:
                    self._busy -= 1
                    self._freed.set()
                self._idle.append(planner)
                if isinstance(outcome, Exception):
                    raise outcome
                return outcome
        raise PlannerFailed(
            f"the optimiser's process died {_ATTEMPTS} times ({last}); see whether the server's "
            "machine is short of memory, or stops busy processes"
        )

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().end()

    async def _end_stopped(self) -> None:
        """Whatever stopped one planner may have stopped those that would take its place."""
        stopped = [planner for planner in self._idle if planner.stopped]
        self._idle = [planner for planner in self._idle if planner not in stopped]
        await asyncio.gather(*(planner.end() for planner in stopped))

    async def _wait_for_room(self) -> None:
        """A new process takes seconds to load, in which a quick plan would be over many times."""
        async with self._queue:
            with suppress(TimeoutError):
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    while not self._idle and self._busy >= _AT_ONCE:
                        self._freed.clear()
                        await self._freed.wait()

    async def _take(self, study: str) -> _Process:
        self._idle = [planner for planner in self._idle if planner.process.returncode is None]
        if not self._idle:
            planner = await self._start()
        else:
            planner = max(self._idle, key=lambda idle: (study in idle.studies, -len(idle.studies)))
            self._idle.remove(planner)
        for other in self._idle:
            other.studies.discard(study)
        planner.studies.add(study)
        return planner

    async def _start(self) -> _Process:
        planner = _Process(
            await asyncio.create_subprocess_exec(
                # -P keeps a file in the user's folder from standing in for a library.
                *(sys.executable, "-P", "-m", "paretod_server.planning.planner_process"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
            )
        )
        planner.send(self._greeting)
        return planner
