"""Each infill criterion against brute force, Monte Carlo or a published value."""

import math
from collections import Counter

import moocore
import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.problems.dtlz import dtlz
from paretod_server.acquisition import scalarizers
from paretod_server.acquisition.criterion import CriterionInputs
from paretod_server.acquisition.improvement import (
    ExactImprovement,
    SampledImprovement,
    improvement,
    over_best,
)
from paretod_server.acquisition.mpoi import LEAST_DEVIATION
from paretod_server.pareto.hypervolume import hypervolume_with_each
from paretod_server.surrogates.gaussian import (
    log_between,
    log_folded_shortfall,
    log_shortfall,
)
from paretod_server.surrogates.gp.warping import Warp

PLAIN = Warp(0, 1)
EXAMPLE = np.array([(1, 4), (2, 2), (4, 1), (3, 3), (2, 5), (5, 5)], dtype=float)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def sphere(m, count, random):
    points = np.abs(random.normal(size=(count, m)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def gains(front, points, reference):
    before = moocore.hypervolume(front, ref=reference)
    return [moocore.hypervolume(np.vstack([front, p]), ref=reference) - before for p in points]


def criterion(algorithm, front, remaining=10):
    m = front.shape[1]
    inputs = CriterionInputs(
        front,
        np.array([[0.0] * m, [1.0] * m]),
        np.full(m, 1.5),
        [PLAIN] * m,
        remaining,
        np.zeros(m, bool),
    )
    return InMemoryStudy(algorithm, task_of(dtlz(2, 6, m)), 9).optimizer.search.criterion.rating(
        inputs, np.random.default_rng(0)
    )


@pytest.mark.parametrize("floor", [-np.inf, 0.3])
@pytest.mark.parametrize("m", [2, 3, 4])
def test_ehvi_agrees_with_monte_carlo(m, floor, random):
    front, reference = np.maximum(sphere(m, 10, random), floor), np.full(m, 1.2)
    mean, deviation = random.uniform(0.3, 0.7, m), random.uniform(0.1, 0.3, m)
    exact = improvement(front, np.full(m, floor), reference, [PLAIN] * m, random)
    draws = np.maximum(random.normal(mean, deviation, (8000, m)), floor)
    assert isinstance(exact, ExactImprovement)
    assert np.exp(exact(mean[:, None], deviation[:, None])) == pytest.approx(
        np.mean(gains(front, draws, reference)), rel=0.04
    )


def test_ehvi_measures_volume_on_the_objectives_own_scale_under_a_warp(random):
    front, reference, warp = sphere(2, 40, random), np.full(2, 1.1), Warp(0, 1, side=1, gap=0.1)
    mean, deviation = warp(np.array([0.5, 0.7])), np.array([0.3, 0.2])
    draws = warp.inverse(random.normal(mean, deviation, (8000, 2)))
    exact = improvement(front, np.full(2, -np.inf), reference, [warp] * 2, random)
    assert np.exp(exact(mean[:, None], deviation[:, None])) == pytest.approx(
        np.mean(gains(front, draws, reference)), rel=0.04
    )


def test_the_sampled_ehvi_follows_the_exact_one(random):
    front, floor, reference = sphere(5, 15, random), np.full(5, -0.2), np.full(5, 1.2)
    mean, deviation = 0.8 * sphere(5, 100, random).T, random.uniform(0.05, 0.3, (5, 100))
    exact = improvement(front, floor, reference, [PLAIN] * 5, random)(mean, deviation)

    def sampled(**size):
        return SampledImprovement(front, floor, reference, [PLAIN] * 5, random, **size)(
            mean, deviation
        )

    assert sampled(rays=20_000) == pytest.approx(exact, abs=0.1)
    assert np.corrcoef(sampled(), exact)[0, 1] > 0.7


def test_ehvi_still_ranks_designs_where_it_underflows(random):
    exact = improvement(
        sphere(3, 9, random), np.full(3, -np.inf), np.full(3, 2.0), [PLAIN] * 3, random
    )
    mean = np.tile(np.linspace(0.6, 50, 200), (3, 1))
    assert np.all(np.diff(exact(mean, np.full_like(mean, 0.01))) < 0)


def test_expected_improvement_agrees_with_monte_carlo_and_its_asymptote(random):
    value = np.exp(over_best(np.array([[0.2]]), PLAIN)(np.array([[0.5]]), np.array([[2.0]])))
    assert value == pytest.approx(
        np.maximum(0.2 - random.normal(0.5, 2, 400_000), 0).mean(), rel=0.01
    )
    z = np.array([-100.0, -1e3])
    assert log_shortfall(z) == pytest.approx(norm.logpdf(z) - 2 * np.log(-z), abs=1e-3)
    assert np.all(np.diff(log_shortfall(np.linspace(-50, 5, 5000))) > 0)


def test_the_probability_of_feasibility_keeps_its_tails():
    lower, upper = np.array([-1, -np.inf, 50, 50]), np.array([2, -50, np.inf, 51])
    expected = [np.log(norm.cdf(2) - norm.cdf(-1)), *[norm.logcdf(-50)] * 3]
    assert log_between(lower, upper) == pytest.approx(expected)


def test_mpoi_agrees_with_monte_carlo(random):
    front, mean, deviation = (
        sphere(3, 8, random),
        np.array([0.7, 0.9, 0.6]),
        np.array([0.2, 0.3, 0.1]),
    )
    draws = random.normal(mean, np.hypot(deviation, LEAST_DEVIATION), (100_000, 3))
    expected = min(1 - np.all(point < draws, axis=1).mean() for point in front)
    score = criterion("mpoi", front)(mean[:, None], deviation[:, None])
    assert -np.expm1(-np.exp(score)) == pytest.approx(expected, abs=0.005)


def test_sms_ego_orders_designs_as_a_plain_transcription_does(random):
    front, reference = sphere(3, 8, random), np.full(3, 1.5)
    mean, deviation = random.uniform(0.1, 1.1, (200, 3)), random.uniform(0, 0.3, (200, 3))
    epsilon, expected = np.ptp(front, axis=0) / (8 + 7 / 8 * 10), []
    for hope in mean - -norm.ppf(0.5 * 0.5 ** (1 / 3)) * deviation:
        rivals = [p for p in front if all(p <= hope + epsilon)]
        penalty = max((np.prod(1 + np.maximum(hope - p, 0)) - 1 for p in rivals), default=0)
        expected.append(-penalty if penalty > 0 else gains(front, [hope], reference)[0])
    score, expected = criterion("sms-ego", front)(mean.T, deviation.T), np.array(expected)
    assert 20 < np.sum(expected > 0) < 180
    assert np.exp(score[expected > 0]) == pytest.approx(expected[expected > 0], rel=1e-4)
    assert np.array_equal(np.argsort(score), np.argsort(expected))


@pytest.mark.parametrize(("m", "vectors"), [(2, 11), (3, 15), (4, 20), (6, 21)])
def test_parego_draws_evenly_from_the_papers_weights(m, vectors, random):
    drawn = Counter(tuple(scalarizers.lattice_weights(m, random)) for _ in range(200 * vectors))
    assert len(drawn) == vectors
    assert all(math.isclose(sum(weights), 1) and 140 < n < 260 for weights, n in drawn.items())


def test_the_scalarisations_give_the_values_worked_by_hand():
    assert scalarizers.hypervolume_fitness(EXAMPLE, np.full(2, 6.0)).tolist() == [
        13,
        16,
        14,
        9,
        4,
        1,
    ]
    assert scalarizers.signed_distance(EXAMPLE).tolist() == [-1, 0, -1, -2, -3, -6]
    assert scalarizers.dominance_fitness(EXAMPLE) == pytest.approx([1, 1, 1, 0.8, 0.6, 0])
    assert scalarizers.chebyshev(EXAMPLE[:1], np.array([0.9, 0.1])) == pytest.approx(
        0.9 + 0.05 * 1.3
    )


@pytest.mark.parametrize("m", [2, 3, 6])
@pytest.mark.parametrize("algorithm", ["hypi", "domrank", "msd", "parego"])
def test_a_scalarisation_never_prefers_a_dominated_point(algorithm, m, random):
    points, optimizer = (
        random.random((150, m)),
        InMemoryStudy(algorithm, task_of(dtlz(2, 6, m)), 9).optimizer,
    )
    scalar = optimizer.search.criterion.scalarized(points, np.full(m, np.nan), random)
    better, worse = np.nonzero(np.all(points[:, None] < points, axis=2))
    assert len(better) > 100
    assert np.all(scalar[better] < scalar[worse])


def test_hypis_estimate_for_many_objectives_is_close(random):
    points, others, reference = 0.9 * sphere(6, 20, random), sphere(6, 60, random), np.full(6, 1.1)
    exact = np.add(gains(others, points, reference), moocore.hypervolume(others, ref=reference))
    assert hypervolume_with_each(points, others, reference) == pytest.approx(exact, rel=0.1)


def test_improvement_in_the_distance_to_a_target_agrees_with_monte_carlo(random):
    mean, deviation = (
        np.array([[0.0, 0.1, 0.5], [0.4, 0.4, 0.2]]),
        np.array([[0.3], [0.1]]) * [1, 1, 1],
    )
    draws = mean[:, :, None] + deviation[:, :, None] * random.normal(size=(2, 1, 400_000))
    draws[0] = np.abs(draws[0])
    alone = np.exp(log_folded_shortfall(np.array([0.2]), mean[0], deviation[0]))
    assert alone == pytest.approx(np.maximum(0.2 - draws[0], 0).mean(axis=1), rel=0.03)

    front, floor, folded = np.array([[0.2, 0.3]]), np.array([0, -np.inf]), np.array([True, False])
    expected = improvement(front, floor, np.ones(2), [PLAIN, PLAIN], random, folded)
    shared = np.prod(np.maximum(1 - np.maximum(draws, front.T[:, :, None]), 0), axis=0)
    gain = np.prod(np.maximum(1 - draws, 0), axis=0) - shared
    assert np.exp(expected(mean, deviation)) == pytest.approx(gain.mean(axis=1), rel=0.03)
