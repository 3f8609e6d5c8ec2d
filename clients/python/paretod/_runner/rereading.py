"""Reads the kept files of earlier trials again, when they may give more values or other ones."""

import logging
import math
import socket
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from paretod._errors import Conflict, Denied, InvalidInput
from paretod._records import Trial
from paretod._runner.attempts.folders import Attempts
from paretod._runner.attempts.result_record import ResultRecord, stamps, way_of_reading
from paretod._runner.faults.outcomes import finished_outcome
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.result_files import PRUNED_MARK
from paretod._runner.simulator.settings import Simulator
from paretod._transport import requests
from paretod._transport.link import Link
from paretod._values.outputs import with_errors
from paretod.v1 import paretod_pb2 as pb

_MOST_SHOWN = 20

log = logging.getLogger("paretod")


@dataclass
class Reread:
    improved: int = 0  # results that have more values
    lacking: int = 0  # partial results that are still so
    cause: str = ""  # for one of those
    # A line for each trial whose files no longer give its values.
    corrected: list[str] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)


class _Kept(NamedTuple):
    """A trial's files, as they read now."""

    trial: Trial
    folder: Path
    record: ResultRecord | None
    outcome: Outcome


def reread(study: Link, simulator: Simulator, run_folder: Path, amended: bool) -> Reread:
    """Complete the partial results, and correct those that were read in another way.

    After an amendment, also look for newly recorded outputs. Either change may rescue trials that
    failed only because their values could not be read.
    """
    tally, attempts, kept = Reread(), Attempts(run_folder, study), []
    states = "completed", "partial", "failed", "withdrawn"
    for trial in study.trials(*states if attempts else ["partial"]):
        if found := _read(trial, attempts.of(trial), simulator, amended):
            kept.append(found)
        elif trial.state == "partial":
            tally.lacking += 1
            tally.cause = tally.cause or f"trial {trial.id}: no files are kept here"
    corrector = _Corrector(study, simulator, kept, tally)
    corrector.change_units(kept)
    for each in kept:
        corrector.settle(each)
    _say("corrected %d result(s), whose kept files now read differently:", tally.corrected)
    _say("withdrew %d result(s), whose kept files now give none:", tally.withdrawn)
    _say(
        "%d result(s) keep values that their files do not give now; if those are wrong, use "
        "`paretod correct` or `paretod withdraw`:",
        tally.left,
    )
    return tally


def _read(trial: Trial, folders: list[Path], simulator: Simulator, amended: bool) -> _Kept | None:
    """None if there is no cause to, or nothing to read.

    Where the attempt that gave the result is not on record, it is one whose files agree with it.
    """
    if not folders:
        return None
    record = ResultRecord.read(folders[0])
    if trial.state == "withdrawn" and not (record and record.withdrawn):
        return None
    if trial.state == "failed" and not record:  # only a command that worked leaves one
        return None
    wants_more = trial.state == "partial" or (
        amended and (trial.state == "failed" or bool(simulator.recorded))
    )
    if record and not (wants_more or record.is_outdated(folders[0], simulator)):
        return None
    read = []
    for folder in folders:
        try:
            outcome = finished_outcome(folder, simulator)
        except OSError as error:
            outcome = Outcome(failure=f"cannot read {folder}: {error.strerror}")
        read.append(_Kept(trial, folder, ResultRecord.read(folder), outcome))
        if not _differences(trial, outcome):
            return read[-1]
    return read[0]


class _Corrector:
    def __init__(self, study: Link, simulator: Simulator, kept: list[_Kept], tally: Reread) -> None:
        self._study, self._simulator, self._tally = study, simulator, tally
        # If the files of none can be read, the solver's output has changed or the rule is wrong.
        readable = (e for e in kept if e.trial.state != "failed" and not self._unread(e))
        self._superseded = {each.record.reading for each in readable if each.record}
        self._units: dict[str, str] = {}
        self._sent: set[int] = set()  # the trials that were corrected all at once

    def change_units(self, kept: list[_Kept]) -> None:
        """The server takes values in another unit only all at once."""
        counting = [each for each in kept if each.trial.state in ("completed", "partial")]
        changes = [(each, self._changes(each)) for each in counting if not self._unread(each)]
        if any(name in each.outcome.units for each, values in changes for name in values):
            with suppress(Conflict, Denied, InvalidInput):  # each is then refused in its turn
                corrections = [_correction(each, values) for each, values in changes if values]
                self._study.correct(corrections)
                self._sent = {correction.trial_id for correction in corrections}

    def settle(self, kept: _Kept) -> None:
        trial, folder, _, outcome = kept
        record = kept.record or ResultRecord(
            trial.id, trial.asked_params or trial.params, trial.params, trial.fidelity
        )
        has, why = set(trial.values or ()), outcome.failure
        try:
            if trial.state != "failed":
                self._correct_context(kept, record)
                record = self._corrected(kept, record)
            if new := self._completed(kept):
                self._tally.improved, has = self._tally.improved + 1, has | new.keys()
                record = replace(record, values=record.values | new)
                record = (
                    record.having(outcome, self._simulator) if new == outcome.values else record
                )
        except (Conflict, Denied, InvalidInput) as refusal:
            why = str(refusal)
            if trial.state == "completed":
                self._tally.left.append(f"trial {trial.id}: {why}")
        else:
            files = record.files and stamps(folder, self._simulator)
            replace(record, tried=way_of_reading(self._simulator), files=files).save(folder)
        if trial.state == "partial" and not has >= set(self._simulator.required):
            self._tally.lacking += 1
            why = why or "its files disagree with its values"
            self._tally.cause = self._tally.cause or f"trial {trial.id}: {why}"

    def _corrected(self, kept: _Kept, record: ResultRecord) -> ResultRecord:
        """The record, once the values that the trial has have been dealt with."""
        trial, folder, _, outcome = kept
        stored, unread = self._stored(trial), self._unread(kept)
        if kept.record and not record.is_outdated(folder, self._simulator):
            return record
        if unread and (trial.state == "withdrawn" or self._withdraws(kept, unread)):
            return replace(record, withdrawn=True)
        changed, ours = _differences(trial, outcome), self._changes(kept)
        if ours or trial.state == "withdrawn":
            values = ours or {name: stored[name] for name in outcome.values if name in stored}
            if trial.id not in self._sent:
                self._study.correct([_correction(kept, values)])
            shown = ", ".join(
                f"{name} from {stored.get(name, 'none')} to {value!r}"
                for name, value in ours.items()
                if value != stored.get(name)
            )
            self._tally.corrected.append(f"trial {trial.id}: {shown or 'it counts again'}")
        others = [name for name in changed if name not in ours]
        left = [f"{name} is {stored[name]!r}, and reads as {changed[name]!r}" for name in others]
        left += [why for name, why in outcome.unread.items() if name in record.values]
        if left := left + [outcome.failure or ""] * bool(unread):
            self._tally.left.append(f"trial {trial.id}: {'; '.join(left)}")
        taken = {name: value for name, value in outcome.values.items() if name not in others}
        now = record.having(replace(outcome, values=record.values | taken), self._simulator)
        return replace(now, reading=record.reading if unread else now.reading, withdrawn=False)

    def _correct_context(self, kept: _Kept, record: ResultRecord) -> None:
        """Unless somebody has changed it since it was told."""
        trial, told = kept.trial, kept.trial.context | record.given | record.context
        changed = {
            name: value
            for name, value in kept.outcome.context.items()
            if value != trial.context.get(name) == told.get(name)
        }
        if changed and kept.record and trial.state != "withdrawn":
            self._study.correct([requests.result("", trial.id, "", {}, context=changed)])
            shown = (f"{n} from {trial.context.get(n)} to {v!r}" for n, v in changed.items())
            self._tally.corrected.append(f"trial {trial.id}: {', '.join(shown)}")

    def _changes(self, kept: _Kept) -> dict[str, float]:
        """The values and errors that are to be corrected."""
        if kept.record and not kept.record.is_outdated(kept.folder, self._simulator):
            return {}
        changed, read = _differences(kept.trial, kept.outcome), kept.outcome.values
        ours = {name: value for name, value in changed.items() if self._may_correct(kept, name)}
        stored, before = self._stored(kept.trial), kept.record.values if kept.record else {}
        for key, name in self._simulator.errors.items():
            if key in read and name in stored:
                untouched = name not in changed and stored.get(key) == before.get(key)
                if name in ours or (untouched and read[key] != stored.get(key)):
                    ours[key] = read[key]
        return ours

    def _stored(self, trial: Trial) -> dict[str, float]:
        return with_errors(trial.values or {}, trial.errors, self._simulator.errors)

    def _withdraws(self, kept: _Kept, unread: list[str]) -> bool:
        """A trial that would have failed, had it been read like this at the time."""
        trial, folder, record, outcome = kept
        superseded = record and record.reading and record.reading in self._superseded
        pruned = (folder / PRUNED_MARK).exists()
        if pruned or not (superseded and any(self._may_correct(kept, name) for name in unread)):
            return False
        reason = requests.free_text(f"its files were read again, and {outcome.failure}")
        self._study.call("WithdrawTrial", trial_id=trial.id, reason=reason)
        self._tally.withdrawn.append(f"trial {trial.id}: {outcome.failure}")
        return True

    def _completed(self, kept: _Kept) -> dict[str, float]:
        """Tell what the trial lacks, and say what that was."""
        trial, _, record, outcome = kept
        failed, errors = trial.state == "failed", self._simulator.errors
        if failed and record:
            outcome = self._simulator.context.met(outcome, record.given)
        new = {
            name: value
            for name, value in outcome.values.items()
            if math.isfinite(value)
            and (failed or errors.get(name, name) not in (trial.values or {}))
        }
        unsure = not trial.folder and _differences(trial, outcome)
        if not new or unsure or trial.state == "withdrawn" or (failed and outcome.failure):
            return {}
        result = _correction(kept, new)
        result.partial = not failed
        if failed and record:
            context = self._study.context(outcome.context)
            result.MergeFrom(pb.Result(context=context, fingerprint=record.version))
        return new if self._study.tell([result])[0].disposition == "accepted" else {}

    def _unread(self, kept: _Kept) -> list[str]:
        """The outputs that the trial has, and that its files do not give."""
        had = (name for name in self._simulator.required if name in (kept.trial.values or ()))
        return [n for n in had if not math.isfinite(kept.outcome.values.get(n, math.nan))]

    def _may_correct(self, kept: _Kept, name: str) -> bool:
        """Whether the value came from these files, and nobody has changed it since."""
        trial, _, record, outcome = kept
        stored, unit = (trial.values or {})[name], outcome.units.get(name, "")
        if unit and self._units.setdefault(name, unit) != unit:
            return False
        if record and (record.reading or name in record.values):
            return _same(stored, record.values.get(name, math.nan))
        # Another machine's attempt may have a folder of the same name.
        here = bool(trial.folder) and trial.worker.startswith(f"{socket.gethostname()}:")
        earlier = (each for each in trial.other_results if not each.failure)
        return here and all(each.values.get(name, stored) == stored for each in earlier)


def _correction(kept: _Kept, values: dict[str, float]) -> pb.Result:
    result = requests.result("", kept.trial.id, "", values)
    result.units.update({name: unit for name, unit in kept.outcome.units.items() if name in values})
    return result


def _differences(trial: Trial, outcome: Outcome) -> dict[str, float]:
    stored = trial.values or {}
    return {
        name: value
        for name, value in outcome.values.items()
        if name in stored and math.isfinite(value) and not _same(value, stored[name])
    }


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-14)  # a conversion may round


def _say(heading: str, lines: list[str]) -> None:
    if lines:
        more = [f"and {len(lines) - _MOST_SHOWN} more"] * (len(lines) > _MOST_SHOWN)
        log.warning("%s", "\n  ".join([heading % len(lines), *lines[:_MOST_SHOWN], *more]))
