"""The paper's three differential evolution operators, with its repair."""

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.space.box import Box


def mates(pools: Ints, anywhere: Bools, population: int, random: np.random.Generator) -> Ints:
    """(n, 5) subproblems, from each row of (n, K) neighbours or from the whole population."""
    keys = np.argsort(random.random(pools.shape), axis=1)
    near = np.take_along_axis(pools, keys[:, np.arange(5) % pools.shape[1]], axis=1)
    return np.where(anywhere[:, None], random.integers(population, size=near.shape), near)


def differential(
    parents: Floats, others: Floats, operator: Ints, box: Box, random: np.random.Generator
) -> Floats:
    """Eqs. 2 and 3, on (n, d) parents and (n, 5, d) mates, by each row's operator: 0, 1 or 2."""
    first, second, third, fourth, fifth = others.transpose(1, 0, 2)
    factor = np.where(random.random((len(parents), 1)) < 0.5, 0.5, 0.7)
    draw, operator = random.random((len(parents), 1)), operator[:, None]
    moved = np.where(
        operator == 2,
        first + draw * (second - third) + factor * (fourth - fifth),
        parents
        + np.where(operator, draw, factor) * (first - second)
        + operator * factor * (third - fourth),
    )
    moved = np.where(moved < 0, parents / 2, np.where(moved > 1, (1 + parents) / 2, moved))
    # Choices have no differences to add, so they are inherited.
    return np.where(box.categorical, np.where(draw < 0.5, parents, first), moved)
