"""Each result is stored with the context that it was measured in."""

import math
from concurrent.futures import ThreadPoolExecutor

import pytest

import paretod
from paretod._errors import BadContext
from paretod._study import link_of
from paretod._transport import requests
from tests.studies import evaluate, plane

AMBIENT = {"low": 10, "high": 30}
MIDDLE, VALUES = {"x": 0.5, "y": 0.5}, {"f": 1, "g": 2}


def room(**changes):
    return plane(algorithm="auto", context={"ambient": AMBIENT}) | changes


def at(ambient):
    return {"ambient": ambient}


def contexts(study):
    return [trial.context for trial in study.trials()]


def test_asks_at_once_each_get_trials_for_their_own_context(client):
    study = client.create_study(room(budget=12))

    def worker(ambient):
        asked = [t for _ in range(3) for t in study.ask(context=at(ambient), timeout=100)]
        return [(trial.id, trial.context["ambient"]) for trial in asked]

    with ThreadPoolExecutor(4) as pool:
        got = list(pool.map(worker, ambients := [12, 18, 24, 30]))
    assert [[ambient for _, ambient in each] for each in got] == [[a] * 3 for a in ambients]
    assert sorted(pair for each in got for pair in each) == [
        (trial.id, trial.context["ambient"]) for trial in study.trials()
    ]


def test_the_latest_known_is_that_of_an_ask_or_of_a_new_result_of_our_own(client):
    study = client.create_study(
        room(context={"ambient": AMBIENT, "shift": {"choices": ["a", "b"]}})
    )
    [first] = study.ask(context={"ambient": 15, "shift": "b"})
    study.tell(first, VALUES, context=at(16))
    [second] = study.ask()
    assert second.context == {"ambient": 16, "shift": "b"}
    study.tell(second, VALUES, context=at(17))
    study.correct(first, context=at(11))
    study.add(MIDDLE, VALUES, context=at(29), source="sister")
    assert study.status().context == {"ambient": 17, "shift": "b"}
    assert [each["ambient"] for each in contexts(study)] == [11, 17, 29]


def test_a_late_result_keeps_the_context_of_its_own_lease(client):
    study = client.create_study(room())
    [early] = study.ask(context=at(15))
    study.release(early)
    [again] = study.ask(context=at(25))
    assert (again.id, again.context) == (early.id, at(25))
    study.tell(early, VALUES)
    assert study.tell(again, {"f": 3, "g": 4}).disposition == "recorded"
    [trial] = study.trials()
    assert (trial.context, trial.other_results[0].context) == (at(15), at(25))


def test_parts_and_corrections_keep_it_unless_they_give_another(client):
    study = client.create_study(room())
    [trial] = study.ask(context=at(15))
    study.tell(trial, {"f": 1}, partial=True, context=at(16))
    study.ask(context=at(28))
    study.tell(trial, {"g": 2})
    study.correct(trial, {"g": 3})
    assert contexts(study)[0] == at(16)
    assert study.correct(trial, context=at(16)).disposition == "repeated"
    study.correct(trial, context=at(17))
    assert (contexts(study)[0], study.trials()[0].values) == (at(17), {"f": 1, "g": 3})


def test_the_same_result_counts_once_and_in_another_context_is_a_conflict(client):
    study = client.create_study(room())
    [trial] = study.ask()
    told = [study.tell(trial, VALUES, context=at(20)).disposition for _ in range(2)]
    assert told == ["accepted", "repeated"]
    with pytest.raises(paretod.Conflict, match="in another context"):
        study.tell(trial, VALUES, context=at(21))
    added = [study.add(MIDDLE, VALUES, context=at(a)).disposition for a in (20, 20.0, 21)]
    assert added == ["accepted", "repeated", "accepted"]


@pytest.mark.parametrize(
    ("context", "said"),
    [
        (None, "context: missing 'ambient'"),
        (at(293.15), "context.ambient: 293.15 is more than 3 times"),
        (at(math.nan), "context.ambient"),
        (at("warm"), "context.ambient"),
        ({"ambeint": 20}, "did you mean 'ambient'"),
    ],
)
@pytest.mark.parametrize("store", ["sqlite"])
def test_a_missing_or_absurd_one_is_refused_and_the_trial_stays_open(client, context, said):
    study = client.create_study(room())
    [trial] = study.ask()
    with pytest.raises(BadContext, match=said):
        study.tell(trial, VALUES, context=context)
    assert (study.trials()[0].state, study.status().context) == ("running", {})
    assert study.tell(trial, VALUES, context=at(45)).state == "completed"


def test_an_added_result_never_takes_the_latest_and_a_failure_needs_none(client):
    study = client.create_study(room())
    assert study.fail(study.ask()[0], "jam").state == "failed"
    study.ask(context=at(20))
    with pytest.raises(paretod.InvalidInput, match="missing 'ambient'"):
        study.add(MIDDLE, VALUES)
    with pytest.raises(paretod.InvalidInput, match="more than 3 times"):
        study.ask(context=at(-999))
    assert study.status().context == at(20)


def test_an_added_context_needs_a_default_and_a_dropped_one_comes_back(client):
    study = client.create_study(content := plane(algorithm="auto"))
    study.add(MIDDLE, VALUES)
    with pytest.raises(paretod.InvalidInput, match=r"context\.ambient\.default: missing, and 1"):
        study.amend(content | {"context": {"ambient": AMBIENT}})
    study.amend(warm := content | {"context": {"ambient": AMBIENT | {"default": 20}}})
    study.add(MIDDLE, {"f": 2, "g": 3}, context=at(25))
    study.amend(content)
    assert (contexts(study), study.ask()[0].context) == ([{}, {}], {})
    study.amend(warm)
    assert contexts(study)[:2] == [at(20), at(25)]


def test_a_recorded_output_can_become_a_context_even_while_a_trial_is_out(client):
    study = client.create_study(content := plane(algorithm="auto", record=["ambient"]))
    study.add(MIDDLE, VALUES | at(12))
    [out] = study.ask()
    study.amend(content | {"record": [], "context": {"ambient": AMBIENT}})
    assert study.status().context == at(12)
    result = requests.result("", out.id, out.lease, evaluate(out.params) | at(14))
    link_of(study).call("Tell", results=[result])
    assert contexts(study) == [at(12), at(14)]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"algorithm": "nsga2"}, "context"),
        ({"algorithm": "lhs", "context": {}, "drift": True}, "drift"),
        ({"context": {"x": AMBIENT}}, "is also a parameter or an output"),
        ({"context": {"f": AMBIENT}}, "is also a parameter or an output"),
        ({"context": {"ambient": {"low": 3, "high": 1}}}, r"context\.ambient"),
        ({"derived": {"excess": "f - ambient"}}, "cannot use the context"),
    ],
)
@pytest.mark.parametrize("store", ["sqlite"])
def test_a_study_that_cannot_have_it_is_refused(client, changes, said):
    with pytest.raises(paretod.InvalidInput, match=said):
        client.create_study(room(**changes))
