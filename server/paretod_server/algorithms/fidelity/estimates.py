"""What each design that has a cheap result would give at the last level."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from paretod_server.algorithms.auto.archive import is_crowded, thinned
from paretod_server.arrays import Floats, Ints, row_bytes, unit_of
from paretod_server.estimates.estimators import Groups
from paretod_server.observations import FORECAST, OWN, Observations
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.kernel import Basis
from paretod_server.surrogates.gp.model import Output, Tuning
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.sources import Guided
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

FEWEST_PAIRS = 4  # before a level is judged
SPREAD_PAIRS = 5  # the first designs, which are tried at every level
_MOST_PAIRS = 80  # behind a model: the first, which are far apart, and the latest
_FIRST_PAIRS = 16
# On the first designs, over an output's spread. A level with larger errors may rank them well, and
# have its optimum elsewhere. Infeasible ones do not count: they are often beyond a cheap model.
_LARGEST_ERROR = 0.5
# The logarithm of the odds that cheap values must have over none. It is low, since a level is meant
# to be like the last, and the first designs are often so poor that a cheap model errs on them.
_EVIDENCE = -0.3
_CLOSE = 0.15  # an error so small that the level needs no further proof


@dataclass(frozen=True, eq=False)
class Level:
    """A cheap level's designs, one row each, with estimates in place of their own values."""

    rows: Observations  # a failed design has NaN
    pairs: int  # designs that worked here and at the last level
    misleads: str  # why it is no guide to the last level, if it is not

    @property
    def uncertainty(self) -> float:
        """The typical variance of its estimates of the objectives, as a share of their own."""
        rows = self.rows[self.rows.whole]
        if not len(rows):
            return np.inf
        spreads = np.maximum(rows.objectives.std(axis=0), 1e-300)
        return float(np.median(rows.errors[:, : len(spreads)] / spreads, axis=0).max() ** 2)


class Estimates:
    """The results as the last level would have given them, from the levels that are a guide."""

    def __init__(self, results: Observations, task: Task) -> None:
        results = _matched(results, task)
        self.last = results[
            np.isin(results.source, (OWN, FORECAST))
        ]  # with the forecasts of stopped runs
        truth = _by_design(self.last[self.last.source == OWN], task)
        self.levels = [
            _translated(results[results.source == level], truth[~truth.failed], task)
            for level in range(len(task.costs) - 1)
        ]
        self.guides = [place for place, level in enumerate(self.levels) if not level.misleads]
        # Each design once, at the dearest level where it worked; a failure only if it never did.
        parts, known = [self.last[:0]], self.last.design
        for failed in (False, True):
            for rows in (self.levels[place].rows for place in reversed(self.guides)):
                parts.append(rows[(rows.failed == failed) & ~np.isin(rows.design, known)])
                known = np.append(known, parts[-1].design)
        self.rows, self._told, self._task = Observations.joined(parts), results, task

    @cached_property
    def for_cheap_search(self) -> TrainingData:
        """It looks for the best estimates. Their errors change smoothly with the design, and taken
        for noise they would blur what the cheap level shows."""
        estimated = replace(self.rows.as_own(), errors=np.nan * self.rows.errors)
        both, (trials, places) = (
            Observations.joined([estimated, self.last]),
            _firsts(self._told.trial),
        )
        both = both[np.argsort(places[np.searchsorted(trials, both.trial)], kind="stable")]
        return TrainingData.gather(
            thinned(both, self._task) if is_crowded(both) else both, self._task
        )

    @cached_property
    def for_last_level(self) -> TrainingData:
        """Cheap levels are sources, like any other. One that misleads is no longer run, but if it
        has been searched, its results may yet prove of some use."""
        told = self._told
        searched = [
            place
            for place, level in enumerate(self.levels)
            if len(level.rows) > 2 * max(level.pairs, _FIRST_PAIRS)
        ]
        used = (told.source < 0) | np.isin(told.source, self.guides + searched)
        return TrainingData.gather(told[used], self._task)


def _firsts(values: Ints) -> tuple[Ints, Ints]:
    return np.unique(values, return_index=True)


def _matched(results: Observations, task: Task) -> Observations:
    """An imported design has more digits than one that is handed out, so its trial at another level
    is of a design of its own. This gives the two one number, the dearer level's."""
    order = np.argsort(-(results.source.clip(OWN) % len(task.costs)), kind="stable")
    first = order[np.sort(_firsts(results.design[order])[1])]
    points, numbers, known = results.points[first], {}, dict[bytes, int]()
    rounded = task.space.to_rows(points)
    close = np.all(np.abs(task.space.box.to_points(rounded) - points) < 1e-3, axis=1)
    for design, key, near in zip(results.design[first], row_bytes(rounded), close, strict=True):
        numbers[design] = known.setdefault(key, design) if near else design
    matched = np.array([numbers[design] for design in results.design], dtype=np.int64)
    return replace(results, design=np.where(results.source < 0, results.design, matched))


def _by_design(results: Observations, task: Task) -> Observations:
    """The mean of each design's results. One with none, or with absurd ones, has failed."""
    rows = results[np.sort(_firsts(results.design)[1])]
    outputs = np.full(rows.outputs.shape, np.nan)
    if not results.failed.all():
        data = TrainingData.gather(results.as_own(), task)
        designs, member = np.unique(data.designs, return_inverse=True)
        order = rows.design.argsort()
        means = Groups(member).means(np.where(data.known, data.outputs, np.nan)) * data.units
        outputs[order[np.searchsorted(rows.design[order], designs)]] = means
    return replace(rows, errors=np.zeros_like(outputs)).with_outputs(outputs)


def _too_large(errors: Floats) -> bool:
    return len(errors) >= FEWEST_PAIRS and bool(np.mean(errors**2) > _LARGEST_ERROR**2)


def _translated(results: Observations, truth: Observations, task: Task) -> Level:
    rows, m = _by_design(results, task), task.objectives
    worked, outputs, errors = np.flatnonzero(~rows.failed), rows.outputs, rows.errors
    _, cheap, true = np.intersect1d(rows.design[worked], truth.design, return_indices=True)
    if (pairs := len(cheap)) < FEWEST_PAIRS:
        # A level that works nowhere would otherwise never be judged.
        lost = np.isin(rows.design, truth.design).sum() - pairs >= 2 * FEWEST_PAIRS
        return Level(rows, pairs, "it fails where the last level works" * bool(lost))
    order = np.argsort(true)
    order = np.delete(order, np.s_[_FIRST_PAIRS : max(pairs + _FIRST_PAIRS - _MOST_PAIRS, 0)])
    cheap, true = cheap[order], true[order]
    candidates, misled, rough = Candidates(rows.points[worked], task.space.box), [], []
    telling = (np.arange(len(true)) < SPREAD_PAIRS) & task.feasible(truth.constraints[true])
    # An objective with a target is judged by the output itself.
    judged = {task.targets[j][1] + m if j in task.targets else j: j for j in range(m)}
    lacking = []
    for column in set(range(outputs.shape[1])) - {*task.formulas, *task.targets}:
        values, real = outputs[worked, column], truth.outputs[true, column]
        unit = unit_of(np.append(values, real))
        values, real = values / unit, real / unit
        both = ~np.isnan(values[cheap] + real)
        if both.sum() < FEWEST_PAIRS or not np.ptp(real[both]):
            lacking.append(column)
            continue
        at, extremes = cheap[both], (np.nanmin(values), np.nanmax(values))
        table = np.column_stack([candidates.basis.features[at], values[at], real[both]])
        guided, helps = _learnt(table.tobytes(), len(at), task.noisy, *extremes)
        mean, error = guided.told(candidates, values)
        outputs[worked, column], errors[worked, column] = mean * unit, error * unit
        if column in judged and not helps:
            misled.append(task.names[judged[column]])
        elif column in judged and _too_large(guided.off_line[telling[both]]):
            rough.append(task.names[judged[column]])
    if lacking:  # the last level's models stand in
        modeller = Modeller(task, None, np.random.default_rng(0))
        predictor = modeller.predictor(TrainingData.gather(truth[-_MOST_PAIRS:], task))
        moments = predictor.moments(candidates.points, np.zeros(0))
        for into, found in zip((outputs, errors), moments, strict=True):
            into[worked[:, None], lacking] = found[:, lacking]
    for j, (target, k) in task.targets.items():
        outputs[:, j], errors[:, j] = np.abs(outputs[:, m + k] - target), errors[:, m + k]
    fault, names = "no" if misled else "too rough a", " or ".join(sorted(misled or rough))
    return Level(rows.with_outputs(outputs), pairs, names and f"it is {fault} guide to {names}")


@lru_cache(256)
def _learnt(table: bytes, pairs: int, noisy: bool, low: float, high: float) -> tuple[Guided, bool]:
    """From each pair's features, cheap value and true value: the model, and whether cheap values
    help. Most results are of a cheap level alone, and leave that as it was."""
    columns, nothing = np.frombuffer(table).reshape(pairs, -1), np.zeros(pairs)
    trainer = GlobalTrainer(Basis(columns[:, :-2].copy()), pairs, noisy)
    output = Output(columns[:, -1], nothing)
    guided = Guided.fitted(trainer, output, (columns[:, -2], nothing), (low, high), Tuning())
    useful = guided.model.process.left_out_errors().std() <= _CLOSE
    if not useful:
        plain = trainer.under([guided.model.warp], output, Tuning())
        useful = guided.evidence > trainer.evidence(plain, output) + _EVIDENCE
    return guided, bool(useful and guided.rising)
