"""Algorithm 1 from line 2: cluster a front once, and run a search from each cluster."""

import numpy as np

from paretod_server.algorithms.interface import Optimizer, Proposal, Request, State
from paretod_server.algorithms.local_optima.front import front_of
from paretod_server.algorithms.local_optima.metaheuristics import (
    MEMBERS,
    METAHEURISTICS,
    Metaheuristic,
)
from paretod_server.algorithms.local_optima.options import LocalOptions
from paretod_server.arrays import Floats, Ints
from paretod_server.observations import FOREIGN, Observations
from paretod_server.pareto.cells import thinned
from paretod_server.pareto.clustering import NearestBetter
from paretod_server.pareto.preferences import Utility

_MOST_CLUSTERED = 500
_TAGS = _MOST_CLUSTERED * MEMBERS  # of one clustering
_ATTEMPTS = 20


class ClusteredSearch(Optimizer):
    """A tag holds the clustering, the basin and the slot, so a loaded copy replays the history."""

    options: LocalOptions

    def start(self, seeds: Observations) -> None:
        front = front_of(self.task, seeds.by_trial())
        if len(front) > _MOST_CLUSTERED:
            unit = Utility(self.options.preferred(self.task.names), front.objectives).unit
            front = front[thinned(unit(front.objectives), 1e-3, _MOST_CLUSTERED)]
        self._cluster(self.recalled(front.trial), int(self.random.integers(2**40)))

    def observe(self, results: Observations) -> None:
        results = results.by_trial()
        code = FOREIGN - results.tag - self._clustering * _TAGS
        own = (code >= 0) & (code < len(self._issued) * MEMBERS)
        if not own.any():
            return
        results, (basins, slots) = results[own], np.divmod(code[own], MEMBERS)
        good = results.eligible & self.task.feasible(results.constraints)
        costs = np.full(len(results), np.inf)
        costs[good] = self._utility(results.objectives[good])
        self._search.observe(basins, slots, results.points, costs)
        for row in np.flatnonzero(costs < self._lowest[basins]):
            if costs[row] < self._lowest[basins[row]]:
                self._lowest[basins[row]], self._best[basins[row]] = costs[row], results.trial[row]

    def propose(self, request: Request) -> Proposal:
        allowed = 0 if self.options.search == "none" else self.options.basin_evaluations
        points, tags = np.zeros((0, self.task.space.dimension)), np.zeros(0, dtype=np.int64)
        for _ in range(_ATTEMPTS):
            if len(points) >= request.count or np.all(self._issued >= allowed):
                break
            more, codes = self._next(allowed, request.room - len(points))
            points = np.concatenate([points, more])
            tags = np.append(tags, FOREIGN - codes - self._clustering * _TAGS)
            self._issued += np.bincount(codes // MEMBERS, minlength=len(self._issued))
            new = self.history.is_new(points)
            points, tags = points[new], tags[new]
        exhausted = not len(points) and not len(request.pending)
        return Proposal(points, tags, exhausted, figures={"clusters": len(self._issued)})

    def population(self) -> Observations:
        return self.recalled(self._best)

    def _next(self, allowed: int, room: int) -> tuple[Floats, Ints]:
        """A step of every unfinished search, those that are furthest behind first."""
        turns = self._issued[:, None] + np.arange(self._search.step)
        basins, places = np.nonzero(turns < allowed)
        turns = turns[basins, places]
        first = np.argsort(turns, kind="stable")[:room]
        basins, slots = basins[first], turns[first] % MEMBERS
        points, valid = self.task.space.snap(self._search.propose(basins, slots, self.random))
        return points[valid], (basins * MEMBERS + slots)[valid]

    def _cluster(self, front: Observations, clustering: int) -> None:
        self._front, self._clustering = front.trial, clustering
        self._issued = self._best = np.zeros(0, dtype=np.int64)
        if not len(front):
            return
        self._utility = Utility(self.options.preferred(self.task.names), front.objectives)
        tree = NearestBetter(self._utility.unit(front.objectives), self._utility(front.objectives))
        leads = tree.cut_by_rules()
        leader = tree.leaders(leads)[tree.order]
        best = tree.order[leads[tree.order]]
        members = np.array([np.resize(tree.order[leader == row], MEMBERS) for row in best])
        members = np.take_along_axis(members, np.argsort(tree.scores[members], kind="stable"), 1)
        self._search: Metaheuristic = METAHEURISTICS[self.options.search](
            front.points[members], tree.scores[members], self.task.space.box
        )
        self._issued = np.zeros(len(best), dtype=np.int64)
        self._best, self._lowest = front.trial[best], tree.scores[best]

    def dump(self) -> State:
        return {
            "front": self._front,
            "clustering": self._clustering,
            "issued": self._issued,
            "search": self._search.dump() if len(self._issued) else {},
        }

    def load(self, state: State) -> None:
        front = self.recalled(state["front"])
        if len(front) < len(state["front"]):
            # The clusters rested on a result that has been withdrawn.
            self._cluster(front, state["clustering"] + 1)
            return
        self._cluster(front, state["clustering"])
        if len(front):
            self._issued = state["issued"]
            self._search.load(state["search"])
            self.observe(self.history.results())
