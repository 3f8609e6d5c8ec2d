"""Rows to and from the unit cube, for all parameters at once."""

import copy
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.space.parameters import Categorical, Numeric, Parameter

# A new design's numbers have this many digits, so that with a sign and an exponent they fit the 20
# characters that some solvers read. A range too narrow for its size keeps all its digits.
_DIGITS, _FEWEST_VALUES = 14, 1e6
_EXACT_POWERS = 22  # of ten, in a float
# A rig has set a parameter nearly as asked if it is within these shares of a step or of the range.
_NEAR_STEP = 0.25


class Box:
    """The ranges of the parameters, without the input constraints.

    A discrete parameter's values own equal cells of its axis (equal by value on a log axis), so
    that the two ends are as likely as the rest.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        numeric = [p if isinstance(p, Numeric) else None for p in parameters]
        self.value_counts = np.array([float(p.value_count) for p in parameters])
        self.continuous: Bools = self.value_counts == 0
        # Of one value in the unit cube; 0 where the parameter is continuous.
        self.cell_width = np.where(self.continuous, 0, 1 / np.maximum(self.value_counts, 1))
        self.categorical: Bools = np.array([isinstance(p, Categorical) for p in parameters], bool)
        self.catalogues = {
            column: p.catalogue
            for column, p in enumerate(parameters)
            if isinstance(p, Categorical) and p.catalogue
        }
        self.spacing = np.array([float(p.spacing) if p else 1.0 for p in numeric])
        self.low = np.array([float(p.low) if p else 0.0 for p in numeric])
        self.high = np.array([_highest(p) for p in parameters])
        self._log = np.array([bool(p and p.log) for p in numeric], bool)
        self.periodic: Bools = np.array([bool(p and p.periodic) for p in numeric], bool)
        self._periods = np.array([p.high - p.low for p in numeric if p and p.periodic], dtype=float)
        self._any_log = self._log.any()
        self._stepped = [(i, p) for i, p in enumerate(numeric) if p and p.step]
        self._origin = self.low  # of the grids
        self._lay_axes()

        size = np.maximum(np.maximum(np.abs(self.low), np.abs(self.high)), 1e-290)
        # Decimal places. A log axis needs them for each value, as it spans many powers of ten.
        self._places = _DIGITS - 1 - np.floor(np.log10(size))
        wide = self.high - self.low >= _FEWEST_VALUES * 10.0**-self._places
        self._shortened: Bools = self.continuous & wide

    def narrowed(self, low: Floats, high: Floats) -> "Box":
        """The part between two rows on the grids, with a unit cube of its own. A periodic axis that
        is narrowed may pass the end of its turn, and is periodic no longer."""
        part, kept = copy.copy(self), (low == self.low) & (high == self.high)
        steps = np.rint((high - low) / np.where(self.continuous, 1, self.spacing))
        part.low, part.high = low, high
        part.value_counts = np.where(self.continuous, 0, steps + 1)
        part.cell_width = np.where(self.continuous, 0, 1 / (steps + 1))
        part.catalogues = {column: c for column, c in self.catalogues.items() if kept[column]}
        part.periodic, part._periods = self.periodic & kept, self._periods[kept[self.periodic]]
        part._lay_axes()
        return part

    def to_points(self, rows: Floats) -> Floats:
        """Rows from outside the ranges land outside the cube, but at a finite distance."""
        with np.errstate(over="ignore"):
            return np.clip((self._warped(rows) - self._start) / self._width, -10, 11)

    def to_rows(self, points: Floats) -> Floats:
        """The nearest valid rows: within the bounds to the last bit, on the grids, and short."""
        rows = self.to_long_rows(points)
        short = _to_places(rows, self._places_of(rows) if self._any_log else self._places)
        inner = self._shortened & (rows > self.low) & (rows < self.high)
        rows = np.where(inner, np.minimum(np.maximum(short, self.low), self.high), rows) + 0.0
        return self._short_of_high(rows)

    def to_long_rows(self, points: Floats) -> Floats:
        """Likewise with all their digits, which is quicker where they are not handed out."""
        points = self.confined(points)
        rows = self.to_relaxed_rows(points)
        # Rounding must not keep a point on the cube's face from giving the bound itself.
        np.copyto(rows, self.low, where=points <= 0)
        np.copyto(rows, self.high, where=points >= 1)
        return self._short_of_high(self.rounded(rows))

    def to_relaxed_rows(self, points: Floats) -> Floats:
        """As if every parameter were real and unbounded, so that formulas have a slope on each."""
        rows = self._start + points * self._width
        if self._any_log:
            rows[:, self._log] = np.exp(rows[:, self._log])
        return rows

    def confined(self, points: Floats) -> Floats:
        """Within the cube: at its face, or round again on a periodic axis."""
        inside = points.clip(0, 1)
        if len(self._periods):
            inside[..., self.periodic] = points[..., self.periodic] % 1 % 1
        return inside

    def towards(self, start: Floats, end: Floats) -> Floats:
        """The shortest steps between points."""
        steps = end - start
        if len(self._periods):
            steps[..., self.periodic] -= np.rint(steps[..., self.periodic])
        return steps

    def wrapped(self, rows: Floats) -> Floats:
        """With each periodic value within the turn that starts at low, or at low's own cell."""
        if not len(self._periods):
            return rows
        rows, periodic = rows.copy(), self.periodic
        given, start, low = rows[:, periodic], self._start[periodic], self.low[periodic]
        end = np.where(self.continuous, self.high, self._start + self._width)[periodic]
        if (beyond := np.isfinite(given) & ((given < start) | (given >= end))).any():
            turned = start + (np.where(beyond, given, start) - start) % self._periods
            # Without the rounding error, so that 360.1 is the same design as 0.1.
            size = np.maximum(np.abs(np.where(beyond, given, 0)), np.abs([start, end]).max(axis=0))
            turned = _to_places(turned, _DIGITS - 1 - np.floor(np.log10(size)))
            turned = np.where((turned < start) | (turned >= end), low, turned)
            rows[:, periodic] = np.where(beyond, turned + 0.0, given)
        return rows

    def rounded(self, rows: Floats) -> Floats:
        """The nearest valid rows to any rows."""
        rows = np.minimum(np.maximum(rows, self.low), self.high)
        if self.continuous.all():
            return rows + 0.0
        index = np.rint((rows - self._origin) / np.where(self.continuous, 1, self.spacing))
        rows = np.where(self.continuous, rows, np.rint(rows))
        for column, parameter in self._stepped:
            rows[:, column] = _nth(parameter, index[:, column])
        return np.clip(rows, self.low, self.high) + 0.0

    def contains(self, rows: Floats) -> Bools:
        """Which rows are within the bounds and, but for rounding error, on the grids."""
        if self.continuous.all():
            return np.all((rows >= self.low) & (rows <= self.high), axis=1)
        return np.all(np.abs(self.rounded(rows) - rows) <= 1e-9 * self.spacing, axis=1)

    def near(self, rows: Floats, asked: Floats, share: Floats) -> Bools:
        """Which (n, d) values are within each row's share of their range of those asked for."""
        close = np.abs(self.towards(self.to_points(rows), self.to_points(asked))) <= share[:, None]
        return ~self.categorical & (close | (np.abs(rows - asked) <= _NEAR_STEP * self.spacing))

    def cells_from(self, points: Floats, signs: Floats) -> Floats:
        """The (n, d) steps to the next values up or down, which on a log axis vary in length."""
        beside = self.to_points(self.rounded(self.to_long_rows(points) + signs * self.spacing))
        return np.where(self._log & ~self.continuous, beside - points, signs * self.cell_width)

    def redrawn(self, points: Floats, draws: Floats, random: np.random.Generator) -> Floats:
        """The (n, d) random `draws`, but with a row like each point's own for a catalogue."""
        for column, catalogue in self.catalogues.items():
            ranks = catalogue.ranks(len(points), random)
            draws[:, column] = catalogue.similar(points[:, column], ranks)
        return draws

    def _lay_axes(self) -> None:
        start = self.low - self.spacing / 2
        start = np.where(self._log & ~self.continuous, np.maximum(start, self.low / 2), start)
        self._start = self._warped(start)
        self._width = np.maximum(self._warped(self.high + self.spacing / 2) - self._start, 5e-324)

    def _places_of(self, rows: Floats) -> Floats:
        own = _DIGITS - 1 - np.floor(np.log10(np.maximum(np.abs(rows), 1e-290)))
        return np.where(self._log, own, self._places)

    def _short_of_high(self, rows: Floats) -> Floats:
        if len(self._periods):
            np.copyto(rows, self.low, where=self.periodic & self.continuous & (rows >= self.high))
        return rows

    def _warped(self, rows: Floats) -> Floats:
        if not self._any_log:
            return rows
        warped = rows.copy()
        warped[..., self._log] = np.log(np.maximum(rows[..., self._log], 5e-324))
        return warped


def _to_places(rows: Floats, places: Floats) -> Floats:
    """The floats nearest to the decimals that have so many places."""
    if places.min(initial=0) >= 0 and places.max(initial=0) <= _EXACT_POWERS:
        scale = 10.0**places
        return np.rint(rows * scale) / scale
    pairs = zip(rows.ravel().tolist(), np.broadcast_to(places, rows.shape).flat, strict=True)
    return np.reshape([round(value, int(count)) for value, count in pairs], rows.shape)


def _highest(parameter: Parameter) -> float:
    if not isinstance(parameter, Numeric):
        return parameter.value_count - 1.0
    return parameter.nth(parameter.value_count - 1) if parameter.spacing else float(parameter.high)


def _nth(parameter: Numeric, index: Floats) -> Floats:
    """`parameter.nth` for many indices."""
    low, step = Decimal(repr(parameter.low)), Decimal(repr(parameter.spacing))
    places = max(0, *(-int(number.normalize().as_tuple().exponent) for number in (low, step)))
    if places <= 22 and max(abs(parameter.low), abs(parameter.high)) * 10**places < 2**52:
        # Both sides of the division are exact whole floats, so it rounds as the decimal would.
        return (float(low.scaleb(places)) + index * float(step.scaleb(places))) / 10.0**places
    distinct, inverse = np.unique(index, return_inverse=True)
    return np.array([parameter.nth(int(i)) for i in distinct])[inverse]
