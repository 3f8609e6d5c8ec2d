"""Attempts as processes of this machine, each in a session of its own."""

import os
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress

from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Ending, ending_of, supervisor_of
from paretod._runner.launchers.interface import TAKEN_AWAY, UNSTARTED, VANISHED
from paretod._runner.supervisor import processes, states
from paretod._runner.supervisor.identity import Identity
from paretod._transport.credentials import public_environment

_ENDING_SECONDS = 5.0


class Local:
    poll_seconds, look_seconds = 0.3, 0.2

    def __init__(self) -> None:
        self._children: dict[Attempt, subprocess.Popen[bytes]] = {}

    def start(self, attempt: Attempt) -> None:
        self._children[attempt] = subprocess.Popen(
            attempt.record.supervisor_command,
            env=public_environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def missing(self, attempts: Sequence[Attempt]) -> dict[Attempt, Ending]:
        self.close()
        looked = ((each, self._ending(each)) for each in attempts if each not in self._children)
        return {attempt: ending for attempt, ending in looked if ending}

    def cancel(self, attempts: Sequence[Attempt]) -> None:
        found = (supervisor_of(attempt.record.call_off()) for attempt in attempts)
        supervisors = [each for each in found if each and each.alive()]
        for supervisor in supervisors:
            with suppress(ProcessLookupError, PermissionError):
                os.kill(supervisor.pid, signal.SIGTERM)
        deadline = time.monotonic() + _ENDING_SECONDS
        while any(each.alive() for each in supervisors) and time.monotonic() < deadline:
            time.sleep(0.02)
        for attempt in attempts:
            _end_command(attempt)

    def close(self) -> None:
        for attempt, child in list(self._children.items()):
            if child.poll() is not None:
                self._children.pop(attempt, None)

    def _ending(self, attempt: Attempt) -> Ending | None:
        record = attempt.record
        if ending := ending_of(state := record.state()):
            return (
                Ending(VANISHED, cause="it was ended from outside")
                if ending.kind == states.INTERRUPTED
                else ending
            )
        if supervisor := supervisor_of(state):
            alive = supervisor.alive()
            if alive or (alive is None and not record.silent(attempt.intent.pulse_seconds)):
                return None
        if state and not record.void(state):
            return None
        _end_command(attempt)
        if state == states.TICKET:
            return Ending(UNSTARTED, cause="its supervising process did not start")
        if supervisor and supervisor.boot == Identity.of(os.getpid()).boot:
            return Ending(VANISHED, cause="its supervising process was killed")
        return Ending(TAKEN_AWAY, cause="its machine went down" if supervisor else "it was ended")


def _end_command(attempt: Attempt) -> None:
    """Without its supervisor it can give no result, and it must not run beside its successor."""
    if (command := attempt.record.command()) and command.alive():
        processes.end(command.pid)
