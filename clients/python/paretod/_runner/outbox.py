"""Results on their way to the server, kept on disk until it has them."""

import json
import logging
import os
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from paretod import _requests as requests
from paretod._errors import Conflict, InvalidInput, NotFound, WrongState
from paretod._link import Link
from paretod._records import Receipt
from paretod._runner.attempt import Attempt
from paretod._runner.reading.files import Outcome

log = logging.getLogger("paretod")


@dataclass(frozen=True)
class Letter:
    """A result as its file holds it."""

    study: str
    trial: dict[str, Any]  # its id, lease and params
    values: dict[str, float]
    failure: str | None
    used: dict[str, Any] = field(default_factory=dict)  # the params that differ from the trial's
    units: dict[str, str] = field(default_factory=dict)
    folder: str = ""


class Outbox:
    """Runs on several machines may share one: delivering a result twice is harmless."""

    def __init__(self, folder: Path, study: Link) -> None:
        self.folder, self._study = folder, study
        folder.mkdir(parents=True, exist_ok=True)

    def keep(self, attempt: Attempt, outcome: Outcome) -> tuple[Path, Letter]:
        """Write a result down, to be delivered."""
        trial = attempt.trial
        path = self.folder / f"{trial.id}-{uuid.uuid4().hex[:12]}.json"
        named = {"id": trial.id, "lease": trial.lease, "params": trial.params}
        used = {
            name: value for name, value in attempt.params.items() if value != trial.params[name]
        }
        letter = Letter(
            self._study.name,
            named,
            outcome.values,
            outcome.failure,
            used,
            outcome.units,
            str(attempt.directory),
        )
        try:
            _write_durably(path, json.dumps(asdict(letter), indent=2))
        except OSError as error:
            log.warning("cannot keep trial %d's result on disk meanwhile: %s", trial.id, error)
        return path, letter

    def flush(self) -> int:
        """Deliver what earlier runs left. Returns how many results the server took."""
        taken = 0
        for path in self.waiting():
            try:
                letter = Letter(**json.loads(path.read_text()))
                taken += bool(letter.study == self._study.name and self.deliver(path, letter))
            except FileNotFoundError:
                continue
            except (ValueError, KeyError, TypeError) as error:
                self._set_aside(path, f"it cannot be read ({error})")
        return taken

    def waiting(self) -> list[Path]:
        return sorted(self.folder.glob("*.json"))

    def deliver(self, path: Path, letter: Letter) -> Receipt | None:
        """It waits for however long the server is away."""
        trial = letter.trial
        try:
            result = requests.result("", trial["id"], trial["lease"], letter.values, letter.used)
            result.folder = requests.free_text(letter.folder)
            result.units.update(letter.units)
            if letter.failure is None:
                [receipt] = self._study.tell([result])
            else:
                receipt = self._study.fail(result, letter.failure)
        except (Conflict, InvalidInput, NotFound, WrongState) as error:
            self._set_aside(path, f"the server refused it: {error}")
            return None
        path.unlink(missing_ok=True)
        return receipt

    def _set_aside(self, path: Path, why: str) -> None:
        with suppress(FileNotFoundError):
            log.warning(
                "a result is kept in %s: %s", path.rename(path.with_suffix(".refused")), why
            )


def _write_durably(path: Path, text: str) -> None:
    partial = path.with_suffix(".partial")
    with partial.open("w") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    partial.rename(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
