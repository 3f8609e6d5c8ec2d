"""The default search, one for any budget, which changes with the results in hand."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from paretod_server.acquisition import maximizer
from paretod_server.acquisition.criterion import Criterion
from paretod_server.algorithms.auto.archive import Extent, gain
from paretod_server.algorithms.auto.cma_es import CmaRun
from paretod_server.algorithms.auto.shares import TAGS, Move, Shares, batch, climbs
from paretod_server.algorithms.auto.trust_region import in_trust_region
from paretod_server.algorithms.bayesian.search import EgoOptions, Search
from paretod_server.algorithms.evolution.breeding import BreedingOptions, children
from paretod_server.algorithms.interface import Proposal, Request, State
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.observations import Observations
from paretod_server.space.sampling import topped_up
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

_MANY = 20  # parameters, beyond which a first design for each would eat a small budget
_CLIMBED = 100  # parameters times starts, in climbing the global criterion
_MOST_PARENTS = 100
_RUN_TAGS = 1000


class AutoSearch(Search):
    """The Bayesian search, which is its first move, with four more. Nothing but the size of the
    first hypercube depends on the budget, so a longer study is a shorter one continued."""

    def __init__(
        self,
        task: Task,
        options: EgoOptions,
        criterion: Criterion,
        is_new: Callable[[Floats], Bools],
        random: np.random.Generator,
    ) -> None:
        super().__init__(task, options, criterion, is_new, random)
        self.trials = 0  # observed, whether or not the data still has them
        self._shares = Shares()
        self._run: CmaRun | None = None
        moves = Move.TRUST_REGION, Move.CMA_ES
        self._local = {move: Modeller(task, None, random) for move in moves}

    def dump(self) -> State:
        return super().dump() | {
            "trials": self.trials,
            "shares": vars(self._shares),
            # Released snapshots have the run of CMA-ES under this key.
            "descent": self._run.dump() if self._run else None,
            "local": [modeller.dump() for modeller in self._local.values()],
        }

    def load(self, state: State) -> None:
        super().load(state)
        self.trials, self._shares = state["trials"], Shares(**state["shares"])
        self._run = CmaRun.load(state["descent"]) if state["descent"] else None
        for modeller, tunings in zip(self._local.values(), state["local"], strict=True):
            modeller.load(tunings)

    def _initial(self, budget: int) -> int:
        return min(super()._initial(budget), _MANY + max(self.task.space.dimension // 4, 4))

    def _first(self, count: int) -> Proposal:
        """With many parameters every random design is far from the middle of the ranges, which is
        where engineers tend to put the design that they have."""
        proposal, space = super()._first(count), self.task.space
        if space.dimension > _MANY and len(proposal):
            points = np.vstack([space.valid(np.full((1, space.dimension), 0.5)), proposal.points])
            proposal = replace(proposal, points=points[self.is_new(points)][:count])
        return replace(proposal, activity="spreading the first designs over the space")

    def _ranked(self, score: maximizer.Score, elite: Floats, steps: int) -> Floats:
        space = self.task.space
        starts = int(np.clip(_CLIMBED // space.dimension, 1, maximizer.STARTS))
        return maximizer.by_variation(score, space, elite, None, self.random, starts, steps)

    def credit(self, data: TrainingData, own: Observations, arrived: Ints) -> None:
        """Give each move what its `own` trials gained, of all that have `arrived` in the data."""
        moves = own.tag % TAGS
        gained, spent = np.zeros(len(Move)), np.bincount(moves, minlength=TAGS)[: len(Move)]
        if len(data.points):
            extent, new = Extent.of(data, self.task), np.isin(data.trials, arrived)
            for move in np.flatnonzero(spent):
                gained[move] = gain(
                    data, extent, new, np.isin(data.trials, own.trial[moves == move])
                )
            if self._run and (its := own.tag == self._tag(Move.CMA_ES)).any():
                rows = np.flatnonzero(np.isin(data.trials, own.trial[its]))
                self._run.observe(data, rows, int(its.sum()))
        self._shares.record(gained, spent.astype(float), self.trials)

    def _infill(self, request: Request, data: TrainingData) -> Proposal | None:
        space, shares = self.task.space, self._shares
        due = shares.due(self.trials, space.dimension, self.task.objectives)
        points, tags, repeats = data.points[:0], list[int](), list[int]()
        while (made := len(points) + len(repeats)) < request.count:
            move, room = shares.turn(due), request.room - made
            count = min(batch(move, self.trials, request.count), room)
            pending = np.vstack([request.pending, points])
            part = replace(request, count=count, room=room, pending=pending)
            found = self._made(move, part, data)
            shares.charge(move, due, count)
            both = np.vstack([points, found.points[: 4 * count + 4]])
            new = both[len(points) :][self.is_new(both)[len(points) :]][:count]
            new = new[shares.allows(new, np.vstack([data.points, pending]), self.trials)]
            repeats += found.repeats.tolist()
            if not len(new) and not len(found.repeats):
                move, others = self._instead(part, data)
                both, size = np.vstack([points, others]), len(points) + count
                new = topped_up(space, both, size, self.is_new, self.random)[len(points) :]
                if not len(new):
                    break
            points = np.vstack([points, new])
            tags += [self._tag(move)] * len(new)
        return Proposal(
            points,
            np.array(tags, dtype=np.int64),
            exhausted=made < request.count,
            activity=shares.words(),
            repeats=np.array(repeats, dtype=np.int64),
        )

    def _made(self, move: Move, request: Request, data: TrainingData) -> Proposal:
        """A move's designs, best first, which may be more than are wanted, or none."""
        task, pending, count = self.task, request.pending, request.count
        if move == Move.MODEL:
            return super()._infill(request, data) or Proposal(data.points[:0])
        if move == Move.EXPLORE:
            return Proposal(self._unexplored(request, data))
        if move == Move.BREED:
            return Proposal(self._bred(data, count))
        modeller = self._local[move]
        if move == Move.TRUST_REGION:
            climbing = climbs(self.trials, task.space.dimension, task.objectives)
            return Proposal(
                in_trust_region(task, data, modeller, pending, count, climbing, self.random)
            )
        for over in () if task.space.box.categorical.all() else (False, True):
            if self._run is None or over:
                self._run = CmaRun.after(self._run, task, data, self.random)
                modeller.tunings.clear()
            points = self._run.designs(task, data, modeller, pending, count, self.random)
            if len(points := points[self.is_new(points)]):
                return Proposal(points)
        return Proposal(data.points[:0])

    def _instead(self, request: Request, data: TrainingData) -> tuple[Move, Floats]:
        """For a move that has nothing worth trying. Blind designs seldom pay in a large space."""
        if self.task.space.dimension > 3 and self.random.random() < 0.8:
            return Move.BREED, self._bred(data, request.count)
        return Move.EXPLORE, self._unexplored(request, data)

    def _bred(self, data: TrainingData, count: int) -> Floats:
        size = max(min(len(data.points) // 10, _MOST_PARENTS), len(data.front), 4)
        parents = data.points[data.front if len(data.front) == size else data.elite(size)]
        return children(self.task.space, BreedingOptions(), parents, 2 * count + 8, self.random)

    def _tag(self, move: Move) -> int:
        """Each run of CMA-ES has its own, so that a late result is not taken for the next one's."""
        if move == Move.CMA_ES and self._run:
            return move + TAGS * (int(self._run.runs.sum()) % _RUN_TAGS)
        return move
