"""The whole procedure: another algorithm approximates the front, and local searches follow."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from paretod_server.algorithms.front_finders import FRONT_FINDERS
from paretod_server.algorithms.interface import (
    Algorithm,
    History,
    Optimizer,
    Proposal,
    Request,
    State,
)
from paretod_server.algorithms.local_optima.clustered import ClusteredSearch
from paretod_server.algorithms.local_optima.front import BestSoFar
from paretod_server.algorithms.local_optima.guided import GuidedSearch
from paretod_server.algorithms.local_optima.options import LocalOptions
from paretod_server.algorithms.options import Options, whole, word
from paretod_server.errors import Invalid, WrongState, suggestion
from paretod_server.estimates.estimators import Estimator
from paretod_server.observations import UNTAGGED, Observations
from paretod_server.task import Task

_FRONT_SHARE = 0.7


@dataclass(frozen=True)
class LocalOptimaOptions(LocalOptions):
    front: str = word("nsga2")
    front_evaluations: int | None = whole(None, 0, 2_000_000_000)
    population: int | None = whole(None, 2, 10_000)

    @property
    def repeats(self) -> bool:
        return self.for_front()[1].repeats

    @property
    def usual_estimator(self) -> Estimator:
        return self.for_front()[1].usual_estimator

    def for_front(self) -> tuple[Algorithm, Options]:
        if self.front not in FRONT_FINDERS:
            mend = suggestion(self.front, FRONT_FINDERS)
            raise Invalid(f"algorithm.front: {self.front!r} cannot find the front; {mend}")
        kind = FRONT_FINDERS[self.front]
        given = {"population": self.population} if self.population else {}
        return kind, kind.options_type.parse(given, self.front)


class LocalOptima(Optimizer):
    """A raised budget takes it back to the front, if the front's share has grown."""

    options: LocalOptimaOptions

    def __init__(
        self, task: Task, options: LocalOptimaOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._front = self._new_front()
        self._local: GuidedSearch | ClusteredSearch | None = None
        self._best = BestSoFar(task, history)
        self._share = self._spent = 0  # of the budget: meant for the front, and used

    def observe(self, results: Observations) -> None:
        self._best.observe(results)
        # The front's algorithm would keep all that it is given until it next proposes.
        (self._local or self._front).observe(results)

    def propose(self, request: Request) -> Proposal:
        share = self.options.front_evaluations
        share = round(_FRONT_SHARE * request.budget) if share is None else share
        if not (self._share or self._spent):
            self._spent = request.budget - request.room  # after an amendment, it starts midway
        if share != self._share:
            if self._local:
                # It has missed the local searches' results, so it starts again from all.
                self._front = self._new_front()
                results = self.history.results()
                self._front.observe(replace(results, tag=np.full(len(results), UNTAGGED)))
            self._share, self._local = share, None
        if not self._local:
            proposal = self._for_front(request, share - self._spent)
            if proposal is not None:
                return proposal
            self._local, self._best = self._started(), BestSoFar(self.task, self.history)
        return self._local.propose(request)

    def population(self) -> Observations:
        return (self._local or self._started()).population()

    def _new_front(self) -> Optimizer:
        kind, options = self.options.for_front()
        return kind.make(self.task, options, self.history, self.random)

    def _for_front(self, request: Request, left: int) -> Proposal | None:
        """None when it is time for the local searches."""
        if left <= 0:
            if len(self._best.results()):
                return None
            left = request.count  # there is no front to search from yet
        room = min(max(left, request.count), request.room)
        proposal = self._front.propose(replace(request, room=room, budget=max(self._share, 1)))
        self._spent += len(proposal)
        if proposal.exhausted and not len(proposal) and not len(request.pending):
            return None
        return replace(proposal, exhausted=False)

    def _started(self) -> GuidedSearch | ClusteredSearch:
        local = self._unstarted()
        if isinstance(local, ClusteredSearch):
            seeds = Observations.empty(self.task)
            with suppress(WrongState):
                seeds = self._front.population()
            local.start(
                seeds if self.task.feasible(seeds.constraints).any() else self.history.results()
            )
        return local

    def _unstarted(self) -> GuidedSearch | ClusteredSearch:
        kind = GuidedSearch if self.options.search == "guided" else ClusteredSearch
        return kind(self.task, self.options, self.history, self.random)

    def dump(self) -> State:
        return {
            "front": self._front.dump(),
            "local": self._local.dump() if self._local else None,
            "share": self._share,
            "spent": self._spent,
        }

    def load(self, state: State) -> None:
        self._front.load(state["front"])
        self._share, self._spent = state["share"], state["spent"]
        if state["local"] is not None:
            self._local = self._unstarted()
            self._local.load(state["local"])
