"""What is particular to a SQLite file."""

import errno
import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import URL, Connection, NullPool, create_engine
from sqlalchemy.exc import OperationalError

from paretod_server.storage import migrations
from paretod_server.storage.backend import Backend
from paretod_server.storage.migrations import first_release
from paretod_server.storage.sqlite_file import FileWatch

_NETWORK_FILE_SYSTEMS = (
    *("9p", "afs", "beegfs", "ceph", "cifs", "fuse.", "gfs2", "glusterfs", "gpfs", "lustre"),
    *("nfs", "ocfs2", "panfs", "smb", "vboxsf", "virtiofs", "wekafs"),
)
_PASSING = (
    *("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_IOERR", "SQLITE_FULL", "SQLITE_CANTOPEN"),
    *("SQLITE_PROTOCOL", "SQLITE_SCHEMA", "SQLITE_READONLY_RECOVERY", "SQLITE_READONLY_DBMOVED"),
)
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")
# Checking every page holds a lock, so only a small file is checked, for a small share of the time.
_MOST_CHECKED_BYTES, _CHECKING_SHARE = 64 * 2**20, 0.01

# These change no value. They spare the driver a slow search for an adapter at each such value.
sqlite3.register_adapter(bytes, bytes)
sqlite3.register_adapter(bool, int)
sqlite3.register_adapter(type(None), dict[None, None]().get)


class Sqlite(Backend):
    """Opens connections to one file."""

    begin_read = "BEGIN"
    begin_write = "BEGIN IMMEDIATE"
    probe = "PRAGMA user_version = 0"
    error = sqlite3.Error

    def __init__(self, path: str) -> None:
        self.name = self.location = str(Path(path).expanduser().resolve())
        self._inode: int | None = None
        self._watch: FileWatch | None = None
        self._synced = False  # what was there when the latest connection was made
        self._checked, self._next_check = (0, 0), 0.0
        self._uids: dict[int, str] = {}  # by id, which is never reused
        self.engine = create_engine(
            URL.create("sqlite", database=self.name),
            poolclass=NullPool,
            connect_args={"isolation_level": None, "timeout": 30, "check_same_thread": False},
        )

    def prepare(self) -> None:
        """Create or migrate the schema, and choose a journal that is safe where the file lies."""
        Path(self.name).parent.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            create_private(Path(self.name))
        if not os.stat(self.name).st_size:
            # SQLite syncs only the file's own folder, and those above may be as new.
            for folder in Path(self.name).parents:
                _sync_folder(folder)
        migrations.once_unused(self._migrate)

    def _migrate(self) -> None:
        with self.engine.connect() as connection:
            version = migrations.version_of(connection)
            if version not in (None, migrations.LATEST):
                self._claim(connection)
            # A write-ahead log shares memory through a file, which network file systems break.
            # Only a new file gets one: another machine may be using an old one over the network.
            if on_network(Path(self.name)):
                connection.exec_driver_sql("PRAGMA journal_mode = DELETE")
            elif not connection.exec_driver_sql("PRAGMA page_count").scalar():
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            if version != migrations.LATEST:
                connection.exec_driver_sql(self.begin_write)
                migrations.upgrade(connection)
            elif first_release.has_guard(connection) or not os.access(self.name, os.W_OK):
                return
            else:
                connection.exec_driver_sql(self.begin_write)
            first_release.add_guard(connection)
            connection.commit()

    def _claim(self, connection: Connection) -> None:
        """Have the file to this connection until it closes, or raise `InUse`."""
        if connection.exec_driver_sql("PRAGMA journal_mode").scalar() != "wal":
            # Then an idle connection holds no lock, and only those on this machine can be found.
            if user := _other_user(self.name):
                raise migrations.InUse(user)
            return
        try:
            for statement in ("PRAGMA busy_timeout = 0", "PRAGMA locking_mode = EXCLUSIVE"):
                connection.exec_driver_sql(statement)
            connection.exec_driver_sql(self.begin_write)
            connection.commit()
        except OperationalError as error:
            if getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise migrations.InUse(_other_user(self.name) or "another process") from None
            raise

    def connect(self) -> Any:
        self._confirm_same_file()
        connection = sqlite3.connect(self.name, 30, isolation_level=None, check_same_thread=False)
        # EXTRA is FULL with a write-ahead log; without one it also syncs the journal's removal.
        for pragma in ("synchronous = EXTRA", "fullfsync = ON", "cache_size = -32000"):
            connection.execute(f"PRAGMA {pragma}")
        self._synced = False
        return connection

    def confirm(self) -> None:
        self._confirm_intact()
        if not self._synced:
            self._sync_log()

    def inspect(self) -> None:
        try:
            self._watch = self._watch or FileWatch(self.name)
            stamp = self._watch.stamp()
        except OSError as error:
            raise _Away(f"its file cannot be read: {error.strerror}") from None
        self._confirm_intact()
        start = time.monotonic()
        if stamp == self._checked or start < self._next_check:
            return
        # A new connection has no cache to hide the file. It must not wait for a writer that is
        # waiting for the caller's transaction.
        try:
            with closing(sqlite3.connect(self.name, timeout=0)) as fresh:
                uids = dict(fresh.execute("SELECT id, uid FROM studies ORDER BY id LIMIT 100"))
                check = (
                    "PRAGMA quick_check(1)" if stamp[0] <= _MOST_CHECKED_BYTES else "SELECT 'ok'"
                )
                [(verdict,)] = fresh.execute(check).fetchall()
        except sqlite3.Error as error:
            if self.mend(error):
                raise
            return
        self._checked = stamp
        self._next_check = start + (time.monotonic() - start) / _CHECKING_SHARE
        if verdict != "ok":
            self._damaged(f"its file is corrupt: {verdict.splitlines()[-1]}")
        if any(self._uids.get(study, uid) != uid for study, uid in uids.items()):
            self._damaged("its file was overwritten by another database")
        self._uids = uids

    def mend(self, error: Exception) -> str | None:
        code = getattr(error, "sqlite_errorname", None) or ""
        if code.startswith(_DAMAGE):
            self.damage = self.damage or str(error)
        if self.damage:
            return "stop the server, remove the file with its -wal and -shm, and restore a backup"
        if isinstance(error, _Away) or code.startswith(_PASSING):
            return None
        if code.startswith(("SQLITE_READONLY", "SQLITE_PERM")):
            return "let the server's user write to the file and its folder, and restart the server"
        return "if another program has changed the file, stop the server and restore a backup"

    def _sync_log(self) -> None:
        """Call it with the lock for writing, which keeps the log still.

        A commit that a kill or a fault cut short may be visible without being on disk, and a call
        that is sent again would be acknowledged on the strength of it. Nor does SQLite say if it
        has failed to sync the name of a new log.
        """
        try:
            with suppress(FileNotFoundError):
                _rewrite(Path(f"{self.name}-wal"))  # it has no locks that closing would drop
            _sync_folder(Path(self.name).parent)
        except OSError as error:
            raise _Away(f"its log cannot be synced: {error.strerror}") from None
        self._synced = True

    def _confirm_intact(self) -> None:
        self._confirm_same_file()
        try:
            if self._watch and self._watch.overwritten():
                self._damaged("its file was overwritten")
        except OSError as error:
            raise _Away(f"its file cannot be read: {error.strerror}") from None

    def _confirm_same_file(self) -> None:
        """SQLite would go on writing to a file that has been deleted."""
        try:
            inode = os.stat(self.name).st_ino
        except OSError as error:
            raise _Away(f"its file is gone: {error.strerror}") from None
        if inode != (self._inode or inode):
            raise sqlite3.DatabaseError("its file was replaced")
        self._inode = inode

    def _damaged(self, reason: str) -> None:
        self.damage = reason
        raise sqlite3.DatabaseError(reason)


class _Away(sqlite3.OperationalError):
    """The file is out of reach, and may come back with its file system."""


def create_private(path: Path) -> None:
    """An empty file for this user alone. SQLite gives its journals the same mode."""
    path.touch(mode=0o600, exist_ok=False)


def _other_user(path: str) -> str:
    """A process that has the file open, if one can be seen."""
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.pid != os.getpid() and path in (file.path for file in process.open_files()):
                return f"process {process.pid}"
    return ""


def _rewrite(path: Path) -> None:
    """A mere sync would not do: Linux takes what an earlier one failed to write as written."""
    with path.open("r+b") as file:
        while chunk := file.read(2**20):
            file.seek(-len(chunk), os.SEEK_CUR)
            file.write(chunk)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    """One that cannot be read or synced at all is passed over, as SQLite passes it over."""
    try:
        sync(folder)
    except OSError as error:
        if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):
            raise


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def on_network(path: Path) -> bool:
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    # Of several mounts on one folder, the last hides the others.
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.startswith(_NETWORK_FILE_SYSTEMS)
