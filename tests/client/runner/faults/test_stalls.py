import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time

import pytest

import paretod
from tests.client.runner.cases import ANSWER, HOLDING, Case
from tests.processes import cli, eventually


@pytest.mark.slow
def test_a_run_works_slowly_where_every_write_takes_seconds(tmp_path, own_server):
    case, done = Case(tmp_path, ANSWER, budget=1), threading.Event()

    def hold_the_lock():
        with sqlite3.connect(own_server.db, 30, isolation_level=None) as db:
            while not done.is_set():
                db.execute("BEGIN IMMEDIATE")
                done.wait(2.4)
                db.execute("ROLLBACK")
                time.sleep(0.11)  # SQLite's waiters look ten times a second

    threading.Thread(target=hold_the_lock).start()
    try:
        run = case.start("--server", own_server.address)
        run.communicate(timeout=120)
    finally:
        done.set()
    assert [trial["state"] for trial in case.trials("--server", own_server.address)] == [
        "completed"
    ]


@pytest.mark.slow
def test_sigterm_ends_a_run_whose_server_is_frozen_and_the_result_waits(tmp_path, own_server):
    case = Case(tmp_path, HOLDING + ANSWER, budget=1)
    (case.folder / "hold").touch()
    run = case.start("--server", own_server.address, "--workers", "2")
    case.simulators(1)
    own_server.process.send_signal(signal.SIGSTOP)
    (case.folder / "hold").unlink()
    eventually(lambda: list(case.work.glob("outbox/*.json")))
    run.terminate()
    assert "deliver the 1 result" in run.communicate(timeout=15)[1]
    own_server.process.send_signal(signal.SIGCONT)
    cli("run", case.file, "--server", own_server.address)
    assert len(list(case.work.glob("trials/*"))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0, 0.2])
def test_a_solver_that_traps_the_schedulers_signal_is_not_believed(tmp_path, server, client, delay):
    case = Case(tmp_path, f"trap 'echo f 0; echo g 0; exit 0' TERM; {HOLDING}")
    (case.folder / "hold").touch()
    run = case.start("--server", server.address)
    [solver] = case.simulators(1)
    os.killpg(solver, signal.SIGTERM)
    time.sleep(delay)
    run.terminate()
    run.communicate(timeout=60)
    assert "f 0" in (case.work / "trials/00001-1/stdout.log").read_text()
    assert [trial.state for trial in client.study(case.name).trials()] == ["queued"]


@pytest.mark.parametrize("command", ["run", "try"])
def test_without_posix_one_line_says_why(tmp_path, command):
    code = (
        "import os, signal; del os.killpg, signal.SIGHUP, signal.SIGKILL\n"
        "from paretod._cli.main import main; main()"
    )
    words = [sys.executable, "-c", code, command, Case(tmp_path, ANSWER).file]
    [line] = subprocess.run(words, capture_output=True, text=True).stderr.splitlines()
    assert "needs Linux or macOS" in line


@pytest.mark.slow
def test_an_ask_with_a_short_timeout_collects_a_slow_reply_later(own_server):
    with paretod.connect(own_server.address) as client:
        study = client.create_study(
            {"name": "s", "budget": 1, "parameters": {"x": {"low": 0, "high": 1}}}
            | {"objectives": {"f": "minimize"}}
        )
        study.add({"x": 0.5})
        own_server.process.send_signal(signal.SIGSTOP)
        for _ in range(2):
            with pytest.raises(paretod.Timeout):
                study.ask(timeout=0)
        own_server.process.send_signal(signal.SIGCONT)
        assert [trial.params for trial in study.ask(timeout=5)] == [{"x": 0.5}]
