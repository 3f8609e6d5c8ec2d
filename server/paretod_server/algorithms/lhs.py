"""Space filling: the baseline that any optimiser should beat."""

from collections.abc import Callable

import numpy as np

from paretod_server.algorithms.interface import Optimizer, Proposal, Request, State
from paretod_server.arrays import Bools, Floats
from paretod_server.observations import Observations
from paretod_server.space.sampling import latin_hypercube, topped_up
from paretod_server.space.space import Space

_LARGEST_HYPERCUBE = 2000


class Lhs(Optimizer):
    """One maximin Latin hypercube the size of the budget; for a large budget, several."""

    confirmation = 0.2

    def observe(self, results: Observations) -> None:
        """Results change nothing."""

    def propose(self, request: Request) -> Proposal:
        return hypercube(self, min(request.room, max(request.count, _LARGEST_HYPERCUBE)))

    def dump(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """The whole hypercube waits in the study's queue, so there is nothing to restore."""


def hypercube(optimizer: Optimizer, size: int) -> Proposal:
    """A Latin hypercube of untried designs, which is how other optimisers start too."""
    return untried_hypercube(optimizer.task.space, size, optimizer.history.is_new, optimizer.random)


def untried_hypercube(
    space: Space, size: int, is_new: Callable[[Floats], Bools], random: np.random.Generator
) -> Proposal:
    points = topped_up(space, latin_hypercube(space, size, random), size, is_new, random)
    return Proposal(points, exhausted=len(points) < size)
