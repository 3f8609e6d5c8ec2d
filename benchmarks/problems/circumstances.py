"""Test problems as another rig, the weather or the hour would change them."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.harness.scoring import PROBLEMS, yardstick
from benchmarks.problems.dtlz import dtlz
from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

RIGS = {
    **{name: PROBLEMS[name] for name in ("four-bar-truss", "vehicle-safety", "welded-beam")},
    "dtlz2": dtlz(2, variables=5, objectives=2),
}
NOISE = 0.03  # of the front's range, as is the next
OFFSET = 0.3  # between the readings at the two ends of a context's range
_PERIOD = 33  # trials, from one cold night to the next


def moved(problem: Problem, by: float) -> Problem:
    """The same front, but what lay in the middle of each range now lies so far to one side."""
    width, signs = problem.high - problem.low, (-1.0) ** np.arange(len(problem.low))
    odds = ((0.5 + by) / (0.5 - by)) ** signs

    def evaluate(x: Floats) -> Floats:
        unit = (x - problem.low) / width
        return problem.evaluate(problem.low + width * odds * unit / (1 + (odds - 1) * unit))

    return replace(problem, evaluate=evaluate, optimal_tail=None)


def sister(problem: Problem) -> Problem:
    """Its optima lie a twentieth of each range away, and it has another gain and zero."""
    near, m = moved(problem, 0.05), problem.objectives
    ranges = np.ptp(yardstick(problem).front, axis=0)

    def evaluate(x: Floats) -> Floats:
        outputs = near.evaluate(x)
        outputs[:, :m] = 1.6 * outputs[:, :m] + 0.7 * ranges
        return outputs

    return replace(near, evaluate=evaluate)


@dataclass
class ChangingRig:
    """From state 0 to state 1, its optima move by 0.3 of each range, and its objectives rise."""

    problem: Problem
    seed: int

    def __post_init__(self) -> None:
        self._random, self._yardstick = np.random.default_rng(self.seed), yardstick(self.problem)
        self._ranges = np.append(
            np.ptp(self._yardstick.front, axis=0), [0] * self.problem.constraints
        )

    def truth(self, rows: Floats, state: float) -> Floats:
        return self._bare(rows, state) + OFFSET * state * self._ranges

    def read(self, rows: Floats, state: float) -> Floats:
        truth = self.truth(rows, state)
        return truth + NOISE * self._ranges * self._random.normal(size=truth.shape)

    def share(self, rows: Floats, state: float) -> float:
        """Of the best front's hypervolume, that these designs truly have in this state."""
        measure = self._yardstick
        return measure.hypervolume(self._bare(rows, state)) / measure.hypervolume(measure.front)

    def _bare(self, rows: Floats, state: float) -> Floats:
        return moved(self.problem, 0.3 * (state - 0.5)).evaluate(rows)


def weather(trial: int) -> float:
    return float(0.5 - 0.5 * np.cos(2 * np.pi * trial / _PERIOD))
