"""The Tchebycheff subproblems, and the design that each holds."""

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.observations import Observations
from paretod_server.pareto.ranking import total_violation
from paretod_server.pareto.weights import even_weights
from paretod_server.task import Task

_INFEASIBLE = 1e200  # above any Tchebycheff value
_AT_ONCE = 500  # rows of a table that has a column for every subproblem


class Subproblems:
    """`members` has one row for each subproblem, or none before the first results."""

    def __init__(
        self, task: Task, count: int, neighbours: int, scaled: bool, inverse: bool
    ) -> None:
        from scipy.spatial import KDTree

        self._task, self._scaled = task, scaled
        weights, size = even_weights(count, task.objectives), min(neighbours, count)
        places = weights if task.objectives > 1 else np.arange(count)[:, None]
        tree = KDTree(places)
        self.neighbours: Ints = np.empty((count, size), dtype=np.int64)  # (N, K)
        for start in range(0, count, _AT_ONCE):
            rows = slice(start, start + _AT_ONCE)
            self.neighbours[rows] = tree.query(places[rows], size)[1]
        # With next to no weight on an objective, a design that is poor in it would hold its place.
        spacing = count ** (-1 / max(task.objectives - 1, 1))
        weights = np.maximum(weights, 1e-4 if inverse else min(spacing / 4, 0.01))
        # Inverse weights put each optimum on its vector's ray, which spreads them more evenly.
        if inverse:
            weights = 1 / weights / np.sum(1 / weights, axis=1, keepdims=True)
        self._weights = weights.T.copy()  # (m, N)
        self.members = Observations.empty(task)
        self.extremes = Observations.empty(task)  # the best in each objective, which give z*

    def __len__(self) -> int:
        return len(self.neighbours)

    def fill(self, held: Bools, members: Observations, spares: Observations) -> None:
        """Seat the members where `held`, and give every other subproblem its best spare."""
        self.members = spares[np.arange(len(self)) % len(spares)]
        source, lowest = np.full(len(self), len(members)), np.full(len(self), np.inf)
        for start in range(0, len(spares), _AT_ONCE):
            values = self.values(spares[start : start + _AT_ONCE])[0]
            better = values.min(axis=0) < lowest
            source[better] = len(members) + start + values.argmin(axis=0)[better]
            lowest = np.minimum(lowest, values.min(axis=0))
        source[held] = np.arange(len(members))
        self.members = Observations.joined([members, spares])[source]

    def lower_ideal(self, results: Observations) -> None:
        if len(both := Observations.joined([self.extremes, results])):
            self.extremes = both[both.objectives.argmin(axis=0)]

    def values(self, results: Observations) -> tuple[Floats, Floats]:
        """Eq. 5: (n, N) for the results on every subproblem, and (N,) for its own member.

        An infeasible design is worse than any feasible one, and ranks by its violation.
        """
        from paretod_server.algorithms.evolution.moead.kernels import tchebycheff

        members, ideal = self.members, self.extremes.objectives.diagonal()
        both = np.concatenate([results.objectives, members.objectives])
        distance = np.abs(both / 2 - ideal / 2).T.copy()
        if self._scaled:
            extent = distance[:, len(results) :].max(axis=1)
            extent = np.where(extent > 0, extent, np.maximum(distance.max(axis=1), 1e-300))
            with np.errstate(over="ignore"):
                distance /= extent[:, None]
        values, own = tchebycheff(np.minimum(distance, _INFEASIBLE / 2), self._weights)
        if len(self._task.limits):
            excess = self._task.excess(np.vstack([results.constraints, members.constraints]))
            violation = total_violation(excess)
            penalty = np.where(violation > 0, _INFEASIBLE * (1 + violation), 0)
            values, own = values + penalty[: len(results), None], own + penalty[len(results) :]
        return values, own

    def offer(
        self,
        results: Observations,
        pools: Bools,
        most: int,
        fittest: bool,
        random: np.random.Generator,
    ) -> Floats:
        """Algorithm 1, lines 11 to 18: each result replaces at most `most` members that it beats,
        among the (n, N) subproblems of its pool: any of them, or if `fittest` those that gain most.
        Returns each subproblem's relative gain."""
        # Imported late, because Numba takes a while to load.
        from paretod_server.algorithms.evolution.moead.kernels import replaced

        self.lower_ideal(results)
        values, own = self.values(results)
        before, lots = own.copy(), random.random((0, 0) if fittest else values.shape)
        self.members = Observations.joined([self.members, results])[
            replaced(values, own, pools, most, lots)
        ]
        return 1 - own / np.maximum(before, 1e-300)
