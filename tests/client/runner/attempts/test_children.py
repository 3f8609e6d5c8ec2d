"""A command that ends while what it has started goes on."""

import os
import signal
import sys

import pytest

from paretod._runner import work
from tests.client.runner.cases import ANSWER, Case, gone, right
from tests.processes import cli

pytestmark = pytest.mark.usefixtures("served")
INTERIM = "echo f -9; echo g -9"


@pytest.mark.parametrize(
    "ending", ["sh -c '{}' - $1 &", "setsid sh -c '{}' - $1 &", "sh -c '{}' - $1 & exit 1"]
)
def test_a_child_that_still_writes_is_waited_for(tmp_path, ending):
    child = f"for i in 1 2 3; do sleep 0.1; {INTERIM}; done; {ANSWER}"
    case = Case(tmp_path, f"{INTERIM}; {ending.format(child)}", 1, "ok_statuses = [0, 1]")
    cli("run", case.file)
    assert (right(case), case.trials()[0]["other_results"]) == ([True], [])


@pytest.mark.slow
def test_a_child_that_computes_in_silence_is_waited_for_until_the_time_limit(tmp_path):
    script = f"{INTERIM}; (while :; do :; done) & echo $! > pid"
    case = Case(tmp_path, script, 1, "timeout = 6\nearly_failures = 0")
    assert "driver.sh is still at work" in cli("run", case.file).stderr
    assert "ran out, while driver.sh went on" in case.trials()[0]["reason"]
    assert gone(*case.simulators(1))


@pytest.mark.slow
def test_what_a_child_writes_after_a_long_pause_corrects_the_result(tmp_path):
    """It blocks on a pipe until the next trial runs."""
    child = f'mkfifo "$2/pipe"; {INTERIM}; (read _ < "$2/pipe"; {ANSWER}) &'
    script = f'if [ $PARETOD_TRIAL = 1 ]; then {child} else echo > "$2/pipe"; {ANSWER}; fi'
    said = cli("run", (case := Case(tmp_path, script, budget=2)).file).stderr
    assert ("running, but idle" in said, "f from -9.0 to" in said) == (True, True)
    assert right(case) == [True] * 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "helper",
    ["sleep 600", f"{sys.executable} -c 'import signal; signal.pause()'", "sh ../../../monitor.sh"],
    ids=["sleep", "server", "monitor"],
)
def test_a_helper_that_lingers_holds_nothing_up_and_is_left_alone(tmp_path, monkeypatch, helper):
    monkeypatch.setattr(work, "_IDLERS_SECONDS", 0)
    case = Case(tmp_path, f"{helper} & echo $! > pid; ({ANSWER}) > results.txt", budget=1)
    (case.folder / "monitor.sh").write_text("while sleep 1; do date; done")
    cli("run", case.file)
    [pid] = case.simulators(1)
    assert (right(case), gone(pid)) == ([True], False)
    os.kill(pid, signal.SIGKILL)
