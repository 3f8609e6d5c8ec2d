"""Objectives that need no Gaussian process of their own, shaped like those that have one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.model import Model
from paretod_server.surrogates.gp.warping import Warp

# In spans of the observed values. It rounds a criterion's corners enough for a climb.
_BLUR = 1e-3
_WORST = 100.0  # in spans: what counts where a formula has a fault


@dataclass(frozen=True)
class Exact:
    """An objective that is a formula of the parameters."""

    formula: Callable[[Floats], Floats]  # of (c, d) points
    warp: Warp
    noise = 0.0

    def predict(self, candidates: Candidates) -> tuple[Floats, Floats]:
        mean = self.warp(self.formula(candidates.points))
        return np.where(np.isnan(mean), _WORST, mean.clip(-1e6, 1e6)), np.full(len(mean), _BLUR)

    def expect(self, point: Candidates) -> None:
        """There is nothing to learn."""


@dataclass(frozen=True)
class Distance:
    """How far a modelled output is from a target. The output is smooth where the distance is not.

    It predicts a normal distribution before that is folded at 0, which is its warp's 0 too.
    """

    output: Model
    target: float
    warp: Warp
    scale: float  # the distance's units in one of the output's

    @property
    def noise(self) -> float:
        return float(self.output.noise * self._slope(np.array([self.target]))[0] ** 2)

    def predict(self, candidates: Candidates) -> tuple[Floats, Floats]:
        mean, deviation = self.output.predict(candidates)
        values = self.output.warp.inverse(mean)
        distance = self.warp(self.scale * np.abs(values - self.target))
        return distance, deviation * self._slope((values + self.target) / 2)

    def expect(self, point: Candidates) -> None:
        self.output.expect(point)

    def _slope(self, values: Floats) -> Floats:
        own = self.output.warp
        return own.stretch(values) * own.span * self.scale / self.warp.span


Goal = Model | Exact | Distance
