import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator, Groups
from paretod_server.estimates.recommendation import Assessment

NO_LIMITS = np.zeros((0, 2))


@given(st.lists(st.tuples(st.integers(0, 4), st.floats(-1e6, 1e6)), min_size=1), st.integers(1, 9))
def test_estimates_agree_with_numpy_and_with_cvars_definition(samples, tenths):
    designs, values = np.array(samples).T
    member, fraction = np.unique(designs, return_inverse=True)[1], tenths / 10
    estimators = [MEAN, MEDIAN, Estimator("quantile", fraction), Estimator("cvar", fraction)]
    found = Groups(member).estimates(np.tile(values[:, None], 4), estimators)
    for design, row in enumerate(found):
        own = values[member == design]
        # Rockafellar and Uryasev's minimum, which one of the samples attains.
        cvar = min(t + np.maximum(own - t, 0).mean() / (1 - fraction) for t in own)
        assert row == pytest.approx(
            [own.mean(), np.median(own), np.quantile(own, fraction), cvar], abs=1e-6
        )


def test_equal_samples_give_exactly_their_value_and_huge_ones_do_not_overflow():
    outputs = np.array([[0.1, 1.7e308], [0.1, -1.7e308], [0.1, 1.7e308]])
    found = Assessment.of(np.zeros(3, dtype=int), outputs, [MEAN, MEAN])
    assert (found.estimate[0, 0], found.margin[0, 0]) == (0.1, 0)
    assert found.estimate[0, 1] == pytest.approx(1.7e308 / 3)


@pytest.mark.parametrize(
    ("estimator", "truth", "samples"),
    [
        *((estimator, 0, n) for estimator in (MEAN, MEDIAN) for n in (2, 5, 40)),
        (Estimator("quantile", 0.9), norm.ppf(0.9), 40),
        (Estimator("cvar", 0.8), norm.pdf(norm.ppf(0.8)) / 0.2, 40),
    ],
)
def test_intervals_cover_the_truth_about_95_times_in_100(estimator, truth, samples):
    draws = np.random.default_rng(0).normal(size=(2000 * samples, 1))
    found = Assessment.of(np.arange(len(draws)) % 2000, draws, [estimator])
    assert 0.92 < np.mean(np.abs(found.estimate - truth) <= found.margin) < 0.999


@pytest.mark.parametrize("noise", ["normal", "standard_cauchy"])
def test_the_luckiest_of_thousands_of_poor_designs_is_not_recommended(noise):
    designs = np.repeat(np.arange(3001), [100] + [3] * 3000)
    values = getattr(np.random.default_rng(0), noise)(size=len(designs)) + (designs > 0)
    found = Assessment.of(designs, values[:, None], [MEDIAN])
    assert found.estimate[1:].min() < found.estimate[0, 0] - 1
    assert found.recommended(NO_LIMITS).tolist() == [0]


def test_a_constraint_must_hold_surely_and_not_once():
    limit = np.array([[-np.inf, 0]])
    samples = {0: [-1], 1: [-1, 1, -0.5], 2: [-1, -1.2, -0.9, -1.1] * 3}
    designs = np.array([design for design, values in samples.items() for _ in values])
    outputs = np.column_stack([designs, np.concatenate(list(samples.values()))])
    assert Assessment.of(designs, outputs, [MEAN, MEAN]).recommended(limit).tolist() == [2]
