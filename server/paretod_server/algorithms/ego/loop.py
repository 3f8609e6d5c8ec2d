"""The loop that all Bayesian optimisers share: fit models, maximise a criterion, propose."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from paretod_server.algorithms.ego.evidence import Evidence
from paretod_server.algorithms.ego.gaussian import log_between
from paretod_server.algorithms.ego.maximizer import Score, ranked_candidates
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
from paretod_server.algorithms.options import Options, whole
from paretod_server.arrays import Floats
from paretod_server.models.failures import FailureModel
from paretod_server.models.surrogate import Model, Trainer, Tuning, features_of
from paretod_server.models.warping import Warp
from paretod_server.pareto.ranking import nondominated
from paretod_server.space.sampling import farthest_first, random_points, topped_up

Criterion = Callable[[Floats, Floats], Floats]
"""(t, c) warped means and deviations to (c,) scores on a logarithmic scale; higher is better."""

_LARGEST_BATCH = 64
_MOST_EXPECTED = 128
_ELITE = 12
_CHUNK = 256  # candidates scored at once, so that the arrays stay in cache
_FAILURE_AVERSION = 4


@dataclass(frozen=True)
class EgoOptions(Options):
    initial: int | None = whole(None, 2, 10_000)


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a criterion is built from. Columns are the t modelled outputs, unwarped."""

    front: Floats  # feasible and not dominated, with pending designs as predicted
    observed: Floats  # every modelled design's outputs
    reference: Floats  # (t,) the user's; NaN where none is given
    warps: list[Warp]
    remaining: int  # evaluations left after this one


class Ego(Optimizer):
    """A Latin hypercube, then one infill point after another. Subclasses give the criterion.

    A pending design counts as if it had given what the models predict, so that workers in
    parallel get different designs. The criterion is weighted by the probability that the
    constraints hold and that the simulator does not fail.
    """

    options_type = EgoOptions
    options: EgoOptions

    def __init__(
        self, task: Task, options: EgoOptions, history: History, random: np.random.Generator
    ) -> None:
        super().__init__(task, options, history, random)
        self._results = Results.empty(task)
        self._tunings: dict[str, Tuning] = {}

    @abstractmethod
    def criterion(self, outlook: Outlook) -> Criterion:
        """How to rate a prediction."""

    def observe(self, results: Results) -> None:
        self._results = Results.joined([self._results, results])

    def propose(self, request: Request) -> Proposal:
        d = self.task.space.dimension
        initial = self.options.initial or max(4, min(d + 4, request.budget // 3))
        evidence = Evidence.gather(self._results, self.task)
        known = len(evidence.points) + len(evidence.failures) + len(request.pending)
        if known < initial:
            return hypercube(self, min(max(request.count, initial - known), request.room))
        if len(evidence.points) < max(3, min(initial, d + 4) // 2):
            return self._spread(request, evidence)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return self._infill(request, evidence)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            self._tunings.clear()
            note = f"the models could not be fitted ({error}), so the last designs fill space"
            return replace(self._spread(request, evidence), note=note)

    def dump(self) -> State:
        return {"tunings": {name: vars(tuning) for name, tuning in self._tunings.items()}}

    def load(self, state: State) -> None:
        self._results = self.history.results()
        self._tunings = {name: Tuning(**tuning) for name, tuning in state["tunings"].items()}

    def _spread(self, request: Request, evidence: Evidence) -> Proposal:
        """Designs far from all others, for when the results give a model nothing to go on."""
        space, count = self.task.space, request.count
        taken = np.vstack([evidence.points, evidence.failures, request.pending])[-2000:]
        points = farthest_first(random_points(space, 2 * count + 16, self.random), taken, count)
        points = topped_up(space, points, count, self.history.is_new, self.random)
        return Proposal(points, exhausted=len(points) < count)

    def _infill(self, request: Request, evidence: Evidence) -> Proposal:
        space, m = self.task.space, self.task.objectives
        rows = evidence.modelled(self.random)
        varying = np.ptp(evidence.objectives[rows], axis=0) > 0
        binding = np.ptp(evidence.constraints[rows], axis=0) > 0
        front = evidence.objectives[evidence.front][:, varying]
        if not (varying if len(front) else binding).any():
            return self._spread(request, evidence)

        features = features_of(evidence.points[rows], space.box)
        trainer = Trainer(features, len(self._results), self.task.noisy, self.random)

        def model(name: str, values: Floats) -> Model:
            return trainer.model(values[rows], self._tunings.setdefault(name, trainer.untuned()))

        goals = [
            model(f"objective {j}", evidence.objectives[:, j]) for j in np.flatnonzero(varying)
        ]
        guards = [
            model(f"constraint {j}", evidence.constraints[:, j]) for j in np.flatnonzero(binding)
        ]
        limits = (self.task.limits / evidence.units[m:, None])[binding]
        limits = np.array(
            [_warped_limits(g.warp, pair) for g, pair in zip(guards, limits, strict=True)]
        )
        failure_model = None
        if len(evidence.failures):
            failed = np.repeat([False, True], [len(rows), len(evidence.failures[-500:])])
            tried = np.vstack([features, features_of(evidence.failures[-500:], space.box)])
            failure_model = FailureModel(tried, failed, self.random)

        def predict(models: list[Model], features: Floats) -> tuple[Floats, Floats]:
            both = np.array([model.posterior.predict(features) for model in models])
            return both[:, 0], both[:, 1]

        def log_feasible(features: Floats) -> Floats:
            total = np.zeros(len(features))
            if guards:
                mean, deviation = predict(guards, features)
                z = (limits.T[:, :, None] - mean) / deviation
                total += log_between(z[0], z[1]).sum(axis=0)
            if failure_model:
                total += _FAILURE_AVERSION * np.log(failure_model.success(features) + 1e-3)
            return total

        def expect(points: Floats, pending: bool) -> None:
            nonlocal front
            if not len(points):
                return
            features = features_of(points, space.box)
            if pending and len(front):
                means = predict(goals, features[log_feasible(features) > np.log(0.5)])[0]
                values = [g.warp.inverse(mean) for g, mean in zip(goals, means, strict=True)]
                front = np.vstack([front, np.column_stack(values)])
                front = front[nondominated(front)]
            for feature in features:
                for model in goals + guards:
                    model.posterior.expect(feature)

        def scorer(remaining: int) -> Score:
            criterion = None
            if len(front):
                reference = (self.task.reference / evidence.units[:m])[varying]
                observed = evidence.objectives[rows][:, varying]
                warps = [goal.warp for goal in goals]
                criterion = self.criterion(Outlook(front, observed, reference, warps, remaining))

            def score(points: Floats) -> Floats:
                parts = []
                for start in range(0, len(points), _CHUNK):
                    features = features_of(points[start : start + _CHUNK], space.box)
                    parts.append(log_feasible(features))
                    if criterion:
                        parts[-1] += criterion(*predict(goals, features))
                return np.concatenate(parts)

            return score

        expect(evidence.failures[-_MOST_EXPECTED:], pending=False)
        expect(request.pending[-_MOST_EXPECTED:], pending=True)
        elite = evidence.points[evidence.elite(max(_ELITE, len(evidence.front)))]
        chosen = np.zeros((0, space.dimension))
        for index in range(min(request.count, _LARGEST_BATCH)):
            expect(chosen[-1:], pending=True)
            ranked = ranked_candidates(scorer(request.room - index - 1), space, elite, self.random)
            for candidates in (ranked[:4], ranked):
                both = np.vstack([chosen, candidates])
                if len(new := both[self.history.is_new(both)]) > index:
                    break
            chosen = (
                topped_up(
                    space,
                    new[: index + 1],
                    index + 1,
                    lambda x: self.history.is_new(x),
                    self.random,
                )
                if len(new) <= index
                else new[: index + 1]
            )
            if len(chosen) <= index:
                return Proposal(chosen, exhausted=True)
        return Proposal(chosen)


def _warped_limits(warp: Warp, limits: Floats) -> Floats:
    finite = np.isfinite(limits)
    return np.where(finite, warp(np.where(finite, limits, warp.low)), limits)
