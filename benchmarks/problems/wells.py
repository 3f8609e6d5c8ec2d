"""A wide, shallow well beside a narrow, deep one."""

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

FOUND = -1.2  # a mean of the objectives that only the deep well reaches


def two_wells(objectives: int, deep: tuple[float, float] = (0.8, 0.75)) -> Problem:
    """Two objectives are the same wells, tilted one way and the other."""

    def well(x: Floats, centre: tuple[float, float], width: float) -> Floats:
        return np.exp(-np.sum((x - centre) ** 2, axis=1, keepdims=True) / (2 * width**2))

    def evaluate(x: Floats) -> Floats:
        depth = -well(x, (0.3, 0.3), 0.3) - 1.5 * well(x, deep, 0.08)
        return depth if objectives == 1 else depth + 0.3 * x[:, :1] * [1, -1]

    return Problem("two-wells", np.zeros(2), np.ones(2), objectives, evaluate)


def repeated_share(points: Floats) -> float:
    """The share of designs that lie within a thousandth of every range of an earlier one."""
    near = np.abs(points[:, None] - points).max(axis=2) < 1e-3
    return float(np.tril(near, k=-1).any(axis=1).mean())
