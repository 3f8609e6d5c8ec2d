"""Has today's design tried first, and stops a study whose baseline breaks a safe limit."""

import json
from dataclasses import asdict, dataclass

from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies.study import Study, design_keys
from paretod_server.studies.trials import breaches

_ROLE = "baseline"
_SAFE_TRIES = 3  # since a safe search cannot start without it, and sensors do drop out
_WAITING = (TrialState.ADDED, TrialState.RETURNED)


@dataclass
class _Progress:
    about: str  # all that could make the baseline worth another look
    trial: int = 0  # the latest that was queued for it
    tries: int = 0
    settled: bool = False


def attend(study: Study, asking: bool) -> TrialRow | None:
    """Its trial, if that waits for a worker. That is only made for an ask, since a result may be
    imported until then."""
    if not study.definition.baseline:
        return None
    kept = study.kept(_ROLE)
    progress, about = _Progress(**kept) if kept else _Progress(""), _about(study)
    if progress.settled and progress.about == about:
        return None
    own = study.transaction.trials(study.row.id, [progress.trial]).get(progress.trial)
    if progress.about != about:
        if own and own.state in _WAITING and not study.revision.are_baseline([own])[0]:
            study.turn_away(own, "the baseline has been amended")
            study.save()
        progress, own = _Progress(about), None
    trials = [own] if own else []
    if not own or own.state > TrialState.RUNNING:
        trials += _trials_of(study)
    trial = _next(study, progress, trials, asking)
    if asdict(progress) != kept:
        study.keep(_ROLE, asdict(progress))
    return trial


def design_id(study: Study) -> int | None:
    """None until some trial is of it."""
    if not study.definition.baseline:
        return None
    designs = study.transaction.designs(study.row.id, design_keys(study.revision.baseline[1]))
    return next((design.id for design in designs.values()), None)


def _trials_of(study: Study) -> list[TrialRow]:
    """Our own, at the last level."""
    number = design_id(study)
    found = study.transaction.trials_of_designs(study.row.id, [number] if number else [])
    return [t for t in found if t.level == study.revision.levels.last and not t.source]


def _next(
    study: Study, progress: _Progress, trials: list[TrialRow], asking: bool
) -> TrialRow | None:
    safe, states = bool(study.definition.task.safe), {trial.state for trial in trials}
    if safe and (breach := breaches.among(study, trials)):
        study.row.stopped, progress.settled = True, True
        study.row.note = (
            f"stopped, because the baseline breaks a safe limit: {breach}. Make the rig safe; "
            "correct that result, or amend the baseline or the limit; and resume the study"
        )
        study.save()
    elif TrialState.COMPLETED in states:
        progress.settled = True
    elif pending := [trial for trial in trials if trial.state <= TrialState.RUNNING]:
        progress.trial = pending[0].id
        return None if pending[0].state == TrialState.RUNNING else pending[0]
    elif progress.tries and TrialState.PARTIAL in states:
        return None  # the rest of its result is still to come
    elif progress.tries >= (_SAFE_TRIES if safe else 1):
        progress.settled = not safe  # it may yet be retried, and its result has to be looked at
    elif asking:
        blob, row = study.revision.baseline
        [trial] = study.new_trials(
            row, TrialState.ADDED, [study.revision.levels.last], None, [blob]
        )
        trial.outside = not study.definition.space.contains(row)[0]
        study.transaction.update([trial])
        study.save()
        progress.trial, progress.tries = trial.id, progress.tries + 1
        return trial
    return None


def _about(study: Study) -> str:
    definition = study.definition
    limits = [(each.name, each.min, each.max) for each in definition.constraints if each.safe]
    known = study.revision.baseline[1].tolist(), list(definition.required), limits
    return json.dumps([*known, study.revision.levels.last, study.row.sources])
