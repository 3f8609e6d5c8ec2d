"""Takes a record's ticket, runs its command within its time limit, and notes how it ended."""

import errno
import json
import math
import os
import signal
import subprocess
import time
from contextlib import suppress
from typing import Any

from . import children, disk, outputs, processes, slurm, states
from .identity import Identity

# Schedulers announce the end of a job with any of these.
_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
# A scheduler signals all of a job's processes at once, and ours may hear of it this much later.
_HEARING_SECONDS, _LEAST_HEARING_SECONDS = 0.5, 0.02
_SHORT_SECONDS = 2.0  # after a longer run, waiting costs nothing worth saving
_SUSPENDED_SECONDS = 30.0  # a longer gap between two looks is not counted against the command
_LOOK_SECONDS, _SURVEY_SECONDS = 0.2, 1.0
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
        self._params: str = self._intent["environment"]["PARETOD_PARAMS"]
        self._timeout: float = self._intent["timeout"] or math.inf
        self._age = self._pulsed = self._surveyed = 0.0
        self._last = time.monotonic()
        self._heard, self._may_trap, self._has_steps = 0, False, False
        self._when_moved: dict[str, tuple[int, int]] | None = None
        self._remarks: dict[str, object] = {}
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
                outputs.save(self._intent["saved"])
                self._leave_remarks()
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
                env=os.environ | slurm.environment() | self._intent["environment"],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                process_group=0,  # but no session of its own, by which PBS would lose it
            )
        status, self._last = None, time.monotonic()
        try:
            self._write(f"{states.COMMAND}{Identity.of(process.pid)}")
            self._wait(process)
            ok = process.poll() in self._intent.get("ok_statuses", [0])
            if not ok or self._outwait_children(process.pid):
                status = process.returncode
        finally:
            if status not in self._intent.get("ok_statuses", [0]):
                self._end(process, cut_short=status is None)
        # A solver that traps the signal may report success, and leave values that are not final.
        unsure = self._may_trap or abs(status or 0) % 128 in (signal.SIGTERM, signal.SIGHUP)
        until = time.monotonic() + (_HEARING_SECONDS if unsure else _LEAST_HEARING_SECONDS)
        while not self._heard and time.monotonic() < until:
            time.sleep(_LEAST_HEARING_SECONDS)
        preempted = not self._heard and self._is_preempted()
        if self._heard:
            return states.INTERRUPTED, self._heard
        if preempted:
            return states.PREEMPTED, 0
        return (states.TIMED_OUT, 0) if status is None else (states.EXITED, status)

    def _wait(self, process: subprocess.Popen[bytes]) -> None:
        while process.poll() is None and self._may_go_on():
            self._may_trap = (
                self._may_trap or self._age > _SHORT_SECONDS or processes.traps(process.pid)
            )
            if slurm.job() and not self._has_steps:
                self._has_steps = processes.runs(process.pid, "srun")
            self._pause(min(0.002 + self._age / 50, _LOOK_SECONDS))

    def _outwait_children(self, group: int) -> bool:
        """Wait until what the command has left running ends or falls idle. False if it may not."""
        intent, began, noted = self._intent, self._age, False
        watched = children.Children(
            self._results(), intent.get("fallback", ""), bool(intent["queue"]), began
        )
        while left := children.left_by(group, self._params):
            self._may_trap, names = True, ", ".join(sorted({each.name for each in left}))
            if watched.are_idle(left, self._age):
                self._remarks["idle"] = names
                break
            if not noted and self._age > began + 2 * watched.quiet_seconds:
                noted = self._write(states.AWAITED, names)
            if not self._may_go_on():
                return False
            self._pause(min(0.01 + (self._age - began) / 10, _LOOK_SECONDS))
        return True

    def _end(self, process: subprocess.Popen[bytes], cut_short: bool) -> None:
        """What has left its group may be a daemon that others use, and so outlives a failure."""
        processes.end(process.pid, process.poll)
        left = processes.of_command(process.pid, self._params) if cut_short else []
        for group in {each.group for each in left} - {os.getpgrp()}:
            processes.end(group)

    def _is_preempted(self) -> bool:
        """A runner within a job has many short attempts, so Slurm is asked only if need be."""
        queue = self._intent["queue"]
        if not (slurm.job() and (queue or self._has_steps)):
            return False
        preempted = slurm.is_preempted(os.path.dirname(queue["status"][0]) if queue else "")
        self._remarks["unconfirmed"] = preempted is None and self._has_steps
        return bool(preempted)

    def _may_go_on(self) -> bool:
        return self._age < self._timeout and not self._heard

    def _pause(self, seconds: float) -> None:
        time.sleep(min(seconds, self._timeout - self._age))
        gap, self._last = time.monotonic() - self._last, time.monotonic()
        self._age += gap if gap < _SUSPENDED_SECONDS else 0
        if self._age >= self._pulsed + self._intent["pulse_seconds"]:
            self._pulsed = self._age
            self._pulse()
        if self._age < _SHORT_SECONDS or self._age >= self._surveyed + _SURVEY_SECONDS:
            self._survey()

    def _survey(self) -> None:
        """Look for what may spoil a command's files, though no trace of it is left at the end."""
        self._surveyed = self._age
        if disk.is_nearly_full(os.curdir):
            self._remarks["short_of_room"] = True
        if self._when_moved is None and not _is_here(os.path.dirname(self._params)):
            self._when_moved = outputs.stamps(self._results())

    def _results(self) -> list[str]:
        return list(self._intent.get("results") or self._intent["saved"])

    def _leave_remarks(self) -> None:
        """`record.Remarks` says what they mean."""
        self._survey()
        files = outputs.stamps(self._results())
        self._remarks["sizes"] = {name: size for name, (size, _) in files.items()}
        if (before := self._when_moved) is not None:
            self._remarks["since_moved"] = [n for n in files if files[n] != before.get(n)]
        needed = self._when_moved is not None or "idle" in self._remarks
        if not self._write(states.REMARKS, json.dumps(self._remarks), needed) and needed:
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    def _write(self, name: str, text: str = "", lasting: bool = False) -> bool:
        """A file of the record, if that can be done."""
        with suppress(OSError):
            opened = os.open(name, os.O_CREAT | os.O_WRONLY, 0o666, dir_fd=self._record)
            with open(opened, "w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                if lasting:
                    os.fsync(opened)
            return True
        return False

    def _pulse(self) -> None:
        """Show other machines that this is alive, and learn whether it has been called off."""
        try:
            os.utime(self._running, dir_fd=self._record)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ESTALE):
                self._heard = signal.SIGTERM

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


def _is_here(path: str) -> bool:
    try:
        return os.path.samefile(path, os.curdir)
    except OSError as error:
        return error.errno not in (errno.ENOENT, errno.ENOTDIR)
