"""The default optimiser for costly evaluations: expected hypervolume improvement."""

import numpy as np

from paretod_server.algorithms.ego.improvement import ExactImprovement, SampledImprovement
from paretod_server.algorithms.ego.loop import Criterion, Ego, Outlook
from paretod_server.arrays import Floats
from paretod_server.pareto.boxes import open_boxes

_MOST_BOXES = 1000


class Ehvi(Ego):
    """With one objective this is plain expected improvement."""

    def criterion(self, outlook: Outlook) -> Criterion:
        reference = self._reference(outlook)
        front = outlook.front[np.all(outlook.front < reference, axis=1)]
        if len(front) < _MOST_BOXES and (boxes := open_boxes(front, reference, _MOST_BOXES)):
            return ExactImprovement(*boxes, outlook.warps)
        ideal = front.min(axis=0) - 0.2 * (reference - front.min(axis=0))
        return SampledImprovement(front, ideal, reference, outlook.warps, self.random)

    def _reference(self, outlook: Outlook) -> Floats:
        ideal, nadir = outlook.front.min(axis=0), outlook.front.max(axis=0)
        worst = np.maximum(outlook.observed.max(axis=0), nadir)
        inferred = nadir + 0.1 * np.maximum(nadir - ideal, 0.1 * (worst - ideal))
        if self.random.random() < 0.25:
            inferred = worst + 0.1 * (worst - ideal)
        return np.where(np.isnan(outlook.reference), inferred, outlook.reference)
