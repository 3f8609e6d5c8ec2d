"""Names for processes that neither a recycled process id nor a reboot can confuse."""

import os
import re
import subprocess
from functools import cache
from typing import NamedTuple, Self


class Identity(NamedTuple):
    """Its text is safe in a file's name."""

    host: str
    boot: str
    namespace: str  # of process ids, which a container has to itself
    pid: int
    birth: str

    @classmethod
    def of(cls, pid: int) -> Self:
        return cls(*_here(), pid, _birth(pid))

    @classmethod
    def parse(cls, text: str) -> Self | None:
        parts = text.split("+")
        if len(parts) != 5 or not parts[3].isdecimal():
            return None
        return cls(parts[0], parts[1], parts[2], int(parts[3]), parts[4])

    def __str__(self) -> str:
        return "+".join(map(str, self))

    def alive(self) -> bool | None:
        """None if that cannot be seen from here."""
        host, boot, namespace = _here()
        if self.boot != boot:
            return False if self.host == host else None
        if self.namespace != namespace or not self.birth:
            return None
        if birth := _birth(self.pid):
            return birth == self.birth
        try:
            os.kill(self.pid, 0)
        except PermissionError:  # another user's processes may be hidden
            return None
        except ProcessLookupError:
            pass
        return False


@cache
def _here() -> tuple[str, str, str]:
    host = _word(os.uname().nodename)
    try:
        with open("/proc/sys/kernel/random/boot_id") as file:
            return host, _word(file.read()), str(os.stat("/proc/self/ns/pid").st_ino)
    except FileNotFoundError:
        return host, _word(_output("/usr/sbin/sysctl", "-n", "kern.bootsessionuuid")) or host, ""


def _birth(pid: int) -> str:
    """When a process began, in terms that no change of the clock alters. Empty if it has ended."""
    if not os.path.exists("/proc/self/stat"):
        state, _, began = _output("/bin/ps", "-o", "state=,lstart=", "-p", str(pid)).partition(" ")
        return "" if state.startswith("Z") else _word(began)
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            fields = file.read().rpartition(b")")[2].decode().split()
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return ""
    return fields[19] if fields and fields[0] not in "ZX" else ""


def _output(*command: str) -> str:
    if not os.path.exists(command[0]):
        return ""
    plain = {"LC_ALL": "C", "TZ": "UTC"}
    return subprocess.run(command, env=plain, capture_output=True, text=True).stdout.strip()


def _word(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "-", text.strip())[:64]
