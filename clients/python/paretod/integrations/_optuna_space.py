"""The search space of an Optuna script, as far as its completed trials have shown it."""

import math
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial

_MOST_CONTEXT = 20  # that a server takes; the search takes any more for its own
_MOST_CHOICES = 1000  # that a server takes; more are searched by their place in the list
# A range that changes this often, and in this share of the trials, depends on other parameters.
_CHANGES, _CHANGING_SHARE = 3, 0.1
_LARGEST_INTEGER, _WIDEST = 2**53, 1e300  # that a server takes


@dataclass(frozen=True)
class Condition:
    """The parent's values under which a parameter has never been seen to be absent."""

    parent: "Parameter"
    values: range | tuple[int, ...]

    @property
    def formula(self) -> str:
        name, values = self.parent.key, self.values
        if isinstance(values, range):
            return f"{name} >= {values.start} and {name} < {values.stop}"
        return f"{name} in {list(values)}"


@dataclass(eq=False)
class Parameter:
    """To the server it is a number: its value, its choice's index or, once its range is found to
    be `moving`, its share of the range that each trial gives it. So is a range that is too large
    for a server."""

    name: str
    key: str  # its name on the server, which formulas can hold
    distribution: Any  # the latest
    seen: int = 0
    changes: int = 0
    moving: bool = False
    condition: Condition | None = None
    unexplained: bool = False  # some trials lack it, and no other parameter says which

    @property
    def is_choice(self) -> bool:
        return isinstance(self.distribution, CategoricalDistribution)

    @property
    def whole_values(self) -> range | None:
        """Of a choice or an integer."""
        if self.is_choice:
            return range(len(self.distribution.choices))
        if isinstance(known := self.distribution, IntDistribution) and not self.moving:
            return range(known.low, known.high + 1, known.step)
        return None

    @property
    def levels(self) -> float:
        if values := self.whole_values:
            return len(values)
        known = self.distribution
        if self.moving or not (known.step or known.single()):
            return math.inf
        return 1 if known.single() else round((known.high - known.low) / known.step) + 1

    def observe(self, distribution: BaseDistribution) -> None:
        self.seen += 1
        self.moving |= not self.is_choice and self.fits(distribution) and _is_huge(distribution)
        if not self.is_choice and distribution != self.distribution and self.fits(distribution):
            self.distribution, self.changes = distribution, self.changes + 1
            self.moving |= self.changes >= max(_CHANGES, _CHANGING_SHARE * self.seen)

    def fits(self, other: Any) -> bool:
        """Whether it differs in its range alone."""
        known = self.distribution
        if type(other) is not type(known):
            return False
        return bool(other == known if self.is_choice else other.log == known.log)

    def entry(self) -> dict[str, Any]:
        """For a definition. A result that lacks the parameter is taken to lie in its middle."""
        known, values = self.distribution, self.whole_values
        entry: dict[str, Any]
        if self.moving:
            entry = {"low": 0, "high": 1, "default": 0.5}
        elif self.levels == 1:
            entry = dict.fromkeys(("value", "default"), values[0] if values else known.low)
        elif values and self.is_choice and len(values) <= _MOST_CHOICES:
            entry = {"choices": list(values), "default": 0}
        elif values and self.is_choice:
            entry = {"type": "int", "low": 0, "high": values[-1], "default": 0}
        else:
            entry = {"low": known.low, "high": known.high, "log": known.log}
            entry |= {"type": "int"} if values else {}
            entry |= {"step": known.step} if known.step and not known.log else {}
            entry["default"] = _at_share(known, 0.5)
        return entry | ({"when": self.condition.formula} if self.condition else {})

    def context_entry(self, numbers: list[float]) -> dict[str, Any]:
        """Likewise, for when it is fixed. A user may fix these `numbers` outside its range."""
        entry = {k: v for k, v in self.entry().items() if k not in ("type", "step", "when")}
        if "choices" in entry:
            return entry
        return entry | {"low": min(entry["low"], *numbers), "high": max(entry["high"], *numbers)}

    def to_number(self, value: Any, distribution: Any) -> float:
        number = distribution.to_internal_repr(value)
        if self.moving:
            return _share_of(distribution, number)
        if not isinstance(distribution, FloatDistribution):
            return int(number)
        on_step = distribution.step and distribution._contains(number)  # noqa: SLF001
        return _nearest_step(distribution, number) if on_step else number

    def to_value(self, number: Any, distribution: Any) -> Any:
        """Raises ValueError if this distribution does not hold it."""
        if not self.fits(distribution):
            raise ValueError(number)
        if self.moving:
            return _at_share(distribution, number)
        if distribution != self.distribution and not distribution._contains(number):  # noqa: SLF001
            raise ValueError(number)
        return distribution.to_external_repr(number)


class Space:
    """Parameters come in the order in which they were first suggested, so parents come first."""

    def __init__(self) -> None:
        self.parameters: dict[str, Parameter] = {}
        self._trials: list[FrozenTrial] = []

    def observe(self, trials: list[FrozenTrial]) -> None:
        known = len(self.parameters)
        self._trials += trials
        for trial in trials:
            for name, distribution in trial.distributions.items():
                if name not in self.parameters:
                    key = f"p{len(self.parameters)}_{re.sub(r'[^A-Za-z0-9]', '_', name)[:50]}"
                    self.parameters[name] = Parameter(name, key, distribution)
                self.parameters[name].observe(distribution)
        numbers = list(map(self.numbers, trials))
        for place, parameter in enumerate(self.parameters.values()):
            condition = parameter.condition
            stale = place >= known or (condition and condition.parent.changes)
            if not parameter.unexplained and (
                stale or any(_is_active(parameter, n) != (parameter.key in n) for n in numbers)
            ):
                self._explain(parameter, list(self.parameters.values())[:place])

    def entries(
        self, context: Mapping[str, float], trials: Collection[FrozenTrial]
    ) -> dict[str, dict[str, Any]]:
        """A definition's parameters, and its context with room for these trials' values."""
        entries: dict[str, dict[str, Any]] = {"parameters": {}, "context": {}}
        seen = [context, *map(self.numbers, trials)] if context else []
        for each in self.parameters.values():
            if each.key in context:
                numbers = [one[each.key] for one in seen if each.key in one]
                entries["context"][each.key] = each.context_entry(numbers)
                continue
            entries["parameters"][each.key] = entry = each.entry()
            if each.condition and each.condition.parent.key in context:
                del entry["when"]  # a formula cannot use a context
        return entries

    def context(self, fixed: Mapping[str, Any], trial: FrozenTrial) -> dict[str, float]:
        """The numbers of the known parameters that a running trial has fixed, by key."""
        context = {}
        for name, known in self.parameters.items():
            distribution = trial.distributions.get(name, known.distribution)
            if name in fixed and known.levels > 1 and known.fits(distribution):
                with suppress(TypeError, ValueError):  # which Optuna itself reports
                    if math.isfinite(number := known.to_number(fixed[name], distribution)):
                        context[known.key] = number
        return dict(list(context.items())[:_MOST_CONTEXT])

    def numbers(self, trial: FrozenTrial) -> dict[str, float]:
        """A trial's values of the known parameters, by key."""
        # Another thread may be adding to a running trial.
        params, distributions = dict(trial.params), dict(trial.distributions)
        return {
            known.key: known.to_number(params[name], distributions[name])
            for name, known in self.parameters.items()
            if name in params and known.fits(distributions.get(name))
        }

    def is_whole(self, numbers: Mapping[str, float]) -> bool:
        """Whether it has every parameter that it is sure to need."""
        needed = (p for p in self.parameters.values() if not p.unexplained)
        return all(p.key in numbers for p in needed if _is_active(p, numbers))

    def size(self, context: Collection[str] = ()) -> float:
        """How many designs it has, while these keys are fixed."""
        return math.prod(
            self._size(p, context) for p in self.parameters.values() if not p.condition
        )

    def _size(self, parent: Parameter, context: Collection[str]) -> float:
        children = [
            (child.condition.values, self._size(child, context))
            for child in self.parameters.values()
            if child.condition and child.condition.parent is parent
        ]
        if parent.key in context:
            return math.prod(size for _, size in children)
        if not children or parent.levels > _MOST_CHOICES:
            return parent.levels
        return sum(
            math.prod(size for values, size in children if value in values)
            for value in parent.whole_values or ()
        )

    def _explain(self, child: Parameter, earlier: list[Parameter]) -> None:
        """Find the choice, or else the integer's threshold, that says when it is suggested."""
        numbers = list(map(self.numbers, self._trials))
        having = [each for each in numbers if child.key in each]
        lacking = [each for each in numbers if child.key not in each]
        child.condition = None
        if not lacking:
            return
        for parent in sorted(earlier, key=lambda each: (not each.is_choice, each.levels)):
            values = parent.whole_values
            if not values or len(values) < 2 or any(parent.key not in each for each in having):
                continue
            present = {int(each[parent.key]) for each in having}
            absent = {int(each[parent.key]) for each in lacking if parent.key in each}
            if parent.is_choice and not present & absent:
                child.condition = Condition(parent, tuple(v for v in values if v not in absent))
            elif not parent.is_choice and all(value < min(present) for value in absent):
                start = max(absent, default=values.start - 1) + 1
                child.condition = Condition(parent, range(start, max(values.stop, start + 1)))
            elif not parent.is_choice and min(absent) > max(present):
                stop = min(absent)
                child.condition = Condition(parent, range(min(values.start, stop - 1), stop))
            if child.condition:
                return
        child.unexplained = True


def _is_active(parameter: Parameter, numbers: Mapping[str, float]) -> bool:
    if not (condition := parameter.condition):
        return True
    value = numbers.get(condition.parent.key)
    return value is not None and int(value) in condition.values


def _is_huge(distribution: Any) -> bool:
    low, high, step = distribution.low, distribution.high, distribution.step
    if isinstance(distribution, IntDistribution):
        return max(abs(low), abs(high), high - low) >= _LARGEST_INTEGER
    return high - low > _WIDEST or bool(step and step < 2 * math.ulp(max(abs(low), abs(high))))


def _share_of(distribution: Any, number: float) -> float:
    low, high, scale = *_ends(distribution), math.log if distribution.log else float
    return 0.5 if low == high else (scale(number) - scale(low)) / (scale(high) - scale(low))


def _at_share(distribution: Any, share: float) -> Any:
    low, high = _ends(distribution)
    number = low * (high / low) ** share if distribution.log else low + share * (high - low)
    if distribution.step:
        number = _nearest_step(distribution, number)
    return distribution.to_external_repr(min(max(number, distribution.low), distribution.high))


def _nearest_step(distribution: Any, number: float) -> float:
    """In decimals, as the server counts steps: 0.3, where Optuna has 0.1 * 3."""
    low, step = distribution.low, distribution.step
    return float(Decimal(repr(low)) + round((number - low) / step) * Decimal(repr(step)))


def _ends(distribution: Any) -> tuple[float, float]:
    """Half a step beyond each end, so that all values get the same share."""
    half = (distribution.step or 0) / 2
    return distribution.low - half, distribution.high + half
