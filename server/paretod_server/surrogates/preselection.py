"""Tells promising candidates from poor ones, by a classifier trained on good and bad designs."""

from typing import Any

import numpy as np

from paretod_server.arrays import Bools, Floats

_NEIGHBOURS = 3


class Preselector:
    def __init__(self, kind: str, good: Floats, bad: Floats) -> None:
        """`kind` is "knn", "svm" or "forest". Both sets of features need a row or more."""
        features, labels = np.vstack([good, bad]), np.repeat([True, False], [len(good), len(bad)])
        self._kind, self._good = kind, len(good)
        with _trusting():
            self._classifier = _classifier(kind, len(features)).fit(features, labels)

    def promising(self, features: Floats) -> Bools:
        with _trusting():
            if self._kind != "knn":
                return self._classifier.predict(features)
            # Counting the votes here takes a tenth of the time that `predict` takes over them.
            nearest = self._classifier.kneighbors(features, return_distance=False)
        return 2 * (nearest < self._good).sum(axis=1) > nearest.shape[1]


def _trusting() -> Any:
    from sklearn import config_context

    return config_context(
        assume_finite=True, skip_parameter_validation=True, pairwise_dist_chunk_size=1024
    )


def _classifier(kind: str, examples: int) -> Any:
    if kind == "svm":
        from sklearn.svm import SVC

        return SVC()
    if kind == "forest":
        from sklearn.ensemble import RandomForestClassifier

        return RandomForestClassifier(20, random_state=0)
    from sklearn.neighbors import KNeighborsClassifier

    return KNeighborsClassifier(_NEIGHBOURS if examples >= _NEIGHBOURS else 1, algorithm="brute")
