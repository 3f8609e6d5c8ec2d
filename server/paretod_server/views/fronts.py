"""Each study's front, kept up to date by reading only the results that are new."""

import math
import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.errors import Invalid, suggestion
from paretod_server.estimates.estimators import MEAN, MEDIAN, Groups
from paretod_server.estimates.recommendation import Assessment
from paretod_server.pareto.hypervolume import hypervolume, reference_beyond
from paretod_server.pareto.ranking import nondominated, total_violation
from paretod_server.storage.database import Database
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.study import Study
from paretod_server.studies.values.revision import Revision

_SHOWN_APART = 5
_MOST_CACHED = 32
_READ_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Designs:
    """Designs and what their samples come to, one a row."""

    id: Ints
    rows: Floats
    outputs: Floats  # objectives and constraints, then the recorded ones
    samples: Ints
    margins: Floats  # of the 95% intervals about the outputs; NaN or infinite where there is none

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, rows: Ints | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, c.name) for p in parts]) for c in fields(cls)))


@dataclass(frozen=True, eq=False)
class Front:
    sequence: int
    designs: Designs  # best first in the first objective
    least_violating: Designs
    unconfirmed: Designs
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
        return _pooled(_samples(study.revision, results)[0]), {r.design_id: r.row for r in results}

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
        self._samples: list[Designs] = []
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
        ids = new.id.tolist()
        repeats = len(set(ids)) < len(ids) or not self._seen.keys().isdisjoint(ids)
        self._samples.append(new)
        for design, cost in designs:
            self._evaluations += cost
            if design:
                self._seen.setdefault(design, round(self._evaluations))
        noisy = self._definition.task.noisy
        if known is not None and len(self.recent[known].designs) and not repeats and not noisy:
            # What the old front dominates stays dominated, unless a repeat has moved a mean.
            candidates = Designs.joined([self.recent[known].designs, new])
        else:
            self._samples = [Designs.joined(self._samples)]
            candidates = self._samples[0] if noisy else _pooled(self._samples[0])
        select = _select_under_noise if noisy else _select
        self.recent[sequence] = Front(
            sequence, *select(self._definition, candidates), len(self.outside)
        )
        if len(self.recent) > 4:
            del self.recent[min(self.recent)]
        return self.recent[sequence]

    def designs(self) -> tuple[Designs, Ints, int]:
        self._samples = [samples := Designs.joined(self._samples)]
        noisy = self._definition.task.noisy and len(samples)
        designs = _assessed(self._definition, samples)[0] if noisy else _pooled(samples)
        found_at = np.array([self._seen[design] for design in designs.id.tolist()], dtype=np.int64)
        return designs, found_at, round(self._evaluations)

    def _read(self, after: int, until: int) -> tuple[Designs, list[tuple[int, float]]]:
        """The samples; and each result's design, or 0 if it gave none, with its cost."""
        parts, designs, levels = [], [], self._revision.levels
        costs = [levels.cost(level) for level in range(len(levels.names))]
        for start in range(after, until + 1, _READ_AT_ONCE):
            with self._database.reading() as transaction:
                end = min(start + _READ_AT_ONCE, until)
                results = transaction.standing_results(self._study, start, end, as_of=until)
            samples, sampled = _samples(self._revision, results)
            parts.append(samples)
            designs += [(r.design_id * (r.number in sampled), costs[r.level]) for r in results]
            self.outside += [r for r in results if r.outside and self._revision.is_final(r)]
        return Designs.joined(parts), designs


def designs_of(study: Study, trials: Sequence[int]) -> Designs:
    """By id, the designs of those of the trials whose results count."""
    results = study.transaction.results_of_trials(study.row.id, trials)
    return _pooled(_samples(study.revision, [r for r in results if not r.retired_by])[0])


def front_of(revision: Revision, results: Sequence[ResultRow]) -> Designs:
    """From scratch."""
    definition, samples = revision.definition, _samples(revision, results)[0]
    if definition.task.noisy:
        return _select_under_noise(definition, samples)[0]
    return _select(definition, _pooled(samples))[0]


def _samples(revision: Revision, results: Sequence[ResultRow]) -> tuple[Designs, set[int]]:
    """Those that are final, whole and inside the space; and the numbers of their results."""
    results = [r for r in results if revision.is_final(r) and not r.outside]
    found = revision.outputs.readings(results)
    owner, outputs = found.owner[found.whole], found.table[found.whole]
    labels = np.array([(r.design_id, r.number) for r in results], dtype=np.int64)
    ids, numbers = labels.reshape(-1, 2)[owner].T
    rows = revision.designs.rows([result.row for result in results])[owner]
    return Designs(ids, rows, outputs, np.ones_like(ids), np.nan * outputs), set(numbers.tolist())


def _pooled(samples: Designs) -> Designs:
    _, first, member = np.unique(samples.id, return_index=True, return_inverse=True)
    groups = Groups(member)
    means = groups.means(samples.outputs)
    return replace(samples[first], outputs=means, samples=groups.counts)


def _select(definition: Definition, designs: Designs) -> tuple[Designs, Designs, Designs]:
    """The front, the least violating and the unconfirmed."""
    objectives, constraints = definition.split(designs.outputs)
    violation = total_violation(definition.task.excess(constraints))
    feasible = np.flatnonzero(violation == 0)
    best = feasible[nondominated(objectives[feasible])]
    closest = best[:0] if len(best) else np.argsort(violation, kind="stable")[:_SHOWN_APART]
    return _sorted(definition, designs[best]), designs[closest], designs[:0]


def _select_under_noise(
    definition: Definition, samples: Designs
) -> tuple[Designs, Designs, Designs]:
    if not len(samples):
        return samples, samples, samples
    task = definition.task
    designs, found = _assessed(definition, samples)
    front = designs[found.recommended(task.limits)]
    seeming, closest, _ = _select(definition, designs)
    unconfirmed = np.flatnonzero(~np.isin(seeming.id, front.id))
    unconfirmed = unconfirmed[np.argsort(-seeming.samples[unconfirmed], kind="stable")]
    return _sorted(definition, front), closest, seeming[unconfirmed[:_SHOWN_APART]]


def _assessed(definition: Definition, samples: Designs) -> tuple[Designs, Assessment]:
    estimators, columns = definition.task.estimators, np.hstack(definition.split(samples.outputs))
    member, sides = np.unique(samples.id, return_inverse=True)[1], {}
    for j, target in definition.targets.items():
        # It is the mean or median that should be near the target, so its errors must cancel.
        central, gaps = estimators[j] in (MEAN, MEDIAN), samples.outputs[:, [j]] - target
        centres = Groups(member).estimates(gaps, [estimators[j] if central else MEAN])[:, 0]
        sides[j] = np.where(centres < 0, -1, 1)
        if central:
            columns[:, j] = sides[j][member] * gaps[:, 0]
    found = Assessment.of(samples.id, columns, estimators)
    designs, judged = _pooled(samples), len(definition.outputs)
    designs.outputs[:, :judged] = definition.joined(found.estimate)
    designs.margins[:, :judged] = definition.joined(found.margin, signed=False)
    for j, target in definition.targets.items():
        designs.outputs[:, j] = target + sides[j] * found.estimate[:, j]
        designs.margins[:, j] = found.margin[:, j]
    return designs, found


def _sorted(definition: Definition, designs: Designs) -> Designs:
    return designs[np.lexsort([designs.id, *definition.split(designs.outputs)[0].T[::-1]])]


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
    value, estimated = hypervolume(objectives, reference)
    stated = (reference * definition.signs + 0.0).tolist()
    return Volume(value, dict(zip(names, stated, strict=True)), estimated)
