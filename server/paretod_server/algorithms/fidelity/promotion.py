"""Picks the design with a cheap result that would add most to the confirmed front."""

import numpy as np

from paretod_server.acquisition.improvement import improvement
from paretod_server.algorithms.fidelity.estimates import Estimates
from paretod_server.algorithms.pool import nsga2_order
from paretod_server.arrays import Bools
from paretod_server.pareto.ranking import nondominated
from paretod_server.surrogates.gaussian import log_between
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.task import Task

_MOST_CANDIDATES = 300
_MARGINS = (0.1, 0.5)  # from the front's worst values to the reference, in its extents
_WORTHLESS = np.log(1e-6)  # of the front's box


def promoted(
    task: Task, estimates: Estimates, free: Bools, pending: Bools, random: np.random.Generator
) -> int | None:
    """One of the `free` rows of the estimates, if any is worth it. The `pending` ones count as
    confirmed."""
    rows, real, m = estimates.rows, estimates.last, task.objectives
    usable = rows.whole & ~rows.outside
    if not len(places := np.flatnonzero(free & usable)):
        return None
    places = places[nsga2_order(task, rows.outputs[places])[:_MOST_CANDIDATES]]
    taken = np.vstack([real.outputs[real.eligible], rows.outputs[pending & usable]])
    front = taken[task.feasible(taken[:, m:]), :m]

    mean, deviation = rows.outputs[places].T, rows.errors[places].T
    hoped = np.vstack([front, mean.T[task.feasible(mean[m:].T), :m]])
    if not len(hoped):
        return None
    best = hoped[nondominated(hoped)]
    ideal, size = best.min(axis=0), np.ptp(best, axis=0)
    size = np.where(size > 0, size, np.where((wide := hoped.std(axis=0)) > 0, wide, 1))
    margin = np.exp(random.uniform(*np.log(_MARGINS)))
    reference = np.fmin(task.reference, best.max(axis=0) + margin * size)

    front = np.vstack([front, reference])
    front = np.minimum((front[nondominated(front)] - ideal) / size, 1e6)
    warps, corner = [Warp(0, 1)] * m, (reference - ideal) / size
    criterion = improvement(front, np.full(m, -np.inf), corner, warps, random)
    scaled = (mean[:m].T - ideal) / size, np.maximum(deviation[:m].T / size, 1e-4)
    scores = criterion(scaled[0].T, scaled[1].T)
    if len(task.limits):
        spread = np.maximum(deviation[m:], 1e-9 * np.abs(mean[m:]).max(axis=1)[:, None] + 1e-100)
        lower, upper = np.clip((task.limits.T[:, :, None] - mean[m:]) / spread, -1e3, 1e3)
        scores += log_between(lower, np.maximum(upper, lower + 1e-3)).sum(axis=0)
    return int(places[np.argmax(scores)]) if scores.max() > _WORTHLESS else None
