"""What the end of an attempt says about its design, if anything."""

import errno
import math
import os
import re
import signal
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from paretod._runner import dakota
from paretod._runner.attempt import Attempt
from paretod._runner.launchers.interface import EXCEEDED
from paretod._runner.reading import files
from paretod._runner.reading.files import Outcome
from paretod._runner.record import Ending
from paretod._runner.result_files import STDERR_FILE
from paretod._runner.simulator import Simulator
from paretod._runner.supervisor import disk, states
from paretod._tables import units
from paretod._text import decode

_LARGEST_DAKOTA_FILE = 2**20
_PASSING = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE)
# The reason of a trial whose command worked, but whose values could not be taken.
UNREAD = re.compile(r"the command wrote no |in .+?, |.+ is in \S+ here, but in ")

Finished = tuple[Attempt, Outcome]


class Fault(NamedTuple):
    """Of the machine, which says nothing about the design."""

    cause: str
    passing: bool = True  # or else it may well be a mistake in the settings
    declared: bool = False  # by the command itself, with one of `retry_statuses`

    @classmethod
    def of(cls, error: OSError, folder: Path) -> "Fault":
        if error.errno in disk.FULL:
            return cls(f"the disk of {folder} is full ({error.strerror})")
        return cls(f"cannot run the simulator: {error}", passing=error.errno in _PASSING)


def outcome_of(attempt: Attempt, ending: Ending, simulator: Simulator) -> Outcome | Fault | None:
    """None if it was cut short from outside."""
    kind, number, directory = ending.kind, ending.number, attempt.directory
    if kind == states.BROKEN:
        culprit = directory if number in _PASSING else attempt.intent.command[0]
        return Fault.of(OSError(number, os.strerror(number), str(culprit)), directory.parent)
    if kind == states.TIMED_OUT:
        return Outcome(failure=f"the time limit of {attempt.intent.timeout:g} s ran out")
    if kind == EXCEEDED:
        return Outcome(failure=ending.cause)
    if kind != states.EXITED:
        return None
    try:
        if number in simulator.ok_statuses and number not in simulator.retry_statuses:
            return outcome_in(directory, simulator)
        last = attempt.tail(STDERR_FILE, 1)
    except OSError as error:
        return Fault.of(error, directory.parent)
    how = f"signal {-number} ({signal.strsignal(-number)})" if number < 0 else f"status {number}"
    cause = f"the command ended with {how}" + (f": {last}" if last else "")
    if number in simulator.retry_statuses:
        return Fault(cause, declared=True)
    return Outcome(failure=cause)


def outcome_in(directory: Path, simulator: Simulator) -> Outcome:
    """What the files of a finished attempt say."""
    present, absent = simulator.results.present(directory, simulator.templates)
    unwritten = f"the command wrote no {' and no '.join(absent)}"
    if not present:
        return Outcome(failure=unwritten)
    if simulator.dakota:
        with (directory / present[0]).open("rb") as file:
            text = decode(file.read(_LARGEST_DAKOTA_FILE))
        outcome = dakota.read(text, present[0], simulator.required)
    else:
        outcome = files.read(
            directory, present, simulator.outputs, simulator.patterns, simulator.recorded
        )
    for name, unit in outcome.units.items():
        if clash := units.clash(unit, stated := simulator.units.get(name, "")):
            return Outcome(failure=f"{name} {clash}")
        outcome.values[name], outcome.units[name] = units.in_stated(
            outcome.values[name], unit, stated
        )
    if outcome.failure:
        return replace(outcome, failure=f"{unwritten}, and " * bool(absent) + outcome.failure)
    values = {name: outcome.values[name] for name in simulator.required}
    broken = [f"{name} is {value}" for name, value in values.items() if not math.isfinite(value)]
    return replace(outcome, failure=", ".join(broken) or None)
