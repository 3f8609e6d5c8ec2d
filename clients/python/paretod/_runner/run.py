"""Keeps so many attempts under way, until the study is finished."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from paretod._errors import Error, Timeout, Unavailable, WrongState
from paretod._runner.attempts.folders import trials_folder
from paretod._runner.attempts.pruning import Pruner
from paretod._runner.changes.declaration import declare
from paretod._runner.claims import Claims
from paretod._runner.faults.clashes import Clash
from paretod._runner.faults.known_behaviour import KnownBehaviour, never_worked
from paretod._runner.faults.outcomes import Finished
from paretod._runner.faults.triage import Triage
from paretod._runner.outbox import Outbox
from paretod._runner.rigs import Rigs
from paretod._runner.simulator.settings import Simulator
from paretod._runner.work import Work
from paretod._transport.link import Link

_ASK_SECONDS = 1.0  # how soon an idle run notices that it is stopping
_LOOK_SECONDS = 0.2
_LONG_IDLE = 15  # asks in a row that found nothing
_PARTING_SECONDS = 3.0  # for a server that is away; one that is slow or frozen gets twice that
_SWEEP_SECONDS, _SWEEP_SHARE = 1.0, 0.05  # between sweeps; and the most of the time that they take

log = logging.getLogger("paretod")


class Run:
    """`start` it, wait until it is not `alive` or set `stop`, then `finish` it.

    Its simulators outlive it, unless `ending` is set before `stop`.
    """

    def __init__(
        self,
        study: Link,
        simulator: Simulator,
        folder: Path,
        outbox: Outbox,
        rigs: Rigs,
        report: Callable[[Finished], None],
    ) -> None:
        self._study, self._simulator, self._rigs = study, simulator, rigs
        self.stop, self.ending = threading.Event(), threading.Event()
        trials = trials_folder(folder, study, claim=True)
        self._known = KnownBehaviour(simulator, folder / "worked")
        self._triage, self._claims = Triage(self._known), Claims(study, folder, outbox, report)
        self._work = Work(simulator, study.uid, trials, self._claims, self._triage, self.stop)
        self._pruner = Pruner(study, simulator, trials) if simulator.keep != "all" else None
        self._busy: dict[threading.Thread, str] = {}  # with the name of its worker
        self._probe: threading.Thread | None = None
        self._errors: list[Exception] = []
        self._changed, self._over = threading.Event(), threading.Event()
        self._asking, self._idle, self._checks = 0, 0, 0
        self._revision = 0  # of the study, when its simulator was last known to be ours

    def start(self, alone: bool) -> None:
        """`alone` says that no other run is at work in the folder."""
        self._feeder = self._thread(partial(self._feed, alone))
        self._closer = self._thread(self._cut_off)
        if self._pruner:
            self._thread(partial(self._sweep, self._pruner))

    @property
    def alive(self) -> bool:
        return self._feeder.is_alive()

    @property
    def left_processes(self) -> bool:
        """Whether any command did, so that its files may have changed since they were read."""
        return bool(self._work.idlers)

    @property
    def outdated(self) -> bool:
        """Whether it has ended because its simulator was edited, or the study's was."""
        return self._work.outdated

    def finish(self) -> int:
        """Raises what stopped the run, if anything did. Gives how many attempts are left."""
        interrupted = self.stop.is_set() or self.alive
        self.stop.set()
        if interrupted or self._errors or not self.outdated:
            self._study.connection.retry_seconds = _PARTING_SECONDS
        self._feeder.join()
        for thread in list(self._busy):
            thread.join()
        if self.ending.is_set():
            self._guarded(self._work.end)
        left = self._claims.close(leaving=interrupted and not self.ending.is_set())
        self._over.set()
        self._closer.join()
        self._work.watch.close()
        if self._errors:
            if left:
                log.warning("%d attempt(s) go on, for the next run or `paretod cancel`", left)
            raise self._errors[0]
        if self._triage.held and not (interrupted or self.outdated or self._known.has_worked):
            raise never_worked(self._triage.held)
        return left

    def _cut_off(self) -> None:
        """Once the run is stopping, no call may wait long. What is untold is on disk."""
        self.stop.wait()
        if self.ending.is_set():
            self._work.watch.cancel(self._claims.attempts)
        if not self._over.wait(2 * _PARTING_SECONDS):
            self._study.connection.close()

    def _feed(self, alone: bool) -> None:
        try:
            self._adopt(alone)
            while not (self.stop.is_set() or self._errors or self.outdated) and self._fill():
                self._work.carry_out(lambda: self._triage.running(list(self._work.underway)))
        except Exception as error:
            self._note(error)
        # Whatever went wrong, the attempts under way are seen through.
        self._work.halted = bool(self._errors)
        for thread in list(self._busy):
            thread.join()
        self._work.outwait_idlers()
        self._work.outdated |= bool(self._simulator.version.edited())
        if self._pruner and not self.stop.is_set():
            self._pruner.sweep()

    def _fill(self) -> bool:
        """Start what may start now, or wait a little. False if nothing ever will."""
        self._changed.clear()
        busy, outage = len(self._busy), self._triage.outage
        if self._triage.gave_up and not busy:
            return False
        paused = outage and (self._probe in self._busy or time.monotonic() < outage.resume)
        wanted = self._rigs.next_ask(list(self._busy.copy().values()))
        if not wanted or self._triage.gave_up or paused:
            self._changed.wait(_LOOK_SECONDS)
            return True
        if outage and self._triage.needs_check:
            return self._check()
        # An ask that got no reply is sent again as it was, since it may have been given trials.
        worker, free = wanted
        self._asking = self._asking or (1 if outage else free)
        self._rigs.asked(worker)
        try:
            context = self._study.context(self._simulator.context.given)
            reply = self._study.asks.ask(self._asking, _ASK_SECONDS, None, context, worker)
        except Timeout:
            return self._go_on_idle()
        except WrongState as refusal:
            self._rigs.refused(worker, refusal)
            return True
        self._asking = self._idle = 0
        taken = self._claims.take(trials := self._study.take(reply))
        if reply.revision != self._revision:
            standing, self._revision = declare(self._study, self._simulator), reply.revision
            self._work.outdated |= bool(standing and not standing.counts)
        for number, work in enumerate(taken):
            probe = bool(outage) and not number
            thread = self._occupy(partial(self._work.follow, work, probe), work.worker)
            self._probe = thread if probe else self._probe
        # An attempt that is still under way may yet hand its trial back.
        if not trials and busy:
            self._changed.wait(_ASK_SECONDS)
        return bool(trials or busy)

    def _go_on_idle(self) -> bool:
        """The study may be waiting for the very failures that are held, or for a run that died."""
        self._idle += 1
        if self._idle % _LONG_IDLE == 0:
            self._adopt(alone=False)
        if self._idle == _LONG_IDLE and not (self._busy or self._triage.held):
            self._say_who_is_awaited()
        if self._busy or not self._triage.held:
            return True
        status = self._study.status()
        awaits_baseline = self._study.layout.safe and not status.completed
        if status.spent < status.budget and self._idle < _LONG_IDLE and not awaits_baseline:
            return True
        if self._known.has_worked:
            self._work.carry_out(self._triage.stuck)
        return self._known.has_worked or bool(status.queued)

    def _say_who_is_awaited(self) -> None:
        """A run that was left keeps its trials for days, even if its folder has gone."""
        if out := self._study.trials("running"):
            log.warning(
                "waiting for %d trial(s) that are out elsewhere, such as trial %d with %s. If one "
                "will never be told, `paretod release` hands it back",
                *(len(out), out[0].id, out[0].worker),
            )

    def _adopt(self, alone: bool) -> None:
        self._work.drop_orphans()
        for attempt in self._claims.adopt(self._work.watch, alone):
            self._occupy(partial(self._work.follow, attempt), attempt.worker)

    def _check(self) -> bool:
        """Put the machine to the test, with each design that has worked in turn, latest first."""
        if self._study.status().state != "active":
            return False
        # An earlier design may be out of the rig's reach, or no longer safe.
        completed = [] if self._study.layout.guarded else self._study.trials("completed")
        worked = [t for t in completed if t.worker and self._simulator.inputs.can_repeat(t)]
        if worked:
            self._checks += 1
            trial = worked[-1 - (self._checks - 1) % len(worked)]
            self._probe = self._occupy(partial(self._work.check, trial))
        else:
            self._work.carry_out(self._triage.nothing_to_check)
        return True

    def _sweep(self, pruner: Pruner) -> None:
        pause = _SWEEP_SECONDS
        while not self.stop.wait(pause):
            start = time.monotonic()
            with suppress(Error, OSError):
                pruner.sweep()
            pause = min(max(_SWEEP_SECONDS, (time.monotonic() - start) / _SWEEP_SHARE), 600)

    def _occupy(self, task: Callable[[], None], worker: str = "") -> threading.Thread:
        """A thread that counts as one of the workers."""

        def work() -> None:
            self._guarded(task)
            del self._busy[thread]
            self._changed.set()

        thread = threading.Thread(target=work, daemon=True)
        self._busy[thread] = worker
        thread.start()
        return thread

    def _thread(self, task: Callable[[], None]) -> threading.Thread:
        (thread := threading.Thread(target=self._guarded, args=[task], daemon=True)).start()
        return thread

    def _guarded(self, task: Callable[[], None]) -> None:
        try:
            task()
        except Exception as error:
            self._note(error)

    def _note(self, error: Exception) -> None:
        if isinstance(error, OSError):
            self._errors.append(Error(f"cannot run the simulator: {error}"))
        elif not (isinstance(error, Unavailable) and self.stop.is_set()):
            self._errors.append(error)
        if isinstance(error, Clash):
            self.stop.set()
