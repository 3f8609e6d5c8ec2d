"""The hypervolume of a front, at a bounded cost."""

import math

import moocore
import numpy as np

from paretod_server.arrays import Floats

# The largest front that is measured exactly, by number of objectives: about 0.1 s at worst.
_EXACT_UP_TO = {4: 4000, 5: 500, 6: 150, 7: 70, 8: 40, 9: 30, 10: 20}
_EXACT_BEYOND = 10
_RAYS = 1024
_ESTIMATE_WORK = 100_000_000  # points times objectives times directions


def hypervolume(front: Floats, reference: Floats) -> tuple[float, bool]:
    """The volume between the points and the reference, and whether it is an estimate."""
    front, reference = front / 2, reference / 2  # so that differences cannot overflow
    front = front[np.all(front < reference, axis=1)]
    if not len(front):
        return 0.0, False
    m, sides = len(reference), reference - front.min(axis=0)
    unit = 1 - (reference - front) / sides
    estimated = m > 3 and len(front) > _EXACT_UP_TO.get(m, _EXACT_BEYOND)
    if m == 1:
        share = 1.0
    elif estimated:
        directions = min(max(_ESTIMATE_WORK // unit.size, 512), 2**16)
        share = moocore.hv_approx(unit, ref=np.ones(m), nsamples=directions)
    else:
        share = moocore.hypervolume(unit, ref=np.ones(m))
    return math.prod([float(share), *sides.tolist(), 2.0**m]), estimated


def hypervolume_with_each(points: Floats, others: Floats, reference: Floats) -> Floats:
    """For each point, the hypervolume of it and the others together. All lie below the reference.

    Where that would be slow it is estimated along one fixed set of rays, so that a point never
    scores less than one that it dominates.
    """
    m = len(reference)
    if m <= 3 or (len(others) + 1) * np.sqrt(len(points)) <= _EXACT_UP_TO.get(m + 1, _EXACT_BEYOND):
        sets = (np.vstack([others, point]) for point in points)
        return np.array([moocore.hypervolume(both, ref=reference) for both in sets])
    aims = np.abs(np.random.default_rng(0).normal(size=(_RAYS, m)))
    aims /= np.linalg.norm(aims, axis=1, keepdims=True)
    reach = reach_along(aims, reference - others).max(axis=0, initial=0)
    reach = np.maximum(reach, reach_along(aims, reference - points))
    return orthant_volume(m) * np.mean(reach**m, axis=1)


def added_hypervolume(points: Floats, front: Floats, reference: Floats) -> float:
    """What some points add to a front together. Beyond three objectives it is an estimate."""
    points, front = (p[np.all(p < reference, axis=1)] for p in (points, front))
    if not len(points):
        return 0.0
    m, both = len(reference), np.vstack([points, front])
    if m in (2, 3):
        before = moocore.hypervolume(front, ref=reference) if len(front) else 0.0
        return max(float(moocore.hypervolume(both, ref=reference) - before), 0.0)
    aims = np.abs(np.random.default_rng(0).normal(size=(_RAYS // 4, m)))
    reach = reach_along(aims / np.linalg.norm(aims, axis=1, keepdims=True), reference - both) ** m
    added = reach.max(axis=0) - reach[len(points) :].max(axis=0, initial=0)
    return orthant_volume(m) * float(added.mean())


def reach_along(aims: Floats, heights: Floats) -> Floats:
    """(n, rays): how far each ray from the reference stays dominated by each point.

    `heights` is the reference minus the points. Over random unit rays, the mean of the farthest
    reach to the power m, times `orthant_volume`, is the hypervolume.
    """
    reach = np.full((len(heights), len(aims)), np.inf)
    for height, aim in zip(heights.T, aims.T, strict=True):
        np.minimum(reach, height[:, None] / aim, out=reach)
    return reach


def orthant_volume(m: int) -> float:
    """Of the unit ball in m dimensions."""
    return float((math.pi / 4) ** (m / 2) / math.gamma(m / 2 + 1))


def reference_beyond(front: Floats) -> Floats:
    """The front's worst values plus a tenth of its range.

    Where it has no range, a tenth of the value's size stands in, or 1 for a value of 0.
    """
    worst = front.max(axis=0)
    margin = worst / 10 - front.min(axis=0) / 10
    margin = np.where(margin > 0, margin, np.where(worst != 0, np.abs(worst) / 10, 1))
    with np.errstate(over="ignore"):
        return np.minimum(worst + margin, np.finfo(float).max)
