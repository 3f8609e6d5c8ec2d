"""Fits models to training data, and carries their tuning from one ask to the next."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.observations import ELSEWHERE
from paretod_server.pareto.ranking import nondominated
from paretod_server.surrogates import sources
from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.goals import Distance, Exact, Goal
from paretod_server.surrogates.gp.features import Candidates, features_of
from paretod_server.surrogates.gp.model import Model, Output, Trainer, Tuning
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.predictor import Predictor
from paretod_server.surrogates.sources import Guided, Source
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.surrogates.wild import unexpected
from paretod_server.task import Task

Scalarize = Callable[[Floats, Floats], Floats]
"""From (n, m) objectives and their (m,) reference to one (n,) goal."""

_Models = Callable[[int], Model | None]  # of a column, unless it has not varied

_MOST_DISCOUNTED = 128
_HINTS = 12


class Modeller:
    def __init__(self, task: Task, restarts: int | None, random: np.random.Generator) -> None:
        self._task, self.noisy, self._random = task, task.noisy, random
        self._restarts = (restarts, random) if restarts else None
        self.tunings: dict[str, Tuning] = defaultdict(Tuning)

    def rows(self, data: TrainingData) -> Ints:
        return data.modelled(self._random, self._task.drift)

    def fit(
        self,
        data: TrainingData,
        rows: Ints,
        local: Trainer | None = None,
        scalarize: Scalarize | None = None,
        redrawn: bool = False,
    ) -> Fit | None:
        """Models on some rows of the data, global ones unless a `local` trainer is given. None if
        nothing that matters has varied yet. A scalar is `redrawn` if it means something else each
        time."""
        task, m = self._task, self._task.objectives
        judged = rows[data.known[rows, :m].all(axis=1)] if scalarize else rows
        varying = np.flatnonzero([data.output(j, judged).varies for j in range(m)])
        values, front = data.objectives[rows][:, varying], data.objectives[data.front][:, varying]
        reference, scalar = (task.reference / data.units[:m])[varying], None
        if scalarize and len(varying) > 1:
            scalar = Output(np.full(len(rows), np.nan), np.zeros(len(rows)))
            whole = np.isin(rows, judged)
            scalar.values[whole] = scalarize(values[whole], reference)
            values, reference = scalar.values[whole, None], np.array([np.nan])
            front = np.sort(scalar.values[data.violation[rows] == 0])[:1, None]
        limited = np.flatnonzero(np.isfinite(task.limits).any(axis=1)).tolist()
        trainer, goals = local or self._trainer(data, rows), list[Goal]()
        model_of = self._models(trainer, data, rows)
        if len(front) or task.noisy or task.changeable:
            if scalar:
                goals = list(filter(None, [trainer.model(scalar, self.tunings["scalar"], redrawn)]))
            else:
                goals = list(
                    filter(None, (self._goal(model_of, data, rows, j) for j in varying.tolist()))
                )
        if not goals and len(front):
            return None
        binding = {k: model for k in limited if (model := model_of(m + k))}
        if not goals and not binding:
            return None

        limits = np.array([task.limits[k] / data.units[m + k] for k in binding]).reshape(-1, 2)
        for pair, model in zip(limits, binding.values(), strict=True):
            pair[np.isfinite(pair)] = model.warp(pair[np.isfinite(pair)])
        box, failures = task.space.box, None
        if len(data.failures):
            worked, failed = (features_of(each, box) for each in (data.points[rows], data.failures))
            failures = FailureModel(worked, failed, self._random)
        hints = data.points[:0]
        if any(isinstance(goal, Model) and goal.is_guided for goal in goals):
            best = [each.points[each.elite(_HINTS)] for each in data.sources.values()]
            hints = task.space.valid(np.vstack(best))
        fit = Fit(
            box, task.noisy, task.changeable, goals, list(binding.values()), limits, failures,
            front, values, reference, varying, data.front, hints, self._present(data),
        )  # fmt: skip
        if (task.noisy or task.changeable) and goals:
            # The observed front is made of lucky draws or of other circumstances, so the models'
            # own takes its place.
            expected, likely = fit.expected(fit.candidates(data.points[rows]))
            feasible = np.flatnonzero(likely & np.isfinite(data.violation[rows]))
            leading = feasible[nondominated(expected[feasible])]
            fit.front, fit.leaders = np.unique(expected[leading], axis=0), rows[leading]
        fit.discount(data.failures[-_MOST_DISCOUNTED:])
        return fit

    def predictor(self, data: TrainingData) -> Predictor:
        rows = self.rows(data)
        model_of = self._models(self._trainer(data, rows), data, rows)
        columns = (j for j in range(len(data.units)) if j not in self._task.formulas)
        return Predictor(
            self._task, data, rows, {j: each for j in columns if (each := model_of(j))}
        )

    def screened(self, data: TrainingData) -> TrainingData:
        """Without the values of a noisy study that the other results make implausible."""
        task = self._task
        if not task.noisy or not len(data.points):
            return data
        rows, wild = self.rows(data), np.zeros_like(data.known)
        trainer = self._trainer(data, rows)
        for j in self.measured(data):
            known, tuning = data.known[rows, j], self.tunings[f"output {j}"]
            own = rows[known]
            wild[own, j] = unexpected(
                trainer.only(known), data.output(j, own), data.designs[own], tuning
            )
        for j, (_, k) in task.targets.items():
            wild[:, j] = wild[:, task.objectives + k]
        return data.without(wild) if wild.any() else data

    def gains(self, data: TrainingData) -> dict[int, dict[int, float]]:
        """By source and output: the logarithm of the odds that it makes our results likelier by,
        or 0 if that is no proof. Those that cannot be judged are absent."""
        rows = data.modelled(np.random.default_rng(0), self._task.drift)
        guided = self._guided(self._trainer(data, rows), data, rows)
        return {
            number: {j: gain for j, (gain, _) in each.items()} for number, each in guided.items()
        }

    def dump(self) -> dict[str, Any]:
        return {name: tuning.dump() for name, tuning in self.tunings.items()}

    def load(self, state: dict[str, Any]) -> None:
        """The tunings of 0.2.0 and earlier are for another kernel, so those are fitted anew."""
        self.tunings.update(
            {name: Tuning.load(each) for name, each in state.items() if "ascent" in each}
        )

    def _trainer(self, data: TrainingData, rows: Ints) -> GlobalTrainer:
        basis, order = self._candidates(data, rows).basis, data.order[rows]
        trainer = GlobalTrainer(basis, len(data.points), self.noisy, self._restarts)
        return replace(trainer, order=order, now=order.max()) if self._task.drift else trainer

    def _candidates(self, data: TrainingData, rows: Ints) -> Candidates:
        """Each in the context that it was measured in."""
        task = self._task
        context = features_of(data.context[rows], task.context)
        return Candidates(data.points[rows], task.space.box, context)

    def _present(self, data: TrainingData) -> Floats:
        return features_of(data.present[None], self._task.context)

    def measured(self, data: TrainingData) -> list[int]:
        """The columns that have models of their own."""
        return sorted(set(range(len(data.units))) - {*self._task.formulas, *self._task.targets})

    def _goal(self, model: _Models, data: TrainingData, rows: Ints, j: int) -> Goal | None:
        task, values, unit = self._task, data.objectives[rows, j], data.units[j]
        if formula := task.formulas.get(j):
            return Exact(lambda points: formula(points) / unit, Warp(values.min(), np.ptp(values)))
        if j in task.targets:
            target, column = task.targets[j][0], task.objectives + task.targets[j][1]
            if output := model(column):
                own = data.units[column]
                return Distance(output, target / own, Warp(0, values.max()), own / unit)
        return model(j)

    def _models(self, trainer: Trainer, data: TrainingData, rows: Ints) -> _Models:
        """Each with the source that has proved most useful for its output, if any has."""
        guided = self._guided(trainer, data, rows) if isinstance(trainer, GlobalTrainer) else {}

        def model(j: int) -> Model | None:
            if proven := [each[j] for each in guided.values() if j in each and each[j][0]]:
                return max(proven, key=lambda each: each[0])[1]
            return self._plain(trainer, data, rows, j)

        return model

    def _plain(self, trainer: Trainer, data: TrainingData, rows: Ints, j: int) -> Model | None:
        return trainer.model(data.output(j, rows), self.tunings[f"output {j}"])

    def _guided(
        self, trainer: GlobalTrainer, data: TrainingData, rows: Ints
    ) -> dict[int, dict[int, tuple[float, Model]]]:
        """By source and output: its gain, and the model that it guides."""
        found = defaultdict[int, dict[int, tuple[float, Model]]](dict)
        for j in self.measured(data) if data.sources else ():
            known = data.known[rows, j]
            if known.sum() < sources.FEWEST or not (plain := self._plain(trainer, data, rows, j)):
                continue
            part, output = trainer.only(known), data.output(j, rows[known])
            at, unaided = self._candidates(data, rows[known]), part.evidence(plain, output)
            for number, theirs in data.sources.items():
                if source := self._source(number, theirs, j):
                    tuning = self.tunings[f"output {j} by {number}"]
                    extremes = source.low, source.high
                    guided = Guided.fitted(part, output, source.expects(at), extremes, tuning)
                    found[number][j] = guided.evidence - unaided, guided.by(source)
        for each in found.values():
            proven = sources.proven(np.array([gain for gain, _ in each.values()])).tolist()
            each.update({j: (gain, each[j][1]) for j, gain in zip(each, proven, strict=True)})
        return dict(found)

    def _source(self, number: int, data: TrainingData, j: int) -> Source | None:
        """It draws none of the study's random numbers, so a useless source changes no design."""
        if not len(rows := data.modelled(np.random.default_rng(0))):
            return None
        tuning = self.tunings[f"output {j} of {number}"]
        noisy = self.noisy or number <= ELSEWHERE
        at, output = self._candidates(data, rows), data.output(j, rows)
        return Source.fitted(at, output, len(data.points), noisy, tuning)
