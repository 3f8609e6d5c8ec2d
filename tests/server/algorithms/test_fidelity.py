"""`auto` with fidelity levels."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.harness.in_memory import InMemoryStudy
from paretod_server.observations import OWN
from paretod_server.pareto.hypervolume import hypervolume
from paretod_server.space.parameters import Numeric
from tests.server.cases import MIXED, bowls, distinct, failed_fit, mixed, task


def levelled(problem, costs=(0.1, 1), **changes):
    names = ("coarse", "medium", "fine")[: len(costs) - 1]
    return replace(problem, costs=costs, level_names=(*names, "last"), **changes)


def two_levels(cheap, last=bowls):
    return lambda rows, levels: np.where(levels[:, None] == 0, cheap(rows), last(rows))


def rough(rows):
    return 0.8 * bowls(rows) + 0.3 + 0.02 * np.sin(3 * rows[:, :2])


def volume(told):
    return hypervolume(told.objectives[told.eligible], np.full(2, 1.5))[0]


def cost(study):
    return np.take(study.task.costs, study.told().source).sum()


def test_a_cheap_level_buys_a_better_front_within_the_budget():
    study = InMemoryStudy("auto", levelled(task(8)), 16)
    told, plain = study.run(two_levels(rough)), InMemoryStudy("auto", task(8), 16).run(bowls)
    assert volume(told) > 1.1 * volume(plain)
    assert 15 < cost(study) <= 16 + 1e-9
    assert told.source[-1] == OWN
    assert "dropped" not in study.note


@pytest.mark.parametrize(
    ("cheap", "reason"),
    [
        (lambda x: 3 - bowls(x), "it is no guide to f0 or f1"),
        (lambda x: np.sin(50 * x[:, :2] + 70 * x[:, 2:]), "it is no guide to f0"),
        (lambda x: np.ones((len(x), 2)), "it is no guide to f0 or f1"),
        (lambda x: bowls(x) * [1, -1], "it is no guide to f1"),
        (lambda x: np.full((len(x), 2), np.nan), "it fails where the last level works"),
        (lambda x: bowls(x + np.array([0.25, 0.25, -0.25])), "it is too rough a guide to .*f1"),
    ],
    ids=["reversed", "unrelated", "constant", "one reversed", "failing", "shifted"],
)
def test_a_level_that_misleads_is_dropped_and_named(cheap, reason):
    study = InMemoryStudy("auto", levelled(task(), (0.05, 1)), 16)
    told = study.run(two_levels(cheap))
    assert re.search(f"level coarse is dropped, since {reason}", study.note)
    assert np.sum(told.source == OWN) >= 13


def test_without_a_useful_level_the_designs_are_those_of_a_study_with_no_levels():
    told = InMemoryStudy("auto", levelled(task(), (0.05, 1)), 24, seed=3).run(
        two_levels(lambda x: 3 - bowls(x))
    )
    plain = InMemoryStudy("auto", task(), 24, seed=3).run(bowls)
    assert np.array_equal(told.points[told.source == OWN], plain.points[:23])


def test_the_last_level_is_tried_where_the_cheap_one_fails():
    study = InMemoryStudy("auto", levelled(task(2), (0.25, 1)), 24)
    told = study.run(two_levels(lambda x: np.where(x[:, :1] < 0.35, np.nan, rough(x))))
    assert told.objectives[told.eligible, 0].min() < 0.01  # at 0.2


def test_a_level_between_that_never_works_is_passed_over():
    def evaluate(rows, levels):
        return np.where(levels[:, None] == 1, np.nan, two_levels(rough)(rows, levels))

    study = InMemoryStudy("auto", levelled(task(), (0.05, 0.2, 1)), 16)
    told = study.run(evaluate)
    assert not failed_fit(study)
    assert np.sum(told.source == 1) <= 8
    assert np.sum(told.source == OWN) >= 10


def test_failures_at_the_last_level_do_not_keep_the_cheap_one_from_exploring():
    def last(x):
        return np.where(x[:, :1] > 0.4, np.nan, bowls(x))

    told = InMemoryStudy("auto", levelled(task()), 16).run(two_levels(rough, last))
    sixth = np.flatnonzero(told.source == OWN)[5]
    assert np.sum(told.failed[:sixth]) >= 2
    assert np.sum(told.source[:sixth] == 0) > 10


def test_parallel_workers_do_not_confirm_one_design_twice():
    study, out = InMemoryStudy("auto", levelled(task()), 30), []
    while out := [*out, *zip(*study.ask(4 - len(out)), strict=True)]:
        trial, row = out.pop(0)
        study.tell(trial[None], bowls(row[None]) + 0.1 * (study.levels(trial) == 0))
    told = study.told()
    assert pdist(told.points[told.source == OWN], "chebyshev").min() > 1e-3


def test_a_loaded_optimiser_goes_on_as_the_original_would():
    def designs(restarting):
        study = InMemoryStudy("auto", levelled(task(MIXED, constraints=1), (0.1, 0.3, 1)), 14)
        out = []
        while len((asked := study.ask(2))[0]) or out:
            out += zip(*asked, strict=True)
            trial, row = out.pop(len(out) // 2)
            values = mixed(row[None]) + 0.1 * (2 - study.levels(trial)) * np.sin(5 * row[0])
            study.tell(trial[None], values if row[0] < 0.9 else np.full((1, 3), np.nan))
            if restarting and len(out) % 2:
                study.restart()
        assert 13 < cost(study) <= 14 + 1e-9
        assert not failed_fit(study)
        return np.column_stack([study.told().points, study.told().source])

    assert np.array_equal(designs(True), unbroken := designs(False))
    assert distinct(unbroken) == len(unbroken)
    assert set(unbroken[:, -1]) == {0, 1, OWN}


@pytest.mark.parametrize("level", [0, OWN])
def test_earlier_results_of_either_level_are_used(level):
    study, rows = (
        InMemoryStudy("auto", levelled(task()), 10),
        np.random.default_rng(0).random((40, 3)),
    )
    study.add(rows, (rough, bowls)[level](rows), level)
    told = study.run(two_levels(rough))
    others = told.points[40:][told.source[40:] != level]
    assert np.sum(np.abs(others[:, None] - rows).max(axis=2) < 1e-5) >= 5
    assert "dropped" not in study.note


@pytest.mark.parametrize("budget", [1, 2, 3])
def test_a_tiny_budget_still_gives_a_front(budget):
    study = InMemoryStudy("auto", levelled(task()), budget)
    assert study.run(two_levels(rough)).eligible.any()
    assert budget - 1 < cost(study) <= budget + 1e-9


def test_a_small_space_is_used_up_at_the_last_level():
    problem = task([Numeric(name, 0, 2, integer=True) for name in "ab"])
    told = InMemoryStudy("auto", levelled(problem), 30).run(two_levels(rough))
    assert distinct(told.points[told.source == OWN]) == np.sum(told.source == OWN) == 9


def test_noise_leaves_its_share_for_repeats_of_the_last_level():
    random, study = (
        np.random.default_rng(0),
        InMemoryStudy("auto", levelled(task(), noisy=True), 20),
    )
    told = study.run(lambda x, at: two_levels(rough)(x, at) + random.normal(0, 0.01, (len(x), 2)))
    assert told.source[-4:].tolist() == [OWN] * 4
    assert len(study.recommended()) >= 2
    assert cost(study) <= 20 + 1e-9


def test_one_objective_under_a_constraint_that_the_cheap_level_misplaces():
    def outputs(x, levels):
        return np.column_stack([bowls(x)[:, 0], 0.5 - x[:, 0] - 0.1 * (levels == 0)])

    told = InMemoryStudy("auto", levelled(task(4, 1, constraints=1)), 15).run(outputs)
    assert told.objectives[told.eligible & (told.constraints[:, 0] <= 0)].min() < 0.1  # of 0.09
