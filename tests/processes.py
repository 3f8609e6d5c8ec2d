"""Real server and command-line processes for tests."""

import os
import shutil
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchmarks.servers import PARETOD, Server

__all__ = ["PARETOD", "ROOT", "Server", "cli", "eventually", "fetch", "needs"]

ROOT = Path(__file__).parent.parent


def cli(*words, cwd=None, status=0, **variables):
    command, env = [*PARETOD, *map(str, words)], os.environ | variables
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return outcome


def needs(program, path=None):
    """Skip where a system package is missing, except under CI, which must have it."""
    if found := shutil.which(program, path=path):
        return found
    if os.environ.get("CI") == "true":
        pytest.fail(f"{program} is not installed")
    pytest.skip(f"needs {program}, which is not installed")


def fetch(url, body=None, context=None, **headers):
    handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    try:
        reply = urllib.request.build_opener(*handlers).open(
            urllib.request.Request(url, body, named)
        )
    except urllib.error.HTTPError as error:
        reply = error
    with reply:
        return SimpleNamespace(
            status=reply.status, headers=reply.headers, text=reply.read().decode()
        )
