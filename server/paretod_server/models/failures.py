"""Learns where the simulator fails."""

import numpy as np

from paretod_server.arrays import Floats

_TREES = 24
_MOST_FAILURES = 500


class FailureModel:
    """Extremely randomised trees: they find a threshold in one parameter among many from a few
    examples, which distance-based classifiers do not."""

    def __init__(self, worked: Floats, failed: Floats, random: np.random.Generator) -> None:
        from sklearn.ensemble import ExtraTreesClassifier

        forest = ExtraTreesClassifier(
            _TREES, max_features=None, random_state=int(random.integers(2**31))
        )
        failed = failed[-_MOST_FAILURES:]
        labels = np.repeat([False, True], [len(worked), len(failed)])
        self._trees = forest.fit(np.vstack([worked, failed]), labels).estimators_

    def success(self, features: Floats) -> Floats:
        """The probability that each design can be evaluated."""
        # The forest's own predict_proba spends milliseconds on checks and threads at each call.
        single = np.ascontiguousarray(features, dtype=np.float32)
        votes = [tree.predict_proba(single, check_input=False)[:, 0] for tree in self._trees]
        return np.mean(votes, axis=0)
