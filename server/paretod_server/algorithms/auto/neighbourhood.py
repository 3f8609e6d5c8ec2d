"""The results nearest to a place, and local models of them."""

import numpy as np

from paretod_server.algorithms.auto.distribution import times
from paretod_server.arrays import Floats, Ints
from paretod_server.space.box import Box
from paretod_server.surrogates.fit import Fit
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.local import LocalTrainer
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData

_MOST_MODELLED = 300
_MOST_FAILURES = _MOST_PENDING = 32


class Neighbourhood:
    """Distances are Euclidean, after `whitening` the ordered parameters if that is given."""

    def __init__(
        self, box: Box, data: TrainingData, centre: Floats, whitening: Floats | None = None
    ) -> None:
        self._box, self._data, self.centre, self._whitening = box, data, centre, whitening
        self.ordered = np.flatnonzero(~box.categorical)
        self._flags = len(self.ordered) + box.periodic.sum()  # where choices start in features
        self._choices = Candidates(centre[None], box).features[:, self._flags :]
        d = len(centre)
        # A little more than a quadratic has terms.
        size = min(int(1.3 * (d + 1) * (d + 2) / 2) + 20, _MOST_MODELLED)
        distances = self.distances(data.points)
        rows = np.argpartition(distances, min(size, len(distances)) - 1)[:size]
        rows = rows[np.argsort(distances[rows], kind="stable")]
        # Results far beyond the rest would set the scale, and say little of this place.
        self.rows = rows[distances[rows] <= 8 * distances[rows[len(rows) // 2]]]
        self.reaches: Floats = distances[self.rows]  # ascending

    def distances(self, points: Floats) -> Floats:
        offsets = self._offsets(points)
        squares = np.einsum("nd,nd->n", offsets, offsets)
        if self._choices.size:
            other = 1.0 * (points != self.centre)
            for column, catalogue in self._box.catalogues.items():
                features = catalogue.features[
                    catalogue.rows(np.append(points[:, column], self.centre[column]))
                ]
                other[:, column] = np.square(features[:-1] - features[-1]).sum(axis=1)
            squares += other[:, self._box.categorical].sum(axis=1) * self._apart**2
        return np.sqrt(squares)

    def fit(self, modeller: Modeller, rivals: Ints, pending: Floats) -> Fit | None:
        """The models, whose front is that of the neighbourhood and the `rivals` rows together."""
        data, box = self._data, self._box
        rows = np.concatenate([self.rows, np.setdiff1d(rivals, self.rows)])
        local = data.only(rows, self._near(data.failures, _MOST_FAILURES))
        features = self._frame(Candidates(data.points[self.rows], box))
        trainer = LocalTrainer(self._frame, features, self._whitening is not None, modeller.noisy)
        if fit := modeller.fit(local, np.arange(len(self.rows)), local=trainer):
            fit.anticipate(self._near(pending, _MOST_PENDING))
        return fit

    @property
    def _apart(self) -> float:
        """How far apart two choices are."""
        return 1.0 if self._whitening is None else 3 * np.sqrt(len(self.ordered))

    def _offsets(self, points: Floats) -> Floats:
        offsets = self._box.towards(self.centre, points)
        offsets = offsets[:, self.ordered] if self._choices.size else offsets
        return offsets if self._whitening is None else times(offsets, self._whitening)

    def _frame(self, candidates: Candidates) -> Floats:
        offsets = self._offsets(candidates.points)
        if not self._choices.size:
            return offsets
        choices = candidates.features[:, self._flags :] - self._choices
        return np.hstack([offsets, self._apart * choices])

    def _near(self, points: Floats, most: int) -> Floats:
        if not len(points):
            return points
        distances = self.distances(points)
        nearest = np.argsort(distances, kind="stable")[:most]
        return points[nearest[distances[nearest] <= 2 * self.reaches[-1]]]
