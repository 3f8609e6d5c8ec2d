"""The loop that all Bayesian optimisers share: fit models, maximise a criterion, propose."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from paretod_server.acquisition import maximizer
from paretod_server.acquisition.improvement import Criterion, over_best
from paretod_server.algorithms.bayesian import finalists
from paretod_server.algorithms.interface import History, Optimizer, Proposal, Request, State
from paretod_server.algorithms.lhs import hypercube
from paretod_server.algorithms.options import Options, one_of, whole
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState
from paretod_server.observations import Observations
from paretod_server.space.sampling import farthest_first, into_gaps, random_points, topped_up
from paretod_server.surrogates.features import Candidates
from paretod_server.surrogates.goals import Distance
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.surrogates.modeller import Fit, Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

_LARGEST_BATCH = 64
_MOST_ANTICIPATED = 128
_MOST_RIVALS = 300
_FEWEST_MODELLED = 3
_FEWEST_TRUSTED = 8
_ELITE = 12
# A repeat teaches the models as much as a design beside it, and counts towards confirming it too.
_LOG_REPEAT_BONUS = 0.1
_ELBOW_ROOM = 0.01
_CHUNK = 256  # candidates scored at once, so that the arrays stay in cache


@dataclass(frozen=True)
class EgoOptions(Options):
    initial: int | None = whole(None, 2, 10_000)
    restarts: int | None = whole(None, 1, 50)
    maximizer: str = one_of("fast", "cma")
    evaluations: int | None = whole(None, 100, 2_000_000)


@dataclass(frozen=True, eq=False)
class CriterionInputs:
    """What a criterion is built from. Columns are the t goals, unwarped."""

    front: Floats  # feasible and not dominated, with pending designs as predicted
    observed: Floats  # every modelled design
    reference: Floats  # (t,) the user's; NaN where none is given
    warps: list[Warp]
    remaining: int  # evaluations left after this one
    # (t,) the distances to a target, whose predictions are to be folded at 0
    folded: Bools | None = None

    def sample_of_front(self, random: np.random.Generator) -> Floats:
        """The front, or a random part of it if it is too large to compare candidates with."""
        if len(self.front) <= _MOST_RIVALS:
            return self.front
        return random.choice(self.front, _MOST_RIVALS, replace=False)


class Ego(Optimizer):
    """A Latin hypercube, then one infill point after another. Subclasses give the criterion.

    A pending design counts as if it had given what the models predict, so that workers in
    parallel get different designs. The criterion is weighted by the probability that the
    constraints hold and that the simulator does not fail. With no feasible design yet, that
    probability alone is maximised; with one goal, every criterion is expected improvement.
    """

    options: EgoOptions
    confirmation = 0.2
    confirming_samples = 1  # `finalists` allows for more where the noise calls for it
    feasibility_power: ClassVar[float] = 1  # the power of the probability of feasibility
    redrawn: ClassVar[bool] = False  # whether `scalarized` means something else at each call

    def __init__(
        self, task: Task, options: EgoOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._results = Observations.empty(task)
        self._modeller = Modeller(task, options.restarts, random)
        self._started = False
        self._gathered: tuple[Observations, TrainingData] | None = None

    @abstractmethod
    def criterion(self, inputs: CriterionInputs) -> Criterion:
        """How to rate a prediction of two or more goals."""

    def scalarized(self, objectives: Floats, reference: Floats) -> Floats | None:
        """One (n,) goal to model and minimise, or None to model each of the objectives."""
        return None

    def observe(self, results: Observations) -> None:
        self._results = Observations.joined([self._results, results])

    def propose(self, request: Request) -> Proposal:
        data = self._data()
        known = data.size + len(data.failures) + len(request.pending)
        fresh, self._started = not self._started, True
        if (missing := self._initial(request.budget) - known) > 0:
            return self._first(min(max(request.count, missing), request.room))
        if fresh and len(points := self._beyond(data, request.room)):
            return Proposal(points)
        if data.size < _FEWEST_MODELLED:
            return self._spread(request, data)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return self._infill(request, data) or self._spread(request, data)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            self._modeller.tunings.clear()
            note = f"the models could not be fitted ({error}), so the last designs fill space"
            return replace(self._spread(request, data), note=note)

    def finalists(self, room: int) -> Observations:
        everyone = super().finalists(room)
        data = self._data()
        # With few designs the models know no more than the samples do.
        if len(np.unique(everyone.design)) < _FEWEST_TRUSTED or data.size < _FEWEST_TRUSTED:
            return everyone
        try:
            return finalists.chosen(
                everyone, partial(self._modeller.moments, data), self.task, room
            )
        except np.linalg.LinAlgError:
            return everyone

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        data = self._data()
        if data.size < _FEWEST_MODELLED:
            raise WrongState(
                f"a model needs results for {_FEWEST_MODELLED} designs, and there are "
                f"{data.size}; tell or add more"
            )
        return self._modeller.moments(data, points)

    def dump(self) -> State:
        return {"tunings": self._modeller.dump(), "started": self._started}

    def load(self, state: State) -> None:
        self._results = self.history.results()
        self._modeller.load(state["tunings"])
        self._started = state.get("started", True)

    def _data(self) -> TrainingData:
        if self._gathered is None or self._gathered[0] is not self._results:
            self._gathered = self._results, TrainingData.gather(self._results, self.task)
        return self._gathered[1]

    def _initial(self, budget: int) -> int:
        """How many designs come before the first model."""
        return self.options.initial or max(4, min(self.task.space.dimension + 4, budget // 3))

    def _first(self, count: int) -> Proposal:
        return hypercube(self, count)

    def _beyond(self, data: TrainingData, room: int) -> Floats:
        """For a start from earlier results: variations on the best that reach where none has been,
        as into a range that has been widened. The models would extrapolate there, and be too sure.
        """
        space, elite = self.task.space, data.points[data.elite(_ELITE)]
        points = space.valid(into_gaps(space, data.points, elite, room // 4, self.random))
        return points[self.history.is_new(points)]

    def _spread(self, request: Request, data: TrainingData) -> Proposal:
        """Designs far from all others, for when the results give a model nothing to go on."""
        space, count = self.task.space, request.count
        taken = np.vstack([data.points, data.failures, request.pending])[-2000:]
        points = random_points(space, 2 * count + 16, self.random)
        if count <= _LARGEST_BATCH:
            points = farthest_first(points, taken, count)
        points = topped_up(space, points, count, self.history.is_new, self.random)
        return Proposal(points, exhausted=len(points) < count)

    def _infill(self, request: Request, data: TrainingData) -> Proposal | None:
        """None if the results give the models nothing to go on."""
        space, rows = self.task.space, data.modelled(self.random)
        elite, pending = data.elite(_ELITE), request.pending[-_MOST_ANTICIPATED:]
        chosen, fit, exhausted = np.zeros((0, space.dimension)), None, False
        repeats: list[int] = []
        for index in range(min(request.count, _LARGEST_BATCH)):
            unforeseen = pending[-1:]
            if fit is None or self.redrawn:
                fit = self._modeller.fit(data, rows, self.scalarized, self.redrawn)
                unforeseen = pending
            if fit is None:
                break
            fit.surrogates.anticipate(unforeseen)
            score = self._score(fit, remaining=request.room - index - 1)
            ranked = self._ranked(score, data.points[np.union1d(elite, fit.leaders)])
            best = self._extended(chosen, ranked, pending)[len(chosen) :]
            if self.task.noisy and (row := _worth_repeating(score, best, data, rows)) is not None:
                best = data.points[[row]]
                repeats.append(data.trials[row])
            elif exhausted := not len(best):
                break
            else:
                chosen = np.vstack([chosen, best])
            pending = np.vstack([pending, best])
        proposal = Proposal(chosen, exhausted=exhausted, repeats=np.array(repeats, dtype=np.int64))
        return proposal if len(proposal) or exhausted else None

    def _ranked(self, score: maximizer.Score, elite: Floats) -> Floats:
        space, evaluations = self.task.space, self.options.evaluations
        if self.options.maximizer == "cma":
            return maximizer.by_cma(score, space, evaluations, self.random)
        return maximizer.by_variation(score, space, elite, evaluations, self.random)

    def _extended(self, chosen: Floats, ranked: Floats, pending: Floats) -> Floats:
        """The chosen designs and the best new one, if there is one."""
        from scipy.spatial.distance import cdist

        # A model that is sure of an optimum would send every worker to all but the same place.
        crowded = cdist(ranked, pending).min(axis=1, initial=np.inf) < _ELBOW_ROOM
        both = np.vstack([chosen, ranked[~crowded], ranked[crowded]])
        size, is_new = len(chosen) + 1, self.history.is_new
        if is_new(both[:size]).sum() == size:
            return both[:size]
        return topped_up(self.task.space, both, size, is_new, self.random)

    def _score(self, fit: Fit, remaining: int) -> maximizer.Score:
        surrogates, criterion = fit.surrogates, None
        if len(surrogates.front):
            warps = [goal.warp for goal in surrogates.goals]
            folded = np.array([isinstance(goal, Distance) for goal in surrogates.goals])
            inputs = CriterionInputs(
                surrogates.front, fit.observed, fit.reference, warps, remaining, folded
            )
            criterion = (self.criterion if len(warps) > 1 else expected_improvement)(inputs)

        def score(points: Floats) -> Floats:
            parts = []
            for start in range(0, len(points), _CHUNK):
                candidates = Candidates(points[start : start + _CHUNK], self.task.space.box)
                parts.append(self.feasibility_power * surrogates.log_feasible(candidates))
                if criterion:
                    parts[-1] += criterion(*surrogates.predict(candidates, self.task.noisy))
            return np.concatenate(parts)

        return score


def _worth_repeating(
    score: maximizer.Score, best_new: Floats, data: TrainingData, rows: Ints
) -> int | None:
    """The row of a design that is worth more than the best new one, if any is."""
    rows = rows[np.isfinite(data.violation[rows])]
    scores = score(np.vstack([data.points[rows], best_new]))
    scores[: len(rows)] += _LOG_REPEAT_BONUS
    return int(rows[best]) if len(rows) and (best := np.argmax(scores)) < len(rows) else None


def expected_improvement(inputs: CriterionInputs) -> Criterion:
    return over_best(inputs.front, inputs.warps[0], inputs.folded)
