"""Increasing maps that make an output look more like a Gaussian process."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.arrays import Floats

# How far beyond the values a logarithm's pole may lie, in units of their range.
_POLE_GAPS = (1.0, 0.3, 0.1, 0.03)
_CLOSEST_POLE = 1e-6


@dataclass(frozen=True)
class Warp:
    """Values to standardised targets: linear, or the logarithm of the distance to a pole.

    With u = (value - low) / span, the pole lies at u = -gap if `side` is 1, which compresses high
    values, or at u = 1 + gap if it is -1. Side 0 is linear.
    """

    low: float
    span: float
    side: int = 0
    gap: float = 1.0
    mean: float = 0.0
    deviation: float = 1.0

    @classmethod
    def candidates(cls, values: Floats) -> list[Self]:
        """The warps worth trying on some values that vary, standardised. The first is linear.

        The list has the same length and meaning for any values. Its last entry is the plain
        logarithm, which suits power laws, wherever the values have one sign.
        """
        low, high = float(values.min()), float(values.max())
        span = high - low
        natural = (1, low / span) if low > 0 else (-1, -high / span) if high < 0 else (0, 1.0)
        if natural[1] < _CLOSEST_POLE:
            natural = (0, 1.0)
        shapes = [(0, 1.0), *((1, gap) for gap in _POLE_GAPS), (-1, 1.0), (-1, 0.3), natural]
        sides, gaps = np.array(shapes).T
        gaps = np.clip(gaps, _CLOSEST_POLE, 1e6)
        bent = _bend((values[:, None] - low) / span, sides, gaps)
        columns = sides.astype(int), gaps, bent.mean(axis=0), bent.std(axis=0)
        return [cls(low, span, *row) for row in zip(*(c.tolist() for c in columns), strict=True)]

    def __call__(self, values: Floats) -> Floats:
        bent = _bend((values - self.low) / self.span, self.side, self.gap)
        return (bent - self.mean) / self.deviation

    def inverse(self, targets: Floats) -> Floats:
        bent = targets * self.deviation + self.mean
        if self.side:
            distance = np.exp(np.minimum(self.side * bent, 50))
            bent = distance - self.gap if self.side > 0 else 1 + self.gap - distance
        return self.low + self.span * bent

    def stretch(self, values: Floats) -> Floats:
        """How many spans of value one unit of target is worth, at these values."""
        if not self.side:
            return np.full(np.shape(values), self.deviation)
        return self.deviation * _distance((values - self.low) / self.span, self.side, self.gap)


def under_each(warps: list[Warp], values: Floats) -> tuple[Floats, Floats]:
    """The (n, w) targets, and the logarithm of each warp's Jacobian. Adding that compares warps by
    the likelihood of the values themselves. The first warp must be the linear one."""
    targets = np.column_stack([warp(values) for warp in warps])
    # Tied values count once, or a warp could win by squeezing density onto them.
    distinct = values[np.unique(np.round(targets[:, 0], 9), return_index=True)[1]]
    return targets, -len(values) * np.array([np.log(w.stretch(distinct)).mean() for w in warps])


def _distance(unit: Floats, side: Floats | int, gap: Floats | float) -> Floats:
    """To the pole; held at a tenth of the gap, since limits and references may lie beyond it."""
    return np.maximum(np.where(side > 0, unit, 1 - unit) + gap, gap / 10)


def _bend(unit: Floats, side: Floats | int, gap: Floats | float) -> Floats:
    distance = _distance(unit, side, gap)
    beyond = (np.where(side > 0, unit, 1 - unit) + gap) / distance - 1
    return np.where(side == 0, unit, side * (np.log(distance) + beyond))
