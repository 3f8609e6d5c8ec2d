"""Sees one attempt through, from its inputs to a decision on how it ended."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from paretod._errors import Error
from paretod._records import Trial
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Ending, Record, result_of
from paretod._runner.claims import Claims, taken_over
from paretod._runner.faults.clashes import Clash
from paretod._runner.faults.outcomes import Fault, outcome_of, why_cut_short
from paretod._runner.faults.triage import Decision, Triage
from paretod._runner.launchers.interface import UNSTARTED, VANISHED, Refused
from paretod._runner.launchers.watch import Watch
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator import input_record
from paretod._runner.simulator.progress_file import Follower
from paretod._runner.simulator.settings import Simulator
from paretod._runner.supervisor import children, states

_CHECK = "check-"
_IDLERS_SECONDS = 8.0  # at the end of a run, for what commands have left running
_MOST_STARTING = 8  # at once, so that hundreds of cases are not copied side by side
_MOST_VANISHINGS = 3  # after which the design is taken to be the cause, as by using up the memory

log = logging.getLogger("paretod")


class Work:
    """Each of `follow` and `check` takes a thread for as long as its attempt lasts."""

    def __init__(
        self,
        simulator: Simulator,
        study: str,
        trials_folder: Path,
        claims: Claims,
        triage: Triage,
        stop: threading.Event,
    ) -> None:
        self._simulator, self._study, self._folder = simulator, study, trials_folder
        self._claims, self._triage, self._stop = claims, triage, stop
        self.watch = Watch(trials_folder.parent, stop)
        self.underway: set[Attempt] = set()
        self.halted = False  # nothing more is to start
        self.outdated = False  # likewise, since the simulator is no longer the study's
        self._lock, self._starting = threading.Lock(), threading.Semaphore(_MOST_STARTING)
        self._vanishings = Counter[int]()
        self._has_run = self._warned_of_progress = self._warned_of_children = False
        self.idlers: list[tuple[float, int, Attempt]] = []  # since when, and in which group
        self._last_check: Attempt | None = None

    def follow(self, work: Trial | Attempt, probe: bool = False) -> None:
        """If the run stops meanwhile, the attempt goes on. Only a `probe` starts in an outage."""
        attempt = work if isinstance(work, Attempt) else self._begin(work, probe)
        if attempt and (ending := self._reporting(attempt)):
            self._conclude(attempt, ending)

    def check(self, trial: Trial) -> None:
        """Run a design that has worked, for as long as the machine is suspect.

        It runs among the trials, which may have a disk of their own.
        """
        if self._last_check:
            self._last_check.discard()
        attempt = self._prepared(trial, "", _CHECK)
        if isinstance(attempt, Attempt):
            attempt = self._launch(attempt) or attempt
        if isinstance(attempt, Fault):
            return self._fault(None, attempt)
        self._last_check = attempt
        ending = self._wait(attempt, lambda: self._triage.outage is not None)
        if not ending:
            self.watch.cancel([attempt])
            return attempt.discard()
        outcome = outcome_of(attempt, ending, self._simulator)
        attempt.record.remove()
        if outcome or ending.kind in (UNSTARTED, VANISHED):
            said = outcome or Fault(ending.cause)
            failure = said.failure if isinstance(said, Outcome) else said.cause
            self.carry_out(lambda: self._triage.checked(attempt, failure))
            if not failure:
                attempt.discard()
        return None

    def drop_orphans(self) -> None:
        """End the checks and tries of processes that have gone, since nobody will read them."""
        records = Record.all_in(self._folder.parent)
        for attempt in taken_over(each for each in records if each.is_of("") and each.is_orphan()):
            self.watch.cancel([attempt])
            attempt.record.remove()

    def end(self) -> None:
        """End the simulators of a run that is stopping, and take the results of any that ended."""
        self.watch.cancel(attempts := self._claims.attempts)
        held = [attempt for attempt, _ in self._triage.held]
        ended = ((a, result_of(a.record.state())) for a in attempts if a not in held)
        read = [(a, outcome_of(a, ending, self._simulator)) for a, ending in ended if ending]
        self._claims.tell([(a, o) for a, o in read if isinstance(o, Outcome) and not o.failure])

    def outwait_idlers(self) -> None:
        """One that has only paused gets a last chance to write, without holding up each trial."""
        for since, group, attempt in self.idlers:
            params = attempt.intent.environment["PARETOD_PARAMS"]
            while time.monotonic() < since + _IDLERS_SECONDS and children.left_by(group, params):
                if self._stop.wait(0.1):
                    return

    def carry_out(self, decide: Callable[[], Decision]) -> None:
        with self._lock:
            decision = decide()
        self._claims.tell(decision.tell)
        self._claims.hand_back(attempt.trial.id for attempt in decision.again)

    def _begin(self, trial: Trial, probe: bool) -> Attempt | None:
        """None if there is nothing to wait for."""
        with self._starting:
            if self._stop.is_set() or self.halted:
                return None
            started: Attempt | Fault | None = None
            if (probe or not self._triage.outage) and not self.outdated:
                started = self._prepared(trial, self._study)
            if started and (edited := self._simulator.version.edited()):  # its files are copied
                if self.underway and not self.outdated:
                    log.warning("%s has changed; waiting for the attempts under way", edited[0])
                if isinstance(started, Attempt):
                    started.discard()
                started, self.outdated = None, True
            if isinstance(started, Attempt):
                self._claims.attach(started)
                if started.intent.command:
                    started = self._launch(started) or started
            if isinstance(started, Fault):
                self._fault(None, started)
        if not isinstance(started, Attempt):
            self._claims.hand_back([trial.id])
        elif obstacle := self._simulator.inputs.obstacle(trial):
            self.carry_out(lambda: self._triage.failed(started, Outcome(failure=obstacle)))
        else:
            return started
        return None

    def _prepared(self, trial: Trial, study: str, prefix: str = "") -> Attempt | Fault:
        try:
            return Attempt.prepare(self._simulator, trial, self._folder, study, prefix)
        except OSError as error:
            return Fault.of(error, self._folder)

    def _launch(self, attempt: Attempt) -> Fault | None:
        try:
            self.watch.start(attempt)
        except Refused as refusal:
            fault = Fault(str(refusal), refusal.passing)
        except OSError as error:
            fault = Fault.of(error, attempt.directory.parent)
        else:
            with self._lock:
                self._triage.launched(attempt)
            return None
        attempt.discard()
        return fault

    def _wait(self, attempt: Attempt, wanted: Callable[[], bool]) -> Ending | None:
        self.underway.add(attempt)
        try:
            return self.watch.wait(attempt, lambda: self._say_if_awaited(attempt) or wanted())
        finally:
            self.underway.discard(attempt)

    def _say_if_awaited(self, attempt: Attempt) -> bool:
        if not self._warned_of_children and (names := attempt.record.noted(states.AWAITED)):
            self._warned_of_children = True
            log.warning(
                "trial %d: the command has ended, but %s is still at work, and is waited for. If "
                "that is only a helper, have the command end it",
                *(attempt.trial.id, names),
            )
        return False

    def _reporting(self, attempt: Attempt) -> Ending | None:
        """Wait for it, passing on its progress. None also if its trial is stopped early."""
        # That of another version would be judged by the wrong runs.
        current = attempt.intent.version in ("", self._simulator.version.fingerprint)
        if not (settings := self._simulator.progress) or not current:
            return self._wait(attempt, lambda: True)
        with suppress(OSError):
            input_record.infer_if_missing(attempt.directory, self._simulator.files)
        follower = Follower(settings, attempt.directory)
        ending = self._wait(attempt, lambda: not self._claims.report(attempt, follower))
        if ending:
            self._claims.report(attempt, follower, ended=True)
        if follower.stopped:
            self.watch.cancel([attempt])
            self._claims.forget([attempt.trial.id])
            attempt.record.remove()
            log.warning("trial %d is stopped: %s", attempt.trial.id, follower.stopped)
            self.carry_out(lambda: self._triage.stopped(attempt))
            return None
        worked = ending and ending[:2] == (states.EXITED, 0)
        if worked and not (follower.has_read or self._warned_of_progress):
            self._warned_of_progress = True
            log.warning("trial %d: %s", attempt.trial.id, settings.unread)
        return ending

    def _conclude(self, attempt: Attempt, ending: Ending) -> None:
        trial = attempt.trial.id
        if attempt.record.is_anothers():
            self._claims.forget([trial])
            return
        outcome = outcome_of(attempt, ending, self._simulator)
        if attempt.record.remarks().idle and (command := attempt.record.command()):
            self.idlers.append((time.monotonic(), command.pid, attempt))
        current = attempt.intent.fingerprint == self._simulator.fingerprint
        self._vanishings[trial] += ending.kind == VANISHED
        if ending.kind == VANISHED and self._vanishings[trial] >= _MOST_VANISHINGS:
            outcome = Outcome(failure=f"it was cut short again and again; {ending.cause}")
        if ending.kind == UNSTARTED and not attempt.adopted:
            outcome = Fault(ending.cause, passing=False)
        self._has_run |= isinstance(outcome, Outcome)
        if isinstance(outcome, Outcome) and not outcome.failure:
            for warning in outcome.warnings:
                log.warning("trial %d: %s", trial, warning)
            self._claims.tell([(attempt, outcome)])
            if current:
                self.carry_out(lambda: self._triage.worked(attempt))
        elif isinstance(outcome, Outcome) and outcome.clash and not attempt.adopted:
            self.halted = True
            self._claims.hand_back([trial])
            raise Clash(attempt, outcome.failure)
        elif not outcome or not current or (isinstance(outcome, Outcome) and outcome.clash):
            why = _why_again(outcome) if outcome else why_cut_short(ending)
            log.warning("trial %d goes again at no cost, since %s", trial, why)
            self._claims.hand_back([trial])
        elif isinstance(outcome, Fault):
            self._fault(attempt, outcome)
        else:
            self.carry_out(lambda: self._triage.failed(attempt, outcome))

    def _fault(self, attempt: Attempt | None, fault: Fault) -> None:
        if not (fault.passing or self._has_run):
            self.halted = True
            raise Error(fault.cause)
        self.carry_out(lambda: self._triage.faulted(attempt, fault, alone=not self.underway))


def _why_again(outcome: Outcome | Fault) -> str:
    clash = isinstance(outcome, Outcome) and outcome.clash and outcome.failure
    return clash or "it failed with earlier settings"
