import json
import pickle

import pytest

from paretod._text import gains
from tests.processes import cli
from tests.studies import plane


@pytest.mark.parametrize(
    ("value", "base", "unit", "target", "words"),
    [
        (91, 100, "kg", None, "9% lower"),
        (0.003, 1, "", None, "99.7% lower"),
        (35, 10, "", None, "250% higher"),
        (2, 2, "", None, "the same"),
        (2, 0, "mm", None, "2 mm higher"),
        (-1, 2, "", None, "3 lower"),
        (-12, -10, "", None, "2 lower"),
        (63, 60, "dBA", None, "3 dBA higher"),
        (18, 20, "°C", None, "2 °C lower"),
        (93, 90, "%", None, "3 percentage points higher"),
        (51, 46, "Hz", 50, "3 Hz closer to its target"),
    ],
)
def test_a_change_is_a_percentage_only_where_that_means_something(value, base, unit, target, words):
    assert gains.in_words({"f": value}, {"f": base}, {"f": target}, {"f": unit}) == f"f {words}"


@pytest.fixture
def study(client):
    """Its baseline lies outside the space and breaks a limit."""
    content = plane(baseline={"x": 2, "y": 0}, constraints={"h": {"max": 1}})
    study = client.create_study(content | {"objectives": {"f": "minimize", "g": "maximize"}})
    [trial] = study.ask()
    assert trial.baseline and trial.outside
    study.tell(trial, {"f": 100, "g": 100, "h": 1.5})
    study.add({"x": 0.5, "y": 0}, {"f": 91, "g": 123, "h": 0})
    study.add({"x": 0.7, "y": 0}, {"f": 110, "g": 50, "h": 0})
    return study


def test_records_have_the_gains_over_the_baseline(study):
    front, choices = pickle.loads(pickle.dumps((study.front(), study.choices())))
    assert [design.gains for design in front] == [{"f": 9, "g": 23}]
    assert (choices[0].gains, choices[0].baseline_gains) == ({}, {"f": 9, "g": 23})
    for table in (front, choices):
        assert table.baseline.baseline and table.baseline.params == {"x": 2, "y": 0}
        assert "f 9% lower, g 23% higher" in table._repr_html_()
        assert "The baseline is design 1" in table._repr_html_()


def test_commands_compare_with_the_baseline(study, server):
    def printed(command, *words):
        return cli(command, study.name, *words, "--server", server.address).stdout

    for text in (printed("front"), printed("choices")):
        assert "f 9% lower, g 23% higher" in text
        assert "It breaks a limit: h is 1.5, above 1." in text
    assert "Design 1 is the baseline, and is not on the front" in printed("show", 1)
    assert "Against the baseline: f 10% higher, g 50% lower." in printed("show", 3)
    assert printed("trials").count("the baseline") == 1
    assert json.loads(printed("front", "--json"))["baseline"]["id"] == 1
    assert json.loads(printed("show", 2, "--json"))["gains"] == {"f": 9, "g": 23}


def test_a_noisy_baseline_says_when_it_has_one_reading(client):
    study = client.create_study(plane(baseline={"x": 0, "y": 0}, noisy=True))
    study.tell(study.ask()[0], {"f": 1, "g": 1})
    assert "single reading" in study.front()._repr_html_()
    study.add({"x": 0, "y": 0}, {"f": 1.1, "g": 0.9})
    assert "single reading" not in study.front()._repr_html_()


def test_what_a_release_pickled_has_no_baseline(study):
    front = study.front()
    del vars(front)["baseline"], vars(front)["_comparison"]
    del vars(front[0])["baseline"], vars(front[0])["gains"]
    loaded = pickle.loads(pickle.dumps(front))
    assert (loaded.baseline, loaded[0].baseline, loaded[0].gains) == (None, False, {})
    assert "baseline" not in loaded._repr_html_()
