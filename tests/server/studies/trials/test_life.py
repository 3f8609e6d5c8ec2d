"""What holds of the table of transitions as a whole."""

from paretod_server.storage.rows import TrialRow, TrialState
from paretod_server.studies import life
from paretod_server.studies.life import Disposition, Event

TRIALS = [
    TrialRow(1, 1, 1, 0, 0, b"", state) for state in TrialState if state != TrialState.PLANNED
]


def test_no_answer_is_lost_and_an_open_trial_takes_any():
    for trial in TRIALS:
        for event in (Event.VALUES, Event.FAILURE):
            kept = [Disposition.ACCEPTED, *[Disposition.RECORDED] * (trial.state not in life.OPEN)]
            assert life.disposition(event, trial) in kept


def test_no_event_of_a_lease_touches_a_trial_that_has_a_result():
    of_leases = Event.HAND_OUT, Event.RENEW, Event.HAND_BACK, Event.ABANDON, Event.TURN_AWAY
    for trial in (trial for trial in TRIALS if trial.state not in life.OPEN):
        assert not any(life.applies(event, trial) for event in (*of_leases, Event.STOP))
