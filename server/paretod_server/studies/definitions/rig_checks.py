"""Refuses a baseline or a catalogue that no study could use."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid, listing, suggestion
from paretod_server.space.parameters import Categorical, Parameter, Value, identity
from paretod_server.space.reach import Reach
from paretod_server.space.space import Space
from paretod_server.studies import limits
from paretod_server.studies.definitions.entries import Constraint


def check_catalogues(catalogues: Sequence[Categorical]) -> None:
    size = 0
    for each in catalogues:
        where = f"parameters.{each.name}.catalogue"
        limits.check(where, each.value_count, 1, limits.CATALOGUE_ROWS, "a count of rows")
        limits.check(where, len(each.descriptors), 1, limits.DESCRIPTORS, "a count of descriptors")
        size += _size(each.choices) + 2 * each.value_count
        for column in each.descriptors:
            size += len(column.name + column.unit) + 16
            size += 8 * each.value_count if column.is_numeric else _size(column.values)
        if size > limits.CATALOGUE_BYTES:
            raise Invalid(
                f"{where}: a study's catalogues may take {limits.CATALOGUE_BYTES:,} bytes, at 8 "
                f"for a number, and these take {size:,}; leave out some rows or columns"
            )


def check_baseline(
    space: Space, baseline: Mapping[str, Value], constraints: Sequence[Constraint]
) -> None:
    for name in baseline:
        if name not in space.scope.parameters:
            mend = suggestion(name, space.scope.parameters)
            raise Invalid(f"baseline.{name}: no such parameter; {mend}")
    row = baseline_row(space, baseline)
    lacking = np.isnan(row) & space.active(row[None])[0]
    if missing := [p.name for p, lacks in zip(space.parameters, lacking, strict=True) if lacks]:
        raise Invalid(f"baseline: missing {listing(missing)}; give today's value of each parameter")
    if not Reach.everywhere(space).near(row).space:
        raise Invalid(
            f"baseline: no design is within max_move of it, since {space.why_outside(row)}; widen "
            "the search space, so that the first move can be made"
        )
    names = space.scope.at(row[None])
    for each in (each for each in constraints if each.safe and each.name in space.scope.exact):
        value = float(names.of(each.name)[0])
        if breach := each.breach(value):
            raise Invalid(f"baseline: breaks a safe limit, since {breach}")


def baseline_row(space: Space, baseline: Mapping[str, Value]) -> Floats:
    """With NaN where it has no value, and past the last choice where it has another."""
    given = (
        _number(space, p, baseline[p.name]) if p.name in baseline else math.nan
        for p in space.parameters
    )
    return space.box.wrapped(np.array([list(given)]))[0]


def _number(space: Space, parameter: Parameter, value: Value) -> float:
    scope = space.scope
    if isinstance(parameter, Categorical) and identity(value) not in parameter.indices:
        # A formula can only know the choices and rows that are listed.
        used = any(parameter.name in scope.parameters_in(each) for each in scope.derived.values())
        alike = any(isinstance(each, str) == isinstance(value, str) for each in parameter.choices)
        if alike and value == value and not used:
            return parameter.value_count + 1.0
    return parameter.to_number(value, f"baseline.{parameter.name}")


def _size(texts: Sequence[Value]) -> int:
    return sum(len(str(text).encode()) + 3 for text in texts)
