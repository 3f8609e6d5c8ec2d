"""Results on their way to the server, kept on disk until it has them."""

import errno
import json
import logging
import os
import uuid
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from paretod._errors import BadContext, Conflict, InvalidInput, NotFound, WrongState
from paretod._records import Receipt
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.reading.files import Outcome
from paretod._transport import requests
from paretod._transport.link import Link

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
    context: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""


class Outbox:
    """Runs on several machines may share one: delivering a result twice is harmless.

    A fault of the disk is warned of, and never keeps a result from the server.
    """

    def __init__(self, folder: Path, study: Link) -> None:
        self.folder, self._study = folder, study
        self._folder_lasts = False
        self._unwritten: set[Path] = set()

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
            outcome.context,
            attempt.intent.version,
        )
        self._write(path, letter)
        return path, letter

    def flush(self) -> int:
        """Deliver what earlier runs left. Returns how many results the server took."""
        taken = 0
        for path in self.waiting():
            try:
                letter = Letter(**json.loads(path.read_text()))
                taken += bool(letter.study == self._study.name and self.deliver(path, letter))
            except (FileNotFoundError, BadContext):
                continue
            except OSError as error:
                log.warning("cannot read the result in %s, so it waits: %s", path, error.strerror)
            except (ValueError, KeyError, TypeError) as error:
                self._set_aside(path, f"it cannot be read ({error})")
        return taken

    def waiting(self) -> list[Path]:
        return sorted(self.folder.glob("*.json"))

    def deliver(self, path: Path, letter: Letter) -> Receipt | None:
        """It waits for however long the server is away."""
        trial = letter.trial
        try:
            told = letter.values, letter.used
            result = requests.result("", trial["id"], trial["lease"], *told, context=letter.context)
            result.folder = requests.free_text(letter.folder)
            result.units.update(letter.units)
            result.fingerprint = letter.fingerprint
            if letter.failure is None:
                [receipt] = self._study.tell([result])
            else:
                receipt = self._study.fail(result, letter.failure)
        except (Conflict, InvalidInput, NotFound, WrongState) as error:
            if self._secure(path, letter):
                self._set_aside(path, f"the server refused it: {error}")
            else:
                log.warning("trial %d: the server refused it: %s", trial["id"], error)
            if isinstance(error, BadContext):  # the attempt's files still hold the result
                raise
            return None
        except BaseException:
            self._secure(path, letter)
            raise
        self._unwritten.discard(path)
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            log.warning("cannot remove %s, which the server has: %s", path, error.strerror)
        return receipt

    def _secure(self, path: Path, letter: Letter) -> bool:
        """Whether a result is on disk, after a second try if need be. If not, it is logged."""
        if path in self._unwritten and not self._write(path, letter):
            log.warning("this result is kept nowhere else: %s", json.dumps(asdict(letter)))
            return False
        return True

    def _write(self, path: Path, letter: Letter) -> bool:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # Any folder on the way may be new, whoever made it.
            for above in () if self._folder_lasts else self.folder.resolve().parents:
                _sync_folder(above)
            self._folder_lasts = True
            _write_durably(path, json.dumps(asdict(letter), indent=2))
        except OSError as error:
            log.warning("cannot keep trial %d's result on disk: %s", letter.trial["id"], error)
            self._unwritten.add(path)
            return False
        self._unwritten.discard(path)
        return True

    def _set_aside(self, path: Path, why: str) -> None:
        try:
            path = path.rename(path.with_suffix(".refused"))
        except FileNotFoundError:
            return
        except OSError as error:
            why += f"; it cannot be set aside ({error.strerror}), so the next run tries it again"
        log.warning("a result is kept in %s: %s", path, why)


def _write_durably(path: Path, text: str) -> None:
    partial = path.with_suffix(".partial")
    try:
        with partial.open("w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.rename(path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise
    _sync_folder(path.parent)


def _sync_folder(path: Path) -> None:
    """Where that can be done: not in a folder that we may not list, nor on every file system."""
    try:
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EINVAL, errno.EROFS):
            raise
