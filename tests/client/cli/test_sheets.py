"""The lab's loop: a sheet goes out with blank cells, and comes back filled in."""

import csv

import openpyxl
import pytest

from tests.processes import cli
from tests.studies import plane

PARAMETERS = {"T": {"low": 20, "high": 90, "unit": "°C"}, "salt": {"choices": ["=A1", "KCl"]}}
OBJECTIVES = {"yield": "maximize", "time": {"goal": "minimize", "unit": "min"}}


@pytest.fixture
def study(client, server, monkeypatch, tmp_path):
    monkeypatch.setenv("PARETOD_SERVER", server.address)
    monkeypatch.chdir(tmp_path)
    content = plane(budget=8, parameters=PARAMETERS, objectives=OBJECTIVES, record=["pH"])
    return client.create_study(content)


def fill(file, **rows):
    """Each row is named for its trial, and holds cells by heading."""
    book = openpyxl.load_workbook(file)
    headings = [cell.value.split()[0] for cell in book.active[1]]
    for name, cells in rows.items():
        for heading, value in cells.items():
            book.active.cell(int(name[1:]) + 1, headings.index(heading) + 1, value)
    book.save(file)


def test_a_workbook_goes_out_and_comes_back_over_several_days(study):
    cli("ask", study.name, "--count", 6, "--out", "day.xlsx")
    assert "may hold results" in cli("ask", study.name, "--out", "day.xlsx", status=2).stderr
    sheet = openpyxl.load_workbook("day.xlsx").active
    assert [cell.value for cell in sheet[1]][1:6] == ["T [°C]", "salt", "yield", "time [min]", "pH"]
    assert {cell.data_type for cell in sheet["C"]} == {"s"}
    assert [cell.value for cell in sheet["B"][1:]] == [t.params["T"] for t in study.trials()]
    fill(
        "day.xlsx",
        t1={"yield": 0.5, "time": 30, "pH": 7, "trial.note": "cloudy"},
        t2={"yield": 0.6, "time": 40, "T": 55.5},
        t3={"yield": 0.7},
        t4={"yield": "NaN"},
    )
    tell = "tell", study.name, "--from", "day.xlsx"
    assert "Told 4; 0 corrected; 0 known already; 2 left blank" in cli(*tell).stdout
    trials = study.trials()
    assert [t.state for t in trials] == ["completed"] * 2 + ["partial", "failed"] + ["running"] * 2
    assert (trials[0].note, trials[0].asked_params, trials[1].params["T"]) == ("cloudy", None, 55.5)
    assert "Told 0; 0 corrected; 4 known already" in cli(*tell).stdout
    assert repr(study.trials()) == repr(trials)

    fill("day.xlsx", t1={"yield": 0.05}, t3={"time": 50})
    assert "row 2: trial 1 has yield = 0.5, and the sheet 0.05" in cli(*tell, status=2).stderr
    assert repr(study.trials()) == repr(trials)
    assert "Told 1; 1 corrected" in cli(*tell, "--correct").stdout
    assert [trial.values["yield"] for trial in study.trials("completed")] == [0.05, 0.6, 0.7]
    assert "tell --from" in cli("import", study.name, "day.xlsx", status=2).stderr
    assert "only 2 of 6 trials: the budget of 8" in cli("ask", study.name, "--count", 6).stderr


def test_a_csv_as_a_german_spreadsheet_saves_it_sorted_and_rounded(study, tmp_path):
    cli("ask", study.name, "--count", 3, "--out", "day.csv")
    with open("day.csv", encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    header[4] = "Time (h)"
    for row in rows:
        row[1], row[3], row[4] = f"{float(row[1]):.9g}".replace(".", ","), f"0,{row[0]}", "1,5"
    text = "".join(";".join(row) + "\r\n" for row in [header, *reversed(rows)])
    (tmp_path / "day.csv").write_text(text, encoding="cp1252")
    cli("tell", study.name, "--from", "day.csv")
    assert [(t.values, t.asked_params) for t in study.trials()] == [
        ({"yield": i / 10, "time": 90}, None) for i in (1, 2, 3)
    ]


def test_an_export_that_is_filled_in_is_told_and_not_skipped(study, tmp_path):
    study.ask(2)
    cli("export", study.name, "all.xlsx")
    fill("all.xlsx", t2={"yield": 1, "time": 2})
    assert (
        "row 3: it fills in a trial that is running"
        in cli("import", study.name, "all.xlsx", status=2).stderr
    )
    cli("tell", study.name, "--from", "all.xlsx")
    assert [trial.state for trial in study.trials()] == ["running", "completed"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trial,yield,time\n1,1,1\n9,1,1", "row 3: the study has no trial 9"),
        ("trial,yield,time\n1,1,1\n2,1,1\n1,2,2", "trial 1 is in row 2 too"),
        ("trial,yield,time\n1,1,1\n,1,1", "needs a trial's number"),
        ("trial,yield,time\n1,1,1\n2,high,1", "column 'yield': 'high' is not a number"),
        ("trial,yield,time,trial.study\n1,1,1,abc", "from another study"),
        ("T,yield,time\n1,1,1", "no column 'trial.id'|no header"),
    ],
)
def test_a_sheet_with_a_mistake_tells_nothing(study, tmp_path, text, message):
    study.ask(2)
    (tmp_path / "day.csv").write_text(text)
    said = cli("tell", study.name, "--from", "day.csv", status=2).stderr
    assert any(part in said for part in message.split("|"))
    assert study.status().running == 2


def test_results_are_corrected_and_withdrawn_from_the_shell(study, client):
    cli("ask", study.name, "--count", 3)
    assert "it lacks time" in cli("tell", study.name, 1, "yield=9", "--partial").stdout
    cli("tell", study.name, 1, "time=3", "--note", "[red]slow")
    cli("correct", study.name, 1, "yield=0.9")
    cli("release", study.name, 2, 3)
    assert "is completed" in cli("release", study.name, 1, status=1).stderr
    assert study.status().queued == 2
    shown = cli("show", study.name, 1).stdout
    assert all(text in shown for text in ("yield = 0.9", "time = 3.0 min", "note: [red]slow"))
    assert "[red]slow" in cli("trials", study.name).stdout
    cli("delete", study.name)
    assert study.name not in [other.name for other in client.studies()]


def write_sheet(file, ids, designs):
    rows = [["trial.id", "T", "salt", "yield", "time"]]
    rows += [[i, T, f"'{salt}", 0.5, 30] for i, (T, salt) in zip(ids, designs, strict=True)]
    if file.endswith(".csv"):
        with open(file, "w", newline="") as out:
            csv.writer(out).writerows(rows)
        return
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file)


@pytest.mark.parametrize(
    ("file", "ids", "digits"),
    [
        ("day.csv", [6, 5, 4, 3, 2, 1], 20),
        ("day.xlsx", [1, 2, 5, 4, 3, 6], 20),
        ("day.csv", [2, 3, 4, 5, 6], 1),
        ("day.xlsx", [2, 1], 0),
        ("day.csv", [4], -1),
    ],
)
def test_ids_that_have_parted_from_their_rows_are_refused(study, file, ids, digits):
    trials = study.ask(6, lease_seconds=0)[: len(ids)]
    write_sheet(file, ids, [(round(t.params["T"], digits), t.params["salt"]) for t in trials])
    said = cli("tell", study.name, "--from", file, "--correct", status=2).stderr
    for row, marked in enumerate(ids, 1):
        assert (f"marked trial {marked}, but has trial {row}'s" in said) == (row != marked)
    assert "sorted or shifted apart from its rows" in said
    assert study.status().running == 6


@pytest.mark.parametrize("change", ["rounded", "missed", "as another"])
def test_honest_changes_to_parameters_are_taken(study, change):
    designs = [tuple(trial.params.values()) for trial in study.ask(8, lease_seconds=0)]
    changed = {
        "rounded": [(round(T, -1), salt) for T, salt in designs],
        "missed": [(T - 2.5, salt) for T, salt in designs],
        "as another": [designs[1], *designs[1:]],
    }[change]
    write_sheet("day.csv", range(8, 0, -1), changed[::-1])
    assert "Told 8" in cli("tell", study.name, "--from", "day.csv").stdout
