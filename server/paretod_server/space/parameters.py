"""One parameter: its checks, and its values as users see them and as floats."""

import math
from dataclasses import dataclass, field
from decimal import Context, Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid, check_name, check_names, listing, suggestion
from paretod_server.space.catalogue import Catalogue, Descriptor

Value = float | int | str | bool

LARGEST_INTEGER = 2**53
_EXACT = Context(prec=60)
_LONE_STEP = 0.04  # of a fixed value: results within a few per cent of it still inform the models
_REACH = 2.0**16  # steps beyond a list, within which other values are told apart


@dataclass(frozen=True)
class _Named:
    name: str
    unit: str = field(default="", kw_only=True)  # a label
    default: Value | None = field(default=None, kw_only=True)  # its value in results that lack it
    when: str = field(default="", kw_only=True)  # a formula; it is active only while that holds
    max_move: float | None = field(default=None, kw_only=True)  # from a worker's last setting
    per_batch: bool = field(default=False, kw_only=True)  # the trials of one ask share its value

    def _check_move(self, step: float) -> None:
        """The longest `step` between neighbouring values has to be possible."""
        where = f"parameters.{self.name}.max_move"
        if self.max_move is not None and not 0 < self.max_move < math.inf:
            raise Invalid(f"{where}: needs a finite number above 0, got {self.max_move:g}")
        if self.max_move is not None and self.max_move < step * (1 - 1e-9):
            raise Invalid(
                f"{where}: needs at least the {step:g} between two of its values, or it could "
                f"never get past that; got {self.max_move:g}"
            )


@dataclass(frozen=True)
class Numeric(_Named):
    """A real or integer range, with both ends included."""

    low: float
    high: float
    step: float | None = None
    log: bool = False
    integer: bool = False
    periodic: bool = False  # high is the same as low, as with an angle

    def __post_init__(self) -> None:
        field = f"parameters.{self.name}"
        for key, value in (("low", self.low), ("high", self.high), ("step", self.step)):
            if value is not None and not math.isfinite(value):
                raise Invalid(f"{field}.{key}: needs a finite number, got {value}")
            if value is not None and self.integer and abs(value) > LARGEST_INTEGER:
                raise Invalid(f"{field}.{key}: integers must lie within ±2^53, got {value}")
        if self.low >= self.high:
            mend = f"; to fix it, write value = {self.low}" if self.low == self.high else ""
            raise Invalid(f"{field}: needs low < high, got {self.low} and {self.high}{mend}")
        if self.high - self.low > 1e300:
            raise Invalid(f"{field}: {self.low} to {self.high} is too wide; use a narrower range")
        if self.log and self.low <= 0:
            raise Invalid(f"{field}: log scale needs low > 0, got {self.low:g}")
        if self.periodic and self.log:
            raise Invalid(f"{field}.periodic: does not go with log; remove one of them")
        if (
            self.periodic
            and self.spacing
            and (self._steps.denominator != 1 or self.value_count < 2)
        ):
            raise Invalid(f"{field}: a period needs two or more whole steps from low to high")
        if self.step is not None and (self.step <= 0 or self.value_count < 2):
            raise Invalid(f"{field}.step: needs 0 < step <= high - low, got {self.step}")
        finest = 2 * math.ulp(max(abs(self.low), abs(self.high)))
        if self.step is not None and not self.integer and self.step < finest:
            raise Invalid(f"{field}.step: {self.step} is finer than floats can hold; leave it out")
        self._check_move(self.spacing)

    @property
    def spacing(self) -> float:
        """The distance between neighbouring values, or 0 if the parameter is continuous."""
        return self.step or (1 if self.integer else 0)

    @property
    def value_count(self) -> int:
        """How many values it takes, or 0 if it is continuous."""
        if not self.spacing:
            return 0
        return int(self._steps) + (not self.periodic)

    @property
    def _steps(self) -> Fraction:
        width = Fraction(repr(self.high)) - Fraction(repr(self.low))
        return width / Fraction(repr(self.spacing))

    def nth(self, index: int) -> float:
        """The value `index` steps above low, in decimal arithmetic: 0.3, not 0.1 * 3."""
        return float(_EXACT.fma(index, Decimal(repr(self.spacing)), Decimal(repr(self.low))))

    def to_value(self, number: float) -> Value:
        return int(number) if self.integer and number.is_integer() else number

    def typed(self, value: Value) -> Value:
        """A stored value, as the kind that this parameter has now."""
        return value if isinstance(value, str | bool) else self.to_value(float(value))

    def to_numbers(self, values: Floats) -> Floats:
        return values

    def from_numbers(self, numbers: Floats) -> Floats:
        return numbers

    def to_number(self, value: Value, field: str) -> float:
        if isinstance(value, str | bool) or not math.isfinite(value):
            raise Invalid(f"{field}: needs a finite number, got {value!r}")
        if float(value) != value:
            raise Invalid(f"{field}: integers must lie within ±2^53, got {value}")
        if self.integer and (value != int(value) or abs(value) > LARGEST_INTEGER):
            raise Invalid(f"{field}: needs a whole number within ±2^53, got {value}")
        return float(value)


@dataclass(frozen=True)
class Ordered(_Named):
    """One of a list of numbers, such as stock sizes. With only one, the parameter is fixed.

    In a row it is an index, which is no whole number for a value that is not on the list.
    """

    values: tuple[float, ...]  # rising

    def __post_init__(self) -> None:
        field = f"parameters.{self.name}.values"
        if not self.values:
            raise Invalid(f"{field}: needs at least one number, got none")
        for value in self.values:
            if isinstance(value, str | bool):
                raise Invalid(f"{field}: needs numbers, got {value!r}; for words, use choices")
            if not abs(value) < 1e300 or float(value) != value:
                raise Invalid(f"{field}: needs finite numbers that a float holds, got {value}")
        object.__setattr__(self, "values", tuple(sorted(self.values)))
        if twice := [low for low, high in pairwise(self.values) if low == high]:
            raise Invalid(f"{field}: {twice[0]!r} is listed twice; remove one")
        self._check_move(max((high - low for low, high in pairwise(self.values)), default=0))

    @property
    def value_count(self) -> int:
        return len(self.values)

    def to_value(self, number: float) -> Value:
        if number.is_integer() and 0 <= number < self.value_count:
            return self.values[int(number)]
        return float(f"{self.from_numbers(np.array([number]))[0]:.14g}")

    def typed(self, value: Value) -> Value:
        return next((own for own in self.values if identity(own) == identity(value)), value)

    def to_number(self, value: Value, field: str) -> float:
        number = Numeric(self.name, 0, 1).to_number(value, field)
        return float(self.to_numbers(np.array([number]))[0])

    def to_numbers(self, values: Floats) -> Floats:
        return np.interp(values, *self._knots)

    def from_numbers(self, numbers: Floats) -> Floats:
        return np.interp(numbers, *self._knots[::-1])

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Values and their indices, with the steps at either end carried on far beyond."""
        values = np.array(self.values, dtype=float)
        lone = np.full(1, _LONE_STEP * (abs(values[0]) or 1))
        steps = np.diff(values) if len(values) > 1 else lone
        indices = np.array([-_REACH, *range(len(values)), len(values) - 1 + _REACH])
        ends = values[0] - _REACH * steps[0], values[-1] + _REACH * steps[-1]
        return np.array([ends[0], *values, ends[1]]), indices


@dataclass(frozen=True)
class Categorical(_Named):
    """One of a list of values that have no order. With descriptors, the rows of a catalogue."""

    choices: tuple[Value, ...]
    descriptors: tuple[Descriptor, ...] = ()

    def __post_init__(self) -> None:
        field = f"parameters.{self.name}.{'catalogue' if self.descriptors else 'choices'}"
        if self.max_move is not None:
            raise Invalid(
                f"parameters.{self.name}.max_move: choices have no distance between them; remove "
                "it, or list numbers as values"
            )
        if not self.choices:
            raise Invalid(f"{field}: needs at least one value, got none")
        seen = set()
        for choice in self.choices:
            if isinstance(choice, float) and not math.isfinite(choice):
                raise Invalid(f"{field}: numbers must be finite, got {choice}")
            if identity(choice) in seen:
                raise Invalid(f"{field}: {choice!r} is listed twice; remove one")
            seen.add(identity(choice))
        if self.descriptors:
            self._check_catalogue(field)

    def _check_catalogue(self, field: str) -> None:
        for choice in self.choices:
            if not isinstance(choice, str):
                raise Invalid(f"{field}: a row's name needs to be text, got {choice!r}")
            check_name(field, choice)
        check_names(field, (each.name for each in self.descriptors))
        for each in self.descriptors:
            if len(each.values) != len(self.choices):
                raise Invalid(
                    f"{field}.{each.name}: needs either a number or a category for each of the "
                    f"{len(self.choices)} rows, got {len(each.values)} entries"
                )
            numeric = each.is_numeric
            for row, value in zip(self.choices, each.values, strict=True):
                if isinstance(value, str) == numeric or not (
                    abs(value) < 1e300 if numeric else value.strip()
                ):
                    raise Invalid(
                        f"{field}.{each.name}: row {row!r} needs a "
                        f"{'finite number' if numeric else 'category'}, got {value!r}"
                    )

    @cached_property
    def catalogue(self) -> Catalogue | None:
        """None unless its descriptors tell some rows from others."""
        found = Catalogue(self.descriptors) if self.descriptors else None
        return found if found and found.features.size else None

    @cached_property
    def indices(self) -> dict[tuple[bool, Value], int]:
        """By `identity`."""
        return {identity(choice): index for index, choice in enumerate(self.choices)}

    @property
    def value_count(self) -> int:
        return len(self.choices)

    def to_value(self, number: float) -> Value:
        return self.choices[int(number)]

    def typed(self, value: Value) -> Value:
        index = self.indices.get(identity(value))
        return value if index is None else self.choices[index]

    def to_number(self, value: Value, field: str) -> float:
        if identity(value) in self.indices:
            return float(self.indices[identity(value)])
        if isinstance(value, str) and all(isinstance(choice, str) for choice in self.choices):
            mend = suggestion(value, [str(choice) for choice in self.choices])
        else:
            mend = f"expected one of {listing(self.choices)}"
        raise Invalid(f"{field}: {value!r} is not a choice; {mend}")


Parameter = Numeric | Ordered | Categorical


def identity(value: Value) -> tuple[bool, Value]:
    """Equal for 1 and 1.0, but not for 1 and true."""
    return isinstance(value, bool), value
