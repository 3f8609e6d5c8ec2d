"""The hypervolume of a front, at a bounded cost."""

import math

import moocore
import numpy as np

from paretod_server.arrays import Floats

# The largest front that is measured exactly, by number of objectives: about 0.1 s at worst.
_EXACT_UP_TO = {4: 4000, 5: 500, 6: 150, 7: 70, 8: 40, 9: 30, 10: 20}
_EXACT_BEYOND = 10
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


def reference_beyond(front: Floats) -> Floats:
    """The front's worst values plus a tenth of its range.

    Where it has no range, a tenth of the value's size stands in, or 1 for a value of 0.
    """
    worst = front.max(axis=0)
    margin = worst / 10 - front.min(axis=0) / 10
    margin = np.where(margin > 0, margin, np.where(worst != 0, np.abs(worst) / 10, 1))
    with np.errstate(over="ignore"):
        return np.minimum(worst + margin, np.finfo(float).max)
