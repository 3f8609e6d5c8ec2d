"""The name that a worker asks by. With `max_move` it stands for a rig, and outlives the process."""

import itertools
import logging
import os
import socket
import threading
from pathlib import Path
from typing import IO
from urllib.parse import quote

from paretod._errors import WrongState
from paretod._values import checks as check

VARIABLE = "PARETOD_WORKER"

log = logging.getLogger("paretod")

_lock = threading.Lock()
# By process and study, and then by number: the files that stay locked while the process lives.
_held: dict[tuple[int, str], dict[int, IO[bytes]]] = {}


def stated(given: str | None = None) -> str | None:
    """The name that the user has given, here or in the environment."""
    if given is not None and not check.text("worker", given).strip():
        raise check.wrong("worker", "a name, such as 'rig-a'", given)
    return (given or check.storable(os.environ.get(VARIABLE, ""))).strip() or None


def of_process() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def of_slots(uid: str, count: int, begun: bool) -> list[str]:
    """Of the lowest slots that no other living process of this machine holds for the study.

    `begun` says that the study has had trials without this process.
    """
    with _lock:
        held = _held.setdefault((os.getpid(), uid), {})
        try:
            while len(held) < count:
                _take(uid, held, begun)
        except (OSError, ImportError, RuntimeError) as error:
            raise WrongState(
                "worker: with max_move a rig needs a name, and none can be kept here "
                f"({error}); give one, or set {VARIABLE}"
            ) from None
        return list(map(_name, held))[:count]


def _name(slot: int) -> str:
    """Not a bare number, by which the server knows the name of a process."""
    return f"{socket.gethostname()}:rig-{slot}"


def _take(uid: str, held: dict[int, IO[bytes]], begun: bool) -> None:
    import fcntl

    state = os.environ.get("XDG_STATE_HOME")
    folder = (Path(state) if state else Path.home() / ".local/state") / "paretod/workers"
    folder.mkdir(parents=True, exist_ok=True)
    for slot in itertools.count(max(held, default=0) + 1):
        path = folder / quote(f"{uid} {_name(slot)}", safe="")
        new, file = not path.exists(), path.open("ab")
        try:
            # Unlike flock's, this lock does not pass to a forked child, which may outlive us.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except (BlockingIOError, PermissionError):
            file.close()
    if slot > 1 and not held:
        log.warning(
            "another process of this machine has asked this study, so this one is a rig of its "
            "own, %s. Name several rigs on one machine, with --worker, worker= or %s, since they "
            "could swap after a restart",
            *(_name(slot), VARIABLE),
        )
    elif new and begun:
        log.warning(
            "the worker %s is new to this study. If its rig has had a name, give that, with "
            "--worker, worker= or %s; or else its max_move may count from the baseline",
            *(_name(slot), VARIABLE),
        )
    held[slot] = file
