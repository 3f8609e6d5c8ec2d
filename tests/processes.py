"""Real server and command-line processes for tests."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PARETOD = [sys.executable, "-m", "paretod"]


class Server:
    """`paretod serve`, which can be killed and started again on the same port."""

    def __init__(self, db, *flags, **popen):
        self.db, self.flags, self.popen = db, flags, popen
        self.address = "127.0.0.1:0"
        self.start()

    def start(self):
        command = [*PARETOD, "serve", "--db", str(self.db), "--listen", self.address, *self.flags]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **self.popen)
        with self.process.stdout as output:
            line = output.readline()
        assert line.startswith("listening on "), line
        self.address = line.split()[-1]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(30)

    def kill(self):
        self.stop(signal.SIGKILL)

    def restart(self):
        self.kill()
        self.start()


def cli(*words, cwd=None, status=0):
    done = subprocess.run([*PARETOD, *map(str, words)], cwd=cwd, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return outcome


def needs(program):
    """Skip where a system package is missing, except under CI, which must have it."""
    if found := shutil.which(program):
        return found
    if os.environ.get("CI") == "true":
        pytest.fail(f"{program} is not installed")
    pytest.skip(f"needs {program}, which is not installed")
