"""The search distribution of CMA-ES, with negative weights (Hansen 2016, "The CMA evolution
strategy: a tutorial", whose equations are cited).

The `cma` package wants each population back with its true values, and can only be saved by
pickling it. Here a model ranks the populations, and the state must outlast upgrades.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from paretod_server.arrays import Floats

_MOST_ROTATED = 60  # dimensions; beyond that only the axes are scaled, which costs O(n)
_FLATTEST = 0.1  # of the mean curvature; a model cannot tell lesser ones apart


@dataclass(frozen=True)
class _Rates:
    """Eqs. 49 to 58."""

    weights: Floats
    parents: int
    mass: float
    step: float
    damping: float
    path: float
    rank_one: float
    rank_many: float


@cache
def _rates(n: int, population: int) -> _Rates:
    raw = np.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    good, bad = raw[raw > 0], raw[raw <= 0]
    mass, bad_mass = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    haste = 1 if n <= _MOST_ROTATED else (n + 2) / 3  # Ros and Hansen (2008)
    rank_one = haste * 2 / ((n + 1.3) ** 2 + mass)
    rank_many = min(1 - rank_one, haste * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
    negative = min(
        1 + rank_one / rank_many,
        1 + 2 * bad_mass / (mass + 2),
        (1 - rank_one - rank_many) / (n * rank_many),
    )
    step = (mass + 2) / (n + mass + 5)
    return _Rates(
        np.concatenate([good / good.sum(), -negative * bad / bad.sum()]),
        len(good),
        mass,
        step,
        1 + 2 * max(0, np.sqrt((mass - 1) / (n + 1)) - 1) + step,
        (4 + mass / n) / (n + 4 + 2 * mass / n),
        rank_one,
        rank_many,
    )


@dataclass
class Distribution:
    """A normal distribution, whose covariance is the square of `step` times `shape`."""

    mean: Floats
    step: float
    shape: Floats  # (n, n), symmetric; or (n,), its diagonal
    step_path: Floats
    path: Floats

    @classmethod
    def around(cls, mean: Floats, step: float) -> Self:
        n = len(mean)
        shape = np.eye(n) if n <= _MOST_ROTATED else np.ones(n)
        return cls(mean, step, shape, np.zeros(n), np.zeros(n))

    @property
    def deviations(self) -> Floats:
        """Along each axis."""
        rotated = self.shape.ndim == 2
        return self.step * (np.linalg.norm(self.shape, axis=0) if rotated else self.shape)

    def whitening(self) -> Floats:
        """What `times` turns offsets from the mean into standard normal draws with."""
        return (np.linalg.inv(self.shape) if self.shape.ndim == 2 else 1 / self.shape) / self.step

    def placed(self, draws: Floats) -> Floats:
        """The points that standard normal draws stand for."""
        return self.mean + self.step * times(draws, self.shape)

    def widen(self, factor: float) -> None:
        """Up to half the range, beyond which most draws would lie outside it."""
        self.step = float(min(factor * self.step, 0.5 / np.abs(self.shape).max()))

    def update(self, draws: Floats) -> None:
        """One generation, from the draws of a population, best first."""
        n = len(self.mean)
        rates, steps = _rates(n, len(draws)), times(draws, self.shape)
        drawn = rates.weights[: rates.parents] @ draws[: rates.parents]
        moved = times(drawn, self.shape)
        self.mean = self.mean + self.step * moved  # eq. 42
        self.step_path = _followed(self.step_path, drawn, rates.step, rates.mass)  # eq. 43
        length = np.linalg.norm(self.step_path) / (np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)))
        self.step *= float(np.exp(min(rates.step / rates.damping * (length - 1), 1)))  # eq. 44
        steady = length < 1.4 + 2 / (n + 1)
        self.path = _followed(self.path, steady * moved, rates.path, rates.mass)  # eq. 45

        weights = rates.weights * np.where(rates.weights < 0, n / np.sum(draws**2, axis=1), 1)
        kept = 1 - rates.rank_one - rates.rank_many * rates.weights.sum()
        steps = np.vstack([steps, self.path])
        weighted = steps.T * np.append(rates.rank_many * weights, rates.rank_one)
        if self.shape.ndim == 1:  # eq. 47
            self._reshape(kept * self.shape**2 + np.sum(weighted * steps.T, axis=1), None)
        else:
            self._reshape(*np.linalg.eigh(kept * self.shape @ self.shape + weighted @ steps))

    def suit(self, curvature: Floats, rate: float) -> None:
        """Move part of the way to the shape in which a function with this (n, n) Hessian, over
        the standard normal draws, is round. The volume stays."""
        values, axes = np.linalg.eigh(curvature)
        if values.mean() > 0:
            steepness = np.log(np.maximum(values / values.mean(), _FLATTEST))
            root = self.shape @ axes * np.exp(rate * (steepness.mean() - steepness) / 2)
            self._reshape(*np.linalg.eigh(root @ root.T))

    def _reshape(self, variances: Floats, axes: Floats | None) -> None:
        scales = np.sqrt(np.maximum(variances, 1e-14 * variances.max()))
        self.shape = scales if axes is None else axes * scales @ axes.T
        self.widen(1)


def times(rows: Floats, matrix: Floats) -> Floats:
    """With a matrix that may be given as its diagonal."""
    return rows @ matrix if matrix.ndim == 2 else rows * matrix


def _followed(path: Floats, move: Floats, rate: float, mass: float) -> Floats:
    return (1 - rate) * path + np.sqrt(rate * (2 - rate) * mass) * move
