"""Fits a Gaussian process's hyperparameters with GPy, by maximum a posteriori.

Hyperparameters are one vector of logarithms: a length scale for each of the D features, then the
signal variance, then the noise variance. The kernel is Matérn 5/2 plus a constant.
"""

from functools import cache
from typing import Any

import numpy as np

from paretod_server.arrays import Floats

# The prior variance of the constant mean. Leaving the mean free keeps a cluster of good results
# from making the whole unexplored space look good.
CONSTANT_VARIANCE = 4.0

_LENGTH_BOUNDS = (0.01, 300.0)
_SIGNAL_BOUNDS = (1e-2, 1e4)
_NOISE_BOUNDS = (1e-6, 2.0)


def prior(features: int, noisy: bool) -> tuple[Floats, Floats]:
    """The mean and deviation of the hyperparameters' normal prior."""
    length = np.log(0.4 * np.sqrt(features))
    noise = np.log(0.05 if noisy else 1e-6)
    mean = np.concatenate([np.full(features, length), [0.5, noise]])
    return mean, np.concatenate([np.full(features, 1.5), [2.0, 2.0 if noisy else 3.0]])


def fit(
    features: Floats, targets: Floats, starts: Floats, noisy: bool, steps: int
) -> tuple[Floats, float]:
    """The best hyperparameters within `steps` evaluations of each start, and their log density."""
    from scipy.optimize import minimize

    density = LogDensity(features, targets, noisy)
    bounds = np.log([_LENGTH_BOUNDS] * features.shape[1] + [_SIGNAL_BOUNDS, _NOISE_BOUNDS])
    fits = [
        minimize(
            density.negated,
            np.clip(start, *bounds.T),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxfun": steps, "maxiter": steps, "ftol": 1e-4, "maxls": 6},
        )
        for start in starts
    ]
    best = min(fits, key=lambda fitted: fitted.fun)
    if not np.isfinite(best.fun):
        raise np.linalg.LinAlgError("the likelihood is not finite")
    return best.x, -float(best.fun)


class LogDensity:
    """Log likelihood plus log prior.

    It drives GPy's kernel and inference objects directly: a `GPRegression` spends several times
    as long in its observer machinery as in the arithmetic.
    """

    def __init__(self, features: Floats, targets: Floats, noisy: bool) -> None:
        n, width = features.shape
        self._features, self._targets = features, targets[:, None]
        self._squares = np.square(features.T[:, :, None] - features.T[:, None]).reshape(
            width, n * n
        )
        self._prior = prior(width, noisy)

    def negated(self, hyperparameters: Floats) -> tuple[float, Floats]:
        """Minus the density, and its gradient."""
        kernel, inference, likelihood = _gpy()
        weights = np.exp(-2 * hyperparameters[:-2])
        signal, noise = np.exp(hyperparameters[-2:])
        distance = np.sqrt(weights @ self._squares).reshape(len(self._targets), -1)
        covariance = signal * np.asarray(kernel.K_of_r(distance))
        _, log_likelihood, slopes = inference.inference(
            kernel, self._features, likelihood, self._targets,
            K=covariance + CONSTANT_VARIANCE, variance=noise,
        )  # fmt: skip
        by_covariance = slopes["dL_dK"]
        by_square = (
            by_covariance * np.asarray(kernel.dK_dr(distance)) / np.maximum(distance, 1e-100)
        )
        gradient = np.concatenate(
            [
                -signal * weights * (self._squares @ by_square.ravel()),
                [np.vdot(by_covariance, covariance), noise * np.trace(by_covariance)],
            ]
        )
        mean, deviation = self._prior
        score = (hyperparameters - mean) / deviation
        return float(score @ score / 2 - log_likelihood), score / deviation - gradient


@cache
def _gpy() -> tuple[Any, Any, Any]:
    """Imported late, because that takes seconds and many studies never need it."""
    import GPy

    inference = GPy.inference.latent_function_inference.ExactGaussianInference()
    return GPy.kern.Matern52(1), inference, GPy.likelihoods.Gaussian()
