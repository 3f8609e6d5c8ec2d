"""Runs of studies with derived values and conditional parameters."""

import json
import uuid

import pytest

from paretod._definition.study_file import to_request
from paretod._runner.simulator.settings import Simulator
from tests.processes import cli
from tests.studies import plane

STUDY = """
name = "{name}"
budget = 8
seed = 1
algorithm = "lhs"
[parameters]
width = {{ values = [2, 3, 5] }}
height = {{ low = 1, high = 2 }}
finned = {{ choices = [false, true] }}
pitch = {{ low = 10, high = 40, when = "finned" }}
[derived]
area = "width * height"
merit = "flow / loss"
[objectives]
area = "minimize"
merit = "maximize"
[simulator]
command = ["./driver.sh", "{{{{area}}}}", "{{{{pitch}}}}"]
"""


@pytest.fixture
def study(tmp_path, server, monkeypatch):
    """Writes the study file, with pairs of an old text and a new one."""
    monkeypatch.setenv("PARETOD_SERVER", server.address)
    name = uuid.uuid4().hex

    def write(*edits, script='echo "flow $1"; echo "loss $2"; echo "area 99"; echo "heat 7"'):
        text = STUDY.format(name=name)
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "driver.sh").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "driver.sh").chmod(0o755)
        (tmp_path / "study.toml").write_text(text)
        return tmp_path / "study.toml"

    return write


def trials(file):
    return json.loads(cli("trials", file, "--json").stdout)


@pytest.mark.parametrize(("default", "stand_in"), [("", 10), (", default = 25", 25)])
def test_placeholders_get_derived_values_and_stand_ins(study, default, stand_in):
    file = study('when = "finned"', f'when = "finned"{default}')
    assert "warning" not in cli("run", file).stderr
    assert {"pitch" in trial["params"] for trial in trials(file)} == {True, False}
    for trial in trials(file):
        params = trial["params"]
        area, pitch = params["width"] * params["height"], params.get("pitch", stand_in)
        assert trial["values"] == {"area": area, "merit": area / pitch, "flow": area, "loss": pitch}
        with open(f"{trial['folder']}/params.json") as written:
            assert json.load(written) == params


def test_a_format_rounds_a_derived_value_in_the_text_alone(study):
    file = study(
        "{{area}}",
        "{{area:.1f}}",
        "{{pitch}}",
        "{{n:d}}",
        'merit = "f',
        'n = "2 * width"\nmerit = "f',
    )
    cli("run", file)
    for params, values in ((trial["params"], trial["values"]) for trial in trials(file)):
        assert values["area"] == params["width"] * params["height"]
        assert (values["flow"], values["loss"]) == (round(values["area"], 1), 2 * params["width"])


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (["{{area}}", "{{merit}}"], "merit rests on 'flow', which is no parameter"),
        (["width * height", "widht * height"], "did you mean 'width'"),
        (["{{area}}", "{{area:s}}"], "cannot write a real number"),
        (["[simulator]", "[simulator]\npatterns.merit = '(.)'"], "derived, and so never read"),
        (["[simulator]", "[simulator]\npatterns.flwo = '(.)'"], "flwo: unknown key"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_runs(study, tmp_path, edits, message):
    assert message in cli("run", study(*edits), status=2).stderr
    assert not list(tmp_path.glob("*/trials/*"))
    cli("run", study())


@pytest.mark.parametrize(
    ("formula", "form", "fails", "reason"),
    [
        ("pitch * 2", "", lambda p: not p["finned"], "needs pitch, which is inactive"),
        ("1 / (width - 3)", "", lambda p: p["width"] == 3, "such as a division by zero"),
        ("width / 2", ":d", lambda p: p["width"] != 2, "needs a whole number"),
    ],
)
def test_a_trial_whose_placeholder_has_no_value_fails_unrun(
    study, tmp_path, formula, form, fails, reason
):
    file = study(
        *("[derived]", f'[derived]\nspan = "{formula}"', "{{area}}", f"{{{{span{form}}}}}"),
        *("[simulator]", "[simulator]\nearly_failures = 0"),
    )
    cli("run", file)
    ran = {int(log.parent.name[:5]) for log in tmp_path.glob("*/trials/*/stdout.log")}
    assert ran
    for trial in trials(file):
        assert fails(trial["params"]) == (reason in trial["reason"]) == (trial["id"] not in ran)


def test_an_output_that_a_new_formula_needs_is_read_from_the_kept_files(study):
    cli("run", study())
    file = study(
        "flow / loss", "flow / heat", "[simulator]", "[simulator]\npatterns.heat = 'at (.)'"
    )
    assert "kept files of 8 trial(s)" in cli("amend", file).stderr
    for trial in trials(file):
        assert trial["values"]["merit"] == trial["values"]["flow"] / 7


def test_a_dakota_driver_gets_every_parameter_and_gives_only_what_is_told(study, tmp_path):
    file = study(
        *(', "{{area}}", "{{pitch}}"]', ']\nformat = "dakota"'), script='printf "6\\n3\\n" > "$2"'
    )
    cli("run", file)
    assert {trial["values"]["merit"] for trial in trials(file)} == {2}
    for written in tmp_path.glob("*/trials/*/params.in"):
        lines = [line.split() for line in written.read_text().splitlines()]
        assert lines[0] == ["4", "variables"]
        assert [tag for _, tag in lines[1:8]] == [
            *("height", "pitch", "width", "finned", "functions", "ASV_1:flow", "ASV_2:loss")
        ]


@pytest.mark.slow
def test_try_works_out_the_formulas_even_outside_the_space(study):
    done = cli("try", study(), "height=4", "pitch=20", "--json")
    shown = json.loads(done.stdout)
    assert shown["params"] == {"width": 3, "height": 4, "finned": False}
    assert shown["derived"] == {"area": 12, "merit": 1.2}
    assert "pitch is not used" in done.stderr
    assert "a study would refuse this design" in cli("try", study(), "height=40").stderr
    failed = cli("try", study(script="echo flow 1; echo loss 0"), status=1)
    assert "division by zero" in failed.stderr
    assert "width * height" in failed.stdout


@pytest.mark.parametrize(
    ("words", "warnings"),
    [
        (["{{area}}", "{{z}}", "{{x:.6e}}"], []),
        (["{{area}}"], ["uses the parameter z"]),
        (["{{area}}", "{{z}}", "{{x:.2f}}"], ["from x before its format rounds it"]),
        (["{{double}}"], ["give z a default"]),
    ],
)
def test_what_may_be_a_mistake_is_warned_of(tmp_path, words, warnings):
    content = plane(derived={"area": "x * 2"})
    content["parameters"]["z"] = {"low": 0, "high": 1, "when": "y > 0.5"}
    if "{{double}}" in words:
        content["derived"] |= {"double": "2 * half", "half": "z"}
    table = {"simulator": {"command": ["echo", *words]}}
    found = Simulator(tmp_path / "s.toml", table, to_request(content).definition).warnings
    assert all(expected in text for expected, text in zip(warnings, found, strict=True))
