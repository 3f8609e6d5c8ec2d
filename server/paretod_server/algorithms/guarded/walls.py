"""Keeps a safe search from a cliff, which no model of a smooth output sees until it is too late.

A wall stands between a breach and the convex hull of the safe results round it. That of a lone
breach stands halfway, so the search can still work its way round a wild reading. Once another
breach lies behind it, it moves back to the safe results. Failures get one only if they are many.
"""

import numpy as np

from paretod_server.arrays import Bools, Floats

_EXTENT = 0.5  # of a wall from its breach, in ranges, since a limit may curve away
_CLEARANCE = 0.01  # since a wall is never quite parallel to its cliff
_FAILURE_WEIGHT = 0.34  # against a breach, since a sensor may drop out anywhere
_MOST_WALLS, _MOST_SAFE = 40, 60
_ENCLOSED = 1e-3  # a breach this near to the hull has been passed, and was no cliff


class Walls:
    """Of the breaches and failures that came within a step. All places are (n, D) features."""

    def __init__(self, breaches: Floats, failed: Bools, safe: Floats, step: float) -> None:
        breaches, failed = breaches[-_MOST_WALLS:], failed[-_MOST_WALLS:]
        feet = np.reshape([_nearest_in_hull(each, safe) for each in breaches], breaches.shape)
        depths = np.linalg.norm(breaches - feet, axis=1)
        standing = (depths > _ENCLOSED) & (depths <= step)
        self.breaches = int(np.sum(standing & ~failed))
        self.drops_out = bool(np.any(failed & (depths <= _ENCLOSED)))  # amid safe results
        self._breaches, self._feet = breaches[standing], feet[standing]
        behind = (self._shares(self._breaches) > 0) & ~np.eye(standing.sum(), dtype=bool)
        evidence = np.where(failed[standing], _FAILURE_WEIGHT, 1)
        confirmed = evidence + evidence @ behind >= 2
        lone = np.where(failed[standing], np.inf, 0.5)
        self._places = np.where(confirmed, -_CLEARANCE / depths[standing], lone)

    def bar(self, features: Floats) -> Bools:
        return np.asarray(np.any(self._shares(features) > self._places, axis=1))

    def _shares(self, features: Floats) -> Floats:
        """(n, walls) how far each place lies on the way from the hull to the breach, within
        that wall's extent."""
        from scipy.spatial.distance import cdist

        normals = self._breaches - self._feet
        shares = (features @ normals.T - np.sum(self._feet * normals, axis=1)) / np.sum(
            normals**2, axis=1
        )
        return np.where(cdist(features, self._breaches) < _EXTENT, shares, -np.inf)


def _nearest_in_hull(place: Floats, safe: Floats) -> Floats:
    """Least squares for weights that sum to 1, of which any multiple gives the same point."""
    from scipy.optimize import lsq_linear

    distances = np.linalg.norm(safe - place, axis=1)
    order = np.argsort(distances)[:_MOST_SAFE]
    near = safe[order[distances[order] <= max(_EXTENT, distances.min())]]
    matrix = np.vstack([(near - place).T, np.ones(len(near))])
    weights = lsq_linear(matrix, np.eye(len(matrix))[-1], (0, np.inf), method="bvls").x
    return weights @ near / weights.sum()
