"""Designs chosen without looking at results: random, space-filling, or all that there are."""

from collections.abc import Callable

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.errors import Invalid, listing
from paretod_server.space import slivers
from paretod_server.space.space import Space

IsNew = Callable[[Floats], Bools]
"""Says which of some points are untried designs, counting a repeat among them as tried."""

_MOST_ENUMERATED = 4_000_000  # numbers held at once
_MAXIMIN_WORK = 2_000_000  # distances computed for one hypercube
_ATTEMPTS = 8
_GAP, _MOST_IN_GAPS = 0.15, 8  # the share of an axis that is worth a design; and designs in all


def random_points(space: Space, count: int, random: np.random.Generator) -> Floats:
    """Up to `count` designs, about uniform over the space."""
    if not space.constrained:
        return space.valid(random.random((count, space.dimension)))
    drawn = space.to_rows(random.random((8 * count, space.dimension)))
    inside = space.satisfies(drawn)
    rows = drawn[inside][:count]
    lacking = count - len(rows)
    starts = drawn[~inside][: lacking + lacking // 3 + 4 * bool(lacking)]
    if lacking and space.region:
        starts = space.region.sample(lacking, random)
    if not space.rules:
        return space.valid(space.box.to_points(np.vstack([rows, starts])[:count]))
    points = space.valid(space.box.to_points(rows), steps=0) if len(rows) else rows
    if not lacking:
        return points
    return np.vstack([points, slivers.inside(space, space.box.to_points(starts), lacking, random)])


def check_not_empty(space: Space) -> None:
    """Refuse input constraints that no design satisfies, or none that a search can find."""
    empty = space.region and space.region.nearest((space.box.low + space.box.high) / 2) is None
    # The solver takes the end of a period for a value of its own.
    searched = bool(space.rules or (space.region and space.box.periodic.any())) and not empty
    if searched:
        random = np.random.default_rng(0)
        empty = not any(len(random_points(space, 64, random)) for _ in range(3))
        if empty and (rows := all_rows(space)) is not None:
            empty = not len(rows)
    if empty:
        raise Invalid(
            f"input_constraints: no design within the parameters' ranges and steps "
            f"{'could be found that ' * searched}satisfies "
            f"{listing(space.constraint_texts)}; loosen one, or widen a range"
        )


def latin_hypercube(space: Space, count: int, random: np.random.Generator) -> Floats:
    """Up to `count` designs: of several Latin hypercubes, the one whose closest pair is farthest.

    Under input constraints, points outside the region give way to random ones inside it.
    """
    from scipy.spatial.distance import pdist
    from scipy.stats import qmc

    engine = qmc.LatinHypercube(space.dimension, rng=int(random.integers(2**63)))
    tries = min(50, _MAXIMIN_WORK // count**2) if count > 1 else 0
    if tries > 1:
        points = max((engine.random(count) for _ in range(tries)), key=lambda x: pdist(x).min())
    else:
        points = engine.random(count)
    if space.constrained and (outside := ~space.satisfies(space.to_rows(points))).any():
        points = np.vstack([points[~outside], random_points(space, int(outside.sum()), random)])
    return space.valid(points)


def farthest_first(
    candidates: Floats, taken: Floats, count: int, most: Floats | float = np.inf
) -> Floats:
    """Up to `count` candidates, each the farthest from `taken` and from those before it. No
    candidate's distance counts for more than its `most`."""
    from scipy.spatial.distance import cdist

    gaps = np.minimum(cdist(candidates, taken).min(axis=1, initial=np.inf), most)
    chosen = []
    for _ in range(min(count, len(candidates))):
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
        gaps[chosen[-1]] = -1
    return candidates[chosen]


def into_gaps(
    space: Space, taken: Floats, bases: Floats, most: int, random: np.random.Generator
) -> Floats:
    """Variations on some bases, spread over the parts of each axis that the taken points miss."""
    box, fills = space.box, {}
    for column, values in enumerate(taken.T if len(taken) else ()):
        if column in box.catalogues:
            continue
        if box.categorical[column]:
            size = int(box.value_counts[column])
            fill = (np.setdiff1d(np.arange(size), (values * size).astype(int)) + 0.5) / size
        else:
            half = box.cell_width[column] / 2
            ends = [(0, max(values.min() - half, 0)), (1, min(values.max() + half, 1))]
            fill = np.concatenate([_across(*end) for end in ends])
        if len(fill):
            fills[column] = random.permutation(fill)
    count = min(most, _MOST_IN_GAPS, max(map(len, fills.values()), default=0))
    points = bases[random.permutation(len(bases))[np.arange(count) % max(len(bases), 1)]]
    for column, fill in fills.items():
        points[: len(fill), column] = fill[:count]
    return points


def _across(face: float, last: float) -> Floats:
    count = int(abs(face - last) / _GAP + 0.5) if abs(face - last) > _GAP else 0
    return face + (last - face) * (np.arange(count) + 0.25) / max(count, 1)


def topped_up(
    space: Space, points: Floats, count: int, is_new: IsNew, random: np.random.Generator
) -> Floats:
    """The first `count` new designs among the points, then random new ones.

    Fewer come back only when the space has no more.
    """

    def extended(found: Floats, more: Floats) -> Floats:
        both = np.vstack([found, more])
        return both[is_new(both)][:count]

    found = points[is_new(points)][:count]
    for attempt in range(_ATTEMPTS):
        if len(found) == count:
            break
        if attempt == 1 and (rows := all_rows(space)) is not None:
            remaining = space.valid(space.box.to_points(random.permutation(rows)))
            for chunk in np.array_split(remaining, len(remaining) // max(count, 1000) + 1):
                if len(found) < count:
                    found = extended(found, chunk)
            break
        wanted = count - len(found) + 8 * 2**attempt
        found = extended(found, random_points(space, wanted, random))
    return found


def all_rows(space: Space) -> Floats | None:
    """Every design of a discrete space, or None if there are too many to hold.

    It adds one parameter at a time, where that is active, and drops the rows that no choice of the
    rest could save.
    """
    box, region, scope = space.box, space.region, space.scope
    if any(not parameter.value_count and not parameter.when for parameter in space.parameters):
        return None
    waiting = [name for name in scope.parameters if name not in scope.conditions]
    waiting += scope.conditional
    rows = box.low[None, :].copy()
    while waiting:
        column = scope.columns[waiting.pop(0)]
        active, size = space.active(rows)[:, column], int(box.value_counts[column])
        rows, idle = rows[active], rows[~active]
        if (len(rows) and not size) or idle.size + rows.size * size > _MOST_ENUMERATED:
            return None
        rows = np.repeat(rows, size, axis=0)
        rows[:, column] += np.arange(len(rows)) % max(size, 1) * box.spacing[column]
        idle[:, column] = space.resting[column]
        rows = np.vstack([box.rounded(rows), idle])
        if region:
            # Parameters still to come stand at low, and can move the left side by this much.
            swing = (region.matrix * (box.high - box.low))[:, [scope.columns[n] for n in waiting]]
            excess, slack = rows @ region.matrix.T - region.limits, 16 * region.tolerance
            too_high = excess + np.minimum(swing, 0).sum(axis=1) > slack
            too_low = region.equality & (excess + np.maximum(swing, 0).sum(axis=1) < -slack)
            rows = rows[~np.any(too_high | too_low, axis=1)]
        if space.rules:
            rows = rows[space.rules.contains(rows, waiting)]
    return rows[space.contains(rows)]
