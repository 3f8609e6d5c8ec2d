"""What the runner needs of a place to run attempts in.

A launcher only starts and ends supervisors, and notices those that have gone without a word. All
else goes through the attempt's record and directory, and so is the same wherever it runs.
"""

from collections.abc import Sequence
from typing import Protocol

from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Ending

# Endings that only a launcher can give, each with its cause.
TAKEN_AWAY = "taken away"  # cancelled, pre-empted, or its machine went down
VANISHED = "vanished"  # it was ended from outside, and nobody can say why
UNSTARTED = "unstarted"  # its supervisor never ran
EXCEEDED = "exceeded"  # it went over a limit of the queue


class Refused(Exception):
    """An attempt was not started, and never will be."""

    def __init__(self, cause: str, passing: bool) -> None:
        super().__init__(cause)
        self.passing = passing  # or else it may well be a mistake in the settings


class Launcher(Protocol):
    poll_seconds: float  # between calls of `missing`
    look_seconds: float  # the most between looks at a record

    def start(self, attempt: Attempt) -> None:
        """Raises Refused, or OSError."""

    def missing(self, attempts: Sequence[Attempt]) -> dict[Attempt, Ending]:
        """Those that are surely over, with why. Their records can change no more."""

    def cancel(self, attempts: Sequence[Attempt]) -> None:
        """End those that have not ended. Their directories stay as they are."""

    def close(self) -> None:
        """Tidy up. What is running goes on."""
