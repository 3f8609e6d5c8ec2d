"""One attempt outside any budget, whose result no study is told."""

import threading

from paretod._errors import Error
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.faults.outcomes import Fault, outcome_of
from paretod._runner.launchers.interface import Refused
from paretod._runner.launchers.watch import Watch
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.settings import Simulator
from paretod._runner.supervisor.states import EXITED


def run_once(
    attempt: Attempt, simulator: Simulator, stop: threading.Event
) -> tuple[Outcome | Fault, bool] | None:
    """With whether the command worked. None if it is stopped, which ends it."""
    watch = Watch(attempt.record.path.parent.parent, stop)
    try:
        watch.start(attempt)
        ending = watch.wait(attempt)
    except Refused as refusal:
        attempt.discard()
        raise Error(str(refusal)) from None
    finally:
        watch.cancel([attempt])
        watch.close()
    attempt.record.remove()
    if not ending:
        return None
    outcome = outcome_of(attempt, ending, simulator) or Fault(ending.cause)
    return outcome, ending.kind == EXITED and ending.number in simulator.ok_statuses
