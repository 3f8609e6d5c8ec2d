"""Transactions on a database, from any thread."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy.exc import DBAPIError

from paretod_server.errors import Unavailable, WrongState
from paretod_server.storage.sqlite import Sqlite
from paretod_server.storage.statements import Cursor
from paretod_server.storage.transaction import Transaction


class Database:
    """Keeps idle connections, and turns the driver's passing faults into `Unavailable`."""

    def __init__(self, location: str) -> None:
        if "://" in location:
            scheme = location.partition("://")[0]
            raise WrongState(f"--db: {scheme}:// is not supported; give the path of a SQLite file")
        self.backend = Sqlite(location)
        self.location = self.backend.name
        self._idle: list[Any] = []
        self._lock = threading.Lock()

    def prepare(self) -> None:
        """Create or migrate the schema."""
        try:
            self.backend.prepare()
        except (DBAPIError, OSError, WrongState) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            raise WrongState(f"cannot use the database {self.backend.name}: {cause}") from error

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self.session(write=False) as cursor:
            yield self.transaction(cursor)

    def transaction(self, cursor: Any) -> Transaction:
        return Transaction(Cursor(cursor, self.backend.engine.dialect))

    @contextmanager
    def session(self, write: bool) -> Iterator[Any]:
        """The driver's cursor within a transaction, committed unless the block raises."""
        connection = None
        try:
            with self._lock:
                connection = self._idle.pop() if self._idle else None
            connection = connection or self.backend.connect()
            cursor = connection.cursor()
            cursor.execute(self.backend.begin_write if write else self.backend.begin_read)
            try:
                yield cursor
            except self.backend.faults:
                raise
            except BaseException:
                cursor.execute("ROLLBACK")
                raise
            cursor.execute("COMMIT")
        except self.backend.faults as error:
            if connection:
                with suppress(Exception):
                    connection.invalidate()
                connection = None
            raise Unavailable(f"the database is unavailable ({error}); try again") from error
        finally:
            if connection:
                with self._lock:
                    self._idle.append(connection)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()
