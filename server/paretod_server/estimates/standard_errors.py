"""One output's estimate for each design, and how sure it is.

Shapes: s readings, in v visits, to n designs.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints, unit_of
from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator, Groups
from paretod_server.estimates.visits import Visits

# A few visits say little about their own scatter, so the typical design's is blended in with the
# weight of this many more. Told errors are trusted as if from many.
_BORROWED, _BORROWED_IF_TOLD = 4, 30
_LARGEST = np.finfo(float).max


@dataclass(frozen=True, eq=False)
class Estimate:
    value: Floats  # (n,)
    own_error: Floats  # (n,) the standard error that its own scatter shows
    error: Floats  # (n,) blended with the typical one; infinite if nothing shows it
    freedom: Ints  # (n,) the degrees of freedom of that
    visits: Ints  # (n,) that count
    sampled_enough: Bools  # (n,)
    wild: Bools  # (s,)

    @classmethod
    def of(
        cls,
        designs: Ints,
        visit: Ints,
        values: Floats,
        errors: Floats,
        estimator: Estimator,
        screened: bool = True,
    ) -> Self:
        """From each visit's design, and each reading's visit, value and told error."""
        visits = Visits.of(designs, visit, values, errors, screened and estimator in (MEAN, MEDIAN))
        unit = unit_of(values[~visits.wild])
        kept = ~np.isnan(visits.values)
        groups, means = Groups(designs[kept]), visits.values[kept] / unit
        with np.errstate(over="ignore"):
            weights = _weights(groups, means, np.minimum(visits.errors[kept] / unit, 1e100) ** 2)
        value, n = groups.weighted(means, weights), groups.counts
        # How much each design's visits scatter, and how many plain ones they are worth.
        scatter = np.sqrt(_squares(groups, means, weights) / np.maximum(n - 1, 1))
        worth = groups.sums(weights)
        told = groups.sums(visits.told[kept]) == n
        # One visit with a told error will do, unless another has contradicted it.
        enough = (n > 1) | (told & (n == np.bincount(designs)))
        if estimator != MEAN:
            readings, samples = (
                Groups(designs[visit[~visits.wild]]),
                values[~visits.wild, None] / unit,
            )
            value = readings.estimates(samples, [estimator])[:, 0]
            worth = readings.counts / _design_effect(readings, samples, scatter**2 / worth, n > 1)
            scatter = readings.spreads(samples, [estimator])[:, 0]
            told, enough = told & False, (n > 1) & (readings.counts >= estimator.fewest_samples)

        # Above the median, because the scatter of a few visits is mostly too low.
        typical = np.quantile(scatter[n > 1], 2 / 3) if np.any(n > 1) else 0
        borrowed = np.where(told, _BORROWED_IF_TOLD, _BORROWED)
        freedom = n - 1 + borrowed
        blended = np.sqrt(
            ((n - 1) * scatter**2 + borrowed * np.where(told, 1, typical) ** 2) / freedom
        )
        with np.errstate(over="ignore"):
            own, error = np.minimum(
                np.array([scatter, blended]) / np.sqrt(worth) * unit, _LARGEST / 64
            )
        error[(n < 2) & ~told] = np.inf
        return cls(value * unit, own, error, freedom, n, enough, visits.wild)

    @property
    def margin(self) -> Floats:
        """Of the 95% interval."""
        return self._student(0.975) * np.maximum(self.own_error, self.error)

    def bound(self, confidence: float) -> Floats:
        """How much worse the true value may be."""
        return self._student(confidence) * self.error

    def _student(self, confidence: float) -> Floats:
        from scipy.special import stdtrit

        distinct, index = np.unique(self.freedom, return_inverse=True)
        return stdtrit(distinct, confidence)[index]


def _weights(groups: Groups, means: Floats, variances: Floats) -> Floats:
    """One over each visit's variance, plus what the scatter between visits shows that to leave out
    (Paule and Mandel 1982). A visit with no known variance gets the mean of the others'."""
    from scipy.optimize import brentq

    if (unknown := np.isnan(variances)).all():
        return np.ones(len(means))
    variances = np.where(unknown, variances[~unknown].mean(), variances) + 1e-40
    spare = len(means) - len(groups.counts)

    def surplus(deviation: float) -> float:
        return float(_squares(groups, means, 1 / (variances + deviation**2)).sum() - spare)

    if not spare or surplus(0) <= 0:
        return 1 / variances
    most = 2 * np.sqrt(_squares(groups, means, np.ones(len(means))).sum() / spare)
    return 1 / (variances + brentq(surplus, 0, most, xtol=1e-6 * most) ** 2)


def _squares(groups: Groups, means: Floats, weights: Floats) -> Floats:
    return groups.sums(weights * (means - groups.weighted(means, weights)[groups.member]) ** 2)


def _design_effect(readings: Groups, samples: Floats, variances: Floats, repeated: Bools) -> float:
    """How many readings are worth one independent sample: the variance of designs' means by their
    visits, over that which independent readings would give (Kish 1965)."""
    independent = np.sum(readings.spreads(samples, [MEAN])[repeated] ** 2)
    by_visits = np.sum((variances * readings.counts)[repeated])
    return max(float(by_visits / independent), 1.0) if independent else 1.0
