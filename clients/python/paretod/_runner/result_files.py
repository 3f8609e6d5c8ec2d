"""Which of an attempt's files hold its results."""

import glob
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

PARAMS_FILE, STDOUT_FILE, STDERR_FILE = "params.json", "stdout.log", "stderr.log"
JOB_LOG = "paretod-job.log"  # what a queue itself has to say
LOGS = (STDOUT_FILE, STDERR_FILE, JOB_LOG)
USUAL = ("results.json", "results.txt", STDOUT_FILE)


@dataclass(frozen=True)
class ResultFiles:
    names: tuple[str, ...] = ()  # some with wildcards. With none, the first usual one that exists

    @property
    def literal(self) -> list[str]:
        return [name for name in self.names or USUAL if not _has_wildcard(name)]

    @property
    def main(self) -> str:
        """The one that a simulator is told to write."""
        return (self.literal or USUAL)[0]

    def present(self, directory: Path, inputs: Collection[str]) -> tuple[list[str], list[str]]:
        """The files to read, and the names that have none."""
        if not self.names:
            found = [name for name in USUAL if (directory / name).is_file()][:1]
            return found, [self.main] * (found in ([], [STDOUT_FILE]))
        matches = {name: _matches(directory, name, inputs) for name in self.names}
        files = dict.fromkeys(file for found in matches.values() for file in found)
        return list(files), [name for name in matches if not matches[name]]


def _has_wildcard(name: str) -> bool:
    return bool(re.search(r"[*?]", name))


def _matches(directory: Path, name: str, inputs: Collection[str]) -> list[str]:
    """A wildcard passes over what was put there before the command ran, such as the results of a
    run by hand within a copied case."""
    if (directory / name).is_file():
        return [name]
    if not re.search(r"[*?[]", name):
        return []
    prepared = directory / PARAMS_FILE  # the last of the inputs to be written
    since = prepared.stat().st_mtime_ns if prepared.exists() else 0
    return sorted(
        match
        for match in glob.glob(name, root_dir=directory, recursive=True)
        if match not in (*inputs, PARAMS_FILE, STDERR_FILE, JOB_LOG)
        if (path := directory / match).is_file() and path.stat().st_mtime_ns >= since
    )
