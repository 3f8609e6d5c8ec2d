"""Results follow the kept files, when the way of reading is mended or a database is restored."""

import json
import shutil
import signal

import pytest

from paretod._transport.link import Link
from tests.client.runner.cases import ANSWER, HOLDING, Case, as_release_0_2_left_it, right
from tests.processes import cli, eventually

pytestmark = pytest.mark.usefixtures("served")
SCRIPT = 'echo "initial 9"; echo "final $1"; echo "g -$1"'
INITIAL = r"patterns.f = 'initial (\S+)'"


def misread(tmp_path, script=SCRIPT, budget=3):
    cli("run", (case := Case(tmp_path, script, budget, INITIAL)).file)
    case.edit("'initial", "'final")
    return case


def states(case):
    return [trial["state"] for trial in case.trials()]


@pytest.mark.parametrize(("command", "old"), [("amend", False), ("run", False), ("amend", True)])
def test_a_mended_pattern_corrects_the_results_and_shows_how(tmp_path, command, old):
    case = misread(tmp_path)
    if old:
        as_release_0_2_left_it(case)
    said = cli(command, case.file).stderr
    assert (right(case), len(case.attempts())) == ([True] * 3, 3)
    assert f"trial 2: f from 9.0 to {case.trials()[1]['params']['x']!r}" in said
    assert "result(s)" not in cli(command, case.file).stderr


@pytest.mark.parametrize("old", [False, True])
def test_a_value_that_was_corrected_by_hand_stays(tmp_path, old):
    case = misread(tmp_path)
    cli("correct", case.file, 2, "f=4")
    if old:
        as_release_0_2_left_it(case)
    assert "trial 2: f is 4.0, and reads as" in cli("amend", case.file).stderr
    assert right(case) == [True, False, True]


def test_a_result_that_the_mended_pattern_would_have_failed_is_withdrawn_for_so_long(tmp_path):
    case = misread(tmp_path, f'echo "g 1"; echo "initial 9"; [ $PARETOD_TRIAL = 2 ] || ({SCRIPT})')
    assert "withdrew 1 result(s)" in cli("amend", case.file).stderr
    assert states(case) == ["completed", "withdrawn", "completed"]
    case.edit("'final", "'initial")
    cli("amend", case.file)
    assert [(t["state"], t["values"]["f"]) for t in case.trials()] == [("completed", 9)] * 3


def test_a_pattern_that_reads_none_of_the_kept_files_takes_nothing_away(tmp_path):
    case = misread(tmp_path)
    case.edit("'final", "'fnial")
    assert "3 result(s) keep values that their files do not" in cli("amend", case.file).stderr
    assert states(case) == ["completed"] * 3
    case.edit("'fnial", "'final")
    cli("amend", case.file)
    assert right(case) == [True] * 3


def test_a_run_rescues_only_the_trials_that_failed_as_unreadable(tmp_path):
    script = (
        f"case $PARETOD_TRIAL in 2) ({SCRIPT}) | tail -2;; 3) {SCRIPT}; false;; *) {SCRIPT};; esac"
    )
    case = Case(tmp_path, script, 3, f"early_failures = 0\n{INITIAL}")
    cli("run", case.file)
    case.edit("'initial", "'final")
    cli("run", case.file)
    assert (states(case), len(case.attempts())) == (["completed", "completed", "failed"], 3)


@pytest.mark.slow
@pytest.mark.parametrize("later", ["told", "left", "0.2.0"])
def test_results_that_are_later_than_a_restored_backup_are_kept(tmp_path, monkeypatch, later):
    monkeypatch.delenv("PARETOD_SERVER")
    case = Case(tmp_path, HOLDING + ANSWER, budget=2)
    cli("run", case.file)
    shutil.copy(database := case.work / "studies.db", backup := tmp_path / "backup.db")
    case.edit("budget = 2", "budget = 4")
    if later == "left":
        (case.folder / "hold").touch()
        run = case.start("--workers", "2")
        case.simulators(4)
        run.send_signal(signal.SIGQUIT)
        run.communicate(timeout=60)
        (case.folder / "hold").unlink()
        eventually(lambda: all(state.name.startswith("ended") for state in case.states()))
    else:
        cli("run", case.file)
    if later == "0.2.0":
        as_release_0_2_left_it(case)
    designs = [json.loads(p.read_text())["x"] for p in sorted(case.work.glob("*/*/params.json"))]
    shutil.copy(backup, database)
    case.edit("budget = 4", "budget = 2")
    said = cli("run", case.file).stderr
    if later == "0.2.0":
        assert "2 folder(s), such as" in said
        return
    assert "took 2 result(s)" in said
    assert "took" not in cli("run", case.file).stderr
    assert [trial["values"]["f"] for trial in case.trials()] == designs
    assert [trial["folder"][-7:] for trial in case.trials()] == case.attempts()


TWO_UNITS = 'echo "initial 9 s"; echo "final $1 N"; echo "g -$1"'


def test_a_mended_rule_may_change_the_unit_of_every_result(tmp_path, monkeypatch):
    case, sent, correct = misread(tmp_path, TWO_UNITS), [], Link.correct
    monkeypatch.setattr(Link, "correct", lambda *call: sent.append(len(call[1])) or correct(*call))
    case.edit("budget = 3", "budget = 4")
    assert "corrected 3 result(s)" in cli("run", case.file).stderr
    assert (right(case), sent) == ([True] * 4, [3])


def test_but_not_of_only_some(tmp_path):
    case = misread(tmp_path, TWO_UNITS)
    shutil.rmtree(case.work / "trials/00002-1")
    assert "f is in N here, but in s in earlier results" in cli("amend", case.file).stderr
    assert [trial["values"]["f"] for trial in case.trials()] == [9] * 3
