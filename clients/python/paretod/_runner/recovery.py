"""Gives a study the results that its folder holds and it lacks.

The database may have been restored from a backup, or a run have stopped at a clash.
"""

import logging
import threading
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from paretod._errors import Conflict, InvalidInput, WrongState
from paretod._records import Trial
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.folders import attempt_folders, trials_folder
from paretod._runner.attempts.record import Record, result_of
from paretod._runner.attempts.result_record import ResultRecord, is_design_of
from paretod._runner.claims import taken_over
from paretod._runner.faults import clashes
from paretod._runner.faults.outcomes import finished_outcome, outcome_of
from paretod._runner.launchers.watch import Watch
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.settings import Simulator
from paretod._transport import requests
from paretod._transport.link import Link

_WITHOUT_RESULT = ("queued", "running", "abandoned", "failed")
_AS_AFTER = "as after a restore from a backup"

log = logging.getLogger("paretod")


def recover(study: Link, simulator: Simulator, run_folder: Path, alone: bool) -> None:
    """`alone` says that no other run is at work in the folder."""
    _close_strays(study, simulator, run_folder, alone)
    # In the order in which another run would make them, so that nothing of its own looks lost.
    folders = attempt_folders(trials_folder(run_folder, study))
    records = {folder: ResultRecord.read(folder) for _, folder in folders}
    underway = {Path(i.directory).name for r in Record.all_in(run_folder) if (i := r.intent())}
    trials = {trial.id: trial for trial in study.trials()} if folders else {}
    named = {Path(trial.folder).name for trial in trials.values()}
    latest = {(r.trial, repr(r.asked)): (folder, r) for folder, r in records.items() if r}
    taken = 0
    for folder, record in latest.values():
        known = folder.name in underway or (folder.name in named and not record.clash)
        if known or not record.is_result:
            continue
        try:
            taken += _give(study, simulator, folder, record, trials.get(record.trial))
        except (Conflict, InvalidInput, OSError) as error:
            log.warning("the study lacks the result in %s, and cannot take it: %s", folder, error)
    if taken:
        log.warning("took %d result(s) from the kept files, which the study lacked", taken)
    if strange := [f for number, f in folders if number not in trials and not records[f]]:
        log.warning(
            "%d folder(s), such as %s, are of trials that the study lacks, %s. No result of "
            "theirs is on record, so none is taken",
            *(len(strange), strange[0], _AS_AFTER),
        )


def _close_strays(study: Link, simulator: Simulator, run_folder: Path, alone: bool) -> None:
    """Attempts that were left under way, at trials that the study knows nothing of."""
    left = [r for r in Record.all_in(run_folder) if r.is_of(study.uid) and (alone or r.is_orphan())]
    attempts = [Attempt(record, intent) for record in left if (intent := record.intent())]
    trials = {t.id: t for t in study.trials(ids=[a.trial.id for a in attempts])} if attempts else {}
    strays = taken_over(
        each.record
        for each in attempts
        if not is_design_of(trials.get(each.trial.id), each.trial.params, each.fidelity)
    )
    with closing(Watch(run_folder, threading.Event())) as watch:
        watch.cancel(strays)
    for attempt in strays:
        if ending := result_of(attempt.record.state()):
            outcome_of(attempt, ending, simulator)  # which puts its result on record
        else:
            log.warning("ended %s, whose trial the study lacks, %s", attempt.directory, _AS_AFTER)
        attempt.record.remove()


def _give(
    study: Link, simulator: Simulator, folder: Path, record: ResultRecord, trial: Trial | None
) -> bool:
    """Whether the study has taken it."""
    trial = trial if is_design_of(trial, record.asked, record.fidelity) else None
    mended = record.stated != simulator.units or record.is_outdated(folder, simulator)
    if (trial and trial.state not in _WITHOUT_RESULT) or (record.clash and not mended):
        return False
    read = finished_outcome(folder, simulator)
    given = simulator.context.given | record.given
    if (outcome := simulator.context.met(read, given)).failure:
        if record.clash:
            return False
        raise InvalidInput(outcome.failure)
    record = replace(record.having(read, simulator), clash=False, given=given)
    if trial:
        with suppress(WrongState):  # it has never been handed out
            return _tell(study, folder, record, outcome)
    return _add(study, folder, record, outcome)


def _tell(study: Link, folder: Path, record: ResultRecord, outcome: Outcome) -> bool:
    used = {name: value for name, value in record.params.items() if value != record.asked[name]}
    result = requests.result("", record.trial, "", outcome.values, used, context=outcome.context)
    result.fingerprint = record.version
    result.folder = requests.free_text(str(folder))
    result.units.update(outcome.units)
    [receipt] = study.tell([result])
    record.save(folder)
    return not clashes.taken_back(study, receipt, outcome, folder)


def _add(study: Link, folder: Path, record: ResultRecord, outcome: Outcome) -> bool:
    level = record.fidelity or ""
    new = requests.new_trial("", record.params, outcome.values, level, context=outcome.context)
    new.fingerprint = record.version
    new.units.update(outcome.units)
    [receipt] = study.add([new])
    if receipt.disposition != "accepted":
        return False
    replace(record, trial=receipt.trial_id, asked=record.params).save(folder)
    # Only a tell can name a trial's folder.
    again = requests.result("", receipt.trial_id, "", outcome.values)
    again.partial, again.folder = True, requests.free_text(str(folder))
    study.tell([again])
    return True
