"""Puts a fit and a criterion together, into the score that a maximiser climbs."""

import numpy as np

from paretod_server.acquisition.criterion import Criterion, CriterionInputs, Rating
from paretod_server.acquisition.improvement import over_best
from paretod_server.arrays import Floats
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.goals import Distance

_CHUNK = 256  # candidates scored at once, so that the arrays stay in cache


class Acquisition:
    """The criterion, weighted by the chance that the constraints hold and that the simulator does
    not fail. With no feasible design yet, it is that chance alone."""

    def __init__(
        self, fit: Fit, criterion: Criterion, remaining: int, random: np.random.Generator
    ) -> None:
        self._fit, self._power = fit, criterion.feasibility_power
        self._rating: Rating | None = None
        if len(fit.front):
            warps = [goal.warp for goal in fit.goals]
            folded = np.array([isinstance(goal, Distance) for goal in fit.goals])
            inputs = CriterionInputs(
                fit.front,
                fit.observed,
                fit.reference,
                warps,
                remaining,
                folded,
                fit.changeable,
                fit.outlook(),
            )
            several = len(warps) > 1
            self._rating = (
                criterion.rating(inputs, random)
                if several
                else over_best(fit.front, warps[0], folded)
            )

    def __call__(self, points: Floats) -> Floats:
        starts = range(0, len(points), _CHUNK)
        return np.concatenate([self.rated(points[start : start + _CHUNK])[0] for start in starts])

    def rated(self, points: Floats) -> tuple[Floats, Floats]:
        """The (c,) scores on a logarithmic scale, and the goals' (t, c) warped means."""
        fit, candidates = self._fit, self._fit.candidates(points)
        scores = self._power * fit.log_feasible(candidates)
        if not self._rating:
            return scores, np.zeros((len(fit.goals), len(points)))
        mean, deviation = fit.predict(candidates)
        return scores + self._rating(mean, fit.resolved(deviation)), mean
