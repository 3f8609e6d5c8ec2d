"""The default criterion: expected hypervolume improvement."""

import numpy as np

from paretod_server.acquisition.criterion import Criterion, CriterionInputs, Rating
from paretod_server.acquisition.improvement import improvement
from paretod_server.arrays import Floats
from paretod_server.pareto.ranking import nondominated

_WIDE_SHARE = 0.3
_MARGINS = (0.1, 0.8)  # beyond the front's worst values, in units of its range
_INFLATED_SHARE, _INFLATION = 0.1, 3
_FLOOR_SHARE = 0.9


class Ehvi(Criterion):
    """The region in which improvement counts is drawn anew for each design, because no single
    guess at it is safe."""

    def rating(self, inputs: CriterionInputs, random: np.random.Generator) -> Rating:
        draw = random.random()
        floor, reference = (
            self._floor(inputs, random),
            self._reference(inputs, draw < _WIDE_SHARE / _narrowing(inputs), random),
        )
        expected = improvement(inputs.front, floor, reference, inputs.warps, random, inputs.folded)
        # A model that is wrong and sure of it is never put right unless it is doubted at times.
        inflation = _INFLATION if draw < _INFLATED_SHARE else 1
        return lambda mean, deviation: expected(mean, inflation * deviation)

    def _reference(
        self, inputs: CriterionInputs, wide: bool, random: np.random.Generator
    ) -> Floats:
        """Mostly a little beyond the front, which spreads designs evenly along it. A wide one lies
        beyond all results, or is the user's own however distant: that finds the front's far parts.
        """
        front = inputs.front
        if inputs.outlook is not None:  # which shows how far the front will reach
            front = (both := np.vstack([front, inputs.outlook]))[nondominated(both)]
        ideal, nadir = front.min(axis=0), front.max(axis=0)
        extent = np.maximum(inputs.observed.max(axis=0), nadir) - ideal
        extent = np.maximum(extent, 0.01 * np.ptp(inputs.observed, axis=0))
        given = ~np.isnan(inputs.reference)
        if wide:
            return np.where(given, inputs.reference, ideal + 1.1 * extent)
        margin = np.where(given, _MARGINS[1], np.exp(random.uniform(*np.log(_MARGINS))))
        margin = np.maximum(margin / _narrowing(inputs), _MARGINS[0])
        return np.fmin(inputs.reference, nadir + margin * np.maximum(nadir - ideal, extent / 10))

    def _floor(self, inputs: CriterionInputs, random: np.random.Generator) -> Floats:
        """A best value that several designs share is most likely a hard limit, such as zero.

        A Gaussian process knows no limits, and would go on chasing the gain it expects beyond.
        """
        best = inputs.observed.min(axis=0)
        ties = np.sum(inputs.observed <= best + 1e-9 * np.ptp(inputs.observed, axis=0), axis=0)
        floor = np.where((ties > 1) & (random.random() < _FLOOR_SHARE), best, -np.inf)
        return np.where(inputs.folded, 0, floor)


def _narrowing(inputs: CriterionInputs) -> float:
    """Less goes to seeking the front's far ends where a source has shown them, or where the front
    moves, and has to be filled again and again."""
    return 3 if inputs.changeable or inputs.outlook is not None else 1
