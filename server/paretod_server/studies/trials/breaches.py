"""Finds readings that break a safe limit."""

from collections.abc import Sequence

import numpy as np

from paretod_server.storage.rows import ResultRow, TrialRow
from paretod_server.studies.study import Study


def among(study: Study, trials: Sequence[TrialRow]) -> str:
    """The first in the results of these trials, in words; or nothing."""
    results = study.transaction.results_of_trials(study.row.id, [trial.id for trial in trials])
    found = of(study, [result for result in results if not result.retired_by])
    return next(iter(found.values()), "")


def of(study: Study, results: Sequence[ResultRow]) -> dict[int, str]:
    """By trial. One of a trial's readings is enough, and so is a value that came with a failure."""
    outputs, own = study.revision.outputs, [r for r in results if not (r.source or r.predicted)]
    valued = [result for result in own if result.outputs]
    readings, found = outputs.readings(valued), dict[int, str]()
    for each in (each for each in study.definition.constraints if each.safe):
        column = readings.table[:, outputs.names.index(each.name)]
        told = [(valued[i], float(column[row])) for row, i in enumerate(readings.owner.tolist())]
        told += [(r, outputs.as_told(r)[0].get(each.name, np.nan)) for r in own if not r.outputs]
        for result, value in told:
            if breach := each.breach(value):
                found.setdefault(result.trial_id, f"in trial {result.trial_id}, {breach}")
    return dict(sorted(found.items()))
