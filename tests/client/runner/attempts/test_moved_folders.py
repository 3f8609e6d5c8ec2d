"""A study's folder is renamed or copied while simulators run in it."""

import json
import shutil
import signal

import pytest

from tests.client.runner.cases import ANSWER, HOLDING, Case, gone, left, right
from tests.processes import cli, eventually

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("served")]
WAITING = "echo $$ > pid; while [ -e ../../../hold ]; do sleep 0.05; done"
INTERIM = "(echo f -9; echo g -9)"


def has_ended(case):
    return case.states()[0].name.startswith("ended")


@pytest.mark.parametrize(
    "script",
    [
        f'{INTERIM}; {WAITING}; exec 2> /dev/null; ({ANSWER}) > "$PARETOD_RESULTS"; true',
        f'{INTERIM}; {WAITING}; ({ANSWER}) > "$PWD/results.txt"; true',
        f'{INTERIM} > results.txt; {WAITING}; (({ANSWER}) > "$PWD/results.txt") 2> err; true',
    ],
    ids=["variable", "complaint", "interim file"],
)
def test_a_write_that_fails_after_a_move_leaves_no_earlier_value_as_the_result(tmp_path, script):
    case, _, _ = left(tmp_path, 1, script=script)
    case.move(tmp_path / "moved")
    (case.folder / "hold").unlink()
    assert "its folder was moved" in cli("run", case.file).stderr
    assert (right(case), len(case.attempts())) == ([True], 2)


@pytest.mark.parametrize("command", ["cancel", "run"])
def test_a_copy_ends_none_of_the_originals_simulators(tmp_path, monkeypatch, command):
    monkeypatch.delenv("PARETOD_SERVER")
    case, [simulator], _ = left(tmp_path, 1, signal.SIGQUIT)
    copy = case.copy(tmp_path / "copy")
    if command == "run":
        run = copy.start()
        copy.simulators(2)
        run.send_signal(signal.SIGINT)
        said = run.communicate(timeout=60)[1]
    else:
        said = cli("cancel", copy.file).stderr
    assert ("this folder is a copy" in said, gone(simulator)) == (True, False)
    assert "Ended 1" in cli("cancel", case.file).stdout


def test_nor_its_jobs_even_once_the_original_has_moved(tmp_path, slurm):
    queue = '[simulator.queue]\nkind = "slurm"\noptions = ["--hold"]'
    run = (case := Case(tmp_path, HOLDING, 1, queue)).start()
    eventually(lambda: slurm.jobs("pending"))
    run.kill()
    run.communicate()
    for step in ("copied", "moved"):
        if step == "moved":
            case.move(tmp_path / "moved")
        assert "Nothing is running" in cli("cancel", case.copy(tmp_path / f"{step}2").file).stdout
    assert (len(slurm.jobs("pending")), case.trials()[0]["state"]) == (1, "running")
    assert "Ended 1" in cli("cancel", case.file).stdout


@pytest.mark.parametrize("whole", [True, False])
def test_a_copy_collects_a_finished_result_only_if_it_got_all_of_it(tmp_path, whole):
    script = f"{INTERIM}; {HOLDING}{ANSWER}"
    case, _, _ = left(tmp_path, 1, script=script, settings="lease_seconds = 1")
    early = shutil.copy(case.work / "trials/00001-1/stdout.log", tmp_path)
    (case.folder / "hold").unlink()
    eventually(lambda: has_ended(case))
    copy = case.copy(tmp_path / "copy")
    if not whole:
        shutil.copy(early, copy.work / "trials/00001-1")
    [design] = json.loads(cli("run", copy.file, "--json").stdout)["designs"]
    assert (design["values"]["f"], len(copy.attempts())) == (design["params"]["x"], 2 - whole)
