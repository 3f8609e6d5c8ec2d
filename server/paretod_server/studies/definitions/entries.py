"""The entries of a definition, other than its parameters. Each checks itself."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from paretod_server.errors import Invalid
from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator
from paretod_server.space.parameters import Value


@dataclass(frozen=True)
class Objective:
    name: str
    maximize: bool
    reference: float | None = None
    estimator: str | None = None  # "mean", "median", "quantile" or "cvar"
    level: float | None = None
    unit: str = ""
    target: float | None = None  # then the distance to it is minimised, and has the reference

    def __post_init__(self) -> None:
        where = f"objectives.{self.name}"
        _check_finite(f"{where}.target", self.target)
        if self.target is not None and self.maximize:
            raise Invalid(f"{where}.target: does not go with maximize; remove one of them")
        if self.target is not None and self.reference is not None and self.reference <= 0:
            raise Invalid(
                f"{where}.reference: needs the largest distance from the target that is still of "
                f"interest, above 0, got {self.reference}"
            )
        _check_finite(f"{where}.reference", self.reference)
        _check_level(where, self.estimator, self.level)

    @property
    def chosen_estimator(self) -> Estimator | None:
        return _estimator(self.estimator, self.level, low=False)


@dataclass(frozen=True)
class Constraint:
    name: str
    min: float | None = None
    max: float | None = None
    unit: str = ""
    estimator: str | None = None  # as for an objective
    level: float | None = None
    safe: bool = False  # it is not to be broken while searching

    def __post_init__(self) -> None:
        where = f"constraints.{self.name}"
        _check_finite(f"{where}.min", self.min)
        _check_finite(f"{where}.max", self.max)
        if self.min is None and self.max is None:
            raise Invalid(f"{where}: needs min, max or both, got neither")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Invalid(f"{where}: needs min <= max, got {self.min} and {self.max}")
        if self.safe and self.min == self.max:
            raise Invalid(f"{where}.safe: needs room between min and max, got {self.min} for both")
        _check_level(where, self.estimator, self.level)
        if self.level and self.min is not None and self.max is not None:
            raise Invalid(
                f'{where}.estimator: "{self.estimator}" is of one tail, so it needs min or max, '
                "got both; for the other limit, derive a second value from this one"
            )

    @property
    def chosen_estimator(self) -> Estimator | None:
        return _estimator(self.estimator, self.level, low=self.max is None)

    def breach(self, value: float) -> str:
        """In words; or nothing if the value keeps the limits, or is NaN."""
        if self.max is not None and value > self.max:
            return f"{self.name} = {value:.6g} is above {self.max:g}"
        if self.min is not None and value < self.min:
            return f"{self.name} = {value:.6g} is below {self.min:g}"
        return ""


@dataclass(frozen=True)
class Recorded:
    """An output that is kept, and may be absent."""

    name: str
    unit: str = ""


@dataclass(frozen=True)
class Derived:
    name: str
    formula: str
    unit: str = ""


@dataclass(frozen=True)
class Level:
    """One way to evaluate a design. Its settings mean nothing to the server."""

    name: str
    cost: float
    settings: Mapping[str, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        where = f"fidelity.{self.name}"
        if not 0 < self.cost < math.inf:
            raise Invalid(
                f"{where}.cost: needs a number above 0, such as a run's minutes, got {self.cost:g}"
            )
        for name, value in self.settings.items():
            _check_finite(f"{where}.{name}", value if isinstance(value, float) else None)


def _estimator(kind: str | None, level: float | None, low: bool) -> Estimator | None:
    if kind and level:
        return Estimator(kind, level, low)
    return {"mean": MEAN, "median": MEDIAN}.get(kind or "")


def _check_level(where: str, estimator: str | None, level: float | None) -> None:
    if estimator not in ("quantile", "cvar"):
        if level is not None:
            raise Invalid(f'{where}.level: needs estimator = "quantile" or "cvar"; add one')
    elif level is None or not 0.001 <= level <= 0.999:
        got = "none" if level is None else level
        raise Invalid(f"{where}.level: needs a share from 0.001 to 0.999, such as 0.9, got {got}")


def _check_finite(where: str, value: float | None) -> None:
    if value is not None and not math.isfinite(value):
        raise Invalid(f"{where}: needs a finite number, got {value}; or leave it out")
