"""A fitted Gaussian process frozen into arrays, for scoring many candidates at once.

Shapes: n training points, c candidates, D features.
"""

from functools import cached_property

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.surrogates.gp.fitting import CONSTANT_VARIANCE, trend_terms

_JITTER = 1e-8  # as in GPy's exact inference


class Basis:
    """What every model needs to know of some candidates, worked out once."""

    def __init__(self, features: Floats) -> None:
        self.features = features

    @cached_property
    def powers(self) -> Floats:
        """(2D + 1, c)."""
        centred = self.features.T - 0.5
        return np.vstack([centred, centred * centred, np.ones(len(self.features))])

    @cached_property
    def terms(self) -> Floats:
        """(2D + 1, c)."""
        return np.vstack([trend_terms(self.features).T, self.powers[-1]])

    @cached_property
    def trend_variance(self) -> Floats:
        return np.einsum("tc,tc->c", self.terms[:-1], self.terms[:-1])


class Posterior:
    """The process given its training points. `condition` then supplies the targets."""

    def __init__(self, train: Basis, hyperparameters: Floats) -> None:
        from scipy.linalg.lapack import dtrtri

        self._weights = 5 * np.exp(-2 * hyperparameters[:-3])
        self._trend, self._signal, noise = np.exp(hyperparameters[-3:])
        self.noise = noise + _JITTER
        self._by_powers, self._by_terms = self._coefficients(train)
        covariance = self._covariance(train)
        covariance.flat[:: len(covariance) + 1] += self.noise
        self._whiten: Floats = dtrtri(np.linalg.cholesky(covariance), lower=True)[0]  # (n, n)
        self._white_targets = np.zeros(len(covariance))

    def misfit(self, targets: Floats) -> Floats:
        """Minus the log likelihood of each column of (n, w) targets, up to a constant, if each
        may choose its own overall scale."""
        return len(targets) / 2 * np.log(np.sum(np.square(self._whiten @ targets), axis=0))

    def condition(self, targets: Floats) -> None:
        self._white_targets = self._whiten @ targets

    def predict(self, candidates: Basis) -> tuple[Floats, Floats]:
        """The (c,) mean and deviation of the noise-free output."""
        white = self._whiten @ self._covariance(candidates)
        variance = self._prior_variance(candidates) - np.einsum("nc,nc->c", white, white)
        return self._white_targets @ white, np.sqrt(np.maximum(variance, 1e-12))

    def expect(self, point: Basis) -> None:
        """Act as if one point had given just what is predicted: the mean stays as it is
        everywhere, and the deviation shrinks nearby. O(n²)."""
        white = self._whiten @ self._covariance(point)[:, 0]
        variance = max(self._prior_variance(point)[0] - white @ white, 0)
        grown = np.zeros((len(white) + 1, len(white) + 1))
        grown[:-1, :-1] = self._whiten
        grown[-1] = np.append(-white @ self._whiten, 1) / np.sqrt(variance + self.noise)
        self._whiten, self._white_targets = grown, np.append(self._white_targets, 0)
        by_powers, by_terms = self._coefficients(point)
        self._by_powers = np.vstack([self._by_powers, by_powers])
        self._by_terms = np.vstack([self._by_terms, by_terms])

    def _coefficients(self, train: Basis) -> tuple[Floats, Floats]:
        """Rows whose products with a candidate's powers and terms are 5r² and the covariance of
        the trend and the constant."""
        centred, squared = np.split(train.powers[:-1].T, 2, axis=1)
        weights = np.broadcast_to(self._weights, centred.shape)
        variances = np.append(np.full(2 * len(self._weights), self._trend), CONSTANT_VARIANCE)
        by_powers = np.column_stack([-2 * weights * centred, weights, squared @ self._weights])
        return by_powers, train.terms.T * variances

    def _prior_variance(self, candidates: Basis) -> Floats:
        return self._signal + CONSTANT_VARIANCE + self._trend * candidates.trend_variance

    def _covariance(self, candidates: Basis) -> Floats:
        """(n, c). It works in place: this is the hot loop."""
        squared = self._by_powers @ candidates.powers
        np.abs(squared, out=squared)
        distance = np.sqrt(squared)
        squared *= 1 / 3
        squared += distance
        squared += 1
        np.subtract(np.log(self._signal), distance, out=distance)
        squared *= np.exp(distance, out=distance)
        squared += np.matmul(self._by_terms, candidates.terms, out=distance)
        return squared
