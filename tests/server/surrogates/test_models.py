import GPy
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import norm

from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.features import Trainer
from paretod_server.surrogates.gp import fitting
from paretod_server.surrogates.gp.process import Basis, Posterior
from paretod_server.surrogates.gp.warping import Warp

RANDOM = np.random.default_rng(0)
X, CANDIDATES = RANDOM.random((30, 3)), RANDOM.random((50, 3))
Y = np.sin(5 * X[:, 0]) + X[:, 1] * X[:, 2]
LENGTHS, TREND, SIGNAL, NOISE = [0.3, 0.9, 2.0], 0.4, 1.7, 1e-3
HYPERPARAMETERS = np.log([*LENGTHS, TREND, SIGNAL, NOISE])


def widened(x):
    """The features, then the trend's terms from NumPy's own Legendre polynomials."""
    terms = np.polynomial.legendre.legvander(2 * x - 1, 2)[:, :, 1:] * np.sqrt([3, 5]) / np.sqrt(3)
    return np.hstack([x, terms.reshape(len(x), -1)])


def gpy_model(x, y):
    kernel = GPy.kern.Matern52(3, SIGNAL, LENGTHS, ARD=True, active_dims=[0, 1, 2])
    kernel += GPy.kern.Linear(6, TREND, active_dims=range(3, 9))
    kernel += GPy.kern.Bias(9, fitting.CONSTANT_VARIANCE)
    return GPy.models.GPRegression(widened(x), y[:, None], kernel, noise_var=NOISE)


def frozen():
    posterior = Posterior(Basis(X), HYPERPARAMETERS)
    posterior.condition(Y)
    return posterior


def assert_same(posterior, model):
    mean, variance = model.predict_noiseless(widened(CANDIDATES))
    expected = np.array([mean[:, 0], np.sqrt(variance[:, 0])])
    assert np.array(posterior.predict(Basis(CANDIDATES))) == pytest.approx(expected, abs=1e-8)


def test_the_frozen_posterior_predicts_as_gpy_does():
    assert_same(frozen(), gpy_model(X, Y))


def test_a_pending_point_acts_as_a_result_equal_to_its_prediction():
    posterior, pending = frozen(), CANDIDATES[:3]
    believed = posterior.predict(Basis(pending))[0]
    for point in pending:
        posterior.expect(Basis(point[None]))
    assert_same(posterior, gpy_model(np.vstack([X, pending]), np.append(Y, believed)))


def test_the_density_is_gpys_likelihood_plus_the_prior_and_has_its_gradient():
    density = fitting.LogDensity(X, Y, noisy=False)
    value, gradient = density.negated(HYPERPARAMETERS)
    mean, deviation = fitting.prior(3, noisy=False)
    prior = np.sum(norm.logpdf(HYPERPARAMETERS, mean, deviation) - norm.logpdf(0, 0, deviation))
    assert -value == pytest.approx(gpy_model(X, Y).log_likelihood() + prior)
    numeric = approx_fprime(HYPERPARAMETERS, lambda h: density.negated(h)[0], 1e-6)
    assert gradient == pytest.approx(numeric, abs=1e-3)


@pytest.mark.parametrize("shift", [-9, -0.5, 3])
def test_every_warp_rises_and_has_its_inverse_and_slope(shift):
    values = np.sort(Y) + shift
    for warp in Warp.candidates(values):
        assert np.all(np.diff(warp(np.linspace(-50, 50, 999))) > 0)
        assert warp.inverse(warp(values)) == pytest.approx(values)
        slope = 1e-7 / (warp(values + 1e-7) - warp(values))
        assert warp.stretch(values) * warp.span == pytest.approx(slope, rel=1e-3)


def test_a_power_law_over_decades_is_modelled_by_its_logarithm():
    def law(x):
        return 1 / ((0.1 + x[:, 0]) ** 3 * (0.2 + x[:, 1]))

    trainer = Trainer(X, len(X), False, np.random.default_rng(0))
    model = trainer.model(law(X), trainer.untuned())
    assert np.corrcoef(model.warp(law(X)), np.log(law(X)))[0, 1] == pytest.approx(1)
    assert np.median(np.abs(model.moments(Basis(CANDIDATES))[0] / law(CANDIDATES) - 1)) < 0.05


def test_the_classifier_finds_a_threshold_in_one_parameter_of_many():
    x, fresh = np.random.default_rng(0).random((2, 60, 8))
    model = FailureModel(x[x[:, 3] < 0.7], x[x[:, 3] >= 0.7], np.random.default_rng(0))
    assert np.mean((model.success(fresh) > 0.5) == (fresh[:, 3] < 0.7)) > 0.9
