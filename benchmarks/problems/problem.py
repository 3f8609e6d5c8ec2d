"""What every test problem looks like."""

from collections.abc import Callable
from dataclasses import dataclass

import moocore
import numpy as np
from scipy.stats import qmc

from paretod_server.arrays import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """A box of real variables and a function on it.

    `evaluate` maps (n, d) variables to (n, m + k): objectives to minimise, then constraints that
    hold at or below zero. Where the Pareto set fixes the last variables and leaves the first ones
    free, `optimal_tail` holds the fixed values.
    """

    name: str
    low: Floats
    high: Floats
    objectives: int
    evaluate: Callable[[Floats], Floats]
    constraints: int = 0
    optimal_tail: Floats | None = None

    def front(self, samples: int = 2**14) -> Floats:
        """The non-dominated objective vectors among evenly spread members of the optimal set."""
        if self.optimal_tail is None:
            raise ValueError(f"the Pareto set of {self.name} is not known in closed form")
        free = len(self.low) - len(self.optimal_tail)
        # The overshoot puts samples exactly on the edges, where a front's extremes lie.
        unit = np.clip(1.02 * qmc.Halton(free, seed=0).random(samples) - 0.01, 0, 1)
        head = self.low[:free] + unit * (self.high - self.low)[:free]
        x = np.hstack([head, np.tile(self.optimal_tail, (samples, 1))])
        return np.asarray(moocore.filter_dominated(self.evaluate(x)))


def product_shape(along: Floats, across: Floats) -> Floats:
    """The fronts of DTLZ and WFG: f_j = along_1 ... along_(m-j) * across_(m-j+1).

    Both arguments are (n, m - 1); the result is (n, m).
    """
    ones = np.ones((len(along), 1))
    return (np.cumprod(np.hstack([ones, along]), axis=1) * np.hstack([across, ones]))[:, ::-1]
