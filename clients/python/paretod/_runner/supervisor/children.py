"""What a command leaves running when it ends: a solver that is still at work, or a mere helper."""

from collections.abc import Sequence

from . import outputs, processes

# How long they must be idle to count as helpers: longer after a long run, where it costs little.
# Every attempt with a helper waits that long.
_QUIET_SECONDS, _QUIET_SHARE, _LONGEST_QUIET_SECONDS = 2.0, 0.02, 60.0
_QUIET_JOB_SECONDS = 10.0  # the end of a job ends them too, so they get no later chance
_BUSY_WEIGHT = 0.25  # of the latest look, so that a helper which wakes now and then is still idle


class Children:
    """They are at work while they compute, or while the files of the results change.

    Times are the attempt's age. The `fallback` among the `results` counts only if it is alone.
    """

    def __init__(self, results: Sequence[str], fallback: str, in_job: bool, now: float) -> None:
        self._results, self._fallback = results, fallback
        least = _QUIET_JOB_SECONDS if in_job else _QUIET_SECONDS
        self.quiet_seconds = min(least + now * _QUIET_SHARE, _LONGEST_QUIET_SECONDS)
        self._since, self._busy = now, 0.0
        self._files: dict[str, tuple[int, int]] = {}

    def are_idle(self, left: Sequence[processes.Process], now: float) -> bool:
        self._busy += (any(each.busy for each in left) - self._busy) * _BUSY_WEIGHT
        if len(files := outputs.stamps(self._results)) > 1:
            files.pop(self._fallback, None)
        if files != self._files or self._busy > 0.5:
            self._since, self._files = now, files
        return now - self._since > self.quiet_seconds


def left_by(group: int, params: str) -> list[processes.Process]:
    """Those that may yet write, of the command that was given this path of its parameters."""
    # A process is missed if it hands over to a child during a look, but hardly twice.
    for _ in range(2):
        left = processes.of_command(group, params)
        if any(each.name != "sleep" for each in left):
            return left
    return []
