"""One study within one transaction: its counters, and the bookkeeping that all changes share."""

import hashlib
import json
import zlib
from collections.abc import Sequence
from enum import Enum, auto
from itertools import repeat
from typing import Any

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.errors import Invalid, NotFound, WrongState, check_name, listing, suggestion
from paretod_server.observations import UNTAGGED
from paretod_server.space.parameters import Value
from paretod_server.storage.rows import (
    DesignRow,
    OptimizerRow,
    StudyRow,
    TrialRow,
    TrialState,
    pack_each,
)
from paretod_server.storage.transaction import Transaction
from paretod_server.studies import life, limits
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.life import Event
from paretod_server.studies.values.contexts import Context, text_of
from paretod_server.studies.values.revision import Revision
from paretod_server.task import ROUNDING

_COUNTERS = [state.name.lower() for state in TrialState]
_RUNNING = int(TrialState.RUNNING)
_MOST_CACHED = 256
_revisions: dict[str, Revision] = {}  # by cache key


class StudyState(Enum):
    ACTIVE = auto()
    STOPPED = auto()
    BUDGET_SPENT = auto()
    EXHAUSTED = auto()


class Study:
    """Changes gather here, and `save` writes them."""

    def __init__(self, transaction: Transaction, row: StudyRow) -> None:
        self.transaction, self.row = transaction, row
        if (revision := _revisions.get(row.cache_key)) is None:
            if len(_revisions) >= _MOST_CACHED:
                _revisions.clear()
            revision = _revisions[row.cache_key] = Revision.of(transaction.revision(row))
        self.revision = revision
        self._changed: dict[int, TrialRow] = {}

    @property
    def definition(self) -> Definition:
        return self.revision.definition

    @classmethod
    def open(cls, transaction: Transaction, name: str, lock: bool = False) -> "Study":
        check_name("study", name)
        if row := transaction.study(name, lock):
            return cls(transaction, row)
        names = [other.name for other in transaction.studies(after=0, limit=200)]
        raise NotFound(f"study: there is no study named {name!r}; {suggestion(name, names)}")

    @property
    def state(self) -> StudyState:
        row = self.row
        if row.stopped:
            return StudyState.STOPPED
        # A trial that is out may yet come back, so workers should stay until it is answered.
        if not row.running and not row.returned:
            if row.spent >= row.budget and not self.ready:
                return StudyState.BUDGET_SPENT
            if row.exhausted and not row.planned and not row.added:
                return StudyState.EXHAUSTED
        return StudyState.ACTIVE

    @property
    def note(self) -> str:
        """What was last said of the search, and what stays true of it."""
        notes = [self.row.note]
        if tails := self.definition.unsearched_tails:
            notes.append(
                f"{self.definition.chosen} cannot search for a tail, so the mean of "
                f'{", ".join(tails)} is searched; to change that, amend the algorithm to "racing"'
            )
        if self.sources and not self.definition.takes_sources:
            notes.append(
                f"{self.definition.chosen} has no model of each output, so it leaves out the "
                f"results of {listing(self.sources)}"
            )
        return "; ".join(filter(None, notes))

    @property
    def sources(self) -> list[str]:
        return self.row.sources.split("\n") if self.row.sources else []

    def admit_source(self, name: str, field: str = "") -> None:
        """One that no `field` has named is a version of the simulator, and is never refused."""
        if name not in self.sources:
            if field:
                check_name(field, name)
                limits.check(field, len(self.sources) + 1, 1, limits.SOURCES, "a count of sources")
            self.row.sources = "\n".join([*self.sources, name])

    def context(self, given: Context) -> dict[str, Value]:
        """A user's, over the latest that is known."""
        contexts = self.revision.contexts
        contexts.check(given, "context")
        return contexts.values(text_of({**contexts.values(self.row.context), **given}))

    @property
    def ready(self) -> int:
        """How many trials could be handed out now."""
        row = self.row
        if self.definition.fidelity:
            return row.returned + row.queue_paid
        return row.returned + min(row.added + row.planned, row.budget - row.spent)

    @property
    def cost(self) -> float:
        """The budget that has been handed out."""
        return self.row.spent - self.row.rounding

    @property
    def funds(self) -> float:
        """The budget that no trial has claimed."""
        row = self.row
        queued = row.queue_cost if self.definition.fidelity else row.added + row.planned
        return max(0.0, row.budget - row.spent + row.rounding - queued)

    @property
    def room(self) -> int:
        """How many evaluations of the last level that pays for."""
        return int(self.funds + ROUNDING)

    @property
    def level_counts(self) -> dict[str, int]:
        """How many trials hold a place in the budget, for each of the definition's levels."""
        counts, levels = json.loads(self.row.level_counts), self.revision.levels
        numbers = levels.numbers if self.definition.fidelity else ()
        return {levels.names[number]: counts.get(str(number), 0) for number in numbers}

    @property
    def plannable(self) -> bool:
        """Whether the optimiser might propose something now."""
        row = self.row
        return self.room > 0 and not (row.stopped or row.exhausted or row.idle_at == row.sequence)

    def advance(self) -> int:
        """Number a change that the optimiser or the front must hear of."""
        self.row.sequence += 1
        return self.row.sequence

    def seed_of(self, trial: TrialRow) -> int:
        digest = hashlib.blake2b(f"{self.definition.seed} {trial.id}".encode(), digest_size=8)
        return 1 + int.from_bytes(digest.digest()) % (2**31 - 1)

    def lease_text(self, trial: TrialRow, lease: int) -> str:
        """The uid keeps a result from reaching a later study of the same name, and the stamp from
        reaching another design that has got its trial's id, as after a restore from a backup."""
        stamp = f"-{trial.stamp}" if trial.stamp else ""
        return f"{self.row.uid}-{trial.id}-{lease}{stamp}" if lease else ""

    def parse_lease(self, text: str, where: str) -> tuple[int, int]:
        """The trial's id and the lease's number."""
        uid, *numbers = text.split("-")
        if len(numbers) not in (2, 3) or not all(n.isdecimal() and len(n) < 10 for n in numbers):
            raise Invalid(f"{where}: {text[:80]!r} is no lease; send the trial's own, unchanged")
        if uid != self.row.uid:
            raise NotFound(
                f"{where}: {text[:80]!r} belongs to another study, or to a deleted one that was "
                f"also named {self.row.name!r}; add its result as an earlier one instead"
            )
        return int(numbers[0]), int(numbers[1])

    def lease_number(self, trial: TrialRow, text: str, where: str) -> int:
        """Which of the trial's leases an answer came under; 0 if it does not say."""
        if not trial.lease:
            raise WrongState(
                f"{where}trial_id: trial {trial.id} was never handed out; "
                "ask for it first, or add the result as an earlier one"
            )
        if not text:
            return 0
        if text == self.lease_text(trial, trial.lease):
            return trial.lease
        trial_id, lease = self.parse_lease(text, f"{where}lease")
        if trial_id != trial.id or not 1 <= lease <= trial.lease:
            raise Invalid(
                f"{where}lease: {text!r} is no lease of trial {trial.id}; "
                "send the one that came with the trial"
            )
        if text != self.lease_text(trial, lease):
            raise WrongState(
                f"{where}lease: {text!r} is for another design than trial {trial.id} has now, "
                "as after a restore from a backup; add its result as an earlier one instead"
            )
        return lease

    def existing(self, trials: dict[int, TrialRow], trial_id: int, where: str) -> TrialRow:
        trial = trials.get(trial_id)
        if trial is None or trial.state == TrialState.PLANNED:
            raise NotFound(
                f"{where}: study {self.row.name!r} has no trial {trial_id}; use an id from ask"
            )
        return trial

    def new_trials(
        self,
        rows: Floats,
        state: TrialState,
        levels: Sequence[int],
        tags: Sequence[int] | None = None,
        blobs: Sequence[bytes] | None = None,
        context: str = "",
        worker: str = "",
    ) -> list[TrialRow]:
        study, number = self.row.id, int(state)
        stored = self.revision.designs.blobs(rows) if blobs is None else blobs
        labelled = zip(
            self.assign_designs(rows), tags or repeat(UNTAGGED), stored, levels, strict=False
        )
        trials = [
            TrialRow(study, trial, *place, tag, blob, number, stamp=_stamp(blob), level=level)
            for trial, (place, tag, blob, level) in enumerate(labelled, self.row.last_trial + 1)
        ]
        for trial in trials if context or worker else ():
            trial.context, trial.worker = context, worker
        self.row.last_trial += len(trials)
        self._count(state, len(trials))
        self.transaction.insert(trials)
        return trials

    def assign_designs(self, rows: Floats) -> list[tuple[int, int]]:
        """Count one more trial for each row's design: the design's id, and the replicate."""
        keys = design_keys(rows)
        designs = self.transaction.designs(self.row.id, keys)
        known, new, places = list(designs.values()), [], []
        for key in keys:
            if key not in designs:
                self.row.last_design += 1
                designs[key] = DesignRow(self.row.id, key, self.row.last_design, trials=0)
                new.append(designs[key])
            places.append((designs[key].id, designs[key].trials))
            designs[key].trials += 1
        self.transaction.insert(new)
        self.transaction.update(known)
        return places

    def kept(self, role: str) -> Any:
        """What `keep` has put beside the optimisers' states, or None."""
        found = self.transaction.optimizer_in_role(self.row.id, role)
        return json.loads(found.snapshot) if found and found.snapshot else None

    def keep(self, role: str, content: Any) -> None:
        kept = OptimizerRow(self.row.id, role, "", 0, json.dumps(content))
        self.transaction.delete([kept])
        self.transaction.insert([kept] * (content is not None))

    def drop_planned(self, some: Sequence[TrialRow] = ()) -> None:
        """Forget the optimiser's look-ahead, which nobody has seen: some of it, or else all."""
        planned = some or self.transaction.trials_in(self.row.id, TrialState.PLANNED)
        keys = design_keys(self.revision.designs.rows([trial.row for trial in planned]))
        designs = self.transaction.designs(self.row.id, keys)
        for key in keys:
            designs[key].trials -= 1
        self.transaction.update([design for design in designs.values() if design.trials])
        self.transaction.delete([design for design in designs.values() if not design.trials])
        self.transaction.delete(planned)
        self.row.planned -= len(planned)

    def charge(self, trial: TrialRow) -> None:
        """Give a trial its place in the budget, at what its level costs now."""
        trial.cost = self.revision.levels.cost(trial.level) if self.definition.fidelity else 1.0
        self._spend(trial, 1)

    def move(self, trial: TrialRow, event: Event, by_values: TrialState | None = None) -> None:
        """Give a trial its next state, and have `save` write its progress as it then is."""
        self.recount(trial, event, by_values)
        if trial.state != _RUNNING:
            trial.expires_at = None
        self._changed[trial.id] = trial

    def recount(self, trial: TrialRow, event: Event, by_values: TrialState | None) -> None:
        """Likewise, for a caller that writes the trial itself."""
        state = life.next_state(event, trial, by_values)
        self._count(trial.state, -1)
        if trial.seconds_saved:
            self.row.seconds_saved -= trial.seconds_saved
            trial.seconds_saved = 0.0
        trial.state = int(state)
        self._count(trial.state, 1)

    def hand_back(self, trial: TrialRow) -> None:
        """Queue a trial that has been out, unless an amendment has since ruled its design out."""
        self.move(trial, Event.HAND_BACK)
        if self.is_ruled_out(trial):
            self.turn_away(trial)

    def is_ruled_out(self, trial: TrialRow) -> bool:
        """Only the baseline is evaluated outside the space."""
        return bool(trial.outside) and not (
            trial.level == self.revision.levels.last and self.revision.are_baseline([trial])[0]
        )

    def turn_away(self, trial: TrialRow, reason: str = "") -> None:
        """Give up a queued trial at no cost: without a reason, one that lies outside the space. A
        worker that has only gone silent may still bring its result."""
        if trial.state == TrialState.RETURNED and not trial.uncharged:
            self._spend(trial, -1)
        trial.uncharged = True
        trial.reason = reason or (
            "an amendment dropped its fidelity level"
            if self.revision.levels.is_dropped(trial.level)
            else "an amendment put its design outside the search space"
        )
        silent = trial.lease_seconds is not None
        self.move(trial, Event.ABANDON if silent else Event.TURN_AWAY)
        self.advance()

    def save(self) -> None:
        self.transaction.update_progress(list(self._changed.values()))
        if self.definition.fidelity:
            self._price_queue()
        self.transaction.update([self.row])
        self._changed.clear()

    def _spend(self, trial: TrialRow, count: int) -> None:
        row = self.row
        if trial.cost == 1:
            row.spent += count
        else:
            row.rounding -= count * trial.cost
            whole = int((row.rounding + ROUNDING) // 1)
            row.spent, row.rounding = row.spent - whole, row.rounding - whole
        if len(self.revision.columns.levels) > 1:
            counts, level = json.loads(row.level_counts), str(trial.level)
            row.level_counts = json.dumps(counts | {level: counts.get(level, 0) + count})

    def _price_queue(self) -> None:
        row, levels = self.row, self.revision.levels
        costs = [
            levels.cost(trial.level)
            for state, count in ((TrialState.ADDED, row.added), (TrialState.PLANNED, row.planned))
            if count
            for trial in self.transaction.trials_in(row.id, state)
        ]
        left = row.budget - row.spent + row.rounding + ROUNDING
        row.queue_cost, row.queue_paid = float(sum(costs)), int(np.sum(np.cumsum(costs) <= left))

    def _count(self, state: int, change: int) -> None:
        row, counter = self.row, _COUNTERS[state]
        setattr(row, counter, getattr(row, counter) + change)


def design_keys(rows: Floats) -> list[bytes]:
    """Equal exactly for equal rows. Adding 0 turns -0 into 0."""
    blobs = pack_each(np.where(np.isnan(rows), np.inf, rows + 0.0))
    return [hashlib.blake2b(blob, digest_size=16).digest() for blob in blobs]


def _stamp(blob: bytes) -> int:
    return 1 + zlib.crc32(blob) % 999_999_998


def request_key(call: str, request_id: str) -> str:
    if len(request_id) > limits.REQUEST_ID or not request_id.isprintable():
        raise Invalid(
            f"request_id: needs at most {limits.REQUEST_ID} printable characters, such as a UUID, "
            f"got {request_id[:80]!r}"
        )
    return f"{call} {request_id}"
