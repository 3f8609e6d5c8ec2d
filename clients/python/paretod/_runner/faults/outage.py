"""A time in which the machine is at fault, or may be, and so only one attempt starts at a time."""

import logging
import math
import time
from dataclasses import dataclass

# A pause is a share of the time lost so far, which bounds both the tries and the time wasted.
_PAUSE_SHARE, _SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 1 / 3, 1.0, 300.0
_QUIET_SECONDS = 60.0  # between two messages on the same cause

log = logging.getLogger("paretod")


@dataclass
class Outage:
    since: float
    seconds: float  # for how long an attempt ran before it failed
    at_start: bool = False  # attempts cannot even start, so one that does shows that it is over
    resume: float = 0.0  # when to try again

    def pause(self, now: float) -> None:
        pause = max(_SHORTEST_PAUSE_SECONDS, (now - self.since) * _PAUSE_SHARE)
        self.resume = now + min(pause, _LONGEST_PAUSE_SECONDS)


class OutageLog:
    """Tells the user, but not at every try."""

    def __init__(self) -> None:
        self._said, self._cause, self._open = -math.inf, "", False

    def waiting(self, cause: str, where: str = "") -> None:
        if cause != self._cause or time.monotonic() > self._said + _QUIET_SECONDS:
            self._said, self._cause, self._open = time.monotonic(), cause, True
            log.warning(
                "waiting, since the fault is the machine's: %s%s. Its trials are handed back at "
                "no cost, and the run keeps trying",
                *(cause, where and f" (see {where})"),
            )

    def over(self) -> None:
        if self._open:
            self._open = False
            log.warning("the machine works again")
