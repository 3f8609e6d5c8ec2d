import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.problems.noise import NOISES, with_noise
from benchmarks.problems.zdt import zdt
from paretod_server.algorithms.pool import Pool
from paretod_server.algorithms.racing.race import Race, Rules
from paretod_server.estimates.estimators import MEDIAN


def by_sum(values):
    """A selection that is not NSGA-II's."""
    return np.argsort(values.sum(axis=1), kind="stable")


def as_the_paper_says(rounds, mu, confidence, proximity):
    """Who is still racing after each round but the last, and the survivors."""
    everyone = range(len(rounds[0]))
    selected, discarded, wins, racing_after = set(), set(), dict.fromkeys(everyone, 0), []
    for t, values in enumerate(rounds, 1):
        order = by_sum(values).tolist()
        for i in order[:mu]:
            wins[i] += 1
        p = {i: wins[i] / t for i in everyone if i not in selected | discarded}
        radius = math.sqrt(math.log(2 / (1 - confidence)) / (2 * t))
        to_select, to_discard = mu - len(selected), len(everyone) - mu - len(discarded)
        for i in p:
            if sum(p[i] - radius > p[k] + radius for k in p) >= to_discard:
                selected.add(i)
            elif sum(p[i] + radius < p[k] - radius for k in p) >= to_select:
                discarded.add(i)
        uncertain = [i for i in order if i not in selected | discarded]
        close = (
            sum(abs(wins[i] - wins[k]) for i, k in itertools.combinations(uncertain, 2)) / t
            < proximity
        )
        if len(selected) == mu or len(discarded) == len(everyone) - mu or t == len(rounds) or close:
            return racing_after, selected | set(uncertain[: mu - len(selected)])
        racing_after.append(set(uncertain))
    raise AssertionError("the race outran its budget")


@given(
    st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 9), st.sampled_from([0, 0.1, 0.5, 3]),
    st.sampled_from([0.25, 0.95]), st.sampled_from([0, 0.501, 4.001]), st.sampled_from([1, 5, 50]),
)  # fmt: skip
def test_the_race_follows_the_papers_rules(seed, mu, others, noise, confidence, proximity, budget):
    random = np.random.default_rng(seed)
    rounds = random.random((mu + others, 2)) + random.normal(0, noise, (budget, mu + others, 2))
    race, rules, racing_after = (
        Race.among(mu + others),
        Rules(mu, confidence, budget, proximity),
        [],
    )
    for values in rounds:
        if (survivors := race.run_round(values, by_sum, rules)) is not None:
            break
        racing_after.append(set(np.flatnonzero(race.racing)))
    assert (racing_after, set(survivors)) == as_the_paper_says(rounds, mu, confidence, proximity)


@pytest.mark.parametrize(("confidence", "rounds"), [(0.25, 2), (0.95, 8)])
def test_a_clear_race_ends_when_the_bounds_can_first_part(confidence, rounds):
    race, rules = Race.among(6), Rules(3, confidence, 50, 0.5)
    while race.run_round(np.arange(6.0)[:, None], by_sum, rules) is None:
        pass
    assert race.rounds == rounds


def searched(algorithm, noise, budget=4000, **options):
    problem = with_noise(zdt(1, 5), noise, seed=0)
    options = {"population": 20, "confirmation": 0} | options
    return InMemoryStudy(algorithm, task_of(problem), budget, 0, options).run(problem.evaluate)


@pytest.mark.parametrize("estimator", ["last", "mean", "median"])
def test_samples_go_where_there_is_doubt(estimator):
    quiet, noisy = (
        np.bincount(searched("racing", n, estimator=estimator, sampling_budget=20).design)
        for n in ("none", "gaussian")
    )
    assert quiet.max() == 2
    assert noisy.max() > 2 * np.median(noisy) > 4


def test_hopeless_designs_get_fewer_samples_than_contenders_under_the_defaults():
    told = searched("racing", "gaussian")
    first, samples = np.unique(told.design, return_index=True, return_counts=True)[1:]
    distance = told.points[first, 1:].mean(axis=1)[:40]  # from the front, in the first race
    assert np.median(samples[:40][distance > np.quantile(distance, 0.75)]) == 2
    assert np.median(samples[:40][distance < np.quantile(distance, 0.25)]) >= 5


def test_parents_are_only_bootstrapped_if_that_is_asked_for():
    def longest_life(parents):
        told = searched("racing", "gaussian", parents=parents, sampling_budget=6)
        born = np.unique(told.design, return_index=True)[1]
        return np.max(np.arange(len(told)) - born[told.design])

    assert longest_life("bootstrap") < 6 * 40 < longest_life("sample")


def test_the_last_sample_does_not_stand_in_for_an_estimator_that_an_objective_names():
    problem = with_noise(zdt(1, 5), "none", seed=0)
    task = replace(task_of(problem), chosen_estimators={0: MEDIAN})
    racing = InMemoryStudy("racing", task, 100, 0, {"estimator": "last"})
    racing.add(np.full((3, 5), 0.5), np.array([[1.0, 1], [2, 2], [9, 9]]))
    pool = Pool(racing.task, racing.told())
    racing.optimizer.search._idle = np.zeros(1, dtype=int)
    assert racing.optimizer.search._values(pool, np.array([True])).tolist() == [[2, 9]]


def test_static_sampling_takes_the_same_number_of_each_design():
    assert set(
        np.bincount(searched("nsga2", "gaussian", samples=5, estimator="median").design)
    ) == {5}


def test_the_noises_are_the_papers():
    draws = {name: draw(np.random.default_rng(0), (400_000,)) for name, draw in NOISES.items()}
    assert [np.median(values) for values in draws.values()] == pytest.approx([0] * 4, abs=0.01)
    assert draws["gaussian"].std() == pytest.approx(0.25, rel=0.01)
    assert np.quantile(draws["cauchy"], 0.75) == pytest.approx(0.25, rel=0.02)
    assert (draws["gumbel"].mean(), draws["gumbel"].std()) == pytest.approx(
        (0.4214, 2.565), rel=0.02
    )
