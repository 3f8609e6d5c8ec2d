"""DTLZ1 to DTLZ7 (Deb, Thiele, Laumanns and Zitzler 2005), for any number of objectives.

The first m - 1 variables give the position along the front, the rest the distance from it.
"""

import numpy as np

from benchmarks.problems.problem import Problem, product_shape
from paretod_server.arrays import Floats


def dtlz(number: int, variables: int, objectives: int) -> Problem:
    """DTLZ 1 to 7."""
    if not 1 <= number <= 7:
        raise ValueError(f"number: the DTLZ problems are 1 to 7, got {number}")
    if not 2 <= objectives <= variables:
        raise ValueError(f"objectives: needs 2 to {variables} (the variables), got {objectives}")
    split = objectives - 1

    def evaluate(x: Floats) -> Floats:
        position, g = x[:, :split], _distance(number, x[:, split:])[:, None]
        if number == 1:
            return 0.5 * (1 + g) * product_shape(position, 1 - position)
        if number == 7:
            ripples = position * (1 + np.sin(3 * np.pi * position))
            return np.hstack([position, (1 + g) * objectives - ripples.sum(axis=1, keepdims=True)])
        if number == 4:
            position = position**100
        if number in (5, 6):
            position = np.hstack([position[:, :1], (0.5 + g * position[:, 1:]) / (1 + g)])
        angles = position * np.pi / 2
        return (1 + g) * product_shape(np.cos(angles), np.sin(angles))

    # From four objectives up, DTLZ5 and DTLZ6 also have optimal points at other distances.
    known = number not in (5, 6) or objectives <= 3
    tail = np.full(variables - split, 0.0 if number in (6, 7) else 0.5) if known else None
    low, high = np.zeros(variables), np.ones(variables)
    return Problem(f"dtlz{number}", low, high, objectives, evaluate, optimal_tail=tail)


def _distance(number: int, tail: Floats) -> Floats:
    centred = tail - 0.5
    if number in (1, 3):
        return 100 * np.sum(1 + centred**2 - np.cos(20 * np.pi * centred), axis=1)
    if number == 6:
        return np.sum(tail**0.1, axis=1)
    if number == 7:
        return 1 + 9 * tail.mean(axis=1)
    return np.sum(centred**2, axis=1)
