"""The default optimiser for costly evaluations: expected hypervolume improvement."""

import numpy as np

from paretod_server.algorithms.ego.improvement import improvement
from paretod_server.algorithms.ego.loop import Criterion, Ego, Outlook
from paretod_server.arrays import Floats

_WIDE_SHARE = 0.3
_MARGINS = (0.1, 0.8)  # beyond the front's worst values, in units of its range
_DOUBT_SHARE, _DOUBT = 0.1, 3
_FLOOR_SHARE = 0.9


class Ehvi(Ego):
    """The region in which improvement counts is drawn anew for each design, because no single
    guess at it is safe."""

    def criterion(self, outlook: Outlook) -> Criterion:
        draw = self.random.random()
        floor, reference = self._floor(outlook), self._reference(outlook, wide=draw < _WIDE_SHARE)
        expected = improvement(outlook.front, floor, reference, outlook.warps, self.random)
        # A model that is wrong and sure of it is never put right unless it is doubted at times.
        doubt = _DOUBT if draw < _DOUBT_SHARE else 1
        return lambda mean, deviation: expected(mean, doubt * deviation)

    def _reference(self, outlook: Outlook, wide: bool) -> Floats:
        """Mostly a little beyond the front, which spreads designs evenly along it. A wide one lies
        beyond all results, or is the user's own however distant: that finds the front's far parts.
        """
        ideal, nadir = outlook.front.min(axis=0), outlook.front.max(axis=0)
        extent = np.maximum(outlook.observed.max(axis=0), nadir) - ideal
        extent = np.maximum(extent, 0.01 * np.ptp(outlook.observed, axis=0))
        given = ~np.isnan(outlook.reference)
        if wide:
            return np.where(given, outlook.reference, ideal + 1.1 * extent)
        margin = np.where(given, _MARGINS[1], np.exp(self.random.uniform(*np.log(_MARGINS))))
        return np.fmin(outlook.reference, nadir + margin * np.maximum(nadir - ideal, extent / 10))

    def _floor(self, outlook: Outlook) -> Floats:
        """A best value that several designs share is most likely a hard limit, such as zero.

        A Gaussian process knows no limits, and would go on chasing the gain it expects beyond.
        """
        best = outlook.observed.min(axis=0)
        ties = np.sum(outlook.observed <= best + 1e-9 * np.ptp(outlook.observed, axis=0), axis=0)
        return np.where((ties > 1) & (self.random.random() < _FLOOR_SHARE), best, -np.inf)
