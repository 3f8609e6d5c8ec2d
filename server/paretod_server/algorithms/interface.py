"""What an optimiser is given, and what it gives back.

Points lie in the unit cube and objectives are minimised; the layers above convert.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from paretod_server.algorithms.options import Options
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState
from paretod_server.estimates.estimators import MEAN, MEDIAN, Estimator, Groups
from paretod_server.pareto.ranking import excess
from paretod_server.space.space import Space

State = dict[str, Any]
"""Arrays, numbers, text, and lists and dicts of those."""

# Tags from 0 up are an optimiser's own.
UNTAGGED = -1  # proposed without a tag, or added by a user
REPEAT = -2
FOREIGN = -16  # and below: the local searches', which other optimisers take for no tag

ROUNDING = 1e-9  # of a sum of costs: fifteen fifteenths are one evaluation, and no more


@dataclass(frozen=True, eq=False)
class Task:
    """The part of a study's definition that an optimiser needs."""

    space: Space
    reference: Floats  # (m,) the worst values still of interest; NaN where none is given
    limits: Floats  # (k, 2) each constraint's lowest and highest feasible value; may be infinite
    noisy: bool = False
    chosen_estimators: Mapping[int, Estimator] = field(default_factory=dict)  # by objective
    usual_estimator: Estimator = MEAN
    maximized: frozenset[int] = frozenset()  # the objectives that come with their sign changed
    objective_names: tuple[str, ...] = ()
    # By column, objectives and then constraints: those known exactly, as functions of points.
    formulas: Mapping[int, Callable[[Floats], Floats]] = field(default_factory=dict)
    # By objective: its target, and the place of the output itself, as a constraint with no limits.
    targets: Mapping[int, tuple[float, int]] = field(default_factory=dict)
    # By fidelity level, cheapest first: its cost as a share of the last one's.
    costs: tuple[float, ...] = (1.0,)
    level_names: tuple[str, ...] = ()
    early_stopping: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return self.objective_names or tuple(f"f{j}" for j in range(self.objectives))

    @property
    def estimators(self) -> list[Estimator]:
        """How samples are summed up: for each objective, then each constraint."""
        columns = range(self.objectives + len(self.limits))
        return [self.chosen_estimators.get(column, self.usual_estimator) for column in columns]

    @property
    def tails(self) -> bool:
        """Whether some output is judged by a tail of its samples, and not by their centre."""
        return not set(self.estimators) <= {MEAN, MEDIAN}

    @property
    def objectives(self) -> int:
        return len(self.reference)

    def feasible(self, constraints: Floats) -> Bools:
        return np.count_nonzero(self.excess(constraints), axis=1) == 0

    def excess(self, constraints: Floats) -> Floats:
        return excess(constraints, self.limits)

    def affordable(self, levels: Ints, funds: float) -> int:
        """How many trials at these levels, taken in order, the funds pay for."""
        return int(np.count_nonzero(np.take(self.costs, levels).cumsum() <= funds + ROUNDING))


@dataclass(frozen=True, eq=False)
class Results:
    """Results in the order told, one row a reading: most trials have one.

    A failed trial has one row, with NaN for every value. A partial result has NaN for some, and
    counts as outside. So does a result of a cheaper level than the last, and a trial that was
    stopped early, whose row holds the final values that were predicted for it.
    """

    trial: Ints  # (n,)
    design: Ints  # (n,) equal for replicates, and for one design at several levels
    tag: Ints  # (n,)
    points: Floats  # (n, d) as evaluated, which may differ from what was proposed
    objectives: Floats  # (n, m)
    constraints: Floats  # (n, k)
    outside: Bools  # (n,) not in the search space: may inform a model, but is no candidate
    level: Ints  # (n,) an index into the task's costs

    @property
    def failed(self) -> Bools:
        failed = np.isnan(self.objectives[:, 0])
        return np.all(np.isnan(self.outputs), axis=1) if failed.any() else failed

    @property
    def eligible(self) -> Bools:
        """Which rows could join a population or a front."""
        return ~self.failed & ~self.outside

    @property
    def outputs(self) -> Floats:
        return np.hstack([self.objectives, self.constraints])

    @property
    def trials(self) -> Ints:
        """Each trial once: what to keep in a state, to get these results back from the history."""
        return np.unique(self.trial)

    def __len__(self) -> int:
        return len(self.trial)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        if isinstance(rows, slice):
            return type(self)(*[column[rows] for column in vars(self).values()])
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = rows.nonzero()[0]
        return type(self)(*[column.take(rows, axis=0) for column in vars(self).values()])

    def by_trial(self) -> Self:
        """One row for each trial, with the mean of its readings."""
        if (changes := self.trial[1:] != self.trial[:-1]).all():
            return self
        starts = np.append(True, changes)
        m, outputs = self.objectives.shape[1], self.outputs
        means = Groups(np.cumsum(starts) - 1).estimates(outputs, [MEAN] * outputs.shape[1])
        return replace(self[starts], objectives=means[:, :m], constraints=means[:, m:])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(filled := [part for part in parts if len(part)]) < 2:
            return filled[0] if filled else parts[0]
        return cls(
            *map(np.concatenate, zip(*[vars(part).values() for part in filled], strict=True))
        )

    @classmethod
    def empty(cls, task: Task) -> Self:
        ids = np.zeros(0, dtype=np.int64)
        widths = task.space.dimension, task.objectives, len(task.limits)
        points, objectives, constraints = (np.zeros((0, width)) for width in widths)
        return cls(ids, ids, ids, points, objectives, constraints, np.zeros(0, dtype=bool), ids)


class History(Protocol):
    """The study's record, so that an optimiser's state need only refer to it."""

    def results(self, trials: Ints | None = None) -> Results:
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
    def observe(self, results: Results) -> None:
        """Take in new results: any number, in any order, proposed by this optimiser or not."""

    @abstractmethod
    def propose(self, request: Request) -> Proposal:
        """Choose what to evaluate next."""

    def finalists(self, room: int) -> Results:
        """All samples of the designs worth confirming with `room` more trials. If they are too
        many, those with the best estimates are taken."""
        results = self.history.results()
        return results[results.eligible]

    def recalled(self, trials: Ints) -> Results:
        """One row for each of these trials, in this order, less those that were withdrawn."""
        found = self.history.results(np.unique(trials)).by_trial()
        order = np.argsort(found.trial)
        return found[
            order[np.searchsorted(found.trial[order], trials[np.isin(trials, found.trial)])]
        ]

    def population(self) -> Results:
        """The designs that it holds as its answer. It is called on a throwaway copy."""
        raise WrongState("this study's algorithm keeps no population; ask for the front instead")

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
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


@dataclass(frozen=True)
class Algorithm:
    """An entry of the registry."""

    make: Callable[[Task, Any, History, np.random.Generator], Optimizer]
    options_type: type[Options] = Options
    abilities: Ability = field(default=Ability(0))
