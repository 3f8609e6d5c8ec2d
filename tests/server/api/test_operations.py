import os
import resource
from concurrent.futures import ThreadPoolExecutor

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families

import paretod
from tests.processes import Server, eventually, fetch
from tests.studies import evaluate, plane, work


def serving(server):
    with grpc.insecure_channel(server.address) as channel:
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
    return reply.status == reply.SERVING


def metrics(server):
    families = text_string_to_metric_families(fetch(f"{server.url}/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


@pytest.mark.slow
def test_a_full_disk_acknowledges_nothing_and_loses_nothing(own_server):
    process = psutil.Process(own_server.process.pid)
    with paretod.connect(own_server.address, retry_seconds=0) as client:
        first, second = (study := client.create_study(plane())).ask(2)
        study.tell(first, evaluate(first.params))
        process.rlimit(resource.RLIMIT_FSIZE, (os.path.getsize(f"{own_server.db}-wal"), -1))
        with pytest.raises(paretod.Unavailable, match="the database is unavailable"):
            study.tell(second, evaluate(second.params))
        eventually(lambda: not serving(own_server))
        process.rlimit(resource.RLIMIT_FSIZE, (-1, -1))
        eventually(lambda: serving(own_server))
        assert study.status().completed == 1
        assert study.tell(second, evaluate(second.params)).disposition == "accepted"


@pytest.mark.slow
def test_a_deleted_file_acknowledges_nothing(own_server):
    with paretod.connect(own_server.address, retry_seconds=0) as client:
        [trial] = (study := client.create_study(plane())).ask()
        os.unlink(own_server.db)
        with pytest.raises(paretod.Unavailable, match="file is gone"):
            study.tell(trial, evaluate(trial.params))
        eventually(lambda: not serving(own_server))
        assert not os.path.exists(own_server.db)


def test_metrics_count_calls_and_trials(own_server):
    with paretod.connect(own_server.address) as client:
        work(study := client.create_study(plane(name='a "b" \\ {c}')), 3)
        with pytest.raises(paretod.NotFound):
            study.tell(99, {})
    counted = metrics(own_server)
    assert counted["paretod_calls_total", "OK", "Tell"] == 3
    assert counted["paretod_calls_total", "NOT_FOUND", "Tell"] == 1
    assert counted["paretod_trials", "completed", study.name] == 3


def test_asks_beyond_the_limit_are_refused_only_if_they_would_wait(tmp_path):
    with (
        Server(tmp_path / "a.db", "--max-waiting-asks", 2) as server,
        paretod.connect(server.address) as client,
        ThreadPoolExecutor() as pool,
    ):
        [trial], other = (
            (study := client.create_study(plane(budget=1))).ask(),
            client.create_study(plane()),
        )
        other.ask()
        waiting = [pool.submit(study.ask) for _ in range(2)]
        eventually(lambda: metrics(server)["paretod_waiting_asks",] == 2)
        with pytest.raises(paretod.Unavailable, match="--max-waiting-asks"):
            study.ask()
        assert other.ask()
        study.tell(trial, evaluate(trial.params))
        assert [ask.result() for ask in waiting] == [[], []]


@pytest.mark.slow
def test_one_studys_heavy_questions_leave_planners_for_the_others(own_server):
    heavy = {"name": "ehvi", "initial": 3, "maximizer": "cma", "evaluations": 2_000_000}
    with ThreadPoolExecutor(40) as pool, paretod.connect(own_server.address) as client:
        work(study := client.create_study(plane(algorithm=heavy)), 3)
        pool.submit(study.ask)
        for _ in range(30):
            pool.submit(study.predict, {"x": 0, "y": 0})
        assert len(work(client.create_study(plane()))) == 20
        assert len(psutil.Process(own_server.process.pid).children()) <= 3


@pytest.mark.parametrize(
    "algorithm",
    [
        {"name": "nsga2", "population": 10**6},
        {"name": "ehvi", "restarts": 1000},
        {"name": "moead-cps", "candidates": 100, "batch": 5000},
        {"name": "local-optima", "basin_evaluations": 10**9},
    ],
)
def test_an_option_that_buys_too_much_is_refused(client, algorithm):
    with pytest.raises(paretod.InvalidInput, match=r"algorithm\.\w+: .*needs"):
        client.create_study(plane(algorithm=algorithm))
