"""Takes results back: for good, or so that their trials are tried again."""

import json
from collections.abc import Sequence

from paretod_server.errors import WrongState
from paretod_server.storage.rows import STATE_WORDS, TrialRow, TrialState
from paretod_server.studies import limits
from paretod_server.studies.study import Study, request_key
from paretod_server.studies.trials import answers

_UNSUCCESSFUL = (TrialState.FAILED, TrialState.ABANDONED)


def withdraw(study: Study, trial_id: int, reason: str) -> TrialRow:
    trial = study.existing(study.transaction.trials(study.row.id, [trial_id]), trial_id, "trial_id")
    if trial.state != TrialState.WITHDRAWN:
        _retire(study, [trial])
        trial.reason = limits.clipped(reason)
        study.move(trial, TrialState.WITHDRAWN)
        study.save()
    return trial


def retry(study: Study, ids: Sequence[int], request_id: str) -> list[int]:
    """Queue these trials again, or all that failed, at no cost in budget. Says which they were."""
    limits.check("trial_ids", len(ids), 0, limits.BATCH, "a count")
    transaction, number, key = study.transaction, study.row.id, request_key("retry", request_id)
    if request_id and (kept := transaction.answer(number, key)):
        return json.loads(kept)
    if ids:
        found = transaction.trials(number, ids)
        trials = [_checked(study.existing(found, i, "trial_ids")) for i in dict.fromkeys(ids)]
    else:
        failed = (t for state in _UNSUCCESSFUL for t in transaction.trials_in(number, state))
        trials = [trial for trial in failed if not trial.outside]
    _retire(study, trials)
    for trial, row in zip(trials, study.revision.placed(trials)[0], strict=True):
        trial.row, trial.asked_row = study.revision.designs.blobs(row[None])[0], None
        trial.result, trial.reason, trial.lapses, trial.lease_seconds = None, "", 0, None
        if not trial.lease:  # it was added as an earlier result
            trial.uncharged = True
        study.move(trial, TrialState.RETURNED)
    transaction.update(trials)
    study.save()
    retried = sorted(trial.id for trial in trials)
    if request_id:
        transaction.keep_answer(number, key, json.dumps(retried))
    return retried


def _checked(trial: TrialRow) -> TrialRow:
    if trial.state not in (*_UNSUCCESSFUL, TrialState.STOPPED_EARLY, TrialState.PARTIAL):
        raise WrongState(
            f"trial_ids: trial {trial.id} is {STATE_WORDS[trial.state]}, and only a failed, "
            "partial, stopped or abandoned one can be retried; to evaluate its design again, add it"
        )
    if trial.outside:
        raise WrongState(
            f"trial_ids: trial {trial.id} lies outside the search space, or its level is dropped"
        )
    return trial


def _retire(study: Study, trials: Sequence[TrialRow]) -> None:
    study.advance()
    standing = {trial.result for trial in trials}
    results = study.transaction.results_of_trials(study.row.id, [trial.id for trial in trials])
    retired = [result for result in results if result.number in standing]
    for result in retired:
        answers.retire(study, result)
    study.transaction.update(retired)
