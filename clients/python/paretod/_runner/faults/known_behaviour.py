"""What is known of a command on this machine: whether it has worked, and how designs fail."""

import hashlib
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from paretod._errors import Error
from paretod._runner.faults.outcomes import Finished
from paretod._runner.simulator.settings import Simulator

# With this many, the wording must vary from design to design, and no kind says anything.
_MOST_KINDS = 8
_READER = 2  # counts the changes that may make a file unreadable which was read before


class KnownBehaviour:
    """It is remembered for this machine and these settings, so a resumed run goes on from it."""

    def __init__(self, simulator: Simulator, folder: Path) -> None:
        settings = socket.gethostname(), simulator.fingerprint, _READER
        self._mark = folder / hashlib.sha256(repr(settings).encode()).hexdigest()[:16]
        self.limit = simulator.early_failures
        self.has_worked, self._kinds = False, set[str]()
        with suppress(OSError, ValueError):
            self._kinds = set(self._mark.read_text().split())
            self.has_worked = True

    def note_success(self) -> None:
        if not self.has_worked:
            self.has_worked = True
            self._note("")

    def knows(self, kind: str) -> bool:
        """Whether designs are known to fail in this way."""
        return kind in self._kinds or len(self._kinds) >= _MOST_KINDS

    def learn(self, kind: str) -> None:
        if not self.knows(kind):
            self._kinds.add(kind)
            self._note(f"{kind}\n")

    def _note(self, text: str) -> None:
        with suppress(OSError):
            self._mark.parent.mkdir(exist_ok=True)
            with self._mark.open("a") as mark:
                mark.write(text)


def never_worked(failures: Sequence[Finished]) -> Error:
    attempt, outcome = failures[-1]
    words = attempt.last_words()
    times = f"{len(failures)} times" if failures[1:] else "once"
    return Error(
        f"the command has never worked, and failed {times}, so its trials "
        f"are handed back. The last time, {outcome.failure}\n"
        f"It ran in {attempt.directory}\n{words}{submission_hint(words)}"
        "Mend it, check it with `paretod try`, and run again. If that many designs may really "
        "fail, raise simulator.early_failures, or set it to 0 to have every failure told"
    )


def submission_hint(last_words: str) -> str:
    return (
        "It submits a job, and returns before that has run. Have it run the solver itself, and "
        "add a [simulator.queue] table.\n"
    ) * any(sign in last_words for sign in ("Submitted batch job", "> is submitted to "))
