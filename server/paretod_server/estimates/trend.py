"""Whether the repeats of designs move with time. Shapes: v visits."""

import numpy as np

from paretod_server.arrays import Floats, Ints, unit_of
from paretod_server.estimates.estimators import Groups

# A design is repeated because its first value looked good, and so that owes something to luck: up
# to this many deviations. Later values would seem to drift from it.
_LUCK = 1.5
_FEWEST_REPEATS = 6


def trend(
    designs: Ints, times: Ints, values: Floats, chance: float, lucky: tuple[int, ...]
) -> float:
    """The change from the first of the times to the last; or 0, unless its odds of coming about by
    itself are under `chance`. First values may be `lucky` in these directions."""
    from scipy.special import stdtr

    order = np.argsort(times, kind="stable")
    _, first, member = np.unique(designs[order], return_index=True, return_inverse=True)
    groups, freedom, unit = Groups(member), len(values) - len(first) - 1, unit_of(values)
    if freedom < _FEWEST_REPEATS - 1:
        return 0.0
    is_first = np.isin(np.arange(len(values)), first)
    table = np.column_stack([np.linspace(0, 1, len(values)), values[order] / unit, is_first])
    # Less each design's mean, which leaves what changed between its visits.
    time, value, early = (table - groups.means(table)[member]).T
    slope = time @ value / (time @ time)
    scatter = np.sqrt(np.sum((value - slope * time) ** 2) / freedom)
    slopes = slope - np.array([0, *lucky]) * _LUCK * scatter * (time @ early) / (time @ time)
    least = np.min(slopes * np.sign(slope))
    error = max(scatter, 1e-9) / np.sqrt(time @ time)
    return float(slope * unit) if 2 * stdtr(freedom, -least / error) < chance else 0.0
