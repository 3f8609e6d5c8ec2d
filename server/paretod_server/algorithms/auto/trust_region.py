"""Improves the front round one of its members: expected hypervolume improvement again, but on
local models and within reach of the results that they are built from."""

from dataclasses import dataclass

import numpy as np

from paretod_server.acquisition.criterion import Criterion, CriterionInputs, Rating
from paretod_server.acquisition.improvement import improvement
from paretod_server.acquisition.maximizer import climbed
from paretod_server.acquisition.score import Acquisition
from paretod_server.algorithms.auto.archive import Extent
from paretod_server.algorithms.auto.neighbourhood import Neighbourhood
from paretod_server.arrays import Floats, Ints
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.local import LocalModel
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task

_MARGINS = (0.1, 0.8)  # beyond the front's worst values, in extents
# More of these would find slightly better designs, and slow every plan.
_CANDIDATES, _ROUNDS, _LEADERS, _FOLLOWERS, _CLIMBERS = 100, 3, 6, 60, 2
_STRETCH = 12  # members of the front that are improved on together, for each objective but one
_REACHES = (0.5, 4)  # a step's greatest length, in distances to the results beside its start
_RIVAL = 4  # a gap whose best score is lower than the leader's by more is not worth a turn


def in_trust_region(
    task: Task,
    data: TrainingData,
    modeller: Modeller,
    pending: Floats,
    count: int,
    climbing: bool,
    random: np.random.Generator,
) -> Floats:
    """Valid designs, best first. The leading ones lie in different gaps of the front."""
    extent = Extent.of(data, task)
    members = _stretch_of_front(data, extent, count, random)
    place = Neighbourhood(task.space.box, data, data.points[members[0]])
    corner = _corner(task, data, extent, members, random)
    rivals = data.front[np.all(data.objectives[data.front] <= corner, axis=1)]
    if not (fit := place.fit(modeller, rivals, pending)):
        return data.points[:0]
    search = _Search(task, data, place, fit, corner[fit.columns], random)
    search.consider(search.around(data.points[members], _CANDIDATES + 4 * count))
    for _ in range(_ROUNDS):
        search.consider(search.beyond_leaders(_FOLLOWERS + 2 * count, _LEADERS + count))
    if climbing:
        search.climb()
    return search.ranked()


def _stretch_of_front(
    data: TrainingData, extent: Extent, count: int, random: np.random.Generator
) -> Ints:
    """A member of the front, and then those beside it. It is the one that a random ray meets, so
    one that stands alone is picked more often."""
    if not len(front := data.front):
        return data.elite(1)
    scaled = extent.scaled(data.objectives[front])
    m = scaled.shape[1]
    offset = 1.15 * random.dirichlet(np.ones(m))  # the excess favours the ends
    centre = scaled[np.argmin(np.max(scaled - offset, axis=1))]
    order = np.argsort(np.abs(scaled - centre).sum(axis=1), kind="stable")
    return front[order[: _STRETCH * (m - 1) + 2 * count]]


def _corner(
    task: Task, data: TrainingData, extent: Extent, members: Ints, random: np.random.Generator
) -> Floats:
    """The reference for this stretch: its worst values, and more where the front ends with it."""
    worst = data.objectives[members].max(axis=0)
    margin = np.exp(random.uniform(*np.log(_MARGINS))) * extent.size
    given = task.reference / data.units[: task.objectives]
    ends = extent.scaled(worst) >= 1 - 1e-9
    corner = np.where(ends | (len(members) == 1), worst + margin, worst + 1e-9 * extent.size)
    return np.where(data.objectives[members[0]] < given, np.fmin(corner, given), corner)


@dataclass(frozen=True)
class _ImprovementWithin(Criterion):
    corner: Floats

    def rating(self, inputs: CriterionInputs, random: np.random.Generator) -> Rating:
        floor = np.where(inputs.folded, 0, -np.inf)
        return improvement(inputs.front, floor, self.corner, inputs.warps, random, inputs.folded)


class _Search:
    """Candidates, and their scores."""

    def __init__(
        self,
        task: Task,
        data: TrainingData,
        place: Neighbourhood,
        fit: Fit,
        corner: Floats,
        random: np.random.Generator,
    ) -> None:
        self._task, self._place, self._random = task, place, random
        self._fit = fit
        self._near = data.points[place.rows]
        # Failures crowd round a centre and successes move it on, so its distance to the results
        # beside it shrinks and grows like a trust region's radius.
        beside = place.reaches[min(task.space.dimension + 1, len(place.rows) - 1, 20)]
        self._reach = beside * np.exp(random.uniform(*np.log(_REACHES)))
        self._acquisition = Acquisition(fit, _ImprovementWithin(corner), 0, random)
        self._points, self._bases = self._near[:0], self._near[:0]
        self._scores, self._means = np.zeros(0), np.zeros((len(fit.goals), 0))

    def around(self, members: Floats, count: int) -> tuple[Floats, Floats]:
        """Members of the front, and steps from them: towards each other, downhill, or at random."""
        box, random = self._task.space.box, self._random
        bases, others = members[random.integers(len(members), size=(2, count))]
        bases[: count // 3] = members[0]
        along = box.towards(bases, others) * random.uniform(-0.5, 1, (count, 1))
        along = np.where(box.categorical, 0, along) * (random.random((count, 1)) < 0.5)
        known = np.linalg.norm(along, axis=1, keepdims=True) < 2 * self._place.reaches[-1]
        starts = bases + along * known
        return starts, starts + self._steps(bases, -2)

    def beyond_leaders(self, count: int, leaders: int) -> tuple[Floats, Floats]:
        best = self._order()[:leaders]
        rows = best[self._random.integers(len(best), size=count)] if len(best) else best
        return self._bases[rows], self._points[rows] + self._steps(self._points[rows], -2.5)

    def climb(self) -> None:
        """Follow the score's slope from the leaders, as far as the models' results go. Beside a
        limit, few random steps both gain and stay feasible."""
        if len(leaders := self.ranked()[:_CLIMBERS]):
            tops = climbed(self._acquisition, leaders, self._task.space)
            self._reach = self._place.reaches[-1]
            self.consider((np.tile(self._place.centre, (len(tops), 1)), tops))

    def consider(self, pair: tuple[Floats, Floats]) -> None:
        """Score designs, after pulling each to within reach of the place it started from."""
        (bases, points), space = pair, self._task.space
        steps = np.where(space.box.categorical, 0, space.box.towards(bases, points))
        lengths = np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
        excess = np.where(space.box.continuous, 1 - np.minimum(self._reach / lengths, 1), 0)
        points, valid = space.snap(points - excess * steps)
        if not valid.any():
            return
        scores, means = self._acquisition.rated(points[valid])
        self._means = np.hstack([self._means, means])
        self._points = np.vstack([self._points, points[valid]])
        self._bases = np.vstack([self._bases, bases[valid]])
        self._scores = np.append(self._scores, scores)

    def ranked(self) -> Floats:
        return self._points[self._order()]

    def _order(self) -> Ints:
        """By score, but each gap's best before any gap's second."""
        order, front = np.argsort(-self._scores, kind="stable"), self._fit.front
        if len(front) < 2 or front.shape[1] < 2 or not len(order):
            return order
        goals = self._fit.goals
        edges = np.sort(goals[0].warp(front[:, 0]))
        if front.shape[1] == 2:
            gaps = np.searchsorted(edges, self._means[0, order])
        else:
            from scipy.spatial.distance import cdist

            warped = np.column_stack([g.warp(c) for g, c in zip(goals, front.T, strict=True)])
            gaps = cdist(self._means.T[order], warped).argmin(axis=1)
        first = np.zeros(len(order), dtype=bool)
        first[np.unique(gaps, return_index=True)[1]] = True
        first &= self._scores[order] > self._scores[order[0]] - _RIVAL
        return np.concatenate([order[first], order[~first]])

    def _steps(self, starts: Floats, shortest: float) -> Floats:
        """Random steps, of lengths from the reach down to this power of ten of it."""
        box, random, (count, d) = self._task.space.box, self._random, starts.shape
        first, second = self._near[random.integers(len(self._near), size=(2, count))]
        steps, kind = box.towards(first, second), random.random(size=(count,))
        sparse = random.random((count, d)) < random.random((count, 1)) ** 3
        sparse[np.arange(count), random.integers(d, size=count)] = True
        blind = kind < 0.25
        steps[blind] = (random.normal(size=(count, d)) * sparse)[blind]
        if (led := kind > 0.5).any():
            steps[led] = self._downhill(starts[led])
        steps[:, box.categorical] = 0
        steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
        steps *= self._reach * 10 ** (shortest * random.random((count, 1)) ** 2)
        if box.continuous.all():
            return steps
        # Whole cells, which a short step would never reach.
        jumps = np.sign(random.normal(size=(count, d))) * box.cell_width
        redrawn = box.redrawn(starts, random.random((count, d)), random)
        jumps = np.where(box.categorical, redrawn - starts, jumps)
        return np.where(sparse & blind[:, None] & ~box.continuous, jumps, steps)

    def _downhill(self, starts: Floats) -> Floats:
        """Directions that improve a random blend of the objectives, and stay within the ranges."""
        box, random, ordered = self._task.space.box, self._random, self._place.ordered
        candidates, steps = Candidates(starts, box), np.zeros_like(starts)
        for goal in self._fit.goals:
            if isinstance(goal, LocalModel):
                slopes = goal.slopes(candidates)[:, : len(ordered)]
                slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
                steps[:, ordered] -= np.sqrt(random.exponential(size=(len(starts), 1))) * slopes
        # Half of them lean towards the directions in which the results have spread.
        spread = box.towards(self._place.centre, self._near[: len(self._near) // 2 + 1])
        half = len(steps) // 2
        steps[:half] = steps[:half] @ spread.T @ spread
        # And half move every parameter about as far, which suits optima in a corner.
        flat = random.random(len(steps)) < 0.5
        steps[flat] = np.sign(steps[flat]) * np.abs(steps[flat]) ** 0.3
        blocked = ((starts <= 0) & (steps < 0)) | ((starts >= 1) & (steps > 0))
        return np.where(blocked & ~box.periodic, 0, steps)
