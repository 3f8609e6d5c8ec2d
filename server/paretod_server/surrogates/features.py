"""Gaussian processes for several outputs, refitted only as often as it pays."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol, Self

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.space.box import Box
from paretod_server.surrogates.gp import fitting
from paretod_server.surrogates.gp.process import Basis, Posterior
from paretod_server.surrogates.gp.warping import Warp, under_each

_MOST_FITTED = 128  # points behind the hyperparameters; the posterior may use more
_WARM_GROWTH, _WARM_STEPS = 1.1, 10
_COLD_GROWTH, _COLD_STEPS = 1.6, 30
_THOROUGH_STEPS = 200
_MOST_FLAGS, _FLAG = 512, 0.7  # columns for all the choices together; and a flag's height
_RADIUS = 0.4  # which spreads a circle's features as widely as those of a range


def features_of(points: Floats, box: Box) -> Floats:
    """What a model sees: ordered parameters as they are, a periodic one as a place on a circle,
    and one column for each choice. If those would be too many, each choice gets a short code."""
    if (plain := ~(box.categorical | box.periodic)).all():
        return points
    angles = 2 * np.pi * points[:, box.periodic]
    columns = [points[:, plain], 0.5 + _RADIUS * np.cos(angles), 0.5 + _RADIUS * np.sin(angles)]
    many = box.value_counts[box.categorical].sum() > _MOST_FLAGS
    width = max(_MOST_FLAGS // 4 // max(int(box.categorical.sum()), 1), 4)
    for column in np.flatnonzero(box.categorical):
        choices = int(box.value_counts[column])
        index = np.minimum(points[:, column] * choices, choices - 1).astype(int)
        if many and choices > width:
            flags = _codes(choices, width)[index]
        else:
            flags = (index[:, None] == np.arange(1 if choices == 2 else choices)) * _FLAG
        flags[points[:, column] > 1.1] = 0.35 * (choices == 2)  # a dropped choice is like no other
        columns.append(flags)
    return np.hstack(columns)


@cache
def _codes(choices: int, width: int) -> Floats:
    """Fixed random directions, which lie about as far apart as flags do."""
    codes = np.random.default_rng(0).normal(size=(choices, width))
    return _FLAG * codes / np.linalg.norm(codes, axis=1, keepdims=True)


class Candidates(Basis):
    """Points, with what models need to know of them."""

    def __init__(self, points: Floats, box: Box) -> None:
        super().__init__(features_of(points, box))
        self.points = points


class Process(Protocol):
    """A Gaussian process that has been given its results: a global one, or a local one."""

    @property
    def noise(self) -> float: ...

    def predict(self, candidates: Candidates) -> tuple[Floats, Floats]: ...

    def expect(self, point: Candidates) -> None: ...


@dataclass(frozen=True)
class Model:
    """One output's process, which predicts warped values."""

    posterior: Process
    warp: Warp

    @property
    def noise(self) -> float:
        return float(self.posterior.noise)

    def predict(self, candidates: Candidates) -> tuple[Floats, Floats]:
        return self.posterior.predict(candidates)

    def expect(self, point: Candidates) -> None:
        self.posterior.expect(point)

    def moments(self, candidates: Candidates) -> tuple[Floats, Floats]:
        """The mean and deviation in the output's own units, by Gauss-Hermite quadrature."""
        mean, deviation = self.posterior.predict(candidates)
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        values = self.warp.inverse(mean + deviation * nodes[:, None])
        mean = np.average(values, axis=0, weights=weights)
        return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))


@dataclass
class Tuning:
    """What one output's model carries over from one ask to the next."""

    hyperparameters: Floats
    warp: int = 0  # an index into Warp.candidates
    warm_at: int = 0  # how many results there were at the last fit
    cold_at: int = 0  # and at the last fit from scratch


@dataclass(frozen=True, eq=False)
class Trainer:
    """Builds models on one set of points."""

    features: Floats  # (n, D), the most telling first
    results: int  # how many results the study has, which paces the refits
    noisy: bool
    random: np.random.Generator
    restarts: int | None = None  # if set, every model is fitted from this many starts

    def untuned(self) -> Tuning:
        return Tuning(fitting.prior(self.features.shape[1], self.noisy)[0])

    def only(self, rows: Bools) -> Self:
        return replace(self, features=self.features[rows], results=self.results - int(sum(~rows)))

    def model(self, values: Floats, tuning: Tuning, changed: bool = False) -> Model:
        """The model of (n,) values that vary. Updates `tuning` if a refit is due, which it is
        whenever the values have `changed` their meaning."""
        if len(tuning.hyperparameters) != self.features.shape[1] + 3:
            vars(tuning).update(vars(self.untuned()))  # stored when every choice had a column
        warps = Warp.candidates(values)
        if changed or self.restarts or not self._recent(tuning.warm_at, _WARM_GROWTH):
            self._refit(values, warps, tuning)
        posterior = Posterior(Basis(self.features), tuning.hyperparameters)
        posterior.condition(warps[tuning.warp](values))
        return Model(posterior, warps[tuning.warp])

    def _recent(self, fitted_at: int, growth: float) -> bool:
        return fitted_at <= self.results < fitted_at * growth

    def _refit(self, values: Floats, warps: list[Warp], tuning: Tuning) -> None:
        features, values = self.features[:_MOST_FITTED], values[:_MOST_FITTED]
        targets, jacobian = under_each(warps, values)
        misfit = Posterior(Basis(features), tuning.hyperparameters).misfit(targets)
        best = int(np.argmax(jacobian - misfit))

        mean, deviation = fitting.prior(features.shape[1], self.noisy)
        tries = [(best, tuning.hyperparameters[None], _WARM_STEPS)]
        if self.restarts:
            starts = self.random.normal(mean, deviation / 2, (self.restarts, len(mean)))
            tries = [(best, starts, _THOROUGH_STEPS)]
        elif not self._recent(tuning.cold_at, _COLD_GROWTH):
            # Length scales fitted under one warp favour it, so the two plainest get their own.
            rivals = (0, len(warps) - 1) if warps[-1].side else (0,)
            tries += [(rival, mean[None], _COLD_STEPS) for rival in rivals]
            tuning.cold_at = self.results
        fits = []
        for warp, starts, steps in tries:
            found, density = fitting.fit(features, targets[:, warp], starts, self.noisy, steps)
            fits.append((density + jacobian[warp], warp, found))
        _, tuning.warp, tuning.hyperparameters = max(fits, key=lambda fitted: fitted[0])
        tuning.warm_at = self.results
