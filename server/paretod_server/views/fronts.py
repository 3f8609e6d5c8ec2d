"""Each study's front, kept up to date by reading only the results that are new."""

import math
import threading
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from paretod_server.arrays import Ints
from paretod_server.errors import Invalid, suggestion
from paretod_server.pareto.hypervolume import hypervolume, reference_beyond
from paretod_server.planning.history import observations
from paretod_server.storage.database import Database
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.study import Study
from paretod_server.studies.trials import baseline
from paretod_server.studies.values.contexts import Context
from paretod_server.studies.values.revision import Revision
from paretod_server.views import warnings
from paretod_server.views.designs import (
    Designs,
    Samples,
    Selection,
    best_of,
    estimated,
    pooled,
    selected,
)
from paretod_server.views.models import Models
from paretod_server.views.sources import Appraisal, appraised

_MOST_CACHED = 32
_READ_AT_ONCE = 20_000
_MOST_COMPARED = 1000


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

    def front(
        self, study: Study, as_of: int | None = None, context: Context | None = None
    ) -> Front:
        """The front now, or as it was at an earlier sequence; for a context, or else the latest."""
        archive = self._archive(study)
        if as_of is not None and as_of not in archive.recent:
            archive = _Archive(self._database, study)
        with archive.lock:
            if as_of is None:
                front = archive.latest(study.row.sequence, study.row.last_retired)
            else:
                front = archive.recent.get(as_of) or archive.latest(
                    min(as_of, study.row.sequence), 0
                )
            if not study.definition.task.modelled:
                return front
            selection = archive.models(front.sequence).selected(context or study.context({}))
            return replace(front, **vars(selection))

    def designs(self, study: Study, context: Context | None = None) -> tuple[Designs, Ints, int]:
        """All designs by id; the count of evaluations at each one's first; and that count now."""
        archive = self._archive(study)
        with archive.lock:
            sequence = archive.latest(study.row.sequence, study.row.last_retired).sequence
            if study.definition.task.modelled:
                return archive.dated(archive.models(sequence).designs(context or study.context({})))
            return archive.dated(estimated(study.definition, archive.samples()))

    def models(self, study: Study) -> Models:
        archive = self._archive(study)
        with archive.lock:
            return archive.models(study.row.sequence)

    def sources(self, study: Study) -> list[Appraisal]:
        if not study.sources:
            return []
        archive, sequence = self._archive(study), study.row.sequence
        with archive.lock:
            if archive.sources[0] != sequence:
                archive.sources = sequence, appraised(study, archive.models(sequence).results)
            return archive.sources[1]

    def warnings(self, study: Study) -> list[str]:
        """They take a while to work out, so they may be a tenth of the budget spent out of date."""
        row, task = study.row, study.definition.task
        any_added = row.last_trial > row.spent + row.planned + row.added
        if task.drift or not (task.noisy or any_added) or not row.completed:
            return []
        archive = self._archive(study)
        retired, completed, found = archive.warnings
        if retired != row.last_retired or abs(row.completed - completed) > row.spent // 10:
            front = self.front(study)
            # Without a model there is nothing to warn of, and the front is still wanted.
            with archive.lock, suppress(np.linalg.LinAlgError):
                found = [archive.moving(front) if task.noisy else ""]
                found += [archive.contradicted(front)] if any_added else []
            archive.warnings = row.last_retired, row.completed, found
        return list(filter(None, found))

    def caveat(self, study: Study, front: Front) -> str:
        return "\n".join(filter(None, [*self.warnings(study), front.caveat]))

    def outside(self, study: Study) -> tuple[Designs, dict[int, bytes]]:
        """By id, the designs whose whole results lie outside the space; and each one's blob."""
        results = self._outside(study)
        designs = pooled(study.definition, Samples.of(study.revision, results))
        return designs, {r.design_id: r.row for r in results}

    def baseline(self, study: Study, context: Context | None = None) -> Designs | None:
        """Its one design, estimated as those of the front are; None until it has a whole result."""
        definition, revision = study.definition, study.revision
        if not definition.baseline:
            return None
        with self._database.reading() as transaction:
            number = baseline.design_id(Study(transaction, study.row))
        if definition.space.contains(revision.baseline[1])[0]:
            designs = self.designs(study, context)[0]
            return designs[designs.id == number] or None
        samples = Samples.of(revision, [r for r in self._outside(study) if r.design_id == number])
        if len(samples) and definition.task.changeable:
            return self.models(study).designs(context or study.context({}), samples)
        return estimated(definition, samples) or None

    def _outside(self, study: Study) -> list[ResultRow]:
        archive = self._archive(study)
        with archive.lock:
            archive.latest(study.row.sequence, study.row.last_retired)
            return [replace(result, outside=False) for result in archive.outside]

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
        self._models: tuple[int, Models] | None = None  # as of a sequence, like the next
        self.sources: tuple[int, list[Appraisal]] = -1, []
        self.warnings: tuple[int, int, list[str]] = -1, 0, []  # as of a withdrawal and a count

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
        if definition.task.modelled:  # where the front is worked out when it is asked for
            found = best_of(definition, pooled(definition, new[:0]))
        elif (
            known is not None
            and len(self.recent[known].designs)
            and not (repeats or definition.task.noisy)
        ):
            # What the old front dominates stays dominated, unless a repeat has moved a mean.
            found = best_of(
                definition, Designs.joined([self.recent[known].designs, pooled(definition, new)])
            )
        else:
            found = selected(definition, self.samples())
        self.recent[sequence] = Front(**vars(found), sequence=sequence, outside=len(self.outside))
        if len(self.recent) > 4:
            del self.recent[min(self.recent)]
        return self.recent[sequence]

    def samples(self) -> Samples:
        self._samples = [Samples.joined(self._samples)]
        return self._samples[0]

    def dated(self, designs: Designs) -> tuple[Designs, Ints, int]:
        found_at = np.array([self._seen[design] for design in designs.id.tolist()], dtype=np.int64)
        return designs, found_at, round(self._evaluations)

    def models(self, sequence: int) -> Models:
        if not self._models or self._models[0] != sequence:
            with self._database.reading() as transaction:
                results = transaction.standing_results(self._study, 0, sequence, as_of=sequence)
            self._models = sequence, Models(self._revision, results)
        return self._models[1]

    def moving(self, front: Front) -> str:
        if self._definition.context:
            return warnings.moving(self._definition, self.models(front.sequence).residuals)
        return warnings.moving(self._definition, self.samples())

    def contradicted(self, front: Front) -> str:
        """Judged by the front's trials and the latest others."""
        samples = self.samples()
        leading = samples.trial[np.isin(samples.design, front.designs.id)]
        ids = np.union1d(leading[-_MOST_COMPARED:], samples.trial[-_MOST_COMPARED:]).tolist()
        with self._database.reading() as transaction:
            imported = [t.id for t in transaction.trials(self._study, ids).values() if not t.lease]
            if not np.isin(leading, imported).any() or len(imported) == len(ids):
                return ""
            results = [
                r for r in transaction.results_of_trials(self._study, ids) if not r.retired_by
            ]
        told = observations(self._revision, results)
        return warnings.contradicted(self._definition, told, imported, front.designs)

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
    """From scratch, and for the context of the last result."""
    if revision.definition.task.modelled and (own := list(filter(revision.is_final, results))):
        return Models(revision, results).selected(revision.contexts.of_result(own[-1])).designs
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
