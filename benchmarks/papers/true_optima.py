"""The problems of Braun et al. (2017), and their local optima by dense sampling of the fronts."""

from functools import cache

import moocore
import numpy as np
from scipy import ndimage

from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.knees import deb2dk, deb3dk, do2dk
from benchmarks.problems.wfg import front_at, wfg
from benchmarks.problems.zdt import zdt
from paretod_server.arrays import Floats
from paretod_server.pareto.preferences import Preference, Utility

PROBLEMS = {
    **{f"DEB2DK k{k}": deb2dk(k) for k in (1, 2, 3, 4)},
    **{f"DEB3DK k{k}": deb3dk(k) for k in (1, 2)},
    **{f"DO2DK k{k}": do2dk(k) for k in (1, 2, 3, 4)},
    "DTLZ7": dtlz(7, 22, 3),
    "WFG1": wfg(1, 6, 2, 2),
    "WFG2": wfg(2, 6, 2, 2),
    "ZDT3": zdt(3),
}
# Table 1's counts for sum, Nash, angle and trade-off. None stands where the count depends on
# whether a gap in the front parts two basins, or where sampling does not bear it out.
SAFE = {
    "DEB2DK k1": (3, 1, 1, 3),
    "DEB2DK k2": (4, 2, None, 5),
    "DEB2DK k3": (5, 3, 3, 7),
    "DEB2DK k4": (6, 4, None, 9),
    "DO2DK k1": (None, None, None, 2),
    "DO2DK k2": (2, None, 1, 3),
    "DO2DK k3": (None, None, None, 5),
    "DO2DK k4": (3, 2, 1, 5),
    "ZDT3": (5, None, 5, 6),
}


@cache
def sampled(name: str) -> Floats:
    """The objectives over a grid of positions, as (steps, ..., m). NaN where they are dominated."""
    problem = PROBLEMS[name]
    free = problem.objectives - 1
    axes = np.meshgrid(*[np.linspace(0, 1, 2001 if free == 1 else 121)] * free, indexing="ij")
    position = np.column_stack([axis.ravel() for axis in axes])
    if name.startswith("WFG"):
        values = front_at(int(name[3:]), position)
    else:
        values = problem.evaluate(np.pad(position, [(0, 0), (0, len(problem.low) - free)]))
    values[~moocore.is_nondominated(values.round(12), keep_weakly=True)] = np.nan
    return values.reshape(*axes[0].shape, -1)


def true_front(name: str) -> Floats:
    grid = sampled(name)
    return grid[~np.isnan(grid[..., 0])]


@cache
def true_optima(name: str, kind: str) -> Floats:
    """On raw objectives: the points that no neighbour on the grid beats. A gap parts basins."""
    grid, front = sampled(name), true_front(name)
    on_front, scores = ~np.isnan(grid[..., 0]), np.full(grid.shape[:-1], np.inf)
    scores[on_front] = Utility(Preference(kind, scaled=False), front, sample=len(front))(front)
    scores = scores.round(10)
    # On a surface, a kinked valley aslant of the grid has a false minimum every few steps.
    window = 3 if scores.ndim == 1 else 21
    lowest = on_front & (scores <= ndimage.minimum_filter(scores, window, mode="nearest"))
    # Equal neighbours are one optimum, and no optimum if a lower point lies beside any of them.
    plateaus, count = ndimage.label(lowest, np.ones((3,) * scores.ndim))
    optima = []
    for plateau in (plateaus == label for label in range(1, count + 1)):
        around = ndimage.binary_dilation(plateau, np.ones((3,) * scores.ndim)) & ~plateau
        if np.all(scores[around] > scores[plateau].min()):
            optima.append(grid[plateau][0])
    return np.array(optima)
