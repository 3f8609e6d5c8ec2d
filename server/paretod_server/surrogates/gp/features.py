"""Designs as models see them."""

from functools import cache, cached_property

import numpy as np

from paretod_server.arrays import Floats, Ints
from paretod_server.space.box import Box
from paretod_server.space.catalogue import FLAG
from paretod_server.surrogates.gp.kernel import Basis

_MOST_FLAGS = 512  # columns for all the choices together
_RADIUS = 0.4  # which spreads a circle's features as widely as those of a range


def features_of(points: Floats, box: Box) -> Floats:
    """What a model sees: ordered parameters as they are, a periodic one as a place on a circle,
    a catalogue's row by its descriptors, and one column for each other choice. If those would be
    too many, each choice gets a short code."""
    if (plain := ~(box.categorical | box.periodic)).all():
        return points
    angles = 2 * np.pi * points[:, box.periodic]
    columns = [points[:, plain], 0.5 + _RADIUS * np.cos(angles), 0.5 + _RADIUS * np.sin(angles)]
    columns += [each.features[each.rows(points[:, i])] for i, each in box.catalogues.items()]
    flagged = [column for column in np.flatnonzero(box.categorical) if column not in box.catalogues]
    many = box.value_counts[flagged].sum() > _MOST_FLAGS
    width = max(_MOST_FLAGS // 4 // max(len(flagged), 1), 4)
    for column in flagged:
        choices = int(box.value_counts[column])
        index = np.minimum(points[:, column] * choices, choices - 1).astype(int)
        if many and choices > width:
            flags = _codes(choices, width)[index]
        else:
            flags = (index[:, None] == np.arange(1 if choices == 2 else choices)) * FLAG
        flags[points[:, column] > 1.1] = 0.35 * (choices == 2)  # a dropped choice is like no other
        columns.append(flags)
    return np.hstack(columns)


def feature_columns(box: Box) -> Ints:
    """Which parameter each feature is of, up to those of plain choices, which come last."""
    plain, turning = np.flatnonzero(~(box.categorical | box.periodic)), np.flatnonzero(box.periodic)
    rows = (np.full(each.features.shape[1], column) for column, each in box.catalogues.items())
    return np.concatenate([plain, turning, turning, *rows])


@cache
def _codes(choices: int, width: int) -> Floats:
    """Fixed random directions, which lie about as far apart as flags do."""
    codes = np.random.default_rng(0).normal(size=(choices, width))
    return FLAG * codes / np.linalg.norm(codes, axis=1, keepdims=True)


class Candidates:
    """Points, with what models need to know of them. The features of their `context` are (c, Q), or
    (1, Q) if they share it."""

    def __init__(self, points: Floats, box: Box, context: Floats | None = None) -> None:
        self.points, self.features, self._context = points, features_of(points, box), context

    @cached_property
    def inputs(self) -> Floats:
        """The features of the designs, and then those of their context."""
        if self._context is None or not self._context.size:
            return self.features
        shape = len(self.features), self._context.shape[1]
        return np.hstack([self.features, np.broadcast_to(self._context, shape)])

    @cached_property
    def basis(self) -> Basis:
        """For models of the whole space."""
        return basis_of(self.inputs)


def basis_of(inputs: Floats) -> Basis:
    return Basis((inputs - 0.5) * np.sqrt(12 / inputs.shape[1]))
