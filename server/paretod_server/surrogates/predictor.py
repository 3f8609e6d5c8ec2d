"""Models of every output, for those who ask about designs and do not search among them."""

from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.surrogates.gp.features import Candidates, features_of
from paretod_server.surrogates.gp.model import Model
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task


@dataclass(frozen=True, eq=False)
class Predictor:
    task: Task
    data: TrainingData
    rows: Ints  # that the models were trained on
    models: dict[int, Model]  # by column, unless it is a formula or has not varied

    def moments(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        """The (c, m + k) mean and deviation of the outputs now, in their own units, for one (q,)
        context or a (c, q) one for each point."""
        task, data = self.task, self.data
        context = features_of(np.nan_to_num(np.atleast_2d(context), nan=0.5), task.context)
        candidates = Candidates(points, task.space.box, context)
        moments = np.zeros((2, len(points), len(data.units)))
        for j, unit in enumerate(data.units):
            if formula := task.formulas.get(j):
                moments[0, :, j] = formula(points) / unit
            elif model := self.models.get(j):
                moments[:, :, j] = model.moments(candidates)
            else:
                moments[0, :, j] = np.median(data.outputs[:, j])
        return moments[0] * data.units, moments[1] * data.units

    def left_out(self, column: int) -> tuple[Floats, Floats, Floats]:
        """A modelled column's values; what the other results predict for each, as of its own time
        and context; and how many deviations lie between the two."""
        model, values = self.models[column], self.data.output(column, self.rows).values
        values, process = values[~np.isnan(values)], model.process
        errors, unit = process.left_out_errors(), self.data.units[column]
        predicted = model.warp.inverse(model.warp(values) - errors)
        return values * unit, predicted * unit, np.sqrt(np.abs(errors * process.weights))


def widening_for(surprises: Floats) -> float:
    """Of a model's deviations, so that two of them would have covered 95% of these errors."""
    return max(float(np.quantile(surprises, 0.95)) / 2, 1.0)
