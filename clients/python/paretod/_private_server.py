"""A server process that lives as long as its client."""

import importlib.util
import os
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from paretod._credentials import public_environment
from paretod._errors import Error, InvalidInput


def server_command(module: str = "__main__") -> list[str]:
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
    """Listens on a free port of this machine, and keeps its log beside the database."""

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
        with self._lock:
            self._stopped = True
            self._process.terminate()
            try:
                self._process.wait(15)
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()
        if self._scratch:
            self._scratch.cleanup()

    def _start(self) -> None:
        path = self._db.with_name(self._db.name + ".log")
        options = ["--db", str(self._db), "--listen", self.address, "--parent", str(os.getpid())]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as log:
                start = log.tell()
                # In a session of its own it outlasts a Ctrl-C, to take the client's last words.
                self._process = subprocess.Popen(
                    [*self._command, *options, "--http", self._http],
                    env=public_environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    text=True,
                    start_new_session=True,
                )
        except OSError as error:
            raise Error(f"cannot keep a database at {self._db}: {error.strerror}") from None
        assert self._process.stdout
        with self._process.stdout as output:
            for line in output:
                if line.startswith("listening on "):
                    self.address = line.split()[-1]
                    if self._http != "off":
                        self.url = output.readline().split()[-1]
                        self._http = self.url.removeprefix("http://")
                    return
        self._process.wait()
        said = path.read_bytes()[start:].decode(errors="replace").strip().removeprefix("error: ")
        raise Error(f"the server did not start: {said[-2000:]}")
