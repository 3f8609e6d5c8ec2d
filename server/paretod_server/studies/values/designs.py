"""Stored designs, as the current definition sees them."""

import math
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from paretod_server.arrays import Floats, named
from paretod_server.errors import Invalid, listing, suggestion
from paretod_server.space.parameters import Categorical, Numeric, Parameter, Value, identity
from paretod_server.space.space import Space
from paretod_server.storage.rows import pack, pack_each, unpack, unpack_all, unpack_padded
from paretod_server.studies.values.columns import ParameterColumn

# In the unit cube: a choice that has been dropped, and a design that no model should learn from.
_OTHER_CHOICE, _FAR = 1.25, 11.0


class StoredDesigns:
    """Converts between stored blobs and the space's rows, points and params.

    A row has NaN for a value that is lacking and has no default, or is of another kind; and an
    index past the last for a choice that has been dropped. The space contains neither.
    """

    def __init__(self, space: Space, columns: Sequence[ParameterColumn]) -> None:
        self._space, self._columns = space, columns
        self._by_name: dict[str, list[int]] = {}
        for place, column in enumerate(columns):
            self._by_name.setdefault(column.name, []).append(place)
        self._parameters = {parameter.name: parameter for parameter in space.parameters}
        self._own = {
            p.name: next(at for at in self._by_name[p.name] if columns[at].holds(p))
            for p in space.parameters
        }
        self._indices = [{identity(c): i for i, c in enumerate(x.choices or ())} for x in columns]
        # Whether a blob is the very row, as it is until a study is amended.
        self.plain = len(columns) == space.dimension and all(
            _is_plain(*pair) for pair in zip(space.parameters, columns, strict=True)
        )

    def rows(self, blobs: Sequence[bytes]) -> Floats:
        if self.plain:
            return unpack_all(blobs, self._space.dimension)
        stored = unpack_padded(blobs, len(self._columns))
        rows = np.full((len(blobs), self._space.dimension), np.nan)
        for row, parameter in zip(rows.T, self._space.parameters, strict=True):
            if (default := self._columns[self._own[parameter.name]].default) is not None:
                row[:] = numbers_of(parameter, [default])
            for place in self._by_name[parameter.name]:
                given = ~np.isnan(stored[:, place])
                numbers, choices = stored[given, place], self._columns[place].choices
                if choices is not None:
                    used, inverse = np.unique(numbers.astype(int), return_inverse=True)
                    row[given] = numbers_of(parameter, [choices[i] for i in used])[inverse]
                elif isinstance(parameter, Categorical):
                    distinct, inverse = np.unique(numbers, return_inverse=True)
                    row[given] = numbers_of(parameter, distinct.tolist())[inverse]
                else:
                    row[given] = parameter.to_numbers(numbers)
        return self._space.canonical(rows)

    def blobs(self, rows: Floats) -> list[bytes]:
        """Of rows within the space."""
        if self.plain:
            return pack_each(rows)
        stored = np.full((len(rows), len(self._columns)), np.nan)
        active = self._space.active(rows)
        for row, parameter, on in zip(rows.T, self._space.parameters, active.T, strict=True):
            place = self._own[parameter.name]
            if isinstance(parameter, Categorical):
                choices = map(parameter.to_value, row.tolist())
                stored[:, place] = [self._indices[place][identity(c)] for c in choices]
            else:
                stored[:, place] = parameter.from_numbers(row)
            stored[~on, place] = np.nan
        return pack_each(stored)

    def points(self, rows: Floats) -> Floats:
        box = self._space.box
        points = box.to_points(rows)
        if self.plain:
            return points
        other = np.where(box.value_counts > 1, _OTHER_CHOICE, _FAR)
        other[list(box.catalogues)] = _FAR  # nothing describes a dropped row
        return np.nan_to_num(np.where(box.categorical & (points > 1), other, points), nan=_FAR)

    def params(self, blobs: Sequence[bytes]) -> list[dict[str, Value]]:
        """The active parameters' values, as they were stored or else by default."""
        if self.plain:
            return self._space.to_params(self.rows(blobs))
        found = list(map(self._params, blobs))
        if self._space.scope.conditions:
            for i, column in np.argwhere(~self._space.active(self.rows(blobs))).tolist():
                found[i].pop(self._space.parameters[column].name, None)
        return found

    def derived(self, blobs: Sequence[bytes]) -> list[dict[str, float]]:
        """The derived values that rest on parameters alone."""
        scope = self._space.scope
        if not scope.exact:
            return [{} for _ in blobs]
        names = scope.at(self.rows(blobs))
        return named(scope.exact, np.column_stack([names.of(name) for name in scope.exact]))

    def _params(self, blob: bytes) -> dict[str, Value]:
        stored, params = self._padded(blob), {}
        for name, parameter in self._parameters.items():
            value = self._columns[self._own[name]].default
            for place in self._by_name[name]:
                if not math.isnan(number := stored[place]):
                    choices = self._columns[place].choices
                    value = number if choices is None else choices[int(number)]
            if value is not None:
                params[name] = parameter.typed(value)
        return params

    def blob(
        self,
        params: Mapping[str, Value],
        field: str,
        base: bytes | None = None,
        former: bool = False,
    ) -> bytes:
        """Users' params. Without a `base` to fill gaps from, each needs a value or a default.

        Those of a `former` definition may have gaps, and fractions where integers are needed now.
        """
        stored = self._padded(base or b"")
        for name, value in params.items():
            if name not in self._by_name:
                mend = suggestion(name, self._parameters)
                raise Invalid(f"{field}.{name}: no such parameter; {mend}")
            place, number = self._stored(name, value, f"{field}.{name}", former)
            for other in self._by_name[name]:
                stored[other] = number if other == place else math.nan
        blob, gaps = pack(np.array(stored)), len(params) < len(self._by_name) and not former
        if gaps and (base is None or self._space.scope.conditions):
            missing = [
                name
                for name, at in self._own.items()
                if name not in params
                and self._columns[at].default is None
                and (base is None or self._parameters[name].when)
            ]
            if missing and self._space.scope.conditions:
                row = dict(zip(self._parameters, self.rows([blob])[0].tolist(), strict=True))
                missing = [name for name in missing if math.isnan(row[name])]
            if missing:
                which = " that is active" * bool(self._space.scope.conditions)
                raise Invalid(f"{field}: missing {listing(missing)}; give every parameter{which}")
        return blob

    def _stored(self, name: str, value: Value, field: str, former: bool) -> tuple[int, float]:
        """A value's column and number. One that an earlier revision allowed is still taken."""
        parameter = self._parameters.get(name)
        for place in sorted(self._by_name[name], key=lambda at: at != self._own.get(name)):
            if identity(value) in self._indices[place]:
                return place, float(self._indices[place][identity(value)])
            if self._columns[place].choices is None and not isinstance(value, str | bool):
                if isinstance(parameter, Numeric) and not former:
                    return place, parameter.to_number(value, field)
                return place, Numeric(name, 0, 1).to_number(value, field)
        if parameter:
            parameter.to_number(value, field)  # which says what it takes
        raise Invalid(f"{field}: {value!r} is no value that this dropped parameter had")

    def _padded(self, blob: bytes) -> list[float]:
        return unpack(blob).tolist() + [math.nan] * (len(self._columns) - len(blob) // 8)


def _is_plain(parameter: Parameter, column: ParameterColumn) -> bool:
    if not column.holds(parameter) or column.late or column.default is not None or parameter.when:
        return False
    if isinstance(parameter, Categorical):
        return list(map(identity, parameter.choices)) == list(map(identity, column.choices or ()))
    return isinstance(parameter, Numeric) and not parameter.periodic


def numbers_of(parameter: Parameter, values: Sequence[Value]) -> Floats:
    """Where any values lie along a parameter."""
    if isinstance(parameter, Categorical):
        # Each dropped choice gets a place of its own, whatever others are asked about with it.
        return np.array(
            [parameter.indices.get(identity(v), parameter.value_count + _mark(v)) for v in values]
        )
    numbers = [math.nan if isinstance(value, str | bool) else value for value in values]
    return parameter.to_numbers(np.array(numbers, dtype=float))


def _mark(value: Value) -> float:
    return 1.0 + zlib.crc32(repr(value if isinstance(value, str | bool) else float(value)).encode())
