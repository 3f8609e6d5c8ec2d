"""The database for asyncio: one thread that writes, and a few that read."""

import asyncio
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from paretod_server.errors import Unavailable
from paretod_server.storage.database import Database
from paretod_server.storage.transaction import Transaction

T = TypeVar("T")
Work = Callable[[Transaction], T]

_LARGEST_GROUP = 256


class Store:
    """Writes that wait together share one commit, and so one sync of the disk."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.last_fault = 0.0  # when a write last failed for want of the database
        self._loop = asyncio.get_running_loop()
        self._waiting: queue.SimpleQueue[tuple[Work[Any], asyncio.Future[Any]] | None]
        self._waiting = queue.SimpleQueue()
        self._readers = ThreadPoolExecutor(8, thread_name_prefix="reader")
        self._writer = threading.Thread(target=self._write_forever, name="writer", daemon=True)
        self._writer.start()

    def write(self, work: Work[T]) -> asyncio.Future[T]:
        """Resolves once the work is on disk. If the work raises, it has changed nothing."""
        future = self._loop.create_future()
        self._waiting.put((work, future))
        return future

    async def read(self, work: Work[T]) -> T:
        def within_transaction() -> T:
            with self.database.reading() as transaction:
                return work(transaction)

        return await self.off_loop(within_transaction)

    async def off_loop(self, work: Callable[[], T]) -> T:
        return await self._loop.run_in_executor(self._readers, work)

    def close(self) -> None:
        self._waiting.put(None)
        self._writer.join()
        self._readers.shutdown(cancel_futures=True)
        self.database.close()

    def _write_forever(self) -> None:
        while True:
            taken = [self._waiting.get()]
            while len(taken) < _LARGEST_GROUP and not self._waiting.empty():
                taken.append(self._waiting.get())
            if group := [item for item in taken if item]:
                outcomes = self._commit([work for work, _ in group])
                self._loop.call_soon_threadsafe(_settle, [future for _, future in group], outcomes)
            if None in taken:
                return

    def _commit(self, group: list[Work[Any]]) -> list[Any]:
        """What each piece of work returned or raised."""
        try:
            with self.database.session(write=True) as cursor:
                transaction = self.database.transaction(cursor)
                if len(group) == 1:
                    return [group[0](transaction)]
                return [self._attempt(work, transaction, cursor) for work in group]
        except Exception as error:
            if isinstance(error, Unavailable):
                self.last_fault = time.time()
            return [error] * len(group)

    def _attempt(self, work: Work[Any], transaction: Transaction, cursor: Any) -> Any:
        cursor.execute("SAVEPOINT work")
        try:
            outcome = work(transaction)
        except self.database.backend.faults:
            raise
        except Exception as error:
            cursor.execute("ROLLBACK TO work")
            outcome = error
        cursor.execute("RELEASE work")
        return outcome


def _settle(futures: list[asyncio.Future[Any]], outcomes: list[Any]) -> None:
    for future, outcome in zip(futures, outcomes, strict=True):
        if future.cancelled():
            continue
        if isinstance(outcome, Exception):
            future.set_exception(outcome)
        else:
            future.set_result(outcome)
