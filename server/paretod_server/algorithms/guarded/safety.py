"""Which designs are very likely to keep the safe limits.

A design has to lie a short step from a safe result, and nearer to that than to any breach or
failure. A pessimistic prediction has to keep each limit too, as in SafeOpt (Sui et al. 2015). The
step matters most at first, since a model of a few results close together is too sure of itself.
"""

from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.errors import listing
from paretod_server.space.reach import Reach
from paretod_server.surrogates.gp.features import Candidates, features_of
from paretod_server.surrogates.gp.model import Model
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

# Steps are Euclidean, in shares of the ranges. Longer ones reach the front sooner, and overshoot a
# steep limit by more.
_SHORTEST, FIRST_STEP, _LONGEST = 0.005, 0.05, 0.2
_GROWTH, _BACK_OFF = 1.5, 0.5
# More deviations mean fewer breaches, and a front that stays further from the limit.
_DEVIATIONS = 2.5
_NOISE = 1
# Of the margin that is left, the share that one step may use; an output may steepen.
_SHARE = 0.6
_NEAR_CONTEXT = 0.15
_LATEST = 500


@dataclass(frozen=True)
class _Limit:
    """One side of a constraint, as an upper limit."""

    column: int
    sign: int
    value: float
    model: Model | None


class Safety:
    """It rests on results alone, so a trial that is still out vouches for nothing."""

    def __init__(
        self, task: Task, raw: TrainingData, data: TrainingData, modeller: Modeller | None
    ) -> None:
        """A wild reading is in the `raw` data alone. It may be a cliff, so it is a breach too."""
        self._task, self._box, self._raw = task, task.space.box, raw
        self._context = features_of(raw.present[None], task.context)
        self._limits = [
            _Limit(
                j,
                sign,
                sign * value / raw.units[j],
                modeller.pessimist(data, j, sign) if modeller else None,
            )
            for k in task.safe
            for sign, value in zip((-1, 1), task.limits[k], strict=True)
            if np.isfinite(value) and (j := task.objectives + k)
        ]
        columns = [limit.column for limit in self._limits]
        margins = np.column_stack(
            [c.value - c.sign * raw.outputs[:, c.column] for c in self._limits]
        )
        broke = np.any((margins < 0) & raw.known[:, columns], axis=1)
        kept = ~broke & raw.known[:, columns].all(axis=1)
        self._margins, self._features = margins, features_of(raw.points, self._box)
        self.rows: Ints = np.flatnonzero(kept)[-_LATEST:]
        self.points = raw.points[self.rows]
        self._avoided = np.vstack([self._features[broke], features_of(raw.failures, self._box)])
        self.step = self._step(kept, broke) if len(self.rows) else 0.0
        self._expected = (
            [self._bounds(limit, self._at(self.points)) for limit in self._limits]
            if len(self.rows)
            else []
        )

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
            self._distances(points, self._features[self.rows]).min(axis=1) <= self.step
        )

    def allows(self, points: Floats) -> Bools:
        if not len(points):
            return np.zeros(0, dtype=bool)
        candidates, distances = self._at(points), self._distances(points, self._features[self.rows])
        nearest, gap = distances.argmin(axis=1), distances.min(axis=1)
        danger = self._distances(points, self._avoided).min(axis=1, initial=np.inf)
        allowed: Bools = gap < np.minimum(self.step, danger)
        for limit, (means, _, _) in zip(self._limits, self._expected, strict=True):
            if limit.model:
                _, high, reading = self._bounds(limit, candidates)
                most = limit.value - (1 - _SHARE) * np.maximum(limit.value - means[nearest], 0)
                allowed &= (high <= most) & (reading <= limit.value)
        return allowed

    def safest(self, reach: Reach) -> int | None:
        """A trial to repeat when no other design may be tried, which is how the noise, a drift or a
        new context is learnt."""
        raw, rows = self._raw, self.rows
        fit = reach.contains(reach.whole.to_rows(self.points)) & (
            raw.tries[rows] + np.isfinite(raw.violation[rows]) > 0
        )
        like_now = np.abs(raw.context[rows] - raw.present).max(axis=1, initial=0) < _NEAR_CONTEXT
        worst = np.full(len(rows), -np.inf)
        for i, (limit, (mean, high, _)) in enumerate(
            zip(self._limits, self._expected, strict=True)
        ):
            if limit.model:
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

    def _bounds(self, limit: _Limit, candidates: Candidates) -> tuple[Floats, Floats, Floats]:
        """The likeliest values; and the highest plausible, without noise and with it."""
        if not (model := limit.model):
            return (np.zeros(0),) * 3
        mean, deviation = model.predict(candidates)
        spreads = 0, deviation, np.sqrt(deviation**2 + _NOISE * model.noise)
        likeliest, high, reading = (model.warp.inverse(mean + _DEVIATIONS * s) for s in spreads)
        return likeliest, high, reading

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
        margins = self._margins[self.rows[0]]
        closeness = np.min(margins / np.maximum(np.maximum(np.abs(values), margins), 1e-300))
        step = float(np.clip(closeness / 2, _SHORTEST, FIRST_STEP))
        for taken, safe in zip(
            distances.min(axis=1, where=before, initial=np.inf), kept[rows], strict=True
        ):
            if np.isfinite(taken):
                step = max(step, _GROWTH * min(taken, step)) if safe else _BACK_OFF * step
                step = float(np.clip(step, _SHORTEST, _LONGEST))
        # In a context that is new, the change of context is the step.
        novelty = np.linalg.norm(raw.context[rows] - raw.present, axis=1).min()
        return step * max(1 - novelty / _NEAR_CONTEXT, 0)
