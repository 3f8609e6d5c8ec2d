"""Drives an optimiser without a server, for tests and benchmarks."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.algorithms import registry, snapshot
from paretod_server.algorithms.interface import REPEAT, UNTAGGED, Request, Results, Task
from paretod_server.arrays import Bools, Floats, Ints, row_bytes
from paretod_server.pareto.recommendation import Assessment
from paretod_server.space.parameters import Numeric, Value
from paretod_server.space.space import Space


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
        self.budget, self.note = budget, ""
        self.figures: dict[str, float] = {}
        self._create = partial(registry.create, algorithm, options or {}, self.task, self, seed)
        self.optimizer = self._create()
        # By trial, with room to grow.
        self._rows = np.zeros((budget, task.space.dimension))
        self._labels = np.zeros((budget, 2), dtype=np.int64)  # design and tag
        self._trials = self._claimed = 0
        self._designs: dict[bytes, int] = {}
        self._queue = self._pending = np.zeros(0, dtype=np.int64)
        self._observed, self._unseen = [Results.empty(task)], [Results.empty(task)]

    def ask(self, count: int = 1) -> tuple[Ints, Floats]:
        """Up to `count` trials, and their rows."""
        self._plan(count)
        trials, self._queue = self._queue[:count], self._queue[count:]
        return trials, self._rows[trials]

    def tell(self, trials: Ints, outputs: Floats) -> None:
        """Results as (n, m + k): minimised objectives, then constraints."""
        rows, space, m = self._rows[trials], self.task.space, self.task.objectives
        outputs = np.where(np.isfinite(outputs).all(axis=1, keepdims=True), outputs, np.nan)
        if np.array_equal(self._pending, trials):
            self._pending = trials[:0]
        else:
            self._pending = self._pending[~np.isin(self._pending, trials)]
        design, tag = self._labels[trials].T
        points, outside = space.box.to_points(rows), ~space.contains(rows)
        self._unseen.append(
            Results(trials, design, tag, points, outputs[:, :m], outputs[:, m:], outside)
        )

    def abandon(self, trial: int) -> None:
        self._pending = self._pending[self._pending != trial]

    def add(self, rows: Floats, outputs: Floats) -> Ints:
        """Earlier results, free of charge."""
        trials = self._register(rows, self._designs_of(rows), UNTAGGED)
        self.tell(trials, outputs)
        return trials

    def run(self, evaluate: Callable[[Floats], Floats], batch: int = 1) -> Results:
        """Ask and tell until the study is finished. `evaluate` maps rows to outputs."""
        while True:
            self._plan(batch)
            # What is queued would be asked for batch by batch, with no planning in between.
            trials, rows = self.ask(len(self._queue) // batch * batch or len(self._queue))
            if not len(trials):
                return self.told()
            self.tell(trials, evaluate(rows))

    def told(self) -> Results:
        return Results.joined(self._observed + self._unseen)

    def recommended(self) -> Floats:
        """The rows of the designs that a server would put on a noisy study's front."""
        told = self.told()
        worked = np.flatnonzero(told.eligible)
        found = Assessment.of(told.design[worked], told.outputs[worked], self.task.estimators)
        return self._rows[told.trial[worked[found.first[found.recommended(self.task.limits)]]]]

    def withdraw(self, trial: int) -> None:
        self._observed = [part[part.trial != trial] for part in self._observed]
        self._unseen = [part[part.trial != trial] for part in self._unseen]
        self.restart()

    def restart(self) -> None:
        """Replace the optimiser by one loaded from its snapshot."""
        saved, self.optimizer = snapshot.save(self.optimizer), self._create()
        snapshot.restore(self.optimizer, saved)

    def results(self, trials: Ints | None = None) -> Results:
        self._observed = [everything := Results.joined(self._observed)]
        return everything if trials is None else everything[np.isin(everything.trial, trials)]

    def is_new(self, points: Floats) -> Bools:
        keys = row_bytes(self.task.space.to_rows(points))
        if self._designs.keys().isdisjoint(keys) and len(set(keys)) == len(keys):
            return np.ones(len(keys), dtype=bool)
        first = {key: i for i, key in reversed(list(enumerate(keys))) if key not in self._designs}
        new = np.zeros(len(points), dtype=bool)
        new[list(first.values())] = True
        return new

    def _plan(self, demand: int) -> None:
        box, room = self.task.space.box, self.budget - self._claimed
        if (count := min(demand - len(self._queue), room)) <= 0:
            return
        if len(self._unseen) > 1:
            self._observed.append(Results.joined(self._unseen[1:]))
            del self._unseen[1:]
            self.optimizer.observe(self._observed[-1])
        pending, labels = box.to_points(self._rows[self._pending]), self._labels[self._pending]
        proposal = self.optimizer.propose(Request(count, room, self.budget, pending, *labels.T))
        first, repeats = self._trials, proposal.repeats
        if len(proposal.points):
            rows = self.task.space.to_rows(proposal.points)
            tags = UNTAGGED if proposal.tags is None else proposal.tags
            self._register(rows, self._designs_of(rows), tags)
        if len(repeats):
            self._register(self._rows[repeats], self._labels[repeats, 0], REPEAT)
        self._queue = np.append(self._queue, np.arange(first, self._trials))
        self._claimed += len(proposal)
        self.note, self.figures = proposal.note, proposal.figures

    def _designs_of(self, rows: Floats) -> Ints:
        known = self._designs
        return np.array([known.setdefault(key, len(known)) for key in row_bytes(rows)])

    def _register(self, rows: Floats, designs: Ints, tags: Ints | int) -> Ints:
        trials = self._trials + np.arange(len(rows))
        self._trials += len(rows)
        if self._trials > len(self._rows):
            self._rows = np.resize(self._rows, (2 * self._trials, rows.shape[1]))
            self._labels = np.resize(self._labels, (2 * self._trials, 2))
        self._rows[trials], self._labels[trials, 0], self._labels[trials, 1] = rows, designs, tags
        self._pending = np.append(self._pending, trials)
        return trials
