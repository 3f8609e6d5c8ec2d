"""A result in parts meets lost replies, second workers and second thoughts."""

import pytest

import paretod
from tests.studies import plane


@pytest.fixture
def study(client):
    return client.create_study(plane())


def two_leases(study):
    """Of one trial."""
    [first] = study.ask()
    study.release(first)
    [second] = study.ask()
    assert first.id == second.id
    return first, second


def test_a_failure_after_a_part_may_be_sent_again(study):
    [trial] = study.ask()
    study.tell(trial, {"f": 1}, partial=True)
    for disposition in ("accepted", "repeated"):
        assert study.fail(trial, "the rig broke").disposition == disposition
    assert study.trials()[0].values == {"f": 1}


def test_a_late_copy_of_a_part_does_not_undo_a_retry(study):
    [trial] = study.ask()
    study.tell(trial, {"f": 1}, partial=True)
    study.fail(trial, "the rig broke")
    study.retry(trial)
    receipt = study.tell(trial, {"f": 1}, partial=True)
    assert (receipt.disposition, receipt.state) == ("repeated", "queued")


def test_the_parts_of_a_withdrawn_trial_are_joined_and_kept(study):
    [trial] = study.ask()
    study.tell(trial, {"f": 1}, partial=True)
    study.withdraw(trial)
    for disposition in ("recorded", "repeated"):
        assert study.tell(trial, {"g": 2}).disposition == disposition
    assert {"f": 1, "g": 2} in [other.values for other in study.trials()[0].other_results]


def test_a_second_worker_that_disagrees_with_a_part_is_kept_on_record(study):
    first, second = two_leases(study)
    study.tell(first, {"f": 1}, partial=True)
    assert study.tell(second, {"f": 3}, partial=True).disposition == "recorded"
    assert study.tell(second, {"g": 4}).disposition == "recorded"
    assert study.tell(first, {"g": 2}).disposition == "accepted"
    [trial] = study.trials()
    assert trial.values == {"f": 1, "g": 2}
    assert {"f": 3, "g": 4} in [other.values for other in trial.other_results]


def test_the_failure_of_a_second_worker_spares_the_part_of_the_first(study):
    first, second = two_leases(study)
    study.tell(first, {"f": 1}, partial=True)
    receipt = study.fail(second, "no licence")
    assert (receipt.disposition, receipt.state) == ("recorded", "partial")


def test_the_last_part_is_taken_though_an_amendment_wants_another_output(study):
    [trial] = study.ask()
    study.tell(trial, {"f": 1}, partial=True)
    study.amend(plane(name=study.name, constraints={"h": {"max": 1}}))
    receipt = study.tell(trial, {"g": 2})
    assert (receipt.disposition, receipt.state) == ("accepted", "partial")


def test_a_failure_cannot_follow_a_whole_result_that_was_only_recorded(client):
    study = client.create_study(plane())
    [first] = study.ask()
    study.release(first)
    [second] = study.ask()
    study.tell(second, {"f": 1, "g": 1})
    assert study.tell(first, {"f": 2, "g": 2}).disposition == "recorded"
    with pytest.raises(paretod.Conflict, match="under this lease"):
        study.fail(first, "diverged")
