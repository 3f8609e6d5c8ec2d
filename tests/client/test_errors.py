"""Standard errors, as a Python program tells them and gets them back."""

import pytest

import paretod
from tests.studies import evaluate, plane


def test_errors_are_told_added_and_corrected(client):
    study = client.create_study(plane())
    first, second, third = study.ask(3)
    study.tell(first, {"f": 1, "g": 2}, errors={"f": 0.1})
    study.tell_many([(second, {"f": 2, "g": 1, "g.error": 0.2})])
    study.tell(third, [{"f": 3, "g": 3, "f.error": 0.5}, {"f": 4, "g": 4}], errors={"f": 0.3})
    study.add({"x": 0, "y": 0}, {"f": 5, "g": 5}, errors={"g": 0.4})
    study.add_many([({"x": 1, "y": 1}, {"f": 6, "g": 6, "f.error": 0.6})])
    study.correct(first, {"g": 3}, errors={"g": 0.7})
    study.correct(second, {}, errors={"f": 0.8})
    trials = study.trials()
    assert [trial.errors for trial in trials] == [
        {"f": 0.1, "g": 0.7},
        {"f": 0.8, "g": 0.2},
        {},
        {"g": 0.4},
        {"f": 0.6},
    ]
    assert trials[2].reading_errors == [{"f": 0.5}, {"f": 0.3}]
    assert trials[0].other_results[0].errors == {"f": 0.1}


@pytest.mark.parametrize(
    ("values", "errors", "message"),
    [
        ({}, {"f": -1}, "errors.f"),
        ({}, {"h": 1}, "errors.h"),
        ({}, 0.1, "errors: needs a table"),
        ({"f.error": 0.1}, {"f": 0.2}, "give it once"),
    ],
)
def test_a_bad_error_is_refused(client, values, errors, message):
    study = client.create_study(plane())
    with pytest.raises(paretod.InvalidInput, match=message):
        study.tell(study.ask()[0], {"f": 1, "g": 2} | values, errors=errors)


def test_an_output_that_is_named_like_an_error_keeps_its_meaning(client):
    study = client.create_study(plane(record=["f.error"]))
    study.tell(study.ask()[0], {"f": 1, "g": 2, "f.error": 3})
    assert (study.trials()[0].values["f.error"], study.trials()[0].errors) == (3, {})


def test_a_function_returns_errors_and_goes_on_when_they_make_the_study_noisy(client):
    study = client.create_study(plane(budget=8))
    front = study.optimize(lambda **params: evaluate(params) | {"f.error": 0.01, "g.error": 0.01})
    assert study.status().completed == 8
    assert front and all(design.intervals.keys() == {"f", "g"} for design in front)
    assert (front.caveat, front.wild_trials) == ("", [])


def test_a_design_says_what_was_compared_with_a_limit(client):
    limit = {"max": 9, "estimator": "quantile", "level": 0.75}
    study = client.create_study(plane(noisy=True, constraints={"f": limit}))
    for visit in range(12):
        study.add({"x": 0, "y": 0}, {"f": 1 + visit / 100, "g": 2})
    (design,) = study.front()
    compared = design.compared["f"]
    assert compared.estimator == "quantile 0.75"
    assert design.values["f"] < compared.value < compared.interval[1]
