import math

import pytest

import paretod
from tests.studies import evaluate, plane, work

X = {"low": 0, "high": 1}


def test_the_same_definition_resumes_in_any_order(client):
    definition = plane()
    told = work(client.create_study(definition), 3)
    del definition["seed"]
    definition |= {"parameters": {"y": X, "x": X}, "lease_seconds": 5, "budget": 30}
    study = client.create_study(definition)
    assert [trial.params for trial in study.trials()] == [trial.params for trial in told]
    assert (study.status().budget, study.status().lease_seconds) == (30, 5)
    assert client.create_study(definition | {"budget": 10}).status().budget == 30


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"parameters": {"x": {"low": 0, "high": 2}, "y": X}},
            "parameters.x.high is 2.0 here and 1.0",
        ),
        ({"parameters": {"x": X}}, "parameters.y is absent here"),
        ({"objectives": {"f": "maximize", "g": "minimize"}}, 'objectives.f.goal is "maximize"'),
        ({"constraints": {"c": {"max": 1}}}, "constraints.c"),
        ({"input_constraints": ["x <= y"]}, "input_constraints"),
        ({"algorithm": "nsga2"}, "algorithm.name"),
        ({"seed": 2}, "seed is 2 here and 1"),
        ({"noisy": True}, "noisy"),
    ],
)
def test_another_definition_is_refused_with_the_difference(client, change, message):
    study = client.create_study(definition := plane())
    with pytest.raises(paretod.Conflict, match=message):
        client.create_study(definition | change | {"budget": 99})
    assert study.status().budget == 20


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parameters": {"x": X | {"log": True}}}, "parameters.x: log scale needs low > 0, got 0"),
        ({"parameters": {"x": {"low": 2, "high": 1}}}, "parameters.x: needs low < high"),
        ({"parameters": {"x": {"low": 1}}}, "parameters.x.high: missing"),
        ({"parameters": {"x": {"low": 0, "high": math.inf}}}, "parameters.x.high: needs a finite"),
        ({"parameters": {"x": X | {"step": 0}}}, "parameters.x.step"),
        ({"parameters": {"x": X | {"step": 2}}}, "parameters.x.step"),
        (
            {"parameters": {"x": {"type": "int", "low": 0, "high": 2**53 + 1}}},
            "x.high: integers must",
        ),
        ({"parameters": {"x": {"choices": []}}}, "parameters.x.choices"),
        ({"parameters": {"x": {"choices": [1, 1.0]}}}, "listed twice"),
        ({"parameters": {"x\n": X}}, "printable"),
        ({"parameters": {}}, "parameters: needs a count from 1"),
        (
            {"objectives": {f"f{i}": "minimize" for i in range(21)}},
            "objectives: .* 1 to 20, got 21",
        ),
        ({"objectives": {"f": {"goal": "minimize", "reference": math.nan}}}, "f.reference"),
        ({"constraints": {"c": {}}}, "constraints.c: needs min, max or both"),
        ({"constraints": {"c": {"min": 2, "max": 1}}}, "constraints.c: needs min <= max"),
        ({"input_constraints": ["x + y >= 3"]}, "input_constraints: no design"),
        ({"algorithm": {"name": "NSGA-2"}}, "did you mean 'nsga2'"),
        ({"algorithm": {"name": "nsga2", "populaton": 5}}, "did you mean 'population'"),
        ({"algorithm": {"name": "nsga2", "population": 1}}, "algorithm.population: .* got 1"),
        ({"algorithm": {"population": 10}}, "auto takes no options"),
        ({"budget": 0}, "budget: .* got 0"),
        ({"budget": None}, "budget: missing"),
        ({"lease_seconds": -1}, "lease_seconds"),
    ],
)
def test_a_bad_definition_creates_nothing(client, change, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        client.create_study(definition := plane(**change))
    with pytest.raises(paretod.NotFound):
        client.study(definition["name"])


@pytest.mark.parametrize("budget", [50, 100_000])
def test_auto_is_one_search_for_any_budget_and_says_what_it_is_doing(client, budget):
    study = client.create_study(plane(algorithm="auto", budget=budget))
    study.ask()
    status = study.status()
    assert (status.algorithm, status.note) == ("auto", "spreading the first designs over the space")


def test_a_finished_study_is_doing_nothing_until_its_budget_is_raised(client):
    study = client.create_study(plane(algorithm="auto", budget=6))
    study.optimize(lambda **params: evaluate(params))
    assert study.status().note == ""
    study.update(budget=9)
    study.ask()
    assert "model of the whole space" in study.status().note


def test_the_budget_is_spent_exactly_and_can_be_raised(client):
    study = client.create_study(plane(budget=5))
    study.add({"x": 0.5, "y": 0.5}, {"f": 1, "g": 1})
    assert (len(work(study, count=4)), study.status().state) == (5, "budget_spent")
    with pytest.raises(paretod.WrongState, match="5 already spent"):
        study.update(budget=4)
    study.update(budget=8)
    assert len(work(study, count=4)) == 3


def test_a_lowered_budget_holds_against_what_is_planned(client):
    study = client.create_study(plane())
    work(study, 2)
    study.update(budget=3)
    assert len(work(study, count=10)) == 1


def test_a_stopped_study_hands_out_nothing_but_takes_results(client):
    study = client.create_study(plane())
    [trial] = study.ask()
    study.stop()
    assert study.ask() == []
    assert study.tell(trial, evaluate(trial.params)).state == "completed"
    assert study.resume().state == "active"
    assert len(work(study)) == 19


def test_a_result_cannot_reach_a_later_study_of_the_same_name(client):
    old = client.create_study(definition := plane())
    [trial] = old.ask()
    old.delete()
    with pytest.raises(paretod.NotFound):
        old.status()
    new = client.create_study(definition | {"seed": 2})
    assert new.trials() == []
    assert new.ask()[0].id == trial.id
    with pytest.raises(paretod.NotFound, match="deleted"):
        new.tell(trial, {"f": 0, "g": 0})


def test_any_text_is_just_a_name(client):
    name = "'); DROP TABLE studies; -- %s :x {0} <b>ü"
    study = client.create_study(plane(name=name, parameters={name: {"choices": [name, "\0"]}}))
    assert {trial.params[name] for trial in study.ask(2)} == {name, "\0"}
    assert name in [each.name for each in client.studies()]
    with pytest.raises(paretod.NotFound, match="did you mean"):
        client.study(name[:-1])
