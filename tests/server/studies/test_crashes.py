import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import psutil
import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from paretod.v1 import paretod_pb2_grpc
from tests.processes import eventually
from tests.studies import evaluate, plane, work

pytestmark = pytest.mark.slow


def record(study):
    return [(trial.id, trial.seed, trial.params, trial.values) for trial in study.trials()]


def test_sigkill_loses_no_result_and_changes_no_design(client, own_server):
    definitions = [
        plane(budget=40, algorithm=algorithm)
        for algorithm in ({"name": "ehvi"}, {"name": "lhs"}, {"name": "nsga2", "population": 6})
    ]
    with paretod.connect(own_server.address) as other:
        studies = [other.create_study(definition) for definition in definitions]
        for trials in (3, 16):
            for study in studies:
                work(study, trials)
            out = [study.ask()[0] for study in studies]
            acknowledged = [record(study) for study in studies]
            own_server.restart()
            assert [record(study) for study in studies] == acknowledged
            for study, trial in zip(studies, out, strict=True):
                study.tell(trial, evaluate(trial.params))
        for study, definition in zip(studies, definitions, strict=True):
            work(study)
            work(unbroken := client.create_study(definition))
            assert record(study) == record(unbroken)


@pytest.mark.parametrize("store", ["sqlite"])
def test_plans_made_early_for_large_batches_change_no_design(client, own_server):
    def run(study, between):
        for count in (30, 30, 30, 30, 25, 30, 30):
            work(study, count, count)
            between()
        study.add({"x": 0.5, "y": 0}, {"f": 0, "g": 0})
        work(study, count=30)
        return record(study)

    definition = plane(budget=300, algorithm={"name": "nsga2", "population": 20})
    with paretod.connect(own_server.address) as other:
        forgetful = run(other.create_study(definition), own_server.restart)
    assert run(client.create_study(definition), lambda: None) == forgetful


def test_workers_ride_out_kills_in_mid_call(own_server):
    with paretod.connect(own_server.address) as client, ThreadPoolExecutor() as pool:
        study = client.create_study(plane(budget=1500, algorithm="nsga2"))
        workers = [pool.submit(work, study) for _ in range(4)]
        for completed in (100, 400, 700):
            eventually(lambda completed=completed: study.status().completed >= completed)
            own_server.restart()
        told = {t.id: evaluate(t.params) for worker in workers for t in worker.result()}
        assert sum(len(worker.result()) for worker in workers) == 1500
        assert {trial.id: trial.values for trial in study.trials()} == told


def test_after_an_outage_workers_get_a_full_lease(own_server):
    with paretod.connect(own_server.address) as client:
        study = client.create_study(plane(lease_seconds=3))
        with grpc.insecure_channel(own_server.address) as channel:
            paretod_pb2_grpc.StudyServiceStub(channel).Ask(pb.AskRequest(study=study.name))
        own_server.kill()
        time.sleep(3)
        before = time.monotonic()
        own_server.start()
        eventually(lambda: study.status().queued)
        assert time.monotonic() - before > 3


def test_a_killed_planner_changes_no_design(client, own_server):
    definition = plane(algorithm={"name": "nsga2", "population": 4})
    with paretod.connect(own_server.address) as other:
        study = other.create_study(definition)
        work(study, 8)
        [planner] = psutil.Process(own_server.process.pid).children()
        planner.kill()
        work(study)
        work(unbroken := client.create_study(definition))
        assert record(study) == record(unbroken)


@pytest.mark.parametrize("algorithm", [{"name": "nsga2", "population": 4}, {"name": "ehvi"}])
def test_an_optimiser_in_memory_drops_a_withdrawn_result_as_a_new_one_would(own_server, algorithm):
    with paretod.connect(own_server.address) as client:
        kept, loaded = (client.create_study(plane(algorithm=algorithm)) for _ in range(2))
        for study in (kept, loaded):
            wrong = study.add({"x": 1, "y": 1}, {"f": -1, "g": -1})
            work(study, 10)
            study.withdraw(wrong.trial_id)
        work(kept)
        own_server.restart()
        work(loaded)
        assert record(kept) == record(loaded)


def test_tells_are_taken_while_the_planner_is_stuck(own_server):
    with paretod.connect(own_server.address) as client:
        study = client.create_study(plane(algorithm={"name": "nsga2", "population": 4}))
        trials = study.ask(4)
        [planner] = psutil.Process(own_server.process.pid).children()
        planner.suspend()
        with pytest.raises(TimeoutError):
            study.ask(timeout=0.3)
        study.tell_many([(trial, evaluate(trial.params)) for trial in trials])
        assert len(work(client.create_study(plane()))) == 20
        planner.resume()
        assert len(work(study)) == 16


def test_planners_do_not_outlive_a_killed_server(own_server):
    [planner] = psutil.Process(own_server.process.pid).children()
    own_server.kill()
    eventually(lambda: not planner.is_running() or planner.status() == psutil.STATUS_ZOMBIE)


def test_sigterm_ends_the_server_cleanly_while_an_ask_waits(own_server):
    with paretod.connect(own_server.address) as client:
        study, replies = client.create_study(plane(budget=1)), []
        [trial] = study.ask()
        waiting = threading.Thread(target=lambda: replies.append(study.ask()))
        waiting.start()
        time.sleep(0.3)
        assert own_server.stop() == 0
        own_server.start()
        study.tell(trial, evaluate(trial.params))
        waiting.join(30)
        assert replies == [[]]
