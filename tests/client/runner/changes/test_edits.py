"""`paretod run` after an edit of the simulator."""

import json
import os
import pty
import subprocess

import pytest

from tests.client.runner.cases import HOLDING, Case, left
from tests.processes import PARETOD, cli

pytestmark = pytest.mark.usefixtures("served")

SOLVER = 'echo >> "$2/calls"; . ./deck; echo "f $1"; echo "g $1" | awk "{print \\$1, $load - \\$2}"'
DECK = 'templates = ["deck"]'
FIRST = "version 1 (before deck changed)"


def load(case, amount, comment=""):
    (case.folder / "deck").write_text(f"load={amount} # {comment}\n")


def finished(tmp_path, script=SOLVER, **settings):
    load(case := Case(tmp_path, script, budget=2, simulator=DECK, **settings), 100)
    cli("run", case.file)
    return case


def loads(case):
    """That each design of the front was evaluated with."""
    designs = json.loads(cli("front", case.file, "--json").stdout)["designs"]
    return [round(each["values"]["f"] + each["values"]["g"]) for each in designs]


def calls(case):
    return len((case.folder / "calls").read_text())


def in_a_terminal(case, typed):
    ours, theirs = pty.openpty()
    os.write(ours, typed)
    command = [*PARETOD, "run", case.file]
    subprocess.run(command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, timeout=60)
    return os.read(ours, 4096)


def test_a_doubled_load_is_found_by_one_repeat_and_the_old_files_bring_the_old_front_back(tmp_path):
    load(case := finished(tmp_path), 200)
    said = cli("run", case.file).stderr
    assert "The simulator has changed in deck." in said
    assert "taken to differ: in a repeat of trial 2, g goes from 99." in said
    assert "room for none of them; raise it to 4" in said
    assert (loads(case), calls(case)) == ([], 3)
    case.edit("budget = 2", "budget = 4")
    assert "changed" not in cli("run", case.file).stderr.replace(FIRST, "")
    trials = case.trials()
    assert (loads(case), calls(case), case.attempts()[-1]) == ([200, 200], 5, "00004-1")
    assert [trial["source"] for trial in trials] == [FIRST, FIRST, None, None]
    assert len({trial["design_id"] for trial in trials}) == 2
    load(case, 100)
    assert "2 earlier result(s) count again" in cli("run", case.file).stderr
    assert (loads(case), calls(case)) == ([100, 100], 5)


def test_a_comment_changes_nothing_and_either_decision_can_be_undone(tmp_path):
    case = finished(tmp_path)
    assert "moves no result" in cli("run", case.file, "--changed", "different").stderr
    load(case, 100, "in newtons")
    assert "every output is as it was" in cli("run", case.file).stderr
    cli("run", case.file, "--changed", "different")
    assert loads(case) == []
    cli("run", case.file, "--changed", "same")
    assert (loads(case), calls(case)) == ([100, 100], 3)


def test_a_claim_that_the_results_disprove_is_warned_of_and_undone_at_no_cost(tmp_path):
    load(case := finished(tmp_path), 200)
    case.edit("budget = 2", "budget = 4")
    cli("run", case.file, "--changed", "different")
    assert "are not the same: from trial" in cli("run", case.file, "--changed", "same").stderr
    assert "former front" not in cli("run", case.file, "--changed", "different").stderr
    assert loads(case) == [200, 200]


def test_a_repeat_that_fails_decides_nothing(tmp_path):
    load(case := finished(tmp_path), "100; echo no licence >&2; exit 3")
    said = cli("run", case.file, status=1).stderr
    assert "fails now, so the study is as it was" in said and "no licence" in said
    load(case, 100)
    assert "changed" not in cli("run", case.file).stderr
    assert loads(case) == [100, 100]


def test_with_a_context_the_repeat_is_exact_where_that_is_the_same(tmp_path):
    settings = "context.ambient = { low = 10, high = 30 }"
    case = Case(tmp_path, f"{SOLVER}; echo ambient 20", 2, DECK, settings)
    case.edit('algorithm = "lhs"', "")
    for amount, said in ((100, "2/2"), ("100.0", "as it was"), (200, "taken to differ")):
        load(case, amount)
        assert said in cli("run", case.file).stderr


@pytest.mark.slow
def test_on_a_rig_that_drifts_in_changing_air_the_repeats_are_held_to_the_models(tmp_path):
    script = """echo >> "$2/calls"; . ./deck
    awk -v x=$1 -v n=$(wc -l < "$2/calls") -v load=$load 'BEGIN {
        print "air", air = 20 + 8 * sin(n); print "f", x + sin(n * n) / 100
        print "g", load * (2 - x) * (0.5 + air / 40 + n / 100) + cos(n * n) }'"""
    case = Case(tmp_path, script, 14, DECK, "drift = true\ncontext.air = { low = 10, high = 30 }")
    case.edit('algorithm = "lhs"', "seed = 1")
    for comment, said in (("", "14/14"), ("in newtons", "taken to be the same")):
        load(case, 100, comment)
        assert said in cli("run", case.file).stderr
    front = {each["id"] for each in json.loads(cli("front", case.file, "--json").stdout)["designs"]}
    load(case, 200)
    case.edit("budget = 14", "budget = 16")
    assert "more than the models allow for" in cli("run", case.file).stderr
    again = {trial["design_id"] for trial in case.trials() if not trial["source"]}
    assert len(again) == 2 and again <= front


def test_an_edit_while_it_runs_is_noticed_and_each_attempt_keeps_its_version(tmp_path):
    editing = '; [ $PARETOD_TRIAL != 2 ] || echo load=200 > "$2/deck"'
    load(case := Case(tmp_path, SOLVER + editing, simulator=DECK), 100)
    assert "changed in deck" in cli("run", case.file).stderr
    assert [trial["source"] for trial in case.trials()] == [FIRST, FIRST, None, None]
    assert loads(case) == [200, 200]


def test_a_file_that_the_solver_writes_costs_one_repeat_and_no_result(tmp_path):
    script = 'echo >> "$2/calls"; echo $$ | tee "$2/case/$$" > "$2/case/last"; echo f $1; echo g 1'
    (case := Case(tmp_path, script, simulator='files = ["case"]')).folder.joinpath("case").mkdir()
    assert "seems to write case/" in cli("run", case.file).stderr
    assert ([trial["source"] for trial in case.trials()], calls(case)) == ([None] * 4, 5)


def test_a_folder_with_old_files_is_named_and_does_not_take_the_study_back(tmp_path):
    other = (case := finished(tmp_path)).copy(tmp_path / "other")
    assert "changed" not in cli("run", other.file).stderr
    load(case, 200)
    cli("run", case.file, "--changed", "different")
    said = cli("run", other.file, status=1).stderr
    assert f"{other.folder} differs from the study's, at " in said
    assert f"{case.folder}, in deck" in said
    assert (loads(case), calls(case), calls(other)) == ([], 2, 2)


@pytest.mark.slow
def test_machines_that_disagree_at_work_are_named_and_late_results_join_the_source(tmp_path):
    case = finished(tmp_path, HOLDING + SOLVER)
    case.edit("budget = 2", "budget = 6")
    load(other := case.copy(tmp_path / "other"), 200)
    (case.folder / "hold").touch()
    run = case.start()
    case.simulators(3)
    assert f"{case.folder}, in deck: in a repeat" in cli("run", other.file, status=1).stderr
    assert loads(case) == [100, 100]
    cli("create", other.file)
    second = other.start("--changed", "different")
    other.simulators(5)
    (case.folder / "hold").unlink()
    second.communicate(timeout=60)
    assert f"{other.folder}, in deck" in run.communicate(timeout=60)[1]
    assert (run.returncode, second.returncode, set(loads(case))) == (1, 0, {200})
    assert [trial["source"] for trial in case.trials()] == [FIRST] * 3 + [None] * 3


@pytest.mark.slow
def test_an_attempt_that_was_left_running_keeps_its_version(tmp_path):
    (tmp_path / "mesh").write_text("coarse")
    case, *_ = left(tmp_path, 1, simulator='files = { mesh = "../mesh" }')
    (tmp_path / "mesh").write_text("fine")
    (case.folder / "hold").unlink()
    assert "attempts under way will join the source" in cli("run", case.file).stderr
    assert [trial["source"] for trial in case.trials()] == ["version 1 (before ../mesh changed)"]


@pytest.mark.slow
def test_in_a_terminal_it_asks(tmp_path):
    load(case := finished(tmp_path), 100, "a comment")
    assert b"same or different?" in in_a_terminal(case, b"what?\nd\n")
    assert (loads(case), calls(case)) == ([], 2)


def test_noise_that_the_study_has_not_measured_takes_three_runs(tmp_path):
    script = 'echo >> "$2/calls"; . ./deck; echo f $1; echo g $load.$(grep -c "" "$2/calls")'
    load(case := finished(tmp_path, script, settings="noisy = true"), 100, "a comment")
    assert "That is thin evidence" in cli("run", case.file).stderr
    load(case, 200)
    assert "more than noise explains" in cli("run", case.file).stderr
    assert calls(case) == 8


@pytest.mark.slow
@pytest.mark.parametrize(
    "guard",
    [
        ("high = 1", "high = 1, max_move = 0.1"),
        ("seed = 1", "seed = 1\nconstraints.f = { max = 2, safe = true }"),
    ],
)
def test_on_a_guarded_rig_nothing_is_repeated_and_the_user_has_to_say(tmp_path, guard):
    load(case := Case(tmp_path, SOLVER, 2, DECK, "baseline.x = 0.5"), 100)
    case.edit('algorithm = "lhs"', "seed = 1")
    case.edit(*guard)
    cli("run", case.file)
    load(case, 200)
    assert "--changed same or --changed different" in cli("run", case.file, status=1).stderr
    assert set(loads(case)) == {100}
    assert b"(repeat" not in in_a_terminal(case, b"\nrepeat\ndifferent\n")
    assert (loads(case), calls(case)) == ([], 2)
