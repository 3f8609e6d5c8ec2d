import math
import struct

import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.studies import evaluate, plane, work

GOOD = {"f": 1.0, "g": 2.0}


@pytest.fixture
def study(client):
    return client.create_study(plane())


def test_the_same_tell_counts_once_and_a_different_one_is_refused(study):
    [trial] = study.ask()
    assert study.tell(trial, GOOD).disposition == "accepted"
    assert (
        study.tell(trial, GOOD).disposition == study.tell(trial.id, GOOD).disposition == "repeated"
    )
    for named in (trial, trial.id):
        with pytest.raises(paretod.Conflict, match="different result"):
            study.tell(named, {"f": 1.0, "g": 3.0})
        with pytest.raises(paretod.Conflict):
            study.fail(named, "second thoughts")
    assert [(design.values, design.samples) for design in study.front()] == [(GOOD, 1)]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"f": 1}, "values: missing 'g'"),
        ({}, "missing 'f', 'g'"),
        ({"f": 1, "G": 2}, "values.G: no such objective or constraint; did you mean 'g'"),
        ({"f": 1, "g": None}, "values.g: needs a number, got None"),
        ({"f": 1, "g": "2"}, "values.g: needs a number"),
        ({"f": 1, "g": 2**53 + 1}, "holds exactly"),
        ([1, 2], r"values\[0\]: needs a table"),
    ],
)
def test_a_bad_result_is_refused_and_the_trial_stays_open(study, values, message):
    [trial] = study.ask()
    with pytest.raises(paretod.InvalidInput, match=message):
        study.tell(trial, values)
    assert study.trials()[0].state == "running"
    assert study.tell(trial, GOOD).disposition == "accepted"


def test_a_batch_with_a_bad_result_stores_none(study):
    first, second = study.ask(2)
    with pytest.raises(paretod.InvalidInput, match=r"results\[1\].values"):
        study.tell_many([(first, GOOD), (second, {"f": 1})])
    assert study.status().completed == 0
    receipts = study.tell_many([(second, GOOD), (first, GOOD), (second, GOOD)])
    assert [receipt.disposition for receipt in receipts] == ["accepted", "accepted", "repeated"]


def test_only_a_trial_that_was_handed_out_can_be_told(study):
    study.ask()
    with pytest.raises(paretod.NotFound, match="no trial 2"):
        study.tell(2, GOOD)
    with pytest.raises(paretod.WrongState, match="never handed out"):
        study.tell(study.add({"x": 0, "y": 0}).trial_id, GOOD)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_fails_the_trial_and_is_kept(study, bad):
    [trial] = study.ask()
    assert study.tell(trial, {"f": 0.5, "g": bad}).state == "failed"
    assert study.tell(trial, {"f": 0.5, "g": bad}).disposition == "repeated"
    [kept] = study.trials()
    assert (kept.reason, repr(kept.values)) == (f"g is {bad}", repr({"f": 0.5, "g": bad}))
    assert study.front() == []


def test_a_failure_keeps_its_reason_however_odd(study):
    [trial] = study.ask()
    study.fail(trial, "mesh\0\udcff" + "x" * 100_000, values={"f": 3})
    [kept] = study.trials("failed")
    assert (kept.reason[:4], len(kept.reason), kept.values) == ("mesh", 2000, {"f": 3})


def test_the_parameters_really_used_are_kept_beside_those_asked_for(study):
    [trial] = study.ask()
    study.tell(trial, GOOD, params={"x": 0.3})
    assert study.tell(trial, GOOD, params={"x": 0.3}).disposition == "repeated"
    [kept] = study.trials()
    assert kept.asked_params == trial.params
    assert kept.params == study.front()[0].params == trial.params | {"x": 0.3}


def test_a_withdrawn_result_leaves_the_front_but_not_the_record(study):
    work(study, 5)
    before = study.front()
    [trial] = study.ask()
    study.tell(trial, {"f": -9, "g": -9})
    assert len(study.front()) == 1
    study.withdraw(trial, "the sensor was unplugged")
    assert study.tell(trial, {"f": -9, "g": -9}).disposition == "repeated"
    assert study.front() == before
    [kept] = study.trials("withdrawn")
    assert (kept.values, kept.reason) == ({"f": -9, "g": -9}, "the sensor was unplugged")
    restored = study.add(kept.params, kept.values)
    assert len(study.front()) == 1
    study.withdraw(restored.trial_id)
    assert study.add(kept.params, kept.values).state == "withdrawn"


def test_added_rows_are_reported_one_by_one(study):
    inside, outside = {"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5}
    rows = [
        (inside, GOOD),
        (outside, {"f": 0, "g": 0}),
        (inside, GOOD),
        (inside, {"f": math.nan, "g": 0}),
    ]
    assert [(r.disposition, r.state, r.outside) for r in study.add_many(rows)] == [
        ("accepted", "completed", False),
        ("accepted", "completed", True),
        ("repeated", "completed", False),
        ("accepted", "failed", False),
    ]
    assert {receipt.disposition for receipt in study.add_many(rows)} == {"repeated"}
    assert [design.params for design in study.front()] == [inside]
    with pytest.raises(paretod.InvalidInput, match=r"trials\[1\].params: missing 'y'"):
        study.add_many([({"x": 0, "y": 0}, GOOD), ({"x": 0}, GOOD)])
    with pytest.raises(paretod.InvalidInput, match=r"x = 1\.5 is off its range"):
        study.add(outside)
    assert len(study.trials()) == 3


def test_a_design_to_try_goes_first_and_a_repeat_is_a_replicate(study):
    [first] = work(study, 1)
    study.add(first.params)
    [again] = study.ask()
    assert (again.params, again.design_id, again.replicate) == (first.params, first.design_id, 1)
    assert again.seed != first.seed
    study.tell(again, {name: value + 1 for name, value in evaluate(first.params).items()})
    [design] = study.front()
    assert (design.samples, design.values["f"]) == (2, pytest.approx(first.params["x"] + 0.5))


def test_numbers_keep_every_bit(client):
    big = 2**53 + 1
    parameters = {
        "x": {"low": 1e-300, "high": 1},
        "n": {"type": "int", "low": 0, "high": 2**53},
        "c": {"choices": [big, 0.1 + 0.2, True, "1"]},
    }
    study = client.create_study(plane(parameters=parameters, seed=big))
    params = {"x": 0.1 + 0.2, "n": 2**53 - 1, "c": big}
    study.add(params, values := {"f": 1e-300, "g": -0.0})
    for kept in (study.trials()[0], study.front()[0]):
        assert repr(kept.params) == repr(params)
        assert struct.pack("2d", *kept.values.values()) == struct.pack("2d", *values.values())
    assert study.status().seed == big
    assert {repr(trial.params["c"]) for trial in study.ask(20)} == {
        str(big),
        str(0.1 + 0.2),
        "True",
        "'1'",
    }


def test_a_batch_with_formulas_may_hold_both_parts_of_one_result(client, stub):
    study = client.create_study(plane(derived={"r": "f / g"}, objectives={"r": "minimize"}))
    parted, broken = (trial.id for trial in study.ask(2))
    results = [
        pb.Result(trial_id=parted, values={"f": 1}, partial=True),
        pb.Result(trial_id=broken, values={"f": 1, "g": 0}),
        pb.Result(trial_id=parted, values={"g": 2}),
    ]
    stub.Tell(pb.TellRequest(study=study.name, results=results))
    assert [trial.state for trial in study.trials()] == ["completed", "failed"]
    assert [design.values["r"] for design in study.front()] == [0.5]
