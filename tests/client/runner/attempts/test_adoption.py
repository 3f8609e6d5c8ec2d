"""Simulators outlive their runner, and the next one takes them over."""

import json
import os
import signal
import subprocess

import pytest

from paretod._runner import run as running
from paretod._runner.supervisor.identity import Identity
from tests.client.runner.cases import ANSWER, HOLDING, Case, gone, left, right
from tests.processes import cli, eventually

pytestmark = pytest.mark.usefixtures("served")


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGHUP, signal.SIGQUIT])
def test_the_next_run_collects_what_has_ended_and_adopts_what_has_not(tmp_path, how):
    script = f'{HOLDING}while [ -e "$2/hold$PARETOD_TRIAL" ]; do sleep 0.05; done; {ANSWER}'
    case, simulators, said = left(tmp_path, 2, how, script, settings="lease_seconds = 0")
    assert ("paretod cancel" in said) == (how != signal.SIGKILL)
    (case.folder / "hold").rename(case.folder / "hold2")
    eventually(lambda: any(path.name.startswith("ended") for path in case.states()))
    run = case.start()
    eventually(lambda: case.trials()[0]["state"] == "completed")
    assert sum(map(gone, simulators)) == 1
    (case.folder / "hold2").unlink()
    assert "Taking over 2 attempt(s)" in run.communicate(timeout=60)[1]
    assert (right(case), case.attempts(), case.states()) == ([True] * 2, ["00001-1", "00002-1"], [])


@pytest.mark.slow
def test_a_result_is_collected_after_its_lease_has_lapsed_and_its_folder_has_moved(tmp_path):
    script = f"echo $$ > pid; while [ -e ../../../hold ]; do sleep 0.05; done; {ANSWER}"
    case, _, _ = left(tmp_path, 1, script=script, settings="lease_seconds = 1")
    eventually(lambda: case.trials()[0]["state"] == "queued")
    moved = case.folder.rename(tmp_path / "moved")
    (moved / "hold").unlink()
    assert json.loads(cli("run", moved / "study.toml", "--json").stdout)["designs"]
    assert [path.name for path in moved.glob("*/trials/*")] == ["00001-1"]


@pytest.mark.slow
def test_the_time_limit_holds_with_no_runner(tmp_path):
    case, [simulator], _ = left(tmp_path, 1, simulator="timeout = 2\nearly_failures = 0")
    eventually(lambda: gone(simulator))
    cli("run", case.file)
    assert [trial["reason"] for trial in case.trials()] == ["the time limit of 2 s ran out"]
    assert case.attempts() == ["00001-1"]


@pytest.mark.parametrize("differs", ["birth", "boot"])
def test_a_stranger_with_the_same_process_id_is_neither_awaited_nor_signalled(tmp_path, differs):
    case, [simulator], _ = left(tmp_path, 1)
    [state] = case.states()
    os.kill(Identity.parse(state.name).pid, signal.SIGKILL)
    os.killpg(simulator, signal.SIGKILL)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, start_new_session=True) as stranger:
        earlier = Identity.of(stranger.pid)._replace(**{differs: "1"})
        for kind in ("running", "command", "owner"):
            next(state.parent.glob(f"{kind}.*")).rename(state.with_name(f"{kind}.{earlier}"))
        (case.folder / "hold").unlink()
        assert "goes again at no cost" in cli("run", case.file).stderr
        assert stranger.poll() is None
    assert (right(case), case.attempts()) == ([True], ["00001-1", "00001-2"])


@pytest.mark.slow
def test_a_simulator_that_lost_its_supervisor_does_not_run_beside_its_successor(tmp_path):
    case, [simulator], _ = left(tmp_path, 1)
    os.kill(Identity.parse(case.states()[0].name).pid, signal.SIGKILL)
    case.edit("./driver.sh", "./other.sh")
    (case.folder / "other.sh").write_text(f"#!/bin/sh\n{ANSWER}\n")
    (case.folder / "other.sh").chmod(0o755)
    cli("run", case.file)
    assert (gone(simulator), right(case)) == (True, [True])


def test_cancel_ends_what_was_left_and_hands_its_trials_back(tmp_path):
    case = Case(tmp_path, HOLDING + ANSWER, budget=2)
    (case.folder / "hold").touch()
    run = case.start("--workers", "2")
    simulators = case.simulators(2)
    assert "still at work" in cli("cancel", case.file, status=1).stderr
    run.send_signal(signal.SIGQUIT)
    run.communicate(timeout=60)
    assert "Ended 2 attempt(s)" in cli("cancel", case.file).stdout
    assert all(map(gone, simulators))
    assert [trial["state"] for trial in case.trials()] == ["queued"] * 2
    assert "Nothing is running" in cli("cancel", case.file).stdout


@pytest.mark.slow
def test_cancel_keeps_a_finished_result(tmp_path):
    case, _, _ = left(tmp_path, 1)
    (case.folder / "hold").unlink()
    eventually(lambda: case.states()[0].name.startswith("ended"))
    assert "collects the 1" in cli("cancel", case.file).stdout
    cli("run", case.file)
    assert (right(case), case.attempts()) == ([True], ["00001-1"])


@pytest.mark.slow
def test_a_simulation_whose_trial_has_been_told_meanwhile_is_ended(tmp_path, client):
    case, [simulator], _ = left(tmp_path, 1)
    cli("tell", case.file, 1, "f=1", "g=2")
    cli("run", case.file)
    [trial] = client.study(case.name).trials()
    assert (gone(simulator), trial.values, case.states()) == (True, {"f": 1, "g": 2}, [])


@pytest.mark.slow
def test_a_damaged_record_is_named_and_its_trial_goes_again(tmp_path):
    case, _, _ = left(tmp_path, 1, settings="lease_seconds = 1")
    (case.states()[0].parent / "intent.json").write_text("{")
    (case.folder / "hold").unlink()
    assert "is damaged, so trial 1" in cli("run", case.file).stderr
    assert right(case) == [True]


def test_a_run_says_when_it_waits_for_a_trial_that_is_out_elsewhere(tmp_path, client, monkeypatch):
    study = client.create_study((case := Case(tmp_path, ANSWER, budget=1)).file)
    [trial], said = study.ask(), []
    monkeypatch.setattr(running, "_LONG_IDLE", 1)

    def release(message, *values):
        said.append(message % values)
        study.release(trial)

    monkeypatch.setattr(running.log, "warning", release)
    cli("run", case.file)
    assert (["trial 1 with" in each for each in said], right(case)) == ([True], [True])
