"""What is on disk about an attempt, from before it starts until the server has its result.

A record is a folder under `underway/`. It holds the intent, a file that names the runner that owns
it, and the attempt's state (`supervisor/states.py`).
"""

import json
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from paretod._runner.supervisor import disk, states
from paretod._runner.supervisor.identity import Identity

UNDERWAY = "underway"
_OWNER, _NOBODY = "owner.", "nobody"
_SILENT_PULSES = 4
_SUPERVISE = (
    "import sys; sys.path.append(sys.argv[1]); "
    "from supervisor.main import supervise; supervise(sys.argv[2])"
)


@dataclass(frozen=True)
class Intent:
    """All that another process needs to run an attempt, to end it, or to take its result."""

    study: str  # its uid; empty if no result is wanted, as for `paretod try`
    trial: int
    lease: str
    asked: dict[str, Any]
    params: dict[str, Any]  # as the simulator gets them
    directory: str  # within the run's folder
    command: list[str]
    environment: dict[str, str]  # what is added to the launcher's
    logs: list[str]
    saved: list[str]  # the files that have to be on disk before it counts as ended
    timeout: float | None
    pulse_seconds: float
    queue: dict[str, Any] | None
    fingerprint: str  # of the simulator's settings
    # Releases up to 0.2.0 wrote none of these.
    results: list[str] = field(default_factory=list)  # the files that values may come from
    fallback: str = ""  # one of them that is read only if there is no other
    ok_statuses: list[int] = field(default_factory=lambda: [0])
    inode: int = 0  # of the attempt's directory, which a move keeps and a copy does not
    version: str = ""  # the simulator's fingerprint, as the study knows it
    context: dict[str, Any] = field(default_factory=dict)  # that was given on the command line

    @property
    def first_directory(self) -> Path:
        """Where the attempt's directory was when it was made."""
        return Path(self.environment["PARETOD_PARAMS"]).parent


@dataclass(frozen=True)
class Remarks:
    """What a supervisor noticed, apart from how the command ended."""

    sizes: dict[str, int] = field(default_factory=dict)  # of the results' files at the end
    idle: str = ""  # the names of processes that the command has left running
    short_of_room: bool = False  # the disk was nearly full at some time
    since_moved: list[str] | None = None  # if the directory was moved: the files written after that
    unconfirmed: bool = False  # Slurm did not say whether the job was pre-empted


class Ending(NamedTuple):
    """Its kind is a supervisor's, or a launcher's if the supervisor could not say."""

    kind: str
    number: int = 0
    cause: str = ""


class Record:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._sign: tuple[object, float] = None, 0.0  # of life, and since when it has been the same

    @classmethod
    def create(cls, run_folder: Path, intent: Intent) -> Self:
        """Owned by this process, and with a ticket for one supervisor."""
        name = f"{_prefix(intent.study)}{intent.trial:05d}-{os.urandom(6).hex()}"
        record = cls(run_folder / UNDERWAY / name)
        try:
            record.path.mkdir(parents=True)
            (record.path / _mine()).touch()
            (record.path / states.INTENT).write_text(json.dumps(asdict(intent), indent=2))
            disk.sync(record.path / states.INTENT)
            (record.path / states.TICKET).touch()
            above = (run_folder / intent.directory).parent, run_folder, run_folder.parent
            for folder in (record.path, record.path.parent, *above):
                disk.sync(folder)
        except OSError:
            record.remove()
            raise
        return record

    @classmethod
    def all_in(cls, run_folder: Path) -> list[Self]:
        names = _listing(run_folder / UNDERWAY)
        ours = (name for name in names if re.fullmatch(r"\w*-\d+-[0-9a-f]{12}", name))
        return [cls(run_folder / UNDERWAY / name) for name in sorted(ours)]

    def is_of(self, study: str) -> bool:
        return self.path.name.startswith(_prefix(study))

    @property
    def trial(self) -> int:
        return int(self.path.name.split("-")[1])

    @property
    def token(self) -> str:
        return self.path.name.rpartition("-")[2]

    @property
    def supervisor_command(self) -> list[str]:
        """Waiting jobs hold this through an upgrade, so `_runner/supervisor/` may not move."""
        return [
            sys.executable,
            "-I",
            "-S",
            "-c",
            _SUPERVISE,
            str(Path(states.__file__).parents[1]),
            str(self.path),
        ]

    def intent(self) -> Intent | None:
        """None if it was never written whole, and so never started."""
        try:
            return Intent(**json.loads((self.path / states.INTENT).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def remarks(self) -> Remarks:
        try:
            return Remarks(**json.loads((self.path / states.REMARKS).read_bytes()))
        except (FileNotFoundError, ValueError, TypeError):
            return Remarks()

    def state(self) -> str:
        """Empty if it has been called off."""
        # A listing may miss a file that is being renamed.
        for _ in range(2):
            names = _listing(self.path)
            for prefix in (states.ENDED, states.RUNNING, states.TICKET):
                if found := [name for name in names if name.startswith(prefix)]:
                    return found[0]
        return ""

    def call_off(self) -> str:
        """See to it that the attempt neither starts nor counts, unless it has ended already.

        Gives the state that it was in. A supervisor notices at its next pulse.
        """
        while (state := self.state()) and not state.startswith(states.ENDED):
            if self.void(state):
                break
        return state

    def void(self, state: str) -> bool:
        """Call it off, provided that it is still in this state."""
        try:
            (self.path / state).unlink()
        except FileNotFoundError:
            return False
        return True

    def silent(self, pulse_seconds: float) -> bool:
        """Whether its calls have seen no sign of life for some pulses. It compares no clocks."""
        state = self.state()
        try:
            with (self.path / state).open("rb") as file:  # opening it gets past NFS's cache
                sign = state, os.fstat(file.fileno()).st_mtime_ns
        except (FileNotFoundError, IsADirectoryError):
            sign = state, 0
        if sign != self._sign[0]:
            self._sign = sign, time.monotonic()
        return time.monotonic() - self._sign[1] > _SILENT_PULSES * pulse_seconds

    def seen_alive(self) -> None:
        self._sign = None, 0.0

    def command(self) -> Identity | None:
        return Identity.parse(self._named(states.COMMAND) or "")

    def owner(self) -> Identity | None:
        return Identity.parse(self._named(_OWNER) or "")

    def is_orphan(self) -> bool | None:
        """Whether its runner has gone; None if that cannot be seen from here."""
        if (name := self._named(_OWNER)) is None:
            return None  # it is being made
        alive = (owner := Identity.parse(name)) is not None and owner.alive()
        return None if alive is None else not alive

    def is_mine(self) -> bool:
        return os.path.exists(self.path / _mine())

    def is_anothers(self) -> bool:
        """Whether it has been taken over, or has gone."""
        try:
            return self._named(_OWNER) != _mine().removeprefix(_OWNER)
        except OSError:
            return False

    def take_over(self) -> bool:
        """Of runners that try at once, one succeeds."""
        try:
            if (name := self._named(_OWNER)) is None:
                (self.path / _mine()).touch()
            else:
                (self.path / f"{_OWNER}{name}").rename(self.path / _mine())
        except FileNotFoundError:
            return False
        return True

    def give_up(self) -> None:
        """Let a runner on any machine take it over."""
        with suppress(OSError):
            (self.path / _mine()).rename(self.path / f"{_OWNER}{_NOBODY}")

    def note(self, name: str, text: str) -> None:
        """Keep something that it is no great harm to lose."""
        with suppress(OSError):
            (draft := self.path / f".{name}").write_text(text)
            draft.rename(self.path / name)

    def noted(self, name: str) -> str:
        try:
            return (self.path / name).read_text()
        except (OSError, ValueError):
            return ""

    def annul(self) -> None:
        """Call it off, even if it has ended."""
        with suppress(OSError):
            if state := self.state():
                self.void(state)

    def remove(self) -> None:
        """What cannot be removed now is met again by a later run, which does no harm."""
        self.annul()
        shutil.rmtree(self.path, ignore_errors=True)

    def _named(self, prefix: str) -> str | None:
        for _ in range(2):
            for name in _listing(self.path):
                if name.startswith(prefix):
                    return name.removeprefix(prefix)
        return None


def ending_of(state: str) -> Ending | None:
    found = re.fullmatch(rf"{re.escape(states.ENDED)}(\w+)\.(-?\d+)", state)
    if not found:
        return None
    return Ending(
        found[1], int(found[2]), "its job was pre-empted" * (found[1] == states.PREEMPTED)
    )


def result_of(state: str) -> Ending | None:
    """Its ending, unless it has none or was interrupted."""
    ending = ending_of(state)
    return ending if ending and ending.kind != states.INTERRUPTED else None


def supervisor_of(state: str) -> Identity | None:
    return Identity.parse(state.removeprefix(states.RUNNING))


def _prefix(study: str) -> str:
    return f"{re.sub(r'[^A-Za-z0-9]', '_', study) or 'try'}-"


def _mine() -> str:
    return _owner_file(os.getpid())


@cache
def _owner_file(pid: int) -> str:
    return f"{_OWNER}{Identity.of(pid)}"


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
