"""Has the former front evaluated again, once an amendment needs an output that it lacks.

Each design gets a new trial, which costs budget and leaves the old result as it is. That trial is
made only when it is asked for, since the output may yet be told, or read from kept files.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from paretod_server.storage.rows import OptimizerRow, TrialRow, TrialState
from paretod_server.studies.study import Study

_ROLE = "completion"  # under which the backlog is kept beside the optimisers' states


@dataclass
class _Backlog:
    waiting: list[int] = field(default_factory=list)  # partial trials, in order
    under_way: list[list[int]] = field(default_factory=list)  # a partial trial, and its new one


def schedule(study: Study, trial_ids: Sequence[int]) -> None:
    """Call it before the amendment that makes these trials partial."""
    if trial_ids:
        backlog = _load(study) or _Backlog()
        left = study.transaction.trials(study.row.id, backlog.waiting)
        backlog.waiting = [i for i in backlog.waiting if left[i].state == TrialState.PARTIAL]
        backlog.waiting += trial_ids
        _save(study, backlog)


def queue(study: Study, count: int) -> None:
    """Plan enough of them for `count` trials to be ready, as far as the budget goes."""
    row = study.row
    if not (row.restarted_after and (row.partial or row.returned) and (backlog := _load(study))):
        return
    _follow_up(study, backlog)
    while backlog.waiting and (wanted := min(count - study.ready, study.room)) > 0:
        ids, backlog.waiting = backlog.waiting[:wanted], backlog.waiting[wanted:]
        found = study.transaction.trials(row.id, ids)
        if old := _still_lacking(study, [found[i] for i in ids]):
            levels = [study.revision.levels.last] * len(old)
            new = study.new_trials(study.revision.placed(old)[0], TrialState.PLANNED, levels)
            backlog.under_way += [[a.id, b.id] for a, b in zip(old, new, strict=True)]
            study.save()
    _save(study, backlog)


def _follow_up(study: Study, backlog: _Backlog) -> None:
    """Give up a new trial that has come back unevaluated, if its design is whole by now."""
    pairs, backlog.under_way = backlog.under_way, []
    ids = [new for _, new in pairs]
    trials = study.transaction.trials(study.row.id, ids)
    answered = {r.trial_id for r in study.transaction.results_of_trials(study.row.id, ids)}
    for old, new in pairs:
        if new not in trials:  # a later amendment dropped what was planned
            backlog.waiting.insert(0, old)
        elif new not in answered and trials[new].state != TrialState.WITHDRAWN:
            backlog.under_way.append([old, new])
    back = [trials[new] for _, new in backlog.under_way if trials[new].state == TrialState.RETURNED]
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
    """All our own trials of their designs at the last level."""
    found = study.transaction.trials_of_designs(study.row.id, [t.design_id for t in trials])
    return [
        trial for trial in found if trial.level == study.revision.levels.last and not trial.source
    ]


def _load(study: Study) -> _Backlog | None:
    kept = study.transaction.optimizer_in_role(study.row.id, _ROLE)
    return _Backlog(**json.loads(kept.snapshot)) if kept and kept.snapshot else None


def _save(study: Study, backlog: _Backlog) -> None:
    kept = OptimizerRow(study.row.id, _ROLE, "", 0, json.dumps(asdict(backlog)))
    study.transaction.delete([kept])
    if backlog.waiting or backlog.under_way:
        study.transaction.insert([kept])
