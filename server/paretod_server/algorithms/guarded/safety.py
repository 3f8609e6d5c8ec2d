"""Which designs are very likely to keep the safe limits.

A design has to lie a short step from a safe result, and on its side of the `walls` round
breaches and failures. A pessimistic prediction has to keep each limit too, as
in SafeOpt. The step matters most at first, since a model of a few results close together is too
sure of itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paretod_server.algorithms.guarded.walls import Walls
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState, listing
from paretod_server.space.parameters import Categorical
from paretod_server.space.reach import Reach
from paretod_server.surrogates.gp.features import Candidates, feature_columns, features_of
from paretod_server.surrogates.gp.model import Model
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

NO_SAFE_DESIGN = "no-safe-design"
# Steps are Euclidean, in shares of the ranges. Longer ones reach the front sooner, and overshoot a
# steep limit by more.
_SHORTEST, FIRST_STEP = 0.005, 0.05
# At most, as if each parameter moved so far: as a rule, and once the limits have proved gentle.
_LONGEST_EACH, _MOST_MOVING = (0.06, 0.11), 12
_SEEN = 0.4  # of a margin, for that
# Until then, a step towards the limit shrinks with this power of the share of the margin left.
_SHRINKING, _LEAST_SHARE = 3, 0.3
_GROWTH, _BACK_OFF = 1.5, 0.5
_LASTING = 0.7  # of the longest step, for each breach that safe results have not come round
# More deviations mean fewer breaches, and a front that stays further from the limit.
_DEVIATIONS = 3
# Of the margin that is left, the share that one step may use; an output may steepen.
_SHARE = 0.5
_WIDEST_GAP = 0.35  # between two values, beyond which one says nothing of the other
_FEWEST_BEFORE_COARSE = 3
_ROW_REACH = 1.5  # distances to the nearest row, which takes in a few more
_NEAR_CONTEXT = 0.15
_LATEST = 500


@dataclass(frozen=True)
class _Limit:
    """One side of a constraint, as an upper limit."""

    column: int
    sign: int
    value: float
    model: Model | None

    def margins(self, data: TrainingData) -> Floats:
        return self.value - self.sign * data.outputs[:, self.column]

    def is_gentle(self, data: TrainingData, kept: Bools) -> bool:
        """Whether the output has been seen to cover much of its margin, and has not steepened. One
        that has hardly moved may be about to."""
        margins, warp = self.margins(data)[kept], self.model and self.model.warp
        return bool(
            warp and (not warp.side or warp.gap >= 1) and np.ptp(margins) > _SEEN * margins.max()
        )

    def bounds(self, candidates: Candidates) -> tuple[Floats, ...]:
        """The likeliest values, the highest plausible ones, and the highest plausible readings.
        Without a model, nothing is held against any design."""
        if not self.model:
            return (np.full(len(candidates.points), -np.inf),) * 3
        mean, deviation = self.model.predict(candidates)
        spreads = 0, deviation, np.sqrt(deviation**2 + self.model.noise)
        return tuple(self.model.warp.inverse(mean + _DEVIATIONS * each) for each in spreads)


class Safety:
    """It rests on results alone, so a trial that is still out vouches for nothing. It raises
    `WrongState` if there is no safe one."""

    def __init__(
        self, task: Task, raw: TrainingData, data: TrainingData, modeller: Modeller | None
    ) -> None:
        """A wild reading is in the `raw` data alone. It may be a cliff, so it is a breach too."""
        self._task, self._box, self._raw = task, task.space.box, raw
        self._context = features_of(raw.present[None], task.context)
        self._limits = list(_limits(task, raw, data, modeller))
        known = raw.known[:, [limit.column for limit in self._limits]]
        self._margins = np.column_stack([limit.margins(raw) for limit in self._limits])
        broke = np.any((self._margins < 0) & known, axis=1)
        kept, self._features = ~broke & known.all(axis=1), features_of(raw.points, self._box)
        self._rows: Ints = np.flatnonzero(kept)[-_LATEST:]
        if not len(self._rows):
            raise WrongState(
                "no result in or beside the search space keeps every safe limit, so there is no "
                "safe start; retry or correct the baseline's trial, or amend the baseline",
                cause=NO_SAFE_DESIGN,
            )
        self.points, taken = raw.points[self._rows], self._steps_taken()
        moving = min(int(np.sum(self._box.value_counts != 1)), _MOST_MOVING)
        usual, most = np.multiply(_LONGEST_EACH, np.sqrt(moving))
        # A breach from further away was no step of a safe search, and so no surprise to it.
        surprised = np.any(taken[broke] <= most)
        gentle = np.array([limit.is_gentle(raw, kept) and not surprised for limit in self._limits])
        longest = most if gentle.all() else usual
        margins = self._margins[self._rows]
        left = margins / np.quantile(margins, 0.75, axis=0).clip(min=1e-300)
        self._shares = np.where(gentle, 1, (left.clip(max=1) ** _SHRINKING).clip(min=_LEAST_SHARE))
        self._avoided = np.vstack([features_of(raw.failures, self._box), self._features[broke]])
        failed = np.arange(len(self._avoided)) < len(raw.failures)
        sudden = np.append(failed[failed], taken[broke] <= longest)
        self.walls = Walls(
            self._avoided[sudden], failed[sudden], self._features[self._rows], longest
        )
        ceiling = max(longest * _LASTING**self.walls.breaches, _SHORTEST)
        self.step = min(self._step(taken, kept, broke, longest), ceiling)
        self._expected = [limit.bounds(self._at(self.points)) for limit in self._limits]

    @property
    def note(self) -> str:
        """Another choice is no small step, which is easily taken for the search's verdict on it."""
        space, box = self._task.space, self._box
        seen = np.array([len(np.unique(column)) for column in self.points.T])
        unordered = box.categorical & ~np.isin(np.arange(len(seen)), list(box.catalogues))
        stuck = (seen < box.value_counts) & (unordered | (self._gaps > _WIDEST_GAP))
        names = [each.name for each, held in zip(space.parameters, stuck, strict=True) if held]
        for column, catalogue in box.catalogues.items():
            parameter, rows = space.parameters[column], catalogue.rows(self.points[:, column])
            assert isinstance(parameter, Categorical)
            names += [
                f"{parameter.name}.{each.name}"
                for each in parameter.descriptors
                if not each.is_numeric
                and len({each.values[row] for row in rows}) == 1 < len(set(each.values))
            ]
        return (
            f"a safe search keeps {listing(names)} to the values that have a safe result, since "
            "another is no small step; to open one, add a design with it that you know to be safe"
        ) * bool(names)

    def steps_to(self, points: Floats) -> Floats:
        """From the nearest safe result."""
        gaps = self._distances(points, self._features[self._rows]).min(axis=1)
        return gaps / max(self.step, 1e-12)

    def allows(self, points: Floats) -> Bools:
        if not len(points):
            return np.zeros(0, dtype=bool)
        candidates, distances = (
            self._at(points),
            self._distances(points, self._features[self._rows]),
        )
        nearest, gap = distances.argmin(axis=1), distances.min(axis=1)
        danger = self._distances(points, self._avoided).min(axis=1, initial=np.inf)
        allowed: Bools = (gap < np.minimum(self.step, danger)) & ~self.walls.bar(
            candidates.features
        )
        for limit, (means, _, _), shares in zip(
            self._limits, self._expected, self._shares.T, strict=True
        ):
            likeliest, high, reading = limit.bounds(candidates)
            allowed &= (gap < self.step * shares[nearest]) | (likeliest < means[nearest])
            if limit.model:
                most = limit.value - (1 - _SHARE) * np.maximum(limit.value - means[nearest], 0)
                allowed &= (high <= most) & (reading <= limit.value)
        return allowed

    def safest(self, reach: Reach) -> int | None:
        """A trial to repeat when no other design may be tried, which is how the noise, a drift or a
        new context is learnt."""
        raw, rows = self._raw, self._rows
        fit = reach.contains(reach.whole.to_rows(self.points)) & np.isfinite(raw.violation[rows])
        like_now = np.abs(raw.context[rows] - raw.present).max(axis=1, initial=0) < _NEAR_CONTEXT
        worst = np.full(len(rows), -np.inf)
        for i, (limit, (mean, high, _)) in enumerate(
            zip(self._limits, self._expected, strict=True)
        ):
            fit &= np.where(like_now, mean, high) <= limit.value
            excess = high - limit.value if limit.model else -self._margins[rows, i]
            worst = np.maximum(worst, excess / (self._margins[:, i].max() or 1))
        return int(raw.trials[rows[fit][np.argmin(worst[fit])]]) if fit.any() else None

    def _distances(self, points: Floats, features: Floats) -> Floats:
        """A parameter's next value or row counts as within a step, or a coarse one would never
        move. That waits for a few results, unless there is no smaller step to take."""
        from scipy.spatial.distance import cdist

        box, gaps, weights = self._box, self._gaps, np.ones(features.shape[1])
        fine = (gaps < self.step) & ~box.categorical
        if len(self._rows) > _FEWEST_BEFORE_COARSE or not fine.any():
            owners = feature_columns(box)
            coarse = (gaps[owners] > 0.9 * self.step) & (gaps[owners] <= _WIDEST_GAP)
            weights[: len(owners)][coarse] = 0.9 * self.step / gaps[owners][coarse]
        return cdist(features_of(points, box) * weights, features * weights)

    @cached_property
    def _gaps(self) -> Floats:
        """(d,) the distance to each parameter's next value, or from the safe rows to the next."""
        box = self._box
        ones = np.ones(self.points.shape)
        cells = np.maximum(box.cells_from(self.points, ones), -box.cells_from(self.points, -ones))
        gaps = np.where(box.periodic, 2.5, 1) * cells.max(axis=0)
        for column, catalogue in box.catalogues.items():
            own = np.unique(self.points[:, column])
            rows = catalogue.rows(catalogue.similar(own, np.zeros(len(own), dtype=np.int64)))
            steps = catalogue.features[rows] - catalogue.features[catalogue.rows(own)]
            gaps[column] = min(_ROW_REACH * np.median(np.linalg.norm(steps, axis=1)), _WIDEST_GAP)
            gaps[column] = max(gaps[column], np.linalg.norm(steps, axis=1).min())
        return gaps

    def _at(self, points: Floats) -> Candidates:
        return Candidates(points, self._box, self._context)

    def _steps_taken(self) -> Floats:
        """(n,) how far each result lay from the safe ones before it."""
        from scipy.spatial.distance import cdist

        order, rows = self._raw.order, self._rows
        distances = cdist(self._features, self._features[rows])
        return distances.min(axis=1, where=order[rows] < order[:, None], initial=np.inf)

    def _step(self, taken: Floats, kept: Bools, broke: Bools, longest: float) -> float:
        """It grows with each step that proved safe, and shrinks at each breach."""
        raw = self._raw
        # A start whose values are close to their limits calls for a shorter first step.
        values, margins = [abs(limit.value) for limit in self._limits], self._margins[self._rows[0]]
        closeness = np.min(margins / np.maximum(values, margins).clip(min=1e-300))
        step = float(np.clip(closeness / 2, _SHORTEST, FIRST_STEP))
        rows = np.flatnonzero((kept | broke) & np.isfinite(taken))
        for row in rows[np.argsort(raw.order[rows])][-_LATEST:]:
            if kept[row]:
                step = max(step, _GROWTH * min(taken[row], step))
            elif taken[row] <= longest:  # unlike one of a search that was not safe yet
                step *= _BACK_OFF
            step = min(max(step, _SHORTEST), longest)
        # In a context that is new, the change of context is the step.
        novelty = np.linalg.norm(raw.context - raw.present, axis=1).min()
        return float(step * max(1 - novelty / _NEAR_CONTEXT, 0))


def _limits(
    task: Task, raw: TrainingData, data: TrainingData, modeller: Modeller | None
) -> Iterator[_Limit]:
    for k in task.safe:
        column = task.objectives + k
        for sign, value in zip((-1, 1), task.limits[k] / raw.units[column], strict=True):
            if np.isfinite(value):
                # A reading that seems wild, and is on its way to the limit, may be the first sign.
                readings, wild = sign * raw.outputs[:, column], raw.known & ~data.known
                wild[:, column] &= (readings > sign * value) | (
                    readings < sign * data.outputs[:, column]
                )
                model = modeller.pessimist(raw.without(wild), column, sign) if modeller else None
                yield _Limit(column, sign, sign * value, model)
