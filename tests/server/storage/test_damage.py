"""A database that fails for good is reported so, and a sound one never is."""

import os
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

import paretod
from paretod_server.errors import DatabaseFailed, Unavailable
from paretod_server.storage import sqlite
from paretod_server.storage.copying import back_up
from paretod_server.storage.database import Database
from paretod_server.storage.rows import StudyRow
from tests.processes import STORES, eventually, fetch
from tests.server.api.test_operations import serving
from tests.server.storage.test_database import prepared
from tests.studies import evaluate, plane


def add(database, name):
    with database.session(write=True) as cursor:
        database.transaction(cursor).create_study(StudyRow(name, name, 0, 1, 0, 1), "x" * 20_000)


def scribble(path):
    with path.open("r+b") as file:
        file.seek(4096)
        file.write(b"\xa5" * 8192)


def put_another_there(path):
    other = prepared(path.with_name("other.db"))
    for number in range(6):
        add(other, f"other {number}")
    other.close()
    shutil.copyfile(other.location, path)


DAMAGES = {
    "another database": put_another_there,
    "noise": lambda path: path.write_bytes(b"\xa5" * path.stat().st_size),
    "emptied": lambda path: os.truncate(path, 0),
    "halved": lambda path: os.truncate(path, path.stat().st_size // 8192 * 4096),
    "scribbled on": scribble,
    "an earlier copy": lambda path: shutil.copyfile(path.with_name("earlier.db"), path),
    "a backup": lambda path: shutil.copyfile(path.with_name("backup.db"), path),
}


@pytest.fixture(params=["write-ahead log", "rollback journal"])
def live(request, tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "on_network", lambda path: request.param == "rollback journal")
    monkeypatch.setattr(sqlite, "_CHECKING_SHARE", 1)
    add(database := prepared(tmp_path / "a.db"), "first")
    back_up(database, tmp_path / "backup.db")
    database.close()
    shutil.copyfile(tmp_path / "a.db", tmp_path / "earlier.db")
    add(database, "second")
    database.close()
    add(database, "third")
    database.probe(write=False)
    yield database
    database.close()


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_file_is_noticed_and_takes_no_more_calls(live, damage):
    DAMAGES[damage](Path(live.location))
    with pytest.raises(DatabaseFailed, match="restore a backup"):
        live.probe(write=False)
    with pytest.raises(DatabaseFailed):
        add(live, "fourth")


def test_what_sqlite_itself_does_to_the_file_is_no_damage(live):
    def use():
        other = Database(live.location)
        for number in range(30):
            add(other if number % 2 else live, f"s{number}")
            os.utime(live.location)
            with closing(sqlite3.connect(live.location, timeout=30)) as connection:
                chores = "PRAGMA wal_checkpoint", "VACUUM", "PRAGMA wal_checkpoint(TRUNCATE)"
                connection.execute(chores[number % 3])
            if number % 4 == 0:
                other.close()
                live.close()
        other.close()

    with ThreadPoolExecutor() as pool:
        using = pool.submit(use)
        while not using.done():
            live.probe(write=False)
        using.result()
    live.probe(write=True)


@pytest.mark.slow
def test_a_server_whose_file_is_overwritten_acknowledges_nothing_and_says_so(own_server):
    with paretod.connect(own_server.address) as client:
        [trial] = (study := client.create_study(plane())).ask()
        DAMAGES["noise"](Path(own_server.db))
        eventually(lambda: fetch(f"{own_server.url}/healthz").status == 503, seconds=5)
        eventually(lambda: not serving(own_server), seconds=5)
        with pytest.raises(paretod.Error, match="restore a backup") as error:
            study.tell(trial, evaluate(trial.params))
        assert not isinstance(error.value, paretod.Unavailable)


@pytest.mark.parametrize("store", STORES)
def test_a_lasting_error_is_not_called_a_passing_one(new_database):
    database = prepared(new_database())
    with pytest.raises(DatabaseFailed, match="syntax error"), database.session(True) as cursor:
        cursor.execute("UPDATE studies RETURNING")
    database.probe(write=True)
    with database.session(write=True) as cursor:
        cursor.execute("DROP TABLE results")
    with pytest.raises(DatabaseFailed, match="results"):
        database.probe(write=False)


def test_a_lock_passes_and_a_read_only_file_lasts(tmp_path):
    database = prepared(tmp_path / "a.db")
    with database.session(write=False) as cursor:
        cursor.execute("PRAGMA busy_timeout = 0")
    with closing(sqlite3.connect(database.location)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        with pytest.raises(Unavailable, match="locked"), database.session(write=False) as cursor:
            cursor.execute("DELETE FROM studies")
    with (
        pytest.raises(DatabaseFailed, match="write to the file"),
        database.session(False) as cursor,
    ):
        cursor.execute("PRAGMA query_only = ON")
        cursor.execute("DELETE FROM studies")


@pytest.mark.slow
def test_being_turned_away_by_postgresql_lasts_and_a_cancelled_query_passes(postgres):
    database = prepared(url := postgres.new_database())
    with pytest.raises(Unavailable), database.session(write=False) as cursor:
        cursor.execute("SET LOCAL statement_timeout = 1")
        cursor.execute("SELECT pg_sleep(1)")
    with pytest.raises(DatabaseFailed, match="authentication failed"):
        Database(url.replace(postgres.password, "wrong")).probe(write=False)
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")
    with pytest.raises(DatabaseFailed, match="does not exist"):
        database.probe(write=False)
