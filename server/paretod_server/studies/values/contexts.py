"""Stored contexts, as the current definition sees them."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid, listing, suggestion
from paretod_server.space.parameters import Value
from paretod_server.storage.rows import ResultRow, TrialRow
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.designs import numbers_of
from paretod_server.studies.values.outputs import StoredOutputs

Context = Mapping[str, Value]

# Widths of a range, beyond which a value is more likely a sensor's fault or in another unit.
_REACH = 3
_CAUSE = "bad-context"


class StoredContexts:
    """Converts between stored text, values by name, and the points that models take."""

    def __init__(self, definition: Definition, outputs: StoredOutputs) -> None:
        self._inputs = {each.name: each for each in definition.context}
        self._box, self._outputs = definition.task.context, outputs
        self._defaults = {n: p.default for n, p in self._inputs.items() if p.default is not None}
        # What was once a recorded output says what the context of those results was.
        self.recorded = [name for name in self._inputs if name in outputs.names]

    def check(self, given: Context, field: str) -> None:
        try:
            for name, value in given.items():
                self._check(name, value, f"{field}.{name}")
        except Invalid as error:
            raise Invalid(*error.args, cause=_CAUSE) from None

    def check_whole(self, context: Context, field: str) -> None:
        if missing := [name for name in self._inputs if name not in context]:
            raise Invalid(
                f"{field}: missing {listing(missing)}; give the measured value, as none is known",
                cause=_CAUSE,
            )

    def values(self, text: str) -> dict[str, Value]:
        """Those that the definition has a place for, as stored or else by default."""
        return self._placeable(self._defaults | json.loads(text or "{}")) if self._inputs else {}

    def of_result(self, result: ResultRow) -> dict[str, Value]:
        if not self.recorded:
            return self.values(result.context)
        told = self._outputs.values([result])[0]
        return self._placeable(self._defaults | told | json.loads(result.context or "{}"))

    def of_lease(self, trial: TrialRow, lease: int) -> dict[str, Value]:
        """What it was asked for under a lease, or under its latest if that is 0."""
        lines, number = trial.context.split("\n"), lease or trial.lease
        return self.values(lines[number - 1] if 0 < number <= len(lines) else "")

    def points(self, contexts: Sequence[Context]) -> Floats:
        """(n, q), with NaN where a value is absent."""
        rows = np.zeros((len(contexts), len(self._inputs)))
        for row, (name, each) in zip(rows.T, self._inputs.items(), strict=True):
            given = np.array([name in context for context in contexts], dtype=bool)
            row[given] = numbers_of(
                each, [context[name] for context in contexts if name in context]
            )
            row[~given] = np.nan
        return self._box.to_points(self._box.wrapped(rows))

    def _check(self, name: str, value: Value, field: str) -> None:
        if not self._inputs:
            raise Invalid(f"{field}: the study has no context; leave it out, or amend")
        if name not in self._inputs:
            raise Invalid(f"{field}: no such context; {suggestion(name, self._inputs)}")
        self._inputs[name].to_number(value, field)
        place = list(self._inputs).index(name)
        if abs(self.points([{name: value}])[0, place] - 0.5) > _REACH + 0.5:
            raise Invalid(
                f"{field}: {value!r} is more than {_REACH} times its range's width outside that "
                "range; check the sensor and the unit, or amend the range"
            )

    def _placeable(self, values: Context) -> dict[str, Value]:
        found = {}
        for name, each in self._inputs.items():
            with suppress(KeyError, Invalid):
                each.to_number(value := values[name], name)
                found[name] = each.typed(value)
        return found


def text_of(context: Context) -> str:
    """One line, equal for equal contexts."""
    plain = {n: v if isinstance(v, str | bool) else float(v) + 0.0 for n, v in context.items()}
    return json.dumps(plain, sort_keys=True) if plain else ""
