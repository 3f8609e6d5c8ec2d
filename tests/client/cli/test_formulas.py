"""Derived values, conditional parameters and targets, in tables and on the command line."""

import csv
import io
import json

import pytest

from tests.processes import cli
from tests.studies import plane

COOLER = {
    "parameters": {
        "width": {"values": [2, 3, 5]},
        "cooling": {"choices": ["plain", "fins"]},
        "pitch": {"low": 10, "high": 40, "when": "cooling == 'fins'"},
    },
    "derived": {
        "width": "width",
        "area": {"formula": "width ^ 2", "unit": "mm2"},
        "merit": "flow / area",
    },
    "objectives": {"width": "minimize", "merit": "maximize", "lift": {"target": 0.8}},
}
PLAIN, FINNED = {"width": 2, "cooling": "plain"}, {"width": 3, "cooling": "fins", "pitch": 20.0}


@pytest.fixture
def new_study(client, server, monkeypatch):
    monkeypatch.setenv("PARETOD_SERVER", server.address)
    return lambda: client.create_study(plane(**COOLER))


@pytest.fixture
def study(new_study):
    """With two designs to try."""
    (made := new_study()).add_many([(PLAIN, None), (FINNED, None)])
    return made


@pytest.fixture
def told(study):
    for trial in study.ask(2):
        study.tell(trial, {"flow": 18 * (trial.params["width"] - 1.5), "lift": 0.5})
    return study


def rows(text):
    return list(csv.DictReader(io.StringIO(text.lstrip("\ufeff"))))


def test_an_export_shows_derived_values_once_and_leaves_the_inactive_blank(told):
    text = cli("export", told.name).stdout
    assert list(rows(text)[0].items())[3:-1] == [
        *(("width", "2"), ("cooling", "plain"), ("pitch", ""), ("merit", "2.25")),
        *(("lift", "0.5"), ("area [mm2]", "4.0"), ("flow", "9.0")),
    ]
    assert text.splitlines()[0].count("width") == 1
    frame = told.to_dataframe()
    assert (list(frame["area"]), list(frame["pitch"].isna())) == ([4, 9], [True, False])


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx"])
def test_an_export_imports_back_and_only_once(told, new_study, tmp_path, suffix):
    told.tell(told.ask()[0], {"flow": 0.1, "lift": 0.2})
    cli("export", told.name, file := tmp_path / f"all.{suffix}")
    assert "Added 3" in cli("import", (copy := new_study()).name, file).stdout
    assert [(t.params, t.values) for t in copy.trials()] == [
        (t.params, t.values) for t in told.trials()
    ]
    assert "Added 0; 3 already" in cli("import", told.name, file).stdout


def test_an_import_works_derived_values_out_and_says_so(new_study, tmp_path):
    (file := tmp_path / "old.csv").write_text("width,cooling,area,flow,lift\n2,plain,99,8,1\n")
    assert "works them out: area" in cli("import", (study := new_study()).name, file).stdout
    assert study.trials()[0].values == {"width": 2, "merit": 2, "lift": 1, "area": 4, "flow": 8}
    file.write_text("width,cooling,merit,lift\n2,plain,2,1\n")
    assert "no column 'flow'" in cli("import", study.name, file, status=2).stderr


def test_a_blank_for_an_active_parameter_is_named_by_its_row(new_study, tmp_path):
    (file := tmp_path / "old.csv").write_text(
        "width,cooling,pitch,flow,lift\n2,plain,,8,1\n3,fins,,8,1\n5,plain,12,8,1\n"
    )
    said = cli("import", (study := new_study()).name, file, status=2).stderr
    assert "row 3: " in said
    assert "pitch" in said
    assert study.trials() == []
    assert "Added 2" in cli("import", study.name, file, "--skip-bad-rows").stdout
    assert [list(trial.params) for trial in study.trials()] == [["width", "cooling"]] * 2


def test_a_sheet_has_what_is_known_filled_in_and_asks_only_for_what_is_told(study, tmp_path):
    cli("ask", study.name, "--count", 2, "--out", file := tmp_path / "sheet.csv")
    plain, finned = sheet = rows(file.read_text())
    assert list(plain.items())[1:-2] == [
        *(("width", "2"), ("cooling", "plain"), ("pitch", ""), ("area [mm2]", "4.0")),
        *(("lift", ""), ("flow", "")),
    ]
    plain |= {"lift": 1, "flow": 8, "pitch": 15, "area [mm2]": 5}
    finned |= {"lift": 1, "flow": 50, "cooling": "plain", "width": 5}
    with file.open("w") as filled:
        writer = csv.DictWriter(filled, list(plain))
        writer.writeheader()
        writer.writerows(sheet)
    said = cli("tell", study.name, "--from", file).stdout
    assert "row 2: pitch is passed over" in said
    assert "area = 5.0 is passed over" in said
    assert [(t.params, t.values["merit"]) for t in study.trials()] == [
        (PLAIN, 2),
        (PLAIN | {"width": 5}, 2),
    ]
    assert "2 known already" in cli("tell", study.name, "--from", file).stdout


def test_only_outputs_are_told_by_hand(study):
    shown = cli("ask", study.name).stdout.splitlines()
    assert shown[0].split() == ["trial", "width", "cooling", "pitch", "area", "[mm2]"]
    assert shown[-1].split() == ["1", "2", "plain", "4.0"]
    for words, message in [
        (["merit=1", "lift=1"], "merit: is derived"),
        (["width=2", "flow=1", "lift=1"], "with --used"),
        (["lift=1"], "'flow'"),
    ]:
        assert message in cli("tell", study.name, 1, *words, status=2).stderr
    cli("tell", study.name, 1, "flow=8", "lift=1")
    cli("add", study.name, "width=5", "cooling=plain", "flow=50", "lift=1")
    done = json.loads(cli("trials", study.name, "--state", "completed", "--json").stdout)
    assert [trial["values"]["merit"] for trial in done] == [2, 2]


def test_a_target_and_an_inactive_parameter_are_worded_as_such(told):
    front = cli("front", told.name).stdout
    assert "lift (target 0.8)" in front
    assert "lift's distance from 0.8 = " in front
    shown = cli("show", told.name, 1).stdout
    assert "pitch is inactive: it needs cooling == 'fins'" in shown
    assert (shown.count("area = 4.0 mm2"), shown.count("width = ")) == (1, 1)
