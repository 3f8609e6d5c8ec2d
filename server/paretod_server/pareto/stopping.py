"""Whether a run is very unlikely to reach the front, judging by the runs that have finished.

Each output's final value is regressed on its value at this share of the run. Final values are
drawn from the regressions' predictive distributions, and the run is hopeless if almost none of the
draws would be feasible and escape domination. Drawing serves any formula, target or limit alike.

n finished runs, q outputs, m objectives, which are minimised.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from paretod_server.arrays import Bools, Floats

# Earlier, values say little; later, there is little to save. The first is a share of the usual
# run, since a solver that converges may end long before its limit.
_EARLIEST, _LATEST = 0.2, 0.9
_FEWEST_EXAMPLES = 8
_DRAWS, _MOST_HOPEFUL = 500, 5  # a chance of 1%
# The search aims beyond the finished runs, so an output without a regression needs a wide berth.
_UNKNOWN_SPREAD = 3.0
_INFORMATIVE = 0.5  # a prediction's deviation, as a share of the final values'
_SPARED = 10  # one run in so many goes on regardless, or only good ones would ever be examples

# From (s, q) final outputs of one design to its (s, m) objectives; infinite where infeasible.
Judge = Callable[[Floats], Floats]


class Run(NamedTuple):
    shares: Floats  # (p,) rising
    values: Floats  # (p, q) NaN where one was not reported
    judge: Judge

    def at(self, share: float) -> Floats:
        """(q,) NaN for an output whose reports do not span this share."""
        found = np.full(self.values.shape[1], np.nan)
        for j, column in enumerate(self.values.T):
            if (known := ~np.isnan(column)).any():
                found[j] = np.interp(share, self.shares[known], column[known], np.nan, np.nan)
        return found


@dataclass(frozen=True, eq=False)
class Examples:
    """The finished runs, and what a new one has to beat."""

    runs: Sequence[Run]
    finals: Floats  # (n, q)
    objectives: Floats  # (n, m) infinite where infeasible
    front: Floats  # (f, m)


class Verdict(NamedTuple):
    predicted: Floats  # (q,) NaN where the run so far says little
    infeasible: bool  # or else it may be feasible, but dominated


def is_spared(number: int) -> bool:
    return number % _SPARED == 0


def hopeless(run: Run, examples: Examples) -> Verdict | None:
    """Judges a run by its last report. None means that it should go on."""
    share, lengths = run.shares[-1], [each.shares[-1] for each in examples.runs]
    if len(lengths) < _FEWEST_EXAMPLES or not _EARLIEST * np.median(lengths) <= share <= _LATEST:
        return None
    early = np.array([each.at(share) for each in examples.runs])
    verdict = _verdict(run.values[-1], run.judge, early, examples.finals, examples.front)
    return None if not verdict or _would_lose_a_best_run(early, examples) else verdict


def _would_lose_a_best_run(early: Floats, examples: Examples) -> bool:
    """Replays the rule on each finished run that is on the front, as if it had come last."""
    finals, objectives = examples.finals, examples.objectives
    feasible = np.isfinite(objectives).all(axis=1)
    rivals = np.vstack([examples.front, objectives[feasible]])
    for i in np.flatnonzero(feasible).tolist():
        others = rivals[np.any(rivals != objectives[i], axis=1)]
        if _dominated(objectives[[i]], others)[0]:
            continue
        rest = np.arange(len(early)) != i
        if _verdict(early[i], examples.runs[i].judge, early[rest], finals[rest], others, spare=1):
            return True
    return False


def _verdict(
    now: Floats, judge: Judge, early: Floats, finals: Floats, rivals: Floats, spare: int = 0
) -> Verdict | None:
    """`spare` examples fewer will do, since a replay leaves one out."""
    fewest = _FEWEST_EXAMPLES - spare
    fits = [_regression(*each, fewest) for each in zip(now, early.T, finals.T, strict=True)]
    mean, deviation, freedom, vagueness = np.array(fits).T
    if np.isinf(vagueness).all():
        return None
    noise = np.column_stack([_student(j, int(count)) for j, count in enumerate(freedom)])
    objectives = judge(mean + deviation * noise)
    feasible = objectives[np.isfinite(objectives).all(axis=1)]
    if np.count_nonzero(~_dominated(feasible, rivals)) > _MOST_HOPEFUL:
        return None
    known = vagueness <= max(_INFORMATIVE, vagueness.min())
    return Verdict(np.where(known, mean, np.nan), len(feasible) <= _MOST_HOPEFUL)


def _regression(
    now: float, early: Floats, finals: Floats, fewest: int
) -> tuple[float, float, int, float]:
    """The final value's Student distribution: its mean, scale and degrees of freedom. And that
    scale as a share of the final values' deviation, or infinity if there is no regression."""
    unit = np.abs(finals).max() or 1.0  # so that no square overflows
    x, y = early[~np.isnan(early)], finals[~np.isnan(early)] / unit
    spread = np.std(finals / unit, ddof=1)
    with np.errstate(all="ignore"):
        if len(x) >= fewest:
            offsets = (np.append(x, now) - x.mean()) / unit
            offsets /= np.linalg.norm(offsets[:-1])
            slope = offsets[:-1] @ y
            residual = np.linalg.norm(y - y.mean() - slope * offsets[:-1]) / np.sqrt(len(x) - 2)
            # The floor keeps rounding from deciding a tie.
            scale = max(residual, 1e-9) * np.sqrt(1 + 1 / len(x) + offsets[-1] ** 2)
            mean = (y.mean() + slope * offsets[-1]) * unit
            if np.isfinite(mean + scale * unit) and spread:
                return mean, scale * unit, len(x) - 2, scale / spread
    return np.mean(finals / unit) * unit, _UNKNOWN_SPREAD * spread * unit, len(finals) - 1, np.inf


@lru_cache(1024)
def _student(output: int, freedom: int) -> Floats:
    """Always the same draws, so that the same reports get the same answer."""
    half = np.random.default_rng([output, freedom]).standard_t(freedom, _DRAWS // 2)
    return np.append(half, -half)


def _dominated(objectives: Floats, rivals: Floats) -> Bools:
    """Which rows some rival is at least as good as, in every objective."""
    beaten = np.zeros(len(objectives), dtype=bool)
    for start in range(0, len(rivals), 1000):
        beaten |= np.all(rivals[start : start + 1000, None] <= objectives, axis=2).any(axis=0)
    return beaten
