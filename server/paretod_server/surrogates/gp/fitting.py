"""Fits a Gaussian process's hyperparameters with GPy, by maximum a posteriori.

The covariance is Matérn 5/2, plus a constant, plus a trend that is quadratic in each feature.
Hyperparameters are one vector of logarithms: a length scale for each of the D features, then the
variances of the trend, of the Matérn part and of the noise.
"""

from functools import cache
from typing import Any

import numpy as np

from paretod_server.acquisition.lbfgs import descend
from paretod_server.arrays import Floats

# The prior variance of the constant mean. Leaving the mean free keeps a cluster of good results
# from making the whole unexplored space look good.
CONSTANT_VARIANCE = 4.0

_LENGTH_BOUNDS = (0.01, 300.0)
_VARIANCE_BOUNDS = [(1e-6, 100.0), (1e-2, 1e4), (1e-6, 2.0)]


def trend_terms(features: Floats) -> Floats:
    """(n, 2D): each feature's orthonormal Legendre polynomials of degrees 1 and 2, over √D.

    A stationary kernel alone needs many results to learn that an output worsens towards every
    face of the box, and keeps visiting corners until it has.
    """
    linear = (features - 0.5) * np.sqrt(12)
    return np.hstack([linear, (linear * linear - 1) * np.sqrt(1.25)]) / np.sqrt(features.shape[1])


def prior(features: int, noisy: bool) -> tuple[Floats, Floats]:
    """The mean and deviation of the hyperparameters' normal prior."""
    lengths = [(np.log(0.25 * np.sqrt(features)), 1.5)] * features
    noise = (np.log(0.05), 2.0) if noisy else (np.log(1e-6), 3.0)
    mean, deviation = np.array([*lengths, (-1.0, 2.0), (0.5, 2.0), noise]).T
    return mean, deviation


def fit(
    features: Floats, targets: Floats, starts: Floats, noisy: bool, steps: int
) -> tuple[Floats, float]:
    """The best hyperparameters within `steps` evaluations of each start, and their log density."""
    density = LogDensity(features, targets, noisy)
    bounds = np.log([_LENGTH_BOUNDS] * features.shape[1] + _VARIANCE_BOUNDS)
    fits = [descend(density.negated, start, bounds, 0.5, steps) for start in starts]
    best, value = min(fits, key=lambda fitted: fitted[1])
    if not np.isfinite(value):
        raise np.linalg.LinAlgError("the likelihood is not finite")
    return best, -value


class LogDensity:
    """Log likelihood plus log prior.

    It drives GPy's kernel and inference objects directly: a `GPRegression` spends several times
    as long in its observer machinery as in the arithmetic.
    """

    def __init__(self, features: Floats, targets: Floats, noisy: bool) -> None:
        self._features, self._targets = features, targets[:, None]
        terms = trend_terms(features)
        self._trend = terms @ terms.T
        self._prior = prior(features.shape[1], noisy)

    def negated(self, hyperparameters: Floats) -> tuple[float, Floats]:
        """Minus the density, and its gradient."""
        from scipy.spatial.distance import cdist

        kernel, inference, likelihood = _gpy()
        scaled = (self._features - 0.5) * np.exp(-hyperparameters[:-3])
        trend, signal, noise = np.exp(hyperparameters[-3:])
        distance = cdist(scaled, scaled)
        matern = signal * np.asarray(kernel.K_of_r(distance))
        covariance = matern + trend * self._trend + CONSTANT_VARIANCE
        _, log_likelihood, slopes = inference.inference(
            kernel, self._features, likelihood, self._targets, K=covariance, variance=noise
        )

        by_covariance = slopes["dL_dK"]
        weights = by_covariance * np.asarray(kernel.dK_dr(distance)) / np.maximum(distance, 1e-100)
        # The sum over pairs of weight * (x - x')², for each feature, without forming the pairs.
        squares = 2 * (
            weights.sum(axis=0) @ scaled**2 - np.sum(scaled * (weights @ scaled), axis=0)
        )
        by_variance = [
            trend * np.vdot(by_covariance, self._trend),
            np.vdot(by_covariance, matern),
            noise * np.trace(by_covariance),
        ]
        gradient = np.concatenate([-signal * squares, by_variance])
        mean, deviation = self._prior
        score = (hyperparameters - mean) / deviation
        return float(score @ score / 2 - log_likelihood), score / deviation - gradient


@cache
def _gpy() -> tuple[Any, Any, Any]:
    """Imported late, because that takes seconds and many studies never need it."""
    import GPy

    inference = GPy.inference.latent_function_inference.ExactGaussianInference()
    return GPy.kern.Matern52(1), inference, GPy.likelihoods.Gaussian()
