"""Keeps a study of ours in step with one of Optuna's, whose storage has the last word."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from paretod._errors import InvalidInput
from paretod._records import Trial
from paretod.integrations._optuna_space import Space
from paretod.integrations._search import Result, Search


class Mirror:
    """Optuna's trials go by their numbers."""

    def __init__(self, directions: Sequence[StudyDirection], settings: dict[str, Any]) -> None:
        self.space = Space()
        self._settings = settings
        self._goals = {f"f{j}": direction.name.lower() for j, direction in enumerate(directions)}
        self._constraints: dict[str, str] = {}  # our name for each
        self._finished: dict[int, FrozenTrial] = {}
        self._untold: list[FrozenTrial] = []
        self._out: dict[int, Trial] = {}
        self._search: Search | None = None
        self._entries: dict[str, Any] = {}  # the parameters, as the server has them
        self._meaning: object = None  # of the stored numbers, which no amendment can change

    def is_of(self, trials: Sequence[FrozenTrial], asking: int) -> bool:
        """False for another study of the same name."""
        return asking not in self._finished and all(
            self._finished.get(trial.number, trial).datetime_start == trial.datetime_start
            for trial in trials
        )

    def design(self, trials: Sequence[FrozenTrial], number: int) -> dict[str, Any]:
        """For the trial of this number. It is empty if the space is unknown, or used up."""
        self._observe([t for t in trials if t.state.is_finished()])
        if (size := self.space.size()) == 1:
            return {}
        search = self._defined()
        search.record([result for trial in self._untold if (result := self._result(trial))])
        for trial in self._untold:
            self._out.pop(trial.number, None)
        self._untold = []
        for trial in trials:
            if trial.state == TrialState.RUNNING and trial.number != number:
                self._reserve(search, trial)
        if not (taken := search.take(1, size)):
            return {}
        self._out[number] = taken[0]
        return taken[0].params

    def _observe(self, finished: list[FrozenTrial]) -> None:
        """A trial that ended early may not have reached all of its parameters and constraints."""
        new = [trial for trial in finished if trial.number not in self._finished]
        self._finished |= {trial.number: trial for trial in new}
        self._untold += new
        completed = [trial for trial in new if trial.state == TrialState.COMPLETE]
        self.space.observe(completed)
        for name in (name for trial in completed for name in trial.constraints):
            self._constraints.setdefault(name, f"c{len(self._constraints)}")

    def _defined(self) -> Search:
        entries = self.space.entries()
        meaning = list(self._constraints), [n for n, p in self.space.parameters.items() if p.moving]
        definition = self._settings | {
            "parameters": entries,
            "objectives": self._goals,
            "constraints": {name: {"max": 0} for name in self._constraints.values()},
        }
        if not self._search:
            self._search = Search(definition)
        elif meaning != self._meaning:
            self._search.restart(definition)
            self._untold, self._out = list(self._finished.values()), {}
        elif entries != self._entries:
            self._search.amend(definition)
        self._entries, self._meaning = entries, meaning
        return self._search

    def _result(self, trial: FrozenTrial) -> Result | None:
        ours, params = self._out.get(trial.number), self.space.numbers(trial)
        if trial.state != TrialState.COMPLETE:
            values = dict.fromkeys([*self._goals, *self._constraints.values()], math.nan)
            return Result(ours, params, values) if ours or self.space.is_whole(params) else None
        values, given = dict(zip(self._goals, trial.values, strict=True)), trial.constraints
        for name, key in self._constraints.items():
            # To Optuna, a constraint that a trial does not set is met.
            value = float(given.get(name, 0))
            values[key] = 0.0 if value == -math.inf else value
        return Result(ours, params, values)

    def _reserve(self, search: Search, trial: FrozenTrial) -> None:
        """One that was enqueued, or that another process is running."""
        if trial.number not in self._out and self.space.is_whole(
            params := self.space.numbers(trial)
        ):
            with suppress(InvalidInput):  # it lies outside the space
                self._out[trial.number] = search.reserve(params)
