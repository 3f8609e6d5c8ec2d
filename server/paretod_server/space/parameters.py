"""One parameter: its checks, and its values as users see them and as floats."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction

from paretod_server.errors import Invalid, listing, suggestion

Value = float | int | str | bool

LARGEST_INTEGER = 2**53
_EXACT = Context(prec=60)


@dataclass(frozen=True)
class Numeric:
    """A real or integer range, with both ends included."""

    name: str
    low: float
    high: float
    step: float | None = None
    log: bool = False
    integer: bool = False

    def __post_init__(self) -> None:
        field = f"parameters.{self.name}"
        for key, value in (("low", self.low), ("high", self.high), ("step", self.step)):
            if value is not None and not math.isfinite(value):
                raise Invalid(f"{field}.{key}: needs a finite number, got {value}")
            if value is not None and self.integer and abs(value) > LARGEST_INTEGER:
                raise Invalid(f"{field}.{key}: integers must lie within ±2^53, got {value}")
        if self.low >= self.high:
            mend = f"; to fix it, write choices = [{self.low}]" if self.low == self.high else ""
            raise Invalid(f"{field}: needs low < high, got {self.low} and {self.high}{mend}")
        if self.high - self.low > 1e300:
            raise Invalid(f"{field}: {self.low} to {self.high} is too wide; use a narrower range")
        if self.log and self.low <= 0:
            raise Invalid(f"{field}: log scale needs low > 0, got {self.low:g}")
        if self.step is not None and (self.step <= 0 or self.levels < 2):
            raise Invalid(f"{field}.step: needs 0 < step <= high - low, got {self.step}")
        finest = 2 * math.ulp(max(abs(self.low), abs(self.high)))
        if self.step is not None and not self.integer and self.step < finest:
            raise Invalid(f"{field}.step: {self.step} is finer than floats can hold; leave it out")

    @property
    def spacing(self) -> float:
        """The distance between neighbouring values, or 0 if the parameter is continuous."""
        return self.step or (1 if self.integer else 0)

    @property
    def levels(self) -> int:
        """How many values it takes, or 0 if it is continuous."""
        if not self.spacing:
            return 0
        width = Fraction(repr(self.high)) - Fraction(repr(self.low))
        return width // Fraction(repr(self.spacing)) + 1

    def level(self, index: int) -> float:
        """The value `index` steps above low, in decimal arithmetic: 0.3, not 0.1 * 3."""
        return float(_EXACT.fma(index, Decimal(repr(self.spacing)), Decimal(repr(self.low))))

    def to_value(self, number: float) -> Value:
        return int(number) if self.integer else number

    def to_number(self, value: Value, field: str) -> float:
        if isinstance(value, str | bool) or not math.isfinite(value):
            raise Invalid(f"{field}: needs a finite number, got {value!r}")
        if float(value) != value:
            raise Invalid(f"{field}: integers must lie within ±2^53, got {value}")
        if self.integer and (value != int(value) or abs(value) > LARGEST_INTEGER):
            raise Invalid(f"{field}: needs a whole number within ±2^53, got {value}")
        return float(value)


@dataclass(frozen=True)
class Categorical:
    """One of a list of values that have no order."""

    name: str
    choices: tuple[Value, ...]

    def __post_init__(self) -> None:
        field = f"parameters.{self.name}.choices"
        if not self.choices:
            raise Invalid(f"{field}: needs at least one value, got none")
        seen = set()
        for choice in self.choices:
            if isinstance(choice, float) and not math.isfinite(choice):
                raise Invalid(f"{field}: numbers must be finite, got {choice}")
            if _identity(choice) in seen:
                raise Invalid(f"{field}: {choice!r} is listed twice; remove one")
            seen.add(_identity(choice))

    @property
    def levels(self) -> int:
        return len(self.choices)

    def to_value(self, number: float) -> Value:
        return self.choices[int(number)]

    def to_number(self, value: Value, field: str) -> float:
        for index, choice in enumerate(self.choices):
            if _identity(choice) == _identity(value):
                return float(index)
        if isinstance(value, str) and all(isinstance(choice, str) for choice in self.choices):
            mend = suggestion(value, [str(choice) for choice in self.choices])
        else:
            mend = f"expected one of {listing(self.choices)}"
        raise Invalid(f"{field}: {value!r} is not a choice; {mend}")


Parameter = Numeric | Categorical


def _identity(value: Value) -> tuple[bool, Value]:
    """Equal for 1 and 1.0, but not for 1 and true."""
    return isinstance(value, bool), value
