"""A queue as three commands: one submits a job, one lists them all, and one cancels some."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from paretod._runner.attempts.record import Ending
from paretod._runner.simulator.queue_settings import QueueSettings
from paretod._text.decoding import decode
from paretod._transport.credentials import public_environment

ANSWER_SECONDS = 120.0


class NoAnswer(Exception):
    """A command failed. What it was to do may have been done all the same."""


class Job(NamedTuple):
    """As it is listed."""

    id: str
    name: str = ""
    waiting: bool = False  # if that is known
    ending: Ending | None = None


class Scheduler:
    """The user's own commands. A job is alive for as long as `status` lists it."""

    def __init__(self, settings: QueueSettings, folder: Path) -> None:
        self._settings, self._folder = settings, folder

    def submit(self, script: Path, name: str, directory: Path) -> str:
        """The job's id."""
        command = [*self._settings.submit, *self._settings.options, str(script)]
        said = self._run(command, directory)
        for line in reversed(said.splitlines()):
            words = re.findall(r"\w[\w.@-]*", line)
            numbered = [word for word in words if word[0].isdecimal()]
            if found := words if len(words) == 1 else numbered:
                return found[0].rstrip(".")
        raise NoAnswer(f"{Path(command[0]).name} printed no job id, but {said.strip()[:200]!r}")

    def jobs(self, seconds: float = ANSWER_SECONDS) -> list[Job]:
        listed = self._run(self._settings.status, self._folder, seconds)
        return [Job(line.split()[0]) for line in listed.splitlines() if line.strip()]

    def key(self, job_id: str, name: str) -> str:
        """What a job is known by. PBS cuts short the server's name, which follows a dot."""
        return job_id.partition(".")[0]

    def cancel(self, job_ids: Sequence[str], seconds: float = ANSWER_SECONDS) -> None:
        self._run([*self._settings.cancel, *job_ids], self._folder, seconds)

    def _environment(self) -> Mapping[str, str]:
        return public_environment()

    def _run(self, command: Sequence[str], folder: Path, seconds: float = ANSWER_SECONDS) -> str:
        program = Path(command[0]).name
        try:
            # Not pipes, which a job that is started in the background would keep open.
            with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
                process = subprocess.Popen(
                    command,
                    cwd=folder,
                    env=self._environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
                try:
                    process.wait(seconds)
                except subprocess.TimeoutExpired:
                    with suppress(ProcessLookupError, PermissionError):
                        os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
                    raise NoAnswer(f"{program} gave no answer within {seconds:g} s") from None
                out.seek(0)
                err.seek(0)
                printed, complaint = decode(out.read()), decode(err.read())
        except OSError as error:
            raise NoAnswer(f"cannot run {program}: {error.strerror}") from None
        if process.returncode:
            said = "; ".join((complaint.strip() or printed.strip()).splitlines()[-3:])[:500]
            raise NoAnswer(
                f"{program} ended with status {process.returncode}" + f": {said}" * bool(said)
            )
        return printed
