"""Runs a design again, to see whether an edit of the simulator has changed its results."""

import logging
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from paretod._errors import Error, InvalidInput, WrongState
from paretod._records import Trial
from paretod._runner.attempts.attempt import Attempt
from paretod._runner.attempts.folders import trials_folder
from paretod._runner.changes.comparison import Comparison, Expected, Verdict
from paretod._runner.faults.outcomes import Fault
from paretod._runner.once import run_once
from paretod._runner.reading.files import Outcome
from paretod._runner.simulator.settings import Simulator
from paretod._transport.link import Link
from paretod._values import checks as check
from paretod.v1 import paretod_pb2 as pb

_PREFIX = "repeat-"
_MOST_DESIGNS = 2  # that are tried, should they fail
_FOR_NOISE = 3  # runs, where the study's own repeats do not show it

log = logging.getLogger("paretod")


class Stopped(Exception):
    """By the user, before there was a verdict."""


class _Failed(Exception):
    pass


class Repeat:
    def __init__(
        self, study: Link, simulator: Simulator, run_folder: Path, stop: threading.Event
    ) -> None:
        self._study, self._simulator, self._stop = study, simulator, stop
        self._folder = trials_folder(run_folder, study, claim=True)
        self._trials = [t for t in study.trials("completed", "partial") if not t.source]

    def verdict(self) -> Verdict:
        """Raises an Error if the repeats fail, since the machine may be at fault."""
        failure = None
        for trial in self._telling()[:_MOST_DESIGNS]:
            log.warning("repeating trial %d at no cost, to see whether results differ", trial.id)
            try:
                differs, evidence = self._compared(trial)
            except _Failed as failed:
                failure = failed
            else:
                return Verdict(differs, f"in a repeat of trial {trial.id}, {evidence}")
        if failure:
            raise Error(
                f"a design that has worked fails now, so the study is as it was: {failure}"
                "Mend that and run again; or say whether results differ, with --changed same or "
                "--changed different"
            )
        return Verdict(True, "there is no result to compare with")

    def _telling(self) -> list[Trial]:
        """A trial for each design, first those in which an edit is likeliest to show and to matter:
        a zero, or a parameter at a bound, may hide it."""
        pages, last = self._study.pages("GetFront"), self._study.level(None) or None
        front = {design.id for page in pages for design in page.designs}
        ranges = {
            p.name: (each.low, each.high)
            for p in self._study.definition.parameters
            for each in (p.real, p.integer)
            if each.low < each.high
        }

        def promise(trial: Trial) -> tuple[object, ...]:
            showing = sum(bool((trial.values or {}).get(n)) for n in self._simulator.required)
            inside = sum(a < trial.params.get(n, a) < b for n, (a, b) in ranges.items())
            where = bool(trial.folder), bool(trial.worker), trial.fidelity == last
            return *where, showing, len(trial.params), inside, trial.design_id in front, trial.id

        best = {t.design_id: t for t in sorted(self._trials, key=promise) if self._names(t)}
        ranked = sorted(best.values(), key=promise, reverse=True)
        return [trial for trial in ranked if self._simulator.inputs.can_repeat(trial)]

    def _names(self, trial: Trial) -> list[str]:
        return [name for name in self._simulator.required if name in (trial.values or ())]

    def _compared(self, trial: Trial) -> Verdict:
        level = [each for each in self._trials if each.fidelity == trial.fidelity]
        comparison, first = Comparison(trial, level, self._names(trial)), self._run(trial)
        noisy, exact = self._study.noisy, comparison.exactly(first.values)
        if not (exact.differs and (noisy or first.context != trial.context)):
            return exact
        runs = _FOR_NOISE if noisy and not comparison.knows_noise else 1
        outcomes = [first, *(self._run(replace(trial, seed=seed)) for seed in range(1, runs))]
        elsewhere = any(outcome.context != trial.context for outcome in outcomes)
        asked = outcomes if elsewhere or self._study.definition.drift else []
        expected = [found for outcome in asked if (found := self._expected(trial, outcome))]
        modelled = len(expected) == len(outcomes)
        if elsewhere and not modelled:
            return Verdict(True, "its context is another now, so nothing shows it to be the same")
        return comparison.roughly([each.values for each in outcomes], noisy, expected * modelled)

    def _expected(self, trial: Trial, outcome: Outcome) -> Expected | None:
        with suppress(InvalidInput, WrongState):
            design = pb.Params(params=check.params("params", trial.params))
            context = self._study.context(outcome.context)
            [found] = self._study.call("Predict", designs=[design], context=context).predictions
            return Expected(dict(found.mean), dict(found.deviation))
        return None

    def _run(self, trial: Trial) -> Outcome:
        """Among the trials, which may have a disk of their own. Only a failure's folder is kept."""
        try:
            attempt = Attempt.prepare(self._simulator, trial, self._folder, prefix=_PREFIX)
            ended = run_once(attempt, self._simulator, self._stop)
        except OSError as error:
            raise Error(Fault.of(error, self._folder).cause) from None
        if not ended:
            attempt.discard()
            raise Stopped
        if isinstance(outcome := ended[0], Outcome) and not outcome.failure:
            attempt.discard()
            return outcome
        why = outcome.failure if isinstance(outcome, Outcome) else outcome.cause
        raise _Failed(f"{why}\nIt ran in {attempt.directory}\n{attempt.last_words()}")
