"""A disk that fails, or loses power, at any operation that real processes make under one folder.

Power cuts need one run, since the operations are recorded:

    disk = Disk(folder)                        # what it holds now counts as synced
    subprocess.run(command, env=disk.env)      # or disk.call(function), which starts faster
    disk.note("saved")                         # a promise, made at this moment by any process
    for cut in disk.power_cuts():
        if "saved" in cut.notes:
            assert (cut.folder / "result").read_text() == "42", cut

Failures need a run each:

    for number, fault in enumerate(faults(disk.count)):
        failing = Disk(tmp_path / str(number), fault)
        subprocess.run(command, env=failing.env)
        failing.heal()
        subprocess.run(command, env=failing.env)
        for cut in failing.power_cuts(since=failing.count):
            ...

To fail a recovery too, make a `Disk` of a cut's folder. Child processes inherit the disk.

It sees Python, SQLite and dash, but not writes through C's stdio or `mmap`. `power_cuts` fails if
it has missed any, except in files that match `unseen`.
"""

import atexit
import errno
import fcntl
import os
import pickle
import random
import shutil
import struct
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from tests.faults import forks, journal
from tests.processes import needs

KILL = 0  # in place of an error: SIGKILL for the process, just before the operation
_PLAN = struct.Struct("4q")


@dataclass(frozen=True)
class Fault:
    at: int  # the operation's number, from 1
    error: int = errno.EIO
    lasting: bool = False  # until `heal`; a full disk still lets files be removed and truncated


def faults(count, kills=False):
    """For each operation in turn: EIO and ENOSPC, once and for good."""
    for at in range(1, count + 1):
        for error in (errno.EIO, errno.ENOSPC):
            yield from (Fault(at, error), Fault(at, error, lasting=True))
        if kills:
            yield Fault(at, KILL)


@dataclass(frozen=True)
class Cut:
    folder: Path  # a copy, which lasts until the next cut
    after: int  # how many operations had been made
    survivors: str  # of the changes that were not synced
    notes: list


class Disk:
    """It can be pickled, and so passed to the process that uses it."""

    def __init__(self, folder, fault=None, unseen=("*-shm",)):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.fault, self._unseen = folder.resolve(), fault, unseen
        self._library = _library()
        self._state = Path(tempfile.mkdtemp(prefix=f"{folder.name}-disk-", dir=self.folder.parent))
        self._variables = {"FAULTY_FOLDER": str(self.folder), "FAULTY_STATE": str(self._state)}
        (self._state / "start").write_bytes(pickle.dumps(journal.listing(self.folder)))
        (self._state / "plan").write_bytes(bytes(_PLAN.size))
        for name in ("journal", "notes"):
            (self._state / name).touch()
        self.arm(fault)

    @property
    def env(self):
        return os.environ | self._variables | {"LD_PRELOAD": self._library}

    def call(self, function, *arguments):
        """Call a module's function in a process of its own, which ends with no tidying up.

        Gives its exit status, and fails if it raises.
        """
        return forks.call(self._library, self._variables, function, arguments)

    def arm(self, fault):
        """Put this fault in the place of any other."""
        with (self._state / "plan").open("r+b", buffering=0) as plan:
            fcntl.flock(plan, fcntl.LOCK_EX)
            count = _PLAN.unpack(plan.read())[0]
            settings = (fault.at, fault.error, fault.lasting) if fault else (0, 0, 0)
            os.pwrite(plan.fileno(), _PLAN.pack(count, *settings), 0)

    def heal(self):
        self.arm(None)

    @property
    def count(self):
        """How many operations have been made, or made to fail."""
        return _PLAN.unpack((self._state / "plan").read_bytes())[0]

    @property
    def operations(self):
        with (self._state / "plan").open("rb") as plan:
            fcntl.flock(plan, fcntl.LOCK_SH)
            return journal.read(self._state / "journal")

    def note(self, promise):
        """Record anything that can be pickled, out of the faults' reach."""
        with (self._state / "notes").open("ab") as notes:
            notes.write(pickle.dumps((self.count, promise)))

    @property
    def notes(self):
        return [promise for _, promise in self._timed_notes()]

    def power_cuts(self, since=0, draws=1, at=None):
        """What a power cut could leave after each operation from `since` on, or `at` these.

        Of what was not synced there survives nothing; everything, as after a mere kill; names but
        no data; and, in each of the `draws`, a random part with torn writes. None is given twice.
        """
        operations, notes, seen = self.operations, self._timed_notes(), set()
        history = journal.History(pickle.loads((self._state / "start").read_bytes()), operations)
        self._check_nothing_missed(history.after(len(operations), lambda _: 1))
        for count in at or range(since, len(operations) + 1):
            promised = [promise for moment, promise in notes if moment <= count]
            chance = random.Random(count)
            lucks = {
                "nothing": lambda _: 0,
                "everything": lambda _: 1,
                "names": lambda operation: operation.kind != "write",
            } | {
                f"draw {draw}": lambda _, chance=chance: chance.choice((0, 0, 0.5, 1, 1))
                for draw in range(draws)
            }
            for survivors, luck in lucks.items():
                image = self._seen(history.after(count, luck))
                if (key := hash((len(promised), *image.items()))) not in seen:
                    seen.add(key)
                    shutil.rmtree(folder := self._state / "cut", ignore_errors=True)
                    journal.lay_out(image, folder)
                    yield Cut(folder, count, survivors, promised)

    def discard(self):
        """Remove the folder and the record, as a long sweep should."""
        shutil.rmtree(self.folder)
        shutil.rmtree(self._state)

    def _timed_notes(self):
        found = []
        with (self._state / "notes").open("rb") as notes:
            while notes.peek(1):
                found.append(pickle.load(notes))
        return found

    def _seen(self, image):
        return {p: entry for p, entry in image.items() if not any(map(p.match, self._unseen))}

    def _check_nothing_missed(self, recorded):
        real = journal.History(journal.listing(self.folder), []).after(0, None)
        ours, theirs = (
            {(path, content) for path, (_, content) in self._seen(image).items()}
            for image in (recorded, real)
        )
        missed = sorted({str(path) for path, _ in ours ^ theirs})
        assert not missed, f"{missed} changed behind the shim's back"


@cache
def _library():
    if sys.platform != "linux" or sys.maxsize < 2**32:
        pytest.skip("the faulty disk needs 64-bit Linux")
    compiler, folder = needs("gcc"), tempfile.mkdtemp(prefix="paretod-disk-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    library, source = f"{folder}/disk.so", Path(__file__).with_suffix(".c")
    subprocess.run([compiler, "-shared", "-fPIC", "-Wall", "-o", library, source], check=True)
    return library
