"""Standard errors on the command line and in tables."""

from pathlib import Path

import pytest

from tests.processes import cli
from tests.studies import noisy_line, plane

OBJECTIVES = {"f": {"goal": "minimize", "unit": "N"}, "g": "minimize"}


@pytest.fixture
def new_study(client, server, monkeypatch, tmp_path):
    monkeypatch.setenv("PARETOD_SERVER", server.address)
    monkeypatch.chdir(tmp_path)
    return lambda **changes: client.create_study(plane(objectives=OBJECTIVES, **changes))


def told(study):
    return [(t.values, t.errors, t.reading_errors) for t in study.trials()]


def test_tell_correct_and_add_take_errors(new_study):
    (study := new_study()).ask(lease_seconds=0)
    cli("tell", study.name, 1, "f=1", "g=2", "f.error=0.1")
    cli("correct", study.name, 1, "g.error=0.2")
    cli("add", study.name, "x=0", "y=0", "f=1", "g=2", "G.error=0,3")
    assert [trial.errors for trial in study.trials()] == [{"f": 0.1, "g": 0.2}, {"g": 0.3}]


@pytest.mark.parametrize("file", ["all.csv", "all.xlsx", "all.json", "frame"])
def test_export_and_import_lose_no_error(new_study, file):
    study, copy = new_study(record=["g.error"]), new_study(record=["g.error"])
    first, second = study.ask(2)
    study.tell(first, {"f": 1, "g": 2, "g.error": -5}, errors={"f": 1 / 3, "g": 0.2})
    study.add(first.params, {"f": 1.5, "g": 2}, errors={"f": 0.0})
    study.tell(second, [{"f": 3, "g": 4, "f.error": 0.3}, {"f": 5, "g": 4, "f.error": 0.4}])
    if file == "frame":
        copy.add_many(study.to_dataframe())
        assert [t.errors for t in copy.trials()] == [{"f": 1 / 3, "g": 0.2}, {"f": 0.25}, {"f": 0}]
        return
    cli("export", study.name, file)
    cli("import", copy.name, file)
    assert told(copy) == told(study)
    assert "Added 0" in cli("import", copy.name, file).stdout


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("x,y,f [kN],g,f.error\n0,0,1,2,0.5", {"f": 500}),
        ("x,y,f [kN],g,f.error [N]\n0,0,1,2,0.5", {"f": 0.5}),
        ("x;y;f;g;G.Error\n0;0;1;2;0,5", {"g": 0.5}),
        ("x,y,f,g,f.error,g.error\n0,0,1,2,,NaN", {}),
        ("x,y,f,g,f error,g_error\n0,0,1,2,3,4", {}),
        ("x,y,f,g,f.error (%)\n0,0,1,2,3", "is in %, but its value is in N"),
        ("x,y,f,g,g.error [%]\n0,0,1,2,3", "is in %, but its value has no unit"),
        ("x,y,f,g,g.error\n0,0,1,2,3%", "'3%' is not a number"),
        ("x,y,f,g,g.error\n0,0,1,2,-3", "row 2: column 'g.error': is -3"),
    ],
)
def test_a_column_of_errors_is_read_in_the_unit_of_its_values(new_study, table, expected):
    study = new_study()
    Path("old.csv").write_text(table)
    done = cli("import", study.name, "old.csv", status=2 * isinstance(expected, str))
    if isinstance(expected, str):
        assert expected in done.stderr
    else:
        assert study.trials()[0].errors == expected


def test_a_sheet_tells_errors_once_and_corrects_them_when_asked(new_study):
    (study := new_study()).ask(3, lease_seconds=0)
    sheet, tell = Path("day.csv"), ("tell", study.name, "--from", "day.csv")
    sheet.write_text("trial.id,f,g,f.error\n1,1,2,0.1\n2,3,4,\n3,,,0.1\n")
    assert "Told 2; 0 corrected; 0 known already; 1 left blank" in cli(*tell).stdout
    assert "2 known already" in cli(*tell).stdout
    sheet.write_text("trial.id,f,g,f.error\n1,1,2,0.2\n2,3,4,0.3\n")
    said = cli(*tell, status=2).stderr
    assert "has f.error = 0.1, and the sheet 0.2" in said and "has no f.error, and" in said
    cli(*tell, "--correct")
    assert [trial.errors for trial in study.trials()] == [{"f": 0.2}, {"f": 0.3}, {}]


def test_every_view_gives_intervals_what_was_compared_and_the_caveat(client, new_study):
    study, held, wild = noisy_line(client), "f's quantile 0.8 (limited)", "g = -20 in trial 13"
    design = next(design for design in study.front() if design.params["x"] == 0.2)
    for command in ("front", "choices"):
        done = cli(command, study.name)
        assert held in done.stdout and " ± " in done.stdout and wild in done.stderr
    shown = cli("show", study.name, design.id).stdout
    assert f"{held} = {design.compared['f'].value:.5g} ± " in shown
    assert shown.count("a wild reading is left out") == 1
    assert "f.error" in cli("trials", study.name).stdout
    for table in (study.front(), study.choices()):
        assert "(limited)" in (page := table._repr_html_()) and " ± " in page and wild in page


def test_a_design_of_one_trial_is_said_to_need_a_second(new_study):
    study = new_study(noisy=True)
    study.tell(study.ask()[0], [{"f": 1, "g": 2}, {"f": 1.1, "g": 2.1}])
    assert "needs a second trial" in cli("front", study.name).stdout
