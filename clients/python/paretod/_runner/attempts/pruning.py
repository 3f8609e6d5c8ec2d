"""Removes the bulk of the folders of finished trials, as `keep` asks."""

import glob
import os
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from paretod._runner.attempts.folders import attempt_folders
from paretod._runner.attempts.record import Record
from paretod._runner.attempts.result_record import ResultRecord
from paretod._runner.simulator import input_record
from paretod._runner.simulator.input_record import RECORD_FILE
from paretod._runner.simulator.result_files import PARAMS_FILE, PRUNED_MARK, RESULT_RECORD
from paretod._runner.simulator.settings import Simulator
from paretod._transport.link import Link

_LOG = re.compile(r".*\.log|log|log\..*|slurm-.*\.out", re.IGNORECASE)
_MOST_AT_ONCE = 10_000


class Pruner:
    def __init__(self, study: Link, simulator: Simulator, trials_folder: Path) -> None:
        self._study, self._simulator, self._folder = study, simulator, trials_folder
        self._settled: set[str] = set()  # folders that need no further look

    def sweep(self) -> None:
        folders = self._whole_folders()
        ids = list(folders)
        batches = (
            ids[start : start + _MOST_AT_ONCE] for start in range(0, len(ids), _MOST_AT_ONCE)
        )
        trials = [
            t
            for each in batches
            for t in self._study.trials("completed", "failed", "stopped", ids=each)
        ]
        if self._simulator.keep == "front":
            best = self._best_designs() if trials else set()  # read after them, so it has them all
            # Those of another version of the simulator may yet be on the front again.
            trials = [t for t in trials if t.design_id not in best and not t.source]
        else:
            trials = [trial for trial in trials if trial.state != "failed"]
        records = Record.all_in(self._folder.parent)
        underway = {record.trial for record in records if record.is_of(self._study.uid)}
        for trial in trials:
            for folder in folders[trial.id] if trial.id not in underway else ():
                prune(folder, self._simulator)
                self._settled.add(folder.name)

    def _whole_folders(self) -> dict[int, list[Path]]:
        folders = defaultdict(list)
        for trial_id, path in attempt_folders(self._folder):
            if path.name in self._settled:
                continue
            if (path / PRUNED_MARK).exists():
                self._settled.add(path.name)
            else:
                record = ResultRecord.read(path)  # a result that was recovered has a new id
                folders[record.trial if record else trial_id].append(path)
        return folders

    def _best_designs(self) -> set[int]:
        pages = self._study.pages("GetFront")
        return {d.id for p in pages for d in (*p.designs, *p.least_violating, *p.unconfirmed)}


def prune(folder: Path, simulator: Simulator) -> None:
    """Logs, filled templates, the design and the files of results stay. No link is followed."""
    folder = folder.resolve()
    with suppress(OSError):
        input_record.infer_if_missing(folder, simulator.files)
    names = [*simulator.files_read.names, RECORD_FILE, RESULT_RECORD]
    names += [found for name in names for found in glob.glob(name, root_dir=folder, recursive=True)]
    kept = {Path(os.path.realpath(folder / name)) for name in (*names, *simulator.templates)}
    for parent, subfolders, files in os.walk(folder, topdown=False):
        for path in (Path(parent, name) for name in (*files, *subfolders)):
            with suppress(OSError):
                if path.is_symlink():
                    continue  # it takes no room, and may lead to a result
                if path.is_dir():
                    path.rmdir()
                elif not (path in kept or path.name == PARAMS_FILE or _LOG.fullmatch(path.name)):
                    path.unlink()
    with suppress(OSError):
        (folder / PRUNED_MARK).touch()
