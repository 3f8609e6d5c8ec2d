"""Fits hyperparameters by maximum a posteriori, with Rprop (Blum and Riedmiller 2013).

Rprop looks only at the sign of each slope, so it minds neither their very different sizes nor
results that change between two steps. A fit can therefore go on from one model to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.surrogates.gp.kernel import PARTS
from paretod_server.surrogates.gp.process import Process

# Strides, in logarithms. One that keeps its direction grows, and one that turns back shrinks.
_FIRST, _SHORTEST, _LONGEST = 0.3, 0.03, 1.6
_GROWTH, _SHRINKAGE = 1.4, 0.5
ABSENT = (0.0, 1.0, 0.0, 0.0)  # in a prior, for a part that is left out


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normal distributions of the hyperparameters, within bounds."""

    mean: Floats
    deviation: Floats  # infinite where any value within the bounds will do
    low: Floats
    high: Floats

    @classmethod
    def of(cls, *rows: tuple[float, float, float, float]) -> "Prior":
        """From each one's usual value, deviation in logarithms, least and most."""
        usual, deviation, least, most = np.array(rows).T
        with np.errstate(divide="ignore"):
            return cls(np.log(usual), deviation, np.log(least), np.log(most))

    def density(self, hyperparameters: Floats) -> tuple[float, Floats]:
        """The logarithm, up to a constant, and its slopes."""
        free = self.low < self.high
        score = np.subtract(hyperparameters, self.mean, np.zeros(len(free)), where=free)
        score /= self.deviation
        return float(-score @ score / 2), -score / self.deviation


@dataclass
class Ascent:
    """Where a fit stands."""

    hyperparameters: Floats
    strides: Floats  # the last move of each

    @classmethod
    def at(cls, hyperparameters: Floats) -> "Ascent":
        return cls(hyperparameters, np.zeros(len(hyperparameters)))

    def climb(
        self, process_at: Callable[[Floats], Process], prior: Prior, steps: int
    ) -> tuple[Process, float]:
        """The best process on the way, and its log posterior density."""
        best = self.step(process_at(self.hyperparameters), prior)
        for _ in range(steps - 1):
            found = self.step(process_at(self.hyperparameters), prior)
            best = max(best, found, key=lambda each: each[1])
        return best

    def step(self, process: Process, prior: Prior) -> tuple[Process, float]:
        """Move on from the process at these hyperparameters."""
        likelihood, slopes = process.likelihood()
        belief, pull = prior.density(self.hyperparameters)
        if not np.isfinite(density := likelihood + belief):
            raise np.linalg.LinAlgError("the likelihood is not finite")
        direction = np.where(slopes + pull > 0, 1, -1)
        change = np.where(direction * self.strides > 0, _GROWTH, _SHRINKAGE)
        sizes = np.where(self.strides == 0, _FIRST, np.abs(self.strides) * change)
        self.strides = direction * sizes.clip(_SHORTEST, _LONGEST)
        moved = self.hyperparameters + self.strides
        moved[-PARTS:] += np.log(process.scale)
        self.hyperparameters = moved.clip(prior.low, prior.high)
        return process, density
