"""What the end of an attempt says about its design, if anything."""

import errno
import math
import os
import signal
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from paretod._runner.attempts import moves
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.record import Ending, Remarks
from paretod._runner.attempts.result_record import ResultRecord, stamps
from paretod._runner.attempts.results import outcome_in
from paretod._runner.launchers.interface import EXCEEDED
from paretod._runner.reading.by_rule.rules import Rule
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator import input_record
from paretod._runner.simulator.input_record import InputRecord
from paretod._runner.simulator.result_files import STDERR_FILE
from paretod._runner.simulator.settings import Simulator
from paretod._runner.supervisor import disk, states

_PASSING = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ENOMEM, errno.EMFILE, errno.ENFILE)

Finished = tuple[Attempt, Outcome]


class Fault(NamedTuple):
    """Of the machine, which says nothing about the design."""

    cause: str
    passing: bool = True  # or else it may well be a mistake in the settings
    declared: bool = False  # by the command itself, as with one of `retry_statuses`

    @classmethod
    def of(cls, error: OSError, folder: Path) -> "Fault":
        if error.errno in disk.FULL:
            return cls(f"the disk of {folder} is full ({error.strerror})")
        return cls(f"cannot run the simulator: {error}", passing=error.errno in _PASSING)


def outcome_of(attempt: Attempt, ending: Ending, simulator: Simulator) -> Outcome | Fault | None:
    """None if it was cut short from outside. What is read from its files is put on record."""
    kind, number, directory = ending.kind, ending.number, attempt.directory
    if kind == states.BROKEN:
        culprit = directory if number in _PASSING else attempt.intent.command[0]
        return Fault.of(OSError(number, os.strerror(number), str(culprit)), directory.parent)
    if kind == EXCEEDED:
        return Outcome(failure=ending.cause)
    if kind not in (states.EXITED, states.TIMED_OUT):
        return None
    try:
        return _judged(attempt, ending, simulator)
    except OSError as error:
        return Fault.of(error, directory.parent)


def why_cut_short(ending: Ending) -> str:
    """For an attempt that has no outcome."""
    return ending.cause or "its folder was moved while it ran, so its files may not be whole"


def finished_outcome(directory: Path, simulator: Simulator) -> Outcome:
    """What its files say, less any value in the old part of a file that the command added to."""
    input_record.infer_if_missing(directory, simulator.files)
    outcome, record = outcome_in(directory, simulator), InputRecord.read(directory)
    old_lines = {
        file: record.old_lines(file) for file in {s.file for s in outcome.sources.values()}
    }
    over_rows = [n for n, rule in simulator.rules.items() if isinstance(rule, Rule) and rule.take]
    stale = {
        name: f"in {source.file}, {name} would come from the part that was there before the run"
        for name, source in outcome.sources.items()
        if (1 if name in over_rows else source.line) <= old_lines[source.file]
    }
    stale |= {
        key: stale[name]
        for key, name in simulator.errors.items()
        if name in stale and key in outcome.values
    }
    failures = [outcome.failure, *(stale[name] for name in stale if name in simulator.required)]
    outcome = replace(
        outcome,
        values={name: value for name, value in outcome.values.items() if name not in stale},
        failure="; ".join(filter(None, failures)) or None,
        unread=outcome.unread | {n: why for n, why in stale.items() if n not in simulator.required},
    )
    if not simulator.context.names:
        return outcome
    files, _ = simulator.results.present(directory, simulator.templates)
    return simulator.context.parted(outcome, directory, files)


def _judged(attempt: Attempt, ending: Ending, simulator: Simulator) -> Outcome | Fault | None:
    remarks, number, directory = attempt.record.remarks(), ending.number, attempt.directory
    exited = ending.kind == states.EXITED
    if exited and number in simulator.retry_statuses:
        return Fault(_how_it_ended(attempt, ending), declared=True)
    worked = exited and number in simulator.ok_statuses
    files = stamps(directory, simulator) if remarks.idle else ""  # before, so as to miss no write
    outcome = (
        finished_outcome(directory, simulator)
        if worked
        else Outcome(failure=_how_it_ended(attempt, ending), status=number if exited else None)
    )
    if moves.is_spoilt(attempt, remarks, outcome, simulator):
        return None
    if (
        outcome.failure
        and not outcome.clash
        and (fault := _lack_of_room(attempt, remarks, outcome))
    ):
        return fault
    if worked:
        record = ResultRecord(
            attempt.trial.id, attempt.trial.params, attempt.params, attempt.fidelity
        )
        is_result = outcome.clash or not outcome.failure
        record = replace(record, is_result=is_result, clash=outcome.clash, files=files)
        record = replace(record, version=attempt.intent.version, given=attempt.intent.context)
        record.having(outcome, simulator).save(directory)
        outcome = simulator.context.met(outcome, attempt.intent.context)
    return replace(outcome, warnings=outcome.warnings + _warnings(remarks))


def _how_it_ended(attempt: Attempt, ending: Ending) -> str:
    if ending.kind == states.TIMED_OUT:
        awaited = attempt.record.noted(states.AWAITED)
        during = f", while {awaited} went on after the command" * bool(awaited)
        return f"the time limit of {attempt.intent.timeout:g} s ran out{during}"
    number, last = ending.number, attempt.tail(STDERR_FILE, 1)
    how = f"signal {-number} ({signal.strsignal(-number)})" if number < 0 else f"status {number}"
    return f"the command ended with {how}" + (f": {last}" if last else "")


def _lack_of_room(attempt: Attempt, remarks: Remarks, outcome: Outcome) -> Fault | None:
    """A solver that has filled the disk may remove its file, and so hide the cause.

    If there is plenty of room otherwise, its design may be one that would fill any disk.
    """
    said, folder = attempt.last_words().lower(), attempt.directory.parent
    named = [number for number in disk.FULL if os.strerror(number).lower() in said]
    if not (named or remarks.short_of_room):
        return None
    if errno.EDQUOT in named or disk.is_nearly_full(folder, math.inf):
        return Fault(f"the disk of {folder} is nearly full, and {outcome.failure}")
    return Fault(f"a disk was full for a time, and {outcome.failure}", declared=True)


def _warnings(remarks: Remarks) -> list[str]:
    warnings = {
        f"the command left {remarks.idle} running, but idle. If that has yet to write the result, "
        "have the command wait for it": bool(remarks.idle),
        "its folder was moved while it ran": remarks.since_moved is not None,
        "Slurm did not say whether its job was pre-empted; it is taken not to have been": (
            remarks.unconfirmed
        ),
    }
    return [warning for warning, holds in warnings.items() if holds]
