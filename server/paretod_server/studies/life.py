"""The life of a trial: what each event does to it in each state."""

from enum import IntEnum, auto

from paretod_server.errors import WrongState
from paretod_server.storage.rows import STATE_WORDS, TrialRow, TrialState


class Event(IntEnum):
    HAND_OUT = auto()
    RENEW = auto()  # a heartbeat
    HAND_BACK = auto()  # its lease is released, or lapses
    ABANDON = auto()  # it is given up, though its silent worker may yet bring a result
    TURN_AWAY = auto()  # it is no longer wanted, and no worker has it
    STOP = auto()  # its reports show it to be hopeless
    VALUES = auto()  # those of an evaluation that has not answered before
    FAILURE = auto()  # likewise
    PART = auto()  # more of the result that stands
    REPEAT = auto()  # an answer comes again
    RECORDED_AGAIN = auto()  # likewise, from a lease whose answers were only recorded
    UNTRUSTED = auto()  # an answer from a stopped run, or an added one that contradicts the trial's
    CORRECT = auto()
    AMEND = auto()  # a new definition makes something else of its values
    RETRY = auto()
    WITHDRAW = auto()


class Disposition(IntEnum):
    ACCEPTED = 1  # the answer stands, and makes the trial completed, partial or failed
    REPEATED = 2  # nothing changes
    RECORDED = 3  # the answer is kept, and the trial stays as it is


_E, _S, _D = Event, TrialState, Disposition
OPEN = (_S.ADDED, _S.RETURNED, _S.RUNNING, _S.ABANDONED)  # it has no result, and may get one
_ANSWERED = (_S.COMPLETED, _S.PARTIAL, _S.FAILED)
_ENDED = (_S.WITHDRAWN, _S.STOPPED_EARLY)
_ANY = (*OPEN, *_ANSWERED, *_ENDED)  # but planned, since users cannot name such a trial

# An event, the states in which it applies, and the next state or what becomes of its answer. In
# any other state it is refused as below, or else passed over.
_TRANSITIONS: list[tuple[Event, tuple[TrialState, ...], TrialState | Disposition]] = [
    (_E.HAND_OUT, (_S.PLANNED, _S.ADDED, _S.RETURNED), _S.RUNNING),
    # A lease that has lapsed holds until its trial goes to someone else.
    (_E.RENEW, (_S.RUNNING, _S.RETURNED), _S.RUNNING),
    (_E.HAND_BACK, (_S.RUNNING, _S.RETURNED), _S.RETURNED),
    (_E.ABANDON, (_S.RUNNING, _S.RETURNED), _S.ABANDONED),
    (_E.TURN_AWAY, (_S.ADDED, _S.RETURNED), _S.WITHDRAWN),
    (_E.STOP, (_S.RUNNING, _S.RETURNED, _S.ABANDONED), _S.STOPPED_EARLY),
    # Of two answers the first stands, except that a success replaces a failure.
    (_E.VALUES, (*OPEN, _S.FAILED), _D.ACCEPTED),
    (_E.VALUES, (_S.COMPLETED, _S.PARTIAL, *_ENDED), _D.RECORDED),
    (_E.FAILURE, OPEN, _D.ACCEPTED),
    (_E.FAILURE, (*_ANSWERED, *_ENDED), _D.RECORDED),
    (_E.PART, (_S.COMPLETED, _S.PARTIAL), _D.ACCEPTED),
    (_E.REPEAT, _ANY, _D.REPEATED),
    (_E.RECORDED_AGAIN, _ANY, _D.REPEATED),
    (_E.UNTRUSTED, _ANY, _D.RECORDED),
    # A correction makes a withdrawn trial count again, and gives a stopped one real values.
    (_E.CORRECT, (*_ANSWERED, *_ENDED), _D.ACCEPTED),
    (_E.AMEND, _ANSWERED, _D.ACCEPTED),
    (_E.RETRY, (_S.FAILED, _S.PARTIAL, _S.STOPPED_EARLY, _S.ABANDONED), _S.RETURNED),
    (_E.WITHDRAW, (*OPEN, *_ANSWERED, _S.STOPPED_EARLY), _S.WITHDRAWN),
]
_REFUSALS = {
    _E.CORRECT: "has no result to correct; tell it one",
    _E.RETRY: (
        "is {state}, and only a failed, partial, stopped or abandoned one can be retried; "
        "to evaluate its design again, add it"
    ),
}
_EFFECTS: dict[tuple[Event, int], TrialState | Disposition] = {
    (event, state): effect for event, states, effect in _TRANSITIONS for state in states
}


def applies(event: Event, trial: TrialRow) -> bool:
    return (event, trial.state) in _EFFECTS


def disposition(event: Event, trial: TrialRow) -> Disposition:
    """Of the answer that comes with an event which applies."""
    effect = _EFFECTS[event, trial.state]
    return effect if isinstance(effect, Disposition) else Disposition.ACCEPTED


def next_state(event: Event, trial: TrialRow, by_values: TrialState | None) -> TrialState:
    """After an event which applies. `by_values` is the state that an accepted answer gives."""
    effect = _EFFECTS[event, trial.state]
    state = by_values if effect is Disposition.ACCEPTED else effect
    assert isinstance(state, TrialState)
    return state


def refusal(event: Event, trial: TrialRow, where: str) -> WrongState:
    why = _REFUSALS[event].format(state=STATE_WORDS[trial.state])
    return WrongState(f"{where}: trial {trial.id} {why}")
