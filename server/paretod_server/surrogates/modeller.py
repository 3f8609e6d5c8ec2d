"""Fits models to training data, and carries their tuning from one ask to the next."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.pareto.ranking import nondominated
from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.goals import Distance, Exact, Goal
from paretod_server.surrogates.gp.features import Candidates, features_of
from paretod_server.surrogates.gp.model import Model, Output, Trainer, Tuning
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.surrogates.wild import unexpected
from paretod_server.task import Task

Scalarize = Callable[[Floats, Floats], Floats]
"""From (n, m) objectives and their (m,) reference to one (n,) goal."""

_MOST_DISCOUNTED = 128


class Modeller:
    def __init__(self, task: Task, restarts: int | None, random: np.random.Generator) -> None:
        self._task, self.noisy, self._random = task, task.noisy, random
        self._restarts = (restarts, random) if restarts else None
        self.tunings: dict[str, Tuning] = defaultdict(Tuning)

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
        if len(front) or task.noisy:
            if scalar:
                goals = list(filter(None, [trainer.model(scalar, self.tunings["scalar"], redrawn)]))
            else:
                goals = list(
                    filter(None, (self._goal(trainer, data, rows, j) for j in varying.tolist()))
                )
        if not goals and len(front):
            return None
        binding = {k: model for k in limited if (model := self._model(trainer, data, rows, m + k))}
        if not goals and not binding:
            return None

        limits = np.array([task.limits[k] / data.units[m + k] for k in binding]).reshape(-1, 2)
        for pair, model in zip(limits, binding.values(), strict=True):
            pair[np.isfinite(pair)] = model.warp(pair[np.isfinite(pair)])
        box, failures = task.space.box, None
        if len(data.failures):
            worked, failed = (features_of(each, box) for each in (data.points[rows], data.failures))
            failures = FailureModel(worked, failed, self._random)
        fit = Fit(
            box, task.noisy, goals, list(binding.values()), limits, failures,
            front, values, reference, varying, data.front,
        )  # fmt: skip
        if task.noisy and goals:
            # The observed front is made of lucky draws, so the models' own takes its place.
            expected, likely = fit.expected(Candidates(data.points[rows], box))
            feasible = np.flatnonzero(likely & np.isfinite(data.violation[rows]))
            best = feasible[nondominated(expected[feasible])]
            fit.front, fit.leaders = np.unique(expected[best], axis=0), rows[best]
        fit.discount(data.failures[-_MOST_DISCOUNTED:])
        return fit

    def moments(self, data: TrainingData, points: Floats) -> tuple[Floats, Floats]:
        """The (n, m + k) mean and deviation of the outputs, in their own units."""
        rows, task = data.modelled(self._random), self._task
        trainer, candidates = self._trainer(data, rows), Candidates(points, task.space.box)
        moments = np.zeros((2, len(points), len(data.units)))
        for j, unit in enumerate(data.units):
            if formula := task.formulas.get(j):
                moments[0, :, j] = formula(points) / unit
            elif model := self._model(trainer, data, rows, j):
                moments[:, :, j] = model.moments(candidates)
            else:
                moments[0, :, j] = np.median(data.outputs[:, j])
        return moments[0] * data.units, moments[1] * data.units

    def screened(self, data: TrainingData) -> TrainingData:
        """Without the values of a noisy study that the other results make implausible."""
        task = self._task
        if not task.noisy or not len(data.points):
            return data
        rows, wild = data.modelled(self._random), np.zeros_like(data.known)
        trainer = self._trainer(data, rows)
        for j in sorted(set(range(len(data.units))) - {*task.formulas, *task.targets}):
            known, tuning = data.known[rows, j], self.tunings[f"output {j}"]
            own = rows[known]
            wild[own, j] = unexpected(
                trainer.only(known), data.output(j, own), data.designs[own], tuning
            )
        for j, (_, k) in task.targets.items():
            wild[:, j] = wild[:, task.objectives + k]
        return data.without(wild) if wild.any() else data

    def dump(self) -> dict[str, Any]:
        return {name: tuning.dump() for name, tuning in self.tunings.items()}

    def load(self, state: dict[str, Any]) -> None:
        """The tunings of 0.2.0 and earlier are for another kernel, so those are fitted anew."""
        self.tunings.update(
            {name: Tuning.load(each) for name, each in state.items() if "ascent" in each}
        )

    def _trainer(self, data: TrainingData, rows: Ints) -> GlobalTrainer:
        basis = Candidates(data.points[rows], self._task.space.box).basis
        return GlobalTrainer(basis, len(data.points), self.noisy, self._restarts)

    def _goal(self, trainer: Trainer, data: TrainingData, rows: Ints, j: int) -> Goal | None:
        task, values, unit = self._task, data.objectives[rows, j], data.units[j]
        if formula := task.formulas.get(j):
            return Exact(lambda points: formula(points) / unit, Warp(values.min(), np.ptp(values)))
        if j in task.targets:
            target, column = task.targets[j][0], task.objectives + task.targets[j][1]
            if output := self._model(trainer, data, rows, column):
                own = data.units[column]
                return Distance(output, target / own, Warp(0, values.max()), own / unit)
        return self._model(trainer, data, rows, j)

    def _model(self, trainer: Trainer, data: TrainingData, rows: Ints, j: int) -> Model | None:
        return trainer.model(data.output(j, rows), self.tunings[f"output {j}"])
