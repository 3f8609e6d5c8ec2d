"""Decides whether a failure is the design's or the machine's, before any model hears of it.

A failure is held until the machine is seen to work after it. It is then told, if designs are known
to fail in that way. If they are not, or it came in a streak, one design of each kind of failure is
run again as a witness: it speaks for the others. A streak that goes on is an `Outage`, until a
design that has worked before works again.
"""

import bisect
import hashlib
import logging
import re
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from paretod._runner.attempts.attempt import Attempt
from paretod._runner.faults.known_behaviour import KnownBehaviour
from paretod._runner.faults.outage import Outage, OutageLog
from paretod._runner.faults.outcomes import Fault, Finished
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.result_files import STDOUT_FILE

# Failures in a row that raise doubt, and that stop the run even if they are all of known kinds.
# Fewer would spend more runs on tests, and more would keep a real region from the models longer.
_STREAK, _LONG_STREAK = 3, 8
# An attempt that runs this much longer than a failed one did has got past whatever stopped that.
_OUTLIVING_FACTOR, _OUTLIVING_SECONDS = 3, 10.0
# A design that keeps asking to be retried: when the machine is checked, and when it fails.
_RETRIES_BEFORE_CHECK, _MOST_STRIKES = 3, 5

log = logging.getLogger("paretod")


@dataclass
class Decision:
    tell: list[Finished] = field(default_factory=list)
    again: list[Attempt] = field(default_factory=list)  # whose trials are handed back


@dataclass
class _Failure:
    attempt: Attempt
    outcome: Outcome
    kind: str
    ended: float
    doubted: bool
    cleared: bool = False  # the machine has worked since

    @property
    def seconds(self) -> float:
        return self.ended - self.attempt.started


@dataclass
class _Witness:
    trial: int
    called: float
    came: bool = False  # or it may have gone to another machine


class Triage:
    """It does no more than decide, and is for one thread at a time."""

    def __init__(self, known: KnownBehaviour, clock: Callable[[], float] = time.monotonic) -> None:
        self._known, self._clock, self._outage_log = known, clock, OutageLog()
        self.outage: Outage | None = None
        self._held: list[_Failure] = []
        self._streak: list[_Failure] = []
        self._witnesses: dict[str, _Witness] = {}  # by kind
        self._earlier: dict[int, list[str]] = defaultdict(list)  # how each witness has failed
        self._retries, self._strikes = Counter[int](), Counter[int]()
        self._just_checked = False

    @property
    def held(self) -> list[Finished]:
        return [(each.attempt, each.outcome) for each in self._held]

    @property
    def gave_up(self) -> bool:
        """Whether a command that has never worked has had its chances."""
        return not self._known.has_worked and 0 < self._known.limit <= len(self._held)

    def launched(self, attempt: Attempt) -> None:
        for witness in self._witnesses.values():
            witness.came |= witness.trial == attempt.trial.id
        if self.outage and self.outage.at_start and attempt.started > self.outage.since:
            self._recover()

    def worked(self, attempt: Attempt) -> Decision:
        self._known.note_success()
        self._streak, self._just_checked, again = [], False, []
        for kind, witness in list(self._witnesses.items()):
            if witness.trial == attempt.trial.id:
                again += self._taken(lambda each: each.kind == kind and each.doubted)  # noqa: B023
            if witness.trial == attempt.trial.id or (
                not witness.came and witness.called < attempt.started
            ):
                del self._witnesses[kind]
        if self.outage and (not self.outage.by_check or attempt.started > self.outage.since):
            self._recover()
        for each in self._held:
            each.cleared |= each.ended < attempt.started
        decision = self._settled()
        decision.again += [each.attempt for each in again]
        return decision

    def stopped(self, attempt: Attempt) -> Decision:
        """It shows that the machine works, but not that a new command's results can be read."""
        return self.worked(attempt) if self._known.has_worked else Decision()

    def running(self, attempts: Iterable[Attempt]) -> Decision:
        """Those under way can show that the machine works, long before they end."""
        starts, now = sorted(each.started for each in attempts if each.running), self._clock()

        def outlived(moment: float, seconds: float) -> bool:
            first = bisect.bisect(starts, moment)
            enough = _OUTLIVING_FACTOR * seconds + _OUTLIVING_SECONDS
            return first < len(starts) and now - starts[first] > enough

        if self.outage and outlived(self.outage.since, self.outage.seconds):
            self._recover()
        for each in self._held:
            each.cleared = each.cleared or outlived(each.ended, each.seconds)
        return self._settled()

    def failed(self, attempt: Attempt, outcome: Outcome) -> Decision:
        now, outage, has_worked = self._clock(), self.outage, self._known.has_worked
        if outage and not outage.by_check and attempt.started > outage.since:
            self._recover()
        if not self._known.limit or (has_worked and not attempt.intent.command):
            return Decision(tell=[(attempt, outcome)])
        kind, trial = _kind(attempt, outcome), attempt.trial.id
        self._witnesses = {k: each for k, each in self._witnesses.items() if each.trial != trial}
        if self.outage and self.outage.certain and self.outage.by_check:
            return Decision(again=[attempt])
        doubted = bool(attempt.intent.command) and not self._known.knows(kind)
        self._held.append(failure := _Failure(attempt, outcome, kind, now, doubted))
        earlier = self._earlier.get(trial, [])
        if not self.outage and (kind in earlier or len(earlier) > 1):
            self._known.learn(kind)
            failure.cleared = True
            for each in self._held:
                each.doubted &= not (each.kind == kind and each.cleared)
        elif has_worked:
            self._lengthen_streak(failure)
        return self._settled()

    def faulted(self, attempt: Attempt | None, fault: Fault, alone: bool) -> Decision:
        """Without an attempt, none could start. `alone` says that no other is under way."""
        now, trial = self._clock(), attempt.trial.id if attempt else 0
        if attempt and fault.declared and alone:
            self._retries[trial] += 1
            self._strikes[trial] += self._just_checked
            self._just_checked = False
            if self._strikes[trial] >= _MOST_STRIKES:
                why = f"{fault.cause}, {_MOST_STRIKES} times just after another design had worked"
                return Decision(tell=[(attempt, Outcome(failure=why))])
        seconds = now - attempt.started if attempt and not attempt.adopted else 0
        self.outage = self.outage or Outage(now, seconds, by_check=False, at_start=not attempt)
        self.outage.by_check |= self._retries[trial] >= _RETRIES_BEFORE_CHECK
        self.outage.confirm(now)
        self._outage_log.waiting(fault.cause, str(attempt.directory) if attempt else "")
        return Decision(again=[attempt] if attempt else [])

    def checked(self, attempt: Attempt, failure: str | None) -> Decision:
        """A design that has worked has been run again."""
        if failure is None:
            self._just_checked = True
            for each in self._held:
                each.cleared |= each.ended < attempt.started
            self._recover()
            return self._settled()
        if not self.outage:
            return Decision()
        self.outage.confirm(now := self._clock())
        self.outage.seconds = now - attempt.started
        cause = f"a design that has worked fails too, as {failure}"
        self._outage_log.waiting(cause, str(attempt.directory))
        return Decision(again=[each.attempt for each in self._taken(lambda _: True)])

    def nothing_to_check(self) -> Decision:
        """No design is known to work, so failures have to be believed."""
        if self.outage and self.outage.certain:
            self.outage.by_check = False
            self._retries.clear()
            return Decision()
        self._recover()
        return Decision(tell=[(each.attempt, each.outcome) for each in self._taken(lambda _: True)])

    def stuck(self) -> Decision:
        """Nothing is under way, and the study has nothing to give while failures are held."""
        self._witnesses.clear()
        if any(each.doubted and not each.cleared for each in self._held):
            self._doubt(self._held)
        else:
            for each in self._held:
                each.cleared = True
        return self._settled()

    def _lengthen_streak(self, failure: _Failure) -> None:
        if failure.doubted and [each.kind for each in self._held].count(failure.kind) == 1:
            log.warning(
                "trial %d is held back, until it is clear that the design is at fault: %s",
                *(failure.attempt.trial.id, failure.outcome.failure),
            )
        self._streak.append(failure)
        for each in self._streak if len(self._streak) >= _STREAK else ():
            each.doubted = True
        kinds = [each.kind for each in self._streak if each.kind not in self._witnesses]
        strange = sum(not self._known.knows(kind) for kind in kinds)
        if strange >= _STREAK or len(self._streak) >= _LONG_STREAK:
            self._doubt(self._streak)

    def _doubt(self, failures: list[_Failure]) -> None:
        if not self.outage:
            self.outage = Outage(self._clock(), max(f.seconds for f in failures), by_check=True)

    def _recover(self) -> None:
        self.outage, self._streak = None, []
        self._outage_log.over()

    def _settled(self) -> Decision:
        if self.outage or not self._known.has_worked:
            return Decision()
        told = self._taken(lambda each: each.cleared and not each.doubted)
        # The latest, since a design's own failure may have come just before an outage.
        latest = {f.kind: f for f in self._held if f.cleared and f.kind not in self._witnesses}
        called = self._taken(lambda each: latest.get(each.kind) is each)
        for each in called:
            self._witnesses[each.kind] = _Witness(each.attempt.trial.id, self._clock())
            self._earlier[each.attempt.trial.id].append(each.kind)
        return Decision([(f.attempt, f.outcome) for f in told], [f.attempt for f in called])

    def _taken(self, chosen: Callable[[_Failure], bool]) -> list[_Failure]:
        taken = [each for each in self._held if chosen(each)]
        self._held = [each for each in self._held if not chosen(each)]
        return taken


def _kind(attempt: Attempt, outcome: Outcome) -> str:
    """The same for failures with the same status, and last words that differ only in numbers."""
    said = f"{outcome.failure} {attempt.tail(STDOUT_FILE, 1)}"
    status = re.findall(r"^the command ended with \w+ \d+", said)
    words = [word for word in said.split() if not re.search(r"\d", word)]
    return hashlib.sha256(ascii(status + words).encode()).hexdigest()[:16]
