"""What release 0.2.0 left on disk, after paretod has been upgraded in the same place."""

import os
import shutil
import subprocess

import pytest

from benchmarks.harness.releases import checkout
from tests.client.runner.cases import ANSWER, Case, right
from tests.processes import PARETOD, ROOT, cli, eventually, needs

# It keeps every job waiting, for the test to run.
QUEUE = """[simulator.queue]
submit = ["sh", "-c", "echo $$ >> JOBS; echo $$"]
status = ["cat", "JOBS"]
cancel = ["true"]
poll_seconds = 0.2
"""


@pytest.mark.slow
@pytest.mark.usefixtures("served")
def test_its_waiting_job_runs_and_its_finished_one_is_collected(tmp_path):
    needs("git")
    try:
        installed = checkout("0.2.0", tmp_path) / "clients/python"
    except subprocess.CalledProcessError:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs the git history")
    (jobs := tmp_path / "jobs").touch()
    case = Case(tmp_path, ANSWER, budget=2, simulator=QUEUE.replace("JOBS", str(jobs)))
    command = [*PARETOD, "run", case.file, "--workers", "2"]
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(installed)}) as run:
        try:
            eventually(lambda: len(jobs.read_text().split()) == 2)
        finally:
            run.kill()
    early, late = case.work.glob("underway/*/*.sh")
    assert str(installed / "paretod/_runner") in late.read_text()
    subprocess.run([early], check=True)

    shutil.rmtree(installed)
    installed.symlink_to(ROOT / "clients/python")
    subprocess.run([late], check=True)
    assert "Taking over 2 attempt(s)" in cli("run", case.file).stderr
    assert (right(case), case.attempts(), case.states()) == ([True] * 2, ["00001-1", "00002-1"], [])
