import csv
import io
import json
import struct

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import paretod
from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._grids import grids
from paretod._records import Reader, plain
from paretod._tables import importing, writing
from paretod.v1 import paretod_pb2 as pb
from tests.processes import cli
from tests.studies import plane

BRACKET = {
    "parameters": {
        "wall thickness": {"low": 0, "high": 2000},
        "ribs": {"type": "int", "low": 0, "high": 9},
        "Güte": {"choices": ["roh", "gefräst"]},
    },
    "objectives": {"mass": "minimize"},
}
ROWS = [[1.5, 2, "roh", 1234.5], [0.125, 3, "gefräst", -2e-05]]
CLEAN = "wall thickness,ribs,Güte,mass\n1.5,2,roh,1234.5\n0.125,3,gefräst,-2e-05\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def definition(content=BRACKET):
    return study_file.to_request(plane(**content)).definition


def read(data, decimal=None, sheet=None):
    data = data.encode() if isinstance(data, str) else data
    found = importing.read(data, Layout.of(definition()), sheet, decimal)
    if found.problems:
        raise paretod.InvalidInput("".join(f"row {r}: {p}" for r, p in found.problems.items()))
    names = BRACKET["parameters"]
    return [[*(plain(t.params[name]) for name in names), t.values["mass"]] for t in found.trials]


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


SHEET = [["Tests of May"], [], [None, *BRACKET["parameters"], "Mass"], *([None, *r] for r in ROWS)]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        *(
            CLEAN.encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman", "cp850")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n,,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", " , ", ";", "|")),
        GERMAN,
        "sep=;\n" + GERMAN.replace("1234,5", "1.234,5"),
        CLEAN.replace("1234.5", '"1,234.50"')
        .replace("-2e", "\N{MINUS SIGN}2E")
        .replace(",2,", ",2.0,"),
        CLEAN.replace("wall thickness", " Wall_Thickness (mm) ").replace("roh", "ROH "),
        'Bracket tests, "May"\nby mass\n\n' + CLEAN + "\nmeasured twice\n",
        CLEAN.replace("mass\n", "mass\nmm,,,g\n# the first batch\n"),
        'note,mass,Güte,ribs,wall thickness,\n"a,\nb",1234.5,roh,2,1.5,\n,-2e-05,gefräst,3,0.125,',
        json.dumps([dict(zip([*BRACKET["parameters"], "mass"], row, strict=True)) for row in ROWS]),
        workbook(notes=[["mass"]], results=SHEET),
    ],
    ids=lambda data: repr(data[:24]) if data[:2] != b"PK" else "xlsx",
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(data):
    assert read(data) == ROWS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "it is empty"),
        (CLEAN.partition("\n")[2], "no header"),
        (CLEAN.replace("mass", "masse"), "row 1: the header has no column 'mass'; rename 'masse'"),
        (CLEAN.replace("wall ", "wall_").replace("mass", "mass （g）"), "no column 'mass'"),
        (CLEAN.replace("mass", "Mass,MASS"), "columns 4 and 5 could both be 'mass'"),
        (CLEAN.replace("1234.5", ""), "row 2: column 'mass': is blank"),
        (CLEAN.replace(",1234.5", ""), "row 2: column 'mass': is blank"),
        (CLEAN.replace("1234.5", "#DIV/0!"), "row 2: column 'mass': '#DIV/0!' is not a number"),
        (CLEAN.replace("1234.5", "$1250.5"), r"not a number; leave out its unit, \$"),
        (CLEAN.replace("1234.5", "12%"), "'12%' is not a number"),
        (CLEAN.replace("1234.5", "1234,5"), "row 2: it has 5 cells and the header 4"),
        (
            CLEAN.replace("1234.5", '"1,234"'),
            "row 2: column 'mass': '1,234' could be 1.234 or 1234",
        ),
        (GERMAN.replace("1234,5", "1.234"), "could be 1.234 or 1234"),
        (CLEAN.replace(",3,", ",3.5,"), "row 3: column 'ribs': needs a whole number"),
        (CLEAN.replace("roh", "raw"), "row 2: column 'Güte': 'raw' needs to be one of"),
        (CLEAN.replace("roh", '"roh'), "row 2: its quotation marks are broken"),
        (workbook(a=SHEET, b=SHEET), "choose one with --sheet"),
        (
            workbook(a=[*SHEET, [None, "=B4", 1, "roh", 1]]),
            "row 6: column 'wall thickness': is a formula with no saved value",
        ),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as xlsx or CSV"),
        ('{"trials": 3}', 'needs a list "trials"'),
    ],
    ids=lambda item: item[:30] if isinstance(item, str) else "workbook",
)
def test_what_is_unclear_is_named(data, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        read(data)


def test_options_settle_what_is_unclear():
    assert [read(GERMAN.replace("1234,5", "1.234"), mark)[0][3] for mark in ".,"] == [1.234, 1234]
    assert read(workbook(a=SHEET, b=SHEET[:-1]), sheet="b") == ROWS[:1]


def test_formatted_empty_cells_at_the_far_edge_of_a_sheet_are_not_kept():
    book, data = openpyxl.Workbook(), io.BytesIO()
    for number, row in enumerate(SHEET[2:], 1):
        book.active.append(row)
        book.active[f"XFD{number}"].number_format = "0.00"
    book.save(data)
    assert [len(row.cells) for row in grids.sheets(data.getvalue())[0].rows] == [5] * 3
    assert read(data.getvalue()) == ROWS


@pytest.mark.parametrize("headings", ["values_0,values_1", "values_f,values_g"])
def test_an_optuna_table_gives_its_finished_trials(headings):
    text = (
        f",number,{headings},duration,params_x,params_y,state\n0,0,1,2,3 s,0.1,0.2,COMPLETE\n"
        "1,1,0,0,1 s,0.3,0.4,PRUNED\n2,2,,,1 s,0.5,0.6,FAIL\n3,3,,,,0.7,0.8,RUNNING\n"
    )
    found = importing.read(text.encode(), Layout.of(definition({})), None, None)
    assert [(t.params["x"].real, dict(t.values), t.failure) for t in found.trials] == [
        (0.1, {"f": 1, "g": 2}, ""),
        (0.5, {}, "it failed"),
    ]
    assert found.skipped == {3: "its trial is pruned", 5: "its trial is running"}
    assert ("values_1 is taken for g" in found.remarks.get(1, "")) == ("0" in headings)


def test_a_corrected_row_is_a_clash_and_never_an_average(client, server, tmp_path):
    study, file = client.create_study(plane()), tmp_path / "a.csv"
    words = "import", study.name, file, "--server", server.address
    file.write_text("x,y,f,g\n0.5,0,1,610\n0.5,0,1,61\n")
    assert "row 3: g is 61.0, but 610.0 in row 2" in cli(*words, status=2).stderr
    file.write_text("x,y,f,g\n0.5,0,1,610\n")
    cli(*words)
    file.write_text("x,y,f,g\n0.5,0,1,61\n")
    assert "but 610.0 in trial 1" in cli(*words, status=2).stderr
    study.correct(1, {"g": 61})
    assert "1 already in the study" in cli(*words).stdout
    assert [design.values["g"] for design in study.front()] == [61]


def test_trials_that_repeat_a_design_on_purpose_import_as_they_were(client, server, tmp_path):
    study, file = client.create_study(plane()), tmp_path / "a.csv"
    file.write_text("trial.id,x,y,f,g\n1,0.5,0,1,2\n2,0.5,0,1,4\n")
    for _ in range(2):
        cli("import", study.name, file, "--server", server.address)
    assert [(design.values["g"], design.samples) for design in study.front()] == [(3, 2)]


@pytest.mark.parametrize("rows", ["0.5,?", "0.5,1\n0.5,2"])
def test_an_import_that_fails_leaves_no_study(client, server, tmp_path, rows):
    text = 'budget = 1\nparameters.x = { low = 0, high = 1 }\nobjectives.f = "minimize"\n'
    (tmp_path / "s.toml").write_text(f'name = "{tmp_path.name}"\n{text}')
    (tmp_path / "a.csv").write_text(f"x,f\n{rows}\n")
    cli("import", "s.toml", "a.csv", "--server", server.address, cwd=tmp_path, status=2)
    assert tmp_path.name not in [study.name for study in client.studies()]


def is_inert(cell):
    return not cell.lstrip().startswith(("=", "+", "-", "@")) or (
        cell[1].isdigit() and float(cell) <= 0
    )


AWKWARD = [
    "=1+1",
    "'a",
    "a",
    "A",
    " a",
    "1",
    1,
    2.5,
    "true",
    True,
    "",
    "-x",
    "@x",
    "\t=x",
    'a"\r\nb',
    2**53 + 1,
]


@given(
    st.lists(
        st.sampled_from(AWKWARD)
        | st.text(st.characters(exclude_categories=["Cs"], min_codepoint=1)),
        min_size=1,
        max_size=6,
        unique_by=repr,
    ),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_any_choice_and_number_come_back_and_no_text_is_a_formula(choices, number):
    names = {"=c": {"choices": choices}, "x": {"low": 0, "high": 1}}
    study = definition({"parameters": names, "objectives": {"x": "minimize", "X": "minimize"}})
    sent = [
        pb.Trial(
            id=i,
            state=pb.TRIAL_STATE_COMPLETED,
            params={"=c": c, "x": {"real": number}},
            values={"x": -number, "X": 1.234},
        )
        for i, c in enumerate(study.parameters[0].choices.values, 1)
    ]
    trials, layout = list(map(Reader(study).trial, sent)), Layout.of(study)
    text = "".join(writing.csv_lines(writing.of_trials(layout, trials)))
    assert all(is_inert(cell) for row in csv.reader(io.StringIO(text, newline="")) for cell in row)
    for data in (text, json.dumps(writing.json_content("s", layout, trials))):
        found = importing.read(data.encode(), layout, None, None)
        assert found.problems == found.skipped == {}
        assert [(t.params, t.values) for t in found.trials] == [(t.params, t.values) for t in sent]


def bits(study):
    def exact(values):
        return {
            k: struct.pack("d", v) if isinstance(v, float) else v for k, v in (values or {}).items()
        }

    done = [trial for trial in study.trials() if trial.state in ("completed", "failed")]
    return [
        (exact(t.params), exact(t.values), list(map(exact, t.readings)), t.reason) for t in done
    ]


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx"])
def test_an_export_imports_back_bit_for_bit_and_only_once(client, server, tmp_path, suffix):
    first, second = (client.create_study(plane(noisy=True)) for _ in range(2))
    told, several, failed, broken, withdrawn, _ = first.ask(6)
    first.tell(told, {"f": 0.1 + 0.2, "g": -0.0}, params={"x": 1e-300})
    first.tell(several, [{"f": 1, "g": 5e-324}, {"f": 2, "g": 1.234}, {"f": 2, "g": 1.234}])
    first.fail(
        failed, '=HYPERLINK("x")' + ("\n" if suffix == "xlsx" else "\r\n") + "more", values={"f": 1}
    )
    first.tell(broken, {"f": float("-inf"), "g": float("nan")})
    first.tell(withdrawn, {"f": 0, "g": 0})
    first.withdraw(withdrawn)
    first.add_many([({"x": 2, "y": 0}, {"f": 1, "g": 1})] * 2)
    at, file = ("--server", server.address), tmp_path / f"out.{suffix}"
    cli("export", first.name, file, *at)
    said = cli("import", second.name, file, *at).stdout
    assert "Added 6; 0 already in the study; 2 skipped" in said
    assert "outside the search space" in said
    assert bits(second) == bits(first)
    assert json.loads(cli("import", second.name, file, "--json", *at).stdout)["repeated"] == 6
    assert bits(second) == bits(first)


def test_one_bad_row_among_thousands_imports_nothing(client, server, tmp_path):
    study, file = client.create_study(plane()), tmp_path / "a.csv"
    file.write_text(
        "x,y,f,g\n" + "".join(f"{i / 6000},0,{i},1\n" for i in range(6000)) + "0,0,?,1\n"
    )
    words = "import", study.name, file, "--server", server.address
    assert "row 6002: column 'f'" in cli(*words, status=2).stderr
    assert study.trials() == []
    assert "Added 6000" in cli(*words, "--skip-bad-rows").stdout


def test_a_run_starts_from_what_was_imported_before_it(tmp_path):
    (tmp_path / "s.toml").write_text(
        'name = "warm"\nbudget = 1\nparameters.x = { low = 0, high = 1 }\n'
        'objectives.f = "minimize"\nsimulator.command = ["echo", "f", "5"]\n'
    )
    (tmp_path / "old.tsv").write_text("X\tF\n0,5\t1\n")
    cli("import", "s.toml", "old.tsv", cwd=tmp_path)
    [design] = json.loads(cli("run", "s.toml", "--json", cwd=tmp_path).stdout)["designs"]
    assert design["params"] == {"x": 0.5}


def test_a_data_frame(client):
    study = client.create_study(plane(**BRACKET))
    assert list(study.to_dataframe())[3:-4] == [*BRACKET["parameters"], "mass"]
    first, second = study.ask(2)
    study.tell(first, {"mass": 0.1 + 0.2})
    frame = study.to_dataframe()
    assert frame["trial.state"].tolist() == ["completed", "running"]
    assert frame["ribs"].tolist() == [first.params["ribs"], second.params["ribs"]]
    assert (frame["mass"].sum(), frame["ribs"].dtype.kind) == (0.1 + 0.2, "i")
