"""Builds the models behind each design, and carries their tuning from one ask to the next."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from paretod_server.algorithms.interface import State
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.pareto.ranking import nondominated
from paretod_server.surrogates.failures import FailureModel
from paretod_server.surrogates.features import Candidates, Model, Trainer, Tuning, features_of
from paretod_server.surrogates.fit import Surrogates
from paretod_server.surrogates.goals import Distance, Exact, Goal
from paretod_server.surrogates.gp.local import LocalTrainer
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

Scalarize = Callable[[Floats, Floats], Floats | None]
_Trainer = Trainer | LocalTrainer

_MOST_DISCOUNTED = 128


@dataclass(frozen=True, eq=False)
class Fit:
    """The models, and what they were built from. Columns are the t goals, unwarped."""

    surrogates: Surrogates
    observed: Floats  # every modelled design
    reference: Floats  # (t,) the user's; NaN where none is given
    leaders: Ints  # the training data's rows that are on the surrogates' front
    columns: Ints  # which objectives the goals are, unless they are scalarised


class Modeller:
    def __init__(self, task: Task, restarts: int | None, random: np.random.Generator) -> None:
        self._task, self._restarts, self._random = task, restarts, random
        self.tunings: dict[str, Any] = {}  # of the kind that the trainer in use makes

    def fit(
        self,
        data: TrainingData,
        rows: Ints,
        scalarize: Scalarize = lambda objectives, reference: None,
        redrawn: bool = False,
        local: LocalTrainer | None = None,
    ) -> Fit | None:
        """Models on some rows of the data, global ones unless a `local` trainer is given. None if
        nothing that matters has varied yet."""
        task, m = self._task, self._task.objectives
        varying = np.flatnonzero(np.ptp(data.objectives[rows], axis=0))
        values = data.objectives[rows][:, varying]
        reference, leaders = (task.reference / data.units[:m])[varying], data.front
        front = data.objectives[leaders][:, varying]
        whole, scalar = np.all(data.known[rows, :m], axis=1), None
        if len(varying) > 1 and (scalar := scalarize(values[whole], reference)) is not None:
            values, reference = np.full((len(rows), 1), scalar.max()), np.array([np.nan])
            values[whole, 0] = scalar
            front = np.sort(values[data.violation[rows] == 0], axis=0)[:1]
        limited = np.isfinite(task.limits).any(axis=1)
        binding = np.flatnonzero(limited & (np.ptp(data.constraints[rows], axis=0) > 0))
        with_goals = np.ptp(values, axis=0).any() and (len(front) > 0 or task.noisy)
        if not with_goals and (len(front) or not len(binding)):
            return None

        trainer, failures = local or self._trainer(data, rows), None
        if len(data.failures):
            worked, failed = (
                features_of(points, task.space.box) for points in (data.points[rows], data.failures)
            )
            failures = FailureModel(worked, failed, self._random)
        changed = redrawn and len(varying) > 1
        goals: list[Goal] = []
        if with_goals and scalar is not None:
            goals = [self._model(trainer, "scalar", values[:, 0], whole, changed)]
        elif with_goals:
            goals = [self._goal(trainer, data, rows, j, changed) for j in varying.tolist()]
        surrogates = Surrogates(
            task.space.box,
            goals,
            front,
            [
                self._model(
                    trainer, f"constraint {j}", data.constraints[rows, j], data.known[rows, m + j]
                )
                for j in binding
            ],
            task.limits[binding] / data.units[m + binding, None],
            failures,
        )
        if task.noisy and with_goals:
            # The observed front is made of lucky draws, so the models' own takes its place.
            expected, likely = surrogates.expected(Candidates(data.points[rows], task.space.box))
            feasible = np.flatnonzero(likely & np.isfinite(data.violation[rows]))
            best = feasible[nondominated(expected[feasible])]
            surrogates.front, leaders = np.unique(expected[best], axis=0), rows[best]
        surrogates.discount(data.failures[-_MOST_DISCOUNTED:])
        return Fit(surrogates, values, reference, leaders, varying)

    def moments(self, data: TrainingData, points: Floats) -> tuple[Floats, Floats]:
        """The (n, m + k) mean and deviation of the outputs, in their own units."""
        rows, task = data.modelled(self._random), self._task
        trainer, candidates = self._trainer(data, rows), Candidates(points, task.space.box)
        names = [f"objective {j}" for j in range(task.objectives)]
        names += [f"constraint {j}" for j in range(len(task.limits))]
        outputs = np.hstack([data.objectives, data.constraints])[rows]
        moments = np.zeros((2, len(points), len(names)))
        moments[0] = outputs[0]
        for j, formula in task.formulas.items():
            moments[0, :, j] = formula(points) / data.units[j]
        for j in np.setdiff1d(np.flatnonzero(np.ptp(outputs, axis=0)), list(task.formulas)):
            model = self._model(trainer, names[j], outputs[:, j], data.known[rows, j])
            moments[:, :, j] = model.moments(candidates)
        return moments[0] * data.units, moments[1] * data.units

    def dump(self) -> State:
        return {name: vars(tuning) for name, tuning in self.tunings.items()}

    def load(self, state: State, kind: Callable[..., Any] = Tuning) -> None:
        self.tunings = {name: kind(**tuning) for name, tuning in state.items()}

    def _trainer(self, data: TrainingData, rows: Ints) -> Trainer:
        features = features_of(data.points[rows], self._task.space.box)
        return Trainer(features, len(data.points), self._task.noisy, self._random, self._restarts)

    def _goal(
        self, trainer: _Trainer, data: TrainingData, rows: Ints, j: int, changed: bool
    ) -> Goal:
        task, values, unit = self._task, data.objectives[rows, j], data.units[j]
        if formula := task.formulas.get(j):
            return Exact(lambda points: formula(points) / unit, Warp(values.min(), np.ptp(values)))
        if j in task.targets:
            target, k = task.targets[j]
            own, told = data.units[task.objectives + k], data.constraints[rows, k]
            if np.ptp(told):
                output = self._model(trainer, f"constraint {k}", told, data.known[rows, j], changed)
                return Distance(output, target / own, Warp(0, values.max()), own / unit)
        return self._model(trainer, f"objective {j}", values, data.known[rows, j], changed)

    def _model(
        self, trainer: _Trainer, name: str, values: Floats, known: Bools, changed: bool = False
    ) -> Model:
        trainer = trainer if known.all() else trainer.only(known)
        if name not in self.tunings:
            self.tunings[name] = trainer.untuned()
        return trainer.model(values[known], self.tunings[name], changed)
