"""Thins points by a grid."""

import numpy as np

from paretod_server.arrays import Floats, Ints


def cells(points: Floats, finest: float, most: int) -> tuple[Ints, float]:
    """Each point's cell, from 0, and the side that leaves at most `most` cells in use."""
    # Wrapping products with large odd numbers make one key of a cell's coordinates.
    mixers = np.random.default_rng(0).integers(2**62, size=points.shape[1]) * 2 + 1
    side = finest
    while True:
        used, cell = np.unique((points / side).astype(np.int64) @ mixers, return_inverse=True)
        if len(used) <= most:
            return cell, side
        side *= max((len(used) / most) ** (1 / points.shape[1]), 1.25)


def best_in_cells(cell: Ints, scores: Floats) -> Ints:
    """By cell, the row with the lowest score; the first among equals."""
    order = np.lexsort((scores, cell))
    return order[np.flatnonzero(np.diff(cell[order], prepend=-1))]


def thinned(points: Floats, finest: float, most: int) -> Ints:
    """The rows of at most so many points, spread evenly: in each cell, that with the lowest sum."""
    return best_in_cells(cells(points, finest, most)[0], points.sum(axis=1))
