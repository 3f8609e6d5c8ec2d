"""The scalarised preferences of Braun, Heling, Shukla and Schmeck (2017). Lower is better."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid, suggestion
from paretod_server.pareto.cells import thinned

KINDS = ("sum", "nash", "angle", "tradeoff")

_FARTHEST = 1e100
_SAMPLE, _SAMPLE_CELL = 500, 0.002  # of the front, for trade-offs to be measured against
_AT_ONCE = 50_000  # pairs, so that they stay in the processor's cache


@dataclass(frozen=True)
class Preference:
    kind: str = "sum"
    weights: tuple[float, ...] | None = None
    scaled: bool = True

    @classmethod
    def checked(
        cls, kind: str, weights: Mapping[str, float], scaled: bool, names: Sequence[str], where: str
    ) -> Self:
        """From weights by objective. One left out is 1. `where` is a prefix for messages."""
        if kind not in KINDS:
            raise Invalid(f"{where}preference: {kind!r} is not known; {suggestion(kind, KINDS)}")
        if weights and kind != "sum":
            raise Invalid(f"{where}weights: only sum takes them, not {kind}; leave them out")
        for name, weight in weights.items():
            if name not in names:
                mend = suggestion(name, names)
                raise Invalid(f"{where}weights.{name}: no such objective; {mend}")
            if not 0 <= weight <= _FARTHEST:
                raise Invalid(f"{where}weights.{name}: needs 0 to {_FARTHEST:g}, got {weight}")
        listed = tuple(float(weights.get(name, 1)) for name in names)
        if not any(listed):
            raise Invalid(f"{where}weights: all are 0; give at least one objective some weight")
        return cls(kind, listed if weights else None, scaled)


class Utility:
    """A preference Ψ, with the reference points that it takes from one (n, m) front."""

    def __init__(
        self, preference: Preference, front: Floats, sample: int = _SAMPLE, slack: float = 0
    ) -> None:
        """`slack` is a share of the range, which every move is taken to cost in a trade-off."""
        self._preference, self._ideal = preference, front.min(axis=0)
        half = front.max(axis=0) / 2 - self._ideal / 2
        self._varies = half > 0
        self._half = np.where(self._varies, half, np.maximum(np.abs(self._ideal), 1e-300))
        if preference.kind == "angle":
            self._extremes = _extremes(self._measured(front))
        if preference.kind == "tradeoff":
            unit = self.unit(front)
            if len(front) > sample:
                front = front[thinned(unit, _SAMPLE_CELL, sample)]
            self._sample = self._measured(front)
            self._slack = slack * float(np.ptp(self._sample, axis=0).sum()) / front.shape[1]

    def unit(self, objectives: Floats) -> Floats:
        """With the front's ideal point at 0 and its nadir at 1."""
        with np.errstate(over="ignore"):
            return np.clip((objectives / 2 - self._ideal / 2) / self._half, -_FARTHEST, _FARTHEST)

    def __call__(self, objectives: Floats) -> Floats:
        kind, weights = self._preference.kind, self._preference.weights
        if kind == "nash":
            # Eq. 2, negated. Units only multiply it by a constant, so it is always scaled.
            return -np.prod(np.clip(1 - self.unit(objectives), 0, 1e6)[:, self._varies], axis=1)
        points = self._measured(objectives)
        if kind == "sum":
            return points.sum(axis=1) if weights is None else points @ np.array(weights)
        if kind == "angle":
            return _angle(points, self._extremes)
        pieces = np.array_split(points, math.ceil(len(points) * len(self._sample) / _AT_ONCE) or 1)
        return np.concatenate([_tradeoff(piece, self._sample, self._slack) for piece in pieces])

    def _measured(self, objectives: Floats) -> Floats:
        if self._preference.scaled:
            return self.unit(objectives)[:, self._varies | (self._preference.kind == "sum")]
        return np.clip(objectives, -_FARTHEST, _FARTHEST)


def _extremes(front: Floats) -> Floats:
    """Row k is the point whose largest other objective is least, and among equals its own."""
    shifted, rows = front - front.min(axis=0), []
    for k in range(front.shape[1]):
        others = np.delete(shifted, k, axis=1).max(axis=1, initial=0)
        rows.append(np.lexsort((shifted[:, k], others))[0])
    return front[rows]


def _angle(points: Floats, extremes: Floats) -> Floats:
    """Eq. 3."""
    widest = np.zeros(len(points))
    for k, extreme in enumerate(extremes):
        along = np.abs(points[:, k] - extreme[k])
        across = np.linalg.norm(np.delete(points - extreme, k, axis=1), axis=1)
        level = along <= 1e-5 * np.ptp(extremes[:, k])
        widest = np.maximum(widest, np.where(level, np.pi / 2, np.arctan2(across, along)))
    return widest


def _tradeoff(points: Floats, sample: Floats, slack: float) -> Floats:
    """Eq. 4: the best rate at which a move to the sample would pay. Infinite if it is free."""
    gain, loss = np.zeros((2, len(points), len(sample)))
    for own, other in zip(points.T, sample.T, strict=True):
        difference = own[:, None] - other
        np.maximum(gain, difference, out=gain)
        np.minimum(loss, difference, out=loss)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.fmax.reduce(gain / (slack + np.abs(loss)), axis=1, initial=0)
