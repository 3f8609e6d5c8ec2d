"""A Gaussian process given its targets, each with a variance of its own.

GPy does the inference: the factorisation, the weights, the likelihood and its slopes. Its objects
are driven directly, since a `GPRegression` spends several times as long in its observer machinery
as in the arithmetic.
"""

from functools import cache, cached_property
from typing import Any

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.surrogates.gp.kernel import Basis, Kernel, Part

_GPY_JITTER = 1e-8  # which it adds to every variance, and which would cost a local model digits
_ROUNDING = 1e-13  # of a point's own variance


class Process:
    """With `free_scale`, the whole covariance takes the factor that suits the targets best."""

    def __init__(
        self,
        train: Basis,
        hyperparameters: Floats,
        targets: Floats,
        variances: Floats,
        free_scale: bool = False,
    ) -> None:
        self.hyperparameters, self.kernel = hyperparameters, Kernel(train, hyperparameters)
        self._kept: dict[str, Floats] = {}
        covariance = self.kernel.covariance(train, self._kept)
        variances = (
            variances + self.kernel.variances[Part.NOISE] + _ROUNDING * covariance.diagonal()
        )
        inference, likelihood = _gpy()
        posterior, log_likelihood, slopes = inference.inference(
            None, None, likelihood, targets[:, None], K=covariance, variance=variances - _GPY_JITTER
        )
        self.log_likelihood, self._by_covariance = float(log_likelihood), slopes["dL_dK"]
        self._factor, self.weights = posterior.woodbury_chol, posterior.woodbury_vector[:, 0]
        self.scale = max(targets @ self.weights / len(targets), 1e-30) if free_scale else 1.0

    @property
    def noise(self) -> float:
        """The learnt variance, which every target has on top of its own."""
        return float(self.scale * self.kernel.variances[Part.NOISE])

    @cached_property
    def whitening(self) -> Floats:
        """(n, n) the inverse of the covariance's Cholesky factor."""
        from scipy.linalg.lapack import dtrtri

        return dtrtri(self._factor, lower=True)[0]

    def likelihood_slopes(self) -> Floats:
        """By the hyperparameters."""
        by_covariance = self._by_covariance
        if self.scale != 1:
            by_covariance = by_covariance + np.outer(
                (0.5 / self.scale - 0.5) * self.weights, self.weights
            )
        return self.kernel.hyperparameter_slopes(by_covariance, self._kept)

    def misfit(self, targets: Floats) -> Floats:
        """Minus the log likelihood of each column of other (n, w) targets, up to a constant, if
        each may choose its own overall scale."""
        return len(targets) / 2 * np.log(np.sum(np.square(self.whitening @ targets), axis=0))

    def left_out_errors(self) -> Floats:
        """(n,) each target, less what the others predict for it."""
        return self.weights / np.einsum("nm,nm->m", self.whitening, self.whitening)

    def predict(self, points: Basis) -> tuple[Floats, Floats]:
        """The (c,) mean and deviation, without noise."""
        covariance, prior = self.kernel.covariance(points), self.kernel.variance(points)
        mean, white = self.weights @ covariance, self.whitening @ covariance
        variance = np.maximum(prior - np.einsum("nc,nc->c", white, white), _ROUNDING / 10 * prior)
        return mean, np.sqrt(self.scale * variance)

    def mean_slopes(self, points: Basis | None = None) -> Floats:
        """(c, D) by the features of these points, or of the training points."""
        if points is None:
            return self.kernel.point_slopes(self.weights, self.kernel.train, self._kept)
        self.kernel.covariance(points, kept := dict[str, Floats]())
        return self.kernel.point_slopes(self.weights, points, kept)

    def expect(self, point: Basis, noise: float) -> None:
        """Act as if one point had given just what is predicted: the mean stays as it is
        everywhere, and the deviation shrinks nearby. O(n²)."""
        white, prior = (
            self.whitening @ self.kernel.covariance(point)[:, 0],
            self.kernel.variance(point)[0],
        )
        variance = max(prior - white @ white, 10 * _ROUNDING * prior) + noise / self.scale
        grown = np.zeros((len(white) + 1, len(white) + 1))
        grown[:-1, :-1] = self.whitening
        grown[-1] = np.append(-white @ self.whitening, 1) / np.sqrt(variance)
        self.whitening, self.weights = grown, np.append(self.weights, 0)
        self.kernel.include(point)


@cache
def _gpy() -> tuple[Any, Any]:
    """Imported late, because that takes seconds and many studies never need it."""
    import GPy

    inference = GPy.inference.latent_function_inference.ExactGaussianInference()
    return inference, GPy.likelihoods.Gaussian()
