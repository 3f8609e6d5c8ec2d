"""Turns observations into what models can learn from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints, unit_of
from paretod_server.estimates.estimators import Groups
from paretod_server.estimates.visits import Visits
from paretod_server.observations import FORECAST, OWN, Observations
from paretod_server.pareto.ranking import best_first, nondominated, total_violation
from paretod_server.surrogates.gp.features import Candidates, features_of
from paretod_server.surrogates.gp.model import Output
from paretod_server.surrogates.wild import TOO_BAD, TOO_GOOD, fences
from paretod_server.task import Task

MOST_SOURCES = 8
_MOST_MODELLED = 300
_PROMPT = 2  # results
_BY_ROW = "trials designs points outputs errors known violation tries wild context order"


@dataclass(frozen=True, eq=False)
class TrainingData:
    """One row for each design that worked, with its replicates averaged. With noise or context it
    is one for each visit, so that the models see how much repeats differ. Each source has its own.

    Each output is divided by `units`, a power of two, so that no later arithmetic overflows. Where
    a value is absent or wild a typical one stands in, which no model is trained on.
    """

    trials: Ints  # (n,) one of each row
    designs: Ints  # (n,)
    points: Floats  # (n, d)
    outputs: Floats  # (n, m + k)
    errors: Floats  # (n, m + k) standard errors, as far as they are known; 0 otherwise
    known: Bools  # (n, m + k) which values are real
    violation: Floats  # (n,) 0 if feasible; infinite if the row could not be on the front at all
    tries: Ints  # (n,) how many trials its design has had; 0 if this row is not one to repeat
    wild: Bools  # (n,) whether one of its values is
    m: int
    units: Floats  # (m + k,)
    failures: Floats  # (f, d) designs that failed, or gave an absurdly bad value
    context: Floats  # (n, q)
    order: Ints  # (n,) how many of the rows were evaluated before each
    present: Floats  # (q,) the context that predictions are for
    sources: Mapping[int, "TrainingData"] = field(default_factory=dict)  # cheaper levels too

    @classmethod
    def gather(cls, observations: Observations, task: Task) -> Self:
        ours = (observations.source == OWN) | (observations.source == FORECAST)
        if ours.all():
            return cls._of_one_source(observations, task)
        sources = {}
        # The latest, since each costs a model for every output.
        numbers = dict.fromkeys(observations.source[~ours & ~observations.failed][::-1].tolist())
        for number in list(numbers)[:MOST_SOURCES]:
            rows = observations[observations.source == number]
            sources[number] = cls._of_one_source(rows.as_own(), task)
        return replace(cls._of_one_source(observations[ours], task), sources=sources)

    @classmethod
    def _of_one_source(cls, observations: Observations, task: Task) -> Self:
        m, worked = task.objectives, observations[~observations.failed]
        first, means, errors, wild = (
            _by_visit(worked, task) if task.estimated else _by_design(worked)
        )
        rows, known = worked[first], ~np.isnan(means)
        units = unit_of(means)
        own, inside = rows.source == OWN, ~rows.outside & known.all(axis=1)
        violation = total_violation(task.excess(_filled(means, known)[:, m:]))
        violation[~inside | ~own] = np.inf
        means /= units
        too_bad, too_good = _absurd(means, task.limits / units[m:, None])

        # Results from far outside the ranges would only distort the length scales.
        near, absurd = np.all(np.abs(rows.points - 0.5) <= 1, axis=1), too_bad | too_good
        sound = rows.design[~too_bad.any(axis=1)]
        failed = observations.failed & ~np.isin(observations.design, worked.design)
        failures = np.vstack(
            [observations.points[failed], rows.points[~np.isin(rows.design, sound)]]
        )
        tries = np.zeros_like(first)
        if task.noisy:
            worth_it = own & ~rows.outside & ~_penalties(means, too_bad)
            tries = np.where(worth_it, _tries(observations, rows.design), 0)
        context = np.nan_to_num(rows.context, nan=0.5)
        order = rows.time.argsort(kind="stable").argsort() if task.changeable else first
        data = cls(
            rows.trial, rows.design, rows.points, _filled(means, known), errors / units, known,
            violation, tries, wild, m, units, failures,
            context, order, np.full(context.shape[1], 0.5),
        )  # fmt: skip
        if task.noisy:  # where an absurd value may be a passing fault, and so is worth a repeat
            return data.without(absurd).only(near, failures)
        return data.only(near & ~absurd.any(axis=1), failures)

    def at(self, context: Floats) -> Self:
        return replace(self, present=np.nan_to_num(context, nan=0.5)) if len(context) else self

    @property
    def objectives(self) -> Floats:
        return self.outputs[:, : self.m]

    @property
    def size(self) -> int:
        """How many rows have the output that the fewest have."""
        return int(self.known.sum(axis=0).min())

    @cached_property
    def front(self) -> Ints:
        """The rows that are feasible and not dominated."""
        feasible = np.flatnonzero(self.violation == 0)
        return feasible[nondominated(self.objectives[feasible])]

    def output(self, column: int, rows: Ints) -> Output:
        values = np.where(self.known[rows, column], self.outputs[rows, column], np.nan)
        return Output(values, self.errors[rows, column])

    def candidates(self, rows: Ints, task: Task) -> Candidates:
        """Each in the context that it was measured in."""
        context = features_of(self.context[rows], task.context)
        return Candidates(self.points[rows], task.space.box, context)

    def measured(self, task: Task) -> list[int]:
        """The columns that are neither formulas nor distances to a target."""
        return sorted(set(range(len(self.units))) - {*task.formulas, *task.targets})

    def only(self, rows: Ints | Bools, failures: Floats) -> Self:
        return replace(
            self, failures=failures, **{c: getattr(self, c)[rows] for c in _BY_ROW.split()}
        )

    def without(self, wild: Bools) -> Self:
        """With these (n, m + k) values set aside."""
        known, rows = self.known & ~wild, wild.any(axis=1)
        outputs, violation = _filled(self.outputs, known), np.where(rows, np.inf, self.violation)
        return replace(
            self, outputs=outputs, known=known, violation=violation, wild=self.wild | rows
        )

    def to_repeat(self, pending_designs: Ints, changeable: bool) -> Ints:
        """The trials with a wild value that one more visit would settle: it is its design's only
        one, or one of two that disagree. If the study is `changeable`, only a prompt one would."""
        recent = self.order > self.order.max(initial=0) - _PROMPT if changeable else True
        rows = np.flatnonzero(self.wild & recent & ~np.isin(self.designs, pending_designs))
        _, first, counts = np.unique(self.designs[rows], return_index=True, return_counts=True)
        rows = rows[first[counts == 1]]
        return self.trials[rows[np.isin(self.tries[rows], (1, 2))]]

    def elite(self, count: int) -> Ints:
        """The best rows, as NSGA-II would select them."""
        return best_first(self.objectives, self.violation)[:count]

    def modelled(self, random: np.random.Generator, drift: bool = False) -> Ints:
        """The rows to train on: all, or else the best, each output's latest, and a sample of the
        rest; or with `drift` the latest. They come shuffled, so that any leading part is a fair
        sample."""
        n = len(self.points)
        chosen: Bools = np.full(n, n <= _MOST_MODELLED)
        if n > _MOST_MODELLED and drift:
            chosen[np.argsort(self.order)[-_MOST_MODELLED:]] = True
        elif n > _MOST_MODELLED:
            # The best values may only be those of an easy context.
            chosen[self.elite(0 if self.context.size else _MOST_MODELLED // 2)] = True
            for known in self.known.T:
                chosen[np.flatnonzero(known)[-_MOST_MODELLED // 4 :]] = True
            room = max(_MOST_MODELLED - int(chosen.sum()), 0)
            chosen[random.choice(np.flatnonzero(~chosen), room, replace=False)] = True
        return random.permutation(np.flatnonzero(chosen))


def _by_design(worked: Observations) -> tuple[Ints, Floats, Floats, Bools]:
    """The row that stands for each, its means and errors, and that none is wild."""
    # Where a design has several, that is one that could be on the front.
    order = np.argsort(~worked.eligible, kind="stable")
    first = order[np.unique(worked.design[order], return_index=True)[1]]
    member = np.searchsorted(worked.design[first], worked.design)
    alike = worked.source == worked.source[first][member]
    means = Groups(member[alike]).means(worked.outputs[alike])
    return first, means, np.nan_to_num(worked.errors[first]), np.zeros(len(first), dtype=bool)


def _by_visit(worked: Observations, task: Task) -> tuple[Ints, Floats, Floats, Bools]:
    """Likewise. A visit of our own with no known error gets the usual one."""
    _, first, visit = np.unique(worked.trial, return_index=True, return_inverse=True)
    means, errors = np.zeros((2, len(first), worked.errors.shape[1]))
    own = worked.source[first] == OWN
    # Visits under other circumstances are no repeats, and may well differ.
    alike = (worked.trial if task.changeable else worked.design)[first]
    for j, column in enumerate(worked.outputs.T):
        visits = Visits.of(alike, visit, column, worked.errors[:, j])
        usual = visits.errors[own & ~np.isnan(visits.errors)]
        means[:, j] = visits.values
        errors[:, j] = np.nan_to_num(visits.errors, nan=np.median(usual) if len(usual) else 0)
    return first, means, errors, np.any(np.isnan(means) & ~np.isnan(worked.outputs[first]), axis=1)


def _tries(observations: Observations, designs: Ints) -> Ints:
    trials = observations.design[np.unique(observations.trial, return_index=True)[1]]
    distinct, counts = np.unique(trials, return_counts=True)
    return counts[np.searchsorted(distinct, designs)]


def _penalties(means: Floats, too_bad: Bools) -> Bools:
    """The rows with an absurd value that has come more than once, and so is no passing fault."""
    values, counts = np.unique(means[too_bad], return_counts=True)
    return np.asarray(np.any(too_bad & np.isin(means, values[counts > 1]), axis=1))


def _filled(outputs: Floats, known: Bools) -> Floats:
    if known.all():
        return outputs
    pairs = zip(outputs.T, known.T, strict=True)
    return np.where(
        known, outputs, [np.median(o[given]) if given.any() else 0 for o, given in pairs]
    )


def _absurd(means: Floats, limits: Floats) -> tuple[Bools, Bools]:
    """Which objectives' values are too bad to be true, and which too good. A constraint's are
    drawn in instead, in place, to the same side of its limits."""
    m = means.shape[1] - len(limits)
    too_bad, too_good = np.zeros((2, *means.shape), dtype=bool)
    for j, column in enumerate(means.T):
        values = column[~np.isnan(column)]
        if j < m:
            low, high = fences(values, TOO_GOOD, TOO_BAD)
            too_bad[:, j], too_good[:, j] = column > high, column < low
        elif len(finite := limits[j - m][np.isfinite(limits[j - m])]):
            low, high = fences(values, TOO_BAD, TOO_BAD)
            low, high = min(low, finite.min() - abs(low)), max(high, finite.max() + abs(high))
            np.clip(column, low, high, out=column)
    return too_bad, too_good
