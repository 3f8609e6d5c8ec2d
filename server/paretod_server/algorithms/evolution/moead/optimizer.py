"""The algorithm itself, bred a batch of subproblems at a time."""

from dataclasses import dataclass

import numpy as np

from paretod_server.algorithms.evolution.moead.operators import differential, mates
from paretod_server.algorithms.evolution.moead.subproblems import Subproblems
from paretod_server.algorithms.evolution.variation import polynomial_mutation
from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.algorithms.lhs import hypercube
from paretod_server.algorithms.options import Options, one_of, whole
from paretod_server.algorithms.pool import nsga2_order
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import Invalid
from paretod_server.observations import Observations
from paretod_server.pareto.ranking import nondominated
from paretod_server.space.sampling import topped_up
from paretod_server.surrogates.gp.features import features_of
from paretod_server.surrogates.preselection import Preselector
from paretod_server.task import Task

_REPLACEMENTS, _MUTATION_ETA, _MOST_BRED = 2, 20.0, 50_000
# These bound the memory: of one array while breeding, and of each class of examples.
_NUMBERS_AT_ONCE, _MOST_EXAMPLE_NUMBERS = 2_000_000, 10_000_000
_LOCAL_SHARE = {"paper": 0.9, "adaptive": 0.7}  # of matings, among neighbours alone
_BATCHES = {"paper": 10, "adaptive": 2}  # in a generation
# Under the adaptive rules alone:
_FAVOURED_SHARE = 0.3  # of offspring, bred for the subproblems that have gained most of late
_MEMORY = 20  # generations, for which a gain counts
_SPARSE_SHARE, _SPARSE_RATES = 0.2, (0.05, 0.3)  # of candidates, and of the variables they change


@dataclass(frozen=True)
class MoeadOptions(Options):
    population: int | None = whole(None, 2, 5000)
    neighbours: int | None = whole(None, 2, 5000)
    candidates: int = whole(3, 1, 100)
    preselection: str = one_of("knn", "svm", "forest", "none", "evaluate")
    batch: int | None = whole(None, 1, 5000)
    scaling: str = one_of("range", "none")
    rules: str = one_of("adaptive", "paper")

    def check(self, names: tuple[str, ...]) -> None:
        if (bred := self.candidates * (self.batch or (self.population or 300) // 2)) > _MOST_BRED:
            raise Invalid(
                f"algorithm.candidates: times the batch, needs at most {_MOST_BRED:,}, got {bred:,}"
            )


class MoeadCps(Optimizer):
    """A trial's tag is twice its subproblem, plus 1 if its mates came from the whole population.
    So results may come in any order."""

    options: MoeadOptions

    def __init__(
        self, task: Task, options: MoeadOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._subproblems: Subproblems | None = None
        self._recent = self._good = self._bad = Observations.empty(task)  # Q, P+ and P-
        self._preselector: Preselector | None = None
        self._turn = self._filtered = 0
        self._gains = np.zeros(0)  # by subproblem
        self._adaptive = options.rules == "adaptive"
        self._features = features_of(np.zeros((1, task.space.dimension)), task.space.box).shape[1]

    def observe(self, results: Observations) -> None:
        results = _judged(results)
        self._recent = Observations.joined([self._recent, results])
        subproblems, worked = self._subproblems, results[~results.failed]
        if subproblems is None or not len(subproblems.members):
            return
        for start in range(0, len(worked), 1000):
            self._offer(subproblems, worked[start : start + 1000])
        if len(self._recent) >= len(subproblems):
            self._retrain(len(subproblems))

    def propose(self, request: Request) -> Proposal:
        size = self.options.population or min(max(request.budget // 200, 10), 300)
        subproblems = self._subproblems = self._subproblems or self._decomposed(size)
        size = len(subproblems)
        if not len(subproblems.members):
            worked = self._recent[~self._recent.failed]
            missing = size - len(self._recent) - len(request.pending)
            if missing > 0 or len(worked) < max(2, size // 2):
                return hypercube(self, min(max(request.count, missing), request.room))
            self._start(subproblems)

        batch = self.options.batch or max(size // _BATCHES[self.options.rules], 1)
        count = min(max(request.count, batch), request.room)
        points, tags = self._bred(subproblems, count)
        new = np.flatnonzero(self.history.is_new(points))[: request.room]
        points, tags, exhausted = points[new], tags[new], False
        if len(points) < request.count:
            # The population has closed in on a few discrete designs.
            points = topped_up(
                self.task.space, points, request.count, self.history.is_new, self.random
            )
            spare = 2 * self.random.integers(size, size=len(points) - len(tags)) + 1
            tags, exhausted = np.append(tags, spare), len(points) < request.count
        return Proposal(points, tags, exhausted, figures={"filtered": self._filtered})

    def population(self) -> Observations:
        if self._subproblems is None or not len(self._subproblems.members):
            return self._recent[~self._recent.failed]
        members = self._subproblems.members
        return members[np.unique(members.trial, return_index=True)[1]]

    def finalists(self, room: int) -> Observations:
        return self.history.results(self.population().trials)

    def _decomposed(self, size: int) -> Subproblems:
        self._gains = np.ones(size)
        neighbours = self.options.neighbours or max(size // 20, 6)
        return Subproblems(
            self.task, size, neighbours, self.options.scaling == "range", self._adaptive
        )

    def _start(self, subproblems: Subproblems) -> None:
        worked = self._recent[~self._recent.failed]
        worked = worked[nsga2_order(self.task, worked.outputs)]
        subproblems.lower_ideal(worked)
        # Each subproblem's best would be a handful of designs, too few to take differences of.
        subproblems.members = worked[self.random.permutation(len(subproblems)) % len(worked)]
        half = min(len(subproblems), len(worked)) // 2
        self._good, self._bad, self._recent = worked[:half], worked[half : 2 * half], worked[:0]

    def _offer(self, subproblems: Subproblems, results: Observations) -> None:
        if self.options.preselection == "evaluate":
            results = self._best_siblings(subproblems, results)
        anywhere = (results.tag < 0) | (results.tag % 2 == 1) | self._adaptive
        pools = np.repeat(anywhere[:, None], len(subproblems), axis=1)
        near = np.flatnonzero(~anywhere)
        pools[near[:, None], subproblems.neighbours[results.tag[near] // 2]] = True
        gains = subproblems.offer(results, pools, _REPLACEMENTS, self._adaptive, self.random)
        self._gains = self._gains * np.exp(-len(results) / len(subproblems) / _MEMORY) + gains

    def _best_siblings(self, subproblems: Subproblems, results: Observations) -> Observations:
        """Of the candidates that were evaluated for one subproblem, only its best is offered."""
        own = subproblems.values(results)[0][
            np.arange(len(results)), np.maximum(results.tag // 2, 0)
        ]
        order = np.argsort(own, kind="stable")
        best = order[np.unique(results.tag[order], return_index=True)[1]]
        return results[np.union1d(best, np.flatnonzero(results.tag < 0))]

    def _retrain(self, size: int) -> None:
        """Algorithm 1, lines 21 to 23. Failures are bad examples, which the paper has none of."""
        worked, failed = self._recent[~self._recent.failed], self._recent[self._recent.failed]
        feasible = np.flatnonzero(self.task.feasible(worked.constraints))
        leading = np.zeros(len(worked), dtype=bool)
        leading[feasible[nondominated(worked.objectives[feasible])]] = True

        def best_half(*parts: Observations) -> Observations:
            both = Observations.joined(parts)
            return both[nsga2_order(self.task, both.outputs)[: size // 2]]

        failures = Observations.joined([self._bad[self._bad.failed], failed])[-(size // 2) :]
        self._good = best_half(self._good, worked[leading])
        self._bad = Observations.joined(
            [best_half(self._bad[~self._bad.failed], worked[~leading]), failures]
        )
        self._recent, self._preselector = worked[:0], None

    def _bred(self, subproblems: Subproblems, count: int) -> tuple[Floats, Ints]:
        """The survivors among each of the next subproblems' candidates, with their tags."""
        random, kind = self.random, self.options.preselection
        size, each = len(subproblems), 1 if kind == "none" else self.options.candidates
        count = -(-count // each) if kind == "evaluate" else count
        # A stride that shares no factor with the size visits every subproblem, and spreads each
        # batch along the front.
        stride = next(s for s in range(int(0.38 * size) + 1, 2 * size) if np.gcd(s, size) == 1)
        homes, self._turn = (
            (self._turn + np.arange(count)) * stride % size,
            (self._turn + count) % size,
        )
        if self._adaptive:
            shares = (self._gains + 1e-9).cumsum()
            favoured = shares.searchsorted(random.random(count) * shares[-1])
            homes = np.where(random.random(count) < _FAVOURED_SHARE, favoured, homes)
        anywhere = random.random(count) >= _LOCAL_SHARE[self.options.rules]
        widest = max(subproblems.neighbours.shape[1], self._features)
        step = max(_NUMBERS_AT_ONCE // (each * widest), 1)
        points, tags = zip(
            *(
                self._survivors(subproblems, homes[i : i + step], anywhere[i : i + step], each)
                for i in range(0, count, step)
            ),
            strict=True,
        )
        return np.concatenate(points), np.concatenate(tags)

    def _survivors(
        self, subproblems: Subproblems, homes: Ints, anywhere: Bools, each: int
    ) -> tuple[Floats, Ints]:
        """Breed `each` candidates for every home, and keep its most promising."""
        space, random, kind = self.task.space, self.random, self.options.preselection
        size, count = len(subproblems), len(homes)
        rows, points = np.repeat(np.arange(count), each), subproblems.members.points
        others = mates(subproblems.neighbours[homes[rows]], anywhere[rows], size, random)
        operator = (random.integers(3, size=(count, 1)) + np.arange(each)).ravel() % 3
        candidates = differential(points, homes[rows], others, operator, space.box, random)
        if self._adaptive:
            sparse = np.flatnonzero(random.random(len(rows)) < _SPARSE_SHARE)
            parents, rate = points[homes[rows[sparse]]], random.uniform(*_SPARSE_RATES, len(sparse))
            changed = random.random(parents.shape) < rate[:, None]
            candidates[sparse] = np.where(changed, candidates[sparse], parents)
        candidates, valid = space.snap(
            polynomial_mutation(candidates, _MUTATION_ETA, space.box, random)
        )
        if kind != "evaluate":
            merit = 2 * valid + self._promising(candidates) + random.random(len(rows))
            valid &= merit == np.repeat(merit.reshape(count, each).max(axis=1), each)
            self._filtered += len(rows) - count
        return candidates[valid], (2 * homes + anywhere)[rows[valid]]

    def _promising(self, candidates: Floats) -> Bools:
        box, kind = self.task.space.box, self.options.preselection
        if kind == "none" or not len(self._good) or not len(self._bad):
            return np.ones(len(candidates), dtype=bool)
        if self._preselector is None:
            most = _MOST_EXAMPLE_NUMBERS // self._features
            good, bad = (
                features_of(examples.points[:: -(-len(examples) // most)], box)
                for examples in (self._good, self._bad)
            )
            self._preselector = Preselector(kind, good, bad)
        return self._preselector.promising(features_of(candidates, box))

    def dump(self) -> State:
        subproblems = self._subproblems
        if subproblems is None:
            return {}
        return {
            "members": subproblems.members.trial,
            "extremes": subproblems.extremes.trial,
            "examples": [held.trial for held in (self._recent, self._good, self._bad)],
            "gains": self._gains,
            "turn": self._turn,
            "filtered": self._filtered,
        }

    def load(self, state: State) -> None:
        if not state:
            everything = self.history.results()
            self._recent = _judged(everything)
            return
        subproblems = self._subproblems = self._decomposed(len(state["gains"]))
        self._gains, self._turn, self._filtered = state["gains"], state["turn"], state["filtered"]
        self._recent, self._good, self._bad = map(self.recalled, state["examples"])
        members, subproblems.extremes = map(self.recalled, (state["members"], state["extremes"]))
        if len(subproblems.extremes) < len(state["extremes"]):
            subproblems.extremes = members[:0]
            subproblems.lower_ideal(Observations.joined([members, self._good]))
        if len(members) == len(state["members"]):
            subproblems.members = members
        elif len(spares := Observations.joined([members, self._good])):
            subproblems.fill(np.isin(state["members"], members.trial), members, spares)


def _judged(results: Observations) -> Observations:
    """The trials that could join the population, and those that failed to."""
    return results[results.eligible | (results.failed & ~results.outside)].by_trial()
