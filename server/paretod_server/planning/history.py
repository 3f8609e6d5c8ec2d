"""A study's stored results, in the form that optimisers take."""

from collections.abc import Sequence

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.observations import FORECAST, OWN, REPEAT, UNTAGGED, Observations
from paretod_server.storage.database import Database
from paretod_server.storage.rows import ResultRow
from paretod_server.studies.study import Study, design_keys
from paretod_server.studies.values.levels import DROPPED


class StoredHistory:
    """Each read is its own short transaction, so that a long plan holds up no writer."""

    def __init__(self, database: Database, study: Study) -> None:
        self._database, self._study, self._revision = database, study.row.id, study.revision
        self._restarted_after = study.row.restarted_after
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
            if designs and len(levels.names) > 1:
                trials = transaction.trials_of_designs(
                    self._study, [d.id for d in designs.values()]
                )
                tried = {t.design_id for t in trials if t.level == levels.numbers[level]}
                seen = {key for key, design in designs.items() if design.id in tried}
        new = np.zeros(len(keys), dtype=bool)
        for i, key in enumerate(keys):
            new[i] = key not in seen
            seen.add(key)
        return new

    def _converted(self, results: Sequence[ResultRow]) -> Observations:
        designs, found = self._revision.designs, self._revision.outputs.readings(results)
        labels = [
            (r.trial_id, r.design_id, r.tag, r.outside, r.outputs is None, r.level, r.predicted)
            for r in results
        ]
        columns = np.array(labels, dtype=np.int64).reshape(-1, 7)[found.owner]
        trial, design, tag, outside, failed, level, predicted = columns.T
        levels = self._revision.levels
        points = designs.points(designs.rows([result.row for result in results]))[found.owner]
        # One that a rig set a little past a bound counts as on it.
        points = np.where(outside[:, None], points, points.clip(0, 1))
        found.table[found.broken] = np.nan
        objectives, constraints = self._revision.definition.split(found.table)
        tag, place = own_tags(trial, tag, self._restarted_after), levels.places[level]
        source = np.where(predicted, FORECAST, np.where(level == levels.last, OWN, place))
        errors = found.errors[:, self._revision.definition.task_places]
        converted = Observations(
            trial, design, tag, points, objectives, constraints, errors, source, outside > 0
        )
        # With nothing but recorded outputs, it would pass for a failure.
        empty = converted.failed & ~found.broken & (failed == 0)
        return converted[~empty & (place != DROPPED)]


def own_tags(trials: Ints, tags: Ints, restarted_after: int) -> Ints:
    """Without those that an earlier optimiser gave, which mean nothing to this one."""
    return np.where((trials > restarted_after) | (tags == REPEAT), tags, UNTAGGED)
