"""How well reported optima match the true ones, by the measures of Braun et al. (2017)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from paretod_server.arrays import Floats

_FOUND, _FALSE = 1e-2, 0.2


@dataclass(frozen=True)
class Peaks:
    ratio: float  # the share of true optima that have a reported one of their own within 0.01
    distance: float  # the mean, over true optima, to the nearest reported one
    false: int  # reported ones further than 0.2 from every true one
    duplicates: int  # the others that cannot be given a true one of their own within 0.2


def peaks(reported: Floats, true: Floats) -> Peaks:
    """Both in units of the true front's range."""
    distances = cdist(true, reported)

    def matched(within: float) -> int:
        close = distances < within
        return int(close[linear_sum_assignment(close, maximize=True)].sum())

    false = int(np.sum(distances.min(axis=0) >= _FALSE))
    spare = len(reported) - false - matched(_FALSE)
    return Peaks(matched(_FOUND) / len(true), float(distances.min(axis=1).mean()), false, spare)
