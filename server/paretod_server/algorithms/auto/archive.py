"""The results that the search works from, and how much new ones add to them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.algorithms.pool import nsga2_order
from paretod_server.arrays import Bools, Floats
from paretod_server.observations import ELSEWHERE, Observations
from paretod_server.pareto.hypervolume import added_hypervolume
from paretod_server.pareto.ranking import nondominated
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

# More would fill the gaps of a very dense front a little better, and slow every plan.
MOST_KEPT = 4000
_BEST_KEPT, _LATEST_KEPT, _FAILURES_KEPT = 2200, 800, 200
_EARLY = 12  # the first results fill the space, and so show how much each objective varies
_MARGIN = 0.1  # from the front's worst values to the reference, in extents


def is_crowded(results: Observations) -> bool:
    return len(results) > MOST_KEPT and len(results[results.source > ELSEWHERE].trials) > MOST_KEPT


def thinned(results: Observations, task: Task) -> Observations:
    """The trials worth keeping of too many: the first, the best, the latest, and some failures;
    and those of sources, which are few to each model anyway."""
    elsewhere = results.source <= ELSEWHERE
    trials = results[~elsewhere].by_trial()
    kept = np.zeros(len(trials), dtype=bool)
    kept[:_EARLY] = kept[-_LATEST_KEPT:] = True
    kept[np.flatnonzero(trials.failed)[-_FAILURES_KEPT:]] = True
    # Results outside the space are all that a study may have after its ranges have moved.
    best = np.flatnonzero(trials.eligible if trials.eligible.any() else trials.whole)
    while len(best) > _BEST_KEPT:
        # In steps, because dropping a whole cluster at once would leave a hole in the front.
        size = max(len(best) * 4 // 5 if len(best) < 4 * MOST_KEPT else len(best) // 2, _BEST_KEPT)
        best = best[nsga2_order(task, trials.outputs[best])[:size]]
    kept[best] = True
    return results[elsewhere | np.isin(results.trial, trials.trial[kept])]


@dataclass(frozen=True, eq=False)
class Extent:
    """Where the front lies, in the training data's units, within the user's reference."""

    ideal: Floats  # (m,)
    size: Floats  # (m,) positive

    @classmethod
    def of(cls, data: TrainingData, task: Task) -> Self:
        front = data.objectives[data.front] if len(data.front) else data.objectives
        reference = task.reference / data.units[: task.objectives]
        if (wanted := ~np.any(front >= reference, axis=1)).any():
            front = front[wanted]
        ideal, size = front.min(axis=0), np.ptp(front, axis=0)
        usual = np.median(np.abs(data.objectives[:_EARLY] - ideal), axis=0)
        return cls(ideal, np.where(size > 1e-9 * usual, size, np.where(usual > 0, usual, 1)))

    def scaled(self, objectives: Floats) -> Floats:
        return (objectives - self.ideal) / self.size


def gain(data: TrainingData, extent: Extent, new: Bools, own: Bools) -> float:
    """What the `own` rows, among the `new`, add to the rest: hypervolume as a share of the front's
    box or, until a design is feasible, the share by which the least violation falls."""
    before, after = (data.violation[rows].min(initial=np.inf) for rows in (~new, own))
    if before > 0:
        return float(1 - after / before) if after < before else 0.0
    if not own[data.front].any():
        return 0.0
    scaled, feasible = extent.scaled(data.objectives), data.violation == 0
    rest, added = scaled[feasible & ~new], scaled[feasible & own]
    if scaled.shape[1] == 1:
        return min(float(rest.min() - added.min()), 1.0)
    reference = np.full(scaled.shape[1], 1 + _MARGIN)
    return added_hypervolume(added, rest[nondominated(rest)], reference)
