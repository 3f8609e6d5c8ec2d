"""NSGA-II's way to make offspring: binary tournament, crossover and mutation."""

from dataclasses import dataclass

import numpy as np

from paretod_server.algorithms.evolution.variation import (
    polynomial_mutation,
    simulated_binary_crossover,
)
from paretod_server.algorithms.interface import Optimizer, Proposal, Request
from paretod_server.algorithms.lhs import hypercube
from paretod_server.algorithms.options import Options, real, whole
from paretod_server.arrays import Floats
from paretod_server.space.sampling import topped_up
from paretod_server.space.space import Space


@dataclass(frozen=True)
class BreedingOptions(Options):
    population: int | None = whole(None, 2, 10_000)
    crossover_eta: float = real(20.0, 0, 1000)
    mutation_eta: float = real(20.0, 0, 1000)


def generation(
    optimizer: Optimizer, request: Request, parents: Floats, size: int, held: int, arrivals: int
) -> Proposal:
    """A child for each arrival; or, while parents are few, what the `held` lack of `size`."""
    if len(parents) < max(2, size // 2):
        missing = size - held - len(request.pending)
        return hypercube(optimizer, min(max(request.count, missing), request.room))
    return offspring(optimizer, parents, min(max(request.count, min(arrivals, size)), request.room))


def offspring(optimizer: Optimizer, parents: Floats, count: int) -> Proposal:
    """Untried children of parents that are sorted best first."""
    space, is_new, random = optimizer.task.space, optimizer.history.is_new, optimizer.random
    # A few spare children stand in for those that repeat a design; if the population has closed
    # in on a few discrete designs, many more are needed.
    bred = children(space, optimizer.options, parents, count + count // 4 + 4, random)
    if not space.box.continuous.all() and is_new(bred).sum() < count:
        more = children(space, optimizer.options, parents, 8 * count + 32, random)
        bred = np.vstack([bred, more])
    points = topped_up(space, bred, count, is_new, random)
    return Proposal(points, exhausted=len(points) < count)


def children(
    space: Space, options: BreedingOptions, parents: Floats, count: int, random: np.random.Generator
) -> Floats:
    """About `count` valid designs, from parents that are sorted best first."""
    mothers, fathers = parents[
        random.integers(len(parents), size=(2, 2, (count + 1) // 2)).min(axis=0)
    ]
    crossed = simulated_binary_crossover(mothers, fathers, options.crossover_eta, space.box, random)
    return space.valid(polynomial_mutation(crossed, options.mutation_eta, space.box, random))
