"""A command's process group."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress

_GRACE_SECONDS = 2.0


def end(group: int, reap: Callable[[], object] = lambda: None) -> None:
    """SIGTERM, and SIGKILL for what is left after a while."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGTERM)
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            reap()
            os.killpg(group, 0)  # raises once the group is empty
            time.sleep(0.02)
        os.killpg(group, signal.SIGKILL)


def traps(pid: int) -> bool:
    """Whether a process or one below it catches SIGTERM, as far as Linux can tell."""
    with suppress(OSError, ValueError, IndexError):
        with open(f"/proc/{pid}/status", "rb") as file:
            caught = file.read().partition(b"\nSigCgt:")[2].split()[0]
        if int(caught, 16) >> (signal.SIGTERM - 1) & 1:
            return True
        with open(f"/proc/{pid}/task/{pid}/children") as children:
            return any(traps(int(child)) for child in children.read().split())
    return False
