"""Keeps a study of ours in step with one of Optuna's, whose storage has the last word."""

import math
from collections.abc import Mapping, Sequence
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
        self._asked: dict[int, dict[str, Any]] = {}  # of which a failure may have reached only some
        self._context: dict[str, float] = {}  # what the latest trial has fixed
        self._search: Search | None = None
        self._entries: dict[str, Any] = {}  # the parameters and context, as the server has them
        self._meaning: object = None  # of the stored numbers, which no amendment can change

    def is_of(self, trials: Sequence[FrozenTrial], asking: int) -> bool:
        """False for another study of the same name."""
        return asking not in self._finished and all(
            self._finished.get(trial.number, trial).datetime_start == trial.datetime_start
            for trial in trials
        )

    def design(
        self, trials: Sequence[FrozenTrial], number: int, fixed: Mapping[str, Any]
    ) -> dict[str, Any]:
        """For the trial of this number. It is empty if the space is unknown, or used up."""
        self._observe([t for t in trials if t.state.is_finished()])
        context = self.space.context(fixed, next(t for t in reversed(trials) if t.number == number))
        if (size := self.space.size(context)) == 1:
            return {}
        search = self._defined(context)
        search.record([result for trial in self._untold if (result := self._result(trial))])
        for trial in self._untold:
            self._out.pop(trial.number, None)
        self._untold = []
        for trial in trials:
            if trial.state == TrialState.RUNNING and trial.number != number:
                self._reserve(search, trial)
        if not (taken := search.take(1, size, context)):
            return {}
        self._out[number], self._asked[number] = taken[0], taken[0].params | context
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

    def _defined(self, context: dict[str, float]) -> Search:
        entries = self.space.entries(context, self._finished.values())
        meaning = list(self._constraints), [n for n, p in self.space.parameters.items() if p.moving]
        if others_fixed := context.keys() != self._context.keys():
            self._settings["seed"] += 1  # or each new start would begin with the same designs
        definition = (
            self._settings
            | entries
            | {
                "objectives": self._goals,
                "constraints": {name: {"max": 0} for name in self._constraints.values()},
            }
        )
        if not self._search:
            self._search = Search(definition)
        elif meaning != self._meaning or others_fixed:
            self._search.restart(definition)
            self._untold, self._out = list(self._finished.values()), {}
            self._asked = self._asked if meaning == self._meaning else {}
        elif entries != self._entries:
            self._search.amend(definition)
        self._entries, self._meaning, self._context = entries, meaning, context
        return self._search

    def _result(self, trial: FrozenTrial) -> Result | None:
        ours, numbers = self._out.get(trial.number), self.space.numbers(trial)
        if trial.state != TrialState.COMPLETE:
            values = dict.fromkeys([*self._goals, *self._constraints.values()], math.nan)
            numbers = numbers if ours else self._asked.get(trial.number, {}) | numbers
            return (
                self._parted(ours, numbers, values)
                if ours or self.space.is_whole(numbers)
                else None
            )
        values, given = dict(zip(self._goals, trial.values, strict=True)), trial.constraints
        for name, key in self._constraints.items():
            # To Optuna, a constraint that a trial does not set is met.
            value = float(given.get(name, 0))
            values[key] = 0.0 if value == -math.inf else value
        return self._parted(ours, numbers, values)

    def _parted(
        self, ours: Trial | None, numbers: dict[str, Any], values: dict[str, float]
    ) -> Result:
        context = {key: numbers.pop(key) for key in self._context if key in numbers}
        return Result(ours, numbers, values, context)

    def _reserve(self, search: Search, trial: FrozenTrial) -> None:
        """One that was enqueued, or that another process is running."""
        if trial.number not in self._out and self.space.is_whole(
            params := self.space.numbers(trial)
        ):
            with suppress(InvalidInput):  # it lies outside the space
                self._out[trial.number] = search.reserve(self._parted(None, params, {}).params)
