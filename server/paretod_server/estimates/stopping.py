"""Whether a run is very unlikely to reach the front, judging by the runs that have finished.

Each output's final value is regressed on its value at this share of the run. Final values are
drawn from the regressions' predictive distributions, and the run is hopeless if almost none of the
draws would be feasible and escape domination. Drawing serves any formula, target or limit alike.

A run that converged before this share stands at its last values. Such examples say nothing of how
far a slower run has yet to go, so its own recent movement is added to its error.

n finished runs, q outputs, m objectives, which are minimised.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from paretod_server.arrays import Bools, Floats

# Earlier, values say little; later, there is little to save. The first is a share of the usual
# run, since a solver that converges may end long before its limit.
_EARLIEST, _LATEST = 0.2, 0.9
_FEWEST_EXAMPLES = 8
_DRAWS, _MOST_HOPEFUL = 500, 5  # a chance of 1%
# The search aims beyond the finished runs, so an output without a regression needs a wide berth.
_UNKNOWN_SPREAD = 3.0
_SPARED = 10  # one run in so many goes on regardless, or only good ones would ever be examples

# From (s, q) final outputs of one design to its (s, m) objectives; infinite where infeasible.
Judge = Callable[[Floats], Floats]


class Run(NamedTuple):
    shares: Floats  # (p,) rising
    values: Floats  # (p, q) NaN where one was not reported
    judge: Judge

    def at(self, share: float) -> Floats:
        """(q,) NaN for an output that had not been reported by this share."""
        found = np.full(self.values.shape[1], np.nan)
        for j, column in enumerate(self.values.T):
            if (known := ~np.isnan(column)).any():
                found[j] = np.interp(share, self.shares[known], column[known], np.nan)
        return found

    def movement(self, share: float) -> Floats:
        """(q,) the range of its values over the latter half of the way to this share."""
        recent = self.values[(self.shares > share / 2) & (self.shares < share)]
        recent = np.vstack([self.at(max(share / 2, self.shares[0])), recent, self.at(share)])
        return np.nan_to_num(np.fmax.reduce(recent) - np.fmin.reduce(recent))


@dataclass(frozen=True, eq=False)
class Examples:
    """The finished runs, and what a new one has to beat."""

    runs: Sequence[Run]
    finals: Floats  # (n, q)
    objectives: Floats  # (n, m) infinite where infeasible
    front: Floats  # (f, m)


class Verdict(NamedTuple):
    predicted: Floats  # (q,) NaN where the run so far says nothing
    errors: Floats  # (q,) standard errors, likewise
    infeasible: bool  # or else it may be feasible, but dominated


def is_spared(number: int) -> bool:
    return number % _SPARED == 0


def hopeless(run: Run, examples: Examples) -> Verdict | None:
    """Judges a run by its last report. None means that it should go on."""
    share, lengths = run.shares[-1], [each.shares[-1] for each in examples.runs]
    if len(lengths) < _FEWEST_EXAMPLES or not _EARLIEST * np.median(lengths) <= share <= _LATEST:
        return None
    early = np.array([each.at(share) for each in examples.runs])
    now = _Now(share, early, float(np.mean(np.array(lengths) < share)))
    forecast = _Forecast.of(run, now, examples.finals, _FEWEST_EXAMPLES)
    if not forecast.is_hopeless(examples.front) or _would_lose_a_best_run(now, examples):
        return None
    predicted, errors = np.where(forecast.informed, [forecast.mean, forecast.scale], np.nan)
    infeasible = all(len(draws) <= _MOST_HOPEFUL for draws in forecast.feasible())
    return Verdict(predicted, errors, infeasible)


class _Now(NamedTuple):
    share: float
    early: Floats  # (n, q) the examples' values at this share
    ended: float  # the share of the examples that had ended by then


def _would_lose_a_best_run(now: _Now, examples: Examples) -> bool:
    """Replays the rule on each finished run that is on the front, as if it had come last."""
    finals, objectives = examples.finals, examples.objectives
    feasible = np.isfinite(objectives).all(axis=1)
    rivals = np.vstack([examples.front, objectives[feasible]])
    for i in np.flatnonzero(feasible).tolist():
        others = rivals[np.any(rivals != objectives[i], axis=1)]
        if _dominated(objectives[[i]], others)[0]:
            continue
        rest = np.arange(len(finals)) != i
        then = now._replace(early=now.early[rest])
        forecast = _Forecast.of(examples.runs[i], then, finals[rest], _FEWEST_EXAMPLES - 1)
        if forecast.is_hopeless(others):
            return True
    return False


class _Forecast(NamedTuple):
    """Student distributions of a run's final outputs."""

    judge: Judge
    mean: Floats  # (q,)
    scale: Floats  # (q,)
    informed: Bools  # (q,) by the run so far
    noise: Floats  # (2, s, q) draws that err apart, and together as the examples' do

    @classmethod
    def of(cls, run: Run, now: _Now, finals: Floats, fewest: int) -> Self:
        values = run.values[-1] if run.shares[-1] == now.share else run.at(now.share)
        columns = values, now.ended * run.movement(now.share), now.early.T, finals.T
        fits = [_regression(*each, fewest) for each in zip(*columns, strict=True)]
        mean, scale, freedom, informed, errors = map(np.array, zip(*fits, strict=True))
        apart = _student(len(fits), int(freedom.min()))
        # Outputs that err together may all turn out well at once. But few examples show poorly how
        # they do, so the run has to be hopeless if they err apart, too.
        return cls(
            run.judge, mean, scale, informed, np.array([apart, apart @ _correlating(errors)])
        )

    def feasible(self) -> Iterator[Floats]:
        """The objectives of the feasible draws, for each kind of noise."""
        for noise in self.noise:
            objectives = self.judge(self.mean + self.scale * noise)
            yield objectives[np.isfinite(objectives).all(axis=1)]

    def is_hopeless(self, rivals: Floats) -> bool:
        return bool(self.informed.any()) and all(
            np.count_nonzero(~_dominated(draws, rivals)) <= _MOST_HOPEFUL
            for draws in self.feasible()
        )


class _Fit(NamedTuple):
    """The Student distribution of one output's final value."""

    mean: float
    scale: float
    freedom: int
    informed: bool
    errors: Floats  # (n,) on the examples, in any unit


def _regression(now: float, movement: float, early: Floats, finals: Floats, fewest: int) -> _Fit:
    unit = np.abs(finals).max() or 1.0  # so that no square overflows
    known, scaled = ~np.isnan(early), finals / unit
    x, y = early[known], scaled[known]
    with np.errstate(all="ignore"):
        if len(x) >= fewest:
            offsets = (np.append(x, now) - x.mean()) / unit
            offsets /= np.linalg.norm(offsets[:-1])
            slope, errors = offsets[:-1] @ y, np.zeros(len(finals))
            errors[known] = y - y.mean() - slope * offsets[:-1]
            # The floor keeps rounding from deciding a tie.
            residual = max(np.linalg.norm(errors) / np.sqrt(len(x) - 2), 1e-9)
            scale = np.hypot(residual * np.sqrt(1 + 1 / len(x) + offsets[-1] ** 2), movement / unit)
            mean = (y.mean() + slope * offsets[-1]) * unit
            if np.isfinite(mean + scale * unit) and np.ptp(scaled):
                return _Fit(mean, scale * unit, len(x) - 2, True, errors)
    return _Fit(*_unknown(finals), len(finals) - 1, False, scaled - scaled.mean())


def _unknown(finals: Floats) -> tuple[float, float]:
    """The mean and scale of an output of which the run so far says nothing."""
    unit = np.abs(finals).max() or 1.0
    return np.mean(finals / unit) * unit, _UNKNOWN_SPREAD * np.std(finals / unit, ddof=1) * unit


def _correlating(errors: Floats) -> Floats:
    """The (q, q) matrix that gives independent draws the correlation of these (q, n) errors."""
    sizes = np.linalg.norm(errors, axis=1, keepdims=True)
    directions = errors / np.where(sizes > 0, sizes, 1)
    correlation = directions @ directions.T
    np.fill_diagonal(correlation, 1)
    variances, axes = np.linalg.eigh(correlation)
    return (axes * np.sqrt(variances.clip(0))) @ axes.T


@lru_cache(64)
def _student(outputs: int, freedom: int) -> Floats:
    """Always the same draws, so that the same reports get the same answer."""
    random, count = np.random.default_rng([outputs, freedom]), _DRAWS // 2
    half = random.standard_normal((count, outputs))
    half /= np.sqrt(random.chisquare(freedom, (count, 1)) / freedom)
    return np.vstack([half, -half])


def _dominated(objectives: Floats, rivals: Floats) -> Bools:
    """Which rows some rival is at least as good as, in every objective."""
    beaten = np.zeros(len(objectives), dtype=bool)
    for start in range(0, len(rivals), 1000):
        beaten |= np.all(rivals[start : start + 1000, None] <= objectives, axis=2).any(axis=0)
    return beaten
