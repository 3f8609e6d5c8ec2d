"""Optimisers' options: frozen dataclasses whose fields say what they accept."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from paretod_server.errors import Invalid, suggestion
from paretod_server.pareto.estimators import MEAN, Estimator
from paretod_server.space.parameters import Value


def whole(default: int | None, low: int, high: int) -> Any:
    """An option that is a whole number within bounds."""
    return _number(default, low, high, int)


def real(default: float | None, low: float, high: float) -> Any:
    """An option that is any number within bounds."""
    return _number(default, low, high, float)


def one_of(default: str, *others: str) -> Any:
    """An option that is one of a few words."""

    def check(value: Value, where: str) -> Value:
        if value not in (default, *others):
            mend = suggestion(str(value), (default, *others))
            raise Invalid(f"{where}: {value!r} is not a setting; {mend}")
        return value

    return field(default=default, metadata={"check": check})


def _number(default: float | None, low: float, high: float, kind: type[float] | type[int]) -> Any:
    def check(value: Value, where: str) -> Value:
        if isinstance(value, str | bool) or not low <= value <= high or kind(value) != value:
            noun = "whole number" if kind is int else "number"
            raise Invalid(f"{where}: needs a {noun} from {low} to {high}, got {value!r}")
        return kind(value)

    return field(default=default, metadata={"check": check})


@dataclass(frozen=True)
class Options:
    """What every algorithm takes. Subclasses add fields made by `whole`, `real` and `one_of`."""

    confirmation: float | None = real(None, 0, 0.9)

    @property
    def repeats(self) -> bool:
        """Whether these options only make sense under noise, and so declare it."""
        return False

    @property
    def usual_estimator(self) -> Estimator:
        """For the outputs that do not name their own."""
        return MEAN

    @classmethod
    def parse(cls, given: Mapping[str, Value], algorithm: str) -> Self:
        checks = {option.name: option.metadata["check"] for option in fields(cls)}
        for name in given:
            if name not in checks:
                mend = suggestion(name, checks)
                raise Invalid(f"algorithm.{name}: {algorithm} has no such option; {mend}")
        return cls(
            **{name: checks[name](value, f"algorithm.{name}") for name, value in given.items()}
        )
