"""What is particular to PostgreSQL."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import NullPool, create_engine

from paretod_server.errors import Invalid, WrongState
from paretod_server.storage import migrations
from paretod_server.storage.backend import Backend, Signals
from paretod_server.storage.migrations import first_release

# So that a database that has vanished is noticed within seconds. The URL may override them.
_DEFAULTS = {
    "application_name": "paretod",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}
# So that a server that is starting is not taken for one at work.
_STARTING: dict[str, Any] = {"application_name": "paretod starting"}
_SERVERS = """
    SELECT coalesce(host(client_addr), 'some host') FROM pg_stat_activity
    WHERE datname = current_database() AND application_name IN (%s, %s)
"""
# Every query has an index, but a plan cached while its table was small would not use it.
_SESSION = """
    SET client_encoding = 'UTF8';
    SET enable_seqscan = off;
    SET enable_hashjoin = off;
    SET enable_mergejoin = off;
    SET enable_bitmapscan = off;
    SET enable_sort = off;
    SET jit = off;
    SET extra_float_digits = 3;
    SET lock_timeout = '60s';
    SET idle_in_transaction_session_timeout = '30s';
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'
"""
# The starts of the SQLSTATEs that may pass: a lost connection, a rollback, a lack of resources, a
# lock, a shutdown, the disk; a standby during a failover; and a transaction that idled too long.
_PASSING = ("08", "40", "53", "55006", "55P03", "57", "58", "25006", "25P03", "25P04")
# A refused connection comes with no SQLSTATE.
_TURNED_AWAY = re.compile(
    r"authentication failed|no password supplied|pg_hba\.conf|not permitted to log in"
    r'|permission denied for database|(database|role) ".*" does not exist'
)
_MIGRATION_LOCK = int.from_bytes(b"paretod")
_SIGNAL_SECONDS = 0.02


class Postgres(Backend):
    """Writers lock their study's row, and so need no stricter isolation."""

    begin_read = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
    begin_write = "BEGIN ISOLATION LEVEL READ COMMITTED"
    probe = migrations.TOUCH_VERSION
    error = psycopg.Error
    writers = 4

    def __init__(self, url: str) -> None:
        self.location, self._settings = url, _parsed(url)
        host, port = self._settings.get("host", ""), self._settings.get("port")
        self.name = (
            f"postgresql://{host}{f':{port}' if port else ''}/{self._settings.get('dbname', '')}"
        )
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=lambda: psycopg.connect(**self._settings | _STARTING),
            poolclass=NullPool,
            paramstyle="format",
        )

    def prepare(self) -> None:
        migrations.once_unused(self._migrate)

    def _migrate(self) -> None:
        with self.engine.begin() as connection:
            encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
            if encoding != "UTF8":
                raise WrongState(f"its encoding is {encoding}; create it with ENCODING 'UTF8'")
            # Replicas may start together.
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
            if (version := migrations.version_of(connection)) != migrations.LATEST:
                names = _DEFAULTS["application_name"], self._settings["application_name"]
                if version and (user := connection.exec_driver_sql(_SERVERS, names).scalar()):
                    raise migrations.InUse(f"a server at {user}")
                migrations.upgrade(connection)
            if not first_release.has_guard(connection):
                first_release.add_guard(connection)

    def connect(self) -> Any:
        connection = psycopg.connect(**self._settings, autocommit=True)
        connection.execute(_SESSION)
        return connection

    def mend(self, error: Exception) -> str | None:
        if state := getattr(error, "sqlstate", None):
            if state.startswith(_PASSING):
                return None
        elif _TURNED_AWAY.search(str(error)):
            return "check the server's --db, its password, and its role's right to log in"
        elif isinstance(error, psycopg.OperationalError | psycopg.InterfaceError):
            return None
        return "see PostgreSQL's log, and check that the server's role may use all its tables"

    def explain(self, error: BaseException) -> str:
        text = " ".join(str(error).split())
        for key in ("password", "sslpassword"):
            if secret := self._settings.get(key):
                text = text.replace(secret, "***")
        return text

    def listen(self, changed: Callable[[str], None]) -> Signals:
        return _Notifications(self, changed)


class _Notifications(Signals):
    """Sent after the commit and in bundles, since a NOTIFY within one would queue all commits."""

    def __init__(self, backend: Postgres, changed: Callable[[str], None]) -> None:
        self._backend, self._changed = backend, changed
        self._outgoing: set[str] = set()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name="signals", daemon=True).start()

    def announce(self, study: str) -> None:
        self._outgoing.add(study)

    def close(self) -> None:
        self._closed.set()

    def _run(self) -> None:
        while not self._closed.is_set():
            with suppress(psycopg.Error), self._backend.connect() as connection:
                connection.execute("LISTEN paretod")
                while not self._closed.is_set():
                    self._exchange(connection)
            self._closed.wait(0.5)

    def _exchange(self, connection: Any) -> None:
        while self._outgoing:
            connection.execute("SELECT pg_notify('paretod', %s)", [self._outgoing.pop()])
        for notice in connection.notifies(timeout=_SIGNAL_SECONDS):
            if notice.pid != connection.info.backend_pid and not self._closed.is_set():
                self._changed(notice.payload)


def _parsed(url: str) -> dict[str, Any]:
    """No message quotes the URL, since a misread one would have its password in another part."""
    address = url.partition("://")[2]
    credentials = re.split(r"\?\w+=", address)[0].rpartition("@")[0]
    settings: dict[str, Any] | None = None
    with suppress(psycopg.Error, UnicodeError):
        settings = conninfo_to_dict(f"postgresql://{address}")
    if (
        settings is None
        or re.search(r"[@/]", credentials)
        or not re.fullmatch(r"[\d,]*", settings.get("port", ""))
        or "@" in unquote(settings.get("dbname", ""))
    ):
        raise Invalid(
            "--db: needs postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any of @ / ? % in the "
            "password percent-encoded; or leave the password to PGPASSWORD or ~/.pgpass"
        )
    return _DEFAULTS | settings
