"""The front of everything observed, for an optimiser that searches from it."""

import numpy as np

from paretod_server.algorithms.interface import History
from paretod_server.algorithms.pool import Pool
from paretod_server.observations import Observations
from paretod_server.pareto.ranking import nondominated
from paretod_server.task import Task


class BestSoFar:
    """It needs no state: it is read from the history on first use, and then kept up to date."""

    def __init__(self, task: Task, history: History) -> None:
        self._task, self._history = task, history
        self._front: Observations | None = None
        self._designs: set[int] = set()

    def observe(self, results: Observations) -> None:
        designs = results.design.tolist()
        if len(set(designs)) < len(designs) or not self._designs.isdisjoint(designs):
            self._front = None  # a repeat moves an estimate, and so may uncover dominated designs
        if self._front is not None:
            self._designs.update(designs)
            self._front = front_of(self._task, Observations.joined([self._front, results]))

    def results(self) -> Observations:
        """One row a design, by id, with its estimates."""
        if self._front is None:
            everything = self._history.results()
            self._designs = set(everything.design.tolist())
            self._front = front_of(self._task, everything)
        return self._front


def front_of(task: Task, results: Observations) -> Observations:
    pool = Pool(task, results[results.eligible])
    designs = pool.samples[pool.first]
    if len(designs) < len(pool.samples):
        outputs = pool.groups.estimates(pool.samples.outputs, task.estimators)
        designs = designs.with_outputs(outputs)
    feasible = np.flatnonzero(task.feasible(designs.constraints))
    return designs[feasible[nondominated(designs.objectives[feasible])]]
