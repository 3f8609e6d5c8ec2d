"""Standard errors in what a simulator writes."""

import tomllib

import pytest

from paretod._definition import study_file
from paretod._runner.attempts.results import outcome_in
from paretod._runner.simulator.settings import Simulator
from tests.client.runner.cases import ANSWER, Case
from tests.processes import cli
from tests.studies import plane


@pytest.fixture
def read(tmp_path):
    def outcome(text, rules="", unit="", **changes):
        content = plane(objectives={"drag": {"goal": "minimize", "unit": unit}}, **changes)
        content["simulator"] = {"command": ["true"], "results": "out", "read": tomllib.loads(rules)}
        definition = study_file.to_request(content).definition
        (tmp_path / "out").write_text(text + "\n")
        return outcome_in(tmp_path, Simulator(tmp_path / "study.toml", content, definition))

    return outcome


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        ("drag = 1.5\ndrag.error = 0.02", ""),
        ("drag.error 0.02\ndrag 1.5", ""),
        ("Drag: 1.5\nDrag.Error: 0.02", ""),
        ('{"drag": 1.5, "drag.error": 0.02}', ""),
        ("drag,drag.error\n1.5,0.02", ""),
        ("step drag.error drag\n1 0.5 2\n2 0.02 1.5", ""),
        ("step drag drag.error\n1 2 0.5\n2 1.5 0.02", 'drag = { column = "drag" }'),
        ("drag = 1.5\ndrag.error = 0.02", 'drag = { starts = "drag" }'),
        ("drag = 1.5\ndrag.error = 0.02", 'drag = { after = "drag" }'),
        ("drag = 1.5\nsigma 0.02", 'drag.error = { starts = "sigma" }'),
        ("drag = 1.5\nsigma 0.02", '"drag.error" = { starts = "sigma" }'),
        ("F 1.5 +/- 0.02", 'drag = { starts = "F", error = { after = "+/-" } }'),
    ],
)
def test_an_error_is_read_by_name_or_by_rule(read, text, rules):
    outcome = read(text, rules)
    assert (outcome.values, outcome.warnings) == ({"drag": 1.5, "drag.error": 0.02}, [])


@pytest.mark.parametrize("rules", ["", 'drag = { starts = "drag" }', 'drag = { column = "drag" }'])
@pytest.mark.parametrize("text", ["drag.error = 0.02", "drag.error\n0.02", '{"drag.error": 0.02}'])
def test_an_error_is_never_taken_for_its_value(read, text, rules):
    outcome = read(text, rules)
    assert outcome.failure and not outcome.values


@pytest.mark.parametrize("line", ["drag error: 3", "drag_error = 3", "error = 3", "drag = 1.5 ± 3"])
def test_other_talk_of_errors_is_passed_over(read, line):
    outcome = read(f"{line}\ndrag = 1.5")
    assert (outcome.values, outcome.warnings) == ({"drag": 1.5}, [])


@pytest.mark.parametrize(
    ("error", "stated", "expected"),
    [("20 N", "N", 20), ("0.02", "N", 20), ("20 N", "", 0.02), ("0.02", "", 0.02)],
)
def test_an_error_ends_in_the_unit_of_its_value(read, error, stated, expected):
    outcome = read(f"drag = 1.5 kN\ndrag.error = {error}", unit=stated)
    assert outcome.values["drag.error"] == expected


@pytest.mark.parametrize(
    ("text", "rules", "why"),
    [
        ("drag = 1.5\ndrag.error = 2 %", "", "is in %"),
        ("drag = 1.5\ndrag.error = -1", "", "0 or more"),
        ("drag = 1.5\ndrag.error = nan", "", "finite"),
        ("drag = 1.5\ndrag.error = unknown", "", "drag.error"),
        ("drag = 1.5", 'drag.error = { starts = "sigma" }', "matches nothing"),
        (
            "t drag drag.error\n1 1 4\n2 2 5",
            'drag = { column = "drag", take = "mean" }',
            "a rule too",
        ),
    ],
)
def test_a_bad_error_is_warned_of_and_costs_no_result(read, text, rules, why):
    outcome = read(text, rules)
    assert (outcome.values, outcome.failure) == ({"drag": 1.5}, None)
    assert why in "".join(outcome.warnings)


def test_an_output_that_is_named_like_an_error_keeps_its_meaning(read):
    outcome = read("drag = 1.5\ndrag.error = -3 %", record=["drag.error"])
    assert outcome.values == {"drag": 1.5, "drag.error": -3}


def test_a_run_goes_on_when_its_errors_make_the_study_noisy_and_rereads_them(tmp_path):
    script = f'{ANSWER}; echo "f.error = 0.01"; echo "sigma 0.02"; echo "force 7"'
    case = Case(tmp_path, script, budget=4)
    assert "f.error" in cli("try", case.file).stdout
    assert "±" in cli("run", case.file, "--workers", 2).stdout
    assert [trial["errors"] for trial in case.trials()] == [{"f": 0.01}] * 4
    rules = 'read = { g.error = { starts = "sigma" }, f = { starts = "force" } }'
    case.edit("[simulator]", f"[simulator]\n{rules}")
    case.edit("budget = 4", "budget = 5")
    assert "g.error from none to 0.02" in cli("run", case.file).stderr
    told = [(trial["values"]["f"], trial["errors"]) for trial in case.trials()]
    assert told == [(7, {"f": 0.01, "g": 0.02})] * 5


def test_try_takes_a_constraint_with_an_estimator(tmp_path):
    settings = 'noisy = true\nconstraints.g = { max = 1, estimator = "quantile", level = 0.9 }'
    cli("try", Case(tmp_path, ANSWER, settings=settings).file)
