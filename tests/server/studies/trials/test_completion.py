"""An amendment adds an output that earlier results lack."""

import pytest

from tests.studies import evaluate, plane, work

FRONT = [{"x": x, "y": 0.0} for x in (0.1, 0.3, 0.5, 0.7, 0.9)]
BEHIND = {"x": 0.5, "y": 0.5}


def with_h(params):
    return evaluate(params) | {"h": params["y"]}


def amended(client, **changes):
    study = client.create_study(content := plane(**changes))
    study.add_many([(params, evaluate(params)) for params in (*FRONT, BEHIND)])
    said = str(study.amend(content | {"constraints": {"h": {"max": 0.6}}}))
    assert said.endswith("the former front is completed first")
    return study, content


def xs(trials):
    return [trial.params["x"] for trial in trials]


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"algorithm": "auto"},
        {"algorithm": "auto", "fidelity": {"coarse": {"cost": 1}, "fine": {"cost": 4}}},
    ],
    ids=["lhs", "auto", "levels"],
)
@pytest.mark.parametrize("store", ["sqlite"])
def test_the_former_front_goes_first_ends_before_middle_and_within_the_budget(
    client, changes, count
):
    study, _ = amended(client, budget=8, **changes)
    trials = work(study, count=count, function=with_h)
    assert xs(trials[:5]) == [0.9, 0.1, 0.5, 0.3, 0.7]
    assert all(trial.fidelity in (None, "fine") for trial in trials[:5])
    assert all(trial.params not in (*FRONT, BEHIND) for trial in trials[5:] if not trial.fidelity)
    assert {design.id for design in study.front()} >= {1, 2, 3, 4, 5}
    assert (study.status().spent, study.status().partial) == (8, 6)


@pytest.mark.parametrize("store", ["sqlite"])
def test_a_noisy_front_is_sampled_again_first(client):
    study = client.create_study(content := plane(noisy=True, algorithm="auto"))
    study.add_many([(params, evaluate(params)) for params in (*FRONT, BEHIND)] * 3)
    study.amend(content | {"constraints": {"h": {"max": 0.6}}})
    trials = work(study, 7, function=with_h)
    assert sorted(xs(trials[:5])) == [params["x"] for params in FRONT]


def test_a_design_whose_output_is_told_meanwhile_is_not_evaluated_again(client):
    study, _ = amended(client)
    study.tell(5, {"h": 0})
    [out] = study.ask()
    study.release(out)
    study.tell(1, {"h": 0})
    study.tell(2, {"h": 0})
    assert xs([out, *work(study, 2, function=with_h)]) == [0.1, 0.5, 0.7]
    assert (study.status().spent, study.trials("withdrawn")[0].id) == (2, out.id)
    assert study.ask()[0].params not in FRONT


def test_nothing_is_evaluated_again_once_the_amendment_is_undone(client):
    study, content = amended(client)
    study.amend(content)
    assert study.ask()[0].params not in FRONT
    assert [design.params for design in study.front()] == FRONT


def test_it_outlasts_a_further_amendment(client):
    study, content = amended(client)
    work(study, 2, function=with_h)
    study.amend(content | {"constraints": {"h": {"max": 0.6}, "k": {"max": 1}}})
    trials = work(study, 5, function=lambda params: with_h(params) | {"k": 0})
    assert sorted(xs(trials)) == [params["x"] for params in FRONT]


def test_choices_say_what_they_leave_out_until_it_has_been_retried(client, caplog):
    study, _ = amended(client, budget=2)
    work(study, function=with_h)
    assert {choice.id for choice in study.choices()} <= {1, 5}
    assert "3 result(s) are unmatched in the outputs that they have, but lack 'h'" in caplog.text
    assert caplog.text.strip().endswith("paretod retry STUDY 2 3 4")
    assert [study.retry(trial).state for trial in (2, 3, 4)] == ["queued"] * 3
    assert [trial.id for trial in work(study, function=with_h)] == [2, 3, 4]
    caplog.clear()
    study.choices()
    assert (caplog.text, len(study.front()), study.status().spent) == ("", 5, 2)
    assert study.trials()[1].other_results[0].values == evaluate(FRONT[1])
