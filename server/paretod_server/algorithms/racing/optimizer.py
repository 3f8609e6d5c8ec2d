"""NSGA-II whose selection is a race (Marceau and Schoenauer 2014): designs are sampled again only
while it is unclear whether they would survive."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from paretod_server.algorithms.evolution.breeding import BreedingOptions, offspring
from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.algorithms.lhs import hypercube
from paretod_server.algorithms.options import one_of, real, whole
from paretod_server.algorithms.pool import Pool, nsga2_order
from paretod_server.algorithms.racing.race import DISCARDED, RACING, SELECTED, Race, Rules
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator, Groups
from paretod_server.observations import UNTAGGED, Observations
from paretod_server.task import Task

# In a short race the bounds seldom part, so a design that has lost its first rounds outright is
# left to the bootstrap unless that wins it one.
_CHANCES = 2
_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class RacingOptions(BreedingOptions):
    estimator: str = one_of("median", "mean", "last")
    confidence: float = real(0.25, 0.01, 0.9999)
    sampling_budget: int | None = whole(None, 1, 1000)
    proximity: float = real(0.5, 0, 1e6)
    parents: str = one_of("sample", "bootstrap")

    @property
    def repeats(self) -> bool:
        return True

    @property
    def usual_estimator(self) -> Estimator:
        return MEAN if self.estimator == "mean" else MEDIAN


class Racing(Optimizer):
    """A generation's first round is its offspring's first trials; each later one repeats the
    designs still racing. A round waits for all its trials, but not for their results: a design
    whose sample failed or was lost is bootstrapped, like one that has left the race.
    """

    options: RacingOptions

    def __init__(
        self, task: Task, options: RacingOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._size = options.population or 0
        self._pool = Pool(task)  # the parents, the racers, and any that arrive meanwhile
        self._parents = _NONE  # design ids, best first
        self._race = Race.among(0)  # the one under way, or else the last
        # For the race under way, by design id: who is in it, how many samples each had at the
        # last round, and in how many rounds it got none.
        self._racers, self._counts, self._idle = _NONE, _NONE, _NONE

    def observe(self, results: Observations) -> None:
        self._pool = self._pool.with_results(results)

    def propose(self, request: Request) -> Proposal:
        self._size = self._size or min(max(request.budget // 100, 10), 100)
        if np.any(request.pending_tags != UNTAGGED):
            proposal = Proposal.repeating(_NONE)
        else:
            if not len(self._racers) and len(self._pool) > self._size:
                self._start()
            repeats = self._run_rounds()[: request.room]
            proposal = Proposal.repeating(repeats) if len(repeats) else self._breed(request)
        verdicts = {"selected": SELECTED, "discarded": DISCARDED, "racing": RACING}
        figures = {name: float(np.sum(self._race.verdicts == v)) for name, v in verdicts.items()}
        return replace(proposal, figures=figures)

    def population(self) -> Observations:
        return self._pool.only(self._parents).samples

    def finalists(self, room: int) -> Observations:
        if not len(self._racers):
            return self._pool.samples
        return self._pool.only(self._racers[self._race.verdicts != DISCARDED]).samples

    def _start(self) -> None:
        if len(self._pool) > 2 * self._size:
            # Of a large warm start, only the most promising are worth samples.
            ranked = self._pool.designs[self._pool.ranked()]
            entrants = ranked[~np.isin(ranked, self._parents)][
                : 2 * self._size - len(self._parents)
            ]
            self._pool = self._pool.only(np.concatenate([self._parents, entrants]))
        self._racers, self._race = self._pool.designs, Race.among(len(self._pool))
        self._counts = self._pool.groups.counts * np.isin(self._racers, self._parents)
        self._idle = np.zeros_like(self._counts)

    def _run_rounds(self) -> Ints:
        """Until a round needs new samples, and then the trials to repeat; or to the race's end."""
        if not len(self._racers):
            return _NONE
        options, race = self.options, self._race
        # Races can be short, because a design that survives is sampled again in the next.
        usual = 2 * max(estimator.fewest_samples for estimator in self.task.estimators) + 1
        rules = Rules(
            self._size, options.confidence, options.sampling_budget or usual, options.proximity
        )
        pool = self._pool if len(self._pool) == len(self._racers) else self._pool.only(self._racers)
        counts, select = pool.groups.counts, partial(nsga2_order, self.task)
        scattered = pool.scattered()
        while True:
            fresh, self._counts = counts > self._counts, counts
            self._idle = self._idle + ~fresh
            survivors = race.run_round(self._values(pool, fresh), select, rules)
            if survivors is not None:
                self._parents, latecomers = (
                    self._racers[survivors],
                    np.setdiff1d(self._pool.designs, self._racers),
                )
                self._pool = self._pool.only(np.concatenate([self._parents, latecomers]))
                self._racers, self._counts, self._idle = _NONE, _NONE, _NONE
                return _NONE
            # Samples that all agree leave no doubt for more to settle, until rivals have as many.
            wanted = race.racing & (scattered | (counts <= race.rounds))
            if options.parents == "bootstrap":
                wanted &= ~np.isin(self._racers, self._parents)
            elif race.rounds >= _CHANCES:
                wanted &= race.wins > 0
            if wanted.any():
                return pool.trials[wanted]

    def _values(self, pool: Pool, fresh: Bools) -> Floats:
        """What this round's selection sees. A design's sample grows by a draw from itself for
        each round in which it got no real one."""
        groups, outputs, order = pool.groups, pool.samples.outputs, pool.groups.order()

        def drawn(rows: Ints) -> Ints:
            return order[groups.starts[rows] + self.random.integers(groups.counts[rows])]

        everyone = np.arange(len(pool))
        rows = np.repeat(everyone, self._idle)
        grown = Groups(np.concatenate([groups.member, rows]))
        values = grown.estimates(np.vstack([outputs, outputs[drawn(rows)]]), self.task.estimators)
        if self.options.estimator == "last":
            last = np.where(fresh, order[groups.starts + groups.counts - 1], drawn(everyone))
            usual = [j not in self.task.chosen_estimators for j in range(outputs.shape[1])]
            values[:, usual] = outputs[last][:, usual]
        return values

    def _breed(self, request: Request) -> Proposal:
        if len(self._parents) < 2:
            # The first race needs more designs than places, like every other.
            proposal = hypercube(self, min(2 * self._size - len(self._pool), request.room))
        else:
            parents = self._pool.points[self._pool.rows_of(self._parents)]
            proposal = offspring(self, parents, min(self._size, request.room))
        return replace(proposal, tags=np.zeros(len(proposal.points), dtype=np.int64))

    def dump(self) -> State:
        return {
            "size": self._size,
            "trials": self._pool.samples.trials,
            "parents": self._parents,
            "race": vars(self._race),
            "racers": np.array([self._racers, self._counts, self._idle]),
        }

    def load(self, state: State) -> None:
        self._size, self._race = state["size"], Race(**state["race"])
        self._pool = Pool(self.task, self.history.results(state["trials"]))
        self._parents = state["parents"][np.isin(state["parents"], self._pool.designs)]
        # If a racer's every sample has been withdrawn, the rest start again with theirs.
        if np.isin(state["racers"][0], self._pool.designs).all():
            self._racers, self._counts, self._idle = state["racers"]
