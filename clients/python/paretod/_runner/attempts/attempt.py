"""One run of the simulator: a directory of its own, and a record that outlives the runner."""

import itertools
import json
import math
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, Self

from paretod._records import Trial
from paretod._runner.attempts.record import Intent, Record
from paretod._runner.simulator import dakota, input_record
from paretod._runner.simulator.input_record import RECORD_FILE
from paretod._runner.simulator.result_files import (
    LOGS,
    PARAMS_FILE,
    STDERR_FILE,
    STDOUT_FILE,
    refresh,
)
from paretod._runner.simulator.settings import Simulator
from paretod._runner.simulator.templates import filled
from paretod._runner.supervisor import disk
from paretod._text.decoding import decode, encoding_of
from paretod._transport import workers
from paretod._values.checks import Value

_TAIL_BYTES = 8000
# Between a supervisor's signs of life. More would be slow to notice a lost machine, and fewer would
# take a stalled file server for one.
_PULSE_SECONDS, _LEAST_PULSE_SECONDS = 15.0, 1.0


class Asked(NamedTuple):
    """A trial as it was handed out."""

    id: int
    lease: str
    params: dict[str, Any]


class Attempt:
    def __init__(self, record: Record, intent: Intent) -> None:
        self.record, self.intent = record, intent
        self.trial, self.params = Asked(intent.trial, intent.lease, intent.asked), intent.params
        self.directory = record.path.parent.parent / intent.directory
        self.adopted = True  # from another runner
        self.started = -math.inf  # on this runner's monotonic clock, at the earliest
        self.running = False  # as last seen

    @classmethod
    def prepare(
        cls, simulator: Simulator, trial: Trial, parent: Path, study: str = "", prefix: str = ""
    ) -> Self:
        """Ready to be launched, in a new directory within a folder of the run's own.

        Raises OSError for a fault of this machine, and then leaves nothing behind.
        """
        values = simulator.inputs.values_for(trial)
        runnable = not simulator.inputs.obstacle(trial)
        directory, record = _new_directory(parent, f"{prefix}{trial.id:05d}"), None
        queue = simulator.queue
        intent = Intent(
            study=study,
            trial=trial.id,
            lease=trial.lease,
            asked=trial.params,
            params={name: values[name] for name in trial.params},
            directory=f"{parent.name}/{directory.name}",
            command=[filled(parts, values) for parts in simulator.command] if runnable else [],
            environment=_environment(simulator, trial, directory),
            logs=[STDOUT_FILE, STDERR_FILE],
            saved=[*simulator.files_read.names, PARAMS_FILE, RECORD_FILE, STDOUT_FILE, STDERR_FILE],
            timeout=simulator.timeout if math.isfinite(simulator.timeout) else None,
            pulse_seconds=max(queue.poll_seconds, _LEAST_PULSE_SECONDS)
            if queue
            else _PULSE_SECONDS,
            queue=asdict(queue) if queue else None,
            fingerprint=simulator.fingerprint,
            results=list(simulator.files_read.names),
            fallback="" if simulator.results.names else STDOUT_FILE,
            ok_statuses=list(simulator.ok_statuses),
            inode=directory.stat().st_ino,
            version=simulator.version.fingerprint if study else "",
            context={
                name: trial.context[name] if name in simulator.inputs.context else value
                for name, value in simulator.context.given.items()
            },
        )
        try:
            disk.check_room(directory)
            record = Record.create(parent.parent, intent)
            if runnable:
                _write_inputs(simulator, directory, values, intent)
        except OSError:
            if record:
                record.remove()
            shutil.rmtree(directory, ignore_errors=True)
            raise
        attempt = cls(record, intent)
        attempt.adopted = False
        return attempt

    @property
    def fidelity(self) -> str | None:
        return self.intent.environment.get("PARETOD_FIDELITY")

    @property
    def worker(self) -> str:
        return self.intent.environment.get(workers.VARIABLE, "")

    def discard(self) -> None:
        """Remove every trace of one that never ran, or that nobody will want to look at."""
        self.record.remove()
        shutil.rmtree(self.directory, ignore_errors=True)

    def tail(self, name: str, lines: int) -> str:
        """The end of one of its logs."""
        try:
            refresh(self.directory, name)
            if not (path := self.directory / name).is_file():
                return ""
            with path.open("rb") as file:
                encoding = encoding_of(file.read(400))
                file.seek(max(0, path.stat().st_size - _TAIL_BYTES) // 4 * 4)
                text = decode(file.read(_TAIL_BYTES + 4).decode(encoding, "replace").encode())
        except OSError:
            return ""
        return "\n".join(line[:500] for line in text.strip().split("\n")[-lines:])

    def last_words(self) -> str:
        """The ends of its logs, for someone who has to find out what went wrong."""
        logs = [(name, self.tail(name, 15)) for name in LOGS]
        return "".join(f"--- the end of {name} ---\n{text}\n" for name, text in logs if text)


def _new_directory(parent: Path, stem: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    numbers = itertools.count(1)
    while True:
        try:
            (directory := parent / f"{stem}-{next(numbers)}").mkdir()
        except FileExistsError:
            continue
        return directory


def _environment(simulator: Simulator, trial: Trial, directory: Path) -> dict[str, str]:
    environment = {
        "PARETOD_PARAMS": str(directory / PARAMS_FILE),
        "PARETOD_RESULTS": str(directory / simulator.results.main),
        "PARETOD_TRIAL": str(trial.id),
        "PARETOD_SEED": str(trial.seed),
        "PWD": str(directory),
    }
    if trial.fidelity:
        environment["PARETOD_FIDELITY"] = trial.fidelity
    if trial.state == "running" and trial.worker != workers.of_process():
        environment[workers.VARIABLE] = trial.worker
    if simulator.dakota:
        environment["DAKOTA_PARAMETERS_FILE"] = str(directory / dakota.PARAMS_FILE)
        environment["DAKOTA_RESULTS_FILE"] = environment["PARETOD_RESULTS"]
        folders = [str(directory), str(simulator.folder), *os.get_exec_path()]
        environment["PATH"] = os.pathsep.join(folders)
    return environment


def _write_inputs(
    simulator: Simulator, directory: Path, values: Mapping[str, Value], intent: Intent
) -> None:
    for target, source in simulator.files.items():
        (directory / target).parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            runs = shutil.ignore_patterns("*.paretod")  # or it might copy itself
            try:
                shutil.copytree(source, directory / target, ignore=runs, dirs_exist_ok=True)
            except shutil.Error as error:  # which has each file's fault only as text
                why = str(error.args[0][0][2])
                found = re.match(r"\[Errno (\d+)\] (.*)", why)
                raise (OSError(int(found[1]), found[2]) if found else OSError(why)) from None
        else:
            shutil.copy2(source, directory / target)
    # A copied case may hold the results of a run by hand. Without them, ours count even if they
    # come out the same. A rule's own file stays, since it may be an input that the solver rewrites.
    histories = simulator.progress.file.literal if simulator.progress else []
    for name in (*simulator.results.literal, *histories):
        (directory / name).unlink(missing_ok=True)
    if simulator.dakota:
        text = simulator.dakota.parameters(values, intent.trial)
        (directory / dakota.PARAMS_FILE).unlink(missing_ok=True)
        (directory / dakota.PARAMS_FILE).write_text(text, encoding="utf-8")
    for target, template in simulator.templates.items():
        template.write(directory / target, values)
    if PARAMS_FILE not in simulator.templates:
        (directory / PARAMS_FILE).unlink(missing_ok=True)
        (directory / PARAMS_FILE).write_text(json.dumps(intent.params, indent=2) + "\n")
    input_record.write(directory)
