"""Transactions on a database, from any thread."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy.exc import DBAPIError

from paretod_server.errors import DatabaseFailed, Invalid, Unavailable, WrongState
from paretod_server.storage.backend import Backend
from paretod_server.storage.migrations import LATEST, READ_VERSION
from paretod_server.storage.schema import metadata
from paretod_server.storage.sqlite import Sqlite
from paretod_server.storage.statements import Cursor
from paretod_server.storage.transaction import Transaction

# It fails if any table is missing or forbidden.
_READ_PROBE = " UNION ALL ".join(f"SELECT 1 FROM {table} WHERE 1 = 0" for table in metadata.tables)


class Database:
    """Keeps idle connections, and turns the driver's errors into refusals."""

    def __init__(self, location: str) -> None:
        self.backend = _backend(location)
        self.location = self.backend.location
        self._idle: list[Any] = []
        self._lock = threading.Lock()

    def prepare(self) -> None:
        """Create or migrate the schema."""
        try:
            self.backend.prepare()
        except (DBAPIError, OSError, WrongState) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            reason = self.backend.explain(cause or error)
            raise WrongState(f"cannot use the database {self.backend.name}: {reason}") from None

    def probe(self, write: bool) -> None:
        """Raise `Unavailable` or `DatabaseFailed` unless all is well."""
        with self.session(write=False) as cursor:
            cursor.execute(_READ_PROBE).fetchall()
            _check_version(cursor)
            self.backend.inspect()
        if write:
            with self.session(write=True) as cursor:
                cursor.execute(self.backend.probe)

    def refusal(self, error: Exception) -> Unavailable | DatabaseFailed:
        """What to tell a caller of one of the driver's errors."""
        reason = self.backend.explain(error)
        if mend := self.backend.mend(error):
            return DatabaseFailed(f"the database has failed ({reason}); {mend}")
        return Unavailable(f"the database is unavailable ({reason}); try again", cause="database")

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self.session(write=False) as cursor:
            yield self.transaction(cursor)

    def transaction(self, cursor: Any) -> Transaction:
        return Transaction(Cursor(cursor, self.backend.engine.dialect))

    @contextmanager
    def session(self, write: bool) -> Iterator[Any]:
        """The driver's cursor within a transaction, committed unless the block raises."""
        if self.backend.damage:
            raise self.refusal(self.backend.error(self.backend.damage))
        connection = None
        try:
            connection, cursor = self._begun(write)
            try:
                yield cursor
                if write:
                    _check_version(cursor)
            except self.backend.error:
                raise
            except BaseException:
                cursor.execute("ROLLBACK")
                raise
            if write:
                self.backend.confirm()
            cursor.execute("COMMIT")
        except self.backend.error as error:
            if connection:
                # SQLite would keep the connection, and its locks, for a statement that has failed.
                for each in (cursor, connection):
                    with suppress(Exception):
                        each.close()
                connection = None
            self.close()  # the idle connections have most likely gone the same way
            raise self.refusal(error) from None
        finally:
            if connection:
                with self._lock:
                    self._idle.append(connection)

    def _begun(self, write: bool) -> tuple[Any, Any]:
        """A connection with a transaction begun: an idle one, unless a restart has cut them off."""
        with self._lock:
            idle = self._idle.pop() if self._idle else None
        connection = idle or self.backend.connect()
        try:
            begin = self.backend.begin_write if write else self.backend.begin_read
            return connection, connection.execute(begin)
        except self.backend.error:
            connection.close()
            if not idle:
                raise
        self.close()
        return self._begun(write)

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()


def _check_version(cursor: Any) -> None:
    """A migration cannot always see a server, such as one on another machine."""
    if cursor.execute(READ_VERSION).fetchall() != [(LATEST,)]:
        raise Unavailable(
            "a newer paretod has migrated the database; restart this server as that release"
        )


def _backend(location: str) -> Backend:
    if re.match(r"postgres(ql)?(\+psycopg2?)?://", location):
        from paretod_server.storage.postgres import Postgres

        return Postgres(location)
    # It is not quoted, since it may hold a password.
    if not location or re.search(r"://|password\s*=|^postgres(ql)?:", location):
        raise Invalid("--db: needs the path of a SQLite file, or a postgresql:// URL")
    return Sqlite(location)
