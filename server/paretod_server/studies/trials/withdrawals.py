"""Takes results back: for good, or so that their trials are tried again."""

import json
from collections.abc import Sequence

from paretod_server.errors import WrongState
from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies import life, limits
from paretod_server.studies.life import Event
from paretod_server.studies.study import Study, request_key
from paretod_server.studies.trials.recording import Recorder

_UNSUCCESSFUL = (TrialState.FAILED, TrialState.ABANDONED)


def withdraw(study: Study, trial_id: int, reason: str) -> TrialRow:
    recorder = Recorder(study, [trial_id])
    trial = study.existing(recorder.trials, trial_id, "trial_id")
    if life.applies(Event.WITHDRAW, trial):
        study.advance()
        recorder.retire(trial)
        trial.reason = limits.clipped(reason)
        study.move(trial, Event.WITHDRAW)
        recorder.save()
    return trial


def retry(study: Study, ids: Sequence[int], request_id: str) -> list[int]:
    """Queue these trials again, or all that failed, at no cost in budget. Says which they were."""
    limits.check("trial_ids", len(ids), 0, limits.BATCH, "a count")
    transaction, number, key = study.transaction, study.row.id, request_key("retry", request_id)
    if request_id and (kept := transaction.answer(number, key)):
        return json.loads(kept)
    if not ids:
        failed = (t for state in _UNSUCCESSFUL for t in transaction.trials_in(number, state))
        ids = [trial.id for trial in failed if not (trial.outside or _is_imported(trial))]
    recorder = Recorder(study, ids)
    trials = [_checked(study.existing(recorder.trials, i, "trial_ids")) for i in dict.fromkeys(ids)]
    study.advance()
    for trial, row in zip(trials, study.revision.placed(trials)[0], strict=True):
        recorder.retire(trial)
        trial.row, trial.asked_row = study.revision.designs.blobs(row[None])[0], None
        trial.result, trial.reason, trial.lapses, trial.lease_seconds = None, "", 0, None
        trial.source = ""
        if not trial.lease:  # it was added as an earlier result
            trial.uncharged = True
        study.move(trial, Event.RETRY)
    transaction.update(trials)
    recorder.save()
    retried = sorted(trial.id for trial in trials)
    if request_id:
        transaction.keep_answer(number, key, json.dumps(retried))
    return retried


def _is_imported(trial: TrialRow) -> bool:
    """One that an earlier version of the simulator failed may well be worth another try."""
    return bool(trial.source) and not trial.lease


def _checked(trial: TrialRow) -> TrialRow:
    if not life.applies(Event.RETRY, trial):
        raise life.refusal(Event.RETRY, trial, "trial_ids")
    if _is_imported(trial):
        raise WrongState(
            f"trial_ids: trial {trial.id} is of the source {trial.source!r}; "
            "to evaluate its design here, add it"
        )
    if trial.outside:
        raise WrongState(
            f"trial_ids: trial {trial.id} lies outside the search space, or its level is dropped"
        )
    return trial
