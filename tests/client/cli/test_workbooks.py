"""What a workbook shows, hides or has not worked out, and other tables that are not finished."""

import io
import json
import re
import zipfile

import openpyxl
import optuna
import pytest

import paretod
from paretod._grids import grids
from tests.client.runner.cases import Case
from tests.processes import cli
from tests.studies import plane


@pytest.fixture(autouse=True)
def shared(server, monkeypatch):
    monkeypatch.setenv("PARETOD_SERVER", server.address)


def saved(path, rows, hidden=()):
    """Text such as 85% is stored as a spreadsheet would store it."""
    sheet = (book := openpyxl.Workbook()).active
    for row in rows:
        sheet.append(row)
    for cell in (cell for row in sheet for cell in row):
        if re.fullmatch(r"[\d.]+%", str(cell.value)):
            cell.value, cell.number_format = float(f"{cell.value[:-1]}e-2"), "0.0%"
    for number in hidden:
        sheet.row_dimensions[number].hidden = True
    book.save(path)
    return path


def with_values(path, cell, recalculate):
    """As another program saves the workbook's formulas."""
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            part = re.sub(rb"><f>[^<]*</f>(<v ?/>|<v>0?</v>)", cell, old.read(name))
            new.writestr(name, part if recalculate else part.replace(b'fullCalcOnLoad="1"', b""))


def values(study, name="f"):
    return [trial.values[name] for trial in study.trials() if trial.values]


@pytest.mark.parametrize("placeholder", [False, True], ids=["no value", "0 as by XlsxWriter"])
@pytest.mark.parametrize("last", [["=A2", "=B2", "=C2", "=D2"], [0.3, 0.4, 1, "=D2"]])
def test_a_row_of_formulas_that_were_never_worked_out_is_refused(
    client, tmp_path, last, placeholder
):
    study = client.create_study(plane())
    file = saved(tmp_path / "a.xlsx", [[*"xyfg"], [0.1, 0.2, 1, 2], last])
    if placeholder:
        with_values(file, b"><f>D2</f><v>0</v>", recalculate=True)
    said = cli("import", study.name, file, status=2).stderr
    assert re.search("row 3: column '[xg]': is a formula with no saved value", said)
    with_values(file, b"><f>D2</f><v>0</v>", recalculate=False)
    cli("import", study.name, file)
    assert values(study, "g") == [2, 0]


def test_so_is_one_in_a_sheet_but_a_formula_that_gave_nothing_is_a_blank(client, tmp_path):
    study = client.create_study(plane())
    study.ask(2)
    file = saved(tmp_path / "a.xlsx", [["trial.id", *"fg"], [1, 1, 2], [2, "=B2", "=C2"]])
    said = cli("tell", study.name, "--from", file, status=2).stderr
    assert "row 3: column 'f': is a formula with no saved value" in said
    with_values(file, b' t="str"><f>""</f><v></v>', recalculate=False)
    assert (
        "Told 1; 0 corrected; 0 known already; 1 left"
        in cli("tell", study.name, "--from", file).stdout
    )


@pytest.mark.parametrize("step", [2, "=A2"])
def test_a_run_does_not_take_the_row_before_such_formulas(tmp_path, step):
    case = Case(tmp_path, 'cp "$2/made.xlsx" out.xlsx', 1, 'results = "out.xlsx"')
    saved(case.folder / "made.xlsx", [["step", *"fg"], [1, 5, 6], [step, "=B2", "=C2"]])
    assert "formula with no saved value" in cli("run", case.file, status=1).stderr


@pytest.mark.parametrize(
    ("heading", "unit"), [("f (%)", ""), ("f [%]", "%"), ("f", "%"), ("f", "percent")]
)
def test_a_percentage_is_read_as_it_shows_where_the_unit_is_percent(
    client, tmp_path, heading, unit
):
    objectives = {"f": {"goal": "maximize", "unit": unit}}
    study = client.create_study(plane(objectives=objectives))
    rows = [["x", "y", heading], [0.1, 0, 80], [0.2, 0, "85%"], [0.3, 0, "57%"]]
    cli("import", study.name, saved(tmp_path / "a.xlsx", rows))
    (tmp_path / "a.csv").write_text(f"x;y;{heading}\n0,4;0;12,5 %\n")
    cli("import", study.name, tmp_path / "a.csv")
    assert values(study) == [80, 85, 57, 12.5]


@pytest.mark.parametrize(("unit", "value"), [("%", 85), ("", 0.85)])
@pytest.mark.parametrize("rows", [[["step", *"fg"], [1, "85%", 0.85]], [["f", "85%"], ["g", 0.85]]])
def test_a_run_reads_a_percentage_likewise(tmp_path, rows, unit, value):
    case = Case(tmp_path, 'cp "$2/made.xlsx" out.xlsx', 1, 'results = "out.xlsx"')
    case.edit('"minimize"', f'{{ goal = "minimize", unit = "{unit}" }}')
    saved(case.folder / "made.xlsx", rows)
    assert json.loads(cli("try", case.file, "--json").stdout)["values"] == {"f": value, "g": 0.85}


def test_elsewhere_it_is_a_fraction_with_a_remark_or_is_refused_if_it_jars(client, tmp_path):
    study = client.create_study(plane(objectives={"f": "maximize"}))
    file = saved(tmp_path / "a.xlsx", [[*"xyf"], [0.1, 0, 80], [0.2, 0, "85%"]])
    said = cli("import", study.name, file, status=2).stderr
    assert "row 3: column 'f': shows 85%, which is 0.85, beside plain numbers such as 80" in said
    saved(file, [[*"xyf"], [0.1, 0, 0.8], [0.2, 0, "85%"]])
    assert "row 3: 85% under 'f' is read as 0.85" in cli("import", study.name, file).stdout
    assert values(study) == [0.8, 0.85]


@pytest.mark.parametrize(
    ("rows", "shown"),
    [
        ([["step", "eff (%)"], [1, 80], [2, "85%"]], "85.0"),
        ([["step", "eff"], ["s", "%"], [2, "85%"]], "85.0"),
        ([["mass", 3], ["eff [%]", "85%"]], "85.0"),
        ([["eff", "85%", "%"]], "85.0"),
        ([["step", "eff"], [2, "85%"]], "0.85"),
        ([["step", "eff at 95%"], [2, "85%"]], "0.85"),
        ([["step", "loss (%)"], [1, 3], ["step", "eff"], [2, "85%"]], "0.85"),
    ],
)
def test_a_reader_that_knows_no_study_goes_by_the_heading(tmp_path, rows, shown):
    [grid] = grids.sheets(saved(tmp_path / "a.xlsx", rows).read_bytes())
    assert str(grid.rows[-1].cells[1]) == shown


def test_hidden_rows_and_columns_that_are_passed_over_get_remarks(client, tmp_path):
    study = client.create_study(plane())
    rows = [[*"xyfg", "f_sem", "unused"], *([x / 10, 0, x, 1, 0.1] for x in range(4))]
    said = cli("import", study.name, saved(tmp_path / "a.xlsx", rows, hidden=[3, 5])).stdout
    assert "row 1: passed over, as the study has no such names: f_sem\n" in said
    assert re.findall(r"row (\d): it is hidden or filtered out", said) == ["3", "5"]
    assert values(study) == [0, 1, 2, 3]
    [trial] = study.ask()
    file = saved(tmp_path / "b.xlsx", [["trial.id", *"fg", "f_sem"], [trial.id, 1, 1, 0.1]], [2])
    said = cli("tell", study.name, "--from", file).stdout
    assert "f_sem" in said and "row 2: it is hidden" in said


def test_rows_whose_outputs_are_to_come_are_skipped_as_unfinished(client, tmp_path):
    study, file = client.create_study(plane(record=["h"])), tmp_path / "a.csv"
    file.write_text("x,y,f,g,h\n0.1,0,PENDING,PENDING,\n0.2,0,1,2,pending\n0.3,0,1,TBD,\n")
    said = cli("import", study.name, file).stdout
    assert "row 2: skipped: its trial is unfinished: f is PENDING" in said
    assert "Added 1; 0 already in the study; 2 skipped" in said
    first, second = study.ask(2)
    file.write_text(f"trial.id,f,g\n{first.id},PENDING,PENDING\n{second.id},1,PENDING\n")
    cli("tell", study.name, "--from", file)
    assert [trial.state for trial in study.trials()] == ["completed", "running", "partial"]


def test_the_constraints_of_an_optuna_table_are_read(client, tmp_path):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("gap", x - 0.5)
        return x, trial.suggest_float("y", 0, 1)

    sampler = optuna.samplers.RandomSampler(0)
    theirs = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    theirs.optimize(objective, n_trials=3)
    theirs.trials_dataframe().to_csv(file := tmp_path / "a.csv")
    study = client.create_study(plane(constraints={"gap": {"max": 0}}))
    cli("import", study.name, file)
    assert values(study, "gap") == [trial.params["x"] - 0.5 for trial in theirs.trials]


def test_a_level_that_the_file_contradicts_is_named(client, tmp_path):
    levels = {"old": {"cost": 1}, "new": {"cost": 2}}
    study = client.create_study(plane(algorithm="auto", fidelity=levels))
    (file := tmp_path / "a.csv").write_text("x,y,f,g,trial.fidelity\n0,0,1,1,\n0,1,1,1,new\n")
    said = cli("import", study.name, file, "--fidelity", "old", status=2).stderr
    assert "row 3: its fidelity level is new, but --fidelity says old" in said
    cli("import", study.name, file, "--fidelity", "new")
    with pytest.raises(paretod.InvalidInput, match="is new, but fidelity says old"):
        study.add_many(study.to_dataframe(), fidelity="old")
    assert [trial.fidelity for trial in study.trials()] == ["new", "new"]
