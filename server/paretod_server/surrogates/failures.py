"""Learns where the simulator fails."""

import numpy as np

from paretod_server.arrays import Floats

_TREES = 24
_MOST_FAILURES = 500


class FailureModel:
    """Extremely randomised trees: they find a threshold in one parameter among many from a few
    examples, which distance-based classifiers do not."""

    def __init__(self, worked: Floats, failed: Floats, random: np.random.Generator) -> None:
        from sklearn import config_context
        from sklearn.tree import ExtraTreeClassifier

        failed = failed[-_MOST_FAILURES:]
        features = np.vstack([worked, failed]).astype(np.float32)
        labels = np.repeat([False, True], [len(worked), len(failed)])
        seeds = np.random.RandomState(random.integers(2**31)).randint(2**31 - 1, size=_TREES)
        # An ExtraTreesClassifier spends far longer on checks and threads than on so few points.
        with config_context(skip_parameter_validation=True):
            trees = [ExtraTreeClassifier(max_features=None, random_state=int(s)) for s in seeds]
            fitted = [tree.fit(features, labels, check_input=False).tree_ for tree in trees]
        self._trees = [(tree, tree.value[:, 0, 0]) for tree in fitted]

    def success(self, features: Floats) -> Floats:
        """The probability that each design can be evaluated."""
        single = np.ascontiguousarray(features, dtype=np.float32)
        return np.mean([shares[tree.apply(single)] for tree, shares in self._trees], axis=0)
