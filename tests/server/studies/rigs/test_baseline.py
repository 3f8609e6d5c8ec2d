import pytest

import paretod
from paretod_server.algorithms import registry
from tests.studies import evaluate, plane, work

TODAY = {"x": 0.5, "y": 0.25}
LEVELS = {"coarse": {"cost": 1}, "fine": {"cost": 10}}


@pytest.fixture
def store():
    return "sqlite"


@pytest.mark.parametrize("algorithm", registry.ALGORITHMS)
def test_every_algorithm_tries_it_first_and_counts_it_in_the_budget(client, algorithm):
    study = client.create_study(plane(baseline=TODAY, algorithm=algorithm, budget=5))
    study.add({"x": 0.9, "y": 0.9})
    first, *rest = work(study)
    assert (first.params, first.baseline) == (TODAY, True)
    assert len(rest) == 4 and rest[0].params == {"x": 0.9, "y": 0.9}


def test_it_goes_out_at_the_last_level(client):
    study = client.create_study(plane(baseline=TODAY, algorithm="auto", fidelity=LEVELS))
    assert [(t.params, t.fidelity) for t in study.ask()] == [(TODAY, "fine")]


def test_an_imported_result_stands_for_it_but_a_sources_does_not(client):
    for source, tried in ((None, False), ("sister", True)):
        study = client.create_study(plane(baseline=TODAY))
        study.add(TODAY, evaluate(TODAY), source=source)
        assert any(trial.params == TODAY for trial in work(study)) == tried


def test_gains_are_in_each_objectives_own_sense(client):
    objectives = {"f": "minimize", "g": "maximize", "h": {"target": 10}}
    study = client.create_study(plane(baseline=TODAY, objectives=objectives))
    study.add({"x": 0, "y": 0}, {"f": 1, "g": 7, "h": 9})
    assert study.front().baseline is None and not study.front()[0].gains
    study.tell(study.ask()[0], {"f": 4, "g": 9, "h": 13})
    other, today = study.front()
    assert (other.baseline, other.gains) == (False, {"f": 3, "g": -2, "h": 2})
    assert today.baseline and today.values == study.front().baseline.values == {
        "f": 4,
        "g": 9,
        "h": 13,
    }


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("outside", [{"x": 1.5}, {"metal": "lead"}, {"part": "old"}])
def test_one_outside_the_space_is_reissued_and_compared_with_but_never_recommended(
    client, outside, noisy
):
    content = plane(
        baseline=TODAY | {"metal": "tin", "part": "p"} | outside, algorithm="auto", noisy=noisy
    )
    content["parameters"] |= {
        "metal": {"choices": ["tin", "zinc"]},
        "part": {"catalogue": {"p": {"m": 1}, "q": {"m": 2}}},
    }
    study = client.create_study(content)
    assert "baseline: lies outside" in study.status().note
    study.release(study.ask()[0])
    content["parameters"]["y"] = {"low": 0, "high": 2}
    study.amend(content)
    [trial] = study.ask()
    assert (trial.id, trial.params, trial.outside) == (1, content["baseline"], True)
    study.tell(trial, {"f": -1, "g": -1})
    work(study)
    front = study.front()
    assert front.baseline.params == content["baseline"] and len(front)
    assert all(d.gains["f"] == pytest.approx(-1 - d.values["f"]) and not d.baseline for d in front)


def test_a_rig_that_nearly_hits_it_has_measured_it(client):
    for missed, counts in ((0.503, True), (0.7, False)):
        study = client.create_study(plane(baseline=TODAY, budget=3))
        study.tell(study.ask()[0], {"f": 1, "g": 1}, params={"x": missed})
        assert not any(trial.baseline for trial in work(study))
        assert (study.front().baseline is not None) == counts


def test_a_new_one_is_tried_next_and_leaves_the_search_as_it_was(client):
    content = plane(budget=8)
    plain, amended = (
        client.create_study(content | {"name": content["name"] + end}) for end in "ab"
    )
    expected = [trial.params for trial in work(plain)]
    tried = work(amended, 3)
    amended.amend(content | {"name": amended.name, "baseline": TODAY})
    tried += work(amended)
    assert [trial.params for trial in tried] == [*expected[:3], TODAY, *expected[3:7]]


def test_one_that_the_search_had_planned_anyway_is_moved_forward(client):
    content = plane(parameters={"x": {"values": list(range(8))}, "y": {"value": 0}})
    first = work(study := client.create_study(content), 1)[0].params["x"]
    study.amend(content | {"baseline": {"x": (first + 3) % 8}})
    rest = [trial.params["x"] for trial in work(study)]
    assert rest[0] == (first + 3) % 8 and sorted([first, *rest]) == list(range(8))


def test_it_is_estimated_for_the_fronts_context_even_outside_the_space(client):
    context = {"air": {"low": 0, "high": 10}}
    study = client.create_study(
        plane(baseline={"x": 1.1, "y": 0}, algorithm="auto", context=context)
    )
    for air in [0, 10] * 7:
        [trial] = study.ask(context={"air": air})
        study.tell(
            trial, {"f": trial.params["x"] + air, "g": trial.params["y"] - trial.params["x"]}
        )
    assert study.front(context={"air": 10}).baseline.values["f"] == pytest.approx(11.1, abs=0.2)


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        ({"x": 0.5}, "baseline: missing 'y'"),
        (TODAY | {"xx": 1}, "baseline.xx: no such parameter; did you mean 'x'"),
        (TODAY | {"x": "half"}, "baseline.x: needs a finite number"),
        (TODAY | {"x": float("nan")}, "baseline.x: needs a finite number"),
    ],
)
def test_a_faulty_one_is_refused_with_its_cause(client, baseline, words):
    with pytest.raises(paretod.InvalidInput, match=words):
        client.create_study(plane(baseline=baseline))


def test_it_needs_no_fixed_inactive_or_defaulted_parameter(client):
    content = plane(baseline=TODAY)
    content["parameters"] |= {
        "load": {"value": 40},
        "fins": {"low": 0, "high": 9, "when": "x > 0.6"},
        "gap": {"low": 0, "high": 9, "default": 2},
    }
    assert client.create_study(content).ask()[0].params == TODAY | {"load": 40, "gap": 2}
