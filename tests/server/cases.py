"""Small problems for optimisers, and checks on what they propose."""

import numpy as np

from paretod_server.observations import REPEAT
from paretod_server.space.parameters import Categorical, Numeric
from paretod_server.space.space import Space
from paretod_server.task import Task

MIXED = [
    Numeric("x", 0, 1),
    Numeric("rate", 1e-6, 0.3, log=True),
    Numeric("gap", 0, 1, step=0.1),
    Numeric("count", 1, 5, integer=True),
    Categorical("finish", ("cast", "milled", "printed")),
]


def task(parameters=3, objectives=2, constraints=0, relations=()):
    if isinstance(parameters, int):
        parameters = [Numeric(f"x{i}", 0, 1) for i in range(parameters)]
    limits = np.tile([-np.inf, 0.0], (constraints, 1))
    return Task(Space(parameters, relations), np.full(objectives, np.nan), limits)


def bowls(rows):
    return np.column_stack([np.sum((rows - 0.2) ** 2, axis=1), np.sum((rows - 0.6) ** 2, axis=1)])


def mixed(rows):
    x, rate, gap, count, finish = rows.T
    cost = (finish - 1) ** 2 + np.log10(rate / 1e-6) / 5 + count / 5
    return np.column_stack([x + cost, 1 - x + cost + (gap - 0.3) ** 2, 0.2 - x])


def failed_fit(study):
    return "could not be fitted" in study.note


def all_new(told, count):
    """Whether the budget was spent, and no design came twice unless a repeat was meant."""
    new = told.points[told.tag != REPEAT]
    return len(told) == count and distinct(new) == len(new) >= count // 3


def distinct(points):
    return len(np.unique(points, axis=0))
