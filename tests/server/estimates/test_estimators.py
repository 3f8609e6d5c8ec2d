import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator, Groups
from paretod_server.estimates.recommendation import Assessment

NO_LIMITS = np.zeros((0, 2))


def assessed(designs, outputs, estimators, trials=None, errors=None):
    trials = np.arange(len(designs)) if trials is None else trials
    errors = np.nan * outputs if errors is None else errors
    return Assessment.of(designs, trials, outputs, errors, estimators)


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
    found = assessed(np.zeros(3, dtype=int), outputs, [MEAN, MEAN])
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
    found = assessed(np.arange(len(draws)) % 2000, draws, [estimator])
    assert 0.92 < np.mean(np.abs(found.estimate - truth) <= found.margin) < 0.999


@pytest.mark.parametrize("noise", ["normal", "standard_cauchy"])
def test_the_luckiest_of_thousands_of_poor_designs_is_not_recommended(noise):
    designs = np.repeat(np.arange(3001), [100] + [3] * 3000)
    values = getattr(np.random.default_rng(0), noise)(size=len(designs)) + (designs > 0)
    found = assessed(designs, values[:, None], [MEDIAN])
    assert found.estimate[1:].min() < found.estimate[0, 0] - 1
    assert found.recommended(NO_LIMITS).tolist() == [0]


def test_a_constraint_must_hold_surely_and_not_once():
    limit = np.array([[-np.inf, 0]])
    samples = {0: [-1], 1: [-1, 1, -0.5], 2: [-1, -1.2, -0.9, -1.1] * 3}
    designs = np.array([design for design, values in samples.items() for _ in values])
    outputs = np.column_stack([designs, np.concatenate(list(samples.values()))])
    assert assessed(designs, outputs, [MEAN, MEAN]).recommended(limit).tolist() == [2]


def test_a_low_tail_is_the_mirror_of_a_high_one():
    values, groups = np.random.default_rng(0).exponential(size=(50, 1)), Groups(np.zeros(50, int))
    low = [Estimator("quantile", 0.9, low=True)]
    assert groups.estimates(values, low)[0, 0] == pytest.approx(np.quantile(values, 0.1))
    assert groups.spreads(values, low) == groups.spreads(-values, [Estimator("quantile", 0.9)])


@pytest.mark.parametrize(("estimator", "visits"), [(MEAN, 2), (MEAN, 6), (MEDIAN, 2), (MEDIAN, 6)])
def test_intervals_allow_for_the_error_that_a_visits_readings_share(estimator, visits):
    random, trials = np.random.default_rng(0), np.arange(1000 * visits).repeat(5)
    draws = random.normal(size=1000 * visits)[trials] + 0.3 * random.normal(size=len(trials))
    found = assessed(trials % 1000, draws[:, None], [estimator], trials)
    assert np.mean(np.abs(found.estimate) <= found.margin) > 0.92
    assert np.median(found.margin) < 5 / np.sqrt(visits)


def test_one_visit_is_not_enough_unless_its_error_is_told():
    readings, same = np.array([[1.0], [1.1], [0.9], [1.05], [0.95]]), np.zeros(5, dtype=int)
    found = assessed(same, readings, [MEAN], same)
    assert (found.margin[0, 0], found.recommended(NO_LIMITS).tolist()) == (np.inf, [])
    found = assessed(same[:1], readings[:1], [MEAN], errors=np.array([[0.1]]))
    assert found.margin[0, 0] == pytest.approx(0.2, rel=0.03)
    assert found.recommended(NO_LIMITS).tolist() == [0]


def test_visits_are_weighted_by_their_told_errors():
    values, errors = np.array([[1.0], [1.5]]), np.array([[0.1], [1.0]])
    found = assessed(np.zeros(2, dtype=int), values, [MEAN], errors=errors)
    assert found.estimate[0, 0] == pytest.approx(np.average(values, weights=errors**-2))
    assert found.margin[0, 0] == pytest.approx(2 / np.sqrt(101), rel=0.03)


@pytest.mark.parametrize("untold", [0, 1, 10])
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_intervals_allow_for_what_told_errors_leave_out(untold, scale):
    random = np.random.default_rng(0)
    errors = random.choice([0.1, 1], (3000, 1))
    draws = random.normal(0, np.hypot(errors, untold))
    found = assessed(np.arange(3000) % 1500, scale * draws, [MEAN], errors=scale * errors)
    assert 0.93 < np.mean(np.abs(found.estimate) <= found.margin) < 0.995


@pytest.mark.parametrize(
    "honest",
    [
        lambda random, truth: truth + random.normal(size=len(truth)),
        lambda random, truth: truth**3 * random.normal(1, 0.05, len(truth)),
        lambda random, truth: np.round(truth + random.normal(0, 0.2, len(truth))),
        lambda random, truth: 1.0 * (random.random(len(truth)) < 0.1),
    ],
    ids=["plain", "a share of the value", "rounded", "a flag"],
)
@pytest.mark.parametrize("visits", [2, 3, 8])
def test_honest_noise_is_hardly_ever_taken_for_wild(honest, visits):
    random, designs = np.random.default_rng(0), np.arange(20).repeat(visits)
    found = [assessed(designs, honest(random, designs + 1.0)[:, None], [MEAN]) for _ in range(50)]
    assert np.mean([each.wild for each in found]) < 0.003


@pytest.mark.parametrize("wild", [-20, 40, 1e300])
@pytest.mark.parametrize(("visits", "readings"), [(2, 1), (3, 1), (2, 4)])
def test_a_wild_reading_is_left_out_of_a_mean_but_not_of_a_tail(wild, visits, readings):
    trials = np.arange(9 * visits).repeat(readings)
    values = 8.0 - trials // visits + np.random.default_rng(0).normal(0, 0.1, len(trials))
    values[0] = wild
    estimators = [MEAN, Estimator("cvar", 0.5)]
    found = assessed(trials // visits, np.column_stack([values, values]), estimators, trials)
    assert np.argwhere(found.wild).tolist() == [[0, 0]]
    assert found.estimate[:, 0] == pytest.approx(8 - np.arange(9), abs=0.3)
    assert found.sampled_enough.tolist() == [visits * readings > 2] + [True] * 8


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(-1e308, 1e308)), min_size=1, max_size=8))
def test_every_design_keeps_an_estimate_within_its_readings_however_wild_they_are(wild):
    steady = [(3 + i // 2, i // 2 + 0.01 * i) for i in range(40)]
    designs, values = np.array([*wild, *steady, (99, -500), (99, 520)]).T
    found = assessed(designs.astype(int), values[:, None], [MEAN])
    for design, [estimate] in zip(np.unique(designs), found.estimate, strict=True):
        own = values[designs == design]
        assert (
            own.min() - 1e-9 * np.abs(values).max()
            <= estimate
            <= own.max() + 1e-9 * np.abs(values).max()
        )
    assert not np.isnan(found.margin).any()
