"""What each design that has a cheap result would give at the last level."""

from dataclasses import dataclass, replace

import numpy as np

from paretod_server.arrays import Floats, Ints, row_bytes
from paretod_server.observations import UNTAGGED, Observations
from paretod_server.surrogates.features import features_of
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.surrogates.translation import Translation
from paretod_server.task import Task

FEWEST_PAIRS = 4  # before a level is judged
SPREAD_PAIRS = 5  # the first designs, which are tried at every level
_MOST_PAIRS = 80  # behind a translation: the first, which are far apart, and the latest
_FIRST_PAIRS = 16
# On the first designs, over an output's spread. A level with larger errors may rank them well, and
# have its optimum elsewhere. Infeasible ones do not count: they are often beyond a cheap model.
_LARGEST_ERROR = 1 / 3


@dataclass(frozen=True, eq=False)
class Level:
    """A cheap level's designs, one row each, with estimates in place of their own values."""

    rows: Observations  # a failed design has NaN
    deviations: Floats  # (n, m + k)
    pairs: int  # designs that worked here and at the last level
    misleads: str  # why it is no guide to the last level, if it is not

    @property
    def doubt(self) -> float:
        """The typical variance of its estimates of the objectives, as a share of their own."""
        worked, m = ~self.rows.failed, self.rows.objectives.shape[1]
        if not worked.any():
            return np.inf
        spreads = np.maximum(self.rows.objectives[worked].std(axis=0), 1e-300)
        return float(np.median(self.deviations[worked, :m] / spreads, axis=0).max() ** 2)


class Estimates:
    """The results as the last level would have given them, from the levels that are a guide."""

    def __init__(self, results: Observations, task: Task) -> None:
        results = _matched(results, task)
        self.real = results[results.level == len(task.costs) - 1]
        truth = _by_design(self.real, task)
        self.levels = [
            _translated(results[results.level == level], truth[~truth.failed], task)
            for level in range(len(task.costs) - 1)
        ]
        self.guides = [place for place, level in enumerate(self.levels) if not level.misleads]
        # Each design once, at the dearest level where it worked; a failure only if it never did.
        parts, deviations, known = [self.real[:0]], [self.real.outputs[:0]], self.real.design
        for failed in (False, True):
            for level in (self.levels[place] for place in reversed(self.guides)):
                rows = (level.rows.failed == failed) & ~np.isin(level.rows.design, known)
                parts.append(level.rows[rows])
                deviations.append(level.deviations[rows])
                known = np.append(known, parts[-1].design)
        self.rows, self.deviations = Observations.joined(parts), np.vstack(deviations)
        self._told = results.trial

    def believed(self) -> Observations:
        """For a search that takes the estimates at their word."""
        return self._with(self.rows, replace(self.real, tag=np.full(len(self.real), UNTAGGED)))

    def informing(self) -> Observations:
        """For a search of the last level: estimates guide its models and stay off its front. A
        cheap failure is left out, since the last level may work there."""
        rows = self.rows[~self.rows.failed]
        hidden = replace(rows, tag=np.full(len(rows), UNTAGGED), outside=np.ones(len(rows), bool))
        return self._with(hidden, self.real)

    def _with(self, estimated: Observations, real: Observations) -> Observations:
        both, (trials, places) = Observations.joined([estimated, real]), _firsts(self._told)
        return both[np.argsort(places[np.searchsorted(trials, both.trial)], kind="stable")]


def _firsts(values: Ints) -> tuple[Ints, Ints]:
    return np.unique(values, return_index=True)


def _matched(results: Observations, task: Task) -> Observations:
    """An imported design has more digits than one that is handed out, so its trial at another level
    is of a design of its own. This gives the two one number, the dearer level's."""
    order = np.argsort(-results.level, kind="stable")
    first = order[np.sort(_firsts(results.design[order])[1])]
    points, numbers, known = results.points[first], {}, dict[bytes, int]()
    rounded = task.space.to_rows(points)
    close = np.all(np.abs(task.space.box.to_points(rounded) - points) < 1e-3, axis=1)
    for design, key, near in zip(results.design[first], row_bytes(rounded), close, strict=True):
        numbers[design] = known.setdefault(key, design) if near else design
    matched = np.array([numbers[design] for design in results.design], dtype=np.int64)
    dearest = results.level == len(task.costs) - 1
    return replace(results, design=np.where(dearest, results.design, matched))


def _by_design(results: Observations, task: Task) -> Observations:
    """The mean of each design's whole results. One with none, or with absurd ones, has failed."""
    whole = results[~np.isnan(results.outputs).any(axis=1) | results.failed]
    rows, m = whole[np.sort(_firsts(whole.design)[1])], task.objectives
    outputs = np.full(rows.outputs.shape, np.nan)
    if not whole.failed.all():
        data = TrainingData.gather(whole, replace(task, noisy=False))
        trials, places = _firsts(whole.trial)
        designs = whole.design[places[np.searchsorted(trials, data.trials)]]
        order = rows.design.argsort()
        values = np.hstack([data.objectives, data.constraints]) * data.units
        outputs[order[np.searchsorted(rows.design[order], designs)]] = values
    snapped, valid = task.space.snap(rows.points, 0)
    outside = ~valid | np.any(np.abs(snapped - rows.points) > 1e-6, axis=1)
    return replace(rows, objectives=outputs[:, :m], constraints=outputs[:, m:], outside=outside)


def _too_large(errors: Floats) -> bool:
    return len(errors) >= FEWEST_PAIRS and bool(np.mean(errors**2) > _LARGEST_ERROR**2)


def _translated(results: Observations, truth: Observations, task: Task) -> Level:
    rows, m = _by_design(results, task), task.objectives
    worked, outputs = np.flatnonzero(~rows.failed), rows.outputs
    deviations = np.zeros_like(outputs)
    _, cheap, true = np.intersect1d(rows.design[worked], truth.design, return_indices=True)
    if (pairs := len(cheap)) < FEWEST_PAIRS:
        # A level that works nowhere would otherwise never be judged.
        lost = np.isin(rows.design, truth.design).sum() - pairs >= 2 * FEWEST_PAIRS
        return Level(rows, deviations, pairs, "it fails where the last level works" * bool(lost))
    order = np.argsort(true)
    order = np.delete(order, np.s_[_FIRST_PAIRS : max(pairs + _FIRST_PAIRS - _MOST_PAIRS, 0)])
    cheap, true = cheap[order], true[order]
    features, misled, rough = features_of(rows.points[worked], task.space.box), [], []
    telling = np.flatnonzero(task.feasible(truth.constraints[true[:SPREAD_PAIRS]]))
    # An objective with a target is judged by the output itself.
    judged = {task.targets[j][1] + m if j in task.targets else j: j for j in range(m)}
    for column in set(range(outputs.shape[1])) - {*task.formulas, *task.targets}:
        values, real = outputs[worked, column], truth.outputs[true, column]
        unit = max(np.abs(values).max(), np.abs(real).max()) or 1
        values, real = values / unit, real / unit
        translation = Translation.fitted(features[cheap], values[cheap], real, values)
        mean, deviation = translation.predict(features, values)
        outputs[worked, column], deviations[worked, column] = mean * unit, deviation * unit
        if column in judged and not translation.helps:
            misled.append(task.names[judged[column]])
        elif column in judged and _too_large(translation.errors[telling]):
            rough.append(task.names[judged[column]])
    for j, (target, k) in task.targets.items():
        outputs[:, j], deviations[:, j] = np.abs(outputs[:, m + k] - target), deviations[:, m + k]
    rows = replace(rows, objectives=outputs[:, :m], constraints=outputs[:, m:])
    fault, names = "no" if misled else "too rough a", " or ".join(sorted(misled or rough))
    return Level(rows, deviations, pairs, names and f"it is {fault} guide to {names}")
