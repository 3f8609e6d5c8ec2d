"""The locally best points of a front, and the basin of each."""

from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.pareto.cells import best_in_cells, cells
from paretod_server.pareto.clustering import NearestBetter
from paretod_server.pareto.preferences import Preference, Utility

# Distances are in units of the front's range in each objective.
_CELL, _MOST_CELLS = 0.004, 600
_RESOLUTION = 0.02  # two optima any closer are one
_GAP, _GAP_IN_STEPS = 0.1, 8  # beyond both, the front is taken to be broken
_NEGLIGIBLE = 0.002  # a point that gains no more than this on a better one is no alternative
_SLACK = 0.0005  # or a slightly poorer neighbour would make a trade-off spike
_DETOUR = 1.1  # a point lies between two others if the way through it is no longer than this
_ROUGHNESS = 3.0  # a ridge must be this many times the scatter of the scores about it


@dataclass(frozen=True, eq=False)
class Basins:
    best: Ints  # (b,) rows of the front, best first
    sizes: Ints  # (b,) how many of its points each basin has


class Landscape:
    """A preference over an (n, m) front. Linear in n, since only each cell's best is clustered."""

    def __init__(self, front: Floats, preference: Preference, errors: Floats | None = None) -> None:
        """`errors` are the (m,) typical standard errors of noisy objectives."""
        self.utility = Utility(preference, front, slack=_SLACK)
        self.unit, self.scores = self.utility.unit(front), self.utility(front)
        self._cell, side = cells(self.unit, _CELL, _MOST_CELLS)
        self.rows = best_in_cells(self._cell, self.scores)
        self._tree = NearestBetter(self.unit[self.rows], np.minimum(self.scores[self.rows], 1e200))
        self._noise = 0.0  # a ridge no higher may be the noise's doing
        if errors is not None:
            shifts = self.scores[self.rows] - self.utility(front[self.rows] - errors)
            self._noise = float(np.median(np.abs(shifts)))
        self._apart = self._tree.length > max(_RESOLUTION, min(2 * side, _GAP))

    def suspects(self) -> Ints:
        """The rows that nearest-better clustering takes for optima, unless they nearly meet."""
        return self.rows[self._tree.cut_by_rules() & self._apart]

    def basins(self, most: int) -> Basins:
        """Those that a ridge or a gap parts from every better point: the deepest, if too many."""
        tree, depth = self._tree, np.zeros(len(self.rows))
        gap = max(_GAP, _GAP_IN_STEPS * float(np.median(tree.length)))
        for point in np.flatnonzero(self._apart):
            better = tree.points[tree.scores < tree.scores[point]]
            if not np.any(np.all(better < tree.points[point] + _NEGLIGIBLE, axis=1)):
                depth[point] = self._depth(int(point), gap)
        depth[tree.order[0]] = np.inf
        leads = np.zeros(len(depth), dtype=bool)
        leads[np.argsort(-depth, kind="stable")[:most]] = True
        leads &= depth > 0
        sizes = np.bincount(tree.leaders(leads)[self._cell], minlength=len(leads))
        best = tree.order[leads[tree.order]]
        return Basins(self.rows[best], sizes[best])

    def _depth(self, point: int, gap: float) -> float:
        """How far the scores rise on the way to the nearest better point; 0 if by chance, and
        next to nothing if only a gap lies between."""
        tree = self._tree
        near, length = tree.distances[point], tree.length[point]
        between = near + tree.distances[tree.parent[point]] < _DETOUR * length
        if tree.points.shape[1] == 2:  # the front is a curve, in the order of either objective
            first = tree.points[:, 0]
            between = (first - first[point]) * (first - first[tree.parent[point]]) <= 0
        shallow = 1e-300 if np.diff(np.sort(near[between])).max() > gap else 0.0
        if np.count_nonzero(near < length) <= 2 * (tree.points.shape[1] - 2):
            return shallow  # on a surface, so few neighbours do not surround a point
        path = tree.scores[between][np.argsort(near[between], kind="stable")]
        height = path.max() - tree.scores[point]
        # Over a few points, scatter cannot be told from the ridge's own shape.
        scatter = np.median(np.abs(np.diff(path, 2))) if len(path) > 12 else 0
        real = height > max(_ROUGHNESS * scatter, 2 * self._noise, 1e-9 * abs(tree.scores[point]))
        return float(height) if real else shallow
