"""The folder of the last `paretod try`, so that pointing at a number costs no second solve."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from paretod import Trial
from paretod._cli.terminal.options import run_folder
from paretod._runner.simulator.settings import Simulator


class LastTry:
    def __init__(self, file: Path, simulator: Simulator, trial: Trial) -> None:
        values = simulator.inputs.values_for(trial)
        self.params = {name: values[name] for name in trial.params}
        self.folder = run_folder(file) / "tries"
        self._note = self.folder / ".last"
        self._file, self._simulator = file.absolute(), simulator
        templates = {target: each.parts for target, each in simulator.templates.items()}
        inputs = simulator.command, templates, simulator.files, simulator.queue
        self._settings = values, trial.fidelity, inputs

    def directory(self) -> Path | None:
        """If it was of the same design, and nothing that it may have read has been touched."""
        with suppress(OSError, ValueError):
            digest, name = self._note.read_text().split()
            if digest == self._digest() and (self.folder / name).is_dir():
                return self.folder / name
        return None

    def keep(self, directory: Path | None) -> None:
        with suppress(OSError):
            self._note.write_text(f"{self._digest()} {directory.name}" if directory else "")

    def _digest(self) -> str:
        paths = [path for path in self._file.parent.iterdir() if path != self._file]
        paths += [Path(str(parts[0])) for parts in self._simulator.command]
        for source in self._simulator.files.values():
            for root, folders, names in os.walk(source):
                folders[:] = [each for each in folders if not each.endswith(".paretod")]
                paths += [Path(root, name) for name in names]
        paths += self._simulator.files.values()
        touched = []
        for path in sorted(paths):
            with suppress(OSError, ValueError):
                if path.is_file() and not path.name.startswith("."):
                    touched.append((path, path.stat().st_size, path.stat().st_ctime_ns))
        return hashlib.sha256(repr((self._settings, touched)).encode(errors="replace")).hexdigest()
