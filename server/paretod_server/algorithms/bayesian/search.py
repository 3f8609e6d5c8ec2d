"""The loop that all Bayesian optimisers share: fit models, maximise a criterion, propose."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from paretod_server.acquisition import maximizer
from paretod_server.acquisition.criterion import Criterion, Scalarizer
from paretod_server.acquisition.score import Acquisition
from paretod_server.algorithms.bayesian import finalists, side_steps
from paretod_server.algorithms.interface import Proposal, Request, State
from paretod_server.algorithms.lhs import untried_hypercube
from paretod_server.algorithms.options import Options, one_of, whole
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState
from paretod_server.observations import Observations
from paretod_server.space.sampling import farthest_first, into_gaps, random_points, topped_up
from paretod_server.surrogates import sources
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

_LARGEST_BATCH = 64
MOST_ANTICIPATED, _MOST_AVOIDED = 128, 2000
_FEWEST_MODELLED = 3
_FEWEST_TRUSTED = 8
ELITE = 12
# A repeat teaches the models as much as a design beside it, and counts towards confirming it too.
_LOG_REPEAT_BONUS = 0.1
_ELBOW_ROOM = 0.01


@dataclass(frozen=True)
class EgoOptions(Options):
    initial: int | None = whole(None, 2, 10_000)
    restarts: int | None = whole(None, 1, 50)
    maximizer: str = one_of("fast", "cma")
    evaluations: int | None = whole(None, 100, 2_000_000)


class Search:
    """A Latin hypercube, then one infill point after another, from the data that it is given.

    A pending design counts as if it had given what the models predict, so that workers in
    parallel get different designs.
    """

    def __init__(
        self,
        task: Task,
        options: EgoOptions,
        criterion: Criterion,
        is_new: Callable[[Floats], Bools],
        random: np.random.Generator,
    ) -> None:
        self.task, self.options, self.criterion = task, options, criterion
        self.is_new, self.random = is_new, random
        self._modeller = Modeller(task, options.restarts, random)
        self._started = False

    def propose(self, request: Request, data: TrainingData) -> Proposal:
        """Designs with a wild value are sampled again before any other."""
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                data = self._modeller.screened(data)
                wild = data.to_repeat(request.pending_designs, self.task.changeable)
                again = wild[: request.count]
                if len(again) == request.count:
                    return Proposal.repeating(again)
                rest = replace(
                    request, count=request.count - len(again), room=request.room - len(again)
                )
                proposal = self._designs(rest, data)
            if proposal.exhausted and self.task.changeable:
                # Every design has been tried, but not under every circumstance.
                lacking = max(rest.count - len(proposal), 0) if len(data.trials) else 0
                again = np.append(again, self.random.choice(data.trials, lacking))
                proposal = replace(proposal, exhausted=False)
            return replace(proposal, repeats=np.append(again, proposal.repeats))
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            self._modeller.tunings.clear()
            note = f"the models could not be fitted ({error}), so the last designs fill space"
            return replace(self._spread(request, data), note=note)

    def finalists(self, everyone: Observations, data: TrainingData, room: int) -> Observations:
        # With few designs the models know no more than the samples do.
        if len(np.unique(everyone.design)) < _FEWEST_TRUSTED or data.size < _FEWEST_TRUSTED:
            return everyone
        try:
            return finalists.chosen(everyone, partial(self.predict, data), self.task, room)
        except np.linalg.LinAlgError:
            return everyone

    def predict(self, data: TrainingData, points: Floats) -> tuple[Floats, Floats]:
        if data.size < _FEWEST_MODELLED:
            raise WrongState(
                f"a model needs results for {_FEWEST_MODELLED} designs, and there are "
                f"{data.size}; tell or add more"
            )
        return self._modeller.predictor(self._modeller.screened(data)).moments(points, data.present)

    def dump(self) -> State:
        return {"tunings": self._modeller.dump(), "started": self._started}

    def load(self, state: State) -> None:
        self._modeller.load(state["tunings"])
        self._started = state.get("started", True)

    def _designs(self, request: Request, data: TrainingData) -> Proposal:
        fresh, self._started = not self._started, True
        if (missing := self._missing(request, data)) > 0:
            first = self._first(min(max(request.count, missing), request.room))
            return replace(first, any_context=True)
        if fresh and len(points := self._beyond(data, request.room)):
            return Proposal(points)
        if data.size < _FEWEST_MODELLED:
            return self._spread(request, data)
        return self._infill(request, data) or self._spread(request, data)

    def _missing(self, request: Request, data: TrainingData) -> int:
        """How many of the first designs are still to come. A few results show whether a source
        helps with most outputs, and so can stand in for the rest. A level has shown that before."""
        known = data.size + len(data.failures) + len(request.pending)
        missing = self._initial(request.budget) - known
        if missing <= 0 or not data.sources:
            return missing
        if data.size < sources.FEWEST:
            return int(np.clip(sources.FEWEST - known, 1, missing))
        if max(data.sources) >= 0:
            return 0
        helped = {j for _, j, gain in self._modeller.gains(data) if gain}
        return 0 if 2 * len(helped) >= len(data.measured(self.task)) else missing

    def _initial(self, budget: int) -> int:
        """How many designs come before the first model."""
        return self.options.initial or max(4, min(self.task.space.dimension + 4, budget // 3))

    def _first(self, count: int) -> Proposal:
        return untried_hypercube(self.task.space, count, self.is_new, self.random)

    def _beyond(self, data: TrainingData, room: int) -> Floats:
        """For a start from earlier results: variations on the best that reach where none has been,
        as into a range that has been widened. The models would extrapolate there, and be too sure.
        """
        space, elite = self.task.space, data.points[data.elite(ELITE)]
        tried = np.vstack([data.points, *(each.points for each in data.sources.values())])
        points = space.valid(into_gaps(space, tried, elite, room // 4, self.random))
        return points[self.is_new(points)]

    def _spread(self, request: Request, data: TrainingData) -> Proposal:
        """Designs far from all others, for when the results give a model nothing to go on."""
        space, count = self.task.space, request.count
        many = count > _LARGEST_BATCH
        points = (
            random_points(space, count, self.random) if many else self._unexplored(request, data)
        )
        points = topped_up(space, points, count, self.is_new, self.random)
        return Proposal(points, exhausted=len(points) < count)

    def _unexplored(self, request: Request, data: TrainingData) -> Floats:
        """The middles of the largest holes. Half of a hole at a face of the box lies outside it."""
        space, count = self.task.space, request.count
        taken = np.vstack([data.points, data.failures, request.pending])[-_MOST_AVOIDED:]
        points = random_points(space, 2 * count + 100, self.random)
        faced = space.box.continuous & ~space.box.periodic
        walls = np.minimum(points, 1 - points)[:, faced].min(axis=1, initial=np.inf)
        return farthest_first(points, taken, count, 2 * space.dimension * walls)

    def _infill(self, request: Request, data: TrainingData) -> Proposal | None:
        """None if the results give the models nothing to go on."""
        task, space, rows = self.task, self.task.space, self._modeller.rows(data)
        elite, pending = data.elite(ELITE), request.pending[-MOST_ANTICIPATED:]
        chosen, fit, exhausted = np.zeros((0, space.dimension)), None, False
        repeats: list[int] = []
        criterion, scalarize, redrawn = self.criterion, None, False
        if isinstance(criterion, Scalarizer) and self.task.objectives > 1:
            scalarize, redrawn = (
                partial(criterion.scalarized, random=self.random),
                criterion.redrawn,
            )
        for index in range(min(request.count, _LARGEST_BATCH)):
            unforeseen = pending[-1:]
            if fit is None or redrawn:
                fit = self._modeller.fit(data, rows, None, scalarize, redrawn)
                unforeseen = pending
            if fit is None:
                break
            fit.anticipate(unforeseen)
            score = Acquisition(fit, criterion, request.room - index - 1, self.random)
            starts = np.vstack([data.points[np.union1d(elite, fit.leaders)], fit.hints])
            # Guided models take twice as long, and a source's best designs need less of a climb.
            ranked = self._ranked(score, starts, maximizer.STEPS // (3 if len(fit.hints) else 1))
            aside = len(ranked) and side_steps.is_due(
                task, data, len(pending), request.room - index
            )
            if aside:
                ranked = np.vstack(
                    [side_steps.beside(ranked[0], space, score, self.random), ranked]
                )
            best = self._extended(chosen, ranked, pending)[len(chosen) :]
            may_repeat = task.estimated and not (aside and len(best))
            if may_repeat and (row := _worth_repeating(score, best, data, rows)) is not None:
                best = data.points[[row]]
                repeats.append(data.trials[row])
            elif exhausted := not len(best):
                break
            else:
                chosen = np.vstack([chosen, best])
            pending = np.vstack([pending, best])
        proposal = Proposal(chosen, exhausted=exhausted, repeats=np.array(repeats, dtype=np.int64))
        return proposal if len(proposal) or exhausted else None

    def _ranked(self, score: maximizer.Score, elite: Floats, steps: int) -> Floats:
        space, evaluations = self.task.space, self.options.evaluations
        if self.options.maximizer == "cma":
            return maximizer.by_cma(score, space, evaluations, self.random)
        return maximizer.by_variation(score, space, elite, evaluations, self.random, steps=steps)

    def _extended(self, chosen: Floats, ranked: Floats, pending: Floats) -> Floats:
        """The chosen designs and the best new one, if there is one."""
        both = np.vstack([chosen, uncrowded_first(ranked, pending)])
        size, is_new = len(chosen) + 1, self.is_new
        if is_new(both[:size]).sum() == size:
            return both[:size]
        return topped_up(self.task.space, both, size, is_new, self.random)


def uncrowded_first(ranked: Floats, pending: Floats) -> Floats:
    """A model that is sure of an optimum would send every worker to all but the same place."""
    from scipy.spatial.distance import cdist

    crowded = cdist(ranked, pending).min(axis=1, initial=np.inf) < _ELBOW_ROOM
    return np.vstack([ranked[~crowded], ranked[crowded]])


def _worth_repeating(
    score: maximizer.Score, best_new: Floats, data: TrainingData, rows: Ints
) -> int | None:
    """The row of a design that is worth more than the best new one, if any is."""
    rows = rows[np.isfinite(data.violation[rows])]
    scores = score(np.vstack([data.points[rows], best_new]))
    scores[: len(rows)] += _LOG_REPEAT_BONUS
    return int(rows[best]) if len(rows) and (best := np.argmax(scores)) < len(rows) else None
