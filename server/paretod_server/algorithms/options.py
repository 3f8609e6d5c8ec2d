"""Optimisers' options: frozen dataclasses whose fields say what they accept."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from paretod_server.errors import Invalid, suggestion
from paretod_server.estimates.estimators import MEAN, Estimator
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


def word(default: str) -> Any:
    """An option that is text, which its owner checks."""
    return field(default=default, metadata={"check": lambda value, where: str(value)})


def by_objective() -> Any:
    """A table of numbers, given as the options `name.objective`."""
    check = _number(None, 0, 1e100, float).metadata["check"]
    return field(default_factory=dict, metadata={"check": check, "table": True})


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
        tables = [option.name for option in fields(cls) if option.metadata.get("table")]
        parsed: dict[str, Any] = {name: {} for name in tables}
        for path, value in given.items():
            name, dot, key = path.partition(".")
            if name not in checks:
                mend = suggestion(name, checks)
                raise Invalid(f"algorithm.{name}: {algorithm} has no such option; {mend}")
            if bool(dot) != (name in tables):
                wanted = "one value" if dot else "a table by objective, such as { loss = 2 }"
                raise Invalid(f"algorithm.{name}: needs {wanted}")
            checked = checks[name](value, f"algorithm.{path}")
            parsed[name] = parsed[name] | {key: checked} if dot else checked
        return cls(**parsed)

    def check(self, names: tuple[str, ...]) -> None:
        """Refuse what does not suit a study with these objectives."""
