import threading

import grpc
import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from paretod.v1 import paretod_pb2_grpc
from tests.processes import Server, cli, eventually
from tests.studies import evaluate, plane, work

pytestmark = pytest.mark.slow


def test_a_copy_and_a_backup_keep_standard_errors(own_server, postgres, tmp_path):
    params = {"x": pb.Value(real=0), "y": pb.Value(real=0)}
    added = [
        pb.NewTrial(params=params, values={"f": 1, "g": 2}, errors=errors)
        for errors in ({"f": 0.1 + 0.2}, {})
    ]
    with (
        paretod.connect(own_server.address) as c,
        grpc.insecure_channel(own_server.address) as wire,
    ):
        name = c.create_study(plane()).name
        paretod_pb2_grpc.StudyServiceStub(wire).AddTrials(
            pb.AddTrialsRequest(study=name, trials=added)
        )
    cli("backup", backup := tmp_path / "backup.db", "--db", own_server.db)
    cli("copy", backup, url := postgres.new_database())
    with Server(url) as server, grpc.insecure_channel(server.address) as wire:
        stub = paretod_pb2_grpc.StudyServiceStub(wire)
        trials = stub.ListTrials(pb.ListTrialsRequest(study=name)).trials
        assert [trial.errors for trial in trials] == [{"f": 0.1 + 0.2}, {}]
        assert stub.GetStudy(pb.GetStudyRequest(study=name)).study.noisy


def test_a_copy_in_postgresql_goes_on_as_the_original_does(own_server, postgres, tmp_path):
    url = postgres.new_database()
    with (
        paretod.connect(own_server.address) as here,
        Server(url) as server,
        paretod.connect(server.address) as there,
    ):
        there.create_study(plane(name="taken"))
        work(study := here.create_study(plane(budget=60, algorithm="nsga2")), 25)
        study.add({"x": 2, "y": 1e-300}, {"f": 0.1 + 0.2, "g": 1})
        study.withdraw(3, "wrong")
        [out] = study.ask(lease_seconds=0)
        assert "copied" in cli("copy", own_server.db, PARETOD_DB=url).stdout
        for each in (study, copy := there.study(study.name)):
            assert each.tell(out, evaluate(out.params)).disposition == "accepted"
        assert copy.trials()[:25] == study.trials()[:25]
        assert [t.params for t in work(copy)] == [t.params for t in work(study)]
        assert "is already in" in cli("copy", own_server.db, url).stdout

        here.create_study(plane(name="taken"))
        assert "another study named 'taken'" in cli("copy", own_server.db, url, status=1).stderr
        assert "no study named" in cli("copy", own_server.db, url, "--study", "?", status=1).stderr
        assert "no file" in cli("copy", tmp_path / "missing.db", url, status=1).stderr


def test_a_backup_of_a_live_file_holds_all_that_was_acknowledged(own_server, tmp_path):
    with paretod.connect(own_server.address) as client:
        study = client.create_study(plane(budget=10**6, algorithm="nsga2"))
        (worker := threading.Thread(target=work, args=[study])).start()
        told = eventually(lambda: study.trials("completed"))
        cli("backup", tmp_path / "copy.db", "--db", own_server.db)
        study.stop()
        worker.join()
    assert [path.name for path in tmp_path.iterdir()] == ["copy.db"]
    assert "exists" in cli("backup", tmp_path / "copy.db", "--db", own_server.db, status=1).stderr
    with paretod.local(tmp_path / "copy.db") as client:
        kept = (copy := client.study(study.name)).trials("completed")
        assert kept[: len(told)] == told
        assert copy.status().completed == len(kept)
