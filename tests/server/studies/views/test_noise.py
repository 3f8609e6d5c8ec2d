import math
import random
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.studies import evaluate, plane

# What these check does not depend on the store.
pytestmark = pytest.mark.parametrize("store", ["sqlite"])

RACING = {"name": "racing", "population": 5}


def sample(trial):
    dice = random.Random(trial.seed)
    return {name: value + dice.gauss(0, 0.2) for name, value in evaluate(trial.params).items()}


def measure(study, trials=None):
    done = []
    while (trials is None or len(done) < trials) and (asked := study.ask(timeout=120)):
        study.tell(asked[0], sample(asked[0]))
        done += asked
    return done


def test_a_repeat_is_a_new_trial_of_the_same_design_and_a_round_has_many_workers(client):
    study = client.create_study(plane(algorithm=RACING, budget=300))
    first = study.ask(10)
    with pytest.raises(TimeoutError):
        study.ask(timeout=0.5)
    for _ in range(2):
        study.tell_many([(trial, sample(trial)) for trial in first])
    second = [study.ask()[0] for _ in first]
    assert [(t.design_id, t.params, t.replicate) for t in second] == [
        (t.design_id, t.params, 1) for t in first
    ]
    assert len({trial.seed for trial in first + second}) == 20
    assert study.status().figures == {"selected": 0, "discarded": 0, "racing": 10}
    study.tell_many([(trial, sample(trial)) for trial in second])
    with ThreadPoolExecutor(6) as pool:
        assert sum(map(len, pool.map(measure, [study] * 6))) == 280
    assert sum(study.status().figures.values()) == 10
    for design in study.front():
        assert design.samples == sum(trial.design_id == design.id for trial in study.trials())
        assert all(
            low < design.values[name] < high for name, (low, high) in design.intervals.items()
        )


def test_lost_failed_and_withdrawn_samples_do_not_stall_a_race(client, stub):
    study = client.create_study(plane(algorithm=RACING, budget=100, max_lapses=1))
    first = measure(study, 10)
    stub.Ask(pb.AskRequest(study=study.name, lease_seconds=0.1))
    failed, withdrawn = study.ask(2)
    study.fail(failed, "drop-out")
    study.withdraw(withdrawn)
    study.withdraw(first[2])
    assert len(measure(study)) == 87
    assert study.front()


@pytest.mark.slow
def test_a_restart_in_mid_race_changes_nothing(client, own_server):
    definition = plane(algorithm=RACING, budget=150)
    with paretod.connect(own_server.address) as other:
        study, broken = other.create_study(definition), []
        for trials in (25, 47, 70):
            broken += measure(study, trials)
            own_server.restart()
        broken += measure(study)
        unbroken = measure(same := client.create_study(definition))
        assert [(t.params, t.seed) for t in broken] == [(t.params, t.seed) for t in unbroken]
        assert study.front() == same.front()


def test_a_rig_that_never_hits_its_setting_can_still_repeat_a_design(client):
    study, dice = client.create_study(plane(algorithm=RACING, budget=120)), random.Random(0)
    while trials := study.ask():
        study.tell(
            trials[0],
            sample(trials[0]),
            params={"x": trials[0].params["x"] * dice.uniform(0.999, 1)},
        )
    assert max(design.samples for design in study.front()) > 3


def test_several_readings_are_several_samples_of_one_visit(client):
    study = client.create_study(plane(noisy=True))
    one, other = study.ask(2)
    readings = [{"f": 1, "g": 5}, {"f": math.nan, "g": 0}, {"f": 3, "g": 5}]
    with pytest.raises(paretod.InvalidInput, match=r"readings\[1\]: missing 'g'"):
        study.tell(one, [readings[0], {"f": 1}])
    assert [study.tell(one, readings).disposition for _ in range(2)] == ["accepted", "repeated"]
    assert study.tell(other, [readings[1]] * 2).state == "failed"
    assert study.front() == []
    [design], kept = study.front().unconfirmed, study.trials()[0]
    assert (design.samples, design.values, kept.values) == (2, {"f": 2, "g": 5}, {"f": 2, "g": 5})
    assert repr(kept.readings) == repr([{n: float(v) for n, v in r.items()} for r in readings])


def test_a_single_draw_is_shown_apart_and_never_recommended(client):
    study = client.create_study(plane(noisy=True, objectives={"f": "minimize"}))
    study.add({"x": 0, "y": 0}, {"f": -1})
    assert (study.front(), len(study.front().unconfirmed)) == ([], 1)
    study.add_many([({"x": 1, "y": 1}, {"f": f}) for f in (0.49, 0.5, 0.5)])
    front = study.front()
    assert ([d.samples for d in front], [d.values for d in front.unconfirmed]) == ([3], [{"f": -1}])


def test_a_level_is_cautious_for_either_goal(client):
    objectives = {
        "f": {"goal": "minimize", "estimator": "cvar", "level": 0.8},
        "g": {"goal": "maximize", "estimator": "quantile", "level": 0.9},
    }
    study = client.create_study(plane(noisy=True, objectives=objectives, algorithm="auto"))
    study.add_many([({"x": 0, "y": 0}, {"f": i, "g": i}) for i in range(1, 11)])
    assert study.front()[0].values == pytest.approx({"f": 9.5, "g": 1.9})
    assert study.status().algorithm == "racing"


def test_auto_takes_noise_at_any_budget(client):
    studies = [
        client.create_study(plane(noisy=True, algorithm="auto", budget=b)) for b in (150, 10_000)
    ]
    assert [study.status().algorithm for study in studies] == ["auto", "auto"]
    assert len(measure(client.create_study(plane(noisy=True, algorithm="auto", budget=40)))) == 40


@pytest.mark.parametrize(
    ("objective", "message"),
    [
        ({"estimator": "cvar"}, "objectives.f.level: .* got none"),
        ({"estimator": "quantile", "level": 90}, "objectives.f.level: .* got 90"),
        ({"level": 0.9}, "needs estimator"),
        ({"estimator": "medain"}, "did you mean 'median'"),
        ({"estimator": "median"}, "add noisy = true"),
    ],
)
def test_a_bad_estimator_is_refused(client, objective, message):
    with pytest.raises(paretod.InvalidInput, match=message):
        client.create_study(plane(objectives={"f": {"goal": "minimize"} | objective}))


@pytest.mark.parametrize("wild", [-20, 30])
def test_a_wild_reading_displaces_nobody_and_is_named_and_sampled_again(client, wild):
    study, random = client.create_study(plane(noisy=True, algorithm="auto")), Random(0)
    rows = [
        ({"x": i / 10, "y": 0}, {"f": random.gauss(i, 0.1), "g": random.gauss(12 - i, 0.1)})
        for i in [*range(9), *range(9)]
    ]
    rows[13][1]["g"] = wild
    study.add_many(rows)
    front = study.front()
    assert [round(design.values["f"]) for design in front] == [0, 1, 2, 3, 5, 6, 7, 8]
    assert list(front.wild_trials) == [14]
    assert f"g = {wild} in trial 14" in front.caveat
    assert all(choice.intervals["g"][0] > 3 for choice in study.choices())

    [trial] = study.ask()
    assert trial.params == {"x": 0.4, "y": 0}
    study.tell(trial, {"f": 4, "g": 8})
    assert study.front()[4].values["g"] == pytest.approx(8, abs=0.2)


def test_a_limit_holds_its_own_estimator_and_the_front_says_what_was_compared(client):
    def front(**estimator):
        objectives = {
            "f": {"goal": "minimize", "estimator": "quantile", "level": 0.9},
            "g": "minimize",
        }
        limits = {"f": {"max": 200, **estimator}}
        study = client.create_study(plane(noisy=True, objectives=objectives, constraints=limits))
        for x, top in ((0, 205), (1, 150)):
            study.add_many([({"x": x, "y": 0}, {"f": top - i, "g": x}) for i in range(41)])
        return study.front()

    [_, beyond] = front()
    compared = beyond.compared["f"]
    assert (beyond.values["f"], compared.estimator, compared.value) == (201, "mean", 185)
    [safe] = front(estimator="quantile", level=0.9)
    assert (safe.values["f"], safe.compared) == (146, {})


def test_recorded_outputs_have_intervals_too(client):
    study = client.create_study(plane(noisy=True, record=["heat", "rare"]))
    study.add({"x": 0, "y": 0}, {"f": 1, "g": 1, "heat": 20, "rare": 1})
    study.add({"x": 0, "y": 0}, {"f": 2, "g": 2, "heat": 22})
    [design] = study.front()
    assert design.intervals["heat"][0] < 20 < 22 < design.intervals["heat"][1]
    assert (design.values["rare"], "rare" in design.intervals) == (1, False)


def test_an_objective_that_is_a_formula_of_parameters_needs_no_error(client):
    study = client.create_study(plane(derived={"f": "x + y"}))
    study.add({"x": 0.5, "y": 0.25}, {"g": 1}, errors={"g": 0.1})
    [design] = study.front()
    assert design.intervals["f"] == pytest.approx((0.75, 0.75))
    assert design.intervals["g"] == pytest.approx((0.8, 1.2), abs=0.01)
