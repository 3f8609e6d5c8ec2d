"""`paretod run` and `try`, for a study with a context."""

import json

import pytest

from tests.client.runner.cases import ANSWER, Case
from tests.processes import cli

pytestmark = pytest.mark.usefixtures("served")

AMBIENT = 'context.ambient = { low = 10, high = 30, unit = "degC" }'
SHIFT = '\ncontext.shift = { choices = ["day", "night"] }'


def rig(tmp_path, printed, settings=AMBIENT, **more):
    case = Case(tmp_path, f"{ANSWER}; {printed}", budget=2, settings=settings, **more)
    case.edit('algorithm = "lhs"', "")
    return case


def contexts(case):
    return [trial["context"] for trial in case.trials()]


def test_it_is_read_by_its_name_and_what_is_printed_comes_before_what_is_given(tmp_path):
    case = rig(tmp_path, "echo ambient = 2$PARETOD_TRIAL; echo shift: night", AMBIENT + SHIFT)
    cli("run", case.file, "--context", "ambient=15")
    assert contexts(case) == [{"ambient": ambient, "shift": "night"} for ambient in (21, 22)]
    assert case.trials()[0]["values"].keys() == {"f", "g"}


def test_a_placeholder_gets_the_context_of_the_ask(tmp_path):
    case = rig(tmp_path, 'echo "$4" > got')
    case.edit('"{{label}}"', '"{{label}}", "{{ambient:.1f}}"')
    assert "add --context ambient=VALUE" in cli("run", case.file, status=1).stderr
    assert "more than 3 times" in cli("run", case.file, "--context", "ambient=293", status=2).stderr
    cli("run", case.file, "--context", "ambient=17")
    assert contexts(case) == [{"ambient": 17}] * 2
    assert [path.read_text() for path in case.work.glob("trials/*/got")] == ["17.0\n"] * 2


def test_one_that_is_lacking_stops_the_run_takes_no_stale_value_and_loses_no_result(tmp_path):
    case = rig(tmp_path, "[ $PARETOD_TRIAL = 2 ] || echo ambient 21")
    said = cli("run", case.file, status=1).stderr
    assert "stopped at trial 2, where the context ambient is not in the output" in said
    assert [trial["state"] for trial in case.trials()] == ["completed", "queued"]
    cli("run", case.file, "--context", "ambient=25")
    assert contexts(case) == [{"ambient": 21}, {"ambient": 25}]
    assert case.attempts() == ["00001-1", "00002-1"]


def test_an_absurd_one_stops_the_run_and_rules_mend_and_correct_it(tmp_path):
    case = rig(tmp_path, "echo ambient 294; echo inlet 19; echo room 21")
    assert "294.0 is more than 3 times" in cli("run", case.file, status=1).stderr
    case.edit("[simulator]", '[simulator]\nread.ambient = { after = "inlet" }')
    cli("run", case.file)
    assert (contexts(case), case.attempts()) == ([{"ambient": 19}] * 2, ["00001-1", "00002-1"])
    case.edit('"inlet"', '"room"')
    assert "trial 1: ambient from 19.0 to 21.0" in cli("run", case.file).stderr
    assert contexts(case) == [{"ambient": 21}] * 2


@pytest.mark.slow
def test_try_shows_it_and_says_what_would_stop_a_run(tmp_path):
    case = rig(tmp_path, "echo room 21.5; echo kelvin 294.65", AMBIENT + SHIFT)
    assert "the context shift is not in the output" in cli("try", case.file, status=1).stderr
    given = "--context", "shift=day"
    said = cli("try", case.file, *given, "--expect", "ambient=294.65").stderr
    assert "294.65 is more than 3 times" in said
    shown = cli("try", case.file, *given, "--expect", "ambient=21.5", "--json").stdout
    assert json.loads(shown)["context"] == {"ambient": 21.5, "shift": "day"}
