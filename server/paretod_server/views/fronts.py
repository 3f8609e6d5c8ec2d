"""Each study's front, kept up to date by reading only the results that are new."""

import math
import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from paretod_server.arrays import Ints
from paretod_server.errors import Invalid, suggestion
from paretod_server.pareto.hypervolume import hypervolume, reference_beyond
from paretod_server.storage.database import Database
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.study import Study
from paretod_server.studies.values.revision import Revision
from paretod_server.views.designs import (
    Designs,
    Samples,
    Selection,
    best_of,
    estimated,
    pooled,
    selected,
)

_MOST_CACHED = 32
_READ_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Front(Selection):
    sequence: int
    outside: int  # how many results are left out for lying outside the space


@dataclass(frozen=True)
class Volume:
    value: float
    reference: dict[str, float]
    estimated: bool


class Fronts:
    """A cache for all studies. Its methods block."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._archives: OrderedDict[str, _Archive] = OrderedDict()
        self._lock = threading.Lock()

    def front(self, study: Study, as_of: int | None = None) -> Front:
        """The front now, or as it was at an earlier sequence."""
        archive = self._archive(study)
        with archive.lock:
            if as_of is None:
                return archive.latest(study.row.sequence, study.row.last_retired)
            if as_of in archive.recent:
                return archive.recent[as_of]
        return _Archive(self._database, study).latest(min(as_of, study.row.sequence), 0)

    def designs(self, study: Study) -> tuple[Designs, Ints, int]:
        """All designs by id; the count of evaluations at each one's first; and that count now."""
        archive = self._archive(study)
        with archive.lock:
            archive.latest(study.row.sequence, study.row.last_retired)
            return archive.designs()

    def outside(self, study: Study) -> tuple[Designs, dict[int, bytes]]:
        """By id, the designs whose whole results lie outside the space; and each one's blob."""
        archive = self._archive(study)
        with archive.lock:
            archive.latest(study.row.sequence, study.row.last_retired)
            results = [replace(result, outside=False) for result in archive.outside]
        designs = pooled(study.definition, Samples.of(study.revision, results))
        return designs, {r.design_id: r.row for r in results}

    def _archive(self, study: Study) -> "_Archive":
        with self._lock:
            archive = self._archives.setdefault(
                study.row.cache_key, _Archive(self._database, study)
            )
            self._archives.move_to_end(study.row.cache_key)
            if len(self._archives) > _MOST_CACHED:
                self._archives.popitem(last=False)
        return archive


class _Archive:
    """One study's samples, and its last few fronts for those who are paging through one."""

    def __init__(self, database: Database, study: Study) -> None:
        self._database, self._study, self._revision = database, study.row.id, study.revision
        self._definition = study.definition
        self.lock = threading.Lock()
        self.recent: dict[int, Front] = {}
        self._samples: list[Samples] = []
        self._seen: dict[int, int] = {}  # by design, the count of evaluations at its first
        self._evaluations = 0.0  # those of a cheaper level count for their cost
        self.outside: list[ResultRow] = []

    def latest(self, sequence: int, last_retired: int) -> Front:
        known = max(self.recent, default=None)
        if known is not None and known >= sequence:
            return self.recent[known]
        if known is not None and last_retired > known:
            self.recent, self._samples, self._seen, known = {}, [], {}, None
            self._evaluations, self.outside = 0.0, []
        new, designs = self._read(known or 0, sequence)
        ids = new.design.tolist()
        repeats = len(set(ids)) < len(ids) or not self._seen.keys().isdisjoint(ids)
        self._samples.append(new)
        for design, cost in designs:
            self._evaluations += cost
            if design:
                self._seen.setdefault(design, round(self._evaluations))
        definition = self._definition
        if (
            known is not None
            and len(self.recent[known].designs)
            and not (repeats or definition.task.noisy)
        ):
            # What the old front dominates stays dominated, unless a repeat has moved a mean.
            found = best_of(
                definition, Designs.joined([self.recent[known].designs, pooled(definition, new)])
            )
        else:
            self._samples = [Samples.joined(self._samples)]
            found = selected(definition, self._samples[0])
        self.recent[sequence] = Front(**vars(found), sequence=sequence, outside=len(self.outside))
        if len(self.recent) > 4:
            del self.recent[min(self.recent)]
        return self.recent[sequence]

    def designs(self) -> tuple[Designs, Ints, int]:
        self._samples = [samples := Samples.joined(self._samples)]
        designs = estimated(self._definition, samples)
        found_at = np.array([self._seen[design] for design in designs.id.tolist()], dtype=np.int64)
        return designs, found_at, round(self._evaluations)

    def _read(self, after: int, until: int) -> tuple[Samples, list[tuple[int, float]]]:
        """The samples; and each result's design, or 0 if it gave none, with its cost."""
        parts, designs, levels = [], [], self._revision.levels
        costs = [levels.cost(level) for level in range(len(levels.names))]
        for start in range(after, until + 1, _READ_AT_ONCE):
            with self._database.reading() as transaction:
                end = min(start + _READ_AT_ONCE, until)
                results = transaction.standing_results(self._study, start, end, as_of=until)
            parts.append(Samples.of(self._revision, results))
            sampled = set(parts[-1].trial.tolist())
            designs += [
                (r.design_id * (r.trial_id in sampled), costs[r.level])
                for r in results
                if not r.source
            ]
            self.outside += [r for r in results if r.outside and self._revision.is_final(r)]
        return Samples.joined(parts), designs


def designs_of(study: Study, trials: Sequence[int]) -> Designs:
    """By id, the means of the designs of those of the trials whose results count."""
    results = study.transaction.results_of_trials(study.row.id, trials)
    samples = Samples.of(study.revision, [r for r in results if not r.retired_by])
    return pooled(study.definition, samples)


def front_of(revision: Revision, results: Sequence[ResultRow]) -> Designs:
    """From scratch."""
    return selected(revision.definition, Samples.of(revision, results)).designs


def volume(definition: Definition, front: Designs, given: Mapping[str, float]) -> Volume | None:
    """The hypervolume. Its reference comes from the caller, else the definition, else the front."""
    names = [objective.name for objective in definition.objectives]
    for name, value in given.items():
        if name not in names:
            raise Invalid(f"reference.{name}: no such objective; {suggestion(name, names)}")
        if not math.isfinite(value):
            raise Invalid(f"reference.{name}: needs a finite number, got {value}")
    if not len(front):
        return None
    objectives = definition.split(front.outputs)[0]
    reference = definition.signs * [given.get(name, np.nan) for name in names]
    for fallback in (definition.task.reference, reference_beyond(objectives)):
        reference = np.where(np.isnan(reference), fallback, reference)
    value, rough = hypervolume(objectives, reference)
    stated = (reference * definition.signs + 0.0).tolist()
    return Volume(value, dict(zip(names, stated, strict=True)), rough)
