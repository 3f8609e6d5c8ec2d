"""What the models expect of untried designs."""

from collections.abc import Sequence

import numpy as np

from paretod_server.acquisition.gaussian import log_between
from paretod_server.arrays import Bools, Floats
from paretod_server.pareto.ranking import nondominated
from paretod_server.space.box import Box
from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.features import Candidates, Model
from paretod_server.surrogates.goals import Goal

# Where a simulator fails the models extrapolate freely and often promise the most, so the plain
# probability of success would not be deterrent enough.
_FAILURE_AVERSION = 4


class Surrogates:
    """Models of the goals, of the constraints and of failure."""

    def __init__(
        self,
        box: Box,
        goals: Sequence[Goal],
        front: Floats,
        constraints: Sequence[Model],
        limits: Floats,
        failures: FailureModel | None,
    ) -> None:
        self._box, self.goals, self.front = box, goals, front
        self._constraints, self._failures = constraints, failures
        self._limits = limits.copy()
        for pair, model in zip(self._limits, constraints, strict=True):
            pair[np.isfinite(pair)] = model.warp(pair[np.isfinite(pair)])

    def predict(self, candidates: Candidates, noisy: bool = False) -> tuple[Floats, Floats]:
        """The goals' (t, c) warped means and deviations.

        Under noise one sample resolves only part of the doubt, and the deviation is that part:
        how far the mean may move.
        """
        mean, deviation = _predicted(self.goals, candidates)
        if noisy:
            noise = np.array([[goal.noise] for goal in self.goals])
            deviation = deviation**2 / np.sqrt(deviation**2 + noise)
        return mean, deviation

    def expected(self, candidates: Candidates) -> tuple[Floats, Bools]:
        """The goals' (c, t) likeliest values, unwarped; and which designs are probably feasible."""
        pairs = zip(self.goals, self.predict(candidates)[0], strict=True)
        values = np.column_stack([goal.warp.inverse(mean) for goal, mean in pairs])
        return values, self.log_feasible(candidates) > np.log(0.5)

    def log_feasible(self, candidates: Candidates) -> Floats:
        """The logarithm of the chance that a design can be evaluated and meets the constraints."""
        total = np.zeros(len(candidates.features))
        if self._constraints:
            mean, deviation = _predicted(self._constraints, candidates)
            lower, upper = (self._limits.T[:, :, None] - mean) / deviation
            total += log_between(lower, upper).sum(axis=0)
        if self._failures:
            total += _FAILURE_AVERSION * np.log(self._failures.success(candidates.features) + 1e-3)
        return total

    def discount(self, points: Floats) -> None:
        """Expect to learn nothing more at these designs."""
        for point in points:
            lone = Candidates(point[None], self._box)
            for model in (*self.goals, *self._constraints):
                model.expect(lone)

    def anticipate(self, points: Floats) -> None:
        """Count pending designs as if they had given what is predicted."""
        if len(points) and len(self.front):
            values, likely = self.expected(Candidates(points, self._box))
            front = np.vstack([self.front, values[likely]])
            self.front = front[nondominated(front)]
        self.discount(points)


def _predicted(models: Sequence[Goal], candidates: Candidates) -> tuple[Floats, Floats]:
    both = np.array([model.predict(candidates) for model in models])
    return both[:, 0], both[:, 1]
