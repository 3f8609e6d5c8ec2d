"""What was read from a finished attempt, and how. It lies in the attempt's directory.

By it a later run knows whether to read the files again, and can give the result to a study that
lacks it.
"""

import glob
import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from paretod._records import Trial
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.result_files import RESULT_RECORD
from paretod._runner.simulator.settings import Simulator
from paretod._runner.supervisor import outputs


@dataclass(frozen=True)
class ResultRecord:
    trial: int
    asked: dict[str, Any]
    params: dict[str, Any]  # as the simulator got them
    fidelity: str | None
    values: dict[str, float] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)  # the study's units then
    reading: str = ""  # the way of reading that gave the values, if that is known
    tried: str = ""  # the latest that the files have been read with
    is_result: bool = False  # or would be but for a clash; so a study should have it
    clash: bool = False
    withdrawn: bool = False  # since the files no longer gave the values
    files: str = ""  # their sizes and times, if the command left processes that may yet write
    version: str = ""  # as in the attempt's intent
    given: dict[str, Any] = field(default_factory=dict)  # likewise its context
    context: dict[str, Any] = field(default_factory=dict)  # that was read

    @classmethod
    def read(cls, directory: Path) -> Self | None:
        """None for an attempt that did not end well, or was run by a release up to 0.2.0."""
        try:
            return cls(**json.loads((directory / RESULT_RECORD).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def having(self, outcome: Outcome, simulator: Simulator) -> Self:
        way = way_of_reading(simulator)
        read = replace(self, values=outcome.values, context=outcome.context)
        return replace(read, stated=dict(simulator.units), reading=way, tried=way)

    def save(self, directory: Path) -> None:
        """No result depends on it."""
        draft = directory / f"{RESULT_RECORD}.{os.urandom(4).hex()}"
        try:
            draft.write_text(json.dumps(asdict(self), indent=2))
            draft.rename(directory / RESULT_RECORD)
        except OSError:
            with suppress(OSError):
                draft.unlink()

    def is_outdated(self, directory: Path, simulator: Simulator) -> bool:
        """Whether the files may give other values now."""
        late = bool(self.files) and self.files != stamps(directory, simulator)
        return late or self.tried != way_of_reading(simulator)


def way_of_reading(simulator: Simulator) -> str:
    return hashlib.sha256(simulator.reading.encode(errors="replace")).hexdigest()[:16]


def stamps(directory: Path, simulator: Simulator) -> str:
    names = (os.path.join(glob.escape(str(directory)), n) for n in simulator.files_read.names)
    return repr(list(outputs.stamps(names).values()))


def is_design_of(trial: Trial | None, asked: dict[str, Any], fidelity: str | None) -> bool:
    """After a restore from a backup, an id may be another design's. Amendments add parameters."""
    if not trial or (fidelity and trial.fidelity != fidelity):
        return False
    own = trial.asked_params or trial.params
    return all(own[name] == asked[name] for name in own.keys() & asked.keys())
