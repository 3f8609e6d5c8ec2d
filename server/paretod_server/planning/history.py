"""A study's stored results, in the form that optimisers take."""

from collections.abc import Sequence

import numpy as np

from paretod_server.algorithms.interface import Results
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.storage.database import Database
from paretod_server.storage.rows import ResultRow, unpack_all
from paretod_server.studies.study import Study, design_keys


class StoredHistory:
    """Each read is its own short transaction, so that a long plan holds up no writer."""

    def __init__(self, database: Database, study: Study) -> None:
        self._database, self._study, self._definition = database, study.row.id, study.definition
        self.observed = 0  # results up to this number have been given to the optimiser
        self.as_of = 0  # withdrawals after this number are not seen yet

    def results(self, trials: Ints | None = None) -> Results:
        if trials is None:
            return self.between(0, self.observed)
        with self._database.reading() as transaction:
            found = [
                result
                for result in transaction.results_of_trials(self._study, trials.tolist())
                if result.number <= self.observed and (result.retired_by or np.inf) > self.as_of
            ]
        return self._converted(sorted(found, key=lambda result: result.number))

    def between(self, after: int, until: int) -> Results:
        with self._database.reading() as transaction:
            results = transaction.standing_results(self._study, after, until, self.as_of)
        return self._converted(results)

    def is_new(self, points: Floats) -> Bools:
        keys = design_keys(self._definition.space.box.to_rows(points))
        with self._database.reading() as transaction:
            seen = set(transaction.designs(self._study, keys))
        new = np.zeros(len(keys), dtype=bool)
        for i, key in enumerate(keys):
            new[i] = key not in seen
            seen.add(key)
        return new

    def _converted(self, results: Sequence[ResultRow]) -> Results:
        definition = self._definition
        owner, outputs = definition.readings(results)
        rows = unpack_all([result.row for result in results], definition.space.dimension)
        labels = np.array(
            [(r.trial_id, r.design_id, r.tag, r.outside) for r in results], dtype=np.int64
        )
        trial, design, tag, outside = labels.reshape(-1, 4)[owner].T
        points = definition.space.box.to_points(rows)[owner]
        return Results(trial, design, tag, points, *definition.split(outputs), outside > 0)
