"""A definition together with what it makes of the designs and results that are stored."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.observations import REPEAT
from paretod_server.storage.rows import ResultRow, RevisionRow, TrialRow
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.values.columns import Columns
from paretod_server.studies.values.contexts import StoredContexts
from paretod_server.studies.values.designs import StoredDesigns
from paretod_server.studies.values.levels import DROPPED, StoredLevels
from paretod_server.studies.values.outputs import StoredOutputs

# Shares of a range. A rig that misses its repeats by more can confirm nothing, so that one is wide.
_NEAR_BOUND, _NEAR_REPEAT = 0.01, 0.05


class Revision:
    def __init__(self, definition: Definition, columns: Columns) -> None:
        self.definition, self.columns = definition, columns

    @classmethod
    def of(cls, row: RevisionRow) -> Self:
        definition = Definition.from_json(row.definition)
        return cls(definition, Columns.of(definition, row.columns))

    @cached_property
    def designs(self) -> StoredDesigns:
        return StoredDesigns(self.definition.space, self.columns.parameters)

    @cached_property
    def outputs(self) -> StoredOutputs:
        return StoredOutputs(self.definition, self.columns.outputs, self.designs)

    @cached_property
    def contexts(self) -> StoredContexts:
        return StoredContexts(self.definition, self.outputs)

    @cached_property
    def levels(self) -> StoredLevels:
        return StoredLevels(self.definition, self.columns)

    @cached_property
    def baseline(self) -> tuple[bytes, Floats]:
        """Its blob and its (1, d) row, in a study that has one."""
        blob = self.designs.blob(self.definition.whole_baseline, "baseline")
        return blob, self.designs.rows([blob])

    def is_baseline(self, rows: Floats) -> Bools:
        if not self.definition.baseline:
            return np.zeros(len(rows), dtype=bool)
        return np.asarray(np.all(rows == self.baseline[1], axis=1))

    def are_baseline(self, trials: Sequence[TrialRow]) -> list[bool]:
        if not self.definition.baseline:
            return [False] * len(trials)
        own = np.array([not trial.source for trial in trials], dtype=bool)
        return (self.is_baseline(self.placed(trials)[0]) & own).tolist()

    def is_final(self, result: ResultRow) -> bool:
        """Whether it has the values of a whole run of our own at the last level, as the front
        needs."""
        own = not (result.predicted or result.source)
        return own and bool(result.outputs) and result.level == self.levels.last

    def placed(self, trials: Sequence[TrialRow]) -> tuple[Floats, Bools]:
        """The row of each trial's design, and whether that lies outside the space, as do all at a
        level that has been dropped.

        A trial is of the design that was really evaluated. But a rig that never quite hits a
        setting must still be able to repeat a design, to measure the baseline, and to put a design
        on the front. So there, a value that is nearly as asked counts as asked. A distant one never
        does.
        """
        space, rows = self.definition.space, self.designs.rows([trial.row for trial in trials])
        inside = space.contains(rows)
        if moved := [i for i, trial in enumerate(trials) if trial.asked_row]:
            used, asked = (
                rows[moved],
                self.designs.rows([trials[i].asked_row or b"" for i in moved]),
            )
            again = np.array([trials[i].tag == REPEAT for i in moved])
            near = space.box.near(used, asked, np.where(again, _NEAR_REPEAT, _NEAR_BOUND))
            nearly = space.canonical(np.where(near, asked, used))
            hit = np.all((nearly == asked) | (np.isnan(nearly) & np.isnan(asked)), axis=1)
            as_asked = hit & (again | self.is_baseline(asked))
            as_asked |= ~inside[moved] & space.contains(nearly)
            rows = rows.copy()
            rows[moved] = np.where(as_asked[:, None], nearly, used)
            inside[moved] = space.contains(rows[moved])
        return rows, ~inside | (self.levels.places[[t.level for t in trials]] == DROPPED)

    def count_as_asked(self, trials: Sequence[TrialRow]) -> list[bool]:
        """Which count with values that were asked for, in place of those nearly hit."""
        evaluated = self.designs.rows([trial.row for trial in trials])
        placed = self.placed(trials)[0]
        return ((placed != evaluated) & ~np.isnan(evaluated)).any(axis=1).tolist()
