"""The real-valued ZDT problems (Zitzler, Deb and Thiele 2000), all with two objectives."""

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats


def zdt(number: int, variables: int = 30) -> Problem:
    """ZDT 1, 2, 3, 4 or 6."""
    if number not in (1, 2, 3, 4, 6):
        raise ValueError(f"number: the real-valued ZDT problems are 1 to 4 and 6, got {number}")
    low, high = np.zeros(variables), np.ones(variables)
    if number == 4:
        low[1:], high[1:] = -5, 5

    def evaluate(x: Floats) -> Floats:
        first, tail = x[:, 0], x[:, 1:]
        if number == 4:
            g = 1 + np.sum(10 + tail**2 - 10 * np.cos(4 * np.pi * tail), axis=1)
        elif number == 6:
            g = 1 + 9 * tail.mean(axis=1) ** 0.25
            first = 1 - np.exp(-4 * first) * np.sin(6 * np.pi * first) ** 6
        else:
            g = 1 + 9 * tail.mean(axis=1)
        ratio = first / g
        shape = 1 - ratio**2 if number in (2, 6) else 1 - np.sqrt(ratio)
        if number == 3:
            shape -= ratio * np.sin(10 * np.pi * first)
        return np.column_stack([first, g * shape])

    return Problem(f"zdt{number}", low, high, 2, evaluate, optimal_tail=np.zeros(variables - 1))
