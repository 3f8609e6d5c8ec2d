"""One run of the simulator, in a directory of its own."""

import itertools
import json
import math
import os
import re
import shutil
import signal
from dataclasses import replace
from pathlib import Path

from paretod._records import Trial
from paretod._runner import dakota
from paretod._runner.processes import Processes
from paretod._runner.reading import files
from paretod._runner.reading.files import Outcome
from paretod._runner.result_files import PARAMS_FILE, STDERR_FILE, STDOUT_FILE
from paretod._runner.simulator import Simulator
from paretod._runner.templates import filled
from paretod._tables import units
from paretod._text import decode, encoding_of

_TAIL_BYTES, _LARGEST_DAKOTA_FILE = 8000, 2**20
# The reason of a trial whose command worked, but whose values could not be taken.
UNREAD = re.compile(r"the command wrote no |in .+?, |.+ is in \S+ here, but in ")


class Attempt:
    def __init__(self, simulator: Simulator, trial: Trial, parent: Path) -> None:
        self.trial, self._simulator = trial, simulator
        self._values = simulator.inputs.values_for(trial)
        # As the simulator gets them, which a format may have rounded.
        self.params = {name: self._values[name] for name in trial.params}
        parent.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            self.directory = parent / f"{trial.id:05d}-{number}"
            try:
                self.directory.mkdir()
            except FileExistsError:
                continue
            break

    def run(self, processes: Processes) -> Outcome:
        """Raises OSError for a fault of this machine, which says nothing about the design."""
        simulator, directory = self._simulator, self.directory
        if obstacle := simulator.inputs.obstacle(self.trial):
            return Outcome(failure=obstacle)
        self._prepare()
        command = [filled(parts, self._values) for parts in simulator.command]
        with (
            (directory / STDOUT_FILE).open("ab") as out,
            (directory / STDERR_FILE).open("ab") as err,
        ):
            status = processes.run(
                command, directory, self._environment(), (out, err), simulator.timeout
            )
        if status is None:
            return Outcome(failure=f"the time limit of {simulator.timeout:g} s ran out")
        if status in simulator.ok_statuses:
            return outcome_in(directory, simulator)
        cause = (
            f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"status {status}"
        )
        last = self.tail(STDERR_FILE, 1)
        return Outcome(failure=f"the command ended with {cause}" + (f": {last}" if last else ""))

    def tail(self, name: str, lines: int) -> str:
        """The end of one of its logs."""
        if not (path := self.directory / name).is_file():
            return ""
        with path.open("rb") as file:
            encoding = encoding_of(file.read(400))
            file.seek(max(0, path.stat().st_size - _TAIL_BYTES) // 4 * 4)
            text = decode(file.read(_TAIL_BYTES + 4).decode(encoding, "replace").encode())
        return "\n".join(line[:500] for line in text.strip().split("\n")[-lines:])

    def last_words(self) -> str:
        """The ends of its logs, for someone who has to find out what went wrong."""
        logs = [(name, self.tail(name, 15)) for name in (STDOUT_FILE, STDERR_FILE)]
        return "".join(f"--- the end of {name} ---\n{text}\n" for name, text in logs if text)

    def _environment(self) -> dict[str, str]:
        simulator, directory = self._simulator, self.directory
        environment = {
            "PARETOD_PARAMS": str(directory / PARAMS_FILE),
            "PARETOD_RESULTS": str(directory / simulator.results.main),
            "PARETOD_TRIAL": str(self.trial.id),
            "PARETOD_SEED": str(self.trial.seed),
            "PWD": str(directory),
        }
        if simulator.dakota:
            environment["DAKOTA_PARAMETERS_FILE"] = str(directory / dakota.PARAMS_FILE)
            environment["DAKOTA_RESULTS_FILE"] = environment["PARETOD_RESULTS"]
            folders = [str(directory), str(simulator.folder), *os.get_exec_path()]
            environment["PATH"] = os.pathsep.join(folders)
        return environment

    def _prepare(self) -> None:
        simulator, directory = self._simulator, self.directory
        for target, source in simulator.files.items():
            (directory / target).parent.mkdir(parents=True, exist_ok=True)
            if source.is_dir():
                runs = shutil.ignore_patterns("*.paretod")  # or it might copy itself
                shutil.copytree(source, directory / target, ignore=runs, dirs_exist_ok=True)
            else:
                shutil.copy2(source, directory / target)
        # A copied case may hold the results of a run by hand, which must never pass for ours.
        for name in simulator.results.literal:
            (directory / name).unlink(missing_ok=True)
        if simulator.dakota:
            text = simulator.dakota.parameters(self._values, self.trial.id)
            (directory / dakota.PARAMS_FILE).unlink(missing_ok=True)
            (directory / dakota.PARAMS_FILE).write_text(text, encoding="utf-8")
        for target, template in simulator.templates.items():
            template.write(directory / target, self._values)
        if PARAMS_FILE not in simulator.templates:
            (directory / PARAMS_FILE).unlink(missing_ok=True)
            (directory / PARAMS_FILE).write_text(json.dumps(self.params, indent=2) + "\n")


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
