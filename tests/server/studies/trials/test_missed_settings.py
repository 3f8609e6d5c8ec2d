"""A value that is nearly as asked may count as asked, and a distant one never does."""

import pytest

from paretod.v1 import paretod_pb2 as pb
from tests.studies import evaluate, plane, work

THRICE = {"name": "nsga2", "samples": 3, "population": 4}


def repeats(study, settings):
    """The three trials of a design, as stored once the repeats are told at `settings(x)`."""
    while not (trial := study.ask()[0]).replicate:
        study.tell(trial, evaluate(trial.params))
    design, used = trial.design_id, list(settings(trial.params["x"]))
    told = [next(t.id for t in study.trials("completed") if t.design_id == design)]
    while True:
        ours = trial.design_id == design
        params = {"x": used.pop(0)} if ours else {}
        study.tell(trial, evaluate(trial.params | params), params=params)
        told += [trial.id] * ours
        if not used:
            return [each for each in study.trials() if each.id in told]
        [trial] = study.ask()


def designs(study, *trials):
    found = {trial.id: trial.design_id for trial in study.trials()}
    return [found[trial.id] for trial in trials]


def test_a_distant_repeat_is_another_design_until_it_is_corrected(client):
    study = client.create_study(plane(algorithm=THRICE))
    first, near, far = repeats(study, lambda x: (x * 0.999, (x + 0.5) % 1))
    assert first.design_id == near.design_id != far.design_id
    assert (near.as_asked, far.as_asked) == (True, False)
    study.correct(far, {}, params=near.params)
    study.correct(near, {}, params=far.params)
    ours, corrected, moved = designs(study, first, far, near)
    assert ours == corrected != moved


def test_an_amended_range_says_anew_what_is_near(client):
    study = client.create_study(content := plane(algorithm=THRICE))
    trials = repeats(study, lambda x: (x + 0.2, x + 5))
    assert len(set(designs(study, *trials))) == 3
    wider = content["parameters"] | {"x": {"low": 0, "high": 10}}
    study.amend(content | {"parameters": wider})
    first, near, far = designs(study, *trials)
    assert first == near != far


def test_an_added_result_counts_as_asked_only_if_it_is_near(client, stub):
    study = client.create_study(plane(noisy=True))
    added = [
        pb.NewTrial(
            params={"x": {"real": x}, "y": {"real": 0}},
            asked_params={"x": {"real": 0}},
            values={"f": 1, "g": 1},
        )
        for x in (0, 0.04, 0.9)
    ]
    stub.AddTrials(pb.AddTrialsRequest(study=study.name, trials=added))
    assert [trial.design_id for trial in study.trials()] == [1, 1, 2]


def test_a_near_miss_of_a_bound_does_not_excuse_a_distant_value(client):
    study = client.create_study(plane())
    study.add(asked := {"x": 0, "y": 1}, {"f": 0, "g": 1})
    study.add(asked)
    study.tell(study.ask()[0], {"f": 1, "g": 0}, params={"x": 0.9, "y": 1.005})
    assert [(d.params["x"], d.samples) for d in study.front()] == [(0, 1), (0.9, 1)]


@pytest.mark.parametrize("algorithm", ["racing", "lhs"])
def test_a_study_finishes_though_every_repeat_goes_astray(client, algorithm):
    study = client.create_study(plane(noisy=True, algorithm=algorithm, budget=60))
    work(study, 10)
    while trials := study.ask(timeout=30):
        [trial] = trials
        used = {"x": (trial.params["x"] + 0.3 + trial.id / 1e3) % 1} if trial.replicate else {}
        study.tell(trial, evaluate(trial.params | used), params=used)
    assert study.status().completed == 60
