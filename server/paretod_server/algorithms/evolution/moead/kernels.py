"""The inner loops of MOEA/D's replacement, compiled by Numba: each step depends on the last."""

import numpy as np

from paretod_server.algorithms.compiling import compiled
from paretod_server.arrays import Bools, Floats, Ints


@compiled()
def tchebycheff(distances: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """From (m, n + N) distances to the ideal, of n results and then the members, and (m, N)
    weights: (n, N) values for the results, and (N,) for each member on its own subproblem."""
    size = weights.shape[1]
    count = distances.shape[1] - size
    values, own = np.zeros((count, size)), np.zeros(size)
    for j in range(len(weights)):
        for row in range(count):
            distance = distances[j, row]
            for i in range(size):
                values[row, i] = max(values[row, i], distance * weights[j, i])
        for i in range(size):
            own[i] = max(own[i], distances[j, count + i] * weights[j, i])
    return values, own


@compiled()
def replaced(values: Floats, own: Floats, pools: Bools, most: int, lots: Floats) -> Ints:
    """Who holds each subproblem afterwards, as a row of the members and then the results.

    Each result takes the places with the lowest lots or, without lots, where it gains most.
    `own` is lowered as it goes.
    """
    source = np.arange(len(own))
    for row in range(len(values)):
        for _ in range(most):
            place, lowest = -1, np.inf
            for i in range(len(own)):
                if values[row, i] < own[i] and pools[row, i]:
                    key = lots[row, i] if len(lots) else values[row, i] / own[i]
                    if key < lowest:
                        place, lowest = i, key
            if place < 0:
                break
            own[place], source[place] = values[row, place], len(own) + row
    return source
