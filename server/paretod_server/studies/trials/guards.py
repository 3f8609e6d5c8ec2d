"""Which queued trials an ask may have, under `safe`, `max_move` and `per_batch`.

The search plans for one ask, within what is left of its reach. But every trial is judged again as
it is handed out, so the last two hold whatever was queued, and whenever.
"""

from dataclasses import dataclass, field

from paretod_server.arrays import Floats
from paretod_server.space.reach import Reach
from paretod_server.storage.rows import ResultRow, TrialRow, TrialState
from paretod_server.studies.positions import Position
from paretod_server.studies.study import Study
from paretod_server.studies.trials import breaches
from paretod_server.studies.values.contexts import Context

_QUEUED = (TrialState.RETURNED, TrialState.ADDED, TrialState.PLANNED)


@dataclass
class Offer:
    reach: Reach  # of any further design for this ask
    position: Position | None  # with `max_move`
    trials: list[TrialRow] = field(default_factory=list)
    passed_over: list[TrialRow] = field(default_factory=list)
    destination: Floats | None = None  # a design that a user wants, and that is too far to move to
    closed: bool = False  # nothing more can join these trials


def offer(study: Study, worker: str, count: int) -> Offer:
    """It changes nothing."""
    definition, row = study.definition, study.row
    position = Position.of(study, worker) if definition.task.gentle else None
    first = position.reach(study) if position else Reach.everywhere(definition.space)
    found, unspent = Offer(first, position), row.budget - row.spent
    queued = [trial for state in _QUEUED for trial in study.transaction.trials_in(row.id, state)]
    rows = study.revision.designs.rows([trial.row for trial in queued])
    today = study.revision.are_baseline(queued)
    for i in sorted(range(len(queued)), key=lambda i: not today[i]):
        trial, charged = queued[i], queued[i].state != TrialState.RETURNED
        if len(found.trials) == count or found.closed or (charged and unspent <= 0):
            continue
        if found.reach.contains(rows[[i]])[0]:
            found.trials.append(trial)
            found.reach, unspent = found.reach.beside(rows[i]), unspent - charged
            # A safe search waits to hear that its start is safe.
            alone = bool(today[i] and definition.task.safe and trial.state != TrialState.PLANNED)
            found.closed = alone or not found.reach.space
            continue
        found.passed_over.append(trial)
        if (
            found.destination is None
            and not first.contains(rows[[i]])[0]
            and _is_wanted(study, trial)
        ):
            found.destination = rows[i]
    return found


def settled_offer(study: Study, worker: str, count: int, context: Context) -> Offer:
    """After giving up what is no longer known to be safe, and what nobody is going to reach."""
    if study.definition.task.safe:
        _give_up_doubtful(study, context)
    while (found := offer(study, worker, count)).passed_over:
        stuck = not (found.trials or study.plannable)
        planned = [trial for trial in found.passed_over if trial.state == TrialState.PLANNED]
        if stale := [trial for trial in planned if stuck or trial.worker in ("", worker)]:
            study.drop_planned(stale)
        elif stuck and not study.row.running:
            # A design that lapsed is the search's own, so that goes before one that a user wants.
            last = min(reversed(found.passed_over), key=lambda trial: _is_wanted(study, trial))
            study.turn_away(last, "no worker came within max_move of it while the search lasted")
        else:
            break
        study.save()
    return found


def _is_wanted(study: Study, trial: TrialRow) -> bool:
    """Whether a user has added or retried it."""
    if trial.state != TrialState.RETURNED:
        return trial.state == TrialState.ADDED
    return trial.lease_seconds is None and bool(
        study.transaction.results_of_trials(study.row.id, [trial.id])
    )


def drop_doubtful_plans(study: Study) -> None:
    """Those of a safe search, if something has gone wrong that it did not know of."""
    row, transaction = study.row, study.transaction
    if row.planned and study.definition.task.safe:
        seen = transaction.optimizer(row).observed
        since = transaction.standing_results(row.id, seen, row.sequence, row.sequence)
        if row.last_retired > seen or _alarming(study, since):
            study.drop_planned()
            study.save()


def _give_up_doubtful(study: Study, context: Context) -> None:
    """The search vouched for a design by what it knew then, and for that context alone."""
    row, transaction = study.row, study.transaction
    drop_doubtful_plans(study)
    returned = transaction.trials_in(row.id, TrialState.RETURNED) if row.returned else []
    results = (
        transaction.standing_results(row.id, 0, row.sequence, row.sequence) if returned else []
    )
    for trial, today in zip(returned, study.revision.are_baseline(returned), strict=True):
        handed = trial.started_at or 0
        if not (today or _is_wanted(study, trial)) and (
            study.definition.drift
            or handed <= row.amended_at
            or study.revision.contexts.of_lease(trial, 0) != context
            or _alarming(study, [result for result in results if result.told_at >= handed])
        ):
            study.turn_away(trial, "it came back unevaluated, and may no longer be safe")
            study.save()


def _alarming(study: Study, results: list[ResultRow]) -> bool:
    return any(not result.outputs for result in results) or bool(breaches.of(study, results))
