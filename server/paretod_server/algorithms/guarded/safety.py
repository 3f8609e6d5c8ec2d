"""Which designs are very likely to keep the safe limits.

A design has to lie a short step from a safe result, and on its side of the `walls` round
breaches and failures. A pessimistic prediction has to keep each limit too, as
in SafeOpt. The step matters most at first, since a model of a few results close together is too
sure of itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from paretod_server.algorithms.guarded.walls import Walls
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import WrongState, listing
from paretod_server.space.reach import Reach
from paretod_server.surrogates.gp.features import Candidates, features_of
from paretod_server.surrogates.gp.model import Model
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

NO_SAFE_DESIGN = "no-safe-design"
# Steps are Euclidean, in shares of the ranges. Longer ones reach the front sooner, and overshoot a
# steep limit by more. The longest is that of every parameter moving by the last figure.
_SHORTEST, FIRST_STEP, _LONGEST, _LONGEST_EACH = 0.005, 0.05, 0.2, 0.05
_GROWTH, _BACK_OFF = 1.5, 0.5
# More deviations mean fewer breaches, and a front that stays further from the limit.
_DEVIATIONS = 3
# Of the margin that is left, the share that one step may use; an output may steepen.
_SHARE = 0.5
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
        self.points, self.step = raw.points[self._rows], self._step(kept, broke)
        self._avoided = np.vstack([features_of(raw.failures, self._box), self._features[broke]])
        self._walls = Walls(self._avoided, self._features[self._rows])
        self._expected = [limit.bounds(self._at(self.points)) for limit in self._limits]

    @property
    def note(self) -> str:
        """Another choice is no small step, which is easily taken for the search's verdict on it."""
        space, box = self._task.space, self._box
        stuck = [
            space.parameters[column].name
            for column in np.flatnonzero(box.categorical)
            if column not in box.catalogues
            and len(np.unique(self.points[:, column])) < box.value_counts[column]
        ]
        return (
            f"a safe search keeps {listing(stuck)} to the choices that have a safe result; to open "
            "another, add a design with it that you know to be safe"
        ) * bool(stuck)

    def is_near(self, points: Floats) -> Bools:
        """Which are within a step of a safe result."""
        return np.asarray(
            self._distances(points, self._features[self._rows]).min(axis=1) <= self.step
        )

    def allows(self, points: Floats) -> Bools:
        if not len(points):
            return np.zeros(0, dtype=bool)
        candidates, distances = (
            self._at(points),
            self._distances(points, self._features[self._rows]),
        )
        nearest, gap = distances.argmin(axis=1), distances.min(axis=1)
        danger = self._distances(points, self._avoided).min(axis=1, initial=np.inf)
        allowed: Bools = (gap < np.minimum(self.step, danger)) & ~self._walls.bar(
            candidates.features
        )
        for limit, (means, _, _) in zip(self._limits, self._expected, strict=True):
            if limit.model:
                _, high, reading = limit.bounds(candidates)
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
        """A parameter's next value counts as within a step however far it is, or it would never
        move. That waits for a model, unless there is no smaller step to learn from."""
        from scipy.spatial.distance import cdist

        box, weights = self._box, np.ones(features.shape[1])
        cells = box.cell_width[~(box.categorical | box.periodic)]
        if all(limit.model for limit in self._limits) or not np.any(cells < self.step):
            weights[: len(cells)] = np.minimum(0.9 * self.step / np.maximum(cells, 1e-300), 1)
        return cdist(features_of(points, box) * weights, features * weights)

    def _at(self, points: Floats) -> Candidates:
        return Candidates(points, self._box, self._context)

    def _step(self, kept: Bools, broke: Bools) -> float:
        """It grows with each step that proved safe, and shrinks at each breach."""
        from scipy.spatial.distance import cdist

        raw = self._raw
        rows = np.flatnonzero(kept | broke)
        rows = rows[np.argsort(raw.order[rows])][-_LATEST:]
        distances = cdist(self._features[rows], self._features[rows])
        before = np.tri(len(rows), k=-1, dtype=bool) & kept[rows]
        # A start whose values are close to their limits calls for a shorter first step.
        values = np.array([limit.value for limit in self._limits])
        margins = self._margins[self._rows[0]]
        closeness = np.min(margins / np.maximum(np.maximum(np.abs(values), margins), 1e-300))
        step = float(np.clip(closeness / 2, _SHORTEST, FIRST_STEP))
        longest = min(
            _LONGEST_EACH * np.sqrt(max(np.sum(self._box.value_counts != 1), 1)), _LONGEST
        )
        for taken, safe in zip(
            distances.min(axis=1, where=before, initial=np.inf), kept[rows], strict=True
        ):
            if np.isfinite(taken):
                step = max(step, _GROWTH * min(taken, step)) if safe else _BACK_OFF * step
                step = float(np.clip(step, _SHORTEST, longest))
        # In a context that is new, the change of context is the step.
        novelty = np.linalg.norm(raw.context[rows] - raw.present, axis=1).min()
        return step * max(1 - novelty / _NEAR_CONTEXT, 0)


def _limits(
    task: Task, raw: TrainingData, data: TrainingData, modeller: Modeller | None
) -> Iterator[_Limit]:
    for k in task.safe:
        column = task.objectives + k
        for sign, value in zip((-1, 1), task.limits[k] / raw.units[column], strict=True):
            if np.isfinite(value):
                model = modeller.pessimist(data, column, sign) if modeller else None
                yield _Limit(column, sign, sign * value, model)
