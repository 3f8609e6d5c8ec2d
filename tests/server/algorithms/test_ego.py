import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.problems.problem import Problem
from benchmarks.problems.zdt import zdt
from paretod_server.pareto.hypervolume import hypervolume
from paretod_server.space.parameters import Categorical, Numeric
from paretod_server.space.space import Space
from paretod_server.surrogates.gp import fitting
from paretod_server.task import Task

BAYESIAN = ["ehvi", "sms-ego", "mpoi", "parego", "hypi", "domrank", "msd"]


def bowls(x):
    return np.column_stack([np.sum((x - 0.2) ** 2, axis=1), np.sum((x - 0.7) ** 2, axis=1)])


def study(algorithm="ehvi", objectives=2, budget=30, reference=None, **options):
    problem = Problem("", np.zeros(3), np.ones(3), objectives, bowls)
    return InMemoryStudy(algorithm, task_of(problem, reference), budget, 0, options)


def test_with_one_objective_all_are_the_same_expected_improvement():
    runs = [study(name, 1, budget=20).run(lambda x: bowls(x)[:, :1]) for name in BAYESIAN]
    assert all(np.array_equal(run.points, runs[0].points) for run in runs)
    assert runs[0].objectives.min() < 1e-3


@pytest.mark.parametrize("algorithm", BAYESIAN)
def test_units_do_not_change_the_designs(algorithm):
    plain = study(algorithm, budget=14).run(bowls)
    scaled = study(algorithm, budget=14).run(lambda x: bowls(x) * [2.0**40, 2.0**-60])
    assert np.array_equal(plain.points, scaled.points)


@pytest.mark.parametrize("algorithm", BAYESIAN)
def test_workers_in_parallel_are_sent_apart(algorithm):
    running, rows = study(algorithm), np.random.default_rng(0).random((12, 3))
    running.add(rows, bowls(rows))
    points = np.vstack([running.ask(3)[1], *(running.ask()[1] for _ in range(3))])
    assert pdist(points).min() > 0.01


@pytest.mark.parametrize("outlier", [1e12, -1e12])
def test_a_wild_outlier_does_not_flatten_the_model(outlier):
    running, rows = study(), np.random.default_rng(0).random((40, 3))
    running.add(rows, bowls(rows))
    running.add(np.array([[1.0, 0, 1]]), np.array([[outlier, 1]]))
    found = running.run(bowls).objectives[41:]
    assert np.median(np.abs(running.optimizer.predict(rows, rows[0, :0])[0] - bowls(rows))) < 0.02
    assert hypervolume(found, np.ones(2))[0] > 0.87  # the whole front gives 0.906


def test_a_failed_fit_falls_back_to_space_filling_and_says_so(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError("not positive definite")

    running = study(budget=12)
    with monkeypatch.context() as patch:
        patch.setattr(fitting.Ascent, "climb", singular)
        assert len(np.unique(running.run(bowls).points, axis=0)) == 12
    assert "not positive definite" in running.note
    running.budget += 1
    running.run(bowls)
    assert running.note == ""


def test_ehvi_finds_every_part_of_a_disconnected_front_without_a_reference():
    problem = zdt(3, 4)
    runs = [
        InMemoryStudy("ehvi", task_of(problem), 70, seed).run(problem.evaluate) for seed in range(3)
    ]
    volumes = [hypervolume(run.objectives, np.full(2, 1.1))[0] for run in runs]
    # Missing even the last of its five parts would cost 7%.
    assert np.median(volumes) > 0.97 * hypervolume(problem.front(), np.full(2, 1.1))[0]


def test_ehvi_keeps_to_the_part_of_the_front_within_the_reference():
    def share(reference):
        found = study(reference=reference, budget=40).run(bowls).objectives[15:]
        return np.mean(found[:, 0] < 0.1)

    assert share(np.array([0.1, np.nan])) > 0.8 > 0.6 > share(None)


def test_the_best_choice_and_the_edge_of_a_log_range_are_found():
    space = Space(
        [Categorical("c", tuple("abcde")), Numeric("r", 1e-5, 0.1, log=True), Numeric("x", 0, 1)]
    )

    def loss(rows):
        return ((rows[:, 0] != 3) + np.log10(rows[:, 1]) / 4 + (rows[:, 2] - 0.3) ** 2)[:, None]

    told = InMemoryStudy("ehvi", Task(space, np.array([np.nan]), np.zeros((0, 2))), 25).run(loss)
    best = space.box.to_rows(told.points)[told.objectives.argmin()]
    assert best.tolist() == [3, 1e-5, pytest.approx(0.3, abs=0.03)]


def test_the_papers_protocol_runs_and_optimises():
    options = {"initial": 10, "restarts": 2, "maximizer": "cma", "evaluations": 500}
    told = study("sms-ego", budget=14, **options).run(bowls)
    assert np.array_equal(np.sort((told.points[:10, 0] * 10).astype(int)), np.arange(10))
    assert (
        np.median(told.objectives[10:].sum(axis=1))
        < 0.6
        < np.median(told.objectives[:10].sum(axis=1))
    )
