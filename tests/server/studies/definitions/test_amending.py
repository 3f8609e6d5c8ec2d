"""Each kind of change to a study, and what becomes of its results."""

import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from paretod_server.algorithms.registry import ALGORITHMS
from tests.processes import eventually
from tests.studies import evaluate, plane, work

UNIT = {"low": 0, "high": 1}
# Along the front; and one that the second dominates.
DESIGNS = [(0.1, 0.0), (0.5, 0.0), (0.9, 0.0), (0.5, 0.5)]


@pytest.fixture
def content():
    return plane()


@pytest.fixture
def study(client, content):
    study = client.create_study(content)
    study.add_many([({"x": x, "y": y}, evaluate({"x": x, "y": y})) for x, y in DESIGNS])
    return study


def with_parameters(content, **parameters):
    merged = content["parameters"] | parameters
    return content | {"parameters": {name: entry for name, entry in merged.items() if entry}}


def front(study):
    return [design.id for design in study.front()]


@pytest.mark.parametrize(
    "narrow",
    [
        lambda content: with_parameters(content, x={"low": 0, "high": 0.6}),
        lambda content: with_parameters(content, x={"low": 0.1, "high": 0.7, "step": 0.2}),
        lambda content: with_parameters(content, x={"values": [0.1, 0.5, 0.7]}),
        lambda content: with_parameters(content, x={"choices": [0.5, "other", 0.1]}),
        lambda content: content | {"input_constraints": ["x - y <= 0.6"]},
    ],
)
def test_results_now_outside_leave_the_front_and_return_when_that_is_undone(study, content, narrow):
    before = study.trials()
    preview = study.amend(narrow(content), dry_run=True)
    assert (study.trials(), study.status().revision) == (before, 1)
    assert study.amend(narrow(content)) == preview
    assert str(preview).endswith(
        "4 results stay; 1 lies outside the search space; 1 leaves the front"
    )
    assert (front(study), study.front().outside) == ([1, 2], 1)
    assert [trial.params for trial in study.trials()] == [trial.params for trial in before]
    assert study.amend(narrow(content)).changes == []
    assert study.amend(content).joining == 1
    assert (study.trials(), front(study), study.status().revision) == (before, [1, 2, 3], 3)


def test_a_wider_range_is_searched_and_what_was_planned_is_planned_afresh(study, content):
    work(study, 1)
    amendment = study.amend(with_parameters(content, x={"low": 0, "high": 2}) | {"budget": 11})
    assert amendment.changes == ["x widens to 2", "budget changes from 20 to 11"]
    assert sum(trial.params["x"] > 1 for trial in work(study)) == 5


def test_an_added_parameter_needs_a_default_which_earlier_results_take(study, content):
    with pytest.raises(paretod.InvalidInput, match=r"parameters\.z\.default: missing, and 4 "):
        study.amend(with_parameters(content, z=UNIT))
    assert study.status().revision == 1
    study.amend(with_parameters(content, z={"choices": ["a", "b"], "default": "b"}))
    assert [design.params["z"] for design in study.front()] == ["b"] * 3
    same = {"x": 0.1, "y": 0.0}
    assert study.add(same | {"z": "b"}, evaluate(same)).disposition == "repeated"
    assert study.add(same, evaluate(same)).disposition == "repeated"
    assert {trial.params["z"] for trial in work(study, 6)} == {"a", "b"}


def test_a_fixed_parameter_puts_other_values_outside(study, content):
    study.amend(with_parameters(content, x={"value": 0.5}))
    assert [trial.outside for trial in study.trials()] == [True, False, True, False]
    assert {trial.params["x"] for trial in work(study, 3)} == {0.5}


def test_a_dropped_parameter_is_taken_not_to_have_mattered_until_it_is_back(study, content):
    study.amend(with_parameters(content, y=None))
    assert [(trial.design_id, trial.replicate) for trial in study.trials()][1::2] == [
        (2, 0),
        (2, 1),
    ]
    merged = study.front()[1]
    assert (merged.params, merged.samples) == ({"x": 0.5}, 2)
    assert merged.values["g"] == pytest.approx(1.25 - 0.5**0.5)
    study.amend(content)
    assert [tuple(trial.params.values()) for trial in study.trials()] == DESIGNS
    assert [design.samples for design in study.front()] == [1] * 3


def test_a_dropped_choice_is_kept_and_the_others_keep_their_meaning(client):
    content = plane(parameters={"x": UNIT, "y": UNIT, "c": {"choices": ["a", "b", "c"]}})
    before = work(study := client.create_study(content), 9)
    study.amend(with_parameters(content, c={"choices": ["new", "c", "b"]}))
    after = work(study, 9)
    assert [t.params for t in study.trials()] == [t.params for t in before + after]
    assert [t.outside for t in study.trials()] == [t.params["c"] == "a" for t in before + after]
    assert {trial.params["c"] for trial in after} == {"new", "c", "b"}


def test_limits_and_goals_are_worked_out_again(study, content):
    study.amend(content | {"constraints": {"f": {"min": 0.3}}})
    assert front(study) == [2, 3]
    study.amend(content | {"objectives": {"f": "minimize", "g": "maximize"}})
    assert front(study) == [1, 4]


def test_an_added_objective_comes_from_what_was_recorded_or_from_a_later_part(client):
    study = client.create_study(content := plane(record=["h"]))
    first, second, third = study.ask(3)
    study.tell_many([(first, {"f": 1, "g": 1, "h": 1}), (second, {"f": 0, "g": 0})])
    amendment = study.amend(content | {"objectives": dict.fromkeys("fgh", "minimize")})
    assert (amendment.partial, front(study)) == (1, [first.design_id])
    # It is taken as it was asked for, but a later trial has to be whole.
    assert study.tell(third, {"f": 2, "g": 2}).reason == "it lacks h"
    with pytest.raises(paretod.InvalidInput, match="missing 'h'"):
        study.tell(study.ask()[0], {"f": 2, "g": 2})
    assert study.status().partial == 2
    assert study.tell(second, {"h": 0}).state == "completed"
    assert front(study) == [second.design_id]


def test_a_dropped_objective_stays_as_a_recorded_output(study, content):
    [out] = study.ask()
    study.amend(content | {"objectives": {"g": "minimize"}})
    assert study.front()[0].values == evaluate({"x": 0.9, "y": 0})
    study.tell(out, {"f": 5, "g": 5})
    assert study.tell(study.ask()[0], {"g": 5}).state == "completed"
    assert study.amend(content).partial == 1


def test_a_trial_that_is_out_keeps_its_design_but_is_not_reissued_outside(client, content):
    study = client.create_study(content)
    study.add_many([({"x": x, "y": 0}, None) for x in (0.9, 0.8, 0.7, 0.1, 0.95)])
    told, released, later, inside = study.ask(4)
    study.release(released)
    study.release(inside)
    study.amend(with_parameters(content, x={"low": 0, "high": 0.5}, z=UNIT | {"default": 0.25}))
    assert study.tell(told, {"f": 0, "g": 0}, params={"y": 0.5}).outside
    study.release(later)
    states = ["completed", "withdrawn", "withdrawn", "queued", "withdrawn"]
    assert ([trial.state for trial in study.trials()], study.status().spent) == (states, 2)
    assert study.ask()[0].params == {"x": 0.1, "y": 0, "z": 0.25}


def test_an_added_failure_that_was_retried_has_no_place_in_the_budget_to_give_back(client, content):
    study = client.create_study(content)
    study.add({"x": 0.1, "y": 0})
    study.ask()
    study.add({"x": 0.9, "y": 0}, {"f": float("nan"), "g": 0})
    study.retry(2)
    study.release(study.ask()[0])
    study.amend(with_parameters(content, x=UNIT | {"high": 0.5}))
    assert (study.trials()[1].state, study.status().spent) == ("withdrawn", 1)


def test_a_trial_gives_its_place_in_the_budget_back_only_once(client, stub, content):
    study = client.create_study(content)
    study.add_many([({"x": x, "y": 0}, None) for x in (0.1, 0.9)])
    study.ask()
    stub.Ask(pb.AskRequest(study=study.name, lease_seconds=0.1))
    eventually(lambda: study.status().queued)
    for state in ("abandoned", "withdrawn"):
        study.amend(with_parameters(content, x=UNIT | {"high": 0.5}))
        assert (study.trials()[1].state, study.status().spent) == (state, 1)
        study.amend(content)
        if state == "abandoned":
            study.retry(2)


def test_labels_alone_change_no_design(client):
    designs = []
    for amended in (False, True):
        study = client.create_study(content := plane(algorithm="nsga2"))
        work(study, 12)
        if amended:
            study.amend(with_parameters(content, x=UNIT | {"unit": "mm"}) | {"record": ["t"]})
        designs.append([trial.params for trial in work(study)])
    assert designs[0] == designs[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"name": "another"}, "name: needs to stay"),
        ({"algorithm": "nsga"}, "did you mean 'nsga2'"),
        ({"input_constraints": ["x >= 2"]}, "no design"),
        ({"parameters": {"x": UNIT | {"default": "a"}}}, r"parameters\.x\.default: needs a finite"),
        ({"record": ["a", "a"]}, "used twice"),
    ],
)
def test_a_bad_amendment_names_the_field_and_changes_nothing(study, content, change, message):
    before = study.status()
    with pytest.raises(paretod.InvalidInput, match=message):
        study.amend(content | change)
    assert study.status() == before


def test_a_worker_with_a_file_stops_until_that_matches_and_others_follow(client, tmp_path):
    text = 'budget = 9\nobjectives.f = "minimize"\nparameters.x = { low = 0, high = 1 }\n'
    (file := tmp_path / "s.toml").write_text(f'name = "{tmp_path.name}"\nalgorithm = "lhs"\n{text}')
    worker, follower = client.create_study(file), client.study(tmp_path.name)
    (edited := tmp_path / "t.toml").write_text(
        file.read_text().replace("0, high = 1", "2, high = 3")
    )
    client.study(tmp_path.name).amend(edited)
    with pytest.raises(paretod.Conflict, match=r"has been amended.*x\.low is 0\.0 here"):
        worker.ask()
    with pytest.raises(paretod.Conflict, match=r"study\.amend"):
        client.create_study(file)
    edited.replace(file)
    assert min(study.ask()[0].params["x"] for study in (worker, follower)) >= 2


@pytest.mark.parametrize("store", ["sqlite"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_goes_on_through_every_kind_of_change(client, algorithm):
    def simulate(params):
        return evaluate(params) | ({"h": params["z"] - params["y"]} if "z" in params else {})

    parameters = {"x": UNIT, "y": UNIT, "c": {"choices": ["a", "b", "c"]}}
    content = plane(budget=40, parameters=parameters, algorithm="nsga2", noisy=algorithm == "mpoi")
    work(study := client.create_study(content), 12, count=4)
    [out] = study.ask()
    content = with_parameters(content, x={"low": 0.3, "high": 2}, c={"choices": ["b", "a"]})
    study.amend(content | {"algorithm": algorithm})
    later = work(study, 8, count=4)
    content = with_parameters(content, z=UNIT | {"default": 0.5}, c=None)
    study.amend(content | {"algorithm": algorithm, "objectives": dict.fromkeys("fgh", "minimize")})
    study.tell(out, evaluate(out.params))
    later += work(study, count=4, function=simulate)
    assert all(t.params["x"] >= 0.3 and t.params.get("c") != "c" for t in later)
    status = study.status()
    assert (status.algorithm, status.spent, status.partial + status.completed) == (
        algorithm,
        40,
        40,
    )
    assert status.partial >= 21
    assert "could not be fitted" not in status.note


@pytest.mark.parametrize("store", ["sqlite"])
def test_partial_and_outside_results_inform_the_models_that_they_can(client):
    study = client.create_study(content := plane(algorithm="ehvi"))
    grid = [{"x": i / 5, "y": j / 5} for i in range(6) for j in range(6)]
    study.add_many([(p, {"f": (p["x"] - p["y"]) ** 2, "g": p["x"]}) for p in grid])
    narrow = with_parameters(content, x={"low": 0.3, "high": 1})
    study.amend(narrow | {"objectives": dict.fromkeys("hf", "minimize")})
    few = [{"x": 0.95 + i / 100, "y": 0.95 - i / 50} for i in range(4)]
    study.add_many([(p, {"f": (p["x"] - p["y"]) ** 2, "h": p["y"]}) for p in few])
    expected = study.predict({"x": 0.3, "y": 0.9})
    assert expected.mean["f"] == pytest.approx(0.36, abs=0.01)
    assert expected.deviation["f"] < 0.01
