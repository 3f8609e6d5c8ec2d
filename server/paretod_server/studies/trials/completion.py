"""Has the former front evaluated again, once it lacks a new output or the simulator has changed.

Each design gets a new trial, which costs budget and leaves the old result as it is. That trial is
made only when it is asked for, since the output may yet be told, or read from kept files.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies.study import Study

_ROLE = "completion"  # under which the backlog is kept beside the optimisers' states


@dataclass
class _Backlog:
    waiting: list[int] = field(default_factory=list)  # trials whose results will not do, in order
    under_way: list[list[int]] = field(default_factory=list)  # one of those, and its new one


def schedule(study: Study, trial_ids: Sequence[int]) -> None:
    """For trials that an amendment is about to make partial, or that have become a source."""
    if trial_ids:
        backlog = _load(study) or _Backlog()
        left = study.transaction.trials(study.row.id, backlog.waiting)
        backlog.waiting = [i for i in backlog.waiting if _will_not_do(left[i])]
        backlog.waiting += trial_ids
        _save(study, backlog)


def queue(study: Study, count: int) -> None:
    """Plan enough of them for `count` trials to be ready, as far as the budget goes."""
    row = study.row
    possible = row.restarted_after and (row.partial or row.returned or row.sources)
    task = study.definition.task
    # What was safe need not be so under a new simulator or a new limit, so that search goes alone.
    if task.safe or not (possible and (backlog := _load(study))):
        return
    # A guarded search works its way to what was added, and drops what was planned.
    state = TrialState.ADDED if task.guard else TrialState.PLANNED
    _follow_up(study, backlog)
    while backlog.waiting and (wanted := min(count - study.ready, study.room)) > 0:
        ids, backlog.waiting = backlog.waiting[:wanted], backlog.waiting[wanted:]
        found = study.transaction.trials(row.id, ids)
        if old := _still_lacking(study, [found[i] for i in ids]):
            levels = [study.revision.levels.last] * len(old)
            new = study.new_trials(study.revision.placed(old)[0], state, levels)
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


def _will_not_do(trial: TrialRow) -> bool:
    return trial.state == (TrialState.COMPLETED if trial.source else TrialState.PARTIAL)


def _still_lacking(study: Study, trials: Sequence[TrialRow]) -> list[TrialRow]:
    """One for each design that has no whole result, and none on the way."""
    lacking = {t.design_id: t for t in trials if _will_not_do(t) and not t.outside}
    served = {t.design_id for t in _of_designs(study, trials) if t.state <= TrialState.COMPLETED}
    return [trial for design, trial in lacking.items() if design not in served]


def _of_designs(study: Study, trials: Sequence[TrialRow]) -> list[TrialRow]:
    """All our own trials of their designs at the last level."""
    found = study.transaction.trials_of_designs(study.row.id, [t.design_id for t in trials])
    return [
        trial for trial in found if trial.level == study.revision.levels.last and not trial.source
    ]


def _load(study: Study) -> _Backlog | None:
    return _Backlog(**kept) if (kept := study.kept(_ROLE)) else None


def _save(study: Study, backlog: _Backlog) -> None:
    study.keep(_ROLE, asdict(backlog) if backlog.waiting or backlog.under_way else None)
