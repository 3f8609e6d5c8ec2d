"""Drives an optimiser without a server, for benchmarks and for tests of one algorithm."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.algorithms import registry, snapshot
from paretod_server.algorithms.interface import Request
from paretod_server.arrays import Bools, Floats, Ints, row_bytes
from paretod_server.observations import FORECAST, OWN, REPEAT, UNTAGGED, Observations, source_number
from paretod_server.space.parameters import Numeric, Value
from paretod_server.space.space import Space
from paretod_server.task import ROUNDING, Task


def task_of(problem: Problem, reference: Floats | None = None, noisy: bool = False) -> Task:
    bounds = zip(problem.low.tolist(), problem.high.tolist(), strict=True)
    return Task(
        Space([Numeric(f"x{i}", low, high) for i, (low, high) in enumerate(bounds)]),
        np.full(problem.objectives, np.nan) if reference is None else reference,
        np.tile([-np.inf, 0.0], (problem.constraints, 1)),
        noisy,
    )


class InMemoryStudy:
    """A queue and a history around one optimiser, fed as the server's planner feeds it."""

    def __init__(
        self,
        algorithm: str,
        task: Task,
        budget: int,
        seed: int = 0,
        options: Mapping[str, Value] | None = None,
    ) -> None:
        self.task = registry.adapted(task, algorithm, options or {})
        self.budget, self.note, self.activity = budget, "", ""
        self.figures: dict[str, float] = {}
        self.context, self._told = np.full(len(task.context.low), 0.5), 0  # the present one
        self._create = partial(registry.create, algorithm, options or {}, self.task, self, seed)
        self.optimizer = self._create()
        # By trial, with room to grow.
        self._rows = np.zeros((budget, task.space.dimension))
        self._labels = np.zeros((budget, 3), dtype=np.int64)  # design, tag and level
        self._trials, self._last = 0, len(task.costs) - 1
        self._claimed = np.zeros(len(task.costs), dtype=np.int64)  # trials, by level
        self._designs: dict[bytes, int] = {}
        self._tried: list[set[bytes]] = [set() for _ in task.costs]
        self._queue = self._pending = np.zeros(0, dtype=np.int64)
        self._observed, self._unseen = [Observations.empty(task)], [Observations.empty(task)]

    @property
    def funds(self) -> float:
        """The budget that no trial has claimed yet."""
        return self.budget - float(self._claimed @ self.task.costs)

    def levels(self, trials: Ints) -> Ints:
        return self._labels[trials, 2]

    def ask(self, count: int = 1) -> tuple[Ints, Floats]:
        """Up to `count` trials, and their rows."""
        self._plan(count)
        trials, self._queue = self._queue[:count], self._queue[count:]
        return trials, self._rows[trials]

    def tell(
        self, trials: Ints, outputs: Floats, errors: Floats | None = None, stopped: bool = False
    ) -> None:
        """Results as (n, m + k): minimised objectives, then constraints. Those of trials that
        were `stopped` early are forecasts."""
        rows, space, m = self._rows[trials], self.task.space, self.task.objectives
        if not stopped:  # a forecast may lack some
            outputs = np.where(np.isfinite(outputs).all(axis=1, keepdims=True), outputs, np.nan)
        if np.array_equal(self._pending, trials):
            self._pending = trials[:0]
        else:
            self._pending = self._pending[~np.isin(self._pending, trials)]
        design, tag, level = self._labels[trials].T
        values = outputs[:, :m], outputs[:, m:], np.nan * outputs if errors is None else errors
        source = np.where(level < self._last, level, FORECAST if stopped else OWN)
        points, outside = space.box.to_points(rows), ~space.contains(rows)
        context, time = np.tile(self.context, (len(rows), 1)), self._told + np.arange(len(rows))
        self._told += len(rows)
        self._unseen.append(
            Observations(trials, design, tag, points, *values, source, outside, context, time)
        )

    def abandon(self, trial: int) -> None:
        self._pending = self._pending[self._pending != trial]

    def add(self, rows: Floats, outputs: Floats, levels: Ints | int = -1, source: str = "") -> Ints:
        """Earlier results, free of charge."""
        each = np.broadcast_to(levels, len(rows)) % len(self.task.costs)
        tried = [set(keys) for keys in self._tried] if source else self._tried
        trials = self._register(rows, UNTAGGED, each)
        self.tell(trials, outputs)
        if source:
            numbers = np.full(len(rows), source_number(source))
            self._tried, self._unseen[-1] = tried, replace(self._unseen[-1], source=numbers)
        return trials

    def run(self, evaluate: Callable[..., Floats], batch: int = 1) -> Observations:
        """Ask and tell until the study is finished. `evaluate` maps rows to outputs; if the task
        has several costs, it is given the rows' levels too."""
        while True:
            self._plan(batch)
            # What is queued would be asked for batch by batch, with no planning in between.
            trials, rows = self.ask(len(self._queue) // batch * batch or len(self._queue))
            if not len(trials):
                return self.told()
            self.tell(trials, evaluate(rows, self.levels(trials)) if self._last else evaluate(rows))

    def told(self) -> Observations:
        return Observations.joined(self._observed + self._unseen)

    def recommended(self) -> Floats:
        """The rows of the designs that a server would put on a noisy study's front."""
        told = self.told()
        worked = np.flatnonzero(told.eligible)
        found = told[worked].assessed(self.task)
        return self._rows[told.trial[worked[found.first[found.recommended(self.task.limits)]]]]

    def withdraw(self, trial: int) -> None:
        self._observed = [part[part.trial != trial] for part in self._observed]
        self._unseen = [part[part.trial != trial] for part in self._unseen]
        self.restart()

    def restart(self) -> None:
        """Replace the optimiser by one loaded from its snapshot."""
        saved, self.optimizer = snapshot.save(self.optimizer), self._create()
        snapshot.restore(self.optimizer, saved)

    def results(self, trials: Ints | None = None) -> Observations:
        self._observed = [everything := Observations.joined(self._observed)]
        return everything if trials is None else everything[np.isin(everything.trial, trials)]

    def is_new(self, points: Floats, level: int = -1) -> Bools:
        keys, tried = row_bytes(self.task.space.to_rows(points)), self._tried[level]
        if tried.isdisjoint(keys) and len(set(keys)) == len(keys):
            return np.ones(len(keys), dtype=bool)
        first = {key: i for i, key in reversed(list(enumerate(keys))) if key not in tried}
        new = np.zeros(len(points), dtype=bool)
        new[list(first.values())] = True
        return new

    def _plan(self, demand: int) -> None:
        if demand <= len(self._queue):
            return
        box, funds = self.task.space.box, self.funds
        room = int(funds + ROUNDING)
        if (count := min(demand - len(self._queue), room)) <= 0:
            return
        if len(self._unseen) > 1:
            self._observed.append(Observations.joined(self._unseen[1:]))
            del self._unseen[1:]
            self.optimizer.observe(self._observed[-1])
        pending, labels = box.to_points(self._rows[self._pending]), self._labels[self._pending]
        designs, tags, levels = labels.T
        request = Request(
            count, room, self.budget, pending, designs, tags, levels, funds, self.context
        )
        proposal = self.optimizer.propose(request)
        new, repeats = len(proposal.points), proposal.repeats
        rows = self._rows[repeats]
        if new:
            rows = np.vstack([self.task.space.to_rows(proposal.points), rows])
        tags = np.full(new, UNTAGGED) if proposal.tags is None else proposal.tags
        levels = np.full(new, self._last) if proposal.levels is None else proposal.levels
        tags = np.append(tags, np.full(len(repeats), REPEAT))
        levels = np.append(levels % len(self.task.costs), self.levels(repeats))
        paid = self.task.affordable(levels, funds)
        self._queue = np.append(
            self._queue, self._register(rows[:paid], tags[:paid], levels[:paid])
        )
        self._claimed += np.bincount(levels[:paid], minlength=len(self._claimed))
        self.note, self.activity, self.figures = proposal.note, proposal.activity, proposal.figures

    def _register(self, rows: Floats, tags: Ints | int, levels: Ints) -> Ints:
        keys, known = row_bytes(rows), self._designs
        designs = [known.setdefault(key, len(known)) for key in keys]
        for key, level in zip(keys, levels.tolist(), strict=True):
            self._tried[level].add(key)
        trials = self._trials + np.arange(len(rows))
        self._trials += len(rows)
        if self._trials > len(self._rows):
            self._rows = np.resize(self._rows, (2 * self._trials, rows.shape[1]))
            self._labels = np.resize(self._labels, (2 * self._trials, 3))
        self._rows[trials], self._labels[trials, 0] = rows, designs
        self._labels[trials, 1], self._labels[trials, 2] = tags, levels
        self._pending = np.append(self._pending, trials)
        return trials
