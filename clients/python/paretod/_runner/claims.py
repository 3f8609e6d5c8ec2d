"""The trials that a run answers for, from when it takes them until the server has them back."""

import logging
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from paretod._errors import BadContext, Error, NotFound
from paretod._records import Trial
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Record, result_of
from paretod._runner.faults import clashes
from paretod._runner.faults.outcomes import Finished
from paretod._runner.launchers.watch import Watch
from paretod._runner.outbox import Outbox
from paretod._runner.simulator.progress_file import Follower
from paretod._runner.supervisor import states
from paretod._transport.link import Link

_RESERVED_SECONDS = 7 * 86_400.0  # for trials whose simulators are left running
_LEASE = "lease"  # the note of a lease that is later than the intent's

log = logging.getLogger("paretod")


@dataclass
class _Claim:
    lease: str
    attempt: Attempt | None = None


class Claims:
    """A record is removed only once the server has heard, so a kill at any point loses nothing.

    A result is always told under its intent's lease, so telling it twice counts once.
    """

    def __init__(
        self, study: Link, folder: Path, outbox: Outbox, report: Callable[[Finished], None]
    ) -> None:
        self._study, self._folder, self._outbox, self._report = study, folder, outbox, report
        self._lock = threading.Lock()
        self._claims: dict[int, _Claim] = {}

    @property
    def attempts(self) -> list[Attempt]:
        """Less any that another runner has taken over."""
        with self._lock:
            attempts = [claim.attempt for claim in self._claims.values() if claim.attempt]
        return [attempt for attempt in attempts if not attempt.record.is_anothers()]

    def adopt(self, watch: Watch, alone: bool) -> list[Attempt]:
        """Take over what runners that have gone left behind. `alone` says that all have gone."""
        records = [each for each in self._others() if each.trial not in self._claims]
        if not (attempts := taken_over(each for each in records if alone or each.is_orphan())):
            return []
        trials = {t.id: t for t in self._study.trials(ids=[each.trial.id for each in attempts])}
        unwanted = []
        for attempt in attempts:
            wanted = _is_wanted(attempt, trials.get(attempt.trial.id))
            if not (wanted and self._claim(attempt.trial.id, lease_of(attempt), attempt)):
                unwanted.append(attempt)
        watch.cancel(unwanted)
        self._release([_Claim(lease_of(attempt), attempt) for attempt in unwanted])
        adopted = [attempt for attempt in attempts if attempt not in unwanted]
        leases = {attempt.trial.id: lease_of(attempt) for attempt in adopted}
        self._study.renew(leases, self._study.status().lease_seconds)
        return adopted

    def take(self, trials: Sequence[Trial]) -> list[Trial | Attempt]:
        """What there is to do for trials that were handed out. One whose lease had lapsed may have
        an attempt already, of this run or of another in the same folder."""
        work: list[Trial | Attempt] = []
        records = self._others()
        for trial in trials:
            if self._claim(trial.id, trial.lease):
                its = [record for record in records if record.trial == trial.id]
                found = taken_over((record for record in its if record.state()), insisting=True)
                self._claims[trial.id].attempt = found[0] if found else None
                work.append(found[0] if found else trial)
            if claim := self._claims.get(trial.id):
                claim.lease = trial.lease
                if claim.attempt:
                    claim.attempt.record.note(_LEASE, trial.lease)
        return work

    def attach(self, attempt: Attempt) -> None:
        self._claims[attempt.trial.id].attempt = attempt

    def forget(self, trial_ids: Iterable[int]) -> list[_Claim]:
        with self._lock:
            known = [trial_id for trial_id in trial_ids if trial_id in self._claims]
            self._study.let_go(known)
            return [self._claims.pop(trial_id) for trial_id in known]

    def tell(self, finished: Sequence[Finished]) -> None:
        """Raises a Clash, once all are told, if the server has found one."""
        kept, clash = [(each, self._outbox.keep(*each)) for each in finished], None
        try:
            for (attempt, outcome), letter in kept:
                try:
                    receipt = self._outbox.deliver(*letter)
                except BadContext as refusal:
                    self.hand_back([attempt.trial.id])
                    clash = clash if attempt.adopted else clashes.Clash(attempt, str(refusal))
                    continue
                self.forget([attempt.trial.id])
                attempt.record.remove()
                if receipt and clashes.taken_back(self._study, receipt, outcome, attempt.directory):
                    clash = clash if attempt.adopted else clashes.Clash(attempt, receipt.reason)
                    continue
                if receipt and receipt.state == "failed":
                    outcome = replace(outcome, failure=outcome.failure or receipt.reason)
                self._report((attempt, outcome))
        except BaseException:
            self.forget(attempt.trial.id for attempt, _ in finished)
            raise
        if clash:
            raise clash

    def report(self, attempt: Attempt, follower: Follower, ended: bool = False) -> bool:
        """Pass on an attempt's progress, and say whether its trial is stopped."""
        claim = self._claims.get(attempt.trial.id)
        lease = claim.lease if claim else attempt.trial.lease
        follower.report(self._study, attempt.trial.id, lease, ended)
        return bool(follower.stopped)

    def hand_back(self, trial_ids: Iterable[int]) -> None:
        self._release(self.forget(trial_ids))

    def close(self, leaving: bool) -> int:
        """Hand back what is unanswered; but if `leaving`, reserve for the next run the trials that
        have attempts, and say how many they are."""
        left = {each.trial.id: each for each in self.attempts if leaving and each.record.state()}
        leases = {trial_id: self._claims[trial_id].lease for trial_id in left}
        with suppress(Error):
            self.hand_back(self._claims.keys() - left.keys())
            if left and (seconds := self._study.status().lease_seconds):
                self._study.renew(leases, max(seconds, _RESERVED_SECONDS))
        for attempt in left.values():
            attempt.record.give_up()
        return len(left)

    def _claim(self, trial_id: int, lease: str, attempt: Attempt | None = None) -> bool:
        with self._lock:
            return self._claims.setdefault(trial_id, new := _Claim(lease, attempt)) is new

    def _release(self, claims: Sequence[_Claim]) -> None:
        # The trial may be out again before the reply comes, so nothing may be left to adopt.
        records = [claim.attempt.record for claim in claims if claim.attempt]
        records = [record for record in records if not record.is_anothers()]
        for record in records:
            record.annul()
        if claims:
            with suppress(NotFound):
                self._study.call("Release", leases=[claim.lease for claim in claims])
        for record in records:
            record.remove()

    def _others(self) -> list[Record]:
        records = Record.all_in(self._folder)
        return [each for each in records if each.is_of(self._study.uid) and not each.is_mine()]


def taken_over(records: Iterable[Record], insisting: bool = False) -> list[Attempt]:
    """The attempts of those that this process now owns, first those that have a result.

    If `insisting`, one is taken even from a runner that has only just taken it.
    """
    attempts = []
    for record in records:
        if any(record.take_over() for _ in range(3 if insisting else 1)):
            if intent := record.intent():
                attempts.append(Attempt(record, intent))
                continue
            if record.state() not in ("", states.TICKET):
                log.warning("%s is damaged, so trial %d has to go again", record.path, record.trial)
            record.remove()
    return sorted(attempts, key=lambda attempt: not result_of(attempt.record.state()))


def lease_of(attempt: Attempt) -> str:
    return attempt.record.noted(_LEASE) or attempt.trial.lease


def _is_wanted(attempt: Attempt, trial: Trial | None) -> bool:
    """A result is, unless it has been told. A simulation is, unless its trial has a result."""
    if not (state := attempt.record.state()) or not trial:
        return False
    if trial.state in ("running", "queued", "abandoned"):
        return True
    return bool(result_of(state)) and Path(trial.folder).name != attempt.directory.name
