"""Drives an optimiser without a server, for tests and benchmarks."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from paretod_server.algorithms import registry, snapshot
from paretod_server.algorithms.interface import Request, Results, Task
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.problems.problem import Problem
from paretod_server.space.parameters import Numeric, Value
from paretod_server.space.space import Space


def task_of(problem: Problem, reference: Floats | None = None) -> Task:
    bounds = zip(problem.low.tolist(), problem.high.tolist(), strict=True)
    return Task(
        Space([Numeric(f"x{i}", low, high) for i, (low, high) in enumerate(bounds)]),
        np.full(problem.objectives, np.nan) if reference is None else reference,
        np.tile([-np.inf, 0.0], (problem.constraints, 1)),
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
        self.task, self.budget, self.note = task, budget, ""
        self._create = partial(registry.create, algorithm, options or {}, task, self, seed)
        self.optimizer = self._create()
        self._rows: list[Floats] = []  # by trial
        self._tags: list[int] = []
        self._designs: dict[bytes, int] = {}
        self._queue: list[int] = []
        self._pending: dict[int, None] = {}
        self._claimed = 0
        self._observed = [Results.empty(task)]
        self._unseen = [Results.empty(task)]

    def ask(self, count: int = 1) -> tuple[Ints, Floats]:
        """Up to `count` trials, and their rows."""
        room = self.budget - self._claimed
        if (wanted := min(count - len(self._queue), room)) > 0:
            self._catch_up()
            pending = self.task.space.box.to_points(self._rows_of(list(self._pending)))
            tags = np.array([self._tags[trial] for trial in self._pending], dtype=np.int64)
            proposal = self.optimizer.propose(Request(wanted, room, self.budget, pending, tags))
            trials = self._register(self.task.space.box.to_rows(proposal.points), proposal.tags)
            self._queue += trials
            self._claimed += len(trials)
            self.note = proposal.note
        trials, self._queue = self._queue[:count], self._queue[count:]
        return np.array(trials, dtype=np.int64), self._rows_of(trials)

    def tell(self, trials: Ints, outputs: Floats) -> None:
        """Results as (n, m + k): minimised objectives, then constraints."""
        rows, space, m = self._rows_of(trials.tolist()), self.task.space, self.task.objectives
        outputs = np.where(np.isfinite(outputs).all(axis=1, keepdims=True), outputs, np.nan)
        for trial in trials.tolist():
            del self._pending[trial]
        self._unseen.append(
            Results(
                trials,
                np.array([self._designs[key] for key in _keys(rows)], dtype=np.int64),
                np.array([self._tags[trial] for trial in trials.tolist()], dtype=np.int64),
                space.box.to_points(rows),
                outputs[:, :m],
                outputs[:, m:],
                ~space.contains(rows),
            )
        )

    def add(self, rows: Floats, outputs: Floats) -> Ints:
        """Earlier results, free of charge."""
        trials = np.array(self._register(rows, None), dtype=np.int64)
        self.tell(trials, outputs)
        return trials

    def run(self, evaluate: Callable[[Floats], Floats], batch: int = 1) -> Results:
        """Ask and tell until the study is finished. `evaluate` maps rows to outputs."""
        while len((asked := self.ask(batch))[0]):
            self.tell(asked[0], evaluate(asked[1]))
        return self.told()

    def told(self) -> Results:
        return Results.joined(self._observed + self._unseen)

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
        if trials is None:
            return everything
        position = np.full(len(self._rows), -1)
        position[everything.trial] = np.arange(len(everything))
        return everything[position[trials][position[trials] >= 0]]

    def is_new(self, points: Floats) -> Bools:
        keys = _keys(self.task.space.box.to_rows(points))
        first = {key: i for i, key in reversed(list(enumerate(keys))) if key not in self._designs}
        new = np.zeros(len(points), dtype=bool)
        new[list(first.values())] = True
        return new

    def _catch_up(self) -> None:
        if len(self._unseen) > 1:
            self._observed.append(Results.joined(self._unseen))
            del self._unseen[1:]
            self.optimizer.observe(self._observed[-1])

    def _register(self, rows: Floats, tags: Ints | None) -> list[int]:
        trials = list(range(len(self._rows), len(self._rows) + len(rows)))
        self._rows.extend(rows)
        self._tags += [-1] * len(rows) if tags is None else tags.tolist()
        for key in _keys(rows):
            self._designs.setdefault(key, len(self._designs))
        self._pending.update(dict.fromkeys(trials))
        return trials

    def _rows_of(self, trials: list[int]) -> Floats:
        rows = np.array([self._rows[trial] for trial in trials])
        return rows.reshape(len(trials), self.task.space.dimension)


def _keys(rows: Floats) -> list[bytes]:
    return np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}").ravel().tolist()
