"""Keeps a command that has never worked from spending the budget."""

import hashlib
import socket
import threading
from contextlib import suppress
from pathlib import Path

from paretod._errors import Error
from paretod._runner.attempt import Attempt
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator import Simulator

Finished = tuple[Attempt, Outcome]


class Probation:
    """Until the command first works, its failures are held back: the fault may be its own.

    A success is remembered for this machine and these settings, so a resumed run starts trusted.
    """

    def __init__(self, simulator: Simulator, folder: Path) -> None:
        settings = socket.gethostname(), simulator.fingerprint
        self._mark = folder / hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
        self._limit = simulator.early_failures
        self._trusted = not self._limit or self._mark.exists()
        self._lock = threading.Lock()
        self.held: list[Finished] = []

    def review(self, attempt: Attempt, outcome: Outcome) -> list[Finished]:
        """The results that may now be told."""
        with self._lock:
            if outcome.failure is None and not self._trusted:
                self._trusted = True
                with suppress(OSError):
                    self._mark.parent.mkdir(exist_ok=True)
                    self._mark.touch()
            self.held.append((attempt, outcome))
            if not self._trusted:
                return []
            cleared, self.held = self.held, []
            return cleared

    @property
    def spent(self) -> bool:
        """Whether no more attempts should start."""
        return not self._trusted and len(self.held) >= self._limit

    def verdict(self) -> Error:
        attempt, outcome = self.held[-1]
        return Error(
            f"the command has never worked, and failed {len(self.held)} times, so its trials "
            f"are handed back. The last time, {outcome.failure}\n"
            f"It ran in {attempt.directory}\n{attempt.last_words()}"
            "Mend it, check it with `paretod try`, and run again. If that many designs may really "
            "fail, raise simulator.early_failures, or set it to 0 to have every failure told"
        )
