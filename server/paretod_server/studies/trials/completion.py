"""Has the former front evaluated again, once an amendment needs an output that it lacks.

Each design gets a new trial, which costs budget and leaves the old result as it is. That trial is
made only when it is asked for, since the output may yet be told, or read from kept files.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from paretod_server.storage.rows import OptimizerRow, TrialRow, TrialState
from paretod_server.studies.study import Study

_ROLE = "completion"  # under which the agenda is kept beside the optimisers' states


@dataclass
class _Agenda:
    waiting: list[int] = field(default_factory=list)  # partial trials, in order
    under_way: list[list[int]] = field(default_factory=list)  # a partial trial, and its new one


def schedule(study: Study, trial_ids: Sequence[int]) -> None:
    """Call it before the amendment that makes these trials partial."""
    if trial_ids:
        agenda = _load(study) or _Agenda()
        left = study.transaction.trials(study.row.id, agenda.waiting)
        agenda.waiting = [i for i in agenda.waiting if left[i].state == TrialState.PARTIAL]
        agenda.waiting += trial_ids
        _save(study, agenda)


def queue(study: Study, count: int) -> None:
    """Plan enough of them for `count` trials to be ready, as far as the budget goes."""
    row = study.row
    if not (row.restarted_after and (row.partial or row.returned) and (agenda := _load(study))):
        return
    _follow_up(study, agenda)
    while agenda.waiting and (wanted := min(count - study.ready, study.room)) > 0:
        ids, agenda.waiting = agenda.waiting[:wanted], agenda.waiting[wanted:]
        found = study.transaction.trials(row.id, ids)
        if old := _still_lacking(study, [found[i] for i in ids]):
            levels = [study.revision.levels.last] * len(old)
            new = study.new_trials(study.revision.placed(old)[0], TrialState.PLANNED, levels)
            agenda.under_way += [[a.id, b.id] for a, b in zip(old, new, strict=True)]
            study.save()
    _save(study, agenda)


def _follow_up(study: Study, agenda: _Agenda) -> None:
    """Give up a new trial that has come back unevaluated, if its design is whole by now."""
    pairs, agenda.under_way = agenda.under_way, []
    ids = [new for _, new in pairs]
    trials = study.transaction.trials(study.row.id, ids)
    answered = {r.trial_id for r in study.transaction.results_of_trials(study.row.id, ids)}
    for old, new in pairs:
        if new not in trials:  # a later amendment dropped what was planned
            agenda.waiting.insert(0, old)
        elif new not in answered and trials[new].state != TrialState.WITHDRAWN:
            agenda.under_way.append([old, new])
    back = [trials[new] for _, new in agenda.under_way if trials[new].state == TrialState.RETURNED]
    whole = {t.design_id: t for t in _of_designs(study, back) if t.state == TrialState.COMPLETED}
    for trial in (trial for trial in back if trial.design_id in whole):
        study.turn_away(trial, f"trial {whole[trial.design_id].id} has every output by now")
        study.save()


def _still_lacking(study: Study, trials: Sequence[TrialRow]) -> list[TrialRow]:
    """One for each design that has no whole result, and none on the way."""
    partial = {t.design_id: t for t in trials if t.state == TrialState.PARTIAL and not t.outside}
    served = {t.design_id for t in _of_designs(study, trials) if t.state <= TrialState.COMPLETED}
    return [trial for design, trial in partial.items() if design not in served]


def _of_designs(study: Study, trials: Sequence[TrialRow]) -> list[TrialRow]:
    """All the trials of their designs at the last level."""
    found = study.transaction.trials_of_designs(study.row.id, [t.design_id for t in trials])
    return [trial for trial in found if trial.level == study.revision.levels.last]


def _load(study: Study) -> _Agenda | None:
    kept = study.transaction.optimizer_in_role(study.row.id, _ROLE)
    return _Agenda(**json.loads(kept.snapshot)) if kept and kept.snapshot else None


def _save(study: Study, agenda: _Agenda) -> None:
    kept = OptimizerRow(study.row.id, _ROLE, "", 0, json.dumps(asdict(agenda)))
    study.transaction.delete([kept])
    if agenda.waiting or agenda.under_way:
        study.transaction.insert([kept])
