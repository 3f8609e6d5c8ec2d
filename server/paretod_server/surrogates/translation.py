"""Predicts an output at the last fidelity level from its value at a cheaper one.

The difference between the two is a Gaussian process, whose features are the design and the cheap
value. Shapes: n pairs of values, c candidates.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Self

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.surrogates.gp.fitting import ABSENT, Ascent, Prior
from paretod_server.surrogates.gp.kernel import Basis
from paretod_server.surrogates.gp.process import Process

# The design's features are shrunk, and their length scales with them. That leaves the linear part
# to the cheap value: a few pairs could not tell its slope from so many others.
_SHRINKAGE = 1e-3
_LINEAR = (0.25, 1, 0.25, 0.25)
_STEPS = 20
_EVIDENCE = 1.0  # the logarithm of the odds that cheap values must have over none
_CLOSE = 0.15  # an error that is small beside the output's own spread


@dataclass(frozen=True, eq=False)
class Translation:
    _process: Process
    _logarithmic: bool
    _centre: float
    _spread: float
    # Whether higher cheap values mean higher true ones, and say more than the design alone does.
    helps: bool
    errors: Floats  # (n,) on each pair if it is left out, over the spread of the true values

    @classmethod
    def fitted(cls, features: Floats, cheap: Floats, true: Floats, others: Floats) -> Self:
        """From pairs. `others` are all the cheap values that it will be asked about."""
        fits, values = [], np.append(true, others[~np.isnan(others)])
        # Errors may be shares of the value, unless some values are next to nothing.
        clear = np.min(values * np.sign(values[0])) > 1e-3 * np.abs(values).max()
        for logarithmic in (False, True) if clear else (False,):
            x, y = _bent(cheap, logarithmic), _bent(true, logarithmic)
            centre, spread = float(x.mean()), float(max(x.std(), y.std() / 3) or 1)
            x, y = (x - centre) / spread, (y - centre) / spread
            process, density = _fitted(_basis(features, x), y - x)
            jacobian = -len(y) * np.log(spread) - logarithmic * np.log(np.abs(true) + 1e-300).sum()
            errors = process.left_out_errors() / (y.std() or np.inf)
            useful = (
                errors.std() <= _CLOSE
                or density > _fitted(_basis(features, 0 * x), y)[1] + _EVIDENCE
            )
            slope = _LINEAR[0] * process.weights @ x
            helps = bool(useful and slope > -0.9) or not np.ptp(true)
            fit = cls(process, logarithmic, centre, spread, helps, errors)
            fits.append((density + jacobian, fit))
        return max(fits, key=lambda fit: fit[0])[1]

    def predict(self, features: Floats, cheap: Floats) -> tuple[Floats, Floats]:
        """The (c,) likeliest true values, and their deviations."""
        x = (_bent(cheap, self._logarithmic) - self._centre) / self._spread
        difference, deviation = self._process.predict(_basis(features, x))
        deviation = self._spread * np.sqrt(deviation**2 + self._process.noise)
        if not self._logarithmic:
            return cheap + self._spread * difference, deviation
        values = cheap * np.exp(np.sign(cheap) * np.clip(self._spread * difference, -20, 20))
        return values, np.abs(values) * deviation


def _basis(features: Floats, x: Floats) -> Basis:
    # Two random designs are 1 apart, on average, before they are shrunk.
    design = (features - 0.5) * _SHRINKAGE * np.sqrt(6 / features.shape[1])
    return Basis(np.column_stack([design, x]))


def _fitted(basis: Basis, targets: Floats) -> tuple[Process, float]:
    """Most results are of a cheap level alone, and leave the pairs as they were."""
    return _fitted_once(basis.features.tobytes(), targets.tobytes())


@lru_cache(256)
def _fitted_once(features: bytes, values: bytes) -> tuple[Process, float]:
    targets = np.frombuffer(values).copy()
    basis = Basis(np.frombuffer(features).reshape(len(targets), -1))
    # Variances are in units of the cheap values' own.
    design, value = (_SHRINKAGE, 0.4, 0.4 * _SHRINKAGE, 2.5 * _SHRINKAGE), (2.8, 0.7, 1, 7)
    constant, matern, noise = (900, 1, 900, 900), (0.01, 10, 1e-6, 10), (1e-4, 5, 1e-9, 1)
    lengths = [design] * (basis.width - 1) + [value]
    prior = Prior.of(*lengths, constant, _LINEAR, ABSENT, ABSENT, ABSENT, matern, noise)
    process_at = partial(Process, basis, targets=targets, variances=0 * targets)
    return Ascent.at(prior.mean).climb(process_at, prior, _STEPS)


def _bent(values: Floats, logarithmic: bool) -> Floats:
    """An increasing map, for values of one sign."""
    return np.sign(values) * np.log(np.abs(values)) if logarithmic else values
