"""A study's stored results, in the form that optimisers take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.observations import FORECAST, OWN, REPEAT, UNTAGGED, Observations, source_number
from paretod_server.storage.database import Database
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.study import Study, design_keys
from paretod_server.studies.values.levels import DROPPED
from paretod_server.studies.values.revision import Revision


class StoredHistory:
    """Each read is its own short transaction, so that a long plan holds up no writer."""

    def __init__(self, database: Database, study: Study) -> None:
        self._database, self._study, self._revision = database, study.row.id, study.revision
        self._restarted_after = study.row.restarted_after
        self._takes_sources = study.definition.takes_sources and not study.row.refinement
        self.has_sources = bool(study.sources)
        self.observed = 0  # results up to this number have been given to the optimiser
        self.as_of = 0  # withdrawals after this number are not seen yet

    def results(self, trials: Ints | None = None) -> Observations:
        if trials is None:
            return self.between(0, self.observed)
        with self._database.reading() as transaction:
            found = [
                result
                for result in transaction.results_of_trials(self._study, trials.tolist())
                if result.number <= self.observed and (result.retired_by or np.inf) > self.as_of
            ]
        return self._converted(sorted(found, key=lambda result: result.number))

    def between(self, after: int, until: int) -> Observations:
        with self._database.reading() as transaction:
            results = transaction.standing_results(self._study, after, until, self.as_of)
        return self._converted(results)

    def is_new(self, points: Floats, level: int = -1) -> Bools:
        keys = design_keys(self._revision.definition.space.to_rows(points))
        levels = self._revision.levels
        with self._database.reading() as transaction:
            designs = transaction.designs(self._study, keys)
            seen = set(designs)
            if designs and (len(levels.names) > 1 or self.has_sources):
                trials = transaction.trials_of_designs(
                    self._study, [d.id for d in designs.values()]
                )
                own = (trial for trial in trials if not trial.source)
                tried = {t.design_id for t in own if t.level == levels.numbers[level]}
                seen = {key for key, design in designs.items() if design.id in tried}
        new = np.zeros(len(keys), dtype=bool)
        for i, key in enumerate(keys):
            new[i] = key not in seen
            seen.add(key)
        return new

    def _converted(self, results: Sequence[ResultRow]) -> Observations:
        if not self._takes_sources:
            results = [result for result in results if not result.source]
        converted = observations(self._revision, results)
        return replace(
            converted, tag=own_tags(converted.trial, converted.tag, self._restarted_after)
        )


def observations(
    revision: Revision, results: Sequence[ResultRow], recorded: Sequence[int] = ()
) -> Observations:
    """Of a source, only whole runs of the last level that gave values say anything. The outputs in
    the `recorded` places follow the constraints."""
    designs, levels, found = revision.designs, revision.levels, revision.outputs.readings(results)
    labels = [
        (r.trial_id, r.design_id, r.tag, r.outside, r.outputs is None, r.level, r.predicted, r.time,
         source_number(r.source) if r.source else 0)
        for r in results
    ]  # fmt: skip
    columns = np.array(labels, dtype=np.int64).reshape(-1, 9)[found.owner]
    trial, design, tag, outside, failed, level, predicted, time, named = columns.T
    rows = designs.rows([result.row for result in results])[found.owner]
    points = designs.points(rows)
    # One that a rig set a little past a bound counts as on it.
    points = np.where(outside[:, None], points, points.clip(0, 1))
    found.table[found.broken] = np.nan
    objectives, constraints = revision.definition.split(found.table)
    place = levels.places[level]
    source = np.where(predicted, FORECAST, np.where(level == levels.last, OWN, place))
    usable = place != DROPPED
    if (elsewhere := named < 0).any():
        usable &= ~elsewhere | ((source == OWN) & (failed == 0) & ~found.broken)
        source = np.where(elsewhere, named, source)
        points[elsewhere[:, None] & np.isnan(rows)] = 0.5
    context = np.zeros((len(trial), 0))
    if revision.definition.context:
        contexts = revision.contexts
        context = contexts.points([contexts.of_result(result) for result in results])[found.owner]
    errors = found.errors[:, [*revision.definition.task_places, *recorded]]
    if recorded:
        further = found.table[:, recorded]
        constraints = np.hstack([constraints, np.where(np.isinf(further), np.nan, further)])
    converted = Observations(
        trial, design, tag, points, objectives, constraints, errors,
        source, outside > 0, context, time,
    )  # fmt: skip
    # With nothing but recorded outputs, it would pass for a failure.
    empty = converted.failed & ~found.broken & (failed == 0)
    return converted[~empty & usable]


def own_tags(trials: Ints, tags: Ints, restarted_after: int) -> Ints:
    """Without those that an earlier optimiser gave, which mean nothing to this one."""
    return np.where((trials > restarted_after) | (tags == REPEAT), tags, UNTAGGED)
