"""Results in parts, recorded outputs, notes, units, corrections and retries."""

import grpc
import pytest

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.studies import plane, work


def test_a_result_in_parts_is_off_the_front_until_it_is_whole(client):
    study = client.create_study(plane(record=["cells"]))
    [trial] = study.ask()
    for disposition in ("accepted", "repeated"):
        receipt = study.tell(trial, {"f": 1}, partial=True, note="first day")
        assert (receipt.disposition, receipt.state, study.front()) == (disposition, "partial", [])
    with pytest.raises(paretod.Conflict, match=r"f = 1\.0, not 2\.0"):
        study.tell(trial, {"f": 2, "g": 2})
    with pytest.raises(paretod.InvalidInput, match="missing 'g'"):
        study.tell(trial, {"cells": 9})
    for disposition in ("accepted", "repeated"):
        assert study.tell(trial.id, {"g": 2}).disposition == disposition
    assert study.tell(trial, {"f": 1}, partial=True).disposition == "repeated"
    study.tell(trial, {"cells": 9}, partial=True)
    assert study.front()[0].values == study.trials()[0].values == {"f": 1, "g": 2, "cells": 9}
    assert study.trials()[0].note == "first day"


def test_a_part_that_is_nan_fails_the_trial_and_keeps_the_rest_on_record(client):
    study = client.create_study(plane())
    [trial] = study.ask()
    study.tell(trial, {"f": 1}, partial=True)
    assert study.tell(trial, {"g": float("nan")}).reason == "g is nan"
    assert study.trials()[0].values["f"] == 1


def test_parts_of_several_readings_join_one_by_one(client):
    study = client.create_study(plane(noisy=True))
    [trial] = study.ask()
    study.tell(trial, [{"f": 1}, {"f": 3}], partial=True)
    with pytest.raises(paretod.InvalidInput, match="has 2, so a further part needs as many"):
        study.tell(trial, {"g": 1})
    study.tell(trial, [{"g": 2}, {"g": 4}])
    assert study.trials()[0].readings == [{"f": 1, "g": 2}, {"f": 3, "g": 4}]


def test_a_recorded_output_may_be_absent_or_nan_and_no_other_name_is_taken(client):
    study = client.create_study(plane(record=["t_max"]))
    first, second = study.ask(2)
    with pytest.raises(paretod.InvalidInput, match="did you mean 't_max'"):
        study.tell(first, {"f": 0, "g": 1, "tmax": 1})
    for disposition in ("accepted", "repeated"):
        receipt = study.tell(first, {"f": 0, "g": 1, "t_max": float("nan")})
        assert (receipt.disposition, receipt.state) == (disposition, "completed")
    study.tell(second, {"f": 1, "g": 0, "t_max": 300})
    assert [design.values.get("t_max") for design in study.front()] == [None, 300]


def test_a_correction_replaces_a_result_and_keeps_the_old_one_on_record(client):
    study = client.create_study(plane())
    trial, failed, out = study.ask(3)
    study.tell(trial, {"f": 1, "g": 610})
    study.fail(failed, "no reading")
    assert study.correct(trial, {"g": 61}).disposition == "accepted"
    assert study.correct(trial, {"g": 61}).disposition == "repeated"
    assert study.tell(trial, {"f": 1, "g": 610}).disposition == "repeated"
    assert [design.values for design in study.front()] == [{"f": 1, "g": 61}]
    assert [other.values["g"] for other in study.trials()[0].other_results] == [610]
    with pytest.raises(paretod.InvalidInput, match="missing 'f'"):
        study.correct(failed, {"g": 0})
    study.correct(failed, {"f": 2, "g": 0}, params={"x": 0.25})
    assert study.front()[1].params["x"] == 0.25
    with pytest.raises(paretod.WrongState, match="no result to correct"):
        study.correct(out, {"f": 0, "g": 0})


def test_a_correction_that_is_sent_again_does_not_undo_a_later_one(client, stub):
    work(study := client.create_study(plane()), 1)
    result = pb.Result(trial_id=1, values={"f": 5})
    stub.Correct(request := pb.CorrectRequest(study=study.name, results=[result], request_id="a"))
    study.correct(1, {"f": 6})
    stub.Correct(request)
    assert study.trials()[0].values["f"] == 6


def test_a_retried_trial_runs_in_a_finished_study_at_no_cost(client):
    study = client.create_study(plane(budget=2))
    failed, fine = study.ask(2)
    study.fail(failed, "no licence")
    study.tell(fine, {"f": 1, "g": 1})
    assert study.ask() == []
    with pytest.raises(paretod.WrongState, match="trial 2 is completed"):
        study.retry(fine)
    assert study.retry(failed).state == "queued"
    [again] = study.ask()
    assert (again.id, again.params) == (failed.id, failed.params)
    assert study.fail(failed, "no licence").state == "running"
    study.tell(again, {"f": 0, "g": 0})
    status = study.status()
    assert (status.spent, status.completed, status.failed) == (2, 2, 0)
    assert study.trials()[0].other_results[0].failure == "no licence"


def test_a_design_added_to_a_finished_study_says_why_it_waits(client, caplog):
    work(study := client.create_study(plane(budget=1)))
    assert "raise it to 2" in study.add({"x": 0.5, "y": 0.5}).reason
    assert "has no room" in caplog.text
    study.update(budget=2)
    assert study.ask()[0].params == {"x": 0.5, "y": 0.5}


def test_a_trial_can_be_released_by_its_id_from_elsewhere(client, server):
    study = client.create_study(plane())
    study.ask(lease_seconds=0)
    with paretod.connect(server.address) as other:
        other.study(study.name).release(1)
    assert study.status().queued == 1


def test_numbers_in_two_units_are_never_compared(client, stub):
    study = client.create_study(plane())
    receipts = [
        stub.Tell(
            pb.TellRequest(
                study=study.name,
                results=[pb.Result(trial_id=trial.id, values={"f": f, "g": 1}, units={"f": unit})],
            )
        ).receipts[0]
        for trial, f, unit in zip(study.ask(2), (525, 1.11), ("ps", "ns"), strict=True)
    ]
    assert "f is in ns here, but in ps in earlier results" in receipts[1].reason
    assert [design.values["f"] for design in study.front()] == [525]


def test_a_lease_for_another_design_of_the_same_trial_is_refused(client, stub):
    """As a worker holds one, after the database has been restored from an earlier backup."""
    study = client.create_study(plane())
    [trial] = study.ask()
    stale = trial.lease.rpartition("-")[0] + "-7"
    result = pb.Result(trial_id=1, lease=stale, values={"f": 0, "g": 0})
    with pytest.raises(grpc.RpcError, match="is for another design"):
        stub.Tell(pb.TellRequest(study=study.name, results=[result]))
    assert stub.Heartbeat(pb.HeartbeatRequest(study=study.name, leases=[stale])).lost == [stale]
