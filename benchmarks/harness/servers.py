"""Real server processes that can be killed and started again, for benchmarks and tests."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil
import psycopg

PARETOD = [sys.executable, "-m", "paretod"]
# Debian keeps PostgreSQL's programs off the PATH.
POSTGRES_PATH = os.pathsep.join(
    [*map(str, sorted(Path("/usr/lib/postgresql").glob("*/bin"))), *os.get_exec_path()]
)


class Server:
    """`paretod serve`, which comes back on the same port."""

    def __init__(self, db: object, *flags: object, **popen: Any) -> None:
        self.db, self._flags, self._popen = db, flags, popen
        self.address = "127.0.0.1:0"
        self.start()

    def start(self) -> None:
        words = ["serve", "--db", self.db, "--listen", self.address, *self._flags]
        self.process = subprocess.Popen(
            [*PARETOD, *map(str, words)], stdout=subprocess.PIPE, text=True, **self._popen
        )
        assert self.process.stdout
        with self.process.stdout as output:
            if not (line := output.readline()).startswith("listening on "):
                raise RuntimeError(f"the server ended with status {self.process.wait()}")
            self.address = line.split()[-1]
            self.url = "" if "off" in self._flags else output.readline().split()[-1]

    def stop(self, how: int = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        return self.process.wait(30)

    def kill(self) -> None:
        self.stop(signal.SIGKILL)

    def restart(self) -> None:
        self.kill()
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()


class Cluster:
    """A throwaway PostgreSQL on loopback. It will not run as root, so then nobody runs it."""

    def __init__(self) -> None:
        self._folder, self.password = Path(tempfile.mkdtemp(prefix="pg-")), secrets.token_hex(12)
        self._user = "nobody" if os.geteuid() == 0 else None
        (self._folder / "password").write_text(self.password)
        if self._user:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, self._user)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        self._run(
            "initdb",
            "-U",
            "paretod",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "-N",
            "-E",
            "UTF8",
            "--locale=C",
        )
        self.start()

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://paretod:{self.password}@127.0.0.1:{self._port}/{database}"

    def new_database(self) -> str:
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {(name := f'db{secrets.token_hex(6)}')}")
        return self.url(name)

    def start(self) -> None:
        options = f"-p {self._port} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''"
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", options)

    def crash(self) -> None:
        """End every process at once, so that the next start has to recover."""
        main = psutil.Process(int((self._folder / "data/postmaster.pid").read_text().split()[0]))
        main.suspend()
        processes = [main, *main.children()]
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(processes, timeout=1)
        # Where nothing reaps orphans, the dead process's id would still look taken.
        (self._folder / "data/postmaster.pid").unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(subprocess.CalledProcessError):
            self._run("pg_ctl", "stop", "-m", "immediate")
        shutil.rmtree(self._folder)

    def _run(self, program: str, *words: str) -> None:
        command = [shutil.which(program, path=POSTGRES_PATH) or program, "-D", "data", *words]
        subprocess.run(
            command, cwd=self._folder, user=self._user, stdout=subprocess.DEVNULL, check=True
        )
