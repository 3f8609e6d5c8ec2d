"""WFG1 to WFG9 (Huband, Hingston, Barone and While 2006).

Variables are scaled to [0, 1], shifted and biased, then reduced to m - 1 positions and one
distance, which a shape function turns into objectives.
"""

import numpy as np

from benchmarks.problems.problem import Problem, product_shape
from paretod_server.arrays import Floats

_OPTIMUM = 0.35


def wfg(number: int, variables: int, objectives: int, positions: int) -> Problem:
    """WFG 1 to 9. The first `positions` variables place a point along the front."""
    if not 1 <= number <= 9:
        raise ValueError(f"number: the WFG problems are 1 to 9, got {number}")
    if objectives < 2 or not 0 < positions < variables or positions % (objectives - 1):
        raise ValueError(
            f"positions: needs a multiple of objectives - 1 below {variables}, got {positions}"
        )
    if number in (2, 3) and (variables - positions) % 2:
        raise ValueError(f"variables: WFG{number} needs an even number of distance variables")
    high = np.linspace(2, 2 * variables, variables)

    def evaluate(z: Floats) -> Floats:
        y = np.clip(_transform(number, z / high, positions), 0, 1)
        reduced = np.clip(_reduce(number, y, positions, objectives), 0, 1)
        position, distance = reduced[:, :-1], reduced[:, -1:]
        if number == 3:
            position[:, 1:] = distance * (position[:, 1:] - 0.5) + 0.5
        return distance + front_at(number, position)

    # WFG1's bias magnifies the rounding of 0.35; the optima of WFG8 and WFG9 move with position.
    known = number in (2, 4, 5, 6, 7) or (number == 3 and objectives == 2)
    tail = _OPTIMUM * high[positions:] if known else None
    return Problem(f"wfg{number}", 0 * high, high, objectives, evaluate, optimal_tail=tail)


def front_at(number: int, position: Floats) -> Floats:
    """The objectives at (n, m - 1) reduced positions, at no distance from the front."""
    return 2.0 * np.arange(1, position.shape[1] + 2) * _shape(number, position)


def _transform(number: int, y: Floats, positions: int) -> Floats:
    if number == 4:
        return _multimodal(y, 30, 10)
    if number == 5:
        return _deceptive(y)
    original, y = y, y.copy()
    if number in (7, 9):
        for i in range(positions if number == 7 else y.shape[1] - 1):
            y[:, i] = _dependent(original[:, i], original[:, i + 1 :])
    if number == 8:
        for i in range(positions, y.shape[1]):
            y[:, i] = _dependent(original[:, i], original[:, :i])
    head, tail = y[:, :positions], y[:, positions:]
    if number == 9:
        return np.hstack([_deceptive(head), _multimodal(tail, 30, 95)])
    tail = np.abs(tail - _OPTIMUM) / np.where(tail <= _OPTIMUM, _OPTIMUM, 1 - _OPTIMUM)
    if number == 1:
        return np.hstack([head, np.interp(tail, [0, 0.75, 0.85, 1], [0, 0.8, 0.8, 1])]) ** 0.02
    if number in (2, 3):
        pairs = np.split(tail, tail.shape[1] // 2, axis=1)
        tail = np.column_stack([_nonseparable(pair) for pair in pairs])
    return np.hstack([head, tail])


def _reduce(number: int, y: Floats, positions: int, objectives: int) -> Floats:
    columns = np.arange(y.shape[1])
    groups = [*np.split(columns[:positions], objectives - 1), columns[positions:]]
    if number in (6, 9):
        return np.column_stack([_nonseparable(y[:, group]) for group in groups])
    weights = columns + 1.0 if number == 1 else np.ones(len(columns))
    return np.column_stack(
        [y[:, group] @ weights[group] / weights[group].sum() for group in groups]
    )


def _shape(number: int, position: Floats) -> Floats:
    angles, first = position * np.pi / 2, position[:, 0]
    if number == 3:
        return product_shape(position, 1 - position)
    if number > 3:
        return product_shape(np.sin(angles), np.cos(angles))
    shape = product_shape(1 - np.cos(angles), 1 - np.sin(angles))
    if number == 1:
        shape[:, -1] = 1 - first + np.sin(10 * np.pi * first) / (10 * np.pi)
    else:
        shape[:, -1] = 1 - first * np.cos(5 * np.pi * first) ** 2
    return shape


def _deceptive(y: Floats) -> Floats:
    """A well 0.002 wide at the optimum, and false minima of 0.05 at both ends."""
    knots = [0, _OPTIMUM - 0.001, _OPTIMUM, _OPTIMUM + 0.001, 1]
    return np.asarray(np.interp(y, knots, [0.05, 1, 0, 1, 0.05]))


def _multimodal(y: Floats, minima: int, hills: int) -> Floats:
    offset = np.abs(y - _OPTIMUM) / (2 * np.where(y <= _OPTIMUM, _OPTIMUM, _OPTIMUM - 1))
    waves = np.cos((4 * minima + 2) * np.pi * (0.5 - offset))
    return (1 + waves + 4 * hills * offset**2) / (hills + 2)


def _dependent(y: Floats, others: Floats) -> Floats:
    """Raise y to a power, from 0.02 to 50, that the mean of other variables sets."""
    return y ** np.interp(others.mean(axis=1), [0, 0.5, 1], [0.02, 1, 50])


def _nonseparable(y: Floats) -> Floats:
    size = y.shape[1]
    half = (size + 1) // 2
    gaps = np.abs(y[:, :, None] - y[:, None, :]).sum(axis=(1, 2))
    return (y.sum(axis=1) + gaps) / (half * (1 + 2 * size - 2 * half))
