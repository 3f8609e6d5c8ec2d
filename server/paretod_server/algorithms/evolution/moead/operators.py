"""The paper's three differential evolution operators, with its repair."""

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.space.box import Box


def mates(pools: Ints, anywhere: Bools, population: int, random: np.random.Generator) -> Ints:
    """(n, 5) subproblems, from each row of (n, K) neighbours or from the whole population."""
    keys = random.random(pools.shape).argsort(axis=1)
    near = pools[np.arange(len(pools))[:, None], keys[:, np.arange(5) % pools.shape[1]]]
    return np.where(anywhere[:, None], random.integers(population, size=near.shape), near)


def differential(
    points: Floats, homes: Ints, others: Ints, operator: Ints, box: Box, random: np.random.Generator
) -> Floats:
    """Eqs. 2 and 3, on the (n,) parents and (n, 5) mates among the points, by each row's
    operator: 0, 1 or 2."""
    factor = np.where(random.random(len(homes)) < 0.5, 0.5, 0.7)
    draw = random.random(len(homes))
    # Each operator is a base plus two weighted differences. The third starts from a mate.
    terms = np.where(operator[:, None] == 2, others, np.column_stack([homes, others[:, :4]]))
    first, second = np.where(operator, draw, factor), np.where(operator, factor, 0)
    weights = np.column_stack([np.ones(len(homes)), first, -first, second, -second])
    parents = points.take(homes, axis=0)
    operands = points.take(terms, axis=0)
    if turning := box.periodic.any():
        operands = operands[:, :1] + box.towards(operands[:, :1], operands)
    moved = (weights[:, None] @ operands)[:, 0]
    if turning:
        moved[:, box.periodic] %= 1
    beyond = np.flatnonzero((moved < 0) | (moved > 1))
    moved.put(beyond, (parents.take(beyond) + (moved.take(beyond) > 1)) / 2)
    if box.categorical.any():
        # Choices have no differences to add, so they are inherited.
        donors = np.where(draw < 0.5, homes, others[:, 0])
        moved[:, box.categorical] = points[donors][:, box.categorical]
    return moved
