"""What is particular to a SQLite file."""

import sqlite3
from pathlib import Path
from typing import Any

import psutil
from sqlalchemy import URL, NullPool, create_engine

from paretod_server.storage import migrations

_NETWORK_FILE_SYSTEMS = (
    *("9p", "afs", "beegfs", "ceph", "cifs", "fuse.", "gfs2", "glusterfs", "gpfs", "lustre"),
    *("nfs", "ocfs2", "panfs", "smb", "vboxsf", "virtiofs", "wekafs"),
)


class Sqlite:
    """Opens connections to one file."""

    begin_read = "BEGIN"
    begin_write = "BEGIN IMMEDIATE"
    faults: tuple[type[Exception], ...] = (sqlite3.OperationalError,)

    def __init__(self, path: str) -> None:
        self.name = str(Path(path).expanduser().resolve())
        self.engine = create_engine(
            URL.create("sqlite", database=self.name),
            poolclass=NullPool,
            paramstyle="named",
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
        connection = self.engine.raw_connection()
        cursor = connection.cursor()
        # EXTRA is FULL with a write-ahead log; without one it also syncs the journal's removal.
        for pragma in ("synchronous = EXTRA", "fullfsync = ON", "cache_size = -16000"):
            cursor.execute(f"PRAGMA {pragma}")
        return connection


def on_network(path: Path) -> bool:
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    # Of several mounts on one folder, the last hides the others.
    nearest = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return nearest is not None and nearest.fstype.startswith(_NETWORK_FILE_SYSTEMS)
