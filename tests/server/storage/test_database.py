import asyncio
import sqlite3
from types import SimpleNamespace

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from paretod_server.errors import DatabaseFailed, Invalid, WrongState
from paretod_server.storage import migrations, schema, sqlite
from paretod_server.storage.database import Database
from paretod_server.storage.rows import ResultRow, StudyRow
from paretod_server.storage.store import Store
from tests.processes import STORES


def prepared(path):
    database = Database(str(path))
    database.prepare()
    return database


def pragma(database, name):
    with database.session(write=False) as cursor:
        return cursor.execute(f"PRAGMA {name}").fetchone()[0]


@pytest.mark.parametrize("count", [1, 3, 600])
def test_no_lookup_scans_a_study(tmp_path, count):
    database, ids, statements = prepared(tmp_path / "a.db"), list(range(count)), []
    with database.session(write=False) as cursor:
        transaction = database.transaction(cursor)
        cursor.connection.set_trace_callback(statements.append)
        transaction.trials(1, ids)
        transaction.results_of_trials(1, ids)
        transaction.designs(1, [bytes(i % 9) for i in ids])
        transaction.trials_in(1, 3)
        cursor.connection.set_trace_callback(None)
        plans = [cursor.execute(f"EXPLAIN QUERY PLAN {s}").fetchall()[0][3] for s in statements]
    assert len(plans) >= 4
    assert [plan for plan in plans if "study_id=? AND" not in plan] == []


@pytest.mark.parametrize("store", STORES[1:])
def test_postgres_reads_only_the_results_that_are_looked_up(new_database):
    database = prepared(new_database())
    rows = [
        ResultRow(1, i, i, 0, i, 0, b"", False, b"", None, None, 0.0, width=1) for i in range(2000)
    ]
    count = "SELECT sum(idx_tup_fetch + seq_tup_read) FROM pg_stat_xact_user_tables"
    with database.session(write=True) as cursor:
        (transaction := database.transaction(cursor)).insert(rows)
        assert transaction.results_of_trials(1, [7, 5]) == [rows[5], rows[7]]
        assert cursor.execute(count).fetchone()[0] == 2
    database.close()


@pytest.mark.parametrize("store", STORES)
def test_the_migrations_give_the_schema(new_database):
    with prepared(new_database()).backend.engine.connect() as connection:
        options = {"version_table": migrations.VERSION_TABLE}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, schema.metadata) == []


def test_commits_are_logged_ahead_and_synced(tmp_path):
    database = prepared(tmp_path / "odd %s?name#.db")
    assert (pragma(database, "journal_mode"), pragma(database, "synchronous")) == ("wal", 3)
    assert (tmp_path / "odd %s?name#.db").exists()


@pytest.mark.parametrize("kind", ["nfs4", "lustre", "cifs", "fuse.sshfs"])
def test_a_network_file_system_gets_a_rollback_journal(tmp_path, monkeypatch, kind):
    prepared(tmp_path / "a.db").close()
    mounts = [
        SimpleNamespace(mountpoint=p, fstype=t) for p, t in [("/", "ext4"), (str(tmp_path), kind)]
    ]
    monkeypatch.setattr(sqlite.psutil, "disk_partitions", lambda all: mounts)
    assert pragma(prepared(tmp_path / "a.db"), "journal_mode") == "delete"


def test_a_rollback_journal_is_never_raised_to_a_log(tmp_path, monkeypatch):
    with monkeypatch.context() as over_the_network:
        over_the_network.setattr(sqlite, "on_network", lambda path: True)
        remote = prepared(tmp_path / "a.db")
    assert pragma(prepared(tmp_path / "a.db"), "journal_mode") == "delete"
    assert pragma(remote, "journal_mode") == "delete"


def test_looking_for_lapses_reads_only_the_running_trials(tmp_path):
    database, statements = prepared(tmp_path / "a.db"), []
    with database.session(write=False) as cursor:
        cursor.connection.set_trace_callback(statements.append)
        database.transaction(cursor).lease_periods()
        plan = cursor.execute(f"EXPLAIN QUERY PLAN {statements[0]}").fetchall()
    assert "trials_by_expiry" in plan[0][3]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE invoices (x)", "another program's tables"),
        (
            "CREATE TABLE paretod_version AS SELECT '9999' AS version_num",
            "newer paretod",
        ),
    ],
)
def test_a_database_that_is_not_ours_is_refused_untouched(tmp_path, script, message):
    connection = sqlite3.connect(path := tmp_path / "a.db")
    connection.executescript(script)
    connection.close()
    before = path.read_bytes()
    with pytest.raises(WrongState, match=message):
        prepared(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "a.db").write_text("name = 'diffuser'\n" * 50)
    with pytest.raises(WrongState, match="not a database"):
        prepared(tmp_path / "a.db")


@pytest.mark.parametrize("store", STORES)
def test_a_refused_write_takes_nothing_from_those_that_share_its_commit(new_database):
    def create(number):
        def work(transaction):
            transaction.create_study(StudyRow("uid", f"s{number}", 0, 1, 0, 1), "{}")
            if number % 4 == 1:
                raise Invalid("refused")
            if number % 4 == 3:  # the name is taken, so the database refuses it
                transaction.create_study(StudyRow("uid", f"s{number}", 0, 1, 0, 1), "{}")

        return work

    async def write_all():
        store = Store(prepared(new_database()))
        writes = [store.write(f"s{number:02}", create(number)) for number in range(50)]
        outcomes = await asyncio.gather(*writes, return_exceptions=True)
        kept = await store.read(lambda transaction: transaction.studies(0, 100))
        store.close()
        return outcomes, kept

    outcomes, kept = asyncio.run(write_all())
    kinds = [type(None), Invalid, type(None), DatabaseFailed] * 13
    assert list(map(type, outcomes)) == kinds[:50]
    assert {study.name for study in kept} == {f"s{number}" for number in range(0, 50, 2)}
