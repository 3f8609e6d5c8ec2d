"""A study file and its study can come apart, and nothing may then pass in silence."""

import json

import pytest

import paretod
from tests.client.runner.cases import ANSWER, HOLDING, Case
from tests.processes import cli
from tests.studies import plane, work


@pytest.fixture
def at(server):
    return "--server", server.address


def test_an_edited_file_is_named_and_gets_no_trial(tmp_path, at):
    cli("create", (case := Case(tmp_path, ANSWER)).file, *at)
    case.edit("high = 1", "high = 0.5")
    difference = "parameters.x.high is 0.5 here and 1.0 in the study"
    assert difference in cli("ask", case.file, *at, status=1).stderr
    assert difference in cli("front", case.file, *at).stderr
    assert case.trials(*at) == []


def test_a_lowered_budget_is_not_passed_over_in_silence(tmp_path, at):
    cli("create", (case := Case(tmp_path, ANSWER)).file, *at)
    case.edit("budget = 4", "budget = 2")
    said = cli("run", case.file, *at).stderr
    assert said.index("the budget is 2 here, but 4 in the study") < said.index("0/4")


def test_a_worker_stops_when_its_study_is_replaced_by_another(client):
    old = client.create_study(content := plane())
    work(old, 1)
    old.delete()
    client.create_study(content)
    work(old, 1)
    old.delete()
    wider = {"x": {"low": 5, "high": 6}, "y": {"low": 0, "high": 1}}
    new = client.create_study(content | {"parameters": wider})
    with pytest.raises(paretod.Conflict, match=r"created anew.* parameters\.x\.low is 0\.0 here"):
        old.ask()
    assert new.status().running == 0


def test_a_run_stops_when_its_study_is_replaced_by_another(tmp_path, at, client):
    case = Case(tmp_path, HOLDING + ANSWER)
    (case.folder / "hold").touch()
    run = case.start(*at)
    case.simulators(1)
    client.study(case.name).delete()
    case.edit("low = 0, high = 1", "low = 5, high = 6")
    client.create_study(case.file)
    (case.folder / "hold").unlink()
    assert "created anew" in run.communicate(timeout=60)[1]
    assert (run.returncode, len(list(case.work.glob("trials*/*")))) == (1, 1)


@pytest.mark.parametrize("marked", [True, False], ids=["marked", "as the first release left it"])
def test_a_renamed_study_keeps_its_trials_apart(tmp_path, at, marked):
    case = Case(tmp_path, ANSWER, budget=1, settings="seed = 1")
    cli("run", case.file, *at)
    if not marked:
        (case.work / "trials.owner").unlink()
    case.edit(case.name, f"{case.name} again")
    cli("run", case.file, *at)
    case.edit(f"{case.name} again", case.name)
    case.edit("budget = 1", "budget = 2")
    cli("run", case.file, *at)
    folders = [sorted(p.name for p in f.iterdir()) for f in sorted(case.work.glob("trials*/"))]
    assert folders == [["00001-1", "00002-1"], ["00001-1"]]


def test_the_number_that_a_format_writes_is_stored_and_stays_eligible(tmp_path, at):
    case = Case(tmp_path, ANSWER, budget=30)
    case.edit("{{x}}", "{{x:.2f}}")
    case.edit("low = 0, high = 1", "low = 0.004, high = 0.9")
    cli("create", case.file, *at)
    cli("add", case.file, "x=0.004", "label=$(touch owned); `id` 'a' [red]", *at)
    front = json.loads(cli("run", case.file, "--json", "--workers", 4, *at).stdout)
    assert front["designs"][0]["params"]["x"] == 0
    assert all(trial["params"]["x"] == trial["values"]["f"] for trial in case.trials(*at))
