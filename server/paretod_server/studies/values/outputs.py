"""Stored results' outputs, as the current definition sees them."""

import json
import math
import struct
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import filterfalse, repeat

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints, named
from paretod_server.errors import Invalid, listing, suggestion
from paretod_server.estimates.estimators import Groups
from paretod_server.space.scope import Names
from paretod_server.storage.rows import ResultRow, TrialState, unpack, unpack_all
from paretod_server.studies import limits
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.columns import OutputColumn
from paretod_server.studies.values.designs import StoredDesigns
from paretod_server.studies.values.measured import Measured, Values, errors_of

_SLOPE_STEP = 1e-3  # of an error: short enough to give a slope, and long enough to outlast rounding


@dataclass(frozen=True, eq=False)
class Readings:
    """The s readings that count, of n results. Each result has at least one."""

    owner: Ints  # (s,) the result that it belongs to
    table: Floats  # (s, names) NaN where a value is lacking, as all are in a failure
    errors: Floats  # (s, names) standard errors; NaN where none was told or follows from those
    whole: Bools  # (s,) it has all that a result needs
    broken: Bools  # (s,) a formula has a fault, which makes it a failure


class StoredOutputs:
    """Converts between stored blobs and values by name. Derived values are never stored."""

    def __init__(
        self, definition: Definition, columns: Sequence[OutputColumn], designs: StoredDesigns
    ) -> None:
        self._columns = {column.name: column for column in columns}
        self._required, self._designs = definition.required, designs
        self._scope = definition.space.scope
        self.width = len(columns)
        self.names = list(
            dict.fromkeys([*definition.outputs, *self._scope.derived, *self._columns])
        )
        # Whatever is no objective or constraint, such as one that has been dropped.
        self.recorded = self.names[len(definition.outputs) :]
        self._place = {name: place for place, name in enumerate(self.names)}
        self._places = [self._place[name] for name in self._columns]
        self._needed = sorted({self._place[n] for n in (*definition.outputs, *self._required)})

    def check(self, values: Values, where: str) -> None:
        for name in values:
            if name in self._columns:
                continue
            if name in self._scope.derived:
                raise Invalid(f"{where}.{name}: is derived by a formula; leave it out")
            mend = suggestion(name, self._columns)
            raise Invalid(f"{where}.{name}: no such objective or constraint; {mend}")

    def lacking(self, names: Collection[str]) -> list[str]:
        return list(filterfalse(names.__contains__, self._required))

    def check_whole(self, names: Collection[str], where: str, trial_id: int | None) -> None:
        """Refuse to go without an output, unless the trial was asked for before it was needed."""
        if not (lacking := self.lacking(names)):
            return
        due = [
            name
            for name in lacking
            if trial_id is None or trial_id > self._columns[name].needed_after
        ]
        if due or not names:
            raise Invalid(
                f"{where}: missing {listing(due or self._required)}; give every objective and "
                f"constraint{' and what formulas use' * bool(self._scope.derived)}, or mark the "
                "result as partial"
            )

    def blob(self, readings: Sequence[Values]) -> bytes:
        numbers: list[float] = []
        for each in readings:
            numbers += map(each.get, self._columns, repeat(math.nan))
        return struct.pack(f"<{len(numbers)}d", *numbers)

    def error_blob(self, readings: Sequence[Values]) -> bytes | None:
        for reading in readings:
            if Measured in map(type, reading.values()):
                return self.blob([errors_of(each) for each in readings])
        return None

    def as_told(self, result: ResultRow) -> list[dict[str, float]]:
        """Each reading, with the outputs that the result has, and their errors."""
        if result.outputs is None:
            return [json.loads(result.raw_values or "{}")]
        numbers, width = unpack(result.outputs).tolist(), result.width
        if result.errors:
            pairs = zip(numbers, unpack(result.errors).tolist(), strict=True)
            numbers = [x if math.isnan(error) else Measured(x, error) for x, error in pairs]
        readings = [numbers[start : start + width] for start in range(0, len(numbers), width)]
        names = [
            (place, name)
            for place, name in zip(range(width), self._columns, strict=False)
            if any(reading[place] == reading[place] for reading in readings)
        ]
        return [{name: reading[place] for place, name in names} for reading in readings]

    def values(self, results: Sequence[ResultRow]) -> list[dict[str, float]]:
        """With the derived ones. For several readings, the mean of those that count."""
        values, fewest = [], 1 if self._scope.derived else 2  # readings that need working out
        worked_out = [r for r in results if r.readings >= fewest]
        if worked_out:
            found = self.readings(worked_out)
            single = len(found.owner) == len(worked_out)
            values = named(
                self.names, found.table if single else Groups(found.owner).means(found.table)
            )
        rest = iter(values)
        return [next(rest) if r.readings >= fewest else self.as_told(r)[0] for r in results]

    def verdict(self, names: Collection[str]) -> tuple[TrialState, str]:
        """Without formulas: the state and reason that a result with these outputs gives."""
        return _lacks(self.lacking(names))

    def verdicts(self, results: Sequence[ResultRow]) -> list[tuple[TrialState, str]]:
        """Likewise with or without formulas, for stored results that have outputs."""
        found, verdicts = self.readings(results), [_lacks([])] * len(results)
        gaps, kinds = np.unique(np.isnan(found.table[~found.whole]), axis=0, return_inverse=True)
        texts = [
            _lacks(
                [name for name in self._required if gap[self._place[name]]]
                or [self.names[place] for place in self._needed if gap[place]]
            )
            for gap in gaps
        ]
        owners = found.owner[~found.whole].tolist()
        for owner, kind in zip(owners, kinds.ravel().tolist(), strict=True):
            verdicts[owner] = texts[kind]
        for i in np.flatnonzero(found.broken).tolist():
            owner = int(found.owner[i])
            names = self._names(self._designs.rows([results[owner].row]), found.table[[i]])
            verdicts[owner] = TrialState.FAILED, limits.clipped(self._scope.fault(names))
        return verdicts

    def readings(self, results: Sequence[ResultRow]) -> Readings:
        """A reading does not count if it has NaN or infinity where another has a value."""
        owner, table = self._table(results)
        broken = self._derive(results, owner, table)
        errors = self._errors(results, owner, table)
        needed = table[:, self._needed]
        finite = np.isfinite(needed) & ~broken[:, None]
        if finite.all():
            return Readings(owner, table, errors, ~broken, broken)
        starts = np.flatnonzero(np.diff(owner, prepend=-1))
        present = np.logical_or.reduceat(finite, starts)
        counts = np.all(finite | ~present[owner], axis=1)
        counts[starts[~np.logical_or.reduceat(counts, starts)]] = True
        table[:, self._needed] = np.where(np.isinf(needed), np.nan, needed)
        whole = np.all(finite[counts], axis=1)
        return Readings(owner[counts], table[counts], errors[counts], whole, broken[counts])

    def supposing(self, blob: bytes, outputs: Floats) -> Floats:
        """The (s, names) table of one design, if its required outputs had these values."""
        table = np.full((len(outputs), len(self.names)), np.nan)
        table[:, [self._place[name] for name in self._required]] = outputs
        if self._scope.derived:
            names = self._names(self._designs.rows([blob]).repeat(len(table), axis=0), table)
            for name in self._scope.derived:
                table[:, self._place[name]] = names.of(name)
        return table

    def _table(self, results: Sequence[ResultRow]) -> tuple[Ints, Floats]:
        nothing = self.blob([{}])
        blobs = [result.outputs or nothing for result in results]
        widths = np.array([r.width if r.outputs else self.width for r in results], dtype=np.int64)
        sizes = np.fromiter(map(len, blobs), np.int64, len(blobs)) // 8
        owner = np.repeat(np.arange(len(blobs)), sizes // widths)
        stored = np.full((len(owner), self.width), np.nan)
        stored[np.arange(self.width) < widths[owner, None]] = unpack_all(blobs, 1)[:, 0]
        table = np.full((len(owner), len(self.names)), np.nan)
        table[:, self._places] = stored
        return owner, table

    def _derive(self, results: Sequence[ResultRow], owner: Ints, table: Floats) -> Bools:
        """Fills in the derived values, and says which readings have a fault."""
        broken = np.zeros(len(owner), dtype=bool)
        if not self._scope.derived:
            return broken
        rows = self._designs.rows([result.row for result in results])[owner]
        names, told = self._names(rows, table), np.array([bool(r.outputs) for r in results], bool)
        for name in self._scope.derived:
            table[:, self._place[name]] = values = np.where(told[owner], names.of(name), np.nan)
            broken |= np.isnan(values) & ~names.lacking(name)
        # Where an amendment has left a parameter without a value, no formula is at fault.
        return broken & told[owner] & ~np.isnan(rows).any(axis=1)

    def _errors(self, results: Sequence[ResultRow], owner: Ints, table: Floats) -> Floats:
        errors = np.full(table.shape, np.nan)
        if not (told := [i for i, result in enumerate(results) if result.errors]):
            return errors
        theirs = np.isin(owner, told)
        local, found = self._table([replace(results[i], outputs=results[i].errors) for i in told])
        if self._scope.derived:
            rows = self._designs.rows([results[i].row for i in told])[local]
            self._propagate(rows, table[theirs], found)
            found[:, [self._place[name] for name in self._scope.exact]] = 0
        errors[theirs] = found
        return np.where(np.isfinite(table), errors, np.nan)

    def _propagate(self, rows: Floats, table: Floats, errors: Floats) -> None:
        """Fills in the derived values' errors, to first order and for independent outputs."""
        behind, steps = self._scope.outputs, np.array([_SLOPE_STEP, -_SLOPE_STEP, 1, -1])
        for output in dict.fromkeys(name for names in behind.values() for name in names):
            error = errors[:, self._place[output]]
            if np.isnan(error).all():
                continue
            moved = np.tile(table, (len(steps), 1))
            with np.errstate(all="ignore"):
                moved[:, self._place[output]] += np.outer(steps, error).ravel()
                names = self._names(np.tile(rows, (len(steps), 1)), moved)
                for name in (name for name in behind if output in behind[name]):
                    place = self._place[name]
                    changes = names.of(name).reshape(len(steps), -1) - table[:, place]
                    up, down, far_up, far_down = changes / steps[:, None]
                    # At the edge of a formula's domain, only one side has a slope.
                    slope = np.abs(np.fmin(up, down) + np.fmax(up, down)) / 2
                    # At a jump, a slope would say far more than the output can bring about.
                    part = np.fmin(slope, np.fmax(np.abs(far_up), np.abs(far_down)))
                    total = np.hypot(np.nan_to_num(errors[:, place]), part)
                    errors[:, place] = np.where(np.isnan(error), errors[:, place], total)

    def _names(self, rows: Floats, table: Floats) -> Names:
        return self._scope.at(rows, dict(zip(self.names, table.T, strict=True)))


def _lacks(names: Sequence[str]) -> tuple[TrialState, str]:
    if not names:
        return TrialState.COMPLETED, ""
    return TrialState.PARTIAL, limits.clipped(f"it lacks {', '.join(names)}")
