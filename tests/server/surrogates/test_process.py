"""The one Gaussian process, against a model made of GPy's own kernels, and finite differences."""

import GPy
import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from paretod_server.surrogates.gp.drift import Clock
from paretod_server.surrogates.gp.fitting import Ascent
from paretod_server.surrogates.gp.kernel import Basis
from paretod_server.surrogates.gp.process import Process
from paretod_server.surrogates.gp.whole import prior

RANDOM = np.random.default_rng(0)
X, FRESH = RANDOM.uniform(-1, 1, (2, 30, 3))
Y = np.sin(3 * X[:, 0]) + X[:, 1] * X[:, 2]
TOLD = RANDOM.choice([0, 1e-3, 0.1], 30)
LENGTHS = [0.6, 1.8, 4.0]
CONSTANT, LINEAR, AXIAL, ROUND, MIXED, MATERN, NOISE = VARIANCES = 4, 0.4, 0.2, 0.1, 0.3, 1.7, 1e-3
HYPERPARAMETERS = np.log([*LENGTHS, *VARIANCES])


def widened(x):
    """The features, their Legendre polynomials of degree 2, and their squared radius."""
    axial = np.polynomial.legendre.legval(x, [0, 0, np.sqrt(5 / 3)])
    return np.column_stack([x, axial, np.sum(x * x, axis=1) - 1])


def gpy_model(x, y, variances):
    kern, plain = GPy.kern, [0, 1, 2]
    kernel = kern.Matern52(3, MATERN, LENGTHS, ARD=True, active_dims=plain) + kern.Bias(7, CONSTANT)
    kernel += kern.Linear(3, LINEAR, active_dims=plain)
    kernel += kern.Linear(3, MIXED, active_dims=plain) * kern.Linear(3, 1, active_dims=plain)
    kernel += kern.Linear(3, AXIAL, active_dims=[3, 4, 5]) + kern.Linear(1, ROUND, active_dims=[6])
    model = GPy.models.GPHeteroscedasticRegression(widened(x), y[:, None], kernel)
    model.likelihood.variance[:] = (variances + NOISE - 1e-8)[:, None]
    return model


def process(hyperparameters=HYPERPARAMETERS, **more):
    return Process(Basis(X), hyperparameters, Y, TOLD, **more)


def assert_same(ours, model):
    mean, variance = model.predict_noiseless(widened(FRESH))
    expected = np.array([mean[:, 0], np.sqrt(variance[:, 0])])
    assert np.array(ours.predict(Basis(FRESH))) == pytest.approx(expected, abs=1e-7)


def test_it_predicts_as_gpys_model_with_a_variance_for_each_value():
    assert_same(process(), model := gpy_model(X, Y, TOLD))
    assert process().likelihood()[0] == pytest.approx(model.log_likelihood())


def test_a_pending_point_acts_as_a_result_equal_to_its_prediction():
    ours, pending = process(), FRESH[:3]
    believed = ours.predict(Basis(pending))[0]
    for point in pending:
        ours.expect(Basis(point[None]), NOISE)
    assert_same(
        ours, gpy_model(np.vstack([X, pending]), np.append(Y, believed), np.append(TOLD, [0] * 3))
    )


@pytest.mark.parametrize("first", [0, 2], ids=["a length for each", "one length"])
def test_the_likelihood_has_its_slopes(first):
    at = HYPERPARAMETERS[first:]
    numeric = approx_fprime(at, lambda h: process(h).likelihood()[0], 1e-6)
    assert process(at).likelihood()[1] == pytest.approx(numeric, abs=1e-3)


def test_a_free_scale_is_the_likeliest_factor_for_the_whole_covariance():
    def scaled(factor):
        shift = np.append(np.zeros(3), np.full(7, np.log(factor)))
        return Process(Basis(X), HYPERPARAMETERS + shift, Y, factor * TOLD)

    free = process(free_scale=True)
    likelihoods = [scaled(free.scale * each).likelihood()[0] for each in (0.99, 1, 1.01)]
    assert np.argmax(likelihoods) == 1
    assert free.likelihood()[1] == pytest.approx(scaled(free.scale).likelihood()[1])
    assert free.predict(Basis(FRESH))[1] == pytest.approx(
        scaled(free.scale).predict(Basis(FRESH))[1]
    )


def test_left_out_errors_are_those_of_a_process_without_the_point():
    without = Process(Basis(X[1:]), HYPERPARAMETERS, Y[1:], TOLD[1:])
    assert process().left_out_errors()[0] == pytest.approx(
        Y[0] - without.predict(Basis(X[:1]))[0][0]
    )


def test_the_fit_climbs_as_high_as_scipys_optimiser():
    belief = prior(3, unknown_noise=True)
    free = belief.low < belief.high

    def negated(values):
        (at := belief.mean.copy())[free] = values
        return -process(at).likelihood()[0] - belief.density(at)[0]

    best = minimize(
        negated, belief.mean[free], bounds=np.column_stack([belief.low, belief.high])[free]
    )
    assert Ascent.at(belief.mean).climb(process, belief, 25)[1] == pytest.approx(-best.fun, abs=0.2)


GUIDE, FRESH_GUIDE = np.abs(RANDOM.normal(size=(2, 30, 2)))
CLOCK = Clock(np.linspace(1, 0, 30), 0.4)
DRIFT = np.log([0.3, 0.1, 0.5, 1.2, 0.7, 0.4])


def circumstantial(hyperparameters):
    return Process(Basis(X, GUIDE), hyperparameters, Y, TOLD, clock=CLOCK)


def test_a_guide_and_a_drift_add_the_covariances_that_they_stand_for():
    both, guide = np.vstack([X, FRESH]), np.vstack([GUIDE, FRESH_GUIDE])
    matern = GPy.kern.Matern52(3, 1, LENGTHS, ARD=True).K(both)
    prior = gpy_model(X, Y, TOLD).kern.K(widened(both))
    prior += np.outer(guide[:, 0], guide[:, 0]) + np.outer(guide[:, 1], guide[:, 1]) * matern
    a, b = np.meshgrid(CLOCK.ages, CLOCK.ages)
    low, high = np.minimum(a, b), np.maximum(a, b)
    course = 0.3 * (a * b + low**2 * (3 * high - low) / 2) + 0.1 * low + 0.5 * (low > 0.4)
    told = prior[:30, :30] + course * (1.2 + 0.7 * X @ X.T + 0.4 * MATERN * matern[:30, :30])
    weights = np.linalg.solve(told + np.diag(TOLD + NOISE), prior[:30, 30:])
    expected = Y @ weights, np.sqrt(np.diag(prior[30:, 30:] - prior[30:, :30] @ weights))
    ours = circumstantial(np.append(DRIFT, HYPERPARAMETERS)).predict(Basis(FRESH, FRESH_GUIDE))
    assert np.array(ours) == pytest.approx(np.array(expected), abs=1e-6)


def test_their_likelihood_has_the_slopes_of_finite_differences():
    start = np.append(DRIFT, HYPERPARAMETERS)
    expected = approx_fprime(start, lambda each: circumstantial(each).evidence(), 1e-6)
    assert circumstantial(start).likelihood()[1] == pytest.approx(expected, abs=1e-3)
