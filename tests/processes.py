"""Real server and command-line processes for tests."""

import io
import logging
import os
import re
import shutil
import subprocess
import time
import urllib.error
import urllib.request
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from benchmarks.harness.servers import PARETOD, Server
from benchmarks.service.faults.namespaces import SYSTEM_PATH
from paretod._cli.main import main

__all__ = ["PARETOD", "ROOT", "STORES", "Server", "cli", "eventually", "fetch", "needs"]

ROOT = Path(__file__).parent.parent
STORES = ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]


def cli(*words, cwd=None, status=0, **variables):
    """A command of ours. It gets a process of its own, which is slow, only if it needs one."""
    words = list(map(str, words))
    if variables or words[0] in ("serve", "copy", "backup", "demo"):
        env = os.environ | variables
        done = subprocess.run([*PARETOD, *words], cwd=cwd, env=env, capture_output=True, text=True)
    else:
        done = _in_this_process(words, cwd or os.getcwd())
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def _in_this_process(words, cwd):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        mock.patch("sys.argv", ["paretod", *words]),
        mock.patch("sys.stdin", io.StringIO()),
        mock.patch("sys.excepthook"),  # which Typer replaces
        mock.patch.object(logging.getLogger("paretod"), "handlers", []),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    texts = (stream.buffer.getvalue().decode() for stream in (out, err))
    return subprocess.CompletedProcess(words, ended.value.code or 0, *texts)


def blocks(page, language):
    """The code on one of the manual's pages."""
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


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
    return _lacking(f"needs {program}, which is not installed")


def needs_namespaces(*programs):
    for program in ("unshare", "nsenter", *programs):
        needs(program, SYSTEM_PATH)
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        _lacking("needs root, to make Linux namespaces")


def _lacking(why):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(why)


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
