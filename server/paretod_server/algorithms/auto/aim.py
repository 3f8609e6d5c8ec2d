"""The one number that a run of CMA-ES minimises: a blend of the objectives."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.algorithms.auto.archive import Extent
from paretod_server.arrays import Floats, Ints
from paretod_server.surrogates.training_data import TrainingData

_ASIDE = 0.02  # the others' weight beside one objective, which settles ties
_SHARPNESS = 3


@dataclass(frozen=True)
class Aim:
    """In the objectives' own units, which do not change as the training data's do."""

    origin: Floats  # (m,)
    weights: Floats  # (m,)

    @classmethod
    def drawn(cls, turn: int, extent: Extent, units: Floats, random: np.random.Generator) -> Self:
        """Turn 0 is a random blend, and each later one is an objective."""
        m = len(units)
        weights = np.eye(m)[turn - 1] + _ASIDE if turn else random.dirichlet(np.full(m, 5))
        return cls(extent.ideal * units, weights / weights.max() / extent.size / units)

    def at(self, data: TrainingData, rows: Ints) -> Floats:
        return self.blend(data.objectives[rows], data.units, np.arange(len(self.origin)))

    def blend(self, objectives: Floats, units: Floats, columns: Ints) -> Floats:
        """A smooth maximum of some objectives. Unlike a sum it can reach the hollows of a front."""
        units = units[columns]
        scaled = (objectives - self.origin[columns] / units) * (self.weights[columns] * units)
        if len(columns) == 1:
            return scaled[:, 0]
        return np.logaddexp.reduce(_SHARPNESS * scaled, axis=1) / _SHARPNESS
