"""A value that carries its standard error, so that no join or correction can part the two."""

import math
from collections.abc import Mapping
from typing import Self

Values = Mapping[str, float]


class Measured(float):
    """Results are compared by `repr`, so the same value with another error is another result."""

    __slots__ = ("error",)
    error: float

    def __new__(cls, value: float, error: float) -> Self:
        self = super().__new__(cls, value)
        self.error = float(error) + 0.0  # which turns -0 into 0
        return self

    def __repr__(self) -> str:
        return f"{float(self)!r} ± {self.error!r}"


def with_errors(values: Values, errors: Values) -> Values:
    """NaN and infinity get none."""
    return {
        name: Measured(value, errors[name]) if name in errors and math.isfinite(value) else value
        for name, value in values.items()
    }


def errors_of(values: Values) -> dict[str, float]:
    return {name: value.error for name, value in values.items() if type(value) is Measured}
