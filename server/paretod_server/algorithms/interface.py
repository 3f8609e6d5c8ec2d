"""What an optimiser is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from paretod_server.algorithms.options import Options
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState
from paretod_server.observations import Observations
from paretod_server.space.reach import Reach
from paretod_server.task import Task

State = dict[str, Any]
"""Arrays, numbers, text, and lists and dicts of those."""


class History(Protocol):
    """The study's record, so that an optimiser's state need only refer to it."""

    def results(self, trials: Ints | None = None) -> Observations:
        """The results observed so far and not withdrawn since, in the order told.

        Given trials, only theirs.
        """

    def is_new(self, points: Floats, level: int = -1) -> Bools:
        """Which points are designs that have no trial at this level. A repeat is not new."""


@dataclass(frozen=True, eq=False)
class Request:
    """A call for designs."""

    count: int  # how many workers are waiting
    room: int  # the whole evaluations of the last level that `funds` pay for; at least `count`
    budget: int
    pending: Floats  # (p, d) proposed or added, and not answered yet
    pending_designs: Ints  # (p,)
    pending_tags: Ints  # (p,)
    pending_levels: Ints  # (p,)
    funds: float  # the budget that no trial has claimed yet; under 1, nothing more is planned
    context: Floats = field(default_factory=lambda: np.zeros(0))  # (q,) NaN where none is known
    # In a guarded study, a request is for one ask. Its designs have to lie within this reach and
    # beside each other. With `max_move`: who asks, the (d,) row at which it stands, with NaN where
    # that is not known, and any row that a user wants it to work its way to.
    reach: Reach | None = None
    worker: str = ""
    position: Floats | None = None
    destination: Floats | None = None


@dataclass(frozen=True, eq=False)
class Proposal:
    """Designs to evaluate, in order.

    As a rule there are `count`. Up to `room` may come, where looking ahead costs nothing (a
    generation). None, unless `exhausted`, means that the optimiser waits for pending results.
    With fidelity levels, as many are taken, in order, as the request's `funds` pay for.
    """

    points: Floats  # (n, d) valid designs
    tags: Ints | None = None  # (n,) the optimiser's own labels, given back with the results
    exhausted: bool = False  # there will be no more
    note: str = ""  # shown in the study's status
    figures: dict[str, float] = field(default_factory=dict)  # likewise
    # After the points, another trial of each of these trials' designs and levels, tagged REPEAT.
    repeats: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    # (n,) the points' fidelity levels; the last unless given. A point may be of a design that has
    # trials at other levels.
    levels: Ints | None = None
    activity: str = ""  # what it is doing, which follows the note while there is more to plan
    any_context: bool = False  # the designs are as good in another context as in the request's

    @classmethod
    def repeating(cls, trials: Ints) -> Self:
        return cls(np.zeros((0, 0)), repeats=trials)

    def __len__(self) -> int:
        return len(self.points) + len(self.repeats)


class Optimizer(ABC):
    """Observes results and proposes designs.

    It draws from `random` alone, whose state is saved with its own, and a loaded copy must go on
    exactly as the original would. After a withdrawal it is loaded afresh, and finds that result
    gone from its history.
    """

    # In a noisy study: the usual share of the budget for confirming the finalists, and the fewest
    # further samples that each should be able to get from it.
    confirmation: ClassVar[float] = 0.1
    confirming_samples: ClassVar[int] = 3

    def __init__(
        self, task: Task, options: Any, history: History, random: np.random.Generator
    ) -> None:
        self.task = task
        self.options = options
        self.history = history
        self.random = random

    @abstractmethod
    def observe(self, results: Observations) -> None:
        """Take in new results: any number, in any order, proposed by this optimiser or not."""

    @abstractmethod
    def propose(self, request: Request) -> Proposal:
        """Choose what to evaluate next."""

    def finalists(self, room: int) -> Observations:
        """All samples of the designs worth confirming with `room` more trials. If they are too
        many, those with the best estimates are taken."""
        results = self.history.results()
        return results[results.eligible]

    def recalled(self, trials: Ints) -> Observations:
        """One row for each of these trials, in this order, less those that were withdrawn."""
        found = self.history.results(np.unique(trials)).by_trial()
        order = np.argsort(found.trial)
        return found[
            order[np.searchsorted(found.trial[order], trials[np.isin(trials, found.trial)])]
        ]

    def population(self) -> Observations:
        """The designs that it holds as its answer. It is called on a throwaway copy."""
        raise WrongState("this study's algorithm keeps no population; ask for the front instead")

    def predict(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        """The (n, m + k) mean and deviation of the outputs. It is called on a throwaway copy,
        and only of an algorithm that declares `PREDICTION`."""
        raise NotImplementedError

    @abstractmethod
    def dump(self) -> State:
        """What `load` needs. Its size must not grow with the history."""

    @abstractmethod
    def load(self, state: State) -> None:
        """Continue from a dump. Called at most once, before anything else."""


class Ability(Flag):
    """What not every algorithm can do. A study that needs more is refused when it is created."""

    LEVELS = auto()  # it chooses among fidelity levels
    FORECASTS = auto()  # it learns from the forecast for a stopped trial, or from nothing at all
    TAILS = auto()  # it searches for a quantile or a CVaR, and not for the mean
    PREDICTION = auto()  # it has a model of each output
    CIRCUMSTANCES = auto()  # it allows for context and drift, and is given the results of sources
    GUARDS = auto()  # it keeps to safe limits, `max_move` and `per_batch`


@dataclass(frozen=True)
class Algorithm:
    """An entry of the registry."""

    make: Callable[[Task, Any, History, np.random.Generator], Optimizer]
    options_type: type[Options] = Options
    abilities: Ability = field(default=Ability(0))
