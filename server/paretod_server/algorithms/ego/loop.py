"""The loop that all Bayesian optimisers share: fit models, maximise a criterion, propose."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from paretod_server.algorithms.ego import maximizer
from paretod_server.algorithms.ego.evidence import Evidence
from paretod_server.algorithms.ego.forecast import Forecast
from paretod_server.algorithms.ego.gaussian import log_shortfall
from paretod_server.algorithms.interface import (
    History,
    Optimizer,
    Proposal,
    Request,
    Results,
    State,
    Task,
)
from paretod_server.algorithms.lhs import hypercube
from paretod_server.algorithms.options import Options, one_of, whole
from paretod_server.arrays import Floats, Ints
from paretod_server.errors import WrongState
from paretod_server.models.failures import FailureModel
from paretod_server.models.posterior import Basis
from paretod_server.models.surrogate import Model, Trainer, Tuning, features_of
from paretod_server.models.warping import Warp
from paretod_server.space.sampling import farthest_first, random_points, topped_up

Criterion = Callable[[Floats, Floats], Floats]
"""(t, c) warped means and deviations to (c,) scores on a logarithmic scale; higher is better."""

_LARGEST_BATCH = 64
_MOST_ANTICIPATED = 128
_MOST_RIVALS = 300
_FEWEST_MODELLED = 3
_ELITE = 12
_ELBOW_ROOM = 0.01
_CHUNK = 256  # candidates scored at once, so that the arrays stay in cache


@dataclass(frozen=True)
class EgoOptions(Options):
    initial: int | None = whole(None, 2, 10_000)
    restarts: int | None = whole(None, 1, 50)
    maximizer: str = one_of("fast", "cma")
    evaluations: int | None = whole(None, 100, 2_000_000)


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a criterion is built from. Columns are the t goals, unwarped."""

    front: Floats  # feasible and not dominated, with pending designs as predicted
    observed: Floats  # every modelled design
    reference: Floats  # (t,) the user's; NaN where none is given
    warps: list[Warp]
    remaining: int  # evaluations left after this one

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

    options_type = EgoOptions
    options: EgoOptions
    fickle: ClassVar[bool] = False  # whether `scalarized` means something else at each call

    def __init__(
        self, task: Task, options: EgoOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._results = Results.empty(task)
        self._tunings: dict[str, Tuning] = {}

    @abstractmethod
    def criterion(self, outlook: Outlook) -> Criterion:
        """How to rate a prediction of two or more goals."""

    def scalarized(self, objectives: Floats, reference: Floats) -> Floats | None:
        """One (n,) goal to model and minimise, or None to model each of the objectives."""
        return None

    def observe(self, results: Results) -> None:
        self._results = Results.joined([self._results, results])

    def propose(self, request: Request) -> Proposal:
        d = self.task.space.dimension
        initial = self.options.initial or max(4, min(d + 4, request.budget // 3))
        evidence = Evidence.gather(self._results, self.task)
        known = len(evidence.points) + len(evidence.failures) + len(request.pending)
        if known < initial:
            return hypercube(self, min(max(request.count, initial - known), request.room))
        if len(evidence.points) < _FEWEST_MODELLED:
            return self._spread(request, evidence)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return self._infill(request, evidence) or self._spread(request, evidence)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            self._tunings.clear()
            note = f"the models could not be fitted ({error}), so the last designs fill space"
            return replace(self._spread(request, evidence), note=note)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        evidence = Evidence.gather(self._results, self.task)
        if len(evidence.points) < _FEWEST_MODELLED:
            raise WrongState(
                f"a model needs results for {_FEWEST_MODELLED} designs, and there are "
                f"{len(evidence.points)}; tell or add more"
            )
        rows = evidence.modelled(self.random)
        trainer, features = self._trainer(evidence, rows), features_of(points, self.task.space.box)
        names = [f"objective {j}" for j in range(self.task.objectives)]
        names += [f"constraint {j}" for j in range(len(self.task.limits))]
        outputs = np.hstack([evidence.objectives, evidence.constraints])[rows]
        moments = np.zeros((2, len(points), len(names)))
        moments[0] = outputs[0]
        for j in np.flatnonzero(np.ptp(outputs, axis=0)):
            moments[:, :, j] = self._model(trainer, names[j], outputs[:, j]).moments(features)
        return moments[0] * evidence.units, moments[1] * evidence.units

    def dump(self) -> State:
        return {"tunings": {name: vars(tuning) for name, tuning in self._tunings.items()}}

    def load(self, state: State) -> None:
        self._results = self.history.results()
        self._tunings = {name: Tuning(**tuning) for name, tuning in state["tunings"].items()}

    def _spread(self, request: Request, evidence: Evidence) -> Proposal:
        """Designs far from all others, for when the results give a model nothing to go on."""
        space, count = self.task.space, request.count
        taken = np.vstack([evidence.points, evidence.failures, request.pending])[-2000:]
        points = random_points(space, 2 * count + 16, self.random)
        if count <= _LARGEST_BATCH:
            points = farthest_first(points, taken, count)
        points = topped_up(space, points, count, self.history.is_new, self.random)
        return Proposal(points, exhausted=len(points) < count)

    def _infill(self, request: Request, evidence: Evidence) -> Proposal | None:
        """None if nothing that matters has varied yet."""
        space, options = self.task.space, self.options
        rows, elite = (
            evidence.modelled(self.random),
            evidence.points[evidence.elite(max(_ELITE, len(evidence.front)))],
        )
        chosen, built = np.zeros((0, space.dimension)), None
        while len(chosen) < min(request.count, _LARGEST_BATCH):
            pending = np.vstack([request.pending, chosen])[-_MOST_ANTICIPATED:]
            if built and not self.fickle:
                built[0].anticipate(features_of(pending[-1:], space.box))
            elif built := self._forecast(evidence, rows):
                built[0].anticipate(features_of(pending, space.box))
            else:
                return Proposal(chosen) if len(chosen) else None
            forecast, outlook = built
            remaining = request.room - len(chosen) - 1
            score = self._score(
                forecast, replace(outlook, front=forecast.front, remaining=remaining)
            )
            if options.maximizer == "cma":
                ranked = maximizer.by_cma(score, space, options.evaluations, self.random)
            else:
                ranked = maximizer.by_variation(
                    score, space, elite, options.evaluations, self.random
                )
            if len(more := self._extended(chosen, ranked, pending)) == len(chosen):
                return Proposal(chosen, exhausted=True)
            chosen = more
        return Proposal(chosen)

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

    def _forecast(self, evidence: Evidence, rows: Ints) -> tuple[Forecast, Outlook] | None:
        box, m = self.task.space.box, self.task.objectives
        varying = np.flatnonzero(np.ptp(evidence.objectives[rows], axis=0))
        names = [f"objective {j}" for j in varying]
        values = evidence.objectives[rows][:, varying]
        reference = (self.task.reference / evidence.units[:m])[varying]
        front = evidence.objectives[evidence.front][:, varying]
        if len(varying) > 1 and (scalar := self.scalarized(values, reference)) is not None:
            names, values, reference = ["scalar"], scalar[:, None], np.array([np.nan])
            front = np.sort(values[evidence.violation[rows] == 0], axis=0)[:1]
        binding = np.flatnonzero(np.ptp(evidence.constraints[rows], axis=0))
        if not (np.ptp(values, axis=0).any() if len(front) else len(binding)):
            return None

        trainer, failures = self._trainer(evidence, rows), features_of(evidence.failures, box)
        goals = [
            self._model(trainer, name, column, changed=self.fickle and len(varying) > 1)
            for name, column in zip(names if len(front) else [], values.T, strict=False)
        ]
        forecast = Forecast(
            goals,
            front,
            [
                self._model(trainer, f"constraint {j}", evidence.constraints[rows, j])
                for j in binding
            ],
            self.task.limits[binding] / evidence.units[m + binding, None],
            FailureModel(trainer.features, failures, self.random) if len(failures) else None,
        )
        forecast.discount(failures[-_MOST_ANTICIPATED:])
        return forecast, Outlook(front, values, reference, [goal.warp for goal in goals], 0)

    def _score(self, forecast: Forecast, outlook: Outlook) -> maximizer.Score:
        criterion = None
        if len(outlook.front):
            criterion = (self.criterion if len(outlook.warps) > 1 else expected_improvement)(
                outlook
            )

        def score(points: Floats) -> Floats:
            parts = []
            for start in range(0, len(points), _CHUNK):
                features = features_of(points[start : start + _CHUNK], self.task.space.box)
                candidates = Basis(features)
                parts.append(forecast.log_feasible(candidates))
                if criterion:
                    parts[-1] += criterion(*forecast.predict(candidates))
            return np.concatenate(parts)

        return score

    def _trainer(self, evidence: Evidence, rows: Ints) -> Trainer:
        features = features_of(evidence.points[rows], self.task.space.box)
        return Trainer(
            features, len(self._results), self.task.noisy, self.random, self.options.restarts
        )

    def _model(self, trainer: Trainer, name: str, values: Floats, changed: bool = False) -> Model:
        if name not in self._tunings:
            self._tunings[name] = trainer.untuned()
        return trainer.model(values, self._tunings[name], changed)


def expected_improvement(outlook: Outlook) -> Criterion:
    """Over the best value of the one goal, on its warped scale (Rahat et al., eq. 5 corrected)."""
    best = outlook.warps[0](outlook.front.min(axis=0))
    return lambda mean, deviation: (np.log(deviation) + log_shortfall((best - mean) / deviation))[0]
