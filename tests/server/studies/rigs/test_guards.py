"""What `safe`, `max_move` and `per_batch` refuse, wait for and say, on a real server."""

from itertools import pairwise

import pytest

import paretod
from tests.studies import evaluate, plane, work

TODAY = {"x": 0.2, "y": 0.3}


def safe(**changes):
    limit = {"heat": {"max": 90, "safe": True}}
    return plane(baseline=TODAY, algorithm="auto", constraints=limit) | changes


def heated(params):
    return evaluate(params) | {"heat": 40 + 80 * params["x"]}


def gentle(**changes):
    parameters = {name: {"low": 0, "high": 1, "max_move": 0.1} for name in "xy"}
    return plane(parameters=parameters, baseline=TODAY, algorithm="auto") | changes


def drive(study, worker="rig", count=99):
    tried = []
    while len(tried) < count and (trials := study.ask(worker=worker, timeout=60)):
        study.tell(trials[0], evaluate(trials[0].params))
        tried.append(trials[0].params)
    return tried


def longest(path):
    return max(abs(a[name] - b[name]) for a, b in pairwise(path) for name in a)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (safe(baseline={}), "heat.safe: needs a safe start"),
        (safe(baseline={"x": 1.3, "y": 0}), "baseline: is no safe start"),
        (safe(derived={"heat": "1000 * x"}), "breaks a safe limit, since heat = 200 is above 90"),
        (safe(algorithm="nsga2"), "safe: 'nsga2' cannot keep to that"),
        (safe(early_stopping=True), "early_stopping: does not go with safe"),
        (gentle(algorithm="lhs"), "max_move: 'lhs' cannot"),
        (gentle(baseline={"x": 1.2, "y": 0}), "no design is within max_move"),
        (
            gentle(fidelity={"a": {"cost": 1}, "b": {"cost": 2}}),
            "fidelity: does not go with max_move",
        ),
        (
            gentle(
                noisy=True,
                objectives={"f": {"goal": "minimize", "estimator": "cvar", "level": 0.9}},
            ),
            "max_move: does not go with a quantile",
        ),
        (
            plane(parameters={"x": {"low": 0, "high": 1, "per_batch": True}}),
            "per_batch: 'lhs' cannot",
        ),
        (plane(parameters={"x": {"choices": [1, 2], "max_move": 1}}), "choices have no distance"),
        (
            plane(parameters={"x": {"values": [1, 2, 5], "max_move": 2}}),
            "needs at least the 3 between",
        ),
        (
            plane(parameters={"x": {"low": 0, "high": 1, "max_move": 0}}),
            "needs a finite number above 0",
        ),
    ],
)
def test_a_promise_that_cannot_be_kept_is_refused_at_creation(client, content, words):
    with pytest.raises(paretod.InvalidInput, match=words):
        client.create_study(content)


def test_nothing_follows_the_baseline_until_it_has_proved_safe(client):
    study = client.create_study(safe())
    [first] = study.ask(8)
    with pytest.raises(paretod.Timeout):
        study.ask(timeout=1)
    study.fail(first, "a sensor dropped out")
    [second] = study.ask(8)
    assert first.params == second.params == TODAY
    study.tell(second, heated(TODAY))
    steps = [longest([TODAY, trial.params]) for trial in study.ask(8)]
    assert len(steps) == 8 and 0 < min(steps) <= max(steps) <= 0.05


@pytest.mark.parametrize("how", ["told", "imported", "amended"])
def test_a_baseline_that_breaks_the_limit_stops_the_study_until_that_is_mended(client, how):
    content = safe()
    study, hot = (
        client.create_study(content),
        heated(TODAY) | {"heat": 85 if how == "amended" else 95},
    )
    study.add(TODAY, hot) if how == "imported" else study.tell(study.ask()[0], hot)
    if how == "amended":
        study.amend(content | {"constraints": {"heat": {"max": 80, "safe": True}}})
    assert study.ask() == []
    status = study.status()
    assert (
        status.state == "stopped"
        and "baseline breaks a safe limit: in trial 1, heat =" in status.note
    )
    study.resume()
    with pytest.raises(paretod.WrongState, match="no safe start"):
        study.ask()
    study.correct(1, {"heat": 56})
    assert 0 < longest([TODAY, study.ask()[0].params]) <= 0.05


def test_a_running_study_becomes_safe_from_its_safe_results(client):
    content = safe(baseline={}, constraints={"heat": {"max": 90}}, budget=30)
    study = client.create_study(content)
    with pytest.raises(paretod.InvalidInput, match="needs a safe start"):
        study.amend(content | {"constraints": safe()["constraints"]})
    assert max(trial.params["x"] for trial in work(study, 6, function=heated)) > 0.625
    study.amend(content | {"constraints": safe()["constraints"]})
    assert 0.55 < max(trial.params["x"] for trial in work(study, function=heated)) <= 0.625


def test_a_trial_that_comes_back_goes_out_again_only_while_nothing_has_gone_wrong(client):
    study = client.create_study(safe())
    work(study, 1, function=heated)
    kept, other = study.ask(2)
    study.release(kept)
    assert study.ask()[0].id == kept.id
    study.tell(other, heated(other.params) | {"heat": 99})
    study.release(kept.id)
    [after] = study.ask()
    assert after.id != kept.id and longest([TODAY, after.params]) <= 0.025
    assert (
        "may no longer be safe" in study.trials("withdrawn")[0].reason and study.status().spent == 3
    )


def test_a_context_in_which_nothing_is_safe_gets_no_design(client):
    study = client.create_study(safe(context={"air": {"low": 0, "high": 60}}, budget=60))
    for air in [0, 5, 10, 15, 20, 25] * 3:
        [trial] = study.ask(context={"air": air})
        study.tell(
            trial, heated(trial.params) | {"heat": (heat := 40 + 80 * trial.params["x"] + air)}
        )
        assert heat <= 90
    study.tell(study.ask()[0], {"f": 0.3}, partial=True)
    with pytest.raises(paretod.WrongState, match="likely to keep the safe limits in this context"):
        study.ask(context={"air": 60}, timeout=60)
    assert study.ask(context={"air": 10})


def test_a_safe_search_says_which_choices_it_cannot_reach(client):
    content = safe(baseline=TODAY | {"oil": "thin"})
    content["parameters"]["oil"] = {"choices": ["thin", "thick"]}
    study = client.create_study(content)
    assert {trial.params["oil"] for trial in work(study, 10, function=heated)} == {"thin"}
    assert "keeps 'oil' to the values that have a safe result" in study.status().note
    study.add(TODAY | {"oil": "thick"})
    work(study, 2, function=heated)
    assert "oil" not in study.status().note


def test_a_safe_search_moves_through_a_catalogue_and_along_a_coarse_grid(client):
    rows = {f"m{i}": {"power": 1.0 + i % 7, "maker": "AB"[i // 7]} for i in range(14)}
    content = safe(baseline=TODAY | {"motor": "m3", "gear": 2}, budget=30)
    content["parameters"] |= {
        "motor": {"catalogue": rows},
        "gear": {"type": "int", "low": 0, "high": 5},
    }

    def geared(params):
        boost = (rows[params["motor"]]["power"] + params["gear"]) / 20
        return {"f": params["x"] - boost, "g": params["y"] - params["x"], "heat": 40 + 90 * boost}

    study = client.create_study(content)
    tried = [trial.params for trial in work(study, 29, function=geared)]
    assert "keeps 'motor.maker' to" in study.status().note
    assert 76 < max(geared(params)["heat"] for params in tried) <= 90


def test_a_safe_search_leaves_the_low_end_of_a_logarithmic_grid(client):
    parameters = {"n": {"type": "int", "low": 1, "high": 500, "log": True}}
    study = client.create_study(safe(parameters=parameters, baseline={"n": 3}, budget=12))
    tried = work(study, function=lambda p: {"f": p["n"], "g": -p["n"], "heat": 40 + p["n"]})
    assert len(tried) == 12 and max(trial.params["n"] for trial in tried) <= 50


def test_a_forgotten_trial_holds_its_rig_back_and_the_note_says_so(client):
    study = client.create_study(gentle())
    [forgotten] = study.ask(worker="rig")
    assert all(longest([TODAY, each]) <= 0.1 for each in drive(study, count=8))
    assert "stays within max_move of trial 1" in study.status().note
    study.withdraw(forgotten)
    assert any(longest([TODAY, each]) > 0.1 for each in drive(study))
    assert "stays" not in study.status().note


def test_a_rig_works_its_way_to_a_design_that_is_added(client):
    study, far = client.create_study(gentle()), {"x": 0.95, "y": 0.9}
    study.add(far)
    path = drive(study)
    assert path.index(far) == 8 and longest(path) <= 0.1 and len(path) == 20


def test_a_design_that_the_budget_cannot_reach_is_given_up_with_the_reason(client):
    study = client.create_study(gentle(budget=4))
    study.add({"x": 0.95, "y": 0.9})
    assert len(path := drive(study)) == 4 and longest(path) <= 0.1
    assert "within max_move" in study.trials("withdrawn")[0].reason


def test_a_study_that_gains_max_move_goes_on_from_each_workers_last_setting(client):
    content = plane(algorithm="auto")
    study = client.create_study(content)
    paths = {name: drive(study, name, 3) for name in ("a", "b", "host:4321")}
    study.amend(content | {"parameters": gentle()["parameters"]})
    for before, now in (("a", "a"), ("b", "b"), ("host:4321", "host:rig-1")):
        assert longest([paths[before][-1], *drive(study, now, 3)]) <= 0.1


@pytest.mark.parametrize("lost", [False, True])
def test_a_parameter_stands_where_it_was_left_while_it_is_inactive(client, lost):
    parameters = {
        "x": {"low": 0, "high": 1, "max_move": 0.1, "when": "y > 0.5"},
        "y": {"low": 0, "high": 1},
    }
    study = client.create_study(gentle(parameters=parameters, baseline={"x": 0.5, "y": 1}))
    values = {"f": 1, "g": 1}
    study.tell(study.ask(worker="a")[0], values)
    for params in [{"x": 0.42, "y": 1}, {"y": 0}, {"x": 0.5, "y": 0.9}][: 3 - lost]:
        study.add(params)
    low, idle, *first = study.ask(3 - lost, worker="a")
    for trial in first:
        study.tell(trial, values)
    study.withdraw(low) if lost else study.tell(low, values)
    study.tell(idle, values)
    study.add({"y": 0.1})
    study.tell(study.ask(worker="a")[0], values)
    study.add({"x": 0.58, "y": 1})
    assert study.ask(worker="a")[0].params.get("x", 0.5) <= 0.52


def test_a_rig_that_is_stranded_is_told_so_and_others_go_on(client):
    study = client.create_study(gentle())
    study.tell(study.ask(worker="a")[0], evaluate(TODAY), params={"x": 1.5})
    with pytest.raises(paretod.WrongState, match=r"worker 'a' stands at x = 1.5"):
        study.ask(worker="a")
    assert longest([TODAY, *drive(study, "b", 2)]) <= 0.1


def test_a_small_grid_is_walked_to_its_end(client):
    parameters = {name: {"type": "int", "low": 0, "high": 2, "max_move": 1} for name in "xy"}
    study = client.create_study(gentle(parameters=parameters, baseline={"x": 1, "y": 1}))
    path = drive(study)
    assert len({tuple(each.values()) for each in path}) == 9 and len(path) <= 12
    assert longest(path) == 1 and study.status().state == "exhausted"


def test_a_shared_part_of_a_mixture_leaves_the_rest_to_sum_up(client):
    parameters = {name: {"low": 0, "high": 1, "per_batch": name == "z"} for name in "xyz"}
    study = client.create_study(
        gentle(parameters=parameters, baseline={}, input_constraints=["x + y + z == 1"])
    )
    while trials := study.ask(5):
        assert len({trial.params["z"] for trial in trials}) == 1
        assert all(sum(trial.params.values()) == pytest.approx(1) for trial in trials)
        study.tell_many([(trial, evaluate(trial.params)) for trial in trials])
    assert len({trial.params["x"] for trial in study.trials()}) >= 15
