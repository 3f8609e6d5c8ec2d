import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.processes import eventually
from tests.studies import evaluate, plane, work

GOOD = {"f": 1.0, "g": 2.0}


def ask(stub, study, **fields):
    return stub.Ask(pb.AskRequest(study=study.name, **fields))


def tell(stub, study, trial, values):
    result = pb.Result(trial_id=trial.id, lease=trial.lease, values=values)
    return stub.Tell(pb.TellRequest(study=study.name, results=[result])).receipts[0].disposition


@pytest.fixture
def twice(client, stub):
    """A study whose one trial went to a silent worker, and then to another."""
    study = client.create_study(plane(budget=1))
    [first] = ask(stub, study, lease_seconds=0.2).trials
    [second] = ask(stub, study).trials
    assert (second.id, second.params, second.seed) == (first.id, first.params, first.seed)
    assert second.lease != first.lease
    return study, first, second


def test_an_ask_sent_again_returns_the_same_trials(client, stub):
    study = client.create_study(plane())
    first = ask(stub, study, count=3, request_id="a")
    ask(stub, study, request_id="b")
    assert ask(stub, study, count=3, request_id="a").trials == first.trials
    assert study.status().spent == 4


def test_an_add_sent_again_adds_nothing(client, stub):
    study = client.create_study(plane())
    design = pb.NewTrial(params={"x": pb.Value(real=0.5), "y": pb.Value(integer=1)})
    request = pb.AddTrialsRequest(study=study.name, trials=[design], request_id="a")
    assert stub.AddTrials(request) == stub.AddTrials(request)
    assert len(study.trials()) == 1


def test_the_first_answer_stands_and_the_second_is_recorded(stub, twice):
    study, first, second = twice
    assert tell(stub, study, first, GOOD) == pb.DISPOSITION_ACCEPTED
    assert stub.Heartbeat(pb.HeartbeatRequest(study=study.name, leases=[second.lease])).lost
    assert tell(stub, study, second, {"f": 0, "g": 0}) == pb.DISPOSITION_RECORDED
    assert tell(stub, study, second, {"f": 0, "g": 0}) == pb.DISPOSITION_REPEATED
    [trial] = study.trials()
    assert (trial.values, study.front()[0].values, study.status().spent) == (GOOD, GOOD, 1)
    assert [other.values for other in trial.other_results] == [{"f": 0, "g": 0}]


def test_a_success_replaces_a_failure(stub, twice):
    study, first, second = twice
    stub.Fail(pb.FailRequest(study=study.name, trial_id=1, lease=second.lease, reason="disk full"))
    assert study.front() == []
    assert tell(stub, study, first, GOOD) == pb.DISPOSITION_ACCEPTED
    [trial] = study.trials()
    assert (trial.state, trial.reason, study.front()[0].values) == ("completed", "", GOOD)
    assert [other.failure for other in trial.other_results] == ["disk full"]
    assert study.status().failed == 0


def test_a_trial_is_abandoned_after_its_lapses_but_takes_a_late_result(client, stub):
    study = client.create_study(plane(budget=1, lease_seconds=0.1, max_lapses=2))
    first, second, third = (ask(stub, study) for _ in range(3))
    assert first.trials[0].id == second.trials[0].id
    assert (third.finished, third.state) == (True, pb.STUDY_STATE_BUDGET_SPENT)
    assert study.trials()[0].state == "abandoned"
    assert tell(stub, study, first.trials[0], GOOD) == pb.DISPOSITION_ACCEPTED
    assert (study.status().abandoned, len(study.front())) == (0, 1)


def test_a_slow_worker_gets_its_trial_back_if_nobody_has_taken_it(client, stub):
    study = client.create_study(plane(lease_seconds=1))
    [trial] = ask(stub, study).trials
    eventually(lambda: study.status().queued)
    assert not stub.Heartbeat(pb.HeartbeatRequest(study=study.name, leases=[trial.lease])).lost
    assert study.ask()[0].id != trial.id


def test_a_heartbeat_can_change_how_long_a_lease_lasts(client, stub):
    study = client.create_study(plane(budget=2))
    first, second = ask(stub, study, count=2, lease_seconds=0.2).trials
    for trial, seconds in ((first, 3600), (second, 0.2)):
        request = pb.HeartbeatRequest(study=study.name, leases=[trial.lease], lease_seconds=seconds)
        assert not stub.Heartbeat(request).lost
    eventually(lambda: study.status().queued)
    assert [trial.state for trial in study.trials()] == ["running", "queued"]
    with pytest.raises(grpc.RpcError, match="lease_seconds"):
        stub.Heartbeat(pb.HeartbeatRequest(study=study.name, lease_seconds=-1))


def test_the_client_keeps_its_leases_until_it_closes(server, client):
    study = client.create_study(plane(budget=1, lease_seconds=1))
    with paretod.connect(server.address) as worker:
        [trial] = worker.study(study.name).ask()
        with pytest.raises(TimeoutError):
            study.ask(timeout=3)
    assert study.ask(timeout=30)[0].id == trial.id


def test_a_lease_of_zero_never_lapses(client, stub):
    study = client.create_study(plane(budget=2, lease_seconds=0.1))
    ask(stub, study, lease_seconds=0)
    ask(stub, study)
    eventually(lambda: study.status().queued)
    assert [trial.state for trial in study.trials()] == ["running", "queued"]


def test_a_released_trial_goes_out_again_at_no_cost(client):
    study = client.create_study(plane(budget=2, max_lapses=1))
    for _ in range(3):
        [trial] = study.ask()
        study.release(trial)
    assert [trial.id for trial in work(study)] == [1, 2]


def test_an_ask_waits_while_a_trial_is_out_and_then_says_finished(client, stub):
    study = client.create_study(plane(budget=1))
    [trial] = study.ask()
    waiting = stub.Ask(pb.AskRequest(study=study.name), timeout=1.5)
    assert (list(waiting.trials), waiting.finished) == ([], False)
    with ThreadPoolExecutor() as pool:
        asking = pool.submit(study.ask)
        time.sleep(0.3)
        assert not asking.done()
        study.tell(trial, GOOD)
        assert asking.result(30) == []


def test_a_small_space_gives_three_then_one_then_finishes(client):
    study = client.create_study(
        plane(parameters={n: {"choices": [0, 1]} for n in "xy"}, algorithm="ehvi")
    )
    first, second = study.ask(3), study.ask(3)
    assert (len(first), len(second)) == (3, 1)
    with pytest.raises(paretod.Timeout):
        study.ask(timeout=0.2)
    study.tell_many([(trial, evaluate(trial.params)) for trial in first + second])
    assert (study.ask(), study.status().state) == ([], "exhausted")


def test_fifty_threads_get_one_design_each(client):
    study = client.create_study(plane(budget=50))
    study.add_many([({"x": i / 50, "y": 0}, None) for i in range(50)])
    with ThreadPoolExecutor(50) as pool:
        trials = list(pool.map(lambda _: study.ask()[0], range(50)))
    assert sorted(trial.params["x"] for trial in trials) == [i / 50 for i in range(50)]


@pytest.mark.parametrize("algorithm", ["nsga2", "ehvi"])
def test_many_workers_spend_the_budget_exactly(client, algorithm):
    study = client.create_study(plane(budget=61, algorithm=algorithm))
    with ThreadPoolExecutor(12) as pool:
        done = [
            t
            for trials in pool.map(lambda i: work(study, count=1 + i % 3), range(12))
            for t in trials
        ]
    assert len({trial.design_id for trial in done}) == len(done) == study.status().completed == 61


@pytest.mark.parametrize(
    "fields", [{"count": 0}, {"count": 10**6}, {"wait_seconds": float("nan")}, {"request_id": "\0"}]
)
def test_a_bad_ask_is_refused(client, stub, fields):
    with pytest.raises(grpc.RpcError, match=next(iter(fields))) as refusal:
        ask(stub, client.create_study(plane()), **fields)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
