"""Results on their way to the server, kept on disk until it has them."""

import json
import logging
import os
import uuid
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from paretod._errors import Conflict, InvalidInput, NotFound, WrongState
from paretod._records import Receipt, Trial
from paretod._runner.outputs import Outcome
from paretod._study import Study
from paretod.v1 import paretod_pb2 as pb

log = logging.getLogger("paretod")


class Outbox:
    """Runs on several machines may share one: delivering a result twice is harmless."""

    def __init__(self, folder: Path, study: Study) -> None:
        self.folder, self._study = folder, study
        folder.mkdir(parents=True, exist_ok=True)

    def send(self, trial: Trial, outcome: Outcome) -> Receipt | None:
        """Write a result down, then deliver it, however long the server is away."""
        path = self.folder / f"{trial.id}-{uuid.uuid4().hex[:12]}.json"
        named = {"id": trial.id, "lease": trial.lease, "params": trial.params}
        content = {"study": self._study.name, "trial": named, **asdict(outcome)}
        try:
            _write_durably(path, json.dumps(content, indent=2))
        except OSError as error:
            log.warning("cannot keep trial %d's result on disk meanwhile: %s", trial.id, error)
        return self._deliver(path, trial, outcome)

    def flush(self) -> int:
        """Deliver what earlier runs left. Returns how many results the server took."""
        taken = 0
        for path in self.waiting():
            try:
                content = json.loads(path.read_text())
                name, named = content["study"], content["trial"]
                trial = self._study._read.trial(pb.Trial(id=named["id"], lease=named["lease"]))
                outcome = Outcome(content["values"], content["failure"])
            except FileNotFoundError:
                continue
            except (ValueError, KeyError, TypeError) as error:
                self._set_aside(path, f"it cannot be read ({error})")
                continue
            if name == self._study.name and self._deliver(path, trial, outcome):
                taken += 1
        return taken

    def waiting(self) -> list[Path]:
        return sorted(self.folder.glob("*.json"))

    def _deliver(self, path: Path, trial: Trial, outcome: Outcome) -> Receipt | None:
        try:
            if outcome.failure is None:
                receipt = self._study.tell(trial, outcome.values)
            else:
                receipt = self._study.fail(trial, outcome.failure, values=outcome.values)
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
