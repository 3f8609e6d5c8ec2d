"""Stored results' outputs, as the current definition sees them."""

import json
import math
import struct
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import Invalid, listing, suggestion
from paretod_server.pareto.estimators import Groups
from paretod_server.storage.rows import ResultRow, unpack, unpack_all
from paretod_server.studies.columns import OutputColumn
from paretod_server.studies.definition import Definition

Values = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Readings:
    """The s readings that count, of n results. Each result has at least one."""

    owner: Ints  # (s,) the result that it belongs to
    table: Floats  # (s, names) NaN where a value is lacking, as all are in a failure
    whole: Bools  # (s,) it has every objective and constraint


class StoredOutputs:
    """Converts between stored blobs and values by name."""

    def __init__(self, definition: Definition, columns: Sequence[OutputColumn]) -> None:
        self._columns = {column.name: column for column in columns}
        self._required, self._outputs = definition.required, len(definition.outputs)
        self.width = len(columns)
        # Whatever is no objective or constraint, such as one that has been dropped.
        self.recorded = [name for name in self._columns if name not in definition.outputs]
        self.names = [*definition.outputs, *self.recorded]
        stored = list(self._columns)
        self._places = [stored.index(name) for name in self.names]

    def check(self, values: Values, where: str) -> None:
        for name in values:
            if name not in self._columns:
                mend = suggestion(name, self._columns)
                raise Invalid(f"{where}.{name}: no such objective or constraint; {mend}")

    def lacking(self, names: Collection[str]) -> list[str]:
        return [name for name in self._required if name not in names]

    def check_whole(self, names: Collection[str], where: str, trial_id: int | None) -> None:
        """Refuse to go without an output, unless the trial was asked for before it was needed."""
        due = [
            name
            for name in self.lacking(names)
            if trial_id is None or trial_id > self._columns[name].needed_after
        ]
        if due or not names:
            raise Invalid(
                f"{where}: missing {listing(due or self._required)}; give every objective and "
                "constraint, or mark the result as partial"
            )

    def blob(self, readings: Sequence[Values]) -> bytes:
        numbers = [each.get(name, math.nan) for each in readings for name in self._columns]
        return struct.pack(f"<{len(numbers)}d", *numbers)

    def as_told(self, result: ResultRow) -> list[dict[str, float]]:
        """Each reading, with the outputs that the result has."""
        if result.outputs is None:
            return [json.loads(result.raw_values or "{}")]
        numbers, width = unpack(result.outputs).tolist(), result.width
        readings = [numbers[start : start + width] for start in range(0, len(numbers), width)]
        names = [
            (place, name)
            for place, name in zip(range(width), self._columns, strict=False)
            if any(reading[place] == reading[place] for reading in readings)
        ]
        return [{name: reading[place] for place, name in names} for reading in readings]

    def values(self, result: ResultRow) -> dict[str, float]:
        """For several readings, the mean of those that count."""
        if result.outputs is None or len(result.outputs) == 8 * result.width:
            return self.as_told(result)[0]
        found = self.readings([result])
        means = Groups(found.owner).means(found.table)[0].tolist()
        return {name: mean for name, mean in zip(self.names, means, strict=True) if mean == mean}

    def readings(self, results: Sequence[ResultRow]) -> Readings:
        """A reading does not count if it has NaN or infinity where another has a value."""
        owner, table = self._table(results)
        finite = np.isfinite(table[:, : self._outputs])
        if finite.all():
            return Readings(owner, table, np.ones(len(owner), dtype=bool))
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        present = np.logical_or.reduceat(finite, starts)
        counts = np.all(finite | ~present[owner], axis=1)
        counts[starts[~np.logical_or.reduceat(counts, starts)]] = True
        table[:, : self._outputs][~finite] = np.nan
        return Readings(owner[counts], table[counts], np.all(finite[counts], axis=1))

    def _table(self, results: Sequence[ResultRow]) -> tuple[Ints, Floats]:
        nothing = self.blob([{}])
        blobs = [result.outputs or nothing for result in results]
        widths = np.array([r.width if r.outputs else self.width for r in results], dtype=np.int64)
        sizes = np.fromiter(map(len, blobs), np.int64, len(blobs)) // 8
        owner = np.repeat(np.arange(len(blobs)), sizes // widths)
        stored = np.full((len(owner), self.width), np.nan)
        stored[np.arange(self.width) < widths[owner, None]] = unpack_all(blobs, 1)[:, 0]
        return owner, stored[:, self._places]
