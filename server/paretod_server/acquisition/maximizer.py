"""Finds the designs that a criterion rates highest, within a fixed amount of work."""

import warnings
from collections.abc import Callable

import numpy as np

from paretod_server.acquisition.lbfgs import minimized
from paretod_server.arrays import Floats
from paretod_server.space.sampling import random_points
from paretod_server.space.space import Space

Score = Callable[[Floats], Floats]
"""(c, d) points to (c,) scores on a logarithmic scale; higher is better."""

_CANDIDATES = 720
_NUMBERS_AT_ONCE = 2_000_000  # in one array of points, which bounds the memory
STARTS = 4  # each step of a climb scores a point for every parameter, from every start
STEPS, _LAST_REPAIR = 15, 8
_DIFFERENCE = 1e-5
_MANY_VALUES = 12  # a discrete parameter with this many values is climbed as if continuous
_ROW_STEPS, _SIMILAR_ROWS = 2, 24
_CMA_EVALUATIONS = 20_000  # for each parameter, as in Rahat et al.


def by_variation(
    score: Score,
    space: Space,
    elite: Floats,
    evaluations: int | None,
    random: np.random.Generator,
    starts: int = STARTS,
    steps: int = STEPS,
) -> Floats:
    """Valid designs, best first: scattered ones, variations on the elite, and the best of those
    varied again and then climbed."""
    share = (evaluations or _CANDIDATES) // 8
    most = max(_NUMBERS_AT_ONCE // space.dimension, _CANDIDATES)  # points held
    shares = [min(most // 8, share - done) for done in range(0, share, most // 8)]
    points, scores = np.zeros((0, space.dimension)), np.zeros(0)

    def consider(*parts: Floats) -> None:
        nonlocal points, scores
        if len(more := np.vstack(parts)):
            points, scores = np.vstack([points, more]), np.append(scores, score(more))
        if len(points) > most:
            best = np.argsort(-scores, kind="stable")[:most]
            points, scores = points[best], scores[best]

    for part in shares:
        consider(random_points(space, part, random), _varied(elite, 5 * part, space, random))
    if not len(points):
        return points
    leaders = _leaders(points, scores, 2 * STARTS)
    for part in shares:
        consider(_varied(leaders, 2 * part, space, random))
    for _ in range(_ROW_STEPS * bool(space.box.catalogues)):
        consider(_with_similar_rows(np.unique(_best(points, scores, 3 * STARTS), axis=0), space))
    consider(climbed(score, _leaders(points, scores, starts), space, steps))
    return points[np.argsort(-scores, kind="stable")]


def by_cma(
    score: Score, space: Space, evaluations: int | None, random: np.random.Generator
) -> Floats:
    """Valid designs, best first: the best of each generation of BIPOP-CMA-ES."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cma warns on import if it cannot plot
        import cma

    d = space.dimension
    most, spent = evaluations or _CMA_EVALUATIONS * d, 0
    found, scores = [np.zeros((0, d))], [np.zeros(0)]

    def losses(population: list[Floats]) -> list[float]:
        nonlocal spent
        spent += len(population)
        points, valid = space.snap(np.array(population)[:, :d])
        rated = score(points)
        best = np.flatnonzero(valid)[np.argsort(-rated[valid])[:1]]
        found.append(points[best])
        scores.append(rated[best])
        return list(np.where(valid, -rated, 1e100))

    while spent < most:
        options = {
            "bounds": [0, 1],
            "maxfevals": most - spent,
            "seed": int(random.integers(1, 2**31)),
            "verbose": -9,
            "signals_filename": "",
        }
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # CMA-ES needs two dimensions, so a lone parameter gets an idle companion.
            cma.fmin2(
                None, lambda: random.random(max(d, 2)), 0.25, options,
                restarts=9, bipop=True, parallel_objective=losses,
            )  # fmt: skip
    return np.vstack(found)[np.argsort(-np.concatenate(scores), kind="stable")]


def _varied(parents: Floats, count: int, space: Space, random: np.random.Generator) -> Floats:
    """Children that differ from a parent in a few coordinates or in all, a little or a lot."""
    if not len(parents):
        return parents
    shape = (count, space.dimension)
    base, other = parents[random.integers(len(parents), size=(2, count))]
    step = random.normal(size=shape) * 10 ** random.uniform(-2, -0.4, (count, 1))
    kind = random.random((count, 1))
    # Optimal sets tend to run between their members, and along the faces of the box.
    blend = base + random.uniform(-0.3, 0.7, (count, 1)) * space.box.towards(base, other)
    redrawn = space.box.redrawn(base, 1.4 * random.random(shape) - 0.2, random)
    changed = np.where((kind < 0.3) | space.box.categorical, redrawn, base + step)
    share = random.random((count, 1)) ** 3
    mask = random.random(shape) < share
    mask[np.arange(count), random.integers(space.dimension, size=count)] = True
    blended = np.where(space.box.categorical, np.where(mask, other, base), blend)
    return space.valid(np.where(kind > 0.75, blended, np.where(mask, changed, base)))


def _with_similar_rows(points: Floats, space: Space) -> Floats:
    """The counterpart of a step uphill, for a catalogue."""
    found, ranks = [], np.tile(np.arange(_SIMILAR_ROWS), len(points))
    for column, catalogue in space.box.catalogues.items():
        found.append(points.repeat(_SIMILAR_ROWS, axis=0))
        found[-1][:, column] = catalogue.similar(found[-1][:, column], ranks)
    return space.valid(np.unique(np.vstack(found), axis=0))


def _best(points: Floats, scores: Floats, count: int) -> Floats:
    return points[np.argsort(-scores, kind="stable")[:count]]


def _leaders(points: Floats, scores: Floats, count: int) -> Floats:
    """The best few points that are not close to a better one."""
    from scipy.spatial.distance import cdist

    best = _best(points, scores, 64)
    close = cdist(best, best, "chebyshev") < 0.05
    return best[~np.tril(close, k=-1).any(axis=1)][:count]


def climbed(score: Score, starts: Floats, space: Space, steps: int = STEPS) -> Floats:
    """L-BFGS-B on all the starts together, with every finite difference in one batch."""
    box = space.box
    free = np.flatnonzero(box.continuous | (~box.categorical & (box.value_counts >= _MANY_VALUES)))
    if space.constrained:
        free = free[box.continuous[free]]
    if not len(free):
        return starts[:0]
    offsets = np.zeros((len(free) + 1, space.dimension))
    offsets[np.arange(len(free)) + 1, free] = _DIFFERENCE
    active = space.active(space.to_rows(starts)).repeat(len(offsets), axis=0)
    resting = starts.repeat(len(offsets), axis=0)
    current, best, best_scores = starts.copy(), starts.copy(), np.full(len(starts), -np.inf)

    def negated(flat: Floats) -> tuple[float, Floats]:
        current[:, free] = flat.reshape(len(starts), -1)
        inwards = np.where(current > 0.5, -1.0, 1.0)
        stencils = current[:, None] + offsets * inwards[:, None]
        batch = stencils.reshape(-1, space.dimension)
        if space.rules:
            batch = space.rules.slid(stencils, free, inwards[:, free] * _DIFFERENCE)
        elif space.region:
            batch = space.snap(batch)[0]
        if space.scope.conditions:
            batch = np.where(active, batch, resting)
        scores = score(batch).reshape(len(starts), -1)
        better = scores[:, 0] > best_scores
        best[better], best_scores[better] = current[better], scores[better, 0]
        slopes = (scores[:, 1:] - scores[:, :1]) * inwards[:, free] / _DIFFERENCE
        return -scores[:, 0].sum(), -slopes.ravel()

    start = starts[:, free].ravel()
    bounds = np.where(box.periodic[free, None], [-1.0, 2.0], [0.0, 1.0])
    minimized(negated, start, np.tile(bounds, (len(starts), 1)), 0.03, steps)
    # Rescaling leaves a point that has reached a face a rounding error short of it.
    on_face = (np.abs(best - 0.5) > 0.5 - 1e-12) & ~box.periodic
    return space.valid(np.where(on_face, np.rint(best), best), _LAST_REPAIR)
