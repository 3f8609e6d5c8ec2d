"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), without the wait for whole generations."""

from dataclasses import dataclass

import numpy as np

from paretod_server.algorithms.interface import (
    History,
    Optimizer,
    Proposal,
    Request,
    Results,
    State,
    Task,
)
from paretod_server.algorithms.lhs import hypercube
from paretod_server.algorithms.options import Options, real, whole
from paretod_server.algorithms.variation import polynomial_mutation, simulated_binary_crossover
from paretod_server.arrays import Floats
from paretod_server.pareto.ranking import best_first, total_violation
from paretod_server.space.sampling import topped_up


@dataclass(frozen=True)
class Nsga2Options(Options):
    population: int | None = whole(None, 2, 10_000)
    crossover_eta: float = real(20.0, 0, 1000)
    mutation_eta: float = real(20.0, 0, 1000)


class Nsga2(Optimizer):
    """Whenever work runs out, selects among all that has come in and breeds as many again.

    With one worker that is the generational algorithm. With several, a slow result simply joins
    a later selection. A failed design never enters the population.
    """

    options_type = Nsga2Options
    options: Nsga2Options

    def __init__(
        self, task: Task, options: Nsga2Options, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._size = options.population
        self._pool = Results.empty(task)  # the population, best first, then later arrivals
        self._arrivals = 0

    def observe(self, results: Results) -> None:
        self._pool = Results.joined([self._pool, results[~results.failed & ~results.outside]])
        self._arrivals += len(results)

    def propose(self, request: Request) -> Proposal:
        self._size = self._size or min(max(request.budget // 10, 10), 100)
        violation = total_violation(self.task.excess(self._pool.constraints))
        self._pool = self._pool[best_first(self._pool.objectives, violation)[: self._size]]
        arrivals, self._arrivals = self._arrivals, 0

        if len(self._pool) < max(2, self._size // 2):
            missing = self._size - len(self._pool) - len(request.pending)
            return hypercube(self, min(max(request.count, missing), request.room))
        count = min(max(request.count, min(arrivals, self._size)), request.room)
        space, is_new = self.task.space, self.history.is_new
        # A few spare children stand in for those that repeat a design; if the population has
        # closed in on a few discrete designs, many more are needed.
        children = self._breed(count + count // 4 + 4)
        if not space.box.continuous.all() and is_new(children).sum() < count:
            children = np.vstack([children, self._breed(8 * count + 32)])
        points = topped_up(space, children, count, is_new, self.random)
        return Proposal(points, exhausted=len(points) < count)

    def _breed(self, count: int) -> Floats:
        box, options = self.task.space.box, self.options
        # The pool is sorted, so the lower of two indices wins the binary tournament.
        winners = self.random.integers(len(self._pool), size=(2, 2, (count + 1) // 2)).min(axis=0)
        mothers, fathers = self._pool.points[winners]
        children = simulated_binary_crossover(
            mothers, fathers, options.crossover_eta, box, self.random
        )
        children = polynomial_mutation(children, options.mutation_eta, box, self.random)
        return self.task.space.valid(children)

    def dump(self) -> State:
        return {"size": self._size, "pool": self._pool.trial, "arrivals": self._arrivals}

    def load(self, state: State) -> None:
        self._size, self._arrivals = state["size"], state["arrivals"]
        self._pool = self.history.results(state["pool"])
        if len(self._pool) < len(state["pool"]):
            # A withdrawn member may have pushed out designs that deserve their place back.
            everything = self.history.results()
            self._pool = everything[~everything.failed & ~everything.outside]
