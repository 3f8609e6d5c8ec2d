"""Fits models to training data, and carries their tuning from one ask to the next."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.pareto.ranking import nondominated
from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.goals import Distance, Exact, Goal
from paretod_server.surrogates.gp.features import features_of
from paretod_server.surrogates.gp.model import Model, Output, Trainer, Tuning
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.guides import Guides, Review
from paretod_server.surrogates.predictor import Predictor
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.surrogates.wild import unexpected
from paretod_server.task import Task

Scalarize = Callable[[Floats, Floats], Floats]
"""From (n, m) objectives and their (m,) reference to one (n,) goal."""

_Models = Callable[[int], Model | None]  # of a column, unless it has not varied

_MOST_DISCOUNTED = 128
_HINTS = 12
_FEWEST_JUDGED = 3


class Modeller:
    def __init__(self, task: Task, restarts: int | None, random: np.random.Generator) -> None:
        self._task, self.noisy, self._random = task, task.noisy, random
        self._restarts = (restarts, random) if restarts else None
        self.tunings: dict[str, Tuning] = defaultdict(Tuning)
        self._guides = Guides(task, self.tunings)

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
        if len(front) or task.estimated:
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
        if task.estimated and goals:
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

    def pessimist(self, data: TrainingData, column: int, sign: int) -> Model | None:
        """Of the output times `sign`, for keeping that below a limit: no source guides it, and its
        warp lets it rise ever faster, but never level off."""
        rows = self.rows(data)
        output = data.output(column, rows := rows[data.known[rows, column]])
        if len(rows) < _FEWEST_JUDGED or not output.varies:
            return None
        output, tuning = (
            Output(sign * output.values, output.errors),
            self.tunings[f"limit {column} {sign}"],
        )
        linear, *others = Warp.candidates(output.values)
        warps = [linear, *(warp if warp.side > 0 else linear for warp in others)]
        return self._trainer(data, rows).under(warps, output, tuning, changed=True)

    def screened(self, data: TrainingData) -> TrainingData:
        """Without the values of a noisy study that the other results make implausible."""
        task = self._task
        if not task.noisy or not len(data.points):
            return data
        rows, wild = self.rows(data), np.zeros_like(data.known)
        trainer = self._trainer(data, rows)
        for j in data.measured(task):
            known, tuning = data.known[rows, j], self.tunings[f"output {j}"]
            own = rows[known]
            wild[own, j] = unexpected(
                trainer.only(known), data.output(j, own), data.designs[own], tuning
            )
        for j, (_, k) in task.targets.items():
            wild[:, j] = wild[:, task.objectives + k]
        return data.without(wild) if wild.any() else data

    def gains(self, data: TrainingData) -> list[tuple[int, int, float]]:
        """As in a `Review`."""
        rows = data.modelled(np.random.default_rng(0), self._task.drift)
        self._guides.update(self._trainer(data, rows), data, rows)
        return self._guides.review.gains

    def dump(self) -> dict[str, Any]:
        state = {name: tuning.dump() for name, tuning in self.tunings.items()}
        return state | ({"review": vars(self._guides.review)} if self._guides.review.sizes else {})

    def load(self, state: dict[str, Any]) -> None:
        """The tunings of 0.2.0 and earlier are for another kernel, so those are fitted anew."""
        self.tunings.update(
            {name: Tuning.load(each) for name, each in state.items() if "ascent" in each}
        )
        self._guides.review = Review(**state.get("review", {}))

    def _trainer(self, data: TrainingData, rows: Ints) -> GlobalTrainer:
        basis, order = data.candidates(rows, self._task).basis, data.order[rows]
        trainer = GlobalTrainer(basis, len(data.points), self.noisy, self._restarts)
        return replace(trainer, order=order, now=order.max()) if self._task.drift else trainer

    def _present(self, data: TrainingData) -> Floats:
        return features_of(data.present[None], self._task.context)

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
        """Sources guide models of the whole space alone."""
        whole = trainer if data.sources and isinstance(trainer, GlobalTrainer) else None
        if whole:
            self._guides.update(whole, data, rows)

        def model(j: int) -> Model | None:
            guided = whole and self._guides.model(whole, data, rows, j)
            return guided or trainer.model(data.output(j, rows), self.tunings[f"output {j}"])

        return model
