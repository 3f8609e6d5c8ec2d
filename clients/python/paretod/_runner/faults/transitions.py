"""The states of the machine and of each failure that is held back, and what moves them on.

Each table has one entry for every state and event. `triage.py` works out which events have
happened, and carries out the actions.
"""

from collections.abc import Iterable
from enum import Enum, auto
from typing import TypeVar

S = TypeVar("S")
E = TypeVar("E")


class Action(Enum):
    NOTHING = auto()
    HOLD = auto()  # keep the failure back from the server, for now
    TELL = auto()  # it is the design's
    HAND_BACK = auto()  # its trial goes again at no cost
    PAUSE = auto()  # start nothing for a while
    PAUSE_AND_HAND_BACK_ALL = auto()  # of the failures that are held
    TELL_ALL = auto()
    FORGET_RETRIES = auto()


class Machine(Enum):
    """A check is another run of a design that has worked."""

    WORKING = auto()
    SUSPECT = auto()  # only checks start
    DOWN = auto()  # one trial starts at a time, with pauses
    DOWN_UNTIL_CHECKED = auto()  # only checks start, with pauses


class MachineEvent(Enum):
    """An attempt is old if it started before the machine ceased to be WORKING."""

    WORKED = auto()  # a new attempt or a check gave a result, or got past what stopped others
    OLD_WORKED = auto()
    FAILED = auto()  # in a way that may be the design's
    OLD_FAILED = auto()
    TOO_MANY_FAILURES = auto()
    FAULT = auto()  # one that is plainly the machine's, such as a full disk
    REPEATED_FAULT = auto()  # of one design, which may be its cause
    CHECK_FAILED = auto()
    NOTHING_TO_CHECK = auto()  # no design is known to work


class Failure(Enum):
    """Failures are of one kind if they have the same status and the same last words."""

    FAMILIAR = auto()  # of a kind that designs cause; waits for the machine to work after it
    UNEXPLAINED = auto()  # of a new kind, or in a streak; waits likewise
    NEEDS_RERUN = auto()  # unexplained, though the machine has worked; waits for one of its kind
    CONFIRMED = auto()  # the design's; waits only for an outage to end
    SETTLED = auto()  # no longer held


class FailureEvent(Enum):
    MACHINE_WORKED = auto()  # since the failure
    IN_STREAK = auto()
    CHOSEN_FOR_RERUN = auto()  # it is the latest of its kind, and no rerun of that is under way
    RERUN_WORKED = auto()  # of a failure of its kind
    RERUN_FAILED = auto()
    ALL_CLEAR = auto()  # the machine is WORKING, and the command has worked on it


def _table(
    *rows: tuple[E, Iterable[S], S | None, Action],
) -> dict[tuple[S, E], tuple[S, Action]]:
    """A row has an event, the states that it applies to, the next state and the action."""
    return {
        (state, event): (after or state, action)
        for event, states, after, action in rows
        for state in states
    }


SAME = None
WORKING, SUSPECT, DOWN, DOWN_UNTIL_CHECKED = Machine
FAMILIAR, UNEXPLAINED, NEEDS_RERUN, CONFIRMED, SETTLED = Failure

MACHINE = _table(
    (MachineEvent.WORKED, Machine, WORKING, Action.NOTHING),
    (MachineEvent.OLD_WORKED, [WORKING, DOWN], WORKING, Action.NOTHING),
    (MachineEvent.OLD_WORKED, [SUSPECT, DOWN_UNTIL_CHECKED], SAME, Action.NOTHING),
    (MachineEvent.FAILED, [WORKING, DOWN], WORKING, Action.HOLD),
    (MachineEvent.FAILED, [SUSPECT], SAME, Action.HOLD),
    (MachineEvent.FAILED, [DOWN_UNTIL_CHECKED], SAME, Action.HAND_BACK),
    (MachineEvent.OLD_FAILED, [WORKING, SUSPECT, DOWN], SAME, Action.HOLD),
    (MachineEvent.OLD_FAILED, [DOWN_UNTIL_CHECKED], SAME, Action.HAND_BACK),
    (MachineEvent.TOO_MANY_FAILURES, [WORKING], SUSPECT, Action.NOTHING),
    (MachineEvent.TOO_MANY_FAILURES, [SUSPECT, DOWN, DOWN_UNTIL_CHECKED], SAME, Action.NOTHING),
    (MachineEvent.FAULT, [WORKING, DOWN], DOWN, Action.PAUSE),
    (MachineEvent.FAULT, [SUSPECT, DOWN_UNTIL_CHECKED], DOWN_UNTIL_CHECKED, Action.PAUSE),
    (MachineEvent.REPEATED_FAULT, Machine, DOWN_UNTIL_CHECKED, Action.PAUSE),
    (MachineEvent.CHECK_FAILED, [WORKING], SAME, Action.NOTHING),
    (MachineEvent.CHECK_FAILED, [SUSPECT], DOWN_UNTIL_CHECKED, Action.PAUSE_AND_HAND_BACK_ALL),
    (MachineEvent.CHECK_FAILED, [DOWN, DOWN_UNTIL_CHECKED], SAME, Action.PAUSE_AND_HAND_BACK_ALL),
    (MachineEvent.NOTHING_TO_CHECK, [WORKING, SUSPECT], WORKING, Action.TELL_ALL),
    (MachineEvent.NOTHING_TO_CHECK, [DOWN, DOWN_UNTIL_CHECKED], DOWN, Action.FORGET_RETRIES),
)

FAILURE = _table(
    (FailureEvent.MACHINE_WORKED, [FAMILIAR, CONFIRMED], CONFIRMED, Action.HOLD),
    (FailureEvent.MACHINE_WORKED, [UNEXPLAINED, NEEDS_RERUN], NEEDS_RERUN, Action.HOLD),
    (FailureEvent.IN_STREAK, [FAMILIAR, UNEXPLAINED], UNEXPLAINED, Action.HOLD),
    (FailureEvent.IN_STREAK, [NEEDS_RERUN, CONFIRMED], NEEDS_RERUN, Action.HOLD),
    (FailureEvent.CHOSEN_FOR_RERUN, [NEEDS_RERUN], SETTLED, Action.HAND_BACK),
    (FailureEvent.CHOSEN_FOR_RERUN, [FAMILIAR, UNEXPLAINED, CONFIRMED], SAME, Action.HOLD),
    (FailureEvent.RERUN_WORKED, [UNEXPLAINED, NEEDS_RERUN], SETTLED, Action.HAND_BACK),
    (FailureEvent.RERUN_WORKED, [FAMILIAR, CONFIRMED], SAME, Action.HOLD),
    (FailureEvent.RERUN_FAILED, [NEEDS_RERUN], CONFIRMED, Action.HOLD),
    (FailureEvent.RERUN_FAILED, [FAMILIAR, UNEXPLAINED, CONFIRMED], SAME, Action.HOLD),
    (FailureEvent.ALL_CLEAR, [CONFIRMED], SETTLED, Action.TELL),
    (FailureEvent.ALL_CLEAR, [FAMILIAR, UNEXPLAINED, NEEDS_RERUN], SAME, Action.HOLD),
)
