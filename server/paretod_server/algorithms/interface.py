"""What an optimiser is given, and what it gives back.

Points lie in the unit cube and objectives are minimised; the layers above convert.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from paretod_server.algorithms.options import Options
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState
from paretod_server.space.space import Space

State = dict[str, Any]
"""Arrays, numbers, text, and lists and dicts of those."""


@dataclass(frozen=True, eq=False)
class Task:
    """The part of a study's definition that an optimiser needs."""

    space: Space
    reference: Floats  # (m,) the worst values still of interest; NaN where none is given
    limits: Floats  # (k, 2) each constraint's lowest and highest feasible value; may be infinite
    noisy: bool = False

    @property
    def objectives(self) -> int:
        return len(self.reference)

    def excess(self, constraints: Floats) -> Floats:
        """How far (n, k) constraint values lie beyond their limits; 0 where they hold."""
        with np.errstate(over="ignore"):
            beyond = np.maximum(self.limits[:, 0] - constraints, constraints - self.limits[:, 1])
        return np.clip(beyond, 0, np.finfo(float).max)


@dataclass(frozen=True, eq=False)
class Results:
    """Trials' results, one a row, in the order told. A failed one has NaN for every value."""

    trial: Ints  # (n,)
    design: Ints  # (n,) equal for replicates
    tag: Ints  # (n,) as proposed; -1 for a trial that a user added
    points: Floats  # (n, d) as evaluated, which may differ from what was proposed
    objectives: Floats  # (n, m)
    constraints: Floats  # (n, k)
    outside: Bools  # (n,) not in the search space: may inform a model, but is no candidate

    @property
    def failed(self) -> Bools:
        return np.isnan(self.objectives[:, 0])

    def __len__(self) -> int:
        return len(self.trial)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[rows] for column in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = [column.name for column in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @classmethod
    def empty(cls, task: Task) -> Self:
        ids = np.zeros(0, dtype=np.int64)
        widths = task.space.dimension, task.objectives, len(task.limits)
        points, objectives, constraints = (np.zeros((0, width)) for width in widths)
        return cls(ids, ids, ids, points, objectives, constraints, np.zeros(0, dtype=bool))


class History(Protocol):
    """The study's record, so that an optimiser's state need only refer to it."""

    def results(self, trials: Ints | None = None) -> Results:
        """The results observed so far and not withdrawn since, in the order told.

        Given trials, only theirs, in the order given.
        """

    def is_new(self, points: Floats) -> Bools:
        """Which points are designs that the study has no trial for. A repeat is not new."""


@dataclass(frozen=True, eq=False)
class Request:
    """A call for designs."""

    count: int  # how many workers are waiting
    room: int  # the budget that no trial has claimed yet; at least `count`
    budget: int
    pending: Floats  # (p, d) proposed or added, and not answered yet
    pending_tags: Ints  # (p,)


@dataclass(frozen=True, eq=False)
class Proposal:
    """Designs to evaluate, in order.

    As a rule there are `count`. Up to `room` may come, where looking ahead costs nothing (a
    generation). None, unless `exhausted`, means that the optimiser waits for pending results.
    """

    points: Floats  # (n, d) valid designs; one that has a trial already is replicated
    tags: Ints | None = None  # (n,) the optimiser's own labels, given back with the results
    exhausted: bool = False  # there will be no more
    note: str = ""  # shown in the study's status


class Optimizer(ABC):
    """Observes results and proposes designs.

    It draws from `random` alone, whose state is saved with its own, and a loaded copy must go on
    exactly as the original would. After a withdrawal it is loaded afresh, and finds that result
    gone from its history.
    """

    NO_MODELS = "this study's algorithm has no model for each objective; ehvi, sms-ego and mpoi do"
    options_type: ClassVar[type[Options]] = Options

    def __init__(
        self, task: Task, options: Any, history: History, random: np.random.Generator
    ) -> None:
        self.task = task
        self.options = options
        self.history = history
        self.random = random

    @abstractmethod
    def observe(self, results: Results) -> None:
        """Take in new results: any number, in any order, proposed by this optimiser or not."""

    @abstractmethod
    def propose(self, request: Request) -> Proposal:
        """Choose what to evaluate next."""

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The (n, m + k) mean and deviation of the outputs. It is called on a throwaway copy."""
        raise WrongState(self.NO_MODELS)

    @abstractmethod
    def dump(self) -> State:
        """What `load` needs. Its size must not grow with the history."""

    @abstractmethod
    def load(self, state: State) -> None:
        """Continue from a dump. Called at most once, before anything else."""
