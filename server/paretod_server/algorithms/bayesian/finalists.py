"""Picks the designs to confirm at the close of a noisy study, by what the models make of them."""

from collections.abc import Callable

import numpy as np

from paretod_server.algorithms.pool import nsga2_order
from paretod_server.arrays import Floats
from paretod_server.estimates.visits import MEDIAN_OF_NORMAL
from paretod_server.observations import Observations
from paretod_server.task import Task

_MOST_CONSIDERED = 300
_MOST_SAMPLES = 5
_SAMPLES_PER_NOISE = 12  # for each, where the noise is as large as the front's range


def chosen(
    results: Observations, moments: Callable[[Floats], tuple[Floats, Floats]], task: Task, room: int
) -> Observations:
    """Many designs if the noise is slight, and few, to be sampled often, if it is not."""
    m = task.objectives
    designs, first, member = np.unique(results.design, return_index=True, return_inverse=True)
    expected, deviation = moments(results.points[first])
    noise = np.median(np.abs(results.outputs - expected[member]), axis=0) / MEDIAN_OF_NORMAL
    # A design is only recommended once its samples clear its limits by a margin, so it should be
    # expected to. Moving each limit inwards is the same as moving the values outwards.
    wary, margin = expected.copy(), (deviation + 1.5 * noise)[:, m:]
    lower, upper = task.limits.T
    wary[:, m:] += np.where(upper - expected[:, m:] < expected[:, m:] - lower, margin, -margin)

    kept = nsga2_order(task, wary)[:_MOST_CONSIDERED]
    extent = np.ptp(expected[kept[: max(room // 2, 2)], :m], axis=0)
    blur = np.max(noise[:m] / np.where(extent > 0, extent, np.inf))
    count = max(room // int(np.clip(np.ceil(_SAMPLES_PER_NOISE * blur), 1, _MOST_SAMPLES)), 2)
    # One at a time, because dropping a whole cluster at once would leave a hole in the front.
    while len(kept) > count:
        kept = kept[nsga2_order(task, wary[kept])[:-1]]
    return results[np.isin(results.design, designs[kept])]
