"""The name that a worker asks by. With `max_move` it stands for a rig, and outlives the process."""

import itertools
import logging
import os
import socket
import threading
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import quote

from paretod._errors import WrongState
from paretod._values import checks as check

VARIABLE = "PARETOD_WORKER"

log = logging.getLogger("paretod")


class _Slot(NamedTuple):
    number: int
    name: str
    file: IO[str]  # which is locked for as long as the process lives


_lock = threading.Lock()
_held: dict[tuple[int, str], list[_Slot]] = {}  # by process and study


def stated(given: str | None = None) -> str | None:
    """The name that the user has given, here or in the environment."""
    if given is not None and not check.text("worker", given).strip():
        raise check.wrong("worker", "a name, such as 'rig-a'", given)
    return (given or check.storable(os.environ.get(VARIABLE, ""))).strip() or None


def of_process() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def of_slots(uid: str, count: int = 1, begun: bool = False, former: str = "") -> list[str]:
    """Of the lowest slots that no other living process of this machine holds for the study.

    `begun` says that the study has had trials. A process that has had some under a `former` name
    leaves that in an unused slot, since it is the one by which the server knows the rig's setting.
    """
    with _lock:
        held = _held.setdefault((os.getpid(), uid), [])
        while len(held) < count:
            try:
                held.append(_taken(uid, held, begun, "" if held else former))
            except (OSError, ImportError, RuntimeError) as error:
                raise WrongState(
                    f"worker: with max_move a rig needs a name, and none can be kept here "
                    f"({error}); give one, or set {VARIABLE}"
                ) from None
        return [slot.name for slot in held[:count]]


def _taken(uid: str, held: list[_Slot], begun: bool, former: str) -> _Slot:
    import fcntl

    host, state = socket.gethostname(), os.environ.get("XDG_STATE_HOME")
    folder = (Path(state) if state else Path.home() / ".local/state") / "paretod/workers"
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(held[-1].number + 1 if held else 1):
        file = (folder / quote(f"{uid}.{host}.{number}", safe="")).open("a+", encoding="utf-8")
        try:
            # Unlike flock's, this lock does not pass to a forked child, which may outlive us.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.close()
            continue
        file.seek(0)
        if not ((kept := file.read()) and former):
            break
        file.close()
    name = kept or former or f"{host}:{number}"
    if not kept:
        print(name, end="", file=file, flush=True)
    if number > len(held) + 1 and not held:
        log.warning(
            "another process of this machine has asked this study, so this one is a rig of its "
            "own, %s. Name several rigs on one machine, with --worker, worker= or %s, since they "
            "could swap after a restart",
            *(name, VARIABLE),
        )
    elif begun and not (kept or former):
        log.warning(
            "the worker %s is new to this study, so max_move counts from the baseline, if there "
            "is one. If its rig has had another name, give that, with --worker, worker= or %s",
            *(name, VARIABLE),
        )
    return _Slot(number, name, file)
