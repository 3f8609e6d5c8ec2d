"""The one form in which models and optimisers are given results."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import MEAN, Groups
from paretod_server.estimates.recommendation import Assessment
from paretod_server.task import Task

# Tags from 0 up are an optimiser's own.
UNTAGGED = -1  # proposed without a tag, or added by a user
REPEAT = -2
FOREIGN = -16  # and below: the local searches', which other optimisers take for no tag

# A source from 0 up is a cheaper fidelity level. So one that is a level indexes the task's costs.
OWN = -1  # a whole run of this study's simulator, at the last level
FORECAST = -2  # what was predicted for a run that was stopped early
ELSEWHERE = -3  # and below: a source that cannot be run, such as another rig or an earlier solver


def source_number(name: str) -> int:
    """It depends on the name alone, so an optimiser's state may refer to it."""
    return ELSEWHERE - zlib.crc32(name.encode())


@dataclass(frozen=True, eq=False)
class Observations:
    """In the order told, one row a reading: most trials have one.

    Three facts about a row are independent: which values it has, where they come from, and whether
    its design is in the search space. Any row may inform a model.
    """

    trial: Ints  # (n,) the readings of one trial are one visit to its design
    design: Ints  # (n,) equal for replicates, and for one design at several levels
    tag: Ints  # (n,)
    points: Floats  # (n, d) as evaluated, which may differ from what was proposed
    objectives: Floats  # (n, m) NaN where a value is absent, as all are in a failure
    constraints: Floats  # (n, k) likewise
    errors: Floats  # (n, m + k) standard errors; NaN where none is known
    source: Ints  # (n,)
    outside: Bools  # (n,)
    context: Floats  # (n, q) as points of the task's context; NaN where a value is absent
    time: Ints  # (n,) only its order matters

    @property
    def failed(self) -> Bools:
        failed = np.isnan(self.objectives[:, 0])
        return np.all(np.isnan(self.outputs), axis=1) if failed.any() else failed

    @property
    def whole(self) -> Bools:
        absent = np.isnan(self.outputs)
        return np.asarray(~absent.any(axis=1)) if absent.any() else np.ones(len(self), dtype=bool)

    @property
    def eligible(self) -> Bools:
        """Which rows could join a population or a front."""
        return self.whole & (self.source == OWN) & ~self.outside

    @property
    def outputs(self) -> Floats:
        return np.hstack([self.objectives, self.constraints])

    @property
    def trials(self) -> Ints:
        """Each trial once: what to keep in a state, to get these results back from the history."""
        return np.unique(self.trial)

    def __len__(self) -> int:
        return len(self.trial)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        if isinstance(rows, slice):
            return type(self)(*[column[rows] for column in vars(self).values()])
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = rows.nonzero()[0]
        return type(self)(*[column.take(rows, axis=0) for column in vars(self).values()])

    def with_outputs(self, outputs: Floats) -> Self:
        m = self.objectives.shape[1]
        return replace(self, objectives=outputs[:, :m], constraints=outputs[:, m:])

    def as_own(self) -> Self:
        return replace(self, source=np.full(len(self), OWN))

    def assessed(self, task: Task) -> Assessment:
        """What whole rows say of their designs."""
        return Assessment.of(self.design, self.trial, self.outputs, self.errors, task.estimators)

    def by_trial(self) -> Self:
        """One row for each trial, with the mean of its readings."""
        if (changes := self.trial[1:] != self.trial[:-1]).all():
            return self
        starts = np.append(True, changes)
        outputs = self.outputs
        means = Groups(np.cumsum(starts) - 1).estimates(outputs, [MEAN] * outputs.shape[1])
        return self[starts].with_outputs(means)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(filled := [part for part in parts if len(part)]) < 2:
            return filled[0] if filled else parts[0]
        return cls(
            *map(np.concatenate, zip(*[vars(part).values() for part in filled], strict=True))
        )

    @classmethod
    def empty(cls, task: Task) -> Self:
        ids = np.zeros(0, dtype=np.int64)
        widths = task.space.dimension, task.objectives, len(task.limits)
        points, objectives, constraints = (np.zeros((0, width)) for width in widths)
        errors = np.hstack([objectives, constraints])
        circumstances = ids, ids > 0, np.zeros((0, len(task.context.low))), ids
        return cls(ids, ids, ids, points, objectives, constraints, errors, *circumstances)
