"""Decides whether a failure is the design's or the machine's, before any model hears of it.

A failure is held until the machine is seen to work after it. It is then told, if designs are known
to fail in that way. If they are not, or it came in a streak, one design of each kind of failure is
run again, and settles the others. This turns what attempts do into the events of `transitions.py`.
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
from paretod._runner.faults.transitions import (
    FAILURE,
    MACHINE,
    Action,
    Failure,
    FailureEvent,
    Machine,
    MachineEvent,
)
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.result_files import STDOUT_FILE

# Failures in a row that make the machine suspect: of new kinds, and of any.
# Fewer would spend more runs on checks, and more would keep a real region from the models longer.
_STREAK, _LONG_STREAK = 3, 8
# An attempt that runs this much longer than a failed one did has got past whatever stopped that.
_OUTLIVING_FACTOR, _OUTLIVING_SECONDS = 3, 10.0
# A design that keeps asking to be retried: when the machine is checked, and when it fails.
_RETRIES_BEFORE_CHECK, _MOST_RETRIES_AFTER_CHECKS = 3, 5

log = logging.getLogger("paretod")


@dataclass
class Decision:
    tell: list[Finished] = field(default_factory=list)
    again: list[Attempt] = field(default_factory=list)  # whose trials are handed back


@dataclass(eq=False)
class _Held:
    attempt: Attempt
    outcome: Outcome
    kind: str
    ended: float
    state: Failure

    @property
    def seconds(self) -> float:
        return self.ended - self.attempt.started


@dataclass
class _Rerun:
    trial: int
    asked: float
    started: bool = False  # or it may have gone to another machine


class Triage:
    """It does no more than decide, and is for one thread at a time."""

    def __init__(self, known: KnownBehaviour, clock: Callable[[], float] = time.monotonic) -> None:
        self._known, self._clock, self._log = known, clock, OutageLog()
        self.machine = Machine.WORKING
        self.outage: Outage | None = None  # unless the machine is working
        self._held: list[_Held] = []
        self._streak: list[_Held] = []
        self._reruns: dict[str, _Rerun] = {}  # by kind
        self._rerun_for: dict[int, list[str]] = defaultdict(list)  # the kinds, by trial
        self._retries, self._retries_after_checks = Counter[int](), Counter[int]()
        self._just_checked = False
        self._decision = Decision()

    @property
    def held(self) -> list[Finished]:
        return [(each.attempt, each.outcome) for each in self._held]

    @property
    def needs_check(self) -> bool:
        return self.machine in (Machine.SUSPECT, Machine.DOWN_UNTIL_CHECKED)

    @property
    def gave_up(self) -> bool:
        """Whether a command that has never worked has had its chances."""
        return not self._known.has_worked and 0 < self._known.limit <= len(self._held)

    def launched(self, attempt: Attempt) -> None:
        for rerun in self._reruns.values():
            rerun.started |= rerun.trial == attempt.trial.id
        if self.outage and self.outage.at_start and not self._is_old(attempt):
            self._move_machine(MachineEvent.WORKED)

    def worked(self, attempt: Attempt) -> Decision:
        self._known.note_success()
        self._streak, self._just_checked = [], False
        for kind, rerun in list(self._reruns.items()):
            if own := rerun.trial == attempt.trial.id:
                self._move(FailureEvent.RERUN_WORKED, self._of_kind(kind))
            if own or (not rerun.started and rerun.asked < attempt.started):
                del self._reruns[kind]
        old = self._is_old(attempt)
        self._move_machine(MachineEvent.OLD_WORKED if old else MachineEvent.WORKED)
        self._move(FailureEvent.MACHINE_WORKED, self._before(attempt))
        return self._settled()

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
            self._move_machine(MachineEvent.WORKED)
        passed = [each for each in self._held if outlived(each.ended, each.seconds)]
        self._move(FailureEvent.MACHINE_WORKED, passed)
        return self._settled()

    def failed(self, attempt: Attempt, outcome: Outcome) -> Decision:
        old, ran, trial = self._is_old(attempt), bool(attempt.intent.command), attempt.trial.id
        action = self._move_machine(MachineEvent.OLD_FAILED if old else MachineEvent.FAILED)
        if not self._known.limit or (self._known.has_worked and not ran):
            return Decision(tell=[(attempt, outcome)])
        self._reruns = {kind: each for kind, each in self._reruns.items() if each.trial != trial}
        if action is Action.HAND_BACK:
            return Decision(again=[attempt])
        kind, earlier = _kind(attempt, outcome), self._rerun_for.get(trial, [])
        state = Failure.UNEXPLAINED if ran and not self._known.knows(kind) else Failure.FAMILIAR
        self._held.append(failure := _Held(attempt, outcome, kind, self._clock(), state))
        if not self.outage and (kind in earlier or len(earlier) > 1):
            self._known.learn(kind)
            self._move(FailureEvent.MACHINE_WORKED, [failure])
            self._move(FailureEvent.RERUN_FAILED, self._of_kind(kind))
        elif self._known.has_worked:
            self._lengthen_streak(failure)
        return self._settled()

    def faulted(self, attempt: Attempt | None, fault: Fault, alone: bool) -> Decision:
        """Without an attempt, none could start. `alone` says that no other is under way."""
        trial = attempt.trial.id if attempt else 0
        if attempt and fault.declared and alone:
            self._retries[trial] += 1
            self._retries_after_checks[trial] += self._just_checked
            self._just_checked = False
            if self._retries_after_checks[trial] >= (most := _MOST_RETRIES_AFTER_CHECKS):
                why = f"{fault.cause}, {most} times just after another design had worked"
                return Decision(tell=[(attempt, Outcome(failure=why))])
        repeated = self._retries[trial] >= _RETRIES_BEFORE_CHECK
        event = MachineEvent.REPEATED_FAULT if repeated else MachineEvent.FAULT
        seconds = self._clock() - attempt.started if attempt and not attempt.adopted else 0
        self._move_machine(event, seconds, at_start=not attempt)
        self._log.waiting(fault.cause, str(attempt.directory) if attempt else "")
        return Decision(again=[attempt] if attempt else [])

    def checked(self, attempt: Attempt, failure: str | None) -> Decision:
        """A design that has worked has been run again."""
        if failure is None:
            self._streak, self._just_checked = [], True
            self._move_machine(MachineEvent.WORKED)
            self._move(FailureEvent.MACHINE_WORKED, self._before(attempt))
            return self._settled()
        self._move_machine(MachineEvent.CHECK_FAILED)
        if self.outage:
            self.outage.seconds = self._clock() - attempt.started
            cause = f"a design that has worked fails too, as {failure}"
            self._log.waiting(cause, str(attempt.directory))
        return self._decided()

    def nothing_to_check(self) -> Decision:
        """No design is known to work, so failures have to be believed."""
        self._move_machine(MachineEvent.NOTHING_TO_CHECK)
        return self._decided()

    def stuck(self) -> Decision:
        """Nothing is under way, and the study has nothing to give while failures are held."""
        self._reruns.clear()
        if any(each.state is Failure.UNEXPLAINED for each in self._held):
            self._move_machine(MachineEvent.TOO_MANY_FAILURES, max(f.seconds for f in self._held))
        else:
            self._move(FailureEvent.MACHINE_WORKED, self._held)
        return self._settled()

    def _lengthen_streak(self, failure: _Held) -> None:
        if failure.state is Failure.UNEXPLAINED and self._of_kind(failure.kind) == [failure]:
            log.warning(
                "trial %d is held back, until it is clear that the design is at fault: %s",
                *(failure.attempt.trial.id, failure.outcome.failure),
            )
        (streak := self._streak).append(failure)
        if len(streak) >= _STREAK:
            self._move(FailureEvent.IN_STREAK, [each for each in self._held if each in streak])
        kinds = [each.kind for each in streak if each.kind not in self._reruns]
        new = sum(not self._known.knows(kind) for kind in kinds)
        if new >= _STREAK or len(streak) >= _LONG_STREAK:
            self._move_machine(MachineEvent.TOO_MANY_FAILURES, max(f.seconds for f in streak))

    def _settled(self) -> Decision:
        if self.machine is Machine.WORKING and self._known.has_worked:
            self._move(FailureEvent.ALL_CLEAR, self._held)
            # The latest, since a design's own failure may have come just before an outage.
            latest = {f.kind: f for f in self._held if f.state is Failure.NEEDS_RERUN}
            for kind, failure in latest.items():
                if kind not in self._reruns:
                    self._reruns[kind] = _Rerun(trial := failure.attempt.trial.id, self._clock())
                    self._rerun_for[trial].append(kind)
                    self._move(FailureEvent.CHOSEN_FOR_RERUN, [failure])
        return self._decided()

    def _move_machine(
        self, event: MachineEvent, seconds: float = 0, at_start: bool = False
    ) -> Action:
        """`seconds` and `at_start` describe the outage, should this begin one."""
        self.machine, action = MACHINE[self.machine, event]
        if self.machine is not Machine.WORKING:
            self.outage = self.outage or Outage(self._clock(), seconds, at_start)
        elif self.outage:
            self.outage, self._streak = None, []
            self._log.over()
        if self.outage and action in (Action.PAUSE, Action.PAUSE_AND_HAND_BACK_ALL):
            self.outage.pause(self._clock())
        if action is Action.PAUSE_AND_HAND_BACK_ALL:
            self._decision.again, self._held = [each.attempt for each in self._held], []
        elif action is Action.TELL_ALL:
            self._decision.tell, self._held, self._streak = self.held, [], []
        elif action is Action.FORGET_RETRIES:
            self._retries.clear()
        return action

    def _move(self, event: FailureEvent, failures: list[_Held]) -> None:
        for each in failures:
            each.state, action = FAILURE[each.state, event]
            if action is Action.TELL:
                self._decision.tell.append((each.attempt, each.outcome))
            elif action is Action.HAND_BACK:
                self._decision.again.append(each.attempt)
        self._held = [each for each in self._held if each.state is not Failure.SETTLED]

    def _decided(self) -> Decision:
        decision, self._decision = self._decision, Decision()
        return decision

    def _is_old(self, attempt: Attempt) -> bool:
        return self.outage is not None and attempt.started <= self.outage.since

    def _before(self, attempt: Attempt) -> list[_Held]:
        return [each for each in self._held if each.ended < attempt.started]

    def _of_kind(self, kind: str) -> list[_Held]:
        return [each for each in self._held if each.kind == kind]


def _kind(attempt: Attempt, outcome: Outcome) -> str:
    """The same for failures with the same status, and last words that differ only in numbers."""
    said = f"{outcome.failure} {attempt.tail(STDOUT_FILE, 1)}"
    words = [word for word in said.split() if not re.search(r"\d", word)]
    return hashlib.sha256(ascii([outcome.status, *words]).encode()).hexdigest()[:16]
