"""A server process that lives as long as its client."""

import importlib.util
import os
import re
import selectors
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from paretod._errors import Error, InvalidInput, Unavailable
from paretod._transport.credentials import public_environment

_START_SECONDS = 120.0  # loading from a cluster's file system can be slow
_STOP_SECONDS = 3.0


def require_posix(what: str) -> None:
    if sys.platform == "win32" or not (hasattr(os, "killpg") and hasattr(signal, "SIGHUP")):
        raise Error(f"{what} needs Linux or macOS; on Windows, use WSL, or ask and tell a server")


def server_command(module: str = "__main__") -> list[str]:
    require_posix("a server")
    if importlib.util.find_spec("paretod_server") is None:
        raise Error(
            "only the client is installed here; give the address of a running server (--server), "
            "or install the whole of paretod in place of paretod-client"
        )
    # -P keeps a file in the user's folder from standing in for a library.
    return [sys.executable, "-P", "-m", f"paretod_server.{module}".removesuffix(".__main__")]


def check_is_file(db: Path) -> None:
    """The message does not quote a URL, since it may hold a password."""
    if re.match(r"[\w+]+:/", str(db)):
        raise InvalidInput("db: needs a SQLite file here; for a URL, start `paretod serve` on it")


class PrivateServer:
    """Serves this user alone, on a free port, and keeps its log beside the database."""

    def __init__(self, db: Path | None, dashboard: bool = False) -> None:
        if db:
            check_is_file(db)
        self._command = server_command()
        self._scratch = None if db else tempfile.TemporaryDirectory(prefix="paretod-")
        self._db = Path(self._scratch.name, "studies.db") if self._scratch else Path(db or "")
        self._db = self._db.expanduser().absolute()
        self._lock = threading.Lock()
        self._stopped = False
        self.address, self.url = "127.0.0.1:0", ""
        self._http = self.address if dashboard else "off"
        self._start()

    def revive(self) -> None:
        """Start it again, on the same port, if it has died."""
        with self._lock:
            if not self._stopped and self._process.poll() is not None:
                self._start()

    def stop(self) -> None:
        """End it within seconds, whatever state it is in. Killing it loses nothing."""
        self._stopped = True  # which also cuts short a start on another thread
        with self._lock:
            self._process.terminate()
            self._signal_all(signal.SIGCONT)
            try:
                self._process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._kill()
        if self._scratch:
            self._scratch.cleanup()

    def _start(self) -> None:
        path = self._db.with_name(self._db.name + ".log")
        options = ["--db", str(self._db), "--listen", self.address, "--parent", str(os.getpid())]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(path, "ab", opener=lambda name, how: os.open(name, how, 0o600)) as log:
                start = log.tell()
                # In a session of its own it outlasts a Ctrl-C, to take the client's last words.
                self._process = subprocess.Popen(
                    [*self._command, *options, "--http", self._http, "--private"],
                    env=public_environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    start_new_session=True,
                )
        except OSError as error:
            raise Error(f"cannot keep a database at {self._db}: {error.strerror}") from None
        try:
            greeting = self._greeting()
        except BaseException:
            self._kill()
            raise
        if not greeting:
            self._kill()
            said = path.read_bytes()[start:].decode(errors="replace").strip()
            said = said.removeprefix("error: ")[-2000:] or f"status {self._process.returncode}"
            raise Error(f"the server did not start: {said}")
        self.address, self.url = greeting["address"], greeting["url"] or ""
        self._http = self.url.removeprefix("http://") or "off"

    def _greeting(self) -> re.Match[str] | None:
        """Its addresses, once it has printed them; None if it ends first."""
        http = "?" if self._http == "off" else ""
        pattern = re.compile(rf"^listening on (?P<address>\S+)\n(.* (?P<url>\S+)\n){http}", re.M)
        deadline, printed = time.monotonic() + _START_SECONDS, ""
        assert self._process.stdout
        with self._process.stdout as output, selectors.DefaultSelector() as selector:
            selector.register(output, selectors.EVENT_READ)
            while not (greeting := pattern.search(printed)):
                if self._stopped:
                    raise Unavailable("the client has been closed")
                if time.monotonic() > deadline:
                    raise Error(
                        f"the server did not start within {_START_SECONDS:g} s; see whether the "
                        f"file systems of {self._db} and of paretod itself are answering"
                    )
                if selector.select(0.1):
                    if not (more := os.read(output.fileno(), 65536)):
                        with suppress(subprocess.TimeoutExpired):
                            self._process.wait(_STOP_SECONDS)  # for its last words
                        return None
                    printed += more.decode(errors="replace")
        return greeting

    def _kill(self) -> None:
        self._signal_all(signal.SIGKILL)
        with suppress(subprocess.TimeoutExpired):  # one that waits for a lost disk cannot even die
            self._process.wait(1)

    def _signal_all(self, number: int) -> None:
        """The server and its planners."""
        if self._process.poll() is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, number)
