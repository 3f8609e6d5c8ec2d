"""What a server recommends under a context or a drift, and what it warns of, against the truth."""

import random

import pytest

import paretod
from tests.studies import plane, work

pytestmark = pytest.mark.parametrize("store", ["sqlite"])
ROOM = {"context": {"ambient": {"low": 15, "high": 35}}}


def truth(params, ambient=25):
    """The best y follows the room."""
    off = (params["y"] - (ambient - 10) / 30) ** 2
    return {"f": params["x"] + off + ambient / 50, "g": 1 - params["x"] + off}


def read(params, ambient, dice, noise=0.01):
    return {name: dice.gauss(value, noise) for name, value in truth(params, ambient).items()}


def scattered(count, seed=0):
    dice = random.Random(seed)
    return [{"x": dice.random(), "y": dice.random()} for _ in range(count)]


def covered(front, ambient):
    held = [
        design.intervals[name][0] <= value <= design.intervals[name][1]
        for design in front
        for name, value in truth(design.params, ambient).items()
    ]
    return sum(held) / len(held)


def typical_y(front):
    return sorted(design.params["y"] for design in front)[len(front) // 2]


def created(client, **more):
    return client.create_study(plane(algorithm="auto", **more))


def test_the_front_choices_and_predictions_are_for_any_context(client):
    study, dice = created(client, noisy=True, record=["twice"], **ROOM), random.Random(0)
    for params in scattered(80):
        ambient = dice.uniform(15, 35)
        study.add(
            params,
            read(params, ambient, dice) | {"twice": 2 * ambient},
            context={"ambient": ambient},
        )
    for ambient in (15, 35):
        front = study.front(context=(context := {"ambient": ambient}))
        assert typical_y(front) == pytest.approx((ambient - 10) / 30, abs=0.1)
        assert covered(front, ambient) >= 0.9
        assert all(design.modelled for design in front)
        assert front[0].values["twice"] == pytest.approx(2 * ambient, abs=0.5)
        assert {c.id for c in study.choices(context=context)} <= {d.id for d in front}
        expected = study.predict(front[0].params, context=context).mean
        assert expected == pytest.approx(truth(front[0].params, ambient), abs=0.03)
    assert not study.status().warnings


def test_without_noise_a_value_measured_in_that_very_context_stands(client):
    study = created(client, **ROOM)
    for i, params in enumerate(scattered(24)):
        study.add(params, truth(params, 20 + i % 2 * 10), context={"ambient": 20 + i % 2 * 10})
    here = [trial.params for trial in study.trials() if trial.context == {"ambient": 20}]
    front = study.front(context={"ambient": 20})
    assert {design.modelled for design in front} == {False, True}
    for design in front:
        assert design.modelled == (design.params not in here) == bool(design.intervals)
        tolerance = 0.02 if design.modelled else 1e-12
        assert design.values == pytest.approx(truth(design.params, 20), abs=tolerance)
    assert not front.caveat
    assert "no result was measured near ambient = 35" in study.front(context={"ambient": 35}).caveat


@pytest.mark.parametrize("more", [ROOM, {"drift": True}], ids=["context", "drift"])
def test_the_first_few_results_give_a_front_without_failures_or_penalties(client, more):
    study = created(client, constraints={"c": {"max": 1}}, **more)
    context = {"ambient": 20} if "context" in more else None
    assert not study.front()
    study.fail(study.ask(context=context)[0], "it crashed")
    assert not study.front()
    for count, params in enumerate(scattered(8)):
        penalty = {"f": -1, "g": 1e30} if count == 7 else {}
        study.add(params, truth(params) | {"c": 0} | penalty, context=context)
        front = study.front()
        assert front
        assert all(design.values["g"] < 9 for design in front)


@pytest.mark.parametrize("step", [False, True], ids=["steady", "step"])
def test_with_drift_the_front_is_for_now(client, step):
    study, dice = created(client, drift=True), random.Random(1)
    rooms = [(15 if i < 50 else 35) if step else 15 + 20 * i / 79 for i in range(80)]
    study.add_many((p, read(p, room, dice)) for p, room in zip(scattered(80), rooms, strict=True))
    first = study.trials()[0]
    study.correct(first, {"f": first.values["f"] + 0.001})  # which does not make it a new reading
    front = study.front()
    assert typical_y(front) == pytest.approx(25 / 30, abs=0.12)
    assert covered(front, 35) >= 0.9
    assert not front.caveat
    assert study.trials()[0].end_time == first.end_time


@pytest.mark.parametrize("place", [30, 59])
def test_a_wild_reading_is_not_taken_for_a_step(client, place):
    study, dice = created(client, drift=True), random.Random(5)
    rows = [(p, read(p, 25, dice)) for p in scattered(60)]
    rows[place][1]["g"] -= 2
    study.add_many(rows)
    front = study.front()
    assert covered(front, 25) >= 0.9
    assert max(high - low for design in front for low, high in design.intervals.values()) < 0.1
    assert f"in trial {place + 1}" in front.caveat


@pytest.mark.parametrize("context", [False, True])
@pytest.mark.parametrize("drift", [0, 0.2])
def test_repeats_that_move_with_time_are_pointed_out(client, drift, context):
    study, dice = created(client, noisy=True, **(ROOM if context else {})), random.Random(2)
    for i, params in enumerate(scattered(8) * 6):
        ambient = dice.uniform(15, 35) if context else 25
        values = read(params, ambient, dice)
        values["g"] += drift * i / 47
        study.add(params, values, context={"ambient": ambient} if context else None)
    for said in (study.status().note, study.front().caveat, study.choices().caveat):
        assert ("g has risen by about 0." in said and "drift = true" in said) == bool(drift)
        assert "f has" not in said


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("offset", [0, -0.15])
def test_a_front_of_imports_that_our_results_contradict_says_so(client, offset, noise):
    study, dice = created(client, noisy=bool(noise), budget=10), random.Random(3)
    for params in scattered(20) * (3 if noise else 1):
        values = read(params, 25, dice, noise)
        study.add(params, values | {"g": values["g"] + offset})
    assert not study.front().caveat
    work(study, function=lambda params: read(params, 25, dice, noise))
    for said in (study.status().note, study.front().caveat):
        assert ("which this study's own contradict in 'g'." in said) == bool(offset)


def test_one_result_of_our_own_can_contradict_many_imports(client):
    study = created(client)
    study.add_many((params, truth(params)) for params in scattered(100))
    front = study.front()
    assert not front.caveat
    study.add(front[0].params)
    work(study, 1, function=lambda params: truth(params, ambient=35))
    assert "contradict" in study.front().caveat


def test_a_spike_in_a_recorded_output_keeps_no_design_off_the_front(client):
    fronts = []
    for spike in (0, 50):
        study, dice = created(client, drift=True, record=["r"]), random.Random(6)
        rows = [*scattered(30), {"x": 0, "y": 0.5}]
        results = [read(p, 25, dice) | {"r": dice.gauss(p["x"], 0.01)} for p in rows]
        results[-1]["r"] += spike
        study.add_many(zip(rows, results, strict=True))
        fronts.append([design.id for design in study.front()])
    assert fronts[0] == fronts[1]
    assert 31 in fronts[1]


def test_status_says_how_useful_each_source_is(client):
    study, rows = created(client, budget=10), scattered(40)
    study.add_many(((p, {n: 5 - 3 * v for n, v in truth(p).items()}) for p in rows), source="like")
    dice = random.Random(4)
    study.add_many(((p, {"f": dice.random(), "g": dice.random()}) for p in rows), source="dice")
    study.add_many((({"x": p["x"]}, {"g": 1 - p["x"]}) for p in rows), source="in part")
    study.add(rows[0], truth(rows[0]), source="lone")
    assert {s.usefulness for s in study.status().sources.values()} == {None}
    work(study, function=truth)
    found = study.status().sources
    assert found["like"].usefulness > 0.5 > 0.1 > found["dice"].usefulness
    assert (found["like"].note, found["like"].results) == ("helps with 'f', 'g'", 40)
    assert "'g'" in found["in part"].note and "'f'" not in found["in part"].note
    assert found["lone"].usefulness is None


def test_a_local_search_is_refused_where_results_change(client):
    study = created(client, drift=True, budget=3)
    work(study, function=truth)
    with pytest.raises(paretod.WrongState, match="context or drift"):
        study.refine(5)
