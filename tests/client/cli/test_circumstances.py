"""Sources, context and drift in the shell: flags, sheets, imports and exports."""

import csv
import json
import random
from pathlib import Path

import pytest

import paretod
from paretod._study import link_of
from paretod.v1 import paretod_pb2 as pb
from tests.processes import cli
from tests.studies import evaluate, plane, rig

MIDDLE, COLD = {"x": 0.5, "y": 0.5}, {"ambient": 16.5, "lot": "a"}


@pytest.fixture(autouse=True)
def shell(server, monkeypatch, tmp_path):
    monkeypatch.setenv("PARETOD_SERVER", server.address)
    monkeypatch.chdir(tmp_path)


def refusal(*words):
    return cli(*words, status=2).stderr


def fill(file, *changes):
    rows = list(csv.DictReader(Path(file).read_text("utf-8-sig").splitlines()))
    with open(file, "w", newline="") as out:
        (writer := csv.DictWriter(out, rows[0])).writeheader()
        writer.writerows(row | change for row, change in zip(rows, changes, strict=True))


def facts(trials):
    return [(t.source, t.state, t.params, t.context, t.values, t.fingerprint) for t in trials]


def test_commands_take_a_context_and_show_it(client):
    name = (study := client.create_study(rig())).name
    assert "No ambient, lot is known yet" in cli("ask", name).stdout
    assert "missing 'ambient'" in refusal("tell", name, 1, "f=1", "g=2")
    assert "did you mean 'ambient'" in refusal("tell", name, 1, "f=1", "--context", "ambiant=2")
    cli("tell", name, 1, "f=1", "g=2", "lot=A", "--context", "Ambient=20,5")
    asked = cli("ask", name, "--context", "ambient=30").stdout
    assert "Planned for ambient = 30 degC, lot = a" in asked
    cli("correct", name, 1, "--context", "lot=b")
    cli("add", name, "x=7", "f=3", "--source", "[red]sister", "--context", "ambient=18")
    assert study.trials()[0].context == {"ambient": 20.5, "lot": "b"}
    assert "[red]sister" in cli("trials", name).stdout
    assert "ambient = 20.5 degC" in cli("show", name, 1).stdout
    assert "Latest context: ambient = 30" in cli("status", name).stdout


def test_every_view_of_the_front_says_which_context_it_is_for(client):
    name = (study := client.create_study(rig())).name
    study.add_many([({"x": i / 7, "y": 0}, {"f": i, "g": -i}) for i in range(8)], context=COLD)
    said = "Values are estimated by models, for ambient = 30 degC, lot = a."
    for command in ("front", "choices"):
        assert said in cli(command, name, "--context", "ambient=30").stdout
        assert said in getattr(study, command)(context={"ambient": 30})._repr_html_()
    assert json.loads(cli("front", name, "--json").stdout)["context"] == COLD
    assert json.loads(cli("choices", name, "--json").stdout)[0]["context"] == COLD
    assert "ambient = 16.5 degC" in study.to_dataframe().attrs["trial.on_front"]


def test_a_sheet_never_records_the_context_of_its_ask(client):
    name = (study := client.create_study(rig())).name
    cli(
        "ask", name, "--count", 3, "--out", "a.csv", "--context", "ambient=20", "--context", "lot=a"
    )
    tell, values, ambient = ("tell", name, "--from", "a.csv"), {"f": 1, "g": 2}, "ambient [degC]"
    fill("a.csv", values | {ambient: 293, "lot": "a"}, values | {"lot": "b"}, {})
    said = refusal(*tell)
    assert "row 2: column 'ambient [degC]': 293 lies far outside" in said
    assert "row 3: the context ambient is missing" in said
    assert not study.trials("completed")

    fill("a.csv", {ambient: 41}, {}, {})
    cli(*tell, "--context", "ambient=22")
    fill("a.csv", {}, {}, values | {"lot": "a"})
    assert "Told 1; 0 corrected; 2 known" in cli(*tell, "--context", "ambient=25").stdout
    assert [trial.context["ambient"] for trial in study.trials()] == [41, 22, 25]
    fill("a.csv", {ambient: 14}, {}, {})
    assert "trial 1 has ambient = 41.0, and the sheet 14.0" in refusal(*tell)
    cli(*tell, "--correct")
    assert study.trials()[0].context == {"ambient": 14, "lot": "a"}


@pytest.mark.parametrize("file", ["all.csv", "all.xlsx", "all.json", None])
def test_an_export_keeps_sources_contexts_and_the_order_of_results(client, file):
    study, copy = (client.create_study(rig(drift=True)) for _ in range(2))
    for i, trial in enumerate(reversed(study.ask(2, context=COLD))):
        study.tell(trial, {"f": i, "g": 0}, context={"ambient": 50 + i})
    older = pb.NewTrial(params={"x": {"real": 7}}, values={"f": 1}, source="=a", fingerprint="01e5")
    link_of(study).add([older])
    for ambient in (20, 20, 21):
        study.add(MIDDLE, {"f": 1, "g": 2}, context=COLD | {"ambient": ambient})
    for _ in range(2):
        if file:
            cli("export", study.name, file)
            cli("import", copy.name, file)
        else:
            copy.add_many(study.to_dataframe())
    first, second, *rest = facts(study.trials())
    assert facts(copy.trials()) == [second, first, *rest]
    assert rest[0] == ("=a", "completed", {"x": 7}, {}, {"f": 1}, "01e5")


def test_a_source_may_overlap_in_part_and_is_added_once(client):
    parameters = {
        "x": {"low": 0, "high": 1},
        "salt": {"choices": ["KCl", "NaCl"]},
        "y": {"value": 1},
    }
    name = (study := client.create_study(rig(parameters=parameters))).name
    Path("old.csv").write_text("X;salt;speed;f\n0,5;kcl;1;2\n0,5;kcl;2;3\n7;LiF;1;4\n0,1;kcl;1;\n")
    assert "with --source" in refusal("import", name, "old.csv")
    said = cli("import", name, "old.csv", "--source", "old").stdout
    assert "no such names: speed; lacking, as it has no such columns: y, ambient, lot, g" in said
    assert "row 4: salt = 'LiF' is no choice here" in said
    assert "Added 3; 0 already in the study; 1 skipped" in said
    assert "Added 0; 3 already" in cli("import", name, "old.csv", "--source", "old").stdout
    assert [t.params["salt"] for t in study.trials() if t.source] == ["KCl", "KCl", "LiF"]
    for text, cause in [
        ("x,h\n1,2\n", "shares no output"),
        ("z,f\n1,2\n", "shares no parameter"),
        ("salt,f\nKCl,2\nTotal,2\n", "row 3: 'Total' looks like a summary"),
        ("x,f\nn/a,2\n", "row 2: column 'x': 'n/a' is not a number"),
    ]:
        Path("bad.csv").write_text(text)
        assert cause in refusal("import", name, "bad.csv", "--source", "old")


def test_rows_that_were_taken_for_our_own_can_be_moved_to_a_source(client):
    study = client.create_study(plane())
    study.tell(trial := study.ask()[0], {"f": 5, "g": 5})
    Path("sister.csv").write_text("x,y,f,g\n0.1,0.2,1,2\n0.3,0.4,2,1\n")
    cli("import", study.name, "sister.csv")
    assert "needs --source" in refusal("import", study.name, "sister.csv", "--move")
    again = "import", study.name, "sister.csv", "--source", "sister"
    assert "2 of these rows also count as the study's own" in cli(*again).stderr
    assert len(study.front()) == 2
    cli(*again, "--move")
    assert [design.id for design in study.front()] == [trial.design_id]
    assert (study.status().sources["sister"].results, cli(*again).stderr.count("--move")) == (2, 0)


def test_our_own_rows_need_a_context_from_their_cells_or_the_flag(client):
    name = (study := client.create_study(rig())).name
    Path("a.csv").write_text("x,y,ambient,f,g\n0,0,20,1,2\n0,0,25,3,4\n")
    assert "row 2: the context lot is missing" in refusal("import", name, "a.csv")
    cli("import", name, "a.csv", "--context", "lot=b", "--context", "ambient=30")
    assert [t.context for t in study.trials()] == [{"ambient": a, "lot": "b"} for a in (20, 25)]


@pytest.mark.parametrize("source", [None, "sister"])
def test_another_study_gives_its_own_results_at_its_last_level(client, source):
    def with_unit(unit, **changes):
        objectives = {"f": {"goal": "minimize", "unit": unit}, "g": "minimize"}
        return client.create_study(plane(algorithm="auto", objectives=objectives, **changes))

    levels = {"coarse": {"cost": 1}, "fine": {"cost": 9}}
    other, study = with_unit("m", fidelity=levels, record=["h"]), with_unit("mm")
    flag = ["--source", source] * bool(source)
    assert "no results of its own at the level fine" in refusal("import", study.name, other.name)
    other.add(MIDDLE, {"f": 1, "g": 1}, fidelity="coarse")
    other.add(MIDDLE, {"f": 2, "g": 2}, source="older")
    other.add(MIDDLE, {"f": 3, "g": 3, "h": 3})
    assert "no such names: h" in cli("import", study.name, other.name, *flag).stdout
    assert "trial 3: the study has it" in cli("import", study.name, other.name, *flag).stdout
    assert facts(study.trials()) == [(source, "completed", MIDDLE, {}, {"f": 3000, "g": 3}, "")]
    assert "the study itself" in refusal("import", study.name, study.name, *flag)
    assert "there is no file 'nothing', and" in refusal("import", study.name, "nothing", *flag)


@pytest.mark.slow
def test_another_study_is_found_in_its_run_folder(client):
    with paretod.local("old/rig.paretod/studies.db") as private:
        private.create_study(plane()).add(MIDDLE, {"f": 1, "g": 2})
    study = client.create_study(plane(algorithm="auto"))
    cli("import", study.name, "old", "--source", "old")
    assert facts(study.trials()) == [("old", "completed", MIDDLE, {}, {"f": 1, "g": 2}, "")]


def test_status_says_how_useful_each_source_is(client):
    study, rng = client.create_study(plane(algorithm="auto")), random.Random(1)
    designs = [{"x": rng.random(), "y": rng.random()} for _ in range(30)]
    study.add_many([(design, evaluate(design)) for design in designs[8:]], source="[b]twin")
    assert study.status().sources["[b]twin"].usefulness is None
    study.add_many([(design, evaluate(design)) for design in designs[:8]])
    source = study.status().sources["[b]twin"]
    line = f"Source [b]twin: 22 results; usefulness {source.usefulness:.0%}; {source.note}"
    assert line in cli("status", study.name).stdout
    assert not link_of(study).status().sources


@pytest.mark.slow
def test_rows_of_a_large_catalogue_are_imported_by_their_names_as_text(client):
    def stocked(names):
        parts = {name: {"mass": i} for i, name in enumerate(names)}
        return client.create_study(plane(parameters={"part": {"catalogue": parts}}))

    names = [f"{i:05}" for i in range(20_000)] + ["1e3", "1.50", "true"]
    first, second, third = stocked(names), stocked(names), stocked(names[:5000])
    wanted = names[::10] + names[-2:]
    lines = (f"{name},{i},1\n" for i, name in enumerate(wanted))
    Path("parts.csv").write_text("part,f,g\n" + "".join(lines))
    cli("import", first.name, "parts.csv")
    cli("import", second.name, first.name)
    cli("import", third.name, first.name, "--source", "first")
    for study in first, second, third:
        assert [trial.params["part"] for trial in study.trials()] == wanted
