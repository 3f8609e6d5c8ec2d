"""The close of a noisy study: the last share of the budget samples the best designs again."""

from dataclasses import replace

import numpy as np

from paretod_server.algorithms.interface import Optimizer, Proposal, Request, State
from paretod_server.algorithms.pool import Pool
from paretod_server.arrays import Floats, Ints
from paretod_server.observations import REPEAT, Observations

_MOST_FINALISTS = 200
_NOTE = "confirming the finalists"


class Confirming(Optimizer):
    """Wraps any optimiser. The search picked its best partly for their luck, and fresh samples
    wear that luck off. A search that runs out of designs leaves all its budget to this."""

    def __init__(self, search: Optimizer) -> None:
        super().__init__(search.task, search.options, search.history, search.random)
        self.search = search
        self._finalists: Pool | None = None
        self._exhausted_at = 0  # the budget under which the search ran out
        self._figures: dict[str, float] = {}

    def observe(self, results: Observations) -> None:
        self.search.observe(results)
        if self._finalists is not None:
            only_repeats = np.all(results.tag == REPEAT)
            self._finalists = self._finalists.with_results(results) if only_repeats else None

    def propose(self, request: Request) -> Proposal:
        share = self.options.confirmation
        reserve = round(request.budget * (self.search.confirmation if share is None else share))
        if (room := request.room - reserve) > 0 and self._exhausted_at != request.budget:
            self._finalists = None
            count, funds = min(request.count, room), request.funds - reserve
            proposal = self.search.propose(replace(request, count=count, room=room, funds=funds))
            self._figures = proposal.figures
            if proposal.exhausted:
                self._exhausted_at = request.budget
            if len(proposal) or not proposal.exhausted:
                return replace(proposal, exhausted=False)

        if self._finalists is None:
            self._finalists = self._chosen(request.room)
        if not len(self._finalists):
            self._finalists = None
            if len(request.pending):
                return Proposal.repeating(np.zeros(0, dtype=np.int64))
            return self.search.propose(request)  # nothing has worked yet
        repeats = self._round(self._finalists, request)
        return replace(Proposal.repeating(repeats), note=_NOTE, figures=self._figures)

    def predict(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        return self.search.predict(points, context)

    def population(self) -> Observations:
        return self.search.population()

    def _chosen(self, room: int) -> Pool:
        pool = Pool(self.task, self.search.finalists(room))
        fewest = max(estimator.fewest_samples for estimator in self.task.estimators)
        most = min(max(room // max(self.search.confirming_samples, fewest - 1), 2), _MOST_FINALISTS)
        return pool.only(pool.designs[pool.ranked()[:most]])

    def _round(self, pool: Pool, request: Request) -> Ints:
        """A trial for each finalist that is still in doubt, the least sampled first."""
        assessment = pool.samples.assessed(self.task)
        rows = np.flatnonzero(assessment.contenders(self.task.limits))
        pending = np.sum(pool.designs[rows, None] == request.pending_designs, axis=1)
        rows = rows[np.argsort(assessment.visits[rows] + pending, kind="stable")]
        return np.resize(pool.trials[rows], min(max(len(rows), request.count), request.room))

    def dump(self) -> State:
        return {
            "search": self.search.dump(),
            "finalists": None if self._finalists is None else self._finalists.samples.trials,
            "exhausted_at": self._exhausted_at,
            "figures": self._figures,
        }

    def load(self, state: State) -> None:
        self.search.load(state["search"])
        self._exhausted_at, self._figures = state["exhausted_at"], state["figures"]
        if state["finalists"] is not None:
            self._finalists = Pool(self.task, self.history.results(state["finalists"]))
            if len(self._finalists.samples.trials) < len(state["finalists"]):
                self._finalists = None
