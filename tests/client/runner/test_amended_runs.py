import csv
import json
import os
import pty
import subprocess

import pytest

from paretod._values import units
from tests.client.runner.cases import ANSWER, HOLDING, Case
from tests.processes import PARETOD, cli


@pytest.fixture(autouse=True)
def shared(server, monkeypatch):
    monkeypatch.setenv("PARETOD_SERVER", server.address)


def test_a_changed_file_is_explained_and_then_amended_on_request(tmp_path):
    cli("run", (case := Case(tmp_path, ANSWER)).file)
    case.edit("high = 1", "high = 2")
    case.edit("budget = 4", "budget = 8")
    refusal = cli("run", case.file, status=1).stderr
    assert "x widens to 2; budget changes from 4 to 8; 4 results stay. To go on" in refusal
    assert "Would amend: x widens" in cli("amend", case.file, "--dry-run").stdout
    cli("run", case.file, "--amend")
    assert [trial["params"]["x"] > 1 for trial in case.trials()].count(True) == 2
    assert "x widens to 2" in cli("status", case.file).stdout


@pytest.mark.parametrize(("answer", "trials"), [("n", 4), ("y", 5)])
def test_in_a_terminal_a_run_asks(tmp_path, answer, trials):
    cli("run", (case := Case(tmp_path, ANSWER)).file)
    case.edit("high = 1", "high = 2")
    case.edit("budget = 4", "budget = 5")
    ours, theirs = pty.openpty()
    os.write(ours, f"{answer}\n".encode())
    subprocess.run(
        [*PARETOD, "run", case.file], stdin=theirs, stderr=theirs, stdout=subprocess.PIPE
    )
    assert b"x widens to 2" in os.read(ours, 4096)
    assert len(case.trials()) == trials


def test_a_misspelt_output_is_mended_without_asking_and_leaves_no_trace(tmp_path):
    case = Case(tmp_path, ANSWER)
    case.edit("g = ", "gg = ")
    assert "never worked" in cli("run", case.file, status=1).stderr
    case.edit("gg = ", "g = ")
    assert "the objective g is added" in cli("run", case.file).stderr
    assert cli("export", case.file).stdout.partition("\n")[0].count('g"') == 1
    assert [trial["state"] for trial in case.trials()] == ["completed"] * 4


def test_added_outputs_are_read_from_the_kept_files(tmp_path):
    case = Case(tmp_path, f'{ANSWER}; echo "cells 7"; [ $PARETOD_TRIAL = 2 ] || echo "h $1 kg"')
    cli("run", case.file)
    case.edit("objectives = {", 'record = ["cells", "absent"]\nobjectives = { h = "maximize",')
    said = cli("amend", case.file).stderr
    assert "kept files of 4 trial(s)" in said
    assert "1 result(s) stay partial, and so off the front; trial 2: " in said
    trials = case.trials()
    assert [trial["state"] for trial in trials] == [
        "completed",
        "partial",
        "completed",
        "completed",
    ]
    assert all(
        t["values"]["cells"] == 7 and t["values"].get("h", t["values"]["f"]) == t["params"]["x"]
        for t in trials
    )
    assert len(list(case.work.glob("trials/*"))) == 4


def test_two_units_stop_the_run_and_a_stated_one_converts_what_was_kept(tmp_path):
    script = 'echo "g 1"; [ $PARETOD_TRIAL = 1 ] && echo "f = 525 ps" || echo "f = 1.11 ns"'
    case = Case(tmp_path, script, budget=3)
    assert "f is in ns here, but in ps" in cli("run", case.file, status=1).stderr
    assert [trial["state"] for trial in case.trials()] == ["completed", "queued"]
    case.edit('f = "minimize"', 'f = { goal = "minimize", unit = "ps" }')
    assert "f [ps]" in cli("run", case.file, "--amend").stdout
    assert [trial["values"]["f"] for trial in case.trials()] == [525, 1110, 1110]
    assert case.attempts() == ["00001-1", "00002-1", "00003-1"]


def test_a_derived_value_that_is_not_finite_is_no_clash_of_units(tmp_path):
    case = Case(tmp_path, 'echo "f = 2 ns"; echo "h $((PARETOD_TRIAL - 1))"', budget=2)
    case.edit("objectives =", 'derived.g = "1 / h"\nobjectives =')
    cli("run", case.file)
    assert [trial["state"] for trial in case.trials()] == ["failed", "completed"]


@pytest.mark.parametrize(("mended", "value", "attempts"), [("study", 3000, 3), ("script", 2, 4)])
def test_a_clash_with_the_stated_unit_stops_the_run_at_no_cost(tmp_path, mended, value, attempts):
    case = Case(tmp_path, 'echo "g 1"; echo "f = 3000 N"', 3, "early_failures = 0")
    case.edit('f = "minimize"', 'f = { goal = "minimize", unit = "MPa" }')
    assert "stopped at trial 1" in cli("run", case.file, status=1).stderr
    assert [trial["state"] for trial in case.trials()] == ["queued"]
    if mended == "study":
        case.edit('"MPa"', '"N"')
    else:
        case.script('echo "g 1"; echo "f = 2 MPa"')
    cli("run", case.file, "--amend")
    assert [trial["values"]["f"] for trial in case.trials()] == [value] * 3
    assert len(case.attempts()) == attempts


@pytest.mark.slow
def test_a_clash_leaves_the_other_simulators_for_the_next_run(tmp_path):
    clashing = 'until [ -s ../00002-1/pid ]; do sleep 0.05; done; echo "f = 3 kg"'
    script = f"echo g 1; if [ $PARETOD_TRIAL = 1 ]; then {clashing}; else {HOLDING}echo f 2; fi"
    case = Case(tmp_path, script, budget=2)
    case.edit('f = "minimize"', 'f = { goal = "minimize", unit = "MPa" }')
    (case.folder / "hold").touch()
    assert "1 attempt(s) go on" in cli("run", case.file, "--workers", 2, status=1).stderr
    (case.folder / "hold").unlink()
    case.script("echo g 1; echo f 1")
    cli("run", case.file)
    assert [trial["values"]["f"] for trial in case.trials()] == [1, 2]


def test_a_unit_that_cannot_become_the_stated_one_is_never_taken_for_it(tmp_path):
    script = 'echo "g 1"; [ $PARETOD_TRIAL = 2 ] && echo "f = 3 kg" || echo "f = 2 GPa"'
    case = Case(tmp_path, script, budget=2)
    case.edit('f = "minimize"', 'f = { goal = "minimize", unit = "MPa" }')
    said = cli("run", case.file, status=1).stderr
    assert "f is in kg, which cannot be converted to the MPa" in said
    first, second = case.trials()
    assert (first["values"]["f"], second["state"]) == (2000, "queued")
    with (old := tmp_path / "old.csv").open("w") as file:
        csv.writer(file).writerows(
            [[*first["params"], "f [kg]", "g"], [*first["params"].values(), 3000, 1]]
        )
    assert "column 'f [kg]': is in kg" in cli("import", case.file, old, status=2).stderr
    assert len(case.trials()) == 2


@pytest.mark.parametrize(
    ("unit", "stated", "clashes"),
    [("N·m", "Nm", 0), ("°C", "degC", 0), ("°", "deg", 0), ("kg", "widgets", 1), ("", "K", 0),
     ("°C", "K", 1), ("g/cm3", "kg/m^3", 1), ("rad", "deg", 1), ("m·s", "s", 1)],
)  # fmt: skip
def test_other_spellings_do_not_clash_and_other_labels_do(unit, stated, clashes):
    assert bool(units.clash(unit, stated)) == clashes


def test_failures_are_retried_and_a_designs_files_are_found_after_a_move(tmp_path):
    script = f'[ $PARETOD_TRIAL = 2 ] && [ ! -e "$2/mended" ] && exit 1; {ANSWER}'
    cli("run", (case := Case(tmp_path, script)).file)
    (case.folder / "mended").touch()
    assert "trial 2" in cli("retry", case.file).stdout
    cli("run", case.file)
    moved = case.folder.rename(tmp_path / "moved")
    front = json.loads(cli("front", moved / "study.toml", "--json").stdout)["designs"]
    folder = str(moved / "study.paretod/trials/00002-3")  # the first failure was run twice
    assert {design["id"]: design["folder"] for design in front}[2] == folder
    assert f"files: {folder}" in cli("show", moved / "study.toml", 2).stdout
    assert "no design 9" in cli("show", case.name, 9, status=1).stderr
