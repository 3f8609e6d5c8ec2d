import signal
from itertools import pairwise

import pytest

from tests.client.runner.cases import ANSWER, HOLDING, Case
from tests.processes import cli

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("served")]

LOGGED = 'echo "$PARETOD_WORKER $1" >> "$2/moves"\n'
SAFE = "constraints.f = { max = 0.8, safe = true }\n"


def rig(tmp_path, script, keys="", settings="baseline.x = 0.5", **more):
    case = Case(tmp_path, LOGGED + script, settings=settings, **more)
    case.edit('algorithm = "lhs"', "seed = 1")
    case.edit("high = 1", f"high = 1{keys and ', '}{keys}")
    return case


def moves(case):
    found = {}
    for line in (case.folder / "moves").read_text().splitlines():
        name, _, x = line.rpartition(" ")
        found.setdefault(name, []).append(float(x))
    return found


def is_gentle(case):
    steps = (step for path in moves(case).values() for step in pairwise([0.5, *path]))
    return all(abs(a - b) < 0.0501 for a, b in steps)


@pytest.mark.parametrize("flags", [("--workers", "2"), ("--worker", "left", "--worker", "right")])
def test_each_worker_is_a_rig_that_moves_gently_through_a_kill(tmp_path, flags):
    case = rig(tmp_path, HOLDING + ANSWER, "max_move = 0.05", budget=12)
    (case.folder / "hold").touch()
    run = case.start(*flags)
    case.simulators(2)
    run.send_signal(signal.SIGKILL)
    run.communicate()
    run = case.start(*flags)
    next(line for line in run.stderr if "The rigs" in line)
    (case.folder / "hold").unlink()
    assert "warning" not in run.communicate(timeout=200)[1]
    assert moves(case).keys() == {trial["worker"] for trial in case.trials()}
    assert (len(moves(case)), sum(map(len, moves(case).values()))) == (2, 12)
    assert is_gentle(case)


def test_failures_send_a_rig_to_no_design_of_the_runners_own(tmp_path):
    script = f'n=$(wc -l < "$2/moves"); [ $n -gt 6 ] && [ $n -lt 12 ] && exit 3\n{ANSWER}'
    case = rig(tmp_path, script, "max_move = 0.05", budget=14)
    cli("run", case.file)
    assert is_gentle(case)
    assert not [name for name in case.attempts() if name.startswith("check")]


def test_a_batch_ends_before_the_next_begins(tmp_path):
    script = f'sleep 0.$((PARETOD_TRIAL % 3 * 3)); echo "end $1" >> "$2/moves"\n{ANSWER}'
    case = rig(tmp_path, script, "per_batch = true", budget=9)
    case.edit("parameters.x", "parameters.y = { low = 0, high = 1, default = 0 }\nparameters.x")
    cli("run", case.file, "--workers", 3)
    inside = []
    for line in (case.folder / "moves").read_text().splitlines():
        (inside.remove if line.startswith("end") else inside.append)(line.split()[-1])
        assert len(set(inside)) <= 1
    assert len(set(moves(case)["end"])) <= 4


def test_a_run_ends_badly_for_as_long_as_the_baseline_is_unsafe(tmp_path):
    case = rig(tmp_path, ANSWER, settings=f"{SAFE}baseline.x = 0.9")
    for _ in range(2):
        assert "baseline breaks a safe limit" in cli("run", case.file, status=1).stderr
    assert moves(case) == {"": [0.9]}
    assert "breaks a safe limit: f is 0.9, above 0.8" in cli("try", case.file).stderr


def test_a_baseline_outside_the_space_is_tried_and_run(tmp_path):
    case = rig(tmp_path, ANSWER, settings='baseline = { x = 1.5, label = "old" }', budget=2)
    assert "warning" not in cli("try", case.file).stderr
    cli("try", case.file, "x=0.25")
    assert "The baseline is design 1, x = 1.5" in cli("run", case.file).stdout
    assert moves(case)[""][:3] == [1.5, 0.25, 1.5]
    assert [trial["state"] for trial in case.trials()] == ["completed"] * 2


def test_a_try_never_guesses_a_setting_for_a_rig(tmp_path):
    case = rig(tmp_path, ANSWER, "max_move = 0.05", settings="")
    assert "give x=VALUE" in cli("try", case.file, status=2).stderr
    case.edit("{{x}}", "{{x:.1f}}")
    said = cli("try", case.file, "x=0.1").stderr
    assert "keeps no max_move" in said and "rounds, so a move may exceed" in said
    assert moves(case) == {"": [0.1]}


def test_a_count_given_as_a_name_is_refused(tmp_path):
    refused = cli("run", rig(tmp_path, ANSWER).file, "--worker", 4, status=2)
    assert "did you mean --workers 4?" in refused.stderr
