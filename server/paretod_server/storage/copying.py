"""Copies of studies: into another database, or of a whole SQLite file."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from paretod_server.errors import Conflict, Invalid, NotFound, WrongState, suggestion
from paretod_server.storage import migrations
from paretod_server.storage.database import Database
from paretod_server.storage.sqlite import Sqlite, create_private, sync


def copy_studies(
    source: Database, target: Database, names: Sequence[str]
) -> Iterator[tuple[str, bool]]:
    """Each of these studies, or all, in a transaction of its own. Gives whether it was new."""
    _require(source)
    source.prepare()
    target.prepare()
    with source.reading() as reading:
        studies = {row.name: row for row in reading.studies()}
        for name in names:
            if name not in studies:
                raise NotFound(f"there is no study named {name!r}; {suggestion(name, studies)}")
        for row in (studies[name] for name in names or studies):
            with target.session(write=True) as cursor:
                writing = target.transaction(cursor)
                writing.lock_catalogue()
                there = writing.study(row.name)
                if there and (there.uid != row.uid or there.sequence < row.sequence):
                    what = "another study" if there.uid != row.uid else "an earlier copy"
                    raise Conflict(
                        f"{target.backend.name} has {what} named {row.name!r}; "
                        "delete it there, or name the studies to copy"
                    )
                if not there:
                    writing.copy_study(reading, row.id, replace(row))
            yield row.name, not there


def back_up(database: Database, target: Path) -> None:
    """A consistent copy as one file, while servers go on writing."""
    if not isinstance(database.backend, Sqlite):
        raise Invalid("--db: backup is for a SQLite file; use pg_dump for PostgreSQL")
    _require(database)
    if os.path.lexists(target):
        raise Conflict(f"{target} exists; a backup never overwrites, so choose another name")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".backup-") as folder:
            create_private(partial := Path(folder, "copy"))
            with (
                closing(database.backend.connect()) as live,
                closing(sqlite3.connect(partial)) as copy,
            ):
                live.execute(f"SELECT * FROM {migrations.VERSION_TABLE}")
                live.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            sync(partial)
            partial.rename(target)
        sync(target.parent)
    except (OSError, sqlite3.Error) as error:
        raise WrongState(f"cannot back up {database.backend.name} to {target}: {error}") from None


def _require(database: Database) -> None:
    if isinstance(database.backend, Sqlite) and not Path(database.location).is_file():
        raise NotFound(f"there is no file {database.backend.name}")
