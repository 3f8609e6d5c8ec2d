"""A server of an earlier release, from the git history, is running when this one starts."""

import os
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import grpc
import pytest
from sqlalchemy import text

import paretod
from benchmarks.harness.releases import checkout
from paretod.v1 import paretod_pb2 as pb
from paretod.v1 import paretod_pb2_grpc
from paretod_server.errors import Unavailable, WrongState
from paretod_server.storage import migrations
from paretod_server.storage.database import Database
from tests.processes import STORES, Server, needs
from tests.server.studies.trials.test_missed_settings import repeats
from tests.studies import evaluate, plane, work


@pytest.fixture(params=STORES)
def store(request):
    return request.param


def released(version, folder):
    """An environment in which Python imports it."""
    needs("git")
    try:
        root = checkout(version, folder)
    except subprocess.CalledProcessError:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs the git history")
    paths = (str(root / part) for part in ("server", "clients/python"))
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def migrate_heedlessly(db, revision="head"):
    """As 0.2.0 does."""
    with Database(db).backend.engine.begin() as connection:
        migrations.upgrade(connection, revision)


@pytest.mark.slow
def test_its_database_is_left_alone_or_else_mended_and_closed_to_it(tmp_path, new_database):
    first_release = released("0.1.0", tmp_path)
    with Server(db := new_database(), env=first_release) as old, paretod.connect(old.address) as c:
        study = c.create_study(plane(constraints={"f": {"max": 2}}))
        before = work(study, 2)
        with pytest.raises(WrongState, match=r"has to be migrated .* is using it; stop that"):
            Database(db).prepare()
        *after, late = study.ask(3, lease_seconds=0)

        migrate_heedlessly(db)
        study.tell_many([(trial, evaluate(trial.params)) for trial in after])
        with Server(db) as new, paretod.connect(new.address) as client:
            result = pb.Result(trial_id=late.id, lease=late.lease, values=evaluate(late.params))
            with grpc.insecure_channel(old.address) as channel, pytest.raises(grpc.RpcError):
                stub = paretod_pb2_grpc.StudyServiceStub(channel)
                stub.Tell(pb.TellRequest(study=study.name, results=[result]))
            study = client.study(study.name)
            assert study.tell(late, evaluate(late.params)).disposition == "accepted"
            assert [trial.values for trial in study.trials()] == [
                evaluate(trial.params) for trial in (*before, *after, late)
            ]
            assert all(design.values == evaluate(design.params) for design in study.front())


@pytest.mark.slow
def test_the_second_release_can_change_nothing_in_a_migrated_database(tmp_path, new_database):
    second_release = released("0.2.0", tmp_path)
    with Server(db := new_database(), env=second_release) as old, paretod.connect(old.address) as c:
        study = c.create_study(plane())
        [done], [late] = work(study, 1), study.ask(lease_seconds=0)
        with pytest.raises(WrongState, match=r"has to be migrated .* is using it; stop that"):
            Database(db).prepare()

        migrate_heedlessly(db)
        values = {"f": 0, "g": 0}
        with grpc.insecure_channel(old.address) as channel:
            stub = paretod_pb2_grpc.StudyServiceStub(channel)
            for method, fields in {
                "Tell": {"results": [pb.Result(trial_id=late.id, values=values)]},
                "Correct": {"results": [pb.Result(trial_id=done.id, values=values)]},
                "WithdrawTrial": {"trial_id": done.id},
                "Ask": {},
                "DeleteStudy": {},
            }.items():
                with pytest.raises(grpc.RpcError):
                    request = getattr(pb, f"{method}Request")(study=study.name, **fields)
                    getattr(stub, method)(request)
        with Server(db) as new, paretod.connect(new.address) as client:
            study = client.study(study.name)
            assert study.tell(late, evaluate(late.params)).disposition == "accepted"
            assert [t.values for t in study.trials()] == [evaluate(t.params) for t in (done, late)]


@pytest.mark.slow
def test_a_distant_repeat_that_the_second_release_stored_becomes_another_design(
    tmp_path, new_database
):
    second_release = released("0.2.0", tmp_path)
    with Server(db := new_database(), env=second_release) as old, paretod.connect(old.address) as c:
        study = c.create_study(plane(algorithm={"name": "nsga2", "samples": 3, "population": 4}))
        first, near, far = repeats(study, lambda x: (x * 0.999, (x + 0.5) % 1))
        assert first.design_id == near.design_id == far.design_id
    for _ in range(2):
        with Server(db) as new, paretod.connect(new.address) as client:
            study = client.study(study.name)
            design = {trial.id: trial.design_id for trial in study.trials()}
            assert design[first.id] == design[near.id] != design[far.id]
            assert study.status().revision == 2
            assert len(work(study, 2)) == 2


@pytest.mark.slow
@pytest.mark.parametrize("store", ["sqlite"])
def test_without_a_write_ahead_log_it_is_found_by_its_open_file(new_database):
    migrate_heedlessly(db := new_database(), "0001")
    holding = ["sh", "-c", 'exec 3<"$0"; echo; read line', db]
    with subprocess.Popen(holding, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(WrongState, match=f"process {holder.pid} is using it"):
            Database(db).prepare()
    Database(db).prepare()


def test_servers_that_start_together_do_not_take_each_other_for_old_ones(store, new_database):
    migrate_heedlessly(db := new_database(), "0001")
    if store == "sqlite":
        with closing(sqlite3.connect(db)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(Database.prepare, [Database(db) for _ in range(3)]))
    with Database(db).backend.engine.connect() as connection:
        assert migrations.version_of(connection) == migrations.LATEST


def test_this_release_stops_writing_once_a_later_one_has_migrated(new_database):
    (database := Database(new_database())).prepare()
    database.probe(write=True)
    with database.backend.engine.begin() as connection:
        connection.execute(text(f"UPDATE {migrations.VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(Unavailable, match="newer paretod"), database.session(write=True) as cursor:
        cursor.execute("INSERT INTO requests VALUES (1, 'ask', '')")
    with database.reading() as transaction:
        assert transaction.answer(1, "ask") is None
    database.close()
