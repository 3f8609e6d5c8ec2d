"""What an infill criterion is. A new one subclasses `Criterion`, and gets a registry line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.surrogates.gp.warping import Warp

Rating = Callable[[Floats, Floats], Floats]
"""(t, c) warped means and deviations to (c,) scores on a logarithmic scale; higher is better."""

_MOST_RIVALS = 300


@dataclass(frozen=True, eq=False)
class CriterionInputs:
    """What a rating is built from. Columns are the t goals, unwarped."""

    front: Floats  # feasible and not dominated, with pending designs as predicted
    observed: Floats  # every modelled design
    reference: Floats  # (t,) the user's; NaN where none is given
    warps: list[Warp]
    remaining: int  # evaluations left after this one
    folded: Bools  # (t,) the distances to a target, whose predictions are to be folded at 0
    changeable: bool = False  # the front moves with context or time
    outlook: Floats | None = None  # what is expected of the best designs of a useful source

    def sample_of_front(self, random: np.random.Generator) -> Floats:
        """The front, or a random part of it if it is too large to compare candidates with."""
        if len(self.front) <= _MOST_RIVALS:
            return self.front
        return random.choice(self.front, _MOST_RIVALS, replace=False)


class Criterion:
    """It has no state. With one goal, expected improvement takes its place."""

    feasibility_power: ClassVar[float] = 1  # of the chance of feasibility, which weighs a rating

    def rating(self, inputs: CriterionInputs, random: np.random.Generator) -> Rating:
        """How to rate predictions of two or more goals."""
        raise NotImplementedError


class Scalarizer(Criterion):
    """A criterion that makes one goal of the objectives, so that only that is modelled."""

    redrawn: ClassVar[bool] = False  # whether the goal means something else at each call

    def scalarized(
        self, objectives: Floats, reference: Floats, random: np.random.Generator
    ) -> Floats:
        """The (n,) values to minimise."""
        raise NotImplementedError
