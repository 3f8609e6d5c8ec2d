import json

import numpy as np
import pytest

import paretod
from benchmarks.problems.knees import deb2dk
from paretod.v1 import paretod_pb2 as pb
from tests.processes import cli
from tests.studies import plane, work

OBJECTIVES = {"f": "minimize", "g": "maximize"}
NASH_OPTIMA = [0.2169, 0.5, 0.7831]


def knees(params):
    f, g = deb2dk(3, 2).evaluate(np.array([[params["x"], params["y"] / 9]]))[0]
    return {"f": f, "g": -1000 * g}


def sampled(client, count=201):
    study = client.create_study(plane(objectives=OBJECTIVES))
    designs = [{"x": x, "y": 0} for x in np.linspace(0, 1, count)]
    study.add_many((design, knees(design)) for design in designs)
    return study


def places(choices):
    return sorted(choice.params["x"] for choice in choices)


def test_choices_are_ranked_and_explained_and_cost_nothing(client):
    best, *others = choices = (study := sampled(client)).choices("nash")
    assert places(choices) == pytest.approx(NASH_OPTIMA, abs=0.005)
    assert (best.params["x"], best.gains, best.losses) == (0.5, {}, {})
    assert sum(choice.basin_size for choice in choices) == len(study.front())
    left = min(others, key=lambda choice: choice.params["x"])
    assert left.score > best.score
    assert left.gains == {"f": best.values["f"] - left.values["f"]}
    assert left.losses == {"g": best.values["g"] - left.values["g"]}
    assert study.status().spent == 0


def test_weights_units_and_a_limit_change_the_choices(client):
    study = sampled(client)
    assert len(study.choices()) == 5
    assert len(study.choices("trade-off", limit=2)) == 2
    assert study.choices(weights={"f": 20})[0].params["x"] == 0
    assert study.choices(raw=True)[0].params["x"] == 1


@pytest.mark.parametrize("store", ["sqlite"])
@pytest.mark.slow
def test_a_front_of_fifty_thousand(client):
    assert places(sampled(client, 50_000).choices("nash")) == pytest.approx(NASH_OPTIMA, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"preference": "nsh"}, "did you mean 'nash'"),
        ({"weights": {"h": 1}}, "weights.h: no such objective"),
        ({"weights": {"f": float("nan")}}, "weights.f: needs 0 to"),
        ({"weights": {"f": 0, "g": 0}}, "all are 0"),
        ({"limit": 0}, "limit: needs"),
    ],
)
def test_a_bad_preference_is_refused_even_on_an_empty_front(client, arguments, message):
    study = client.create_study(plane())
    assert study.choices() == []
    with pytest.raises(paretod.InvalidInput, match=message):
        study.choices(**arguments)


@pytest.mark.parametrize("algorithm", ["lhs", "moead-cps"])
@pytest.mark.slow
def test_a_finished_study_is_refined_across_a_restart_and_then_goes_on(own_server, algorithm):
    with paretod.connect(own_server.address) as client:
        study = client.create_study(plane(objectives=OBJECTIVES, budget=60, algorithm=algorithm))
        with pytest.raises(paretod.WrongState, match="still active"):
            study.refine(10)
        work(study, count=10, function=knees)
        before = study.choices("nash")[0].score
        assert study.refine(2000, "nash").refining == "nash"
        work(study, trials=50, count=10, function=knees)
        own_server.restart()
        work(study, count=10, function=knees)
        assert places(study.choices()) == pytest.approx(NASH_OPTIMA, abs=0.003)
        assert study.choices()[0].score != before
        status = study.status()
        assert (status.state, status.figures["settled"]) == ("exhausted", 3)
        assert study.update(budget=status.spent + 20).refining is None
        assert len(work(study, count=10, function=knees)) == 20


def test_a_stopped_studys_look_ahead_does_not_take_the_refinements_budget(client, stub):
    study = client.create_study(plane(objectives=OBJECTIVES, budget=1000))
    work(study, trials=40, count=10, function=knees)
    study.stop()
    request = pb.RefineChoicesRequest(study=study.name, evaluations=30, request_id="once")
    stub.RefineChoices(request)
    refined = work(study, function=knees)
    assert stub.RefineChoices(request).study.settings.budget == 70
    assert np.median([trial.params["y"] for trial in refined]) < 0.2


def test_local_optima_takes_its_weights_from_the_study_file(client):
    algorithm = {"name": "local-optima", "weights": {"f": 20}}
    study = client.create_study(plane(objectives=OBJECTIVES, budget=400, algorithm=algorithm))
    work(study, count=20, function=knees)
    assert study.choices()[0].params == {"x": 0, "y": 0}
    assert {d.id for d in study.population()} == {choice.id for choice in study.choices()}


def test_the_commands(client, server):
    study, at = sampled(client), ["--server", server.address]
    text = cli("choices", study.name, "--preference", "nash", *at).stdout
    assert "3. Design" in text
    assert "gives up" in text
    listed = json.loads(cli("choices", study.name, "--weight", "f=20", "--json", *at).stdout)
    assert listed[0]["params"]["x"] == 0
    study.stop()
    assert "refining its sum choices; 0 of 5" in cli("refine", study.name, 5, *at).stdout
