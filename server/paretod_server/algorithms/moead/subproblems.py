"""The Tchebycheff subproblems, and the design that each holds."""

import numpy as np

from paretod_server.algorithms.interface import Results, Task
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.pareto.ranking import total_violation
from paretod_server.pareto.weights import even_weights

_INFEASIBLE = 1e200  # above any Tchebycheff value


class Subproblems:
    """`members` has one row for each subproblem, or none before the first results."""

    def __init__(
        self, task: Task, count: int, neighbours: int, scaled: bool, inverse: bool
    ) -> None:
        from scipy.spatial import KDTree

        self._task, self._scaled = task, scaled
        weights, size = even_weights(count, task.objectives), min(neighbours, count)
        places = weights if task.objectives > 1 else np.arange(count)[:, None]
        self.neighbours: Ints = KDTree(places).query(places, size)[1]  # (N, K)
        # With no weight at all on an objective, a dominated design could hold its place for ever.
        weights = np.maximum(weights, 1e-4)
        # Inverse weights put each optimum on its vector's ray, which spreads them more evenly.
        self._weights = (
            1 / weights / np.sum(1 / weights, axis=1, keepdims=True) if inverse else weights
        )
        self.members = Results.empty(task)
        self.extremes = Results.empty(task)  # the best in each objective, which give z*

    def __len__(self) -> int:
        return len(self._weights)

    def fill(self, held: Bools, members: Results, spares: Results) -> None:
        """Seat the members where `held`, and give every other subproblem its best spare."""
        self.members = spares[np.arange(len(self)) % len(spares)]
        source = len(members) + self.values(spares)[0].argmin(axis=0)
        source[held] = np.arange(len(members))
        self.members = Results.joined([members, spares])[source]

    def lower_ideal(self, results: Results) -> None:
        if len(both := Results.joined([self.extremes, results])):
            self.extremes = both[both.objectives.argmin(axis=0)]

    def values(self, results: Results) -> tuple[Floats, Floats]:
        """Eq. 5: (n, N) for the results on every subproblem, and (N,) for its own member.

        An infeasible design is worse than any feasible one, and ranks by its violation.
        """
        members, ideal = self.members, np.diag(self.extremes.objectives)
        both = np.vstack([results.objectives, members.objectives])
        distance = np.abs(both / 2 - ideal / 2)
        if self._scaled:
            extent = distance[len(results) :].max(axis=0)
            with np.errstate(over="ignore"):
                distance /= np.where(extent > 0, extent, np.maximum(distance.max(axis=0), 1e-300))
        distance = np.minimum(distance, _INFEASIBLE / 2)
        new, held = np.split(distance, [len(results)])
        values = new[:, :1] * self._weights[:, 0]
        for column, weights in zip(new.T[1:], self._weights.T[1:], strict=True):
            np.maximum(values, column[:, None] * weights, out=values)
        own = np.max(held * self._weights, axis=1)
        if len(self._task.limits):
            excess = self._task.excess(np.vstack([results.constraints, members.constraints]))
            violation = total_violation(excess)
            penalty = np.where(violation > 0, _INFEASIBLE * (1 + violation), 0)
            values, own = values + penalty[: len(results), None], own + penalty[len(results) :]
        return values, own

    def offer(
        self, results: Results, pools: Bools, most: int, fittest: bool, random: np.random.Generator
    ) -> Floats:
        """Algorithm 1, lines 11 to 18: each result replaces at most `most` members that it beats,
        among the (n, N) subproblems of its pool: any of them, or if `fittest` those that gain most.
        Returns each subproblem's relative gain."""
        self.lower_ideal(results)
        values, own = self.values(results)
        before, source = own.copy(), np.arange(len(self))
        for row in np.flatnonzero(np.any((values < own) & pools, axis=1)):
            beaten = np.flatnonzero((values[row] < own) & pools[row])
            if len(beaten) > most:
                order = (
                    np.argsort(values[row, beaten] / own[beaten], kind="stable")
                    if fittest
                    else random.permutation(len(beaten))
                )
                beaten = beaten[order[:most]]
            own[beaten], source[beaten] = values[row, beaten], len(self) + row
        self.members = Results.joined([self.members, results])[source]
        return 1 - own / np.maximum(before, 1e-300)
