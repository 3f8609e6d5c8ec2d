"""The knee problems (Branke, Deb, Dierolf and Osswald 2004), whose fronts have convex bulges."""

import numpy as np

from benchmarks.problems.problem import Problem, product_shape
from paretod_server.arrays import Floats


def deb2dk(knees: int, variables: int = 30) -> Problem:
    def evaluate(x: Floats) -> Floats:
        angle = x[:, :1] * np.pi / 2
        radius = _radius(x[:, :1], knees, 1)
        return _distance(x, 1) * radius * np.hstack([np.sin(angle), np.cos(angle)])

    return Problem(f"deb2dk-k{knees}", *_cube(variables, 2), evaluate, 0, np.zeros(variables - 1))


def do2dk(knees: int, skew: int = 1, variables: int = 30) -> Problem:
    def evaluate(x: Floats) -> Floats:
        first = x[:, :1]
        turn = first / 2 ** (skew + 1) + 1 + (2**skew - 1) / 2 ** (skew + 2)
        shape = np.hstack([np.sin(np.pi * turn), np.cos(np.pi * (first / 2 + 1))]) + 1
        return _distance(x, 1) * _radius(first, knees, 2 ** (skew / 2)) * shape

    return Problem(f"do2dk-k{knees}", *_cube(variables, 2), evaluate, 0, np.zeros(variables - 1))


def deb3dk(knees: int, variables: int = 12, ripple: float = 1) -> Problem:
    """Implementations differ: `ripple` is 1 in some and 2 in others."""

    def evaluate(x: Floats) -> Floats:
        angles = x[:, :2] * np.pi / 2
        radius = _radius(x[:, :2], knees, ripple).mean(axis=1, keepdims=True)
        return _distance(x, 2) * radius * product_shape(np.sin(angles), np.cos(angles))

    return Problem(f"deb3dk-k{knees}", *_cube(variables, 3), evaluate, 0, np.zeros(variables - 2))


def _cube(variables: int, objectives: int) -> tuple[Floats, Floats, int]:
    return np.zeros(variables), np.ones(variables), objectives


def _distance(x: Floats, positions: int) -> Floats:
    return 1 + 9 / (x.shape[1] - 1) * x[:, positions:].sum(axis=1, keepdims=True)


def _radius(position: Floats, knees: int, ripple: float) -> Floats:
    return 5 + 10 * (position - 0.5) ** 2 + ripple * np.cos(2 * knees * np.pi * position) / knees
