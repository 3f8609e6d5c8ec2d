"""Nearest-better clustering (Preuss 2015), as in Algorithm 1 of Braun et al. (2017)."""

import math

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints

_PHI = 1.1


class NearestBetter:
    """The tree that joins each point to its nearest better one. O(n²) in time and memory.

    Of equal scores, the earlier is the better. The best point is its own parent.
    """

    def __init__(self, points: Floats, scores: Floats) -> None:
        from scipy.spatial.distance import cdist

        self.points, self.scores = points, scores
        self.order: Ints = np.argsort(scores, kind="stable")
        self.distances: Floats = cdist(points, points)
        rank = np.argsort(self.order)
        upwards = np.where(rank < rank[:, None], self.distances, np.inf)
        self.parent: Ints = upwards.argmin(axis=1)
        self.parent[self.order[0]] = self.order[0]
        self.length: Floats = self.distances[np.arange(len(points)), self.parent]

    def cut_by_rules(self) -> Bools:
        """Which points lead a cluster once both of the paper's rules have cut their edges."""
        count, dimension = self.points.shape
        leads = self.length > _PHI * self.length.sum() / max(count - 1, 1)
        leads[self.order[0]] = True
        incoming, limit = np.where(leads, count, self.parent), rule_2_limit(count, dimension)
        for hub in np.flatnonzero(np.bincount(incoming, minlength=count)[:count] >= 3):
            leads[hub] |= self.length[hub] > limit * np.median(self.length[incoming == hub])
        return leads

    def leaders(self, leads: Bools) -> Ints:
        """For each point, the first on its way down the tree that leads a cluster."""
        leader = np.where(leads, np.arange(len(leads)), self.parent)
        while not np.array_equal(further := leader[leader], leader):
            leader = further
        return leader


def rule_2_limit(count: int, dimension: int) -> float:
    """Preuss's fitted b(S, D)."""
    d = dimension
    slope = -4.69e-4 * d**2 + 0.0263 * d + 3.66 / d - 0.457
    return slope * math.log10(count) + 7.51e-4 * d**2 - 0.0421 * d - 2.26 / d + 1.83
