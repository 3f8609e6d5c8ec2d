"""The database for asyncio: threads that write, and a few that read."""

import asyncio
import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from paretod_server import metrics
from paretod_server.errors import DatabaseFailed, Unavailable
from paretod_server.storage.database import Database
from paretod_server.storage.transaction import Transaction

T = TypeVar("T")
Work = Callable[[Transaction], T]

_LARGEST_GROUP = 256
_PROBE_SECONDS = 5.0

log = logging.getLogger(__name__)


class _Write(NamedTuple):
    study: str
    work: Work[Any]
    future: asyncio.Future[Any]


_Queue = queue.SimpleQueue[_Write | None]  # None ends its writer


class Store:
    """Writes that wait together share one commit, and so one sync of the disk."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.faults = 0  # how often the database has been found wanting
        self.healthy, self._suspect = True, False
        self._probe: asyncio.Future[None] | None = None
        self._loop = asyncio.get_running_loop()
        self._readers = ThreadPoolExecutor(8, thread_name_prefix="reader")
        self._queues = [_Queue() for _ in range(database.backend.writers)]
        self._writers = [
            threading.Thread(target=self._write_forever, args=[writes], name="writer", daemon=True)
            for writes in self._queues
        ]
        for writer in self._writers:
            writer.start()
        metrics.DATABASE_UP.set_function(lambda: self.healthy)

    def write(self, study: str, work: Work[T]) -> asyncio.Future[T]:
        """Resolves once the work is on disk. If the work raises, it has changed nothing."""
        future = self._loop.create_future()
        self._queues[hash(study) % len(self._queues)].put(_Write(study, work, future))
        return future

    async def read(self, work: Work[T]) -> T:
        def within_transaction() -> T:
            with self.database.reading() as transaction:
                return work(transaction)

        return await self.off_loop(within_transaction)

    async def off_loop(self, work: Callable[[], T]) -> T:
        return await self._loop.run_in_executor(self._readers, work)

    async def check(self) -> bool:
        """Whether the database can be read and, if a write has failed of late, written."""
        write, self._suspect, fault = self._suspect or not self.healthy, False, None
        # A probe that hangs is waited for again, or each would take another thread.
        if self._probe is None or self._probe.done():
            self._probe = self._loop.run_in_executor(None, self.database.probe, write)
            self._probe.add_done_callback(lambda probe: probe.cancelled() or probe.exception())
        try:
            await asyncio.wait_for(asyncio.shield(self._probe), _PROBE_SECONDS)
        except TimeoutError:
            fault = "the database does not answer"
        except Exception as error:
            fault = str(error) or repr(error)
        self.faults += bool(fault)
        if fault and self.healthy:
            log.error("%s", fault)
        if not fault and not self.healthy:
            log.info("the database is back")
        self.healthy = not fault
        return self.healthy

    def close(self) -> None:
        for writes, writer in zip(self._queues, self._writers, strict=True):
            writes.put(None)
            writer.join()
        self._readers.shutdown(cancel_futures=True)
        self.database.close()

    def _write_forever(self, writes: _Queue) -> None:
        while (first := writes.get()) is not None:
            group = [first, *_waiting(writes, _LARGEST_GROUP)]
            # Servers that lock studies in one order cannot deadlock.
            group.sort(key=lambda write: write.study)
            outcomes = self._commit(group, writes)
            self._loop.call_soon_threadsafe(_settle, group, outcomes)
            metrics.COMMITS.inc()
            metrics.WRITES.inc(len(group))

    def _commit(self, group: list[_Write], writes: _Queue) -> list[Any]:
        """What each piece of work returned or raised. Latecomers may join the group."""
        try:
            with self.database.session(write=True) as cursor:
                transaction = self.database.transaction(cursor)
                if len(group) > 1:
                    return [self._attempt(write.work, transaction, cursor) for write in group]
                outcome = group[0].work(transaction)
                if len(self._queues) == 1:  # one lock for all studies, so any order will do
                    group += _waiting(writes, _LARGEST_GROUP)
                return [outcome, *(self._attempt(w.work, transaction, cursor) for w in group[1:])]
        except Exception as error:
            self.faults += isinstance(error, Unavailable)
            if isinstance(error, Unavailable | DatabaseFailed):
                self._suspect = True
            return [error] * len(group)

    def _attempt(self, work: Work[Any], transaction: Transaction, cursor: Any) -> Any:
        cursor.execute("SAVEPOINT work")
        try:
            outcome = work(transaction)
        except Exception as error:
            outcome = error
            if isinstance(error, self.database.backend.error):
                outcome, self._suspect = self.database.refusal(error), True
                if isinstance(outcome, Unavailable) or self.database.backend.damage:
                    raise
            cursor.execute("ROLLBACK TO work")
        cursor.execute("RELEASE work")
        return outcome


def _waiting(writes: _Queue, most: int) -> list[_Write]:
    taken: list[_Write] = []
    while len(taken) < most and not writes.empty():
        if (write := writes.get()) is None:
            writes.put(None)
            break
        taken.append(write)
    return taken


def _settle(group: list[_Write], outcomes: list[Any]) -> None:
    for write, outcome in zip(group, outcomes, strict=True):
        if write.future.cancelled():
            continue
        if isinstance(outcome, Exception):
            write.future.set_exception(outcome)
        else:
            write.future.set_result(outcome)
