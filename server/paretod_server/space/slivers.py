"""Finds designs where input constraints that are not linear leave little of the box."""

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.space.space import Space

_STEPS = 25
_POPULATION, _GENERATIONS = 128, 60


def inside(space: Space, starts: Floats, count: int, random: np.random.Generator) -> Floats:
    """Up to `count` designs, from starts that are spread over the box."""
    found = space.valid(starts, _STEPS)
    if len(found) < count:
        again = random.random((4 * (count - len(found)), space.dimension))
        found = np.vstack([found, space.valid(again, _STEPS)])
    if len(found) < count:
        found = np.vstack([found, _searched(space, starts, count - len(found), random)])
    if len(found) < 2:
        return found
    # A repair ends on the region's edge. Between two such lies the inside, unless it bends away.
    one, other = found[:count], found[random.integers(len(found), size=len(found[:count]))]
    between = one + random.random((len(one), 1)) * space.box.towards(one, other)
    between, succeeded = space.snap(np.where(space.box.categorical, one, between), steps=0)
    return np.where(succeeded[:, None], between, one)


def _searched(space: Space, starts: Floats, count: int, random: np.random.Generator) -> Floats:
    """Many climbs down the violation, for what no slope leads to: choices, grids and faults."""
    assert space.rules
    shape = _POPULATION, space.dimension
    points = np.vstack([starts, random.random(shape)])[:_POPULATION]
    scores, found = np.full(_POPULATION, np.inf), np.zeros((0, space.dimension))
    for generation in range(_GENERATIONS):
        reach = 10 ** random.uniform(-2, 0, (_POPULATION, 1))
        step = random.normal(size=shape) * np.maximum(reach, space.box.cell_width)
        changed = random.random(shape) < random.uniform(1, 3, (_POPULATION, 1)) / space.dimension
        moved = np.where(space.box.categorical, random.random(shape), points + step)
        varied = np.where(changed, moved, points)
        # A repair can also lead every time to the same wrong side of a grid.
        tried, succeeded = space.snap(varied, steps=4 * (generation % 2))
        found = np.unique(np.vstack([found, tried[succeeded]]), axis=0)
        if len(found) >= count:
            break
        violation = space.rules.violation(space.to_rows(tried))
        better = violation <= scores
        points[better], scores[better] = tried[better], violation[better]
    return random.permutation(found)[:count]
