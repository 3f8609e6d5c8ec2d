"""Starts attempts, waits for their ends and cancels them, each through its own launcher."""

import json
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Ending, result_of
from paretod._runner.launchers.interface import Launcher
from paretod._runner.launchers.local import Local
from paretod._runner.launchers.queued import Queued
from paretod._runner.simulator.queue_settings import QueueSettings
from paretod._runner.supervisor import states


class Watch:
    """An attempt stays with the launcher that it was started with, whatever the file says now.

    Each launcher is polled for all of its attempts at once, on a thread of its own.
    """

    def __init__(self, run_folder: Path, stop: threading.Event) -> None:
        self._folder, self._stop = run_folder, stop
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._launchers: dict[str, Launcher] = {}
        self._watched: dict[Launcher, dict[Attempt, Ending | None]] = defaultdict(dict)
        self._error: Exception | None = None

    def start(self, attempt: Attempt) -> None:
        """Raises Refused, or OSError."""
        attempt.started = time.monotonic()
        self._launcher(attempt).start(attempt)

    def wait(self, attempt: Attempt, wanted: Callable[[], bool] = lambda: True) -> Ending | None:
        """None on `stop`, or once it is not `wanted`, which is asked at each look. It runs on."""
        launcher, since = self._launcher(attempt), time.monotonic()
        with self._lock:
            (watched := self._watched[launcher])[attempt] = None
        try:
            while not (ending := _noted_ending(attempt) or watched[attempt]):
                if self._error:
                    raise self._error
                pause = min(0.005 + (time.monotonic() - since) / 50, launcher.look_seconds)
                if not wanted() or self._stop.wait(pause):
                    return None
            return ending
        finally:
            attempt.running = False
            with self._lock:
                del watched[attempt]

    def cancel(self, attempts: Iterable[Attempt]) -> None:
        """End those that have not ended."""
        groups = defaultdict(list)
        for attempt in attempts:
            groups[self._launcher(attempt)].append(attempt)
        for launcher, group in groups.items():
            launcher.cancel(group)

    def close(self) -> None:
        """What is running goes on."""
        self._closed.set()
        for launcher in list(self._launchers.values()):
            launcher.close()

    def _launcher(self, attempt: Attempt) -> Launcher:
        with self._lock:
            if (key := json.dumps(queue := attempt.intent.queue)) not in self._launchers:
                new = Queued(QueueSettings(**queue), self._folder) if queue else Local()
                self._launchers[key] = new
                threading.Thread(target=self._poll, args=[new], daemon=True).start()
            return self._launchers[key]

    def _poll(self, launcher: Launcher) -> None:
        while not (self._closed.wait(launcher.poll_seconds) or self._stop.is_set()):
            with self._lock:
                attempts = [each for each, ending in self._watched[launcher].items() if not ending]
            try:
                missing = launcher.missing(attempts) if attempts else {}
            except OSError:
                continue
            except Exception as error:
                self._error = error
                return
            with self._lock:
                for attempt in missing.keys() & self._watched[launcher].keys():
                    self._watched[launcher][attempt] = missing[attempt]


def _noted_ending(attempt: Attempt) -> Ending | None:
    """Why one was interrupted is for its launcher to say. A disk that fails says nothing."""
    with suppress(OSError):
        now, state = time.monotonic(), attempt.record.state()
        if state == states.TICKET:
            attempt.started = now
        attempt.running = state.startswith(states.RUNNING)
        return result_of(state)
    return None
