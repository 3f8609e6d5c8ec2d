"""Which of an attempt's files hold its results."""

import glob
import os
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath

from paretod._runner.simulator.input_record import InputRecord, files_in

PARAMS_FILE, STDOUT_FILE, STDERR_FILE = "params.json", "stdout.log", "stderr.log"
JOB_LOG = "paretod-job.log"  # what a queue itself has to say
PRUNED_MARK, RESULT_RECORD = ".pruned", ".paretod-result.json"
LOGS = (STDOUT_FILE, STDERR_FILE, JOB_LOG)
STREAMS = {"stdout": STDOUT_FILE, "stderr": STDERR_FILE}  # as a study file names them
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
        """The files to read, and what the command did not write, in words.

        A file that is as it was put there is never read. Wildcards also pass over `inputs`.
        """
        record, files, absent = InputRecord.read(directory), dict[str, None](), []
        for name in self.names or USUAL:
            matches = _matches(directory, name, inputs)
            new = [match for match in matches if not record.unchanged(match)]
            if new and not self.names:
                return new, [self.main] * (name == STDOUT_FILE)
            files |= dict.fromkeys(new)
            if not new:
                absent.append(f"new {name} ({matches[0]} is as it was put in)" if matches else name)
        return list(files), absent if self.names else absent[:1]


def written(directory: Path) -> list[str]:
    """The regular files that the command made or changed, with its two logs."""
    record, own = InputRecord.read(directory), (PARAMS_FILE, JOB_LOG, PRUNED_MARK, RESULT_RECORD)
    return sorted(n for n in files_in(directory) if n not in own and not record.unchanged(n))


def refresh(directory: Path, name: str) -> None:
    """Open the folders on the way to a file, which another machine may have written.

    Until then NFS may remember, for up to a minute, that a name in them was absent: see "Directory
    entry caching" and "Close-to-open cache consistency" in nfs(5).
    """
    for above in reversed(PurePath(name).parents):
        for folder in {str(above), *glob.glob(str(above), root_dir=directory, recursive=True)}:
            with suppress(OSError):
                os.scandir(directory / folder).close()


def _has_wildcard(name: str) -> bool:
    return bool(re.search(r"[*?]", name))


def _matches(directory: Path, name: str, inputs: Collection[str]) -> list[str]:
    refresh(directory, name)
    if (directory / name).is_file():
        return [name]
    return sorted(
        match
        for match in glob.glob(name, root_dir=directory, recursive=True)
        if match not in (*inputs, PARAMS_FILE, STDERR_FILE, JOB_LOG)
        if (directory / match).is_file()
    )
