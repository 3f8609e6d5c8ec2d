"""How the hypervolume has grown."""

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.pareto.hypervolume import hypervolume, reach_along
from paretod_server.pareto.ranking import nondominated

_EXACT_UP_TO, _RAYS, _AT_ONCE = 3, 512, 200


def growth(objectives: Floats, counts: Ints, reference: Floats) -> Floats:
    """The hypervolume of the first so many points, for each of the rising counts, as a share of
    that of all. Beyond three objectives it is estimated along fixed rays."""
    heights = reference / 2 - objectives / 2
    inside = np.all(heights > 0, axis=1)
    if not inside.any():
        return np.zeros(len(counts))
    heights = np.where(inside[:, None], heights, 0) / heights[inside].max(axis=0)
    m, volumes = len(reference), []
    front, reach = heights[:0], np.zeros(_RAYS)
    aims = np.abs(np.random.default_rng(0).normal(size=(_RAYS, m)))
    aims /= np.linalg.norm(aims, axis=1, keepdims=True)
    for new in np.split(heights, counts)[:-1]:
        if m <= _EXACT_UP_TO:
            front = np.vstack([front, new])
            front = front[nondominated(-front)]
            volumes.append(hypervolume(-front, np.zeros(m))[0])
            continue
        for start in range(0, len(new), _AT_ONCE):
            reach = np.maximum(reach, reach_along(aims, new[start : start + _AT_ONCE]).max(axis=0))
        volumes.append(float(np.mean(reach**m)))
    return np.array(volumes) / (volumes[-1] or 1)
