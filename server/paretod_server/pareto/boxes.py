"""Splits the region that a front does not dominate into disjoint boxes."""

import numpy as np

from paretod_server.arrays import Floats, Ints


def open_boxes(front: Floats, reference: Floats, most: int) -> tuple[Floats, Ints, Ints] | None:
    """Boxes that tile what lies below the reference and is dominated by no point of the front.

    The front must lie strictly below the reference. Returns the (n + 1, m) sorted box edges of
    each objective, the last being the reference, then each box's lower and upper corner as
    (boxes, m) edge numbers: 0 is minus infinity, and i is `edges[i - 1]`. Returns None if it
    would take more than `most` boxes.

    There is one box for each local upper bound, a maximal point that nothing dominates, as in
    Lacour, Klamroth and Fonseca (2017): n + 1 for two objectives, at most 2n + 1 for three.
    """
    n, m = front.shape
    # Ranks instead of values: ties then give boxes of no width, and need no special case.
    ordered = front[np.lexsort(front.T)]
    ranks = np.argsort(np.argsort(ordered, axis=0, kind="stable"), axis=0) + 1
    edges = np.vstack([np.sort(front, axis=0), reference])
    if m == 2:
        lowest = np.minimum.accumulate(np.concatenate([[n + 1], ranks[:, 0]]))
        steps = np.arange(n + 1)
        return edges, np.column_stack([0 * steps, steps]), np.column_stack([lowest, steps + 1])

    # defining[u, j] is the point that stops bound u along objective j.
    axes, others = np.arange(m), ~np.eye(m, dtype=bool)
    defining = (n + 1) * np.eye(m, dtype=np.int64)[None]
    for point in ranks:
        cut = (defining[:, axes, axes] > point).all(axis=1)
        split = defining[cut]
        bound, axis = np.nonzero((split * others).max(axis=1) < point)
        split = split[bound]
        split[np.arange(len(bound)), axis] = point
        defining = np.concatenate([defining[~cut], split])
        if len(defining) > most:
            return None
    return edges, np.triu(defining, k=1).max(axis=1), defining[:, axes, axes]
