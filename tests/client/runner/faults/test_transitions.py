"""Every state of the machine and of a failure, against every event."""

from itertools import count, product
from pathlib import Path
from types import SimpleNamespace

import pytest

from paretod._runner.faults.known_behaviour import KnownBehaviour
from paretod._runner.faults.outcomes import Fault
from paretod._runner.faults.transitions import (
    FAILURE,
    MACHINE,
    Action,
    Failure,
    FailureEvent,
    Machine,
    MachineEvent,
)
from paretod._runner.faults.triage import Triage
from paretod._runner.reading.files import Outcome

HELD = [state for state in Failure if state is not Failure.SETTLED]
BUSY = Fault("no licence", declared=True)


class Bench:
    """A command that has worked, on a clock that ticks whenever it is read."""

    def __init__(self, folder):
        self.clock, self._ids = count(1).__next__, count(1)
        known = KnownBehaviour(SimpleNamespace(fingerprint="", early_failures=3), folder)
        known.note_success()
        self.triage = Triage(known, self.clock)

    def attempt(self, trial=None):
        return SimpleNamespace(
            trial=SimpleNamespace(id=trial or next(self._ids)),
            started=self.clock(),
            intent=SimpleNamespace(command=["solve"]),
            adopted=False,
            directory=Path(),
            tail=lambda *_: "",
        )

    def fail(self, attempt=None, status=1):
        outcome = Outcome(failure=f"status {status}", status=status)
        return self.triage.failed(attempt or self.attempt(), outcome)

    def work(self, trial=None):
        return self.triage.worked(self.attempt(trial))

    def bring_to(self, machine):
        """With one failure held."""
        self.fail()
        if machine in (Machine.SUSPECT, Machine.DOWN_UNTIL_CHECKED):
            self.triage.stuck()
        if machine in (Machine.DOWN, Machine.DOWN_UNTIL_CHECKED):
            self.triage.faulted(self.attempt(), BUSY, alone=False)
        assert self.triage.machine is machine


def trials(decision):
    return [a.trial.id for a, _ in decision.tell], [a.trial.id for a in decision.again]


def test_every_pair_of_a_state_and_an_event_is_accounted_for():
    assert MACHINE.keys() == set(product(Machine, MachineEvent))
    assert FAILURE.keys() == set(product(HELD, FailureEvent))


@pytest.mark.parametrize(("state", "event"), list(product(Machine, MachineEvent)))
def test_the_machine_behaves_as_its_table_says(tmp_path, state, event):
    triage, old = (bench := Bench(tmp_path)).triage, bench.attempt(8)
    bench.bring_to(state)
    new, resume = bench.attempt(9), triage.outage.resume if triage.outage else 0
    triage._retries[9] = 2
    decision = {
        MachineEvent.WORKED: lambda: triage.worked(new),
        MachineEvent.OLD_WORKED: lambda: triage.worked(old),
        MachineEvent.FAILED: lambda: bench.fail(new),
        MachineEvent.OLD_FAILED: lambda: bench.fail(old),
        MachineEvent.TOO_MANY_FAILURES: triage.stuck,
        MachineEvent.FAULT: lambda: triage.faulted(None, BUSY, alone=True),
        MachineEvent.REPEATED_FAULT: lambda: triage.faulted(new, BUSY, alone=True),
        MachineEvent.CHECK_FAILED: lambda: triage.checked(new, "it crashed"),
        MachineEvent.NOTHING_TO_CHECK: triage.nothing_to_check,
    }[event]()

    (after, action), (told, again) = MACHINE[state, event], trials(decision)
    assert (triage.machine, triage.outage is None) == (after, after is Machine.WORKING)
    paused = bool(triage.outage) and triage.outage.resume > resume
    assert paused == (action in (Action.PAUSE, Action.PAUSE_AND_HAND_BACK_ALL))
    assert told == [1] * (action is Action.TELL_ALL)
    assert (len(triage.held) == 2) == (action is Action.HOLD)
    assert (not triage._retries) == (action is Action.FORGET_RETRIES)
    # Once the machine has worked, the failure that is held goes again too.
    rerun = action is Action.PAUSE_AND_HAND_BACK_ALL or event is MachineEvent.WORKED
    own = action is Action.HAND_BACK or event is MachineEvent.REPEATED_FAULT
    assert again == [1] * rerun + [8 if event is MachineEvent.OLD_FAILED else 9] * own


@pytest.mark.parametrize(("state", "event"), list(product(HELD, FailureEvent)))
def test_a_failure_behaves_as_its_table_says(tmp_path, state, event):
    triage = (bench := Bench(tmp_path)).triage
    bench.fail()
    [failure], (after, action) = triage._held, FAILURE[state, event]
    failure.state = state
    triage._move(event, [failure])
    expected = {Action.HOLD: ([], []), Action.TELL: ([1], []), Action.HAND_BACK: ([], [1])}
    assert (failure.state, trials(triage._decided())) == (after, expected[action])
    assert bool(triage.held) == (action is Action.HOLD)


def test_a_kind_that_fails_again_is_the_designs_from_then_on(tmp_path):
    bench = Bench(tmp_path)
    bench.fail(), bench.fail()
    assert trials(bench.work()) == ([], [2])
    assert trials(bench.fail(bench.attempt(2))) == ([1, 2], [])
    bench.fail(), bench.fail(status=2)
    assert trials(bench.work()) == ([4], [5])


def test_a_rerun_that_works_sends_the_others_of_its_kind_again(tmp_path):
    bench = Bench(tmp_path)
    bench.fail(), bench.fail(), bench.work()
    assert (trials(bench.work(2)), bench.triage.held) == (([], [1]), [])


def test_three_new_failures_in_a_row_call_for_a_check(tmp_path):
    bench = Bench(tmp_path)
    needs = [(bench.fail(), bench.triage.needs_check)[1] for _ in range(3)]
    assert needs == [False, False, True]
