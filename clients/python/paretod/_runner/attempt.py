"""One run of the simulator, in a directory of its own."""

import itertools
import json
import math
import shutil
import signal
from pathlib import Path

from paretod._records import Trial
from paretod._runner import dakota, outputs
from paretod._runner.outputs import Outcome
from paretod._runner.processes import Processes
from paretod._runner.simulator import PARAMS_FILE, STDERR_FILE, STDOUT_FILE, Simulator
from paretod._runner.templates import filled
from paretod._tables.grids import is_workbook
from paretod._text import decode, decodings, encoding_of

_LONGEST_READ = 64 * 2**20


class Attempt:
    def __init__(self, simulator: Simulator, trial: Trial, parent: Path) -> None:
        self.trial, self._simulator = trial, simulator
        self._values = simulator.values_for(trial)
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
        self._prepare()
        environment = {
            "PARETOD_PARAMS": str(directory / PARAMS_FILE),
            "PARETOD_RESULTS": str(directory / simulator.results[0]),
            "PARETOD_TRIAL": str(self.trial.id),
            "PARETOD_SEED": str(self.trial.seed),
            "PWD": str(directory),
        }
        if simulator.dakota:
            environment["DAKOTA_PARAMETERS_FILE"] = str(directory / dakota.PARAMS_FILE)
            environment["DAKOTA_RESULTS_FILE"] = environment["PARETOD_RESULTS"]
        command = [filled(parts, self._values) for parts in simulator.command]
        with (
            (directory / STDOUT_FILE).open("ab") as out,
            (directory / STDERR_FILE).open("ab") as err,
        ):
            status = processes.run(command, directory, environment, (out, err), simulator.timeout)
        if status is None:
            return Outcome(failure=f"the time limit of {simulator.timeout:g} s ran out")
        if status:
            cause = (
                f"signal {-status} ({signal.strsignal(-status)})"
                if status < 0
                else f"status {status}"
            )
            last = self.tail(STDERR_FILE, 1)
            return Outcome(
                failure=f"the command ended with {cause}" + (f": {last}" if last else "")
            )
        return self._read()

    def tail(self, name: str, lines: int) -> str:
        """The end of one of its logs."""
        path = self.directory / name
        text = decode(_end_of(path, 8000)) if path.is_file() else ""
        return "\n".join(line[:500] for line in text.strip().split("\n")[-lines:])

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
        for name in simulator.results:
            (directory / name).unlink(missing_ok=True)
        (directory / PARAMS_FILE).write_text(json.dumps(self.trial.params, indent=2) + "\n")
        if simulator.dakota:
            text = simulator.dakota.parameters(self.trial.params, self.trial.id)
            (directory / dakota.PARAMS_FILE).unlink(missing_ok=True)
            (directory / dakota.PARAMS_FILE).write_text(text, encoding="utf-8")
        for target, template in simulator.templates.items():
            template.write(directory / target, self._values)

    def _read(self) -> Outcome:
        simulator = self._simulator
        present = [name for name in simulator.results if (self.directory / name).is_file()]
        if not present:
            return Outcome(failure=f"the command wrote no {simulator.results[0]}")
        outcome = self._parsed(present[0])
        if outcome.failure and present[0] == STDOUT_FILE != simulator.results[0]:
            failure = f"the command wrote no {simulator.results[0]}, and {outcome.failure}"
            return Outcome(outcome.values, failure)
        broken = [f"{name} is {v}" for name, v in outcome.values.items() if not math.isfinite(v)]
        return Outcome(outcome.values, outcome.failure or ", ".join(broken) or None)

    def _parsed(self, name: str) -> Outcome:
        simulator, data = self._simulator, _end_of(self.directory / name, _LONGEST_READ)
        if simulator.dakota:
            return dakota.read(decode(data), name, simulator.outputs)
        if is_workbook(data):
            return outputs.read_workbook(data, name, simulator.outputs)
        outcomes = []
        for text in decodings(data):
            lines = text.replace("\r\n", "\n").replace("\r", "\n")
            outcomes.append(outputs.read(lines, name, simulator.outputs, simulator.patterns))
            if not outcomes[-1].failure or "".join(simulator.outputs).isascii():
                break
        return max(outcomes, key=lambda outcome: len(outcome.values))


def _end_of(path: Path, most: int) -> bytes:
    """A solver's log can be larger than memory, and its last words are the ones that count."""
    with path.open("rb") as file:
        head = file.read(400)
        start = max(0, path.stat().st_size - most) // 4 * 4
        file.seek(start)
        data = file.read()
    if start:
        text = decode(data.decode(encoding_of(head), "replace").encode())
        return text.partition("\n")[2].encode()
    return data
