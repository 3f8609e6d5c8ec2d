"""Turns a study's results into what models can learn from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.estimators import Groups
from paretod_server.observations import Observations
from paretod_server.pareto.ranking import best_first, nondominated, total_violation
from paretod_server.task import Task

_MOST_MODELLED = 300
_WILD_GAP, _GLITCH_GAP = 30, 1000
_FIRST_RESULTS = 12


@dataclass(frozen=True, eq=False)
class TrainingData:
    """One row for each design that worked, with its replicates averaged. Under noise it is one
    for each trial, so that the models see how much repeats differ.

    Each output is divided by `units`, a power of two, so that no later arithmetic overflows. Where
    a partial result lacks a value, a typical one stands in, which no model is trained on.
    """

    trials: Ints  # (n,) one of each row
    points: Floats  # (n, d)
    objectives: Floats  # (n, m)
    constraints: Floats  # (n, k)
    units: Floats  # (m + k,)
    violation: Floats  # (n,) 0 if feasible, infinite outside the search space
    failures: Floats  # (f, d) designs that failed, or gave an absurdly bad value
    known: Bools  # (n, m + k) which values are real

    @classmethod
    def gather(cls, results: Observations, task: Task) -> "TrainingData":
        m, worked = task.objectives, results[~results.failed]
        keys = worked.trial if task.noisy else worked.design
        _, first, member = np.unique(keys, return_index=True, return_inverse=True)
        means = Groups(member).means(worked.outputs)
        known = ~np.isnan(means)
        for column, given in zip(means.T, known.T, strict=True):
            if not given.all():
                column[~given] = np.median(column[given]) if given.any() else 0
        points = worked.points[first]
        violation = total_violation(task.excess(means[:, m:]))
        violation[np.bincount(member, ~worked.outside, len(first)) == 0] = np.inf

        units = np.ldexp(0.5, np.frexp(np.abs(means).max(axis=0, initial=0))[1])
        means /= units
        # A penalty such as 1e30 for "did not converge" is a failure by another name. A value too
        # good to be true is merely left out, and needs to be far wilder: it may be a discovery.
        real = [column[given] for column, given in zip(means.T, known.T, strict=True)]
        fences = np.array([_fences(values, _GLITCH_GAP, _WILD_GAP) for values in real[:m]]).T
        absurd, glitch = np.any(means[:, :m] > fences[1], 1), np.any(means[:, :m] < fences[0], 1)
        scaled = task.limits / units[m:, None]
        for column, values, limits in zip(means.T[m:], real[m:], scaled, strict=True):
            low, high = _fences(values, _WILD_GAP, _WILD_GAP)
            if not len(finite := limits[np.isfinite(limits)]):
                continue  # an output with a target, whose distance has been judged above
            low, high = min(low, finite.min() - abs(low)), max(high, finite.max() + abs(high))
            np.clip(column, low, high, out=column)

        failures = results.points[results.failed & ~np.isin(results.design, worked.design)]
        # Results from far outside the ranges would only distort the length scales.
        keep = ~absurd & ~glitch & np.all(np.abs(points - 0.5) <= 1, axis=1)
        return cls(
            worked.trial[first][keep], points[keep], means[keep, :m], means[keep, m:], units,
            violation[keep], np.vstack([failures, points[absurd]]), known[keep],
        )  # fmt: skip

    @property
    def size(self) -> int:
        """How many rows have the output that the fewest have."""
        return int(self.known.sum(axis=0).min())

    @cached_property
    def front(self) -> Ints:
        """The rows that are feasible and not dominated."""
        feasible = np.flatnonzero(self.violation == 0)
        return feasible[nondominated(self.objectives[feasible])]

    def only(self, rows: Ints, failures: Floats) -> "TrainingData":
        columns = ("trials", "points", "objectives", "constraints", "violation", "known")
        return replace(self, failures=failures, **{c: getattr(self, c)[rows] for c in columns})

    def elite(self, count: int) -> Ints:
        """The best rows, as NSGA-II would select them."""
        return best_first(self.objectives, self.violation)[:count]

    def modelled(self, random: np.random.Generator) -> Ints:
        """The rows to train on: all, or else the best, the latest and a sample of the rest.

        They come shuffled, so that any leading part is a fair sample.
        """
        n = len(self.points)
        chosen: Bools = np.full(n, n <= _MOST_MODELLED)
        if n > _MOST_MODELLED:
            chosen[self.elite(_MOST_MODELLED // 2)] = chosen[-_MOST_MODELLED // 4 :] = True
            rest = np.flatnonzero(~chosen)
            chosen[random.choice(rest, _MOST_MODELLED - chosen.sum(), replace=False)] = True
        return random.permutation(np.flatnonzero(chosen))


def _fences(values: Floats, gap_below: float, gap_above: float) -> tuple[float, float]:
    """Bounds that cut off values far beyond a gap, or infinity on a side with no such gap.

    Gaps are measured against the spread of the first, space-filling results too: later ones
    cluster, and would make ordinary values look wild.
    """
    if len(values) < 5:
        return -np.inf, np.inf
    ordered, early = np.sort(values), np.unique(values[:_FIRST_RESULTS])
    middle = ordered[(len(ordered) - 1) // 2]
    deviations = np.sort(np.abs(early - early[(len(early) - 1) // 2]))
    spread = max(deviations[len(early) // 2], np.sort(np.abs(ordered - middle))[len(ordered) // 2])
    if len(early) < 3 or not spread:
        return -np.inf, np.inf
    fences = []
    for sign, gap in ((-1, gap_below), (1, gap_above)):
        reach = np.maximum(sign * (ordered[::sign] - middle), 2 * spread)
        gaps = np.flatnonzero(reach[1:] > gap * reach[:-1])
        fences.append(middle + sign * (2 * reach[gaps[0]] if len(gaps) else np.inf))
    return fences[0], fences[1]
