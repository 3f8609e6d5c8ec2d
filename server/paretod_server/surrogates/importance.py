"""Which parameters an output depends on."""

import numpy as np

from paretod_server.arrays import Floats

_TREES, _FEWEST, _MOST, _MOST_NUMBERS = 48, 8, 1000, 40_000


def importance(points: Floats, values: Floats) -> tuple[Floats, float] | None:
    """Each parameter's share of the variation that a forest explains, and how much of all the
    variation that is, on designs left out. None if the values are too few or all alike.

    It is fitted to ranks, so that outliers and units play no part.
    """
    from scipy.stats import rankdata
    from sklearn.ensemble import ExtraTreesRegressor

    most = min(_MOST, max(_MOST_NUMBERS // points.shape[1], 100))
    rows = np.linspace(0, len(points) - 1, min(len(points), most)).astype(int)
    if len(rows) < _FEWEST or np.all(values[rows] == values[0]):
        return None
    forest = ExtraTreesRegressor(_TREES, bootstrap=True, oob_score=True, random_state=0)
    forest.fit(points[rows], rankdata(values[rows]))
    return forest.feature_importances_, float(forest.oob_score_)
