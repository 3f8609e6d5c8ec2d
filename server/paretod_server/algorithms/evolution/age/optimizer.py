"""The (μ + λ) algorithm, whose population approximates everything seen so far."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from paretod_server.algorithms.evolution.breeding import BreedingOptions, generation
from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.algorithms.options import one_of, real
from paretod_server.algorithms.pool import nsga2_order
from paretod_server.arrays import Bools, Floats
from paretod_server.observations import Observations
from paretod_server.pareto.ranking import nondominated
from paretod_server.task import Task

if TYPE_CHECKING:
    from paretod_server.algorithms.evolution.age.archive import Archive

_DRIFT = 1.5  # the factor by which an objective's range may change before the scales follow it
_MOST_CANDIDATES = 10  # times the population


@dataclass(frozen=True)
class AgeOptions(BreedingOptions):
    approximation: str = one_of("additive", "multiplicative")
    scaling: str = one_of("range", "none")
    epsilon: float = real(0.0, 0, 1e300)


class Age(Optimizer):
    """Like `Nsga2`, it selects among whatever has come in whenever work runs out.

    The archive is not part of the state: a loaded copy rebuilds it from the history.
    """

    options: AgeOptions

    def __init__(
        self, task: Task, options: AgeOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._size = options.population or 0
        self._members = self._arrivals = Observations.empty(task)
        self._archive: Archive | None = None
        self._bounds = np.zeros((0, task.objectives))  # the low and high that the scales rest on
        self._not_positive = 0

    def observe(self, results: Observations) -> None:
        self._not_positive += int(np.sum(results.eligible & ~self._positive(results)))
        self._arrivals = Observations.joined([self._arrivals, self._usable(results)])

    def propose(self, request: Request) -> Proposal:
        self._size = self._size or min(max(request.budget // 10, 10), 100)
        arrivals, parents = len(self._arrivals), self._select()
        proposal = generation(self, request, parents, self._size, len(parents), arrivals)
        figures, note = {}, ""
        if self._archive and self._archive.size:
            alpha = self._archive.approximation
            ratio = self.options.approximation == "multiplicative"
            figures = {
                "approximation": np.exp(min(alpha, 700)) if ratio else alpha,
                "archive": self._archive.size,
            }
        if self._not_positive:
            note = f"{self._not_positive} results are not positive, so a ratio cannot rate them"
        return replace(proposal, figures=figures, note=note)

    def population(self) -> Observations:
        self._size = self._size or 100
        self._select()
        return self._members

    def finalists(self, room: int) -> Observations:
        return self.history.results(Observations.joined([self._members, self._arrivals]).trials)

    def _select(self) -> Floats:
        """Merge the arrivals into the population. Gives its points, the best parents first."""
        arrivals, self._arrivals = self._arrivals, self._arrivals[:0]
        entrants = arrivals
        if len(arrivals) > _MOST_CANDIDATES * self._size:
            entrants = arrivals[
                nsga2_order(self.task, arrivals.outputs)[: _MOST_CANDIDATES * self._size]
            ]
        pool = Observations.joined([self._members, entrants])
        feasible, order = self.task.feasible(pool.constraints), nsga2_order(self.task, pool.outputs)
        # The infeasible fill any places that are left, the least violating first.
        fillers = order[~feasible[order]][: max(self._size - feasible.sum(), 0)]
        kept, beta = np.flatnonzero(feasible), np.zeros(0)
        if len(kept):
            archive = self._updated_archive(arrivals, pool[kept])
            merit = 1 - np.argsort(order)[kept] / len(pool)
            stays, beta = archive.select(self._values(pool[kept]), self._size, merit)
            kept, beta = kept[stays], beta[stays]
        self._members = pool[np.concatenate([kept, fillers])]
        return pool.points[np.concatenate([kept[np.argsort(-beta, kind="stable")], fillers])]

    def _updated_archive(self, arrivals: Observations, candidates: Observations) -> "Archive":
        # Imported late, because Numba takes a while to load.
        from paretod_server.algorithms.evolution.age.archive import Archive, Frame

        options, settled = (
            self.options,
            self._members[self.task.feasible(self._members.constraints)],
        )
        values = self._values(settled if len(settled) > 1 else candidates)
        best = values[nondominated(values)]
        low, high = best.min(axis=0), best.max(axis=0)
        high = np.where(high > low, high, values.max(axis=0))
        extent = high / 2 - low / 2
        before = self._bounds[1] / 2 - self._bounds[0] / 2 if len(self._bounds) else None
        drifted = before is None or np.any((extent / _DRIFT > before) | (extent < before / _DRIFT))
        if drifted:
            self._bounds = np.array([low, high])
        low, half = self._bounds[0], self._bounds[1] / 2 - self._bounds[0] / 2
        raw = options.scaling == "none" or options.approximation == "multiplicative"
        scale = np.where(raw | (half == 0), 0.5, np.minimum(half, 8e307)) * 2
        frame = Frame(low, scale)

        if self._archive is None or (drifted and options.epsilon):
            self._archive, arrivals = (
                Archive(frame, options.epsilon),
                self._usable(self.history.results()),
            )
        elif drifted:
            self._archive.reframe(frame)
        self._archive.insert(self._values(arrivals[self.task.feasible(arrivals.constraints)]))
        return self._archive

    def _values(self, results: Observations) -> Floats:
        """A ratio between values is a difference between their logarithms."""
        if self.options.approximation == "additive":
            return results.objectives
        return np.sign(results.objectives) * np.log(np.abs(results.objectives))

    def _positive(self, results: Observations) -> Bools:
        if self.options.approximation == "additive":
            return np.ones(len(results), dtype=bool)
        signs = [-1 if j in self.task.maximized else 1 for j in range(self.task.objectives)]
        return np.all(results.objectives * signs > 0, axis=1)

    def _usable(self, results: Observations) -> Observations:
        results = results[results.eligible].by_trial()
        return results[self._positive(results)]

    def dump(self) -> State:
        return {
            "size": self._size,
            "members": self._members.trial,
            "arrivals": self._arrivals.trial,
            "bounds": self._bounds,
            "not_positive": self._not_positive,
        }

    def load(self, state: State) -> None:
        self._size, self._bounds = state["size"], state["bounds"]
        self._not_positive = state["not_positive"]
        self._members = self.recalled(state["members"])
        self._arrivals = self.recalled(state["arrivals"])
