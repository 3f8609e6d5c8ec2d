"""LZ1 to LZ9 (Li and Zhang 2009), whose Pareto sets are curves that wind through the box."""

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats


def lz(number: int, variables: int = 30) -> Problem:
    """LZ6 has three objectives, and the others two."""
    if not 1 <= number <= 9 or variables < 5:
        raise ValueError(
            f"needs a number from 1 to 9 and 5 variables, got {number} and {variables}"
        )
    m = 3 if number == 6 else 2
    high = np.full(variables, 2.0 if number == 6 else 1.0)
    low = np.zeros(variables) if number in (1, 7, 8) else -high
    low[: m - 1], high[: m - 1] = 0, 1
    j = np.arange(m, variables + 1)  # counted from 1, as in the paper

    def evaluate(x: Floats) -> Floats:
        offsets = x[:, m - 1 :] - pareto_set(number, x[:, : m - 1], variables)
        groups = [j % m == (objective + 1) % m for objective in range(m)]
        distances = [_distance(number, offsets[:, group], j[group]) for group in groups]
        return front_at(number, x[:, : m - 1]) + np.column_stack(distances)

    return Problem(f"lz{number}", low, high, m, evaluate)


def front_at(number: int, position: Floats) -> Floats:
    """The point of the front for (n, m - 1) leading variables."""
    if number == 6:
        (cos1, cos2), (sin1, sin2) = np.cos(position.T * np.pi / 2), np.sin(position.T * np.pi / 2)
        return np.column_stack([cos1 * cos2, cos1 * sin2, sin1])
    return np.hstack([position, 1 - position ** (2 if number == 9 else 0.5)])


def pareto_set(number: int, position: Floats, variables: int) -> Floats:
    """The optimal values of the other variables."""
    first, j = position[:, :1], np.arange(position.shape[1] + 1, variables + 1)
    if number in (1, 7, 8):
        return first ** (0.5 + 1.5 * (j - 2) / (variables - 2))
    if number == 6:
        return 2 * position[:, 1:] * np.sin(2 * np.pi * first + j * np.pi / variables)
    angle = 6 * np.pi * first + j * np.pi / variables
    if number in (2, 9):
        return np.sin(angle)
    size = 0.3 * first**2 * np.cos(4 * angle) + 0.6 * first if number == 5 else 0.8 * first
    return size * np.where(j % 2, np.cos(angle / 3 if number == 4 else angle), np.sin(angle))


def _distance(number: int, offsets: Floats, j: Floats) -> Floats:
    total = np.sum(offsets**2, axis=1)
    if number == 7:
        total = 4 * total + np.sum(1 - np.cos(8 * np.pi * offsets), axis=1)
    if number == 8:
        total = 4 * total - 2 * np.prod(np.cos(20 * np.pi * offsets / np.sqrt(j)), axis=1) + 2
    return 2 * total / len(j)
