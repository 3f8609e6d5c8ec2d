"""A run's folder that has been moved or copied while attempts were under way."""

import logging
import os
import shutil
from contextlib import suppress
from pathlib import Path

from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import UNDERWAY, Record, Remarks, result_of, supervisor_of
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.result_files import LOGS, STDERR_FILE, STDOUT_FILE
from paretod._runner.simulator.settings import Simulator

_SCRIPT_BYTES = 2**20
_PATH_VARIABLES = ("PARETOD_RESULTS", "DAKOTA_RESULTS_FILE")

log = logging.getLogger("paretod")


def drop_copied_records(run_folder: Path) -> None:
    """Their processes, jobs and leases are the original folder's, and must be left alone.

    One that was copied with the whole of its result stays, to be collected.
    """
    dropped = 0
    for record in Record.all_in(run_folder):
        if (intent := record.intent()) and _is_copy(attempt := Attempt(record, intent)):
            if not _is_whole(attempt):
                dropped += bool(intent.study)
                shutil.rmtree(record.path, ignore_errors=True)
            elif record.take_over():
                record.give_up()
    if dropped:
        log.warning(
            "this folder is a copy: the %d attempt(s) that were under way when it was made belong "
            "to the original, and are left alone",
            dropped,
        )


def is_spoilt(attempt: Attempt, remarks: Remarks, outcome: Outcome, simulator: Simulator) -> bool:
    """Whether a move may have kept the command from writing its result.

    It holds paths that lead nowhere now, and what it wrote earlier may look like a result.
    """
    if remarks.since_moved is None:
        return False
    old = attempt.intent.first_directory
    sources = {source.file for source in outcome.sources.values()}
    was_remade = old.exists() and not old.samefile(attempt.directory)
    complains = any(str(old.parents[2]) in attempt.tail(name, 100) for name in LOGS)
    stale = sources - {STDOUT_FILE, STDERR_FILE, *remarks.since_moved}
    # A command that usually writes its file has failed to, if its output had to be read instead.
    fell_back = attempt.intent.fallback in sources and any(
        attempt.directory.parent.glob("*/results.*")
    )
    return bool(
        outcome.failure or was_remade or complains or stale or fell_back or _uses_path(simulator)
    )


def _uses_path(simulator: Simulator) -> bool:
    """Whether its words, scripts or templates name a variable with the path of the results."""
    texts = [repr(simulator.command), *(repr(each.parts) for each in simulator.templates.values())]
    for path in (
        *(str(parts[0]) for parts in simulator.command),
        *map(str, simulator.files.values()),
    ):
        with suppress(OSError, ValueError):
            if os.path.isfile(path):
                with open(path, encoding="latin-1") as script:
                    texts.append(script.read(_SCRIPT_BYTES))
    return any(variable in text for text in texts for variable in _PATH_VARIABLES)


def _is_copy(attempt: Attempt) -> bool:
    here, first = attempt.directory, attempt.intent.first_directory
    with suppress(OSError):  # on Linux, its supervisor shows where it works
        if (supervisor := supervisor_of(attempt.record.state())) and supervisor.alive():
            return not here.samefile(f"/proc/{supervisor.pid}/cwd")
    with suppress(OSError):
        if (original := first.parents[1] / UNDERWAY / attempt.record.path.name).exists():
            return not original.samefile(attempt.record.path)
        return attempt.intent.inode not in (0, here.stat().st_ino)
    return False


def _is_whole(attempt: Attempt) -> bool:
    """A copy takes time, and may have got the files before they were finished."""
    sizes = attempt.record.remarks().sizes
    try:
        same = all((attempt.directory / name).stat().st_size == sizes[name] for name in sizes)
    except OSError:
        return False
    return same and bool(result_of(attempt.record.state()))
