"""Standard errors that are told with results, on the bare wire."""

import math

import grpc
import numpy as np
import pytest

from paretod.v1 import paretod_pb2 as pb
from paretod_server.storage.database import Database
from paretod_server.studies.definitions.entries import Derived, Recorded
from tests.server.contract.planned import PlannedStudy, defined
from tests.studies import evaluate, plane, work

BOTH = {"f": 1.0, "g": 2.0}
HERE = {"x": pb.Value(real=0.5), "y": pb.Value(real=0.5)}


class Wire:
    def __init__(self, client, stub, **changes):
        self.content, self._stub = plane(**changes), stub
        self.study = client.create_study(self.content)

    def call(self, method, **fields):
        request = getattr(pb, f"{method}Request")(study=self.study.name, **fields)
        return getattr(self._stub, method)(request)

    def ask(self):
        return self.call("Ask").trials[0]

    def tell(self, trial, method="Tell", **fields):
        result = pb.Result(trial_id=trial.id, lease=trial.lease, **fields)
        return self.call(method, results=[result]).receipts[0].disposition

    def correct(self, trial, **fields):
        return self.tell(trial, "Correct", **fields)

    def stored(self, trial):
        return self.call("ListTrials", ids=[trial.id]).trials[0]

    @property
    def noisy(self):
        return self.call("GetStudy").study.noisy


@pytest.fixture
def wire(client, stub):
    return lambda **changes: Wire(client, stub, **changes)


def test_a_repeat_with_other_errors_is_a_different_result(wire):
    study = wire()
    trial, bare = study.ask(), study.ask()
    told = [study.tell(trial, values=BOTH, errors={"f": 0.1 + 0.2}) for _ in range(2)]
    assert told == [pb.DISPOSITION_ACCEPTED, pb.DISPOSITION_REPEATED]
    study.tell(bare, values=BOTH)
    for which, errors in ((trial, {"f": 0.3}), (trial, {}), (bare, {"g": 0})):
        with pytest.raises(grpc.RpcError, match=r"different result.*±"):
            study.tell(which, values=BOTH, errors=errors)
    assert study.stored(trial).errors == {"f": 0.1 + 0.2}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        *(
            ({"values": BOTH, "errors": {"f": bad}}, "errors.f: needs a standard error")
            for bad in (-1e-9, math.nan, math.inf)
        ),
        ({"values": BOTH, "errors": {"ff": 1}}, "errors.ff: no such objective"),
        ({"values": BOTH, "errors": {"sum": 1}}, "errors.sum: is derived"),
        ({"values": BOTH, "errors": {"heat": 1}}, "errors.heat: has no value"),
        ({"errors": {"f": 1}}, "errors.f: has no value"),
        (
            {"readings": [{"values": BOTH}, {"values": BOTH, "errors": {"heat": 1}}]},
            r"readings\[1\].errors.heat: has no value",
        ),
    ],
)
def test_a_bad_error_is_refused_by_its_field(wire, fields, message):
    study = wire(record=["heat"], derived={"sum": "f + g"})
    trial = study.ask()
    with pytest.raises(grpc.RpcError, match=message):
        study.tell(trial, **fields)
    with pytest.raises(grpc.RpcError, match=message):
        study.call("AddTrials", trials=[pb.NewTrial(params=HERE, **fields)])
    assert study.stored(trial).state == pb.TRIAL_STATE_RUNNING and not study.noisy


def test_each_part_brings_its_own_errors(wire):
    study = wire()
    trial = study.ask()
    for _ in range(2):
        study.tell(trial, values={"f": 1}, errors={"f": 0.1}, partial=True)
        study.tell(trial, values={"g": 2}, errors={"g": 0.2})
    stored = study.stored(trial)
    assert (stored.state, stored.errors) == (pb.TRIAL_STATE_COMPLETED, {"f": 0.1, "g": 0.2})


def test_a_correction_drops_the_error_only_of_a_value_that_it_changes(wire):
    study = wire()
    study.tell(trial := study.ask(), values=BOTH, errors={"f": 0.1})
    study.correct(trial, errors={"g": 0.2})
    assert study.stored(trial).errors == {"f": 0.1, "g": 0.2}
    assert study.correct(trial, values=BOTH) == pb.DISPOSITION_REPEATED
    study.correct(trial, values={"f": 5, "g": 2})
    stored = study.stored(trial)
    assert (stored.values, stored.errors) == ({"f": 5, "g": 2}, {"g": 0.2})
    assert [other.errors for other in stored.other_results] == [{"f": 0.1}, {"f": 0.1, "g": 0.2}]


def test_a_failure_keeps_no_errors(wire):
    study = wire()
    trial, fields = study.ask(), {"values": BOTH | {"f": math.nan}, "errors": {"g": 1}}
    assert [study.tell(trial, **fields) for _ in range(2)][1] == pb.DISPOSITION_REPEATED
    with pytest.raises(grpc.RpcError, match=r"errors\.g: has no value"):
        study.correct(trial, errors={"g": 1})
    assert not study.stored(trial).errors and not study.noisy


def test_readings_go_out_and_come_in_again_with_their_errors(wire):
    study, copy = wire(), wire()
    readings = [pb.Reading(values=BOTH, errors={"f": 0.5}), pb.Reading(values=BOTH)]
    study.tell(trial := study.ask(), readings=readings, errors={"f": 0.1})
    study.correct(trial, errors={"g": 0.2})
    out = study.stored(trial)
    assert [r.errors for r in out.readings] == [{"f": 0.5, "g": 0.2}, {"f": 0.1, "g": 0.2}]
    new = pb.NewTrial(params=out.params, readings=out.readings, errors=out.errors, occurrence=1)
    for _ in range(2):
        copy.call("AddTrials", trials=[new])
    assert [each.readings for each in copy.call("ListTrials").trials] == [out.readings]


def test_two_added_results_of_one_design_are_samples_if_they_have_errors(wire):
    added = [pb.NewTrial(params=HERE, values=BOTH | {"f": f}, errors={"f": 1}) for f in (1, 2)]
    receipts = wire().call("AddTrials", trials=added).receipts
    assert [receipt.disposition for receipt in receipts] == [pb.DISPOSITION_ACCEPTED] * 2


def test_an_error_makes_the_study_noisy_and_disturbs_no_worker(wire, client):
    study = wire(algorithm="nsga2", budget=40)
    work(study.study, 5)
    [held], out, trial = study.study.ask(), study.ask(), study.ask()
    assert study.study.front()
    study.tell(trial, values=BOTH, errors={"f": 0.1})
    assert study.noisy and study.study.status().note.count("noisy") == 1
    assert not study.study.front()  # no design has been repeated yet
    assert not study.call("Heartbeat", leases=[out.lease]).lost
    study.tell(out, values=BOTH, errors={"f": 0.1})
    study.study.tell(held, evaluate(held.params))
    for content in (study.content, study.content | {"noisy": True}):
        assert client.create_study(content).status().revision == 2
    assert any(each.replicate for each in work(study.study))
    study.study.amend(study.content | {"record": ["heat"]})
    assert study.noisy


def test_only_an_error_above_zero_on_what_is_judged_implies_noise(wire):
    study = wire(record=["heat"])
    study.tell(study.ask(), values=BOTH | {"heat": 3}, errors={"f": 0, "heat": 1})
    assert not study.noisy
    study.study.amend(
        study.content | {"derived": {"hot": "2 * heat"}, "constraints": {"hot": {"max": 9}}}
    )
    assert study.noisy


@pytest.fixture
def planned(new_database):
    (database := Database(new_database())).prepare()
    yield lambda definition: PlannedStudy(database, "study", definition, 10)
    database.close()


def errors_by_name(planned_study):
    with planned_study.opened() as study:
        outputs = study.revision.outputs
        found = outputs.readings(study.transaction.all_results(study.row.id))
    return dict(zip(outputs.names, found.errors.T, strict=True))


def test_a_derived_value_has_the_error_that_its_slopes_give(planned):
    formulas = {"f0": "a / b", "f1": "x0 * a - a", "edge": "sqrt(b - 4)", "jump": "a >= 3"}
    derived = tuple(Derived(*each) for each in (formulas | {"exact": "2 * x0"}).items())
    study = planned(defined(1, derived=derived, record=(Recorded("heat"),)))
    for errors in ({"a": 0.3, "b": 0.2}, {}, {"b": 0.2}):
        study.add(np.array([[0.25]]), np.array([[3.0, 4.0]]), errors=errors)
    found, nan = errors_by_name(study), np.nan
    np.testing.assert_array_equal(found["a"], [0.3, nan, nan])
    by_b = 3 * 0.2 / 4**2
    np.testing.assert_allclose(found["f0"], [math.hypot(0.3 / 4, by_b), nan, by_b], rtol=1e-6)
    np.testing.assert_allclose(found["f1"], [0.75 * 0.3, nan, nan])
    assert (found["edge"][0], found["jump"][0]) == pytest.approx((math.sqrt(0.2), 1))
    assert found["exact"] == pytest.approx([0, np.nan, 0], nan_ok=True)
    assert np.isnan(found["heat"]).all()


def test_a_forecast_has_errors_and_implies_no_noise(planned):
    study = planned(defined(early_stopping=True, algorithm="lhs"))
    study.stop(int(study.ask()[0][0]), np.array([1.0, 2.0]), {"f0": 0.5})
    study.amend(defined(early_stopping=True, algorithm="ehvi"))
    assert errors_by_name(study)["f0"].tolist() == [0.5]
    assert not study.state.definition.task.noisy
