"""Rows of a sheet that stand beside the id of another trial than their own."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import Any

from paretod._definition.layout import Layout
from paretod._records import Trial, plain

Params = Mapping[str, Any]

# As shares of a parameter's range: what a spreadsheet's rounding leaves the same; how far a rig
# may miss a setting; and the most that rounding by hand is taken to move one.
_SAME, _NEAR, _ROUNDED = 1e-5, 0.02, 0.1
_APART = 10.0  # between two choices, or from a value to none


def find(
    layout: Layout,
    rows: Mapping[int, Params],
    trials: Mapping[int, Trial],
    open_trials: Callable[[], Iterable[Trial]],
) -> dict[int, int]:
    """By the id that a row has, the trial whose parameters it has instead.

    An honest change may land on another trial's design. But that trial then has its own row, with
    its own parameters.
    """
    scales = {name: _Scale(layout, name) for name in layout.parameters}

    def point(params: Params, names: Sequence[str]) -> list[float]:
        return [scales[name].position(params.get(name)) for name in names]

    def is_near(row: Params, trial: Trial, slack: float = 0) -> bool:
        return all(scales[name].is_near(row[name], trial.params.get(name), slack) for name in row)

    @cache
    def rivals() -> list[Trial]:
        return list(({trial.id: trial for trial in open_trials()} | dict(trials)).values())

    @cache
    def points(names: tuple[str, ...]) -> list[list[float]]:
        return [point(trial.params, names) for trial in rivals()]

    strays: dict[int, list[int]] = {}
    for trial_id, row in rows.items():
        own = trials[trial_id]
        # A cell of an inactive parameter may have been filled in to no effect.
        names = tuple(name for name in row if name in own.params)
        here, row = point(row, names), {name: row[name] for name in names}
        asked = own.asked_params or own.params
        if min(math.dist(here, point(each, names)) for each in (own.params, asked)) <= _SAME:
            continue
        distances = list(map(math.dist, repeat(here), points(names)))
        least = min(distances)
        nearest = [t for t, d in zip(rivals(), distances, strict=True) if d <= least + _SAME]
        if least <= _SAME or (is_near(row, nearest[0]) and not is_near(row, own, _NEAR)):
            strays[trial_id] = [trial.id for trial in nearest if trial.id != trial_id]
    return {
        trial_id: unclaimed[0]
        for trial_id, others in strays.items()
        if (unclaimed := [other for other in others if other in strays or other not in rows])
    }


class _Scale:
    """Of one parameter, on which its range is 1 long."""

    def __init__(self, layout: Layout, name: str) -> None:
        parameter, self._choices = layout.parameters[name], layout.choices[name]
        bounds = parameter.real if parameter.HasField("real") else parameter.integer
        ends = list(map(plain, parameter.ordered.values)) or [bounds.low, bounds.high]
        self._log = bounds.log
        self._span = self._spread(max(ends)) - self._spread(min(ends)) or 1.0

    def position(self, value: Any) -> float:
        if self._choices:
            return _APART * self._choices.places.get(value, -1)
        return self._spread(value) / self._span if isinstance(value, int | float) else -_APART

    def is_near(self, written: Any, stored: Any, slack: float) -> bool:
        """Whether it is close, or has been rounded to the digits that it has."""
        gap = abs(self.position(written) - self.position(stored))
        if gap <= _NEAR + slack or gap > _ROUNDED:
            return gap <= _ROUNDED
        last_place = 10.0 ** int(Decimal(repr(written)).normalize().as_tuple().exponent)
        return bool(abs(written - stored) <= last_place / 2)

    def _spread(self, number: float) -> float:
        return math.log(max(number, 1e-300)) if self._log else number / 2
