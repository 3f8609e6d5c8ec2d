"""Fidelity levels and early stopping, from the command line."""

import json

import pytest

from tests.client.runner.cases import Case, gone
from tests.client.runner.launchers.test_queue import SLURM
from tests.processes import cli, eventually

pytestmark = [pytest.mark.usefixtures("served"), pytest.mark.slow]

PROGRESS = 'progress = { file = "history.dat", column = "Time", end = 10 }\n'
LEVELS = "fidelity = { coarse = { cost = 1, mesh = 20 }, fine = { cost = 2, mesh = 70 } }"
# The ninth trial, if it is not stopped, never ends.
SOLVER = """echo $$ > pid
while [ $PARETOD_TRIAL = 9 ] && [ -e "$2/hold-start" ]; do sleep 0.05; done
printf '# Time f g\\n1 5 5\\n5 %s %s\\n' $1 $1 > history.dat
while [ $PARETOD_TRIAL = 9 ] && [ -e "$2/hold" ]; do sleep 0.05; done
echo "f $1"; echo "g $1"
"""


def stopping_case(tmp_path, client, queue=""):
    case = Case(tmp_path, SOLVER, 9, PROGRESS + queue, "early_stopping = {}")
    (case.folder / "hold").touch()
    study = client.create_study(case.file)
    label = "$(touch owned); `id` 'a' [red]"
    study.add_many([({"x": i / 10, "label": label}, None) for i in range(1, 10)])
    return case, study


def check_the_ninth_is_stopped(case, study):
    assert [trial.state for trial in study.trials()] == ["completed"] * 8 + ["stopped"]
    assert eventually(lambda: gone(int((case.work / "trials/00009-1/pid").read_text())))
    assert (len(case.attempts()), case.states()) == (9, [])


@pytest.mark.parametrize("queue", ["", SLURM], ids=["local", "slurm"])
def test_a_hopeless_solver_is_ended(tmp_path, client, request, queue):
    if queue:
        request.getfixturevalue("slurm")
    case, study = stopping_case(tmp_path, client, queue)
    assert "trial 9 is stopped: at 50% of its run" in cli("run", case.file).stderr
    check_the_ninth_is_stopped(case, study)
    assert "1 stopped; stopping saved about" in cli("status", case.file).stdout


def test_a_solver_that_a_killed_run_has_left_is_stopped_by_the_next(tmp_path, client):
    case, study = stopping_case(tmp_path, client)
    (case.folder / "hold-start").touch()
    with case.start() as run:
        case.simulators(9)
        run.kill()
    (case.folder / "hold-start").unlink()
    cli("run", case.file)
    check_the_ninth_is_stopped(case, study)


def test_try_says_what_progress_is_read(tmp_path):
    case = Case(tmp_path, SOLVER, simulator=PROGRESS)
    assert "read up to 50% of a run: f = 0.5, g = 0.5" in cli("try", case.file).stderr
    case.edit('"Time"', '"Iteration"')
    assert "nothing was read from history.dat" in cli("try", case.file).stderr


def test_levels_reach_the_solver_and_survive_an_export(tmp_path, client):
    case = Case(tmp_path, 'echo "f $4"; echo "g ${#PARETOD_FIDELITY}"', 2, settings=LEVELS)
    case.edit('algorithm = "lhs"', "")
    case.edit('"{{label}}"', '"{{label}}", "{{fidelity.mesh:d}}"')
    study = client.create_study(case.file)
    design = {"x": 0.5, "label": "$(touch owned); `id` 'a' [red]"}
    for level in ("coarse", "fine"):
        study.add(design, fidelity=level)
    assert len(json.loads(cli("run", case.file, "--json").stdout)["designs"]) == 1
    expected = [("coarse", {"f": 20, "g": 6}), ("fine", {"f": 70, "g": 4})]
    assert [(trial.fidelity, trial.values) for trial in study.trials()] == expected
    assert "1.5 of 2 spent (1 coarse, 1 fine)" in cli("status", case.file).stdout

    for file in (tmp_path / "trials.csv", tmp_path / "trials.json"):
        cli("export", case.file, file)
        study.delete()
        cli("import", case.file, file)
        assert [(trial.fidelity, trial.values) for trial in study.trials()] == expected
