"""The designs that a population-based optimiser holds, with all their samples."""

from functools import cached_property

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import Groups
from paretod_server.observations import REPEAT, Observations
from paretod_server.pareto.ranking import best_first, total_violation
from paretod_server.task import Task


class Pool:
    """Rows are designs, by id. Only eligible results enter."""

    def __init__(self, task: Task, samples: Observations | None = None) -> None:
        self._task = task
        self.samples = Observations.empty(task) if samples is None else samples
        self.designs = ids = self.samples.design
        self.first = self._member = np.arange(len(ids))
        if not (ids[1:] > ids[:-1]).all():
            self.designs, self.first, self._member = np.unique(
                ids, return_index=True, return_inverse=True
            )

    def __len__(self) -> int:
        return len(self.designs)

    @cached_property
    def groups(self) -> Groups:
        return Groups(self._member)

    @property
    def trials(self) -> Ints:
        """A trial of each design, by which to repeat it."""
        return self.samples.trial[self.first]

    @property
    def points(self) -> Floats:
        return self.samples.points[self.first]

    def with_results(self, results: Observations) -> "Pool":
        # A late repeat must not bring back a design that has been dropped, on one lucky draw.
        wanted = results.eligible
        if (repeats := results.tag == REPEAT).any():
            wanted &= ~repeats | np.isin(results.design, [*self.designs, *results.design[~repeats]])
        return Pool(self._task, Observations.joined([self.samples, results[wanted]]))

    def only(self, designs: Ints) -> "Pool":
        wanted = np.sort(designs)
        kept = wanted.searchsorted(self.designs, "right") > wanted.searchsorted(self.designs)
        return Pool(self._task, self.samples[kept[self._member]])

    def rows_of(self, designs: Ints) -> Ints:
        return np.searchsorted(self.designs, designs)

    def scattered(self) -> Bools:
        """Which designs have samples that differ."""
        outputs = self.samples.outputs
        return (
            np.bincount(self._member, np.any(outputs != outputs[self.first[self._member]], axis=1))
            > 0
        )

    def ranked(self) -> Ints:
        """The rows in NSGA-II's order of their estimates."""
        if len(self) == len(self.samples):
            return nsga2_order(self._task, self.samples.outputs[self.first])
        return nsga2_order(
            self._task, self.groups.estimates(self.samples.outputs, self._task.estimators)
        )


def nsga2_order(task: Task, outputs: Floats) -> Ints:
    """(n, m + k) values to their rows, best first."""
    m = task.objectives
    if not len(task.limits):
        return best_first(outputs, np.zeros(len(outputs)))
    return best_first(outputs[:, :m], total_violation(task.excess(outputs[:, m:])))
