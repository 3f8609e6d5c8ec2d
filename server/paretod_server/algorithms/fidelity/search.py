"""The optimiser that chooses each design and its fidelity level."""

from copy import copy
from dataclasses import dataclass, field

import numpy as np

from paretod_server.acquisition.criterion import Criterion
from paretod_server.algorithms.auto.optimizer import Auto
from paretod_server.algorithms.auto.search import AutoSearch
from paretod_server.algorithms.bayesian.search import EgoOptions
from paretod_server.algorithms.fidelity.estimates import FEWEST_PAIRS, SPREAD_PAIRS, Estimates
from paretod_server.algorithms.fidelity.promotion import promoted
from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.observations import UNTAGGED, Observations
from paretod_server.space.sampling import farthest_first, latin_hypercube
from paretod_server.task import ROUNDING, Task

# To judge a level it is run on this many of the last level's designs, for this share of the budget.
_TEST_PAIRS, _TEST_SHARE = 12, 0.06
# Cheap levels get one share of the budget over its early part, and another over all of it. More
# would find a better front, and leave fewer evaluations to confirm its designs.
_EARLY, _EARLY_SHARE, _STEADY_SHARE = 0.4, 0.18, 0.05
# One design in so many at the last level is not a promotion, and may be where cheap levels err.
_DIRECT_TURN = 8
_TWINS = 1e-3  # the two searches may find the same design, to within this share of each range
_MOST_CHEAP = 12  # results for each unit of budget; more would cost planning time alone


@dataclass
class _Plan:
    """A proposal as it grows, with the trials that were pending before it."""

    points: Floats
    levels: Ints
    tags: Ints
    designs: Ints  # of those that were pending before it, and of its repeats
    funds: float
    repeats: list[int] = field(default_factory=list)
    note: str = ""
    activity: str = ""


class Levelled(Optimizer):
    """Two searches share the estimates. One runs a cheap level, and looks for the best of them. The
    other runs the last level, whenever no design of the first is promoted instead. It alone draws
    on the study's random numbers, so with no useful level it is `auto` as it would have been.
    """

    confirmation, confirming_samples = Auto.confirmation, Auto.confirming_samples

    def __init__(
        self,
        criterion: Criterion,
        task: Task,
        options: EgoOptions,
        history: History,
        random: np.random.Generator,
    ) -> None:
        super().__init__(task, options, history, random)
        self._last, self._results = len(task.costs) - 1, Observations.empty(task)
        self._estimates, none = Estimates(self._results, task), self._results.tag
        self._plan = _Plan(self._results.points, none, none, none, 0)
        self._spent = np.zeros(len(task.costs))  # on its own proposals, by level
        self._opening = self._results.points  # the first hypercube of the last level's search
        self._aside = np.random.default_rng(copy(random.bit_generator).random_raw(4))
        self._cheap = AutoSearch(task, options, criterion, self._untried, self._aside)
        self._direct = AutoSearch(task, options, criterion, self._untried_at, random)

    def observe(self, results: Observations) -> None:
        self._results = Observations.joined([self._results, results])
        self._estimates = estimates = Estimates(self._results, self.task)
        self._cheap.trials = len(estimates.rows) + len(estimates.last.trials)
        self._direct.trials = len(estimates.last.trials)
        tagged = (trials := results.by_trial())[trials.tag >= 0]
        if len(own := tagged[np.isin(tagged.trial, estimates.rows.trial)]):
            self._cheap.credit(estimates.for_cheap_search, own, trials.trial)
        if len(own := tagged[tagged.source < 0]):
            self._direct.credit(estimates.for_last_level, own, trials.trial)

    def propose(self, request: Request) -> Proposal:
        before = len(request.pending)
        self._plan = plan = _Plan(
            request.pending,
            request.pending_levels,
            request.pending_tags,
            request.pending_designs,
            request.funds,
        )
        moves = self._start, self._pair, self._look_ahead, self._promote, self._search
        while (made := len(plan.points) - before + len(plan.repeats)) < request.count:
            if plan.funds < 1 - ROUNDING or not any(move(request) for move in moves):
                break
        notes = [
            f"{self._named(place)} is dropped, since {level.misleads}"
            for place, level in enumerate(self._estimates.levels)
            if level.misleads
        ]
        return Proposal(
            plan.points[before:],
            plan.tags[before:],
            exhausted=made < request.count and plan.funds >= 1 - ROUNDING,
            note="; ".join(filter(None, [*notes, plan.note])),
            activity=plan.activity,
            repeats=np.array(plan.repeats, dtype=np.int64),
            levels=plan.levels[before:],
        )

    def finalists(self, room: int) -> Observations:
        last = self._estimates.last
        return self._direct.finalists(last[last.eligible], self._estimates.for_last_level, room)

    def population(self) -> Observations:
        data = self._estimates.for_last_level
        return self.recalled(data.trials[data.front])

    def predict(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        return self._direct.predict(self._estimates.for_last_level, points)

    def dump(self) -> State:
        return {
            "scout": self._cheap.dump(),  # as released snapshots name it
            "direct": self._direct.dump(),
            "spent": self._spent,
            "opening": self._opening,
            "aside": self._aside.bit_generator.state,
        }

    def load(self, state: State) -> None:
        self._results, self._spent = self.history.results(), state["spent"]
        self._estimates = Estimates(self._results, self.task)
        self._opening, self._aside.bit_generator.state = state["opening"], state["aside"]
        self._cheap.load(state["scout"])
        self._direct.load(state["direct"])

    def _start(self, request: Request) -> bool:
        """The last level's first designs: among earlier cheap results if there are any. A few will
        do, unless no cheap level is a guide."""
        plan, estimates = self._plan, self._estimates
        if not len(self._results) and not len(plan.points):
            nobody = np.zeros(0, dtype=bool)
            self._opening = self._direct.propose(
                self._part(request, self._last, nobody), estimates.for_last_level
            ).points
        wanted = min(SPREAD_PAIRS, request.budget // 2) if estimates.guides else len(self._opening)
        if (missing := min(wanted - self._tried_at_last(), int(plan.funds + ROUNDING))) <= 0:
            return False
        cheap = estimates.rows.points[~estimates.rows.failed & ~estimates.rows.outside][:2000]
        points = np.vstack([
            self._opening,
            farthest_first(cheap, estimates.last.points, missing),
            latin_hypercube(self.task.space, missing, self._aside),
        ])  # fmt: skip
        points = points[self._untried_at(points)][:missing]
        return self._add(points, self._last, "trying the first designs")

    def _pair(self, request: Request) -> bool:
        """Cheap results for the last level's designs, from which the difference is learnt."""
        plan, real, estimates = self._plan, self._estimates.last, self._estimates
        points = np.vstack([real.points[real.eligible], plan.points[plan.levels == self._last]])
        for place, level in enumerate(estimates.levels):
            cost = self.task.costs[place]
            wanted = int(np.clip(_TEST_SHARE * request.budget / cost, SPREAD_PAIRS, _TEST_PAIRS))
            fresh = self._untried_at(points := points[-2000:], place)
            paired = max(len(points) - int(fresh.sum()), level.pairs)
            if level.pairs < FEWEST_PAIRS and not level.misleads:
                wanted = max(wanted, min(paired + 1, 2 * _TEST_PAIRS))  # some have failed
            missing = min(wanted - paired, self._spare(cost))
            chosen = farthest_first(points[fresh], points[~fresh], max(missing, 0))
            if self._add(chosen, place, "comparing the levels"):
                return True
        return False

    def _look_ahead(self, request: Request) -> bool:
        """Most of the cheap share is spent early, so that most promotions are of good designs."""
        estimates, costs = self._estimates, self.task.costs
        if not estimates.guides or not self._spare(costs[place := estimates.guides[0]]):
            return False
        if estimates.levels[place].pairs < FEWEST_PAIRS < np.sum(~estimates.last.failed):
            return False  # it has had its chance to be judged
        progress = self._spent.sum() / (budget := self._spent.sum() + self._plan.funds)
        share = _EARLY_SHARE * min(progress / _EARLY, 1) + _STEADY_SHARE * progress
        cheap_trials = self._spent[place] / costs[place]
        if (
            self._spent[:-1].sum() > share * budget
            or cheap_trials > _MOST_CHEAP * budget * progress**0.5
        ):
            return False
        found = self._cheap.propose(
            self._part(request, place, np.ones(len(self._plan.points), bool)),
            estimates.for_cheap_search,
        )
        told = self._results
        repeats = found.repeats[np.isin(found.repeats, told.trial[told.source == place])]
        self._plan.note = found.note
        activity = f"at {self._named(place)}, {found.activity or 'spreading designs'}"
        return self._add(found.points, place, activity, found.tags, repeats)

    def _promote(self, request: Request) -> bool:
        """To the last level, or to one between if that settles more for its cost."""
        from scipy.spatial.distance import cdist

        estimates, plan, costs = self._estimates, self._plan, self.task.costs
        rows = estimates.rows
        if not len(rows) or round(self._spent[-1]) % _DIRECT_TURN == 0:
            return False
        above = plan.points[plan.levels > min(estimates.guides)]
        pending = cdist(rows.points, above, "chebyshev").min(axis=1, initial=1) < _TWINS
        free = ~pending
        while (row := promoted(self.task, estimates, free, pending, self._aside)) is not None:
            free[row], point, level = False, rows.points[[row]], int(rows.source[row])
            if not self._untried_at(point)[0]:
                continue
            uncertainty = estimates.levels[level].uncertainty
            for place in estimates.guides:
                settles = uncertainty - estimates.levels[place].uncertainty if place > level else 0
                pays = settles > 2 * costs[place] * uncertainty and self._spare(costs[place])
                if pays and self._untried_at(point, place)[0]:
                    return self._add(point, place, "checking promising designs at a finer level")
            return self._add(point, self._last, "confirming the best designs at the last level")
        return False

    def _search(self, request: Request) -> bool:
        part = self._part(request, self._last, self._plan.levels == self._last)
        found = self._direct.propose(part, self._estimates.for_last_level)
        self._plan.note = found.note
        return self._add(found.points, self._last, found.activity, found.tags, found.repeats)

    def _part(self, request: Request, level: int, pending: Bools) -> Request:
        """A call on one of the two searches, for one design or for a batch of its own choice."""
        plan, cost = self._plan, self.task.costs[level]
        room = int(plan.funds + ROUNDING) if level == self._last else self._spare(cost)
        count = min(max(request.count // 8, 1), room)
        labels = plan.designs, plan.tags[pending], plan.levels[pending]
        budget = int(request.budget * (1 if level == self._last else max(0.3 / cost, 1)))
        return Request(count, room, budget, plan.points[pending], *labels, room)

    def _add(
        self,
        points: Floats,
        level: int,
        activity: str,
        tags: Ints | None = None,
        repeats: Ints | None = None,
    ) -> bool:
        plan, again = self._plan, [] if repeats is None else repeats.tolist()
        if not (count := len(points) + len(again)):
            return False
        if len(points):
            plan.points = np.vstack([plan.points, points])
            plan.levels = np.append(plan.levels, np.full(len(points), level))
            plan.tags = np.append(
                plan.tags, np.full(len(points), UNTAGGED) if tags is None else tags
            )
        plan.repeats += again
        repeated = self._results.design[np.isin(self._results.trial, again)]
        plan.designs = np.append(plan.designs, repeated)
        plan.funds -= count * self.task.costs[level]
        plan.activity = activity
        self._spent[level] += count * self.task.costs[level]
        return True

    def _named(self, level: int) -> str:
        return f"level {self.task.level_names[level] if self.task.level_names else level}"

    def _spare(self, cost: float) -> int:
        """How many cheap trials leave enough for one more at the last level."""
        return max(int((self._plan.funds - 1 + ROUNDING) / cost), 0)

    def _tried_at_last(self) -> int:
        return int(np.sum(self._plan.levels == self._last)) + len(self._estimates.last.trials)

    def _untried_at(self, points: Floats, level: int = -1) -> Bools:
        """By the study, or by the plan in hand."""
        plan = self._plan
        planned = plan.points[plan.levels == level % len(self.task.costs)]
        return self.history.is_new(np.vstack([planned, points]), level)[len(planned) :]

    def _untried(self, points: Floats) -> Bools:
        return np.all([self._untried_at(points, level) for level in range(self._last + 1)], axis=0)
