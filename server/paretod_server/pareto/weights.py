"""Weight vectors spread evenly over the simplex."""

import math
from itertools import combinations

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.space.sampling import farthest_first


def even_weights(count: int, m: int) -> Floats:
    """(count, m) rows that sum to 1: the densest lattice that fits, and then its gaps filled."""
    if m == 1:
        return np.ones((count, 1))
    divisions = 0
    while math.comb(divisions + m, m - 1) <= count:
        divisions += 1
    lattice = np.zeros((0, m))
    if divisions:
        bars = np.array(list(combinations(range(divisions + m - 1), m - 1)))
        lattice = (np.diff(bars, prepend=-1, append=divisions + m - 1) - 1) / divisions
    missing = count - len(lattice)
    spare = np.random.default_rng(0).dirichlet(np.ones(m), 4 * missing)
    return np.vstack([lattice, farthest_first(spare, lattice, missing)])
