"""Derived values, conditions, angles and targets, from creation through amendment."""

import random

import pytest

import paretod
from paretod._runner.simulator.dakota import Dakota
from paretod._values.outputs import Outputs
from paretod.v1 import paretod_pb2 as pb
from tests.studies import plane, work

UNIT = {"low": 0, "high": 1}


def merit(**changes):
    return plane(
        derived={"area": "x * y", "merit": "flow / loss", "twice": "2 * merit"},
        objectives={"area": "minimize", "merit": "maximize"},
        **changes,
    )


def cooler(**pitch):
    return plane(
        parameters={
            "x": UNIT,
            "cooling": {"choices": ["plain", "fins"]},
            "pitch": {"low": 10, "high": 40, "when": "cooling == 'fins'"} | pitch,
        }
    )


def test_derived_values_are_worked_out_and_judged_but_never_told(client):
    study = client.create_study(merit())
    trials = study.ask(6)
    for trial in trials:
        assert trial.params.keys() == {"x", "y"}
        assert trial.derived == {"area": trial.params["x"] * trial.params["y"]}
    with pytest.raises(paretod.InvalidInput, match="area: is derived"):
        study.tell(trials[0], {"flow": 1, "loss": 2, "area": 3})
    with pytest.raises(paretod.InvalidInput, match="missing 'loss'"):
        study.tell(trials[0], {"flow": 1})
    study.tell_many([(trial, {"flow": trial.derived["area"], "loss": 4}) for trial in trials])
    assert len(study.front()) == 6
    for each in [*study.front(), *study.trials()]:
        area = each.params["x"] * each.params["y"]
        assert each.values == {
            "area": area,
            "flow": area,
            "loss": 4,
            "merit": area / 4,
            "twice": area / 2,
        }


def test_a_division_by_zero_fails_the_trial_until_its_value_or_the_formula_is_mended(client):
    study = client.create_study(content := merit())
    first, second = study.ask(2)
    for trial in (first, second, first):
        study.tell(trial, {"flow": 1, "loss": 0})
    for trial in study.trials():
        assert (trial.state, trial.values["loss"]) == ("failed", 0)
        assert trial.reason == "merit cannot be worked out, because of a division by zero"
    assert not study.front()

    study.correct(first, {"loss": 2})
    assert [design.values["merit"] for design in study.front()] == [0.5]
    study.amend(content | {"derived": content["derived"] | {"merit": "flow / (loss + 1)"}})
    assert [trial.values["merit"] for trial in study.trials()] == [1 / 3, 1]
    assert [trial.state for trial in study.trials()] == ["completed"] * 2
    study.amend(content)
    assert [trial.state for trial in study.trials()] == ["completed", "failed"]


def test_an_objective_added_as_a_formula_comes_from_what_is_stored(client):
    study = client.create_study(content := plane())
    study.add_many(
        [({"x": 0.1, "y": 0.5}, {"f": 1, "g": 1}), ({"x": 0.2, "y": 0.1}, {"f": 2, "g": 2})]
    )
    objectives = content["objectives"] | {"cost": "minimize"}
    amendment = study.amend(content | {"derived": {"cost": "f * y"}, "objectives": objectives})
    assert (amendment.partial, len(study.front())) == (0, 2)
    study.amend(content | {"derived": {"cost": "f * price"}, "objectives": objectives})
    assert {(t.state, t.reason) for t in study.trials()} == {("partial", "it lacks price")}


def test_an_output_that_becomes_derived_is_still_taken_from_a_trial_that_was_out(client):
    study = client.create_study(content := plane())
    [trial] = study.ask()
    study.amend(content | {"derived": {"f": "2 * x"}})
    study.tell(trial, {"f": 7, "g": 1})
    assert study.front()[0].values["f"] == 2 * trial.params["x"]
    study.amend(content)
    assert study.front()[0].values["f"] == 7


def test_a_recorded_output_stays_optional_while_no_objective_rests_on_it(client):
    study = client.create_study(plane(record=["peak"], derived={"share": "peak / 4"}))
    study.add({"x": 0, "y": 0}, {"f": 1, "g": 2})
    study.add({"x": 1, "y": 1}, {"f": 2, "g": 1, "peak": 2})
    assert [design.values.get("share") for design in study.front()] == [None, 0.5]


def test_a_design_on_the_limit_of_a_formula_is_feasible_despite_rounding(client):
    study = client.create_study(plane(derived={"s": "x + y"}, constraints={"s": {"max": 0.3}}))
    study.add({"x": 0.1, "y": 0.2}, {"f": 1, "g": 1})
    assert len(study.front()) == 1


def test_a_limit_on_a_formula_of_the_parameters_costs_no_evaluation(client):
    study = client.create_study(merit(constraints={"area": {"min": 0.3, "max": 0.31}}))
    trials = work(study, count=5, function=lambda _: {"flow": 1, "loss": 2})
    assert len(trials) == 20
    assert all(0.3 <= trial.params["x"] * trial.params["y"] <= 0.31 for trial in trials)


def test_a_target_is_judged_by_distance_and_shown_as_told(client):
    study = client.create_study(
        plane(objectives={"f": "minimize", "g": {"target": 5, "reference": 4}})
    )
    told = [(1, 2.0), (2, 7.0), (3, 1.0), (4, 4.5), (5, 6.0)]
    study.add_many([({"x": f / 10, "y": 0}, {"f": f, "g": g}) for f, g in told])
    front = study.front(reference={"f": 5})
    assert [design.values["g"] for design in front] == [2, 7, 4.5]
    assert front.hypervolume == pytest.approx(1 * 1 + 2 * 2 + 1 * 3.5)


def test_under_noise_it_is_the_mean_that_has_to_meet_the_target(client):
    study = client.create_study(plane(noisy=True, objectives={"g": {"target": 5}}))
    noise = random.Random(0)
    for x, centre, spread in ((0.1, 5, 0.6), (0.2, 5.5, 0.01)):
        readings = [centre + (-1) ** i * spread * (1 + noise.random() / 10) for i in range(200)]
        study.add_many([({"x": x, "y": 0}, {"g": g}) for g in readings])
    [best] = study.front()
    assert (best.params["x"], best.values["g"]) == (0.1, pytest.approx(5, abs=0.01))
    assert best.intervals["g"][0] < 5 < best.intervals["g"][1]


@pytest.mark.slow
def test_predictions_are_exact_for_a_formula_and_of_the_output_for_a_target(client):
    content = plane(
        algorithm={"name": "ehvi"},
        derived={"area": "x * y"},
        objectives={"area": "maximize", "g": {"target": 1}},
    )
    study = client.create_study(content)
    work(study, function=lambda p: {"g": p["x"] + p["y"]})
    found = study.predict({"x": 0.3, "y": 0.2})
    assert found.mean == {"area": pytest.approx(0.06, rel=1e-12), "g": pytest.approx(0.5, abs=0.05)}
    assert found.deviation["area"] == 0
    assert min(abs(design.values["g"] - 1) for design in study.front()) < 0.02


def test_an_inactive_parameter_is_absent_and_never_makes_two_designs_differ(client):
    study = client.create_study(cooler())
    trials = work(study, 10, 10, lambda p: {"f": p["x"], "g": -p["x"]})
    for each in [*trials, *study.trials(), *study.front()]:
        assert ("pitch" in each.params) == (each.params["cooling"] == "fins")
    plain, values = {"x": 0.5, "cooling": "plain"}, {"f": 0, "g": 0}
    for params in (plain | {"pitch": 12}, plain, plain | {"pitch": 99}):
        study.add(params, values)
    assert [trial.params for trial in study.trials()[10:]] == [plain]
    with pytest.raises(paretod.InvalidInput, match="missing 'pitch'"):
        study.add({"x": 0.5, "cooling": "fins"}, values)


def test_dropping_a_condition_needs_a_default_for_the_results_that_lack_the_parameter(client):
    study = client.create_study(content := cooler())
    study.add({"x": 0.5, "cooling": "plain"}, {"f": 0, "g": 0})
    always = content["parameters"] | {"pitch": {"low": 10, "high": 40}}
    with pytest.raises(paretod.InvalidInput, match=r"pitch\.default: missing"):
        study.amend(content | {"parameters": always})
    always["pitch"]["default"] = 20
    study.amend(content | {"parameters": always})
    assert study.front()[0].params["pitch"] == 20


def test_a_new_condition_merges_the_designs_that_differed_in_that_parameter_alone(client):
    study = client.create_study(content := plane())
    study.add_many([({"x": 0.1, "y": y}, {"f": 1, "g": 1}) for y in (0.2, 0.3)])
    study.amend(content | {"parameters": {"x": UNIT, "y": UNIT | {"when": "x > 0.5"}}})
    assert [(design.params, design.samples) for design in study.front()] == [({"x": 0.1}, 2)]
    study.amend(content)
    assert [design.params["y"] for design in study.front()] == [0.2, 0.3]


def test_a_whole_turn_further_is_the_same_design(client):
    study = client.create_study(plane(parameters={"x": {"low": 0, "high": 360, "periodic": True}}))
    for angle in (10, 370, -350, 0, 360):
        study.add({"x": angle}, {"f": angle % 360, "g": -(angle % 360)})
    assert [design.params["x"] for design in study.front()] == [0, 10]
    assert len(study.trials()) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (plane(derived={"a": "b + 1", "b": "a"}), "cycle"),
        (plane(derived={"a": "x + * y"}), r"derived\.a.*at character 5"),
        (plane(derived={"a": "x + " * 8000 + "y"}), "30,000"),
        (plane(derived={"f": "x", "g": "y"}), "nothing to evaluate"),
        (plane(input_constraints=["x * y >= 2"]), "no design"),
        (plane(derived={"a": "f * x"}, input_constraints=["a <= 2"]), "comes too late"),
        (plane(objectives={"f": {"target": 1, "reference": 0}}), "largest distance"),
        (cooler() | {"derived": {"f": "pitch * x"}}, "give pitch a default"),
    ],
)
def test_what_cannot_work_is_refused_at_creation(client, content, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        client.create_study(content)


def test_a_long_linear_constraint_is_taken_as_it_always_was(client):
    study = client.create_study(plane(input_constraints=["x + " * 8000 + "y <= 800"]))
    assert study.ask()[0].params["x"] <= 0.1


def test_a_name_that_is_nearly_a_parameter_is_pointed_out(client):
    content = plane(parameters={"width": UNIT}, derived={"area": "widht ^ 2"})
    assert "did you mean 'width'" in client.create_study(content).status().note


def test_spacing_in_a_formula_is_no_change_but_spacing_in_a_word_is(client):
    content = plane(
        parameters={"x": UNIT | {"when": "k == 'a b'"}, "k": {"choices": ["a b", "ab"]}}
    )
    study = client.create_study(content)
    for when, changes in (("k=='a b'", 0), ("k == 'ab'", 1)):
        parameters = content["parameters"] | {"x": UNIT | {"when": when}}
        assert (
            len(study.amend(content | {"parameters": parameters}, dry_run=True).changes) == changes
        )


def test_the_client_takes_the_required_outputs_from_the_server(client, stub):
    study = client.create_study(
        plane(
            objectives={"f": "minimize", "ratio": "minimize"},
            derived={"shown": "b + spare + c", "ratio": "a / b"},
            record=["b", "spare"],
        )
    )
    definition = stub.GetStudy(pb.GetStudyRequest(study=study.name)).study.definition
    outputs = Outputs.of(definition)
    assert set(definition.required) == set(outputs.required) == {"f", "a", "b", "c"}
    assert outputs.optional == ["spare"]
    assert Dakota(definition).outputs == ["f", "c", "a", "b"]
