"""Takes a record's ticket, runs its command within its time limit, and notes how it ended."""

import errno
import glob
import json
import math
import os
import signal
import subprocess
import time
from contextlib import suppress
from typing import Any

from . import disk, groups, states
from .identity import Identity

# Schedulers announce the end of a job with any of these.
_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
# A scheduler signals all of a job's processes at once, and ours may hear of it this much later.
_HEARING_SECONDS, _LEAST_HEARING_SECONDS = 0.5, 0.02
_SHORT_SECONDS = 2.0  # after a longer run, waiting costs nothing worth saving
_SUSPENDED_SECONDS = 30.0  # a longer gap between two looks is not counted against the command
_NOTING_TRIES, _LONGEST_PAUSE_SECONDS = 130, 30.0  # about an hour in all


def supervise(record: str) -> None:
    """Does nothing if the ticket has gone, as it has for a job that is run a second time."""
    with suppress(FileNotFoundError):
        _Supervisor(record).run()


class _Supervisor:
    def __init__(self, record: str) -> None:
        # Held open, and the directory entered, so that the run's folder may be moved meanwhile.
        self._record = os.open(record, os.O_RDONLY)
        with open(os.path.join(record, states.INTENT), "rb") as file:
            self._intent: dict[str, Any] = json.load(file)
        os.chdir(os.path.join(record, os.pardir, os.pardir, self._intent["directory"]))
        self._running = f"{states.RUNNING}{Identity.of(os.getpid())}"
        self._heard = 0
        for name in _SIGNALS:
            signal.signal(getattr(signal, name), self._hear)

    def run(self) -> None:
        self._rename(states.TICKET, self._running)
        try:
            self._sync_record()
            kind, number = self._command()
            if kind != states.INTERRUPTED:
                # On a full disk a number may have been cut short, whatever the status says.
                disk.check_room(os.curdir)
                self._save_results()
        except OSError as error:
            kind, number = states.BROKEN, error.errno or errno.EIO
        self._note(f"{states.ENDED}{kind}.{number}")

    def _hear(self, number: int, _: object) -> None:
        self._heard = number

    def _command(self) -> tuple[str, int]:
        out, err = self._intent["logs"]
        with open(out, "ab") as stdout, open(err, "ab") as stderr:
            process = subprocess.Popen(
                self._intent["command"],
                env=os.environ | self._intent["environment"],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        try:
            with suppress(OSError):
                name = f"{states.COMMAND}{Identity.of(process.pid)}"
                os.close(os.open(name, os.O_CREAT | os.O_WRONLY, 0o666, dir_fd=self._record))
            status, may_trap = self._wait(process)
        finally:
            if process.returncode != 0:
                groups.end(process.pid, process.poll)
        # A solver that traps the signal may report success, and leave values that are not final.
        doubtful = may_trap or abs(status or 0) % 128 in (signal.SIGTERM, signal.SIGHUP)
        until = time.monotonic() + (_HEARING_SECONDS if doubtful else _LEAST_HEARING_SECONDS)
        while not self._heard and time.monotonic() < until:
            time.sleep(_LEAST_HEARING_SECONDS)
        if self._heard:
            return states.INTERRUPTED, self._heard
        return (states.TIMED_OUT, 0) if status is None else (states.EXITED, status)

    def _wait(self, process: subprocess.Popen[bytes]) -> tuple[int | None, bool]:
        """The status, if it ends in time; and whether it may have had a handler for SIGTERM."""
        timeout, pulse = self._intent["timeout"] or math.inf, self._intent["pulse_seconds"]
        age, pulsed, may_trap, last = 0.0, 0.0, False, time.monotonic()
        while process.poll() is None and age < timeout and not self._heard:
            may_trap = may_trap or age > _SHORT_SECONDS or groups.traps(process.pid)
            time.sleep(min(0.002 + age / 50, 0.2, timeout - age))
            gap, last = time.monotonic() - last, time.monotonic()
            age += gap if gap < _SUSPENDED_SECONDS else 0
            if age >= pulsed + pulse:
                pulsed = age
                self._pulse()
        return process.poll(), may_trap

    def _pulse(self) -> None:
        """Show other machines that this is alive, and learn whether it has been called off."""
        try:
            os.utime(self._running, dir_fd=self._record)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ESTALE):
                self._heard = signal.SIGTERM

    def _save_results(self) -> None:
        """Or a power cut might leave an attempt that has ended, with half of a number."""
        paths = {os.curdir}
        for name in self._intent["saved"]:
            for path in (name, *glob.glob(name, recursive=True)):
                while path:
                    paths.add(path)
                    path = os.path.dirname(path)
        for path in sorted(paths):
            disk.sync(path)

    def _note(self, ended: str) -> None:
        """Hours of work may hang on it, so a disk that refuses is given time."""
        for pause in range(_NOTING_TRIES):
            time.sleep(min(pause**3 / 20, _LONGEST_PAUSE_SECONDS))
            try:
                self._rename(self._running, ended)
            except FileNotFoundError:
                return
            except OSError:
                continue
            with suppress(OSError):
                self._sync_record()
            return

    def _rename(self, old: str, new: str) -> None:
        try:
            os.rename(old, new, src_dir_fd=self._record, dst_dir_fd=self._record)
        except FileNotFoundError:
            os.stat(new, dir_fd=self._record)  # NFS may have sent the request twice

    def _sync_record(self) -> None:
        try:
            os.fsync(self._record)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
