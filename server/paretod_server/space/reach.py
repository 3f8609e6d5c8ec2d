"""The designs that may come next, under `max_move` and `per_batch`."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.space.parameters import Numeric, Ordered
from paretod_server.space.space import Space

_DIGITS = 14  # as a new design has
_ROUNDING = 1e-9  # of a step or a turn


@dataclass(frozen=True, eq=False)
class Reach:
    """A window on each parameter, in rows. That of an angle may pass the end of its turn."""

    whole: Space
    low: Floats  # infinite where it is free
    high: Floats

    @classmethod
    def everywhere(cls, space: Space) -> Self:
        return cls(space, np.full(space.dimension, -np.inf), np.full(space.dimension, np.inf))

    def near(self, setting: Floats) -> Self:
        """The part within `max_move` of a row, which has NaN where a value is not known."""
        low, high = self.low.copy(), self.high.copy()
        for column, number in enumerate(self._turned(setting).tolist()):
            parameter = self.whole.parameters[column]
            if isinstance(parameter, Numeric | Ordered) and not math.isnan(number):
                least, most = _window(parameter, number)
                low[column], high[column] = max(low[column], least), min(high[column], most)
        return replace(self, low=low, high=high)

    def beside(self, row: Floats) -> Self:
        """The part that may be in one batch with this design."""
        setting = np.where(self.whole.active(row[None])[0], row, np.nan)
        near = self.near(setting)
        shared = np.array([p.per_batch for p in self.whole.parameters]) & ~np.isnan(setting)
        setting = near._turned(setting)
        low, high = np.where(shared, setting, near.low), np.where(shared, setting, near.high)
        # No design of the space shares a value that is off its range or its steps.
        rounded = self.whole.box.rounded(np.nan_to_num(row[None]))[0]
        off = shared & (np.abs(rounded - row) > _ROUNDING * self.whole.box.spacing)
        return replace(near, low=np.where(off, np.inf, low), high=high)

    def contains(self, rows: Floats) -> Bools:
        turned, slack = (
            self._turned(rows),
            _ROUNDING * (self._turns / 1000 + self.whole.box.spacing),
        )
        within = (turned >= self.low - slack) & (turned <= self.high + slack)
        return np.asarray(np.all(within | ~self.whole.active(rows), axis=1))

    def rows(self, points: Floats) -> Floats:
        """As they are handed out, with every digit of a shared value."""
        rows = np.where(self.low == self.high, self.low, self.whole.box.to_rows(points))
        return self.whole.canonical(rows)

    def held(self, points: Floats) -> Floats:
        """Those that are designs within it."""
        rows, box = self.rows(points), self.whole.box
        unmoved = np.abs(box.towards(box.to_points(rows), points)).max(axis=1) < 1e-6
        return points[unmoved & self.contains(rows) & self.whole.contains(rows)]

    @property
    def is_everywhere(self) -> bool:
        return bool(np.all((self.low == -np.inf) & (self.high == np.inf)))

    @cached_property
    def space(self) -> Space | None:
        """With a unit cube of its own; None if it holds no design."""
        if self.is_everywhere:
            return self.whole
        box = self.whole.box
        turning = box.periodic & np.isfinite(self.low)
        low = np.where(turning, self.low, np.maximum(self.low, box.low))
        high = np.where(turning, self.high, np.minimum(self.high, box.high))
        return self.whole.narrowed(low, high) if np.all(low <= high) else None

    def outward(self, points: Floats) -> Floats:
        """From the cube of its own space to that of the whole."""
        assert self.space
        if self.is_everywhere:
            return points
        # A climb needs the slopes between steps, but a condition needs the steps themselves.
        box, conditional = self.space.box, self.whole.scope.conditions
        rows = box.to_long_rows(points) if conditional else box.to_relaxed_rows(points)
        return self.whole.box.to_points(self.whole.canonical(rows))

    def inward(self, points: Floats) -> Floats:
        """The other way, to the nearest place in its cube."""
        assert self.space
        if self.is_everywhere:
            return points
        rows, part = self._turned(self.whole.box.to_long_rows(points)), self.space.box
        return part.to_points(part.rounded(rows))

    @cached_property
    def _turns(self) -> Floats:
        parameters = self.whole.parameters
        return np.array(
            [p.high - p.low if isinstance(p, Numeric) and p.periodic else 0.0 for p in parameters]
        )

    def _turned(self, rows: Floats) -> Floats:
        """With each angle in the turn that is nearest to its window."""
        if not (turning := (self._turns > 0) & np.isfinite(self.low)).any():
            return rows
        middle, turns, rows = (
            (self.low[turning] + self.high[turning]) / 2,
            self._turns[turning],
            rows.copy(),
        )
        rows[..., turning] += turns * np.rint((middle - rows[..., turning]) / turns)
        return rows


def _window(parameter: Numeric | Ordered, number: float) -> tuple[float, float]:
    """The least and the greatest value that can be reached, as they stand in a row."""
    if (move := parameter.max_move) is None:
        return -math.inf, math.inf
    if isinstance(parameter, Ordered):
        gaps = np.abs(np.array(parameter.values) - parameter.from_numbers(np.array(number)))
        near = np.flatnonzero(gaps <= move * (1 + _ROUNDING))
        return (float(near[0]), float(near[-1])) if len(near) else (math.inf, -math.inf)
    if parameter.periodic and 2 * move >= parameter.high - parameter.low:
        return -math.inf, math.inf
    if parameter.spacing:
        place, steps = (number - parameter.low) / parameter.spacing, move / parameter.spacing
        first, last = math.ceil(place - steps - _ROUNDING), math.floor(place + steps + _ROUNDING)
        return parameter.nth(first), parameter.nth(last)
    size = max(
        abs(number) + move, 0 if parameter.log else max(map(abs, (parameter.low, parameter.high)))
    )
    places = _DIGITS - 1 - math.floor(math.log10(size))
    # Wrapping an angle rounds it once more.
    move *= 1 - _ROUNDING * parameter.periodic
    return _farthest(number, -move, places), _farthest(number, move, places)


def _farthest(number: float, move: float, places: int) -> float:
    """A short decimal that is no further than `move` in a user's own arithmetic either."""
    end = round(number + move, places)
    if abs(end - number) > abs(move):
        # Such as 0.3999 from 0.3, since 0.4 - 0.3 is more than 0.1.
        short = 10.0 ** max(math.floor(math.log10(abs(move))) - 3, -places)
        end = round(end - math.copysign(short, move), places)
    return end if 0 < (end - number) / move <= 1 else number + move / 2
