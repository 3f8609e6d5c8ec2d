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
            status = self._wait(process, time.monotonic() + timeout)
        finally:
            if process.returncode != 0:
                _end_group(process)
            self._report(f"-{process.pid}\n")
        # A scheduler signals all of a job's processes at once, and ours may hear of it last.
        ended = status is not None and abs(status) % 128 in (signal.SIGTERM, signal.SIGHUP)
        if status != 0 and self._stop.wait(0.5 if ended else 0):
            raise Interrupted
        return status

    def close(self) -> None:
        self._watchdog.communicate()

    def _wait(self, process: subprocess.Popen[bytes], deadline: float) -> int | None:
        start = time.monotonic()
        while process.poll() is None and (now := time.monotonic()) < deadline:
            if self._stop.wait(min(0.002 + (now - start) / 50, 0.2, deadline - now)):
                break
        return process.poll()

    def _report(self, line: str) -> None:
        assert self._watchdog.stdin
        with suppress(OSError, ValueError):
            self._watchdog.stdin.write(line.encode())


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
