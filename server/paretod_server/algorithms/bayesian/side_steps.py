"""Designs beside the most promising one, for a noisy study whose circumstances change.

A search that stays where the optimum was would take its moving for an offset, or for noise.
"""

import numpy as np

from paretod_server.acquisition.maximizer import Score
from paretod_server.arrays import Floats
from paretod_server.space.space import Space
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

_STEP = 0.13  # of a range; a longer one shows more of a slope, and gives a worse design
_MOST_MOVED = 6  # parameters at once
_LAST = 10  # designs of the budget, which take none


def is_due(task: Task, data: TrainingData, pending: int, room: int) -> bool:
    """For every other design."""
    changing = task.drift or np.ptp(data.context, axis=0).max(initial=0) > _STEP
    return bool(task.noisy and changing and (len(data.points) + pending) % 2 == 0 and room > _LAST)


def beside(point: Floats, space: Space, score: Score, random: np.random.Generator) -> Floats:
    """Up to two, best first. A parameter on a bound mostly stays, as that optimum seldom moves."""
    shape = 2, len(point)
    chance = np.where(np.abs(point - 0.5) < 0.49, 1, 0.15) * ~space.box.categorical
    moving = random.random(shape) < chance * min(_MOST_MOVED / max(chance.sum(), 1), 1)
    points = space.valid(point + moving * random.choice([-_STEP, _STEP], shape))
    return points[np.argsort(-score(points))] if len(points) else points
