"""Predicts an output at the last fidelity level from its value at a cheaper one.

The difference between the two is a Gaussian process: a shift, a multiple of the cheap value, a
smooth function of the design and of that value, and noise. Results are few, so its settings are
the likeliest of a short list.

Shapes: n pairs of values, c candidates, D features.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from paretod_server.arrays import Floats

# Deviations are in units of the cheap values' own, and lengths in typical distances of designs.
_SHIFT, _SLOPE = 30.0, 0.5
_SETTINGS = np.array(
    list(product(np.logspace(-3, 0.5, 8), (0.4, 1, 2.5), (0.03, 0.3)))
)  # the smooth part's deviation and length, and the noise as a share of that deviation
_EVIDENCE = 1.0  # the logarithm of the odds that cheap values must have over none
_CLOSE = 0.15  # an error that is small beside the output's own spread


@dataclass(frozen=True, eq=False)
class Translation:
    _process: "_Process"
    _logarithmic: bool
    _centre: float
    _spread: float
    # Whether higher cheap values mean higher true ones, and say more than the design alone does.
    helps: bool
    errors: Floats  # (n,) on each pair if it is left out, over the spread of the true values

    @classmethod
    def fitted(cls, features: Floats, cheap: Floats, true: Floats, others: Floats) -> Self:
        """From pairs. `others` are all the cheap values that it will be asked about."""
        fits, values = [], np.append(others, true)
        # Errors may be shares of the value, unless some values are next to nothing.
        clear = np.min(values * np.sign(values[0])) > 1e-3 * np.abs(values).max()
        for logarithmic in (False, True) if clear else (False,):
            x, y = _bent(cheap, logarithmic), _bent(true, logarithmic)
            centre = float(x.mean())
            spread = float(max(x.std(), y.std() / 3) or _bent(others, logarithmic).std() or 1)
            x, y = (x - centre) / spread, (y - centre) / spread
            process = _Process(features, x, y - x)
            jacobian = -len(y) * np.log(spread) - logarithmic * np.log(np.abs(true) + 1e-300).sum()
            blind = _Process(features, 0 * x, y).likelihood
            errors = process.errors / (y.std() or np.inf)
            useful = process.likelihood > blind + _EVIDENCE or errors.std() <= _CLOSE
            helps = bool(useful and process.slope > -0.9) or not np.ptp(true)
            fit = cls(process, logarithmic, centre, spread, helps, errors)
            fits.append((process.likelihood + jacobian, fit))
        return max(fits, key=lambda fit: fit[0])[1]

    def predict(self, features: Floats, cheap: Floats) -> tuple[Floats, Floats]:
        """The (c,) likeliest true values, and their deviations."""
        x = (_bent(cheap, self._logarithmic) - self._centre) / self._spread
        difference, deviation = self._process.predict(features, x)
        if not self._logarithmic:
            return cheap + self._spread * difference, self._spread * deviation
        values = cheap * np.exp(np.sign(cheap) * np.clip(self._spread * difference, -20, 20))
        return values, np.abs(values) * self._spread * deviation


def _bent(values: Floats, logarithmic: bool) -> Floats:
    """An increasing map, for values of one sign."""
    return np.sign(values) * np.log(np.abs(values)) if logarithmic else values


class _Process:
    def __init__(self, features: Floats, x: Floats, targets: Floats) -> None:
        self._features, self._x = features, x
        parts = {length: self._smooth(features, x, length) for length in set(_SETTINGS[:, 1])}
        covariances = np.array([size**2 * parts[length] for size, length, _ in _SETTINGS])
        covariances += self._trend(x)
        covariances += (_SETTINGS[:, :1, None] * _SETTINGS[:, 2:, None]) ** 2 * np.eye(len(x))
        factors = np.linalg.cholesky(covariances)
        white = np.linalg.solve(factors, targets[:, None])[..., 0]
        likelihoods = -np.sum(white**2 / 2 + np.log(np.einsum("snn->sn", factors)), axis=1)
        best = int(np.argmax(likelihoods))
        self.likelihood = float(likelihoods[best])
        self._size, self._length, self._noise = _SETTINGS[best]
        self._whiten = np.linalg.inv(factors[best])
        self._weights = white[best] @ self._whiten
        self.slope = float(_SLOPE**2 * self._weights @ x)
        self.errors: Floats = self._weights / np.sum(self._whiten**2, axis=0)  # if left out

    def predict(self, features: Floats, x: Floats) -> tuple[Floats, Floats]:
        covariance = self._trend(x) + self._size**2 * self._smooth(features, x, self._length)
        prior = _SHIFT**2 + (_SLOPE * x) ** 2 + self._size**2 * (1 + self._noise**2)
        variance = prior - np.sum((covariance @ self._whiten.T) ** 2, axis=1)
        return covariance @ self._weights, np.sqrt(np.maximum(variance, 1e-12))

    def _trend(self, x: Floats) -> Floats:
        return _SHIFT**2 + _SLOPE**2 * np.outer(x, self._x)

    def _smooth(self, features: Floats, x: Floats, length: float) -> Floats:
        from scipy.spatial.distance import cdist

        # Two random designs are 1 apart, on average, by either term.
        squares = 6 * cdist(features, self._features, "sqeuclidean") / features.shape[1]
        distance = np.sqrt(5 * (squares + (x[:, None] - self._x) ** 2 / 8)) / length
        return (1 + distance + distance**2 / 3) * np.exp(-distance)
