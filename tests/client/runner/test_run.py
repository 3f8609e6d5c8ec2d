import json
import signal

import pytest

import paretod
from tests.client.runner.cases import ANSWER, HOLDING, Case, gone
from tests.processes import cli, eventually


def test_each_attempt_has_its_own_directory_inputs_and_logs(tmp_path):
    script = 'echo "$3" >&2; cat deck/input.txt deck/mesh > "$PARETOD_RESULTS"'
    settings = 'files = ["deck"]\ntemplates = { "deck/input.txt" = "input.in" }'
    case = Case(tmp_path, script, budget=8, simulator=settings)
    (case.folder / "deck").mkdir()
    (case.folder / "deck/mesh").write_text("}")
    (case.folder / "input.in").write_text('{"f": {{x}}, "g": -{{trial.id}}')
    done = cli("run", "my case/study.toml", "--workers", 4, cwd=tmp_path)
    assert "[red]" in done.stdout
    assert "8/8" in done.stderr
    for trial in case.trials():
        directory = case.work / "trials" / f"{trial['id']:05d}-1"
        assert trial["values"] == {"f": trial["params"]["x"], "g": -trial["id"]}
        assert json.loads((directory / "params.json").read_text()) == trial["params"]
        assert (directory / "stderr.log").read_text() == trial["params"]["label"] + "\n"
    assert not list(tmp_path.rglob("owned"))


def test_a_script_beside_the_study_file_is_found_and_a_raised_budget_resumes(tmp_path):
    case = Case(tmp_path, ANSWER, budget=2)
    case.file.write_text(case.file.read_text().replace('"./driver.sh"', '"sh", "driver.sh"'))
    cli("run", case.file)
    case.file.write_text(case.file.read_text().replace("budget = 2", "budget = 3"))
    assert len(json.loads(cli("run", case.file, "--json").stdout)["designs"]) == 3
    assert len(list(case.work.glob("trials/*"))) == 3


@pytest.mark.slow
def test_each_kind_of_failure_says_what_it_was(tmp_path):
    script = f"""case $PARETOD_TRIAL in
        1) touch results.json;;
        2) echo "f 1" > results.txt;;
        3) {ANSWER}; echo diverged >&2; exit 3;;
        4) {ANSWER};;
        5) kill -SEGV $$;;
        6) echo "f NaN"; echo "g 1";;
        7) trap '' TERM; sleep 300 & echo $! > pid; wait;;
        8) ;;
    esac"""
    case = Case(tmp_path, script, budget=8, simulator='timeout = 2\nfiles = ["results.json"]')
    (case.folder / "results.json").write_text('{"f": 0, "g": 0}')
    cli("run", case.file)
    expected = ["is empty", "g is missing", "status 3: diverged", "", "signal 11", "f is nan"]
    for trial, words in zip(case.trials(), [*expected, "time limit", "wrote no"], strict=True):
        assert (words in trial["reason"], trial["state"] == "failed") == (True, bool(words))
    assert all(map(gone, case.simulators(1)))


@pytest.mark.parametrize("budget", [2, 50])
def test_a_command_that_never_worked_costs_no_budget(tmp_path, budget, server, monkeypatch):
    monkeypatch.setenv("PARETOD_SERVER", server.address)
    case = Case(tmp_path, "echo 'licence server down'; exit 1", budget=budget)
    refusal = cli("run", case.file, "--workers", 2, status=1)
    assert "never worked" in refusal.stderr
    assert "licence server down" in refusal.stderr
    assert {trial["state"] for trial in case.trials()} == {"queued"}
    assert len(case.trials()) <= 6
    case.script(ANSWER)
    cli("run", case.file, "--workers", 2)
    assert [trial["state"] for trial in case.trials()] == ["completed"] * budget


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_ends_the_simulators_and_the_same_command_resumes(tmp_path, how):
    script = f'if [ "$PARETOD_TRIAL" -gt 2 ]; then {HOLDING} fi; {ANSWER}'
    case = Case(tmp_path, script, budget=6, settings="lease_seconds = 0")
    (case.folder / "hold").touch()
    run = case.start("--workers", "2")
    simulators = case.simulators(2)
    assert "another `paretod run`" in cli("run", case.file, status=1).stderr
    run.send_signal(how)
    said = run.communicate(timeout=60)[1]
    assert (run.returncode, "resume" in said, "Traceback" in said) == (128 + how, True, False)
    eventually(lambda: all(map(gone, simulators)))
    (case.folder / "hold").unlink()
    cli("run", case.file)
    assert [trial["state"] for trial in case.trials()] == ["completed"] * 6
    assert len(list(case.work.glob("trials/*"))) == 8


def test_several_machines_join_one_study(tmp_path, server, client):
    cases = [Case(tmp_path / machine, HOLDING + ANSWER, budget=10) for machine in "ab"]
    cases[1].file.write_text(cases[0].file.read_text())
    for case in cases:
        (case.folder / "hold").touch()
    runs = [case.start("--server", server.address) for case in cases]
    for case in cases:
        case.simulators(1)
    for case in cases:
        (case.folder / "hold").unlink()
    assert len({run.communicate(timeout=60)[0] for run in runs}) == 1
    trials = client.study(cases[0].name).trials("completed")
    assert (len(trials), len({trial.worker for trial in trials})) == (10, 2)


@pytest.mark.parametrize("how", [None, signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_result_finished_while_the_server_is_away_is_delivered_later(tmp_path, own_server, how):
    case = Case(tmp_path, HOLDING + ANSWER, budget=1)
    (case.folder / "hold").touch()
    run = case.start("--server", own_server.address)
    case.simulators(1)
    own_server.kill()
    (case.folder / "hold").unlink()
    eventually(lambda: list(case.work.glob("outbox/*.json")))
    if how:
        run.send_signal(how)
        run.communicate(timeout=60)
    own_server.start()
    if how:
        run = case.start("--server", own_server.address)
    run.communicate(timeout=60)
    with paretod.connect(own_server.address) as client:
        assert (run.returncode, client.study(case.name).status().completed) == (0, 1)
    assert (len(list(case.work.glob("trials/*"))), list(case.work.glob("outbox/*"))) == (1, [])


@pytest.mark.parametrize("created", [False, True])
def test_a_note_on_a_mistyped_name_is_shown_once(tmp_path, served, created):
    case = Case(tmp_path, f"{ANSWER}; echo labell 1", 1, settings='derived.h = "2 * labell"')
    case.edit("objectives = {", 'objectives = { h = "minimize",')
    if created:
        cli("create", case.file)
    assert cli("run", case.file).stderr.count("did you mean") == 1
