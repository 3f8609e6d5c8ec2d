"""What the models expect of untried designs."""

from collections.abc import Sequence

import numpy as np

from paretod_server.algorithms.ego.gaussian import log_between
from paretod_server.arrays import Floats
from paretod_server.models.failures import FailureModel
from paretod_server.models.posterior import Basis
from paretod_server.models.surrogate import Model
from paretod_server.pareto.ranking import nondominated

# Where a simulator fails the models extrapolate freely and often promise the most, so the plain
# probability of success would not be deterrent enough.
_FAILURE_AVERSION = 4


class Forecast:
    """Models of the goals, of the constraints and of failure."""

    def __init__(
        self,
        goals: Sequence[Model],
        front: Floats,
        constraints: Sequence[Model],
        limits: Floats,
        failures: FailureModel | None,
    ) -> None:
        self.goals, self.front = goals, front
        self._constraints, self._failures = constraints, failures
        self._limits = limits.copy()
        for pair, model in zip(self._limits, constraints, strict=True):
            pair[np.isfinite(pair)] = model.warp(pair[np.isfinite(pair)])

    def predict(self, candidates: Basis) -> tuple[Floats, Floats]:
        """The goals' (t, c) warped means and deviations."""
        return _predicted(self.goals, candidates)

    def log_feasible(self, candidates: Basis) -> Floats:
        """The logarithm of the chance that a design can be evaluated and meets the constraints."""
        total = np.zeros(len(candidates.features))
        if self._constraints:
            mean, deviation = _predicted(self._constraints, candidates)
            lower, upper = (self._limits.T[:, :, None] - mean) / deviation
            total += log_between(lower, upper).sum(axis=0)
        if self._failures:
            total += _FAILURE_AVERSION * np.log(self._failures.success(candidates.features) + 1e-3)
        return total

    def discount(self, features: Floats) -> None:
        """Expect to learn nothing more at these designs."""
        for point in map(Basis, features[:, None]):
            for model in (*self.goals, *self._constraints):
                model.posterior.expect(point)

    def anticipate(self, features: Floats) -> None:
        """Count pending designs as if they had given what is predicted."""
        if len(features) and len(self.front):
            pending = Basis(features)
            means = self.predict(pending)[0][:, self.log_feasible(pending) > np.log(0.5)]
            values = [goal.warp.inverse(mean) for goal, mean in zip(self.goals, means, strict=True)]
            front = np.vstack([self.front, np.column_stack(values)])
            self.front = front[nondominated(front)]
        self.discount(features)


def _predicted(models: Sequence[Model], candidates: Basis) -> tuple[Floats, Floats]:
    both = np.array([model.posterior.predict(candidates) for model in models])
    return both[:, 0], both[:, 1]
