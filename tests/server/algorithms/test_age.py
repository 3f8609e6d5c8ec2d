import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.problems.dtlz import dtlz
from paretod_server.algorithms.evolution.age.archive import Archive, Frame


def approximations(archive, population):
    """Algorithm 1."""
    return sorted((min(max(p - a) for p in population) for a in archive), reverse=True)


def simple_selection(archive, population, keep):
    """Algorithm 3, lines 12 to 15."""
    rows = list(range(len(population)))
    while len(rows) > keep:
        without = {
            row: approximations(archive, population[[r for r in rows if r != row]]) for row in rows
        }
        rows.remove(min(without, key=without.get))
    return rows


def plain(m, epsilon=0.0):
    return Archive(Frame(np.zeros(m), np.ones(m)), epsilon)


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_the_fast_selection_keeps_what_the_simple_one_does_generation_after_generation(seed, m):
    random, archive = np.random.default_rng(seed), plain(m)
    seen = population = np.zeros((0, m))
    for _ in range(3):
        # Each is on the sphere, and so its own best: nothing is left to tie-breaking.
        new = np.abs(random.normal(size=(9, m)))
        new /= np.linalg.norm(new, axis=1, keepdims=True)
        seen, pool = np.vstack([seen, new]), np.vstack([population, new[:5]])
        archive.insert(new)
        stays, _ = archive.select(pool, 3, np.zeros(len(pool)))
        assert np.flatnonzero(stays).tolist() == simple_selection(seen, pool, 3)
        population = pool[stays]
        assert archive.approximation == pytest.approx(approximations(seen, population)[0], abs=1e-6)


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_the_archive_holds_the_non_dominated_even_where_float32_sees_no_difference(seed, m):
    points, archive = 1 + 1e-8 * np.random.default_rng(seed).integers(0, 30, (300, m)), plain(m)
    for batch in np.split(points, 10):
        archive.insert(batch)
    assert archive.size == len(moocore.filter_dominated(points))


@pytest.mark.parametrize("m", [2, 3, 7, 12])
def test_skipping_blocks_of_a_large_archive_changes_no_approximation(m):
    random, archive = np.random.default_rng(m), plain(m)
    seen = population = np.zeros((0, m))
    for generation in range(12):
        new = np.abs(random.normal(size=(300, m)))
        new *= (1 + random.random((300, 1)) / 2**generation) / np.linalg.norm(new, axis=1)[:, None]
        seen = moocore.filter_dominated(np.vstack([seen, new]))
        pool = np.vstack([population, new[:20]])
        archive.insert(new)
        stays, beta = archive.select(pool, 15, np.zeros(len(pool)))
        population = pool[stays]
        gaps = np.max(population[:, None] - seen, axis=2)
        owner, second = gaps.argmin(axis=0), np.sort(gaps, axis=0)[1]
        expected = [second[owner == member].max() for member in np.unique(owner)]
        assert beta[stays][np.unique(owner)] == pytest.approx(expected, abs=1e-6)
        assert archive.size == len(seen)
    assert archive.size > 500


def test_a_grid_bounds_the_archive():
    line, archive = np.random.default_rng(0).random(5000), plain(2, epsilon=0.1)
    archive.insert(np.column_stack([line, 1 - line]))
    assert archive.size == 10


def optimised(algorithm, problem, budget, evaluate=None, **options):
    study = InMemoryStudy(algorithm, task_of(problem), budget, 0, {"population": 30} | options)
    told = study.run(evaluate or problem.evaluate)
    return study, told, study.optimizer.population().objectives


def test_with_many_objectives_it_approximates_the_front_better_than_nsga2():
    problem = dtlz(2, 14, 8)
    age, nsga2 = (
        moocore.epsilon_additive(optimised(name, problem, 6000)[2], problem.front(2000))
        for name in ("age", "nsga2")
    )
    assert age < 0.5 < nsga2


@pytest.mark.parametrize(
    ("approximation", "oracle"),
    [("additive", moocore.epsilon_additive), ("multiplicative", moocore.epsilon_mult)],
)
def test_the_status_gives_the_populations_approximation_of_all_results(approximation, oracle):
    problem, options = dtlz(2, 6, 3), {"approximation": approximation, "scaling": "none"}
    study, told, _ = optimised("age", problem, 900, lambda x: problem.evaluate(x) + 0.5, **options)
    study.budget += 1
    study.ask()
    expected = oracle(study.optimizer.population().objectives, told.objectives)
    assert study.figures["approximation"] == pytest.approx(expected, rel=1e-5)


def test_a_ratio_cannot_rate_values_that_are_not_positive_and_says_so():
    problem = dtlz(2, 6, 2)
    study, _, population = optimised(
        "age", problem, 300, lambda x: problem.evaluate(x) - 0.3, approximation="multiplicative"
    )
    assert "not positive" in study.note
    assert population.min() > 0


def test_a_restart_changes_nothing_with_a_grid():
    def designs(restarting):
        problem = dtlz(1, 6, 3)
        study = InMemoryStudy("age", task_of(problem), 600, 0, {"population": 10, "epsilon": 0.05})
        while len((asked := study.ask(10))[0]):
            study.tell(asked[0], problem.evaluate(asked[1]))
            if restarting:
                study.restart()
        return study.told().points

    assert np.array_equal(designs(True), designs(False))
