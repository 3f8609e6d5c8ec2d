"""Runs commands as process groups, and makes sure that they end."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from paretod._credentials import public_environment

_GRACE_SECONDS = 2.0
# A scheduler signals all of a job's processes at once, and ours may hear of it this much later.
_HEARING_SECONDS, _LEAST_HEARING_SECONDS = 0.5, 0.02
_ENDING = (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM))
_SHORT_SECONDS = 2.0  # after a longer run, waiting costs nothing worth saving


class Interrupted(Exception):
    """The run is stopping, so the attempt says nothing about its design."""


class Processes:
    """Setting `stop` ends all the commands under way."""

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        self._watchdog = subprocess.Popen(
            [sys.executable, "-I", str(Path(__file__).with_name("watchdog.py"))],
            stdin=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )

    def run(
        self,
        command: Sequence[str],
        directory: Path,
        environment: Mapping[str, str],
        logs: tuple[BinaryIO, BinaryIO],
        timeout: float,
    ) -> int | None:
        """The exit status, negative for a signal; None if the time ran out."""
        process = subprocess.Popen(
            command,
            cwd=directory,
            env=public_environment() | dict(environment),
            stdin=subprocess.DEVNULL,
            stdout=logs[0],
            stderr=logs[1],
            start_new_session=True,
        )
        self._report(f"+{process.pid}\n")
        try:
            status, may_trap = self._wait(process, timeout)
        finally:
            if process.returncode != 0:
                _end_group(process)
            self._report(f"-{process.pid}\n")
        # A solver that traps the signal may report success, and leave values that are not final.
        ended = may_trap or (status is not None and abs(status) % 128 in _ENDING)
        if self._stop.wait(_HEARING_SECONDS if ended else _LEAST_HEARING_SECONDS):
            raise Interrupted
        return status

    def close(self) -> None:
        self._watchdog.communicate()

    def _wait(self, process: subprocess.Popen[bytes], timeout: float) -> tuple[int | None, bool]:
        """The status, and whether the command may have had a handler for SIGTERM."""
        start, may_trap = time.monotonic(), False
        while process.poll() is None and (age := time.monotonic() - start) < timeout:
            may_trap = may_trap or age > _SHORT_SECONDS or _traps(process.pid)
            if self._stop.wait(min(0.002 + age / 50, 0.2, timeout - age)):
                break
        return process.poll(), may_trap

    def _report(self, line: str) -> None:
        assert self._watchdog.stdin
        with suppress(OSError, ValueError):
            self._watchdog.stdin.write(line.encode())


def _traps(pid: int) -> bool:
    """Whether a process or one below it catches SIGTERM, as far as Linux can tell."""
    with suppress(OSError, ValueError, IndexError):
        caught = Path(f"/proc/{pid}/status").read_bytes().partition(b"\nSigCgt:")[2].split()[0]
        if int(caught, 16) >> (signal.SIGTERM - 1) & 1:
            return True
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        return any(_traps(int(child)) for child in children)
    return False


def _end_group(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGTERM)
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            process.poll()
            os.killpg(process.pid, 0)  # raises once the group is empty
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
