"""Which designs to recommend, from their samples. Shapes: s samples of n designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import Estimator, Groups
from paretod_server.pareto.ranking import excess, nondominated, total_violation

# A few samples say little about their own spread, so the typical design's is blended in with the
# weight of this many more.
_BORROWED_SAMPLES = 4
_LARGEST = np.finfo(float).max


@dataclass(frozen=True, eq=False)
class Assessment:
    """One row a design. Columns are the m objectives, minimised, and then the constraints."""

    first: Ints  # (n,) its first sample
    samples: Ints  # (n,)
    estimate: Floats
    margin: Floats  # of the 95% interval about the estimate; infinite for a lone sample
    caution: Floats  # the margin that luck could have bought it, among so many rivals
    sampled_enough: Bools  # (n,)

    @classmethod
    def of(cls, designs: Ints, outputs: Floats, estimators: Sequence[Estimator]) -> Self:
        """From (s,) design ids and (s, m + k) outputs. Rows come in the order of the ids."""
        from scipy.special import stdtrit

        _, first, member = np.unique(designs, return_index=True, return_inverse=True)
        groups = Groups(member)
        n, repeated = groups.counts[:, None], groups.counts > 1
        enough = groups.counts >= max(estimator.fewest_samples for estimator in estimators)
        with np.errstate(over="ignore"):
            own = np.minimum(groups.spreads(outputs, estimators), _LARGEST / 4)
            # Above the median, because the spread of a few samples is mostly too low.
            typical = np.quantile(own[repeated], 2 / 3, axis=0) if repeated.any() else 0
            freedom = n - 1 + _BORROWED_SAMPLES
            blended = np.hypot(
                own * np.sqrt((n - 1) / freedom), typical * np.sqrt(_BORROWED_SAMPLES / freedom)
            )
            distinct, index = np.unique(freedom, return_inverse=True)
            luck = 1 - min(0.1, 0.5 / max(enough.sum(), 1))
            margin = stdtrit(distinct, 0.975)[index] * np.maximum(own, blended) / np.sqrt(n)
            caution = stdtrit(distinct, luck)[index] * blended / np.sqrt(n)
        margin[~repeated] = np.inf
        return cls(
            first, groups.counts, groups.estimates(outputs, estimators), margin, caution, enough
        )

    def shifted(self, by: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(self.estimate + by, -_LARGEST, _LARGEST)

    def doubt(self, limits: Floats) -> Floats:
        """(n,) 0 where every constraint's whole interval lies within its (k, 2) limits."""
        m = self.estimate.shape[1] - len(limits)
        ends = [excess(self.shifted(side * self.margin)[:, m:], limits) for side in (-1, 1)]
        return total_violation(np.maximum(*ends))

    def recommended(self, limits: Floats) -> Ints:
        """The designs that are sampled enough, surely feasible, and not dominated once each has
        paid for its uncertainty."""
        m = self.estimate.shape[1] - len(limits)
        rows = np.flatnonzero(self.sampled_enough & (self.doubt(limits) == 0))
        if len(safest := rows[nondominated(self.shifted(self.caution)[rows, :m])]):
            # Designs about as certain as the safest compete on their estimates alone. Chance
            # differences between their spreads would only thin the front.
            with np.errstate(over="ignore"):
                usual = np.minimum(
                    1.5 * np.quantile(self.caution[safest], 0.5, 0, method="higher"), _LARGEST
                )
            rows = rows[nondominated(self.shifted(np.maximum(self.caution - usual, 0))[rows, :m])]
        return rows[nondominated(self.estimate[rows, :m])]

    def contenders(self, limits: Floats) -> Bools:
        """Which designs more samples could yet put on the front, or keep there."""
        m = self.estimate.shape[1] - len(limits)
        low, high = self.shifted(-self.margin), self.shifted(self.margin)
        sure = high[self.sampled_enough & (self.doubt(limits) == 0), None, :m]
        beaten = np.any(
            np.all(sure <= low[:, :m], axis=2) & np.any(sure < low[:, :m], axis=2), axis=0
        )
        infeasible = np.any((low[:, m:] > limits[:, 1]) | (high[:, m:] < limits[:, 0]), axis=1)
        hopeful = ~(beaten | infeasible) | (self.samples < 3) | ~self.sampled_enough
        return hopeful if hopeful.any() else ~hopeful
