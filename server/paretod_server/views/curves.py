"""What trials have reported on the way: to judge a running one by, and to draw."""

from functools import partial
from typing import Any

import numpy as np

from paretod_server.arrays import Floats, named
from paretod_server.estimates import stopping
from paretod_server.storage.rows import STATE_WORDS, ResultRow, TrialRow, TrialState
from paretod_server.studies.study import Study
from paretod_server.studies.trials import progress
from paretod_server.studies.trials.progress import Curve, Progress, Stop
from paretod_server.studies.values.revision import Revision
from paretod_server.views.fronts import Front

_MOST_CONSULTED = 400  # of the latest curves
_MOST_DRAWN, _MOST_DRAWN_OUTPUTS = 60, 6


def verdict(study: Study, given: Progress, front: Front) -> Stop | None:
    """Whether a trial should stop, now that it has reported this."""
    trial, curve = progress.reported(study, given)
    if not curve or not _may_stop(study, trial):
        return None
    revision, names = study.revision, list(study.definition.required)
    curves, results, table = _finished(study)
    objectives = _judged(revision, table)
    objectives[[i for i, result in enumerate(results) if result.outside]] = np.inf

    def run(curve: Curve, row: bytes) -> stopping.Run:
        return stopping.Run(curve.shares, curve.table(names), partial(_supposed, revision, row))

    examples = stopping.Examples(
        [run(each, result.row) for each, result in zip(curves, results, strict=True)],
        table[:, [revision.outputs.names.index(name) for name in names]],
        objectives,
        study.definition.split(front.designs.outputs)[0],
    )
    if not (found := stopping.hopeless(run(curve, trial.row), examples)):
        return None
    share, (predicted, errors) = curve.shares[-1], named(names, np.array(found[:2]))
    rests = [
        max(result.told_at - np.interp(share, each.shares, each.times), 0)
        for each, result in zip(curves, results, strict=True)
        if share <= each.shares[-1]
    ] or [0.0]  # it has outlasted them all, and nothing says by how much it would have
    heading = ", ".join(
        f"{name} near {value:.4g} ± {2 * errors[name]:.2g}" for name, value in predicted.items()
    )
    aim = "be feasible" if found.infeasible else "reach the front"
    reason = f"at {share:.0%} of its run it was heading for {heading}: very unlikely to {aim}"
    return Stop(study.row.cache_key, predicted, errors, reason, float(np.median(rests)))


def drawn(study: Study) -> dict[str, Any]:
    """The latest curves of the last level, as plain data of bounded size."""
    transaction, number = study.transaction, study.row.id
    rows = transaction.latest_curves(number, study.revision.levels.last, _MOST_DRAWN)
    trials = transaction.trials(number, [row.trial_id for row in rows])
    curves = [
        (trials[row.trial_id], Curve.of(row))
        for row in reversed(rows)
        if not trials[row.trial_id].source
    ]
    reported = {name for _, curve in curves for name in curve.names}
    names = [n for n in study.revision.outputs.names if n in reported][:_MOST_DRAWN_OUTPUTS]
    return {
        "outputs": names,
        "trials": [
            {
                "id": trial.id,
                "state": STATE_WORDS[trial.state],
                "shares": curve.shares.tolist(),
                "values": [
                    [None if np.isnan(value) else value for value in column]
                    for column in curve.table(names).T.tolist()
                ],
            }
            for trial, curve in curves
        ],
    }


def _may_stop(study: Study, trial: TrialRow) -> bool:
    """A cheaper level is run for what it teaches, and a local search needs real values. A trial
    that was stopped and is retried is meant to run to its end."""
    if trial.level != study.revision.levels.last or trial.outside or study.row.refinement:
        return False
    earlier = study.transaction.results_of_trials(study.row.id, [trial.id])
    return not stopping.is_spared(trial.id) and not any(result.predicted for result in earlier)


def _finished(study: Study) -> tuple[list[Curve], list[ResultRow], Floats]:
    """The curves of the completed trials, with their results and those results' outputs."""
    transaction, number = study.transaction, study.row.id
    rows = transaction.latest_curves(number, study.revision.levels.last, _MOST_CONSULTED)
    by_trial = {row.trial_id: row for row in rows}
    trials = transaction.trials(number, list(by_trial)).values()
    standing = {t.id: t.result for t in trials if t.state == TrialState.COMPLETED and not t.source}
    answers = transaction.results_of_trials(number, list(standing))
    results = [result for result in answers if result.number == standing[result.trial_id]]
    names, values = study.revision.outputs.names, study.revision.outputs.values(results)
    table = np.array([[each.get(name, np.nan) for name in names] for each in values])
    curves = [Curve.of(by_trial[result.trial_id]) for result in results]
    return curves, results, table.reshape(-1, len(names))


def _supposed(revision: Revision, row: bytes, outputs: Floats) -> Floats:
    return _judged(revision, revision.outputs.supposing(row, outputs))


def _judged(revision: Revision, table: Floats) -> Floats:
    """The objectives to minimise, or infinity for a row that is infeasible."""
    objectives, constraints = revision.definition.split(table)
    return np.where(revision.definition.task.feasible(constraints)[:, None], objectives, np.inf)
