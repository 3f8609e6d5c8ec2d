import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from distributed import Client, LocalCluster

import paretod
from tests.studies import evaluate, plane


def simulate(x, y):
    if x > 0.9:
        raise ArithmeticError("diverged")
    return evaluate({"x": x, "y": y})


def die(x, y):
    os._exit(1)


def finished(study):
    trials = study.trials()
    return len(trials) == 20 and all(
        t.reason == "ArithmeticError: diverged"
        if t.params["x"] > 0.9
        else t.values == evaluate(t.params)
        for t in trials
    )


def test_without_an_executor(client):
    assert (study := client.create_study(plane())).optimize(simulate) == study.front() != []
    assert finished(study)


def test_an_executor_is_kept_full_and_a_straggler_keeps_its_lease(client):
    study, first = client.create_study(plane(lease_seconds=1, budget=19)), threading.Lock()
    others, calls = threading.Barrier(3), []

    def slow(x, y):
        calls.append(x)
        if first.acquire(blocking=False):
            time.sleep(3)
        else:
            others.wait(60)
        return evaluate({"x": x, "y": y})

    with ThreadPoolExecutor(4) as pool:
        study.optimize(slow, pool)
    assert len(calls) == study.status().completed == 19


@pytest.mark.slow
def test_a_pool_of_processes_and_one_that_breaks(client):
    study, spawn = client.create_study(plane()), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, spawn) as pool, pytest.raises(paretod.Error, match="broke down"):
        study.optimize(die, pool)
    assert (study.status().running, study.status().failed) == (0, 0)
    with ProcessPoolExecutor(2, spawn) as pool:
        study.optimize(simulate, pool)
    assert finished(study)


@pytest.mark.slow
def test_a_dask_cluster_with_parameters_named_like_its_options(client):
    study = client.create_study(
        plane(parameters={n: {"low": 0, "high": 1} for n in ("key", "pure")})
    )
    options = {"dashboard_address": None, "worker_dashboard_address": None, "host": "127.0.0.1"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as dask,
    ):
        study.optimize(
            lambda key, pure: time.sleep(0.1) or {"f": key, "g": os.getpid()}, dask.get_executor()
        )
    assert len({trial.values["g"] for trial in study.trials()} - {os.getpid()}) == 2


@pytest.mark.slow
def test_dask_evaluates_each_replicate_that_is_in_flight(client):
    study = client.create_study(plane(budget=4, noisy=True))
    study.add_many([({"x": 0.5, "y": 0.5}, None)] * 4)
    options = {"dashboard_address": None, "processes": False, "threads_per_worker": 4}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as dask:
        study.optimize(noise, dask.get_executor())
    assert len({trial.values["f"] for trial in study.trials()}) == 4


def noise(x, y):
    time.sleep(0.3)
    return {"f": float(int.from_bytes(os.urandom(4))), "g": y}


@pytest.mark.parametrize("budget", [2, 20])
@pytest.mark.parametrize("wrong", [lambda x: {}, lambda x, y: {"f": 1}, lambda x, y: None])
def test_a_function_that_never_works_costs_no_budget(client, wrong, budget):
    study = client.create_study(plane(budget=budget))
    with pytest.raises(paretod.Error, match="never worked"):
        study.optimize(wrong)
    assert (study.status().queued, study.status().failed) == (min(budget, 5), 0)
    study.optimize(wrong, early_failures=0)
    assert study.status().failed == budget


def test_an_interrupt_keeps_the_results_and_hands_back_the_rest(client):
    study, calls = client.create_study(plane()), iter(range(3))

    def interrupted(x, y):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return evaluate({"x": x, "y": y})

    with pytest.raises(KeyboardInterrupt):
        study.optimize(interrupted)
    assert (study.status().completed, study.status().queued) == (3, 1)
