"""Results from elsewhere are kept, and are never taken for the study's own."""

import pytest

import paretod
from paretod._study import link_of
from paretod._transport import requests
from tests.studies import evaluate, plane, work

MIDDLE, IDEAL = {"x": 0.5, "y": 0.5}, {"f": -1, "g": -1}


def test_they_may_overlap_in_part_or_lie_outside_and_never_reach_the_front(client):
    study = client.create_study(plane())
    study.add(MIDDLE, IDEAL, source="sister")
    study.add({"x": 0.2}, {"f": -1}, source="sister")
    study.add({"x": 7, "y": 0}, IDEAL, source="paper")
    assert [(t.state, t.source) for t in study.trials()] == [
        *[("completed", "sister")] * 2,
        ("completed", "paper"),
    ]
    assert study.trials()[1].params == {"x": 0.2}
    assert (list(study.front()), study.front().outside, study.status().spent) == ([], 0, 0)
    assert study.add(MIDDLE, evaluate(MIDDLE)).disposition == "accepted"
    assert [(d.values, d.samples) for d in study.front()] == [(evaluate(MIDDLE), 1)]


@pytest.mark.parametrize(
    ("params", "values", "source", "said"),
    [
        ({}, IDEAL, "sister", "needs at least one"),
        (MIDDLE, None, "sister", "only a result"),
        (MIDDLE, {"h": 1}, "sister", "values.h"),
        (MIDDLE, IDEAL, "two\nlines", "source: a name needs"),
    ],
)
@pytest.mark.parametrize("store", ["sqlite"])
def test_a_bad_one_is_refused_and_leaves_no_source_behind(client, params, values, source, said):
    study = client.create_study(plane())
    with pytest.raises(paretod.InvalidInput, match=said):
        study.add(params, values, source=source)
    assert (study.trials(), study.status().note) == ([], "")


def test_the_same_again_adds_nothing_but_another_value_or_source_does(client):
    study = client.create_study(plane())
    added = [(IDEAL, "a"), (IDEAL, "a"), (IDEAL, "b"), ({"f": 0, "g": 0}, "a")]
    receipts = [study.add(MIDDLE, values, source=source) for values, source in added]
    assert [r.disposition for r in receipts] == ["accepted", "repeated", "accepted", "accepted"]
    study.add({"x": 0.2}, {"f": 1}, source="a")
    assert study.add({"x": 0.2}, {"f": 1}, source="a").disposition == "repeated"


def test_their_errors_do_not_make_the_study_noisy(client):
    study = client.create_study(content := plane())
    study.add(MIDDLE, IDEAL, errors={"f": 0.1}, source="sister")
    study.correct(1, errors={"g": 0.1})
    study.amend(content | {"record": ["h"]})
    assert study.trials()[0].errors == {"f": 0.1, "g": 0.1}
    assert not link_of(study).call("GetStudy").study.noisy


def test_an_amendment_asks_nothing_of_them(client):
    study = client.create_study(content := plane())
    study.add(MIDDLE, IDEAL, source="sister")
    parameters = content["parameters"] | {"z": {"low": 0, "high": 1}}
    done = study.amend(content | {"parameters": parameters, "constraints": {"h": {"max": 1}}})
    assert (done.partial, done.outside, done.joining) == (0, 0, 0)
    assert [(t.state, t.source) for t in study.trials()] == [("completed", "sister")]
    assert study.ask()[0].params["x"] != 0.5


def test_they_can_be_corrected_and_withdrawn_but_not_retried(client):
    study = client.create_study(plane())
    study.add({"x": 0.2}, {"f": 1}, source="sister")
    (failure := requests.new_trial("", MIDDLE, None)).failure, failure.source = "jam", "sister"
    link_of(study).add([failure])
    assert link_of(study).retry([]) == []
    with pytest.raises(paretod.WrongState, match="is of the source 'sister'"):
        study.retry(2)
    study.correct(2, {"g": -1})
    study.withdraw(1)
    assert study.add({"x": 0.2}, {"f": 1}, source="sister").disposition == "repeated"
    study.correct(1, IDEAL)
    assert [(t.state, t.source) for t in study.trials()] == [("completed", "sister")] * 2
    assert list(study.front()) == []


@pytest.mark.parametrize("store", ["sqlite"])
@pytest.mark.parametrize("algorithm", ["lhs", "nsga2"])
def test_an_algorithm_without_models_leaves_them_out_and_says_so(client, algorithm):
    alone, helped = (client.create_study(plane(algorithm=algorithm)) for _ in range(2))
    helped.add(MIDDLE, IDEAL, source="sister")
    assert "leaves out the results of 'sister'" in helped.status().note
    assert [t.params for t in work(helped, 3)] == [t.params for t in work(alone, 3)]
