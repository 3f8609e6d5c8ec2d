"""Whatever the server has acknowledged survives any fault of its disk, and nothing is half done.

With EVERY_FAULT=1 in the environment, each operation is made to fail in every way. Otherwise each
that is no write fails once, a sync also fails for good and meets a kill, and the rest is sampled.
"""

import asyncio
import gzip
import os
import shutil
import sqlite3
from contextlib import closing, suppress
from itertools import count
from unittest import mock

import alembic.config  # noqa: F401  (loaded once, instead of in each fork)
import pytest
import scipy.stats  # noqa: F401  (likewise)

from paretod._definition import study_file
from paretod.v1 import paretod_pb2 as pb
from paretod_server.api.calls import Calls
from paretod_server.errors import Unavailable, WrongState
from paretod_server.service import Studies
from paretod_server.storage import sqlite
from paretod_server.storage.copying import back_up
from paretod_server.storage.database import Database
from paretod_server.storage.store import Store
from tests.faults.disk import KILL, Disk, Fault, faults
from tests.faults.planners import InlinePlanners
from tests.processes import ROOT
from tests.studies import plane

pytestmark = pytest.mark.slow
each_journal = pytest.mark.parametrize("journal", ["write-ahead log", "rollback journal"])

FILE = "new folder/studies.db"
FIRST = study_file.to_request(plane(name="s"))
NARROWER = study_file.to_request(
    plane(parameters={"x": {"low": 0, "high": 0.5}, "y": {"low": 0, "high": 1}})
)
RESULTS = [pb.Result(trial_id=i, values={"f": i, "g": -i}) for i in (1, 2)]
CALLS = [
    ("CreateStudy", FIRST, False),
    ("Ask", pb.AskRequest(study="s", count=3, request_id="1")),
    ("Tell", pb.TellRequest(study="s", results=RESULTS)),
    ("AmendStudy", pb.AmendStudyRequest(study="s", definition=NARROWER.definition, request_id="2")),
    ("Ask", pb.AskRequest(study="s", request_id="3")),
    ("Fail", pb.FailRequest(study="s", trial_id=3, reason="it diverged")),
]


def contents(cursor):
    """Every row of every table, but for the ids of plans, which are random."""
    found = {}
    for (table,) in cursor.execute("SELECT name FROM sqlite_master WHERE type='table'").fetchall():
        rows = cursor.execute(f"SELECT * FROM {table}").fetchall()
        kept = [i for i, column in enumerate(cursor.description) if column[0] != "plan_id"]
        found[table] = sorted(repr([row[i] for i in kept]) for row in rows)
    return {table: rows for table, rows in found.items() if rows and table != "paretod_version"}


def stored(path):
    """What SQLite finds in a file, which must be sound."""
    if not path.exists():
        return {}
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return contents(connection.cursor())


class WatchedStore(Store):
    """Notes what each piece of work leaves: the only states that a fault may leave."""

    def write(self, study, work):
        def watched(transaction):
            outcome = work(transaction)
            self.disk.note(("state", contents(transaction._cursor._cursor)))
            return outcome

        return super().write(study, watched)


def serve(disk, journal, watched=False, pragma=None):
    """Start a server, make the calls that it has not acknowledged yet, and stop it."""
    connect = sqlite.Sqlite.connect

    def altered(backend):
        (connection := connect(backend)).execute(pragma)
        return connection

    with (
        mock.patch.object(sqlite, "on_network", lambda _: journal == "rollback journal"),
        mock.patch.object(sqlite.Sqlite, "connect", altered if pragma else connect),
        mock.patch("paretod_server.studies.creation.secrets", token_hex=lambda _: "uid"),
        mock.patch("time.time", lambda: 1e9),
    ):
        asyncio.run(_serve(disk, watched))


async def _serve(disk, watched):
    database = opened(disk)
    store = (WatchedStore if watched else Store)(database)
    store.disk = disk
    calls = Calls(Studies(store, InlinePlanners(database), most_waiting=1))
    for name, *request in CALLS[len(of_kind("acknowledged", disk.notes)) :]:
        for attempt in count():
            try:
                await getattr(calls, name)(*request)
                break
            except Unavailable as error:
                refused(disk, error, attempt)
        disk.note(("acknowledged", disk.count))
    store.close()


def opened(disk):
    for attempt in count():
        try:
            (database := Database(str(disk.folder / FILE))).prepare()
            break
        except WrongState as error:
            refused(disk, error, attempt)
    return database


def refused(disk, error, attempt):
    """The disk mends after a second refusal, and there must be no third."""
    assert attempt < 2, error
    assert any(
        cause in str(error)
        for cause in ("I/O error", "Input/output", "is full", "No space", "unable to open")
    ), error
    disk.note(("refused", str(error)))
    if attempt:
        disk.heal()


def of_kind(kind, notes):
    return [content for each, content in notes if each == kind]


class Reference:
    """A run without faults."""

    def __init__(self, folder, journal):
        self.disk = Disk(folder)
        self.disk.call(serve, self.disk, journal, True)
        self.states, self._promised = [{}], [0]
        for kind, content in self.disk.notes:
            if kind == "state":
                self.states.append(content)
            else:
                self._promised.append(len(self.states) - 1)

    def allows(self, cut):
        promised = self._promised[len(of_kind("acknowledged", cut.notes))]
        return stored(cut.folder / FILE) in self.states[promised:]


def chosen_faults(disk):
    operations = disk.operations
    for number, fault in enumerate(faults(len(operations), kills=True)):
        kind = operations[fault.at - 1].kind
        always = kind != "write" and fault == Fault(fault.at)
        always |= kind == "sync" and fault in (Fault(fault.at, lasting=True), Fault(fault.at, KILL))
        if always or number % 61 == 0 or os.environ.get("EVERY_FAULT"):
            yield str(number), fault


@each_journal
def test_no_power_cut_loses_or_halves_a_call(scratch, journal):
    reference = Reference(scratch / "a", journal)
    assert len(reference.states[-1]["results"]) == 3
    for cut in reference.disk.power_cuts():
        assert reference.allows(cut), cut


def test_without_syncs_a_power_cut_would_lose_a_result(scratch):
    reference, disk = Reference(scratch / "a", "write-ahead log"), Disk(scratch / "b")
    disk.call(serve, disk, "write-ahead log", False, "PRAGMA synchronous = OFF")
    cut = next(disk.power_cuts(since=of_kind("acknowledged", disk.notes)[2]))
    assert not reference.allows(cut)


@each_journal
def test_after_any_fault_the_calls_go_on_count_once_and_last(scratch, journal):
    reference, refusals = Reference(scratch / "sound", journal), 0
    for name, fault in chosen_faults(reference.disk):
        disk = Disk(scratch / name, fault)
        if disk.call(serve, disk, journal):
            assert fault.error == KILL
            assert disk.call(serve, disk, journal) == 0
        refusals += bool(of_kind("refused", disk.notes))
        later = [moment for moment in of_kind("acknowledged", disk.notes) if moment >= fault.at - 1]
        for cut in disk.power_cuts(at=[*later[:2], disk.count], draws=0):
            assert reference.allows(cut), (fault, cut)
        assert stored(disk.folder / FILE) == reference.states[-1], fault
        disk.discard()
    assert refusals > 30


def start(disk):
    database = opened(disk)
    for attempt in count():
        try:
            database.probe(write=True)
            break
        except Unavailable as error:
            refused(disk, error, attempt)
    database.close()


def check_starts(scratch, fill, allowed):
    """Start on what `fill` puts in a folder, with each fault and each power cut."""

    def started(name, fault):
        fill(scratch / name)
        disk = Disk(scratch / name, fault)
        if disk.call(start, disk):
            assert disk.call(start, disk) == 0
        return disk

    sound = started("sound", None)
    for cut in sound.power_cuts():
        assert stored(cut.folder / FILE) in allowed, cut
    for name, fault in chosen_faults(sound):
        disk = started(name, fault)
        for cut in disk.power_cuts(at=[disk.count], draws=0):
            assert stored(cut.folder / FILE) in allowed, (fault, cut)
        assert stored(disk.folder / FILE) == allowed[-1], fault
        disk.discard()


@each_journal
def test_a_recovery_from_a_power_cut_may_itself_fail(scratch, journal):
    reference = Reference(scratch / "a", journal)
    # The last sync of the Tell: its log is whole, or its rollback journal still hot.
    told = of_kind("acknowledged", reference.disk.notes)[2]
    moment = told if journal == "write-ahead log" else told - 3
    cut = next(reference.disk.power_cuts(at=[moment]))
    assert list(cut.folder.rglob("*-wal" if journal == "write-ahead log" else "*-journal"))
    expected = stored(shutil.copytree(cut.folder, scratch / "recovered") / FILE)
    check_starts(scratch, lambda folder: shutil.copytree(cut.folder, folder), [expected])


def test_the_released_format_is_migrated_wholly_or_not_at_all(scratch):
    (old := scratch / "old" / FILE).parent.mkdir(parents=True)
    old.write_bytes(gzip.decompress((ROOT / "tests/releases/0.1.0/studies.db.gz").read_bytes()))
    with closing(sqlite3.connect(old, isolation_level=None)) as connection:
        # One study is enough, and takes a fraction of the writes.
        for table in contents(connection.cursor()).keys() - {"sqlite_sequence"}:
            key = "id" if table == "studies" else "study_id"
            connection.execute(f"DELETE FROM {table} WHERE {key} > 1")
        connection.executescript("VACUUM; PRAGMA journal_mode = WAL")
    new = shutil.copytree(scratch / "old", scratch / "new") / FILE
    Database(str(new)).prepare()
    assert len(stored(new)["results"]) == len(stored(old)["results"]) > 20
    assert stored(new) != stored(old)
    allowed = [stored(old), stored(new)]
    check_starts(scratch, lambda folder: shutil.copytree(scratch / "old", folder), allowed)


def copy(disk, source):
    with suppress(WrongState):
        back_up(Database(str(source)), disk.folder / "backup.db")
        disk.note("made")


def test_a_backup_is_whole_or_absent(scratch):
    reference = Reference(scratch / "a", "write-ahead log")
    source, sound = reference.disk.folder / FILE, Disk(scratch / "sound")
    sound.call(copy, sound, source)
    assert sound.notes
    for name, fault in [("again", None), *chosen_faults(sound)]:
        (disk := Disk(scratch / name, fault)).call(copy, disk, source)
        for cut in disk.power_cuts(at=[disk.count] if fault else None):
            if cut.notes or (cut.folder / "backup.db").exists():
                assert stored(cut.folder / "backup.db") == reference.states[-1], (fault, cut)
        disk.discard()
