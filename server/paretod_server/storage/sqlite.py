"""What is particular to a SQLite file."""

import os
import sqlite3
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import URL, NullPool, create_engine

from paretod_server.storage import migrations
from paretod_server.storage.backend import Backend

_NETWORK_FILE_SYSTEMS = (
    *("9p", "afs", "beegfs", "ceph", "cifs", "fuse.", "gfs2", "glusterfs", "gpfs", "lustre"),
    *("nfs", "ocfs2", "panfs", "smb", "vboxsf", "virtiofs", "wekafs"),
)

# These change no value. They spare the driver a slow search for an adapter at each such value.
sqlite3.register_adapter(bytes, bytes)
sqlite3.register_adapter(bool, int)
sqlite3.register_adapter(type(None), dict[None, None]().get)


class Sqlite(Backend):
    """Opens connections to one file."""

    begin_read = "BEGIN"
    begin_write = "BEGIN IMMEDIATE"
    probe = "PRAGMA user_version = 0"
    faults = (sqlite3.OperationalError,)

    def __init__(self, path: str) -> None:
        self.name = self.location = str(Path(path).expanduser().resolve())
        self._inode: int | None = None
        self.engine = create_engine(
            URL.create("sqlite", database=self.name),
            poolclass=NullPool,
            connect_args={"isolation_level": None, "timeout": 30, "check_same_thread": False},
        )

    def prepare(self) -> None:
        """Create or migrate the schema, and choose a journal that is safe where the file lies."""
        Path(self.name).parent.mkdir(parents=True, exist_ok=True)
        with self.engine.connect() as connection:
            current = migrations.is_current(connection)
            # A write-ahead log shares memory through a file, which network file systems break.
            journal = "DELETE" if on_network(Path(self.name)) else "WAL"
            connection.exec_driver_sql(f"PRAGMA journal_mode = {journal}")
            if not current:
                connection.exec_driver_sql(self.begin_write)
                migrations.upgrade(connection)
                connection.commit()

    def connect(self) -> Any:
        self.confirm()
        connection = sqlite3.connect(self.name, 30, isolation_level=None, check_same_thread=False)
        # EXTRA is FULL with a write-ahead log; without one it also syncs the journal's removal.
        for pragma in ("synchronous = EXTRA", "fullfsync = ON", "cache_size = -32000"):
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def confirm(self) -> None:
        """SQLite would go on writing to a file that has been deleted."""
        try:
            inode = os.stat(self.name).st_ino
        except OSError as error:
            raise sqlite3.OperationalError(f"its file is gone: {error.strerror}") from None
        if inode != (self._inode or inode):
            raise sqlite3.OperationalError("its file was replaced, so the server must be restarted")
        self._inode = inode


def on_network(path: Path) -> bool:
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    # Of several mounts on one folder, the last hides the others.
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.startswith(_NETWORK_FILE_SYSTEMS)
