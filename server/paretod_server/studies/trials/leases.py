"""Hands trials out, renews their leases, and takes them back."""

import json
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from paretod_server.errors import WrongState, listing
from paretod_server.storage.rows import LeasePeriod, TrialRow, TrialState
from paretod_server.studies import life, limits
from paretod_server.studies.life import Event
from paretod_server.studies.study import Study, request_key
from paretod_server.studies.trials import baseline, completion, guards
from paretod_server.studies.values.contexts import Context, text_of


@dataclass(frozen=True)
class Ask:
    count: int = 1
    request_id: str = ""
    worker: str = ""
    wait_seconds: float = 30.0
    lease_seconds: float | None = None
    levels: Sequence[str] = ()  # of fidelity, which the worker can evaluate
    context: Context = field(default_factory=dict)
    # Asks with a context take turns, and only the one whose turn it is may drop another's plan.
    has_turn: bool = False

    def __post_init__(self) -> None:
        limits.check("count", self.count, 1, limits.BATCH)
        limits.check("wait_seconds", self.wait_seconds, 0, float("inf"))
        if self.lease_seconds is not None:
            limits.check("lease_seconds", self.lease_seconds, 0, limits.LEASE_SECONDS)

    @property
    def name(self) -> str:
        """The worker's, as it is stored."""
        return limits.clipped(self.worker, 200)


@dataclass(frozen=True)
class Grant:
    study: Study
    trials: list[TrialRow]
    lease_seconds: float
    context: Context = field(default_factory=dict)  # the ask's, over the latest known


def hand_out(study: Study, ask: Ask, settle_for_fewer: bool) -> Grant:
    """Lease what is ready. If planning could fill the ask, lease nothing unless told to settle."""
    row, transaction, now = study.row, study.transaction, time.time()
    key = request_key("ask", ask.request_id)
    if ask.request_id and (answer := transaction.answer(row.id, key)):
        return _again(study, **json.loads(answer))
    if unknown := [each.name for each in study.definition.fidelity if each.name not in ask.levels]:
        raise WrongState(
            f"study {row.name!r} has fidelity levels that this worker was not started for: "
            f"{listing(unknown)}. Start one that evaluates each trial at its fidelity, and lists "
            "them in its asks as levels"
        )

    seconds = row.lease_seconds if ask.lease_seconds is None else ask.lease_seconds
    count = min(ask.count, study.definition.largest_batch)
    context = study.context(ask.context) if ask.context or study.definition.context else {}
    if ask.context and not ask.has_turn and row.context != text_of(context):
        row.context = text_of(context)
        study.save()
    if study.definition.context and row.planned:
        planned = transaction.trials_in(row.id, TrialState.PLANNED)
        if any(trial.context not in ("", text_of(context)) for trial in planned):
            if context and not ask.has_turn:
                return Grant(study, [], seconds, context)
            study.drop_planned()
            study.save()
    first = baseline.attend(study, asking=not row.stopped)
    if row.stopped:
        return Grant(study, [], seconds, context)
    completion.queue(study, count)
    worker, offer = ask.name, None
    if study.definition.task.guard:
        offer = guards.settled_offer(study, worker, count, context)
    ready = len(offer.trials) if offer else min(count, study.ready)
    may_grow = ready < count and study.plannable and not (offer and offer.closed)
    if not ready or (may_grow and not settle_for_fewer):
        return Grant(study, [], seconds, context)
    trials = offer.trials if offer else _in_order(study, ready, first)
    if not study.revision.designs.plain:
        _restate(study, [t for t in trials if t.state != TrialState.PLANNED and not t.outside])
    for trial in trials:
        if trial.state != TrialState.RETURNED:
            study.charge(trial)
        trial.lease += 1
        trial.lease_seconds, trial.worker, trial.started_at = seconds, worker, now
        _lease(study, trial, Event.HAND_OUT, now)
    if study.definition.context:
        for trial in trials:
            earlier = (trial.context.split("\n") + [""] * trial.lease)[: trial.lease - 1]
            trial.context = "\n".join([*earlier, text_of(context)])
        transaction.update(trials)
    if offer and offer.position:
        offer.position.save(study, trials, row.sequence)
    study.save()
    if ask.request_id:
        leases = [(trial.id, trial.lease) for trial in trials]
        transaction.keep_answer(row.id, key, json.dumps({"seconds": seconds, "leases": leases}))
    return Grant(study, trials, seconds)


def heartbeat(study: Study, leases: Sequence[str], seconds: float | None = None) -> list[str]:
    """Renew what can be, and return the rest. With `seconds`, that is their length from now on."""
    if seconds is not None:
        limits.check("lease_seconds", seconds, 0, limits.LEASE_SECONDS)
    now, renewed = time.time(), set()
    for text, trial in _live(study, leases):
        if trial.state == TrialState.RETURNED:
            trial.lapses -= 1  # the worker was only slow
        if seconds is not None:
            trial.lease_seconds = seconds
        _lease(study, trial, Event.RENEW, now)
        renewed.add(text)
    study.save()
    return [text for text in leases if text not in renewed]


def release(study: Study, leases: Sequence[str]) -> None:
    for _, trial in _live(study, leases):
        trial.lease_seconds = None
        study.hand_back(trial)
    study.save()


def lapse(study: Study, periods: Sequence[LeasePeriod]) -> list[int]:
    """Take back the trials whose leases are still in these periods, and say which they are."""
    ends = {
        period.trial_id: period.expires_at for period in periods if period.study_id == study.row.id
    }
    trials = study.transaction.trials(study.row.id, list(ends)).values()
    lapsed = [trial for trial in trials if trial.expires_at == ends[trial.id]]
    for trial in lapsed:
        trial.lapses += 1
        if trial.lapses < study.row.max_lapses:
            study.hand_back(trial)
        else:
            trial.reason = f"its lease lapsed {trial.lapses} times"
            study.move(trial, Event.ABANDON)
            study.advance()
    study.save()
    return [trial.id for trial in lapsed]


def _in_order(study: Study, count: int, first: TrialRow | None) -> list[TrialRow]:
    """The baseline's trial comes `first`, if the budget pays for it."""
    row, trials = study.row, list[TrialRow]()
    for state, waiting in (
        (TrialState.RETURNED, row.returned),
        (TrialState.ADDED, row.added),
        (TrialState.PLANNED, row.planned),
    ):
        if waiting and len(trials) < count:
            trials += study.transaction.trials_in(row.id, state, limit=count - len(trials))
    if first and row.spent < row.budget:
        return [first, *(trial for trial in trials if trial.id != first.id)][:count]
    return trials


def _restate(study: Study, trials: list[TrialRow]) -> None:
    """Store the designs of trials from before an amendment as they will now be evaluated."""
    designs = study.revision.designs
    for trial, blob in zip(
        trials, designs.blobs(designs.rows([t.row for t in trials])), strict=True
    ):
        trial.row = blob
    study.transaction.update(trials)


def _again(study: Study, seconds: float, leases: list[list[int]]) -> Grant:
    """What an ask was given before, under the same leases."""
    ids = [trial for trial, _ in leases]
    found = study.transaction.trials(study.row.id, ids)
    heartbeat(study, [study.lease_text(found[trial], lease) for trial, lease in leases])
    found = study.transaction.trials(study.row.id, ids)
    return Grant(study, [replace(found[trial], lease=lease) for trial, lease in leases], seconds)


def _live(study: Study, leases: Sequence[str]) -> Iterator[tuple[str, TrialRow]]:
    """The leases still in force."""
    limits.check("leases", len(leases), 0, limits.BATCH, "a count")
    parsed = [study.parse_lease(text, f"leases[{i}]") for i, text in enumerate(leases)]
    trials = study.transaction.trials(study.row.id, [trial for trial, _ in parsed])
    for text, (trial_id, _) in zip(leases, parsed, strict=True):
        trial = trials.get(trial_id)
        if (
            trial
            and text == study.lease_text(trial, trial.lease)
            and trial.lease_seconds is not None
            and life.applies(Event.RENEW, trial)
        ):
            yield text, trial


def _lease(study: Study, trial: TrialRow, event: Event, now: float) -> None:
    study.move(trial, event)
    trial.expires_at = now + trial.lease_seconds if trial.lease_seconds else None
