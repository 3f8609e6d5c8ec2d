"""What the models expect of untried designs. Shapes: c candidates, t goals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.pareto.ranking import nondominated
from paretod_server.space.box import Box
from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.gaussian import log_between
from paretod_server.surrogates.goals import Goal
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.model import Model

# Where a simulator fails the models extrapolate freely and often promise the most, so the plain
# probability of success would not be deterrent enough.
_FAILURE_AVERSION = 4
# With context or drift, a design is of use only while it keeps its limits. So it should clear them:
# by so many deviations, and by this share of the output's spread.
_MARGIN = 1.0, 0.03


@dataclass(eq=False)
class Fit:
    """Models of the goals, of the constraints and of failure, and what they were built from."""

    box: Box
    noisy: bool
    changeable: bool
    goals: Sequence[Goal]
    constraints: Sequence[Model]
    limits: Floats  # (constraints, 2) warped
    failures: FailureModel | None
    # Columns are the goals, unwarped.
    front: Floats  # feasible and not dominated
    observed: Floats  # every modelled design
    reference: Floats  # (t,) the user's; NaN where none is given
    columns: Ints  # which objectives the goals are, unless they are scalarised
    leaders: Ints  # the training data's rows that are on the front
    hints: Floats  # (h, d) the best designs of the sources, if any guides a goal
    context: Floats  # the (1, Q) features of the one that it predicts for
    failure_aversion: float = _FAILURE_AVERSION

    def candidates(self, points: Floats) -> Candidates:
        return Candidates(points, self.box, self.context)

    def predict(self, candidates: Candidates) -> tuple[Floats, Floats]:
        """The goals' (t, c) warped means and deviations."""
        return _predicted(self.goals, candidates)

    def resolved(self, deviation: Floats) -> Floats:
        """The part of the goals' deviations that one trial resolves: how far a mean may move."""
        if not self.noisy:
            return deviation
        return deviation**2 / np.sqrt(
            deviation**2 + np.array([[goal.noise] for goal in self.goals])
        )

    def expected(self, candidates: Candidates) -> tuple[Floats, Bools]:
        """The goals' (c, t) likeliest values, unwarped; and which designs are probably feasible."""
        pairs = zip(self.goals, self.predict(candidates)[0], strict=True)
        values = np.column_stack([goal.warp.inverse(mean) for goal, mean in pairs])
        return values, self.log_feasible(candidates) > np.log(0.5)

    def outlook(self) -> Floats | None:
        """The goals' values at the hints that are probably feasible."""
        if not len(self.hints):
            return None
        values, likely = self.expected(self.candidates(self.hints))
        return values[likely]

    def log_feasible(self, candidates: Candidates) -> Floats:
        """The logarithm of the chance that a design can be evaluated and meets the constraints."""
        total = np.zeros(len(candidates.features))
        if self.constraints:
            mean, deviation = _predicted(self.constraints, candidates)
            lower, upper = (self.limits.T[:, :, None] - mean) / deviation
            if self.changeable:
                margin = np.minimum(_MARGIN[0] + _MARGIN[1] / deviation, (upper - lower) / 4)
                lower, upper = lower + margin, upper - margin
            total += log_between(lower, upper).sum(axis=0)
        if self.failures:
            total += self.failure_aversion * np.log(
                self.failures.success(candidates.features) + 1e-3
            )
        return total

    def discount(self, points: Floats) -> None:
        """Expect to learn nothing more at these designs."""
        for point in points:
            lone = self.candidates(point[None])
            for model in (*self.goals, *self.constraints):
                model.expect(lone)

    def anticipate(self, points: Floats) -> None:
        """Count pending designs as if they had given what is predicted."""
        if len(points) and len(self.front):
            values, likely = self.expected(self.candidates(points))
            front = np.vstack([self.front, values[likely]])
            self.front = front[nondominated(front)]
        self.discount(points)


def _predicted(models: Sequence[Goal], candidates: Candidates) -> tuple[Floats, Floats]:
    both = np.array([model.predict(candidates) for model in models])
    return both[:, 0], both[:, 1]
