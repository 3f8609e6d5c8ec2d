"""The default optimiser for costly evaluations: expected hypervolume improvement."""

import numpy as np

from paretod_server.acquisition.improvement import Criterion, improvement
from paretod_server.algorithms.bayesian.search import CriterionInputs, Ego
from paretod_server.arrays import Floats

_WIDE_SHARE = 0.3
_MARGINS = (0.1, 0.8)  # beyond the front's worst values, in units of its range
_INFLATED_SHARE, _INFLATION = 0.1, 3
_FLOOR_SHARE = 0.9


class Ehvi(Ego):
    """The region in which improvement counts is drawn anew for each design, because no single
    guess at it is safe."""

    def criterion(self, inputs: CriterionInputs) -> Criterion:
        draw = self.random.random()
        floor, reference = self._floor(inputs), self._reference(inputs, wide=draw < _WIDE_SHARE)
        expected = improvement(
            inputs.front, floor, reference, inputs.warps, self.random, inputs.folded
        )
        # A model that is wrong and sure of it is never put right unless it is doubted at times.
        doubt = _INFLATION if draw < _INFLATED_SHARE else 1
        return lambda mean, deviation: expected(mean, doubt * deviation)

    def _reference(self, inputs: CriterionInputs, wide: bool) -> Floats:
        """Mostly a little beyond the front, which spreads designs evenly along it. A wide one lies
        beyond all results, or is the user's own however distant: that finds the front's far parts.
        """
        ideal, nadir = inputs.front.min(axis=0), inputs.front.max(axis=0)
        extent = np.maximum(inputs.observed.max(axis=0), nadir) - ideal
        extent = np.maximum(extent, 0.01 * np.ptp(inputs.observed, axis=0))
        given = ~np.isnan(inputs.reference)
        if wide:
            return np.where(given, inputs.reference, ideal + 1.1 * extent)
        margin = np.where(given, _MARGINS[1], np.exp(self.random.uniform(*np.log(_MARGINS))))
        return np.fmin(inputs.reference, nadir + margin * np.maximum(nadir - ideal, extent / 10))

    def _floor(self, inputs: CriterionInputs) -> Floats:
        """A best value that several designs share is most likely a hard limit, such as zero.

        A Gaussian process knows no limits, and would go on chasing the gain it expects beyond.
        """
        best = inputs.observed.min(axis=0)
        ties = np.sum(inputs.observed <= best + 1e-9 * np.ptp(inputs.observed, axis=0), axis=0)
        floor = np.where((ties > 1) & (self.random.random() < _FLOOR_SHARE), best, -np.inf)
        return floor if inputs.folded is None else np.where(inputs.folded, 0, floor)
