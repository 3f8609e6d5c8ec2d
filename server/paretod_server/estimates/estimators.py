"""What a design's noisy samples say about it, for many designs at once.

Values are minimised, so the high tail is the bad one. Shapes: s samples of n designs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Estimator:
    """The mean; a quantile; or the mean of what lies beyond that quantile, its CVaR."""

    kind: str = "mean"  # "mean", "quantile" or "cvar"
    fraction: float = 0.5
    low: bool = False  # the low tail is the bad one, as under a constraint's `min`

    def __str__(self) -> str:
        if self in (MEAN, MEDIAN):
            return "mean" if self == MEAN else "median"
        return f"{self.kind} {self.fraction:g}"

    @property
    def fewest_samples(self) -> int:
        """Before which an estimate is not worth trusting: a tail needs a sample in it."""
        return max(2, math.ceil(1 / min(self.fraction, 1 - self.fraction) - 1e-9))


MEAN, MEDIAN = Estimator(), Estimator("quantile")


class Groups:
    """Which of n designs each sample belongs to. Every design has at least one."""

    def __init__(self, member: Ints) -> None:
        self.member, self.counts = member, np.bincount(member)
        self.starts = np.cumsum(self.counts) - self.counts
        # NumPy sorts short integers in linear time.
        self._keys = member.astype(np.min_scalar_type(len(self.counts)))

    def estimates(self, samples: Floats, estimators: Sequence[Estimator]) -> Floats:
        """(s, outputs) samples to (n, outputs), with an estimator for each output."""
        if len(samples) == len(self.counts):
            return samples[np.argsort(self.member)]
        pairs = zip(samples.T, estimators, strict=True)
        return np.column_stack([self._estimate(column, estimator) for column, estimator in pairs])

    def means(self, samples: Floats) -> Floats:
        """Likewise the means of the values that are not NaN; NaN where a design has none."""
        lacking = np.isnan(samples)
        means = self.estimates(np.where(lacking, 0, samples), [MEAN] * samples.shape[1])
        if not lacking.any():
            return means
        shares = self.estimates(1.0 - lacking, [MEAN] * samples.shape[1])
        return np.divide(means, shares, out=np.full_like(means, np.nan), where=shares > 0)

    def weighted(self, values: Floats, weights: Floats) -> Floats:
        """The (n,) weighted means of (s,) values."""
        return self._mean(values, self.member, weights)

    def medians(self, values: Floats) -> Floats:
        return self._estimate(values, MEDIAN)

    def sums(self, values: Floats | Bools) -> Floats:
        return np.bincount(self.member, values).astype(float, copy=False)

    def spreads(self, samples: Floats, estimators: Sequence[Estimator]) -> Floats:
        """Each estimate's standard error times the root of its count; 0 for a lone sample."""
        pairs = zip(samples.T, estimators, strict=True)
        return np.column_stack([self._spread(column, estimator) for column, estimator in pairs])

    def order(self) -> Ints:
        """The samples by design, and within one as they came."""
        return np.argsort(self._keys, kind="stable")

    def _estimate(self, values: Floats, estimator: Estimator) -> Floats:
        if estimator.low:
            return -self._estimate(-values, replace(estimator, low=False))
        if estimator.kind == "mean":
            return self._mean(values, self.member)
        ordered, member = self._sorted(values)
        if estimator.kind == "quantile":
            return self._quantile(ordered, estimator.fraction)
        # A sample that straddles the quantile counts in part.
        rank = np.arange(1, len(ordered) + 1) - self.starts[member]
        weights = np.clip(rank - estimator.fraction * self.counts[member], 0, 1)
        return self._mean(ordered, member, weights)

    def _spread(self, values: Floats, estimator: Estimator) -> Floats:
        if estimator.kind == "mean":
            return self._deviation(values, self.member)
        (ordered, member), fraction, n = (
            self._sorted(-values if estimator.low else values),
            estimator.fraction,
            self.counts,
        )
        # The slope of the quantile function, read across the ranks that bracket the quantile.
        root = math.sqrt(fraction * (1 - fraction))
        low, high = (np.clip(fraction + side * 2 * root / np.sqrt(n), 0, 1) for side in (-1, 1))
        rise = self._quantile(ordered, high) - self._quantile(ordered, low)
        # The last factor makes up for a few samples not reaching the ends of their distribution.
        spread = root * rise / (high - low) * np.sqrt((n + 1) / np.maximum(n - 1, 1))
        if estimator.kind == "quantile":
            return spread
        beyond = np.maximum(ordered - self._quantile(ordered, fraction)[member], 0)
        return np.maximum(spread, self._deviation(beyond, member) / (1 - fraction))

    def _sorted(self, values: Floats) -> tuple[Floats, Ints]:
        order = np.argsort(values)
        order = order[np.argsort(self._keys[order], kind="stable")]
        return values[order], self.member[order]

    def _quantile(self, ordered: Floats, fraction: Floats | float) -> Floats:
        position = fraction * (self.counts - 1)
        below = position.astype(np.int64)
        low = ordered[self.starts + below]
        high = ordered[self.starts + np.minimum(below + 1, self.counts - 1)]
        half = (position - below) * (high / 2 - low / 2)  # halved, so that it cannot overflow
        return low + half + half

    def _mean(self, values: Floats, member: Ints, weights: Floats | None = None) -> Floats:
        """Taken as departures from one of the samples, which leaves equal ones exactly equal."""
        base = np.empty(len(self.counts))
        base[member] = values
        share = (
            1 / self.counts[member]
            if weights is None
            else weights / np.bincount(member, weights)[member]
        )
        half = np.bincount(member, (values / 2 - base[member] / 2) * share)
        return base + half + half

    def _deviation(self, values: Floats, member: Ints) -> Floats:
        errors = values / 2 - self._mean(values, member)[member] / 2
        unit = np.abs(errors).max(initial=0) or 1.0
        squares = np.bincount(member, np.square(errors / unit))
        return 2 * unit * np.sqrt(squares / np.maximum(self.counts - 1, 1))
