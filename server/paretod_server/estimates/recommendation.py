"""Which designs to recommend, from their readings. Shapes: s readings of n designs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import Estimator
from paretod_server.estimates.standard_errors import Estimate
from paretod_server.pareto.ranking import excess, nondominated, total_violation

_LARGEST = np.finfo(float).max


@dataclass(frozen=True, eq=False)
class Assessment:
    """One row a design. Columns are the m objectives, minimised, and then the constraints."""

    first: Ints  # (n,) its first reading
    visits: Ints  # (n,) that count for every output
    estimate: Floats
    margin: Floats  # of the 95% interval about the estimate; infinite if nothing shows the error
    caution: Floats  # the margin that luck could have bought it, among so many rivals
    sampled_enough: Bools  # (n,)
    wild: Bools  # (s, m + k) the values that are set aside

    @classmethod
    def of(
        cls,
        designs: Ints,
        trials: Ints,
        outputs: Floats,
        errors: Floats,
        estimators: Sequence[Estimator],
    ) -> Self:
        """From each reading's design, trial, outputs and told errors. Rows come in the order of
        the designs' ids."""
        _, first, member = np.unique(designs, return_index=True, return_inverse=True)
        _, starts, visit = np.unique(trials, return_index=True, return_inverse=True)
        found = [
            Estimate.of(member[starts], visit, *each)
            for each in zip(outputs.T, errors.T, estimators, strict=True)
        ]
        enough = np.all([each.sampled_enough for each in found], axis=0)
        luck = 1 - min(0.1, 0.5 / max(enough.sum(), 1))
        return cls(
            first,
            np.min([each.visits for each in found], axis=0),
            np.column_stack([each.value for each in found]),
            np.column_stack([each.margin for each in found]),
            np.column_stack([each.bound(luck) for each in found]),
            enough,
            np.column_stack([each.wild for each in found]),
        )

    def shifted(self, by: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.clip(self.estimate + by, -_LARGEST, _LARGEST)

    def overrun(self, limits: Floats) -> Floats:
        """(n,) 0 where every constraint's whole interval lies within its (k, 2) limits."""
        m = self.estimate.shape[1] - len(limits)
        ends = [excess(self.shifted(side * self.margin)[:, m:], limits) for side in (-1, 1)]
        return total_violation(np.maximum(*ends))

    def recommended(self, limits: Floats) -> Ints:
        """The designs that are sampled enough, surely feasible, and not dominated once each has
        paid for its uncertainty."""
        m = self.estimate.shape[1] - len(limits)
        rows = np.flatnonzero(self.sampled_enough & (self.overrun(limits) == 0))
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
        sure = high[self.sampled_enough & (self.overrun(limits) == 0), None, :m]
        beaten = np.any(
            np.all(sure <= low[:, :m], axis=2) & np.any(sure < low[:, :m], axis=2), axis=0
        )
        infeasible = np.any((low[:, m:] > limits[:, 1]) | (high[:, m:] < limits[:, 0]), axis=1)
        hopeful = ~(beaten | infeasible) | (self.visits < 3) | ~self.sampled_enough
        return hopeful if hopeful.any() else ~hopeful
