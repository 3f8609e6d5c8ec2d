"""Orders points by dominance, crowding and feasibility."""

import moocore
import numpy as np

from paretod_server.arrays import Bools, Floats, Ints


def nondominated(objectives: Floats) -> Bools:
    """Which points no other dominates. Equal points are all kept."""
    if len(objectives) < 2 or objectives.shape[1] == 1:
        return objectives[:, 0] == objectives[:, 0].min(initial=np.inf)
    return np.asarray(moocore.is_nondominated(objectives, keep_weakly=True))


def shells(objectives: Floats) -> Ints:
    """Each point's Pareto shell, from 0. Equal points share one."""
    if len(objectives) < 2 or objectives.shape[1] == 1:
        return np.unique(objectives[:, 0], return_inverse=True)[1]
    return np.asarray(moocore.pareto_rank(objectives), dtype=np.int64)


def crowding(objectives: Floats, shell: Ints) -> Floats:
    """NSGA-II's crowding distance within each shell: infinite at the ends. O(m n log n)."""
    distance = np.zeros(len(objectives))
    if not len(objectives):
        return distance
    sizes = np.bincount(shell)
    ends = sizes.cumsum()
    first, last = (ends - sizes).repeat(sizes), (ends - 1).repeat(sizes)
    position = np.arange(len(shell))
    end = (position == first) | (position == last)
    before, after = np.maximum(position - 1, first), np.minimum(position + 1, last)
    for column in objectives.T / 2:  # halved, so that differences cannot overflow
        order = np.lexsort((column, shell))
        values = column[order]
        span = values[last] - values[first]
        share = (values[after] - values[before]) / np.where(span > 0, span, 1)
        distance[order] += np.where(end & (span > 0), np.inf, share)
    return distance


def excess(constraints: Floats, limits: Floats) -> Floats:
    """How far (n, k) values lie beyond their (k, 2) lowest and highest; 0 where they hold."""
    with np.errstate(over="ignore"):
        beyond = np.maximum(limits[:, 0] - constraints, constraints - limits[:, 1])
    return np.clip(beyond, 0, np.finfo(float).max)


def total_violation(excess: Floats) -> Floats:
    """One number from (n, k) amounts by which constraints are broken, whatever their units.

    It is 0 exactly where none is broken.
    """
    worst = excess.max(axis=0, initial=0)
    total = np.sum(excess / np.where(worst > 0, worst, 1), axis=1)
    return np.where(excess.any(axis=1), np.maximum(total, np.finfo(float).tiny), 0)


def best_first(objectives: Floats, violation: Floats) -> Ints:
    """NSGA-II's order: feasible points by shell and then crowding, the rest by violation."""
    feasible = violation == 0
    shell, distance = np.zeros(len(violation), dtype=np.int64), np.zeros(len(violation))
    shell[feasible] = shells(objectives[feasible])
    distance[feasible] = crowding(objectives[feasible], shell[feasible])
    return np.lexsort((-distance, shell, violation))
