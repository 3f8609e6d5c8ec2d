"""A Gaussian process given its targets, each with a variance of its own.

GPy factorises the covariance, and its exact inference gives the likelihood and the slopes that
every fit climbs. It is driven directly, since a `GPRegression` spends several times as long in its
observer machinery as in the arithmetic.
"""

from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.surrogates.gp import drift
from paretod_server.surrogates.gp.kernel import Basis, Kernel, Part

_GPY_JITTER = 1e-8  # which it adds to every variance, and which would cost a local model digits
_ROUNDING = 1e-13  # of a point's own variance


class Process:
    """With `free_scale`, the whole covariance takes the factor that suits the targets best. With a
    `clock`, the hyperparameters begin with those of a drift."""

    def __init__(
        self,
        train: Basis,
        hyperparameters: Floats,
        targets: Floats,
        variances: Floats,
        free_scale: bool = False,
        clock: drift.Clock | None = None,
    ) -> None:
        self.hyperparameters, first = hyperparameters, drift.SIZE if clock else 0
        self.kernel = Kernel(train, hyperparameters[first:])
        self._targets, self._free_scale, self._kept = targets, free_scale, dict[str, Floats]()
        self._covariance = self.kernel.covariance(train, self._kept)
        self._drift = None
        if clock:
            matern = self._kept["matern"]
            self._drift = drift.Drift(clock, hyperparameters[:first], train.features, matern)
            self._covariance += self._drift.covariance
        diagonal = self._covariance.ravel()[:: len(targets) + 1]
        diagonal += variances + self.kernel.variances[Part.NOISE] + _ROUNDING * diagonal

    @cached_property
    def _factor(self) -> Floats:
        return _gpy().linalg.jitchol(self._covariance)

    @cached_property
    def whitening(self) -> Floats:
        """(n, n) the inverse of the covariance's Cholesky factor."""
        return _gpy().linalg.dtrtri(self._factor)

    @cached_property
    def weights(self) -> Floats:
        return _gpy().linalg.dpotrs(self._factor, self._targets)[0]

    @cached_property
    def scale(self) -> float:
        if not self._free_scale:
            return 1.0
        return max(float(self._targets @ self.weights) / len(self._targets), 1e-30)

    @property
    def noise(self) -> float:
        """The learnt variance, which every target has on top of its own."""
        return float(self.scale * self.kernel.variances[Part.NOISE])

    def likelihood(self) -> tuple[float, Floats]:
        """The logarithm, and its slopes by the hyperparameters."""
        gpy, targets = _gpy(), self._targets[:, None] / np.sqrt(self.scale)
        _, value, slopes = gpy.inference.inference(
            None, None, gpy.likelihood, targets, K=self._covariance, variance=-_GPY_JITTER
        )
        value -= len(targets) / 2 * np.log(self.scale)
        by_covariance = by_matern = slopes["dL_dK"]
        by_drift = np.zeros(0)
        if self._drift:
            by_drift, further = self._drift.slopes(by_covariance)
            by_matern = by_matern + further
        by_kernel = self.kernel.hyperparameter_slopes(by_covariance, by_matern, self._kept)
        return float(value), np.concatenate([by_drift, by_kernel])

    def evidence(self) -> float:
        """The log likelihood alone, up to a constant, which is far quicker."""
        return float(-self._targets @ self.weights / 2 - np.log(self._factor.diagonal()).sum())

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
        if (variance := prior - white @ white) <= 10 * _ROUNDING * prior:
            return  # it has nothing to learn, and dividing by a rounding error would spread that
        variance += noise / self.scale
        grown = np.zeros((len(white) + 1, len(white) + 1))
        grown[:-1, :-1] = self.whitening
        grown[-1] = np.append(-white @ self.whitening, 1) / np.sqrt(variance)
        self.whitening, self.weights = grown, np.append(self.weights, 0)
        self.kernel.include(point)


class _Gpy(NamedTuple):
    linalg: Any
    inference: Any
    likelihood: Any


@cache
def _gpy() -> _Gpy:
    """Imported late, because that takes seconds and many studies never need it."""
    import GPy

    inference = GPy.inference.latent_function_inference.ExactGaussianInference()
    return _Gpy(GPy.util.linalg, inference, GPy.likelihoods.Gaussian())
