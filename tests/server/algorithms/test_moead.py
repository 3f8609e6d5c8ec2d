import moocore
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.problems.zdt import zdt
from paretod_server.pareto.weights import even_weights

PROBLEM = zdt(1, 6)


def study(budget=3000, **options):
    return InMemoryStudy("moead-cps", task_of(PROBLEM), budget, 0, {"population": 30} | options)


@pytest.mark.parametrize("m", [2, 3, 7, 20])
@pytest.mark.parametrize("count", [2, 11, 100, 595])
def test_any_number_of_weights_is_spread_over_the_simplex(count, m):
    weights = even_weights(count, m)
    assert weights.shape == (count, m)
    assert weights.sum(axis=1) == pytest.approx(1)
    assert (
        pdist(weights).min()
        > pdist(np.random.default_rng(1).dirichlet(np.ones(m), count)).min() / 2
    )


def test_the_papers_595_weights_are_its_lattice():
    assert 33 * even_weights(595, 3) == pytest.approx(np.rint(33 * even_weights(595, 3)))


@pytest.mark.parametrize("rules", ["adaptive", "paper"])
@pytest.mark.parametrize("preselection", ["knn", "svm", "forest", "none", "evaluate"])
def test_every_setting_converges_and_counts_what_it_filtered(preselection, rules):
    budget = 4 * 3000 if preselection == "evaluate" else 3000  # the same number of generations
    running = study(budget, preselection=preselection, rules=rules, batch=15, candidates=4)
    running.run(PROBLEM.evaluate)
    assert moocore.igd(running.optimizer.population().objectives, PROBLEM.front(500)) < 0.3
    filtered = 0 if preselection in ("none", "evaluate") else 3 * (3000 - 30)
    assert running.figures["filtered"] == pytest.approx(filtered, rel=0.2)


def test_sixteen_workers_get_sixteen_subproblems_and_each_result_is_credited_to_its_own():
    running = study(rules="paper", neighbours=2)
    first = running.ask(30)
    running.tell(first[0], PROBLEM.evaluate(first[1]))
    trials = np.concatenate([running.ask()[0] for _ in range(16)])
    # Good enough to win any subproblem that it is offered to.
    running.tell(trials[::-1], np.tile(-1e-6 * np.arange(16.0)[:, None], 2) - 9)
    running.ask(16)
    told, members = running.told()[30:], running.optimizer.dump()["members"]
    assert len(set(told.tag // 2)) == len(np.unique(told.points, axis=0)) == 16
    local = told[(told.tag % 2 == 0) & np.isin(told.trial, members)]
    assert len(local) >= 8
    for trial, home in zip(local.trial, local.tag // 2, strict=True):
        assert np.abs(np.flatnonzero(members == trial) - home).max() <= 1


def test_a_withdrawn_member_gives_up_its_places_and_the_ideal_point():
    running = study(budget=600)
    running.run(PROBLEM.evaluate)
    [wrong] = running.add(np.full((1, 6), 0.5), np.array([[-50.0, -50]]))
    running.budget += 6
    running.run(PROBLEM.evaluate)
    assert wrong in running.optimizer.dump()["members"]
    running.withdraw(wrong)
    state = running.optimizer.dump()
    assert (len(state["members"]), wrong in [*state["members"], *state["extremes"]]) == (30, False)
