"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002), without the wait for whole generations."""

from dataclasses import dataclass

import numpy as np

from paretod_server.algorithms.evolution.breeding import BreedingOptions, generation
from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.algorithms.options import one_of, whole
from paretod_server.algorithms.pool import Pool
from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator
from paretod_server.observations import REPEAT, Observations
from paretod_server.task import Task


@dataclass(frozen=True)
class Nsga2Options(BreedingOptions):
    samples: int = whole(1, 1, 1000)
    estimator: str = one_of("mean", "median")

    @property
    def repeats(self) -> bool:
        return self.samples > 1

    @property
    def usual_estimator(self) -> Estimator:
        return MEDIAN if self.estimator == "median" else MEAN


class Nsga2(Optimizer):
    """Whenever work runs out, selects among all that has come in and breeds as many again.

    With one worker that is the generational algorithm. With several, a slow result simply joins
    a later selection. Under static sampling a design joins once its repeats are back.
    """

    options: Nsga2Options

    def __init__(
        self, task: Task, options: Nsga2Options, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._size = options.population
        self._pool = Pool(task)
        self._arrivals = 0
        self._unrepeated = np.zeros(0, dtype=np.int64)  # designs that have had one trial

    def observe(self, results: Observations) -> None:
        known, self._pool = self._pool.designs, self._pool.with_results(results)
        self._arrivals += len(set(results.trial[results.tag != REPEAT].tolist()))
        if self.options.repeats:
            self._unrepeated = np.union1d(self._unrepeated, np.setdiff1d(self._pool.designs, known))

    def propose(self, request: Request) -> Proposal:
        self._size = self._size or min(max(request.budget // (10 * self.options.samples), 10), 100)
        pool = self._pool
        if len(self._unrepeated):
            rows, self._unrepeated = pool.rows_of(self._unrepeated), self._unrepeated[:0]
            owed = np.maximum(self.options.samples - pool.groups.counts[rows], 0)
            if owed.any():
                return Proposal.repeating(np.repeat(pool.trials[rows], owed)[: request.room])

        waiting = request.pending_designs
        waiting = np.intersect1d(pool.designs, waiting) if len(waiting) else waiting
        ripe = pool.only(np.setdiff1d(pool.designs, waiting)) if len(waiting) else pool
        best = ripe.ranked()[: self._size]
        self._pool = pool.only(np.concatenate([ripe.designs[best], waiting]))
        arrivals, self._arrivals = self._arrivals, 0
        return generation(self, request, ripe.points[best], self._size, len(self._pool), arrivals)

    def population(self) -> Observations:
        pool = self._pool
        return pool.only(pool.designs[pool.ranked()[: self._size or 100]]).samples

    def finalists(self, room: int) -> Observations:
        return self._pool.samples

    def dump(self) -> State:
        return {
            "size": self._size,
            "trials": self._pool.samples.trials,
            "arrivals": self._arrivals,
            "unrepeated": self._unrepeated,
        }

    def load(self, state: State) -> None:
        self._size, self._arrivals = state["size"], state["arrivals"]
        self._pool = Pool(self.task, self.history.results(state["trials"]))
        # A withdrawn member may have pushed out designs that deserve their place back. Under noise
        # the history is no place to look for them: its best are merely its luckiest.
        if len(self._pool.samples.trials) < len(state["trials"]) and not self.task.noisy:
            self._pool = Pool(self.task).with_results(self.history.results())
        self._unrepeated = np.intersect1d(state["unrepeated"], self._pool.designs)
