"""A fitted Gaussian process frozen into arrays, for scoring many candidates at once.

Shapes: n training points, c candidates, D features.
"""

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.models.fitting import CONSTANT_VARIANCE

_JITTER = 1e-8  # as in GPy's exact inference


class Posterior:
    """The process given its training features. `condition` then supplies the targets."""

    def __init__(self, features: Floats, hyperparameters: Floats) -> None:
        from scipy.linalg.lapack import dtrtri

        self._scale = np.sqrt(5) * np.exp(-hyperparameters[:-2])
        self._signal, noise = np.exp(hyperparameters[-2:])
        self._noise = noise + _JITTER
        self._train = self._lifted(features)
        covariance = self._covariance(features) + self._noise * np.eye(len(features))
        self._whiten: Floats = dtrtri(np.linalg.cholesky(covariance), lower=True)[0]  # (n, n)
        self._white_targets = np.zeros(len(features))

    def misfit(self, targets: Floats) -> Floats:
        """Minus the log likelihood of each column of (n, w) targets, up to a constant, if each
        may choose its own overall scale."""
        return len(targets) / 2 * np.log(np.sum(np.square(self._whiten @ targets), axis=0))

    def condition(self, targets: Floats) -> None:
        self._white_targets = self._whiten @ targets

    def predict(self, features: Floats) -> tuple[Floats, Floats]:
        """The (c,) mean and deviation of the noise-free output."""
        white = self._whiten @ self._covariance(features)
        variance = self._signal + CONSTANT_VARIANCE - np.einsum("nc,nc->c", white, white)
        return self._white_targets @ white, np.sqrt(np.maximum(variance, 1e-12))

    def expect(self, feature: Floats) -> None:
        """Act as if this point had given just what is predicted: the mean stays as it is
        everywhere, and the deviation shrinks nearby. O(n²)."""
        white = self._whiten @ self._covariance(feature[None])[:, 0]
        variance = max(self._signal + CONSTANT_VARIANCE - white @ white, 0)
        row = np.append(-white @ self._whiten, 1) / np.sqrt(variance + self._noise)
        self._whiten = np.vstack([np.pad(self._whiten, ((0, 0), (0, 1))), row])
        self._white_targets = np.append(self._white_targets, 0)
        self._train = np.vstack([self._train, self._lifted(feature[None])])

    def _lifted(self, features: Floats) -> Floats:
        """Rows (-2x, |x|², 1), whose product with columns (y, 1, |y|²) is a squared distance."""
        scaled = (features - 0.5) * self._scale
        return np.column_stack([-2 * scaled, np.sum(scaled**2, axis=1), np.ones(len(scaled))])

    def _covariance(self, features: Floats) -> Floats:
        """(n, c) Matérn 5/2 plus the constant. It works in place: this is the hot loop."""
        other = np.empty((features.shape[1] + 2, len(features)))
        np.multiply(features.T - 0.5, self._scale[:, None], out=other[:-2])
        other[-2] = 1
        other[-1] = np.einsum("dc,dc->c", other[:-2], other[:-2])
        squared = self._train @ other
        np.abs(squared, out=squared)
        distance = np.sqrt(squared)
        squared *= 1 / 3
        squared += distance
        squared += 1
        np.subtract(np.log(self._signal), distance, out=distance)
        squared *= np.exp(distance, out=distance)
        squared += CONSTANT_VARIANCE
        return squared
