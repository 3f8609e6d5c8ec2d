import json
import time

import openpyxl
import pytest

import paretod
from paretod._definition import study_file
from paretod._definition.layout import Layout
from paretod._tables import importing
from tests.processes import cli
from tests.studies import plane

PLAIN = "name,mass [kg],kind\n007,0.4,servo\n1e3,0.55,dc\n#10,1200.5,dc\n"
READ = (
    ["007", "1e3", "#10"],
    {"mass": ("kg", [0.4, 0.55, 1200.5]), "kind": ("", ["servo", "dc", "dc"])},
)


def stocked(catalogue, **changes):
    return plane(parameters={"motor": {"catalogue": catalogue}}, **changes)


def read(catalogue):
    found = study_file.to_request(stocked(catalogue)).definition.parameters[0].choices
    columns = {c.name: (c.unit, [*c.numbers, *c.categories]) for c in found.columns}
    return [value.text for value in found.values], columns


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "motors.csv").write_text(text, encoding)
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Our motors;;\n\nname;mass (kg);kind\n007;0,4;servo\n1e3;0,55;dc\n#10;1.200,5;dc\n",
        "name\tmass\tkind\n\tkg\t\n007\t0.4\tservo\n1e3\t0.55\tdc\n#10\t1200.5\tdc\n",
        ",name,mass [kg],kind,notes\n0,007,0.4,servo,\n1,1e3,0.55,dc,\n2,#10,1200.5,dc,\n",
        "name  mass [kg]  kind\n007  0.4  servo\n1e3  0.55  dc\n# more\n#10  1200.5  dc\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_catalogue_is_read_however_it_was_saved(saved, text, encoding):
    assert read(saved(text, encoding)) == READ


def test_of_a_workbook_the_sheet_with_the_parameters_name_is_read(tmp_path):
    book = openpyxl.Workbook()
    for title, name in ("Bearings", 608), ("Motors", 6204):
        (sheet := book.create_sheet(title)).append(["name", "rated torque [Nm]"])
        sheet.append([name, 1.25])
    book.save(tmp_path / "stock.xlsx")
    assert read(tmp_path / "stock.xlsx") == (["6204"], {"rated_torque": ("Nm", [1.25])})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1e3", "007", "row 3: '007' is row 2 too"),
        ("0.55", "", "row 3: column 'mass .kg.' is blank"),
        ("0.55", "n/a", "row 3: .*'n/a' is not a number"),
        ("0.55", "0.55 kg", "row 3: .*leave out its unit"),
        ("servo", "304", r"row 3: .*head it 'kind \[text\]'"),
        ("0.55", "0,55", "row 3: it has 4 cells and the header 3"),
        ("#10", "Total", "row 4: 'Total' looks like a summary"),
        ("name,mass [kg],kind\n", "", "it needs a header"),
    ],
)
def test_an_unclear_catalogue_is_refused_with_its_row(saved, old, new, message):
    with pytest.raises(paretod.InvalidInput, match=f"motor.catalogue: motors.csv: {message}"):
        read(saved(PLAIN.replace(old, new)))


def test_a_heading_can_make_categories_of_numbers(saved):
    assert read(saved("name,grade [text]\na,304\nb,316L\n"))[1] == {"grade": ("", ["304", "316L"])}


def test_a_table_in_the_definition_needs_every_cell():
    assert read({"a": {"mass": 1, "kind": "dc"}})[1] == {"mass": ("", [1]), "kind": ("", ["dc"])}
    with pytest.raises(paretod.InvalidInput, match=r"catalogue\.b\.mass: missing"):
        read({"a": {"mass": 1}, "b": {}})
    with pytest.raises(paretod.InvalidInput, match=r"catalogue\.b\.mass: needs a number"):
        read({"a": {"mass": 1}, "b": {"mass": "2 kg"}})


@pytest.mark.parametrize("field", ["baseline", "safe", "max_move", "per_batch", "columns"])
def test_a_server_that_drops_a_field_is_noticed(field):
    content = stocked({"6204": {"mass": 1}}, constraints={"f": {"max": 1, "safe": True}})
    content["parameters"]["seed"] = {"low": 0, "high": 1, "max_move": 0.1, "per_batch": True}
    request = study_file.to_request(content | {"baseline": {"motor": 6204, "seed": 0}})
    assert request.definition.baseline["motor"].text == "6204"
    (made := type(request.definition)()).CopyFrom(request.definition)
    holders = {"baseline": made, "safe": made.constraints[0], "columns": made.parameters[0].choices}
    holders.get(field, made.parameters[1]).ClearField(field)
    with pytest.raises(paretod.WrongState, match="too old"):
        study_file.check_understood(request, made)


def test_results_are_matched_quickly_with_many_parts_whose_names_a_spreadsheet_has_changed():
    content = stocked({f"{i:06d}": {"mass": i} for i in range(20_000)})
    layout, start = Layout.of(study_file.to_request(content).definition), time.process_time()
    text = "motor,f,g\n" + "".join(f"{10 * i},1,2\n" for i in range(2500))
    found = importing.read(text.encode(), layout, None, None)
    assert time.process_time() - start < 3
    assert [t.params["motor"].text for t in found.trials] == [f"{10 * i:06d}" for i in range(2000)]
    assert "needs to be one of 20,000 choices, such as" in found.problems[2002]
    assert len(found.problems[2002]) < 150


@pytest.mark.slow
def test_a_run_fills_in_a_parts_columns_and_its_export_imports_back(saved, tmp_path, server):
    saved(PLAIN)
    (file := tmp_path / "study.toml").write_text(f"""
        name = "{plane()["name"]}"
        budget = 3
        parameters.motor = {{ catalogue = "motors.csv" }}
        baseline.motor = "1e3"
        objectives = {{ motor.mass = "minimize", f = "maximize" }}
        simulator.command = ["sh", "-c", "echo f = {{{{motor.mass:.3e}}}}; echo {{{{motor.kind}}}}"]
    """)
    flags = "--server", server.address
    assert "warning" not in cli("run", file, *flags, cwd="/").stderr
    trials = json.loads(cli("trials", file, "--json", *flags).stdout)
    assert {t["params"]["motor"]: t["values"]["f"] for t in trials} == {
        "007": 0.4,
        "1e3": 0.55,
        "#10": 1200,
    }
    assert (tmp_path / "study.paretod/trials/00001-1/stdout.log").read_text().endswith("\ndc\n")
    for name in ("all.csv", "all.xlsx", "all.json"):
        cli("export", file, tmp_path / name, *flags)
        assert (
            "Added 3"
            in cli("import", file, tmp_path / name, "--db", tmp_path / f"{name}.db").stdout
        )
