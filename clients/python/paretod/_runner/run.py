"""Workers that ask, run the simulator and tell, until the study is finished."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from paretod._errors import Error, Timeout, Unavailable
from paretod._link import Link
from paretod._records import Trial
from paretod._runner.attempt import Attempt
from paretod._runner.folders import trials_folder
from paretod._runner.outbox import Outbox
from paretod._runner.probation import Finished, Probation
from paretod._runner.processes import Interrupted, Processes
from paretod._runner.simulator import Simulator

_ASK_SECONDS = 1.0  # how soon an idle worker notices that the run is stopping
_LONG_IDLE = 15  # asks in a row that found nothing
_PARTING_SECONDS = 3.0  # for a server that is away; one that is slow or frozen gets twice that


class Run:
    """`start` it, wait until it is not `alive` or set `stop`, then `finish` it."""

    def __init__(
        self,
        study: Link,
        simulator: Simulator,
        folder: Path,
        outbox: Outbox,
        report: Callable[[Finished], None],
    ) -> None:
        self._study, self._simulator, self._report = study, simulator, report
        self._trials = trials_folder(folder, study, claim=True)
        self.stop = threading.Event()
        self._outbox = outbox
        self._probation = Probation(simulator, folder / "worked")
        self._processes = Processes(self.stop)
        self._threads: list[threading.Thread] = []
        self._unanswered: set[Trial] = set()
        self._errors: list[Exception] = []
        self._over = threading.Event()

    def start(self, workers: int) -> None:
        self._threads = [
            threading.Thread(target=self._guarded, daemon=True) for _ in range(workers)
        ]
        for thread in [*self._threads, threading.Thread(target=self._cut_off, daemon=True)]:
            thread.start()

    @property
    def alive(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def finish(self) -> None:
        """End the simulators, hand back what is unanswered, and raise what stopped a worker."""
        interrupted = self.stop.is_set()
        self.stop.set()
        self._study.connection.retry_seconds = _PARTING_SECONDS
        for thread in self._threads:
            thread.join()
        self._processes.close()
        with suppress(Error):
            self._study.release({trial.id: trial.lease for trial in self._unanswered})
        self._over.set()
        if self._errors:
            raise self._errors[0]
        if self._probation.held and not interrupted:
            raise self._probation.verdict()

    def _cut_off(self) -> None:
        """Once the run is stopping, no call may wait long. What is untold is in the outbox."""
        self.stop.wait()
        if not self._over.wait(2 * _PARTING_SECONDS):
            self._study.connection.close()

    def _guarded(self) -> None:
        """A worker that cannot go on leaves the others to finish their attempts."""
        try:
            self._work()
        except Interrupted:
            pass
        except OSError as error:
            self._errors.append(Error(f"cannot run the simulator: {error}"))
        except Exception as error:
            if not (isinstance(error, Unavailable) and self.stop.is_set()):
                self._errors.append(error)

    def _work(self) -> None:
        idle = 0
        while not (self.stop.is_set() or self._errors or self._probation.spent):
            try:
                trials = self._study.ask(1, _ASK_SECONDS)
            except Timeout:
                idle += 1
                if self._out_of_chances(idle):
                    return
                continue
            if not trials:
                return
            idle = 0
            self._unanswered.add(trials[0])
            if not self.stop.is_set():
                attempt = Attempt(self._simulator, trials[0], self._trials)
                self._send(self._probation.review(attempt, attempt.run(self._processes)))

    def _out_of_chances(self, idle: int) -> bool:
        """Whether the study has nothing more to give while it waits for the held failures."""
        if not self._probation.held or len(self._unanswered) > len(self._probation.held):
            return False
        status = self._study.status()
        return not status.queued and (status.spent == status.budget or idle >= _LONG_IDLE)

    def _send(self, finished: list[Finished]) -> None:
        # The success comes last, and it matters most.
        kept = [(each, self._outbox.keep(*each)) for each in reversed(finished)]
        self._unanswered -= {attempt.trial for attempt, _ in finished}
        for each, letter in kept:
            attempt, outcome = each
            if (receipt := self._outbox.deliver(*letter)) and receipt.state == "failed":
                outcome = replace(outcome, failure=outcome.failure or receipt.reason)
            self._report((attempt, outcome))
