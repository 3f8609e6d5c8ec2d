"""The rows of a catalogue: what describes them, and which are alike."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from paretod_server.arrays import Floats, Ints

FLAG = 0.7  # the height of a choice's feature, which puts two choices about a range apart
_MOST_CATEGORIES = 24  # of one descriptor that get a feature, the commonest first
_NEIGHBOURS = 1024


@dataclass(frozen=True)
class Descriptor:
    """A number for each row, or a category for each."""

    name: str
    values: tuple[Any, ...]
    unit: str = ""

    @property
    def is_numeric(self) -> bool:
        return not isinstance(self.values[0], str)


class Catalogue:
    """Its (rows, F) features lie between 0 and 1. There are none if no rows differ."""

    def __init__(self, descriptors: Sequence[Descriptor]) -> None:
        self.features: Floats = np.hstack(
            [
                _spread(np.array(each.values)) if each.is_numeric else _flags(each.values)
                for each in descriptors
            ]
        )
        self._squares = np.einsum("nf,nf->n", self.features, self.features)
        self._neighbours = lru_cache(256)(self._nearest)

    def rows(self, points: Floats) -> Ints:
        """Of places along the parameter's axis."""
        return (points * len(self.features)).clip(0, len(self.features) - 1).astype(np.int64)

    def similar(self, points: Floats, ranks: Ints) -> Floats:
        """The place of another row for each: the most like it at rank 0, and less so beyond."""
        rows, found = self.rows(points), np.zeros(len(points))
        for row in np.unique(rows).tolist():
            neighbours = self._neighbours(row)
            found[rows == row] = neighbours[ranks[rows == row] % len(neighbours)]
        return (found + 0.5) / len(self.features)

    def ranks(self, count: int, random: np.random.Generator) -> Ints:
        """For steps of every size, the short ones most often."""
        return (min(_NEIGHBOURS, len(self.features)) ** random.random(count)).astype(np.int64) - 1

    def _nearest(self, row: int) -> Ints:
        distances = self._squares - 2 * (self.features @ self.features[row])
        distances[row] = np.inf
        count = min(_NEIGHBOURS, len(distances) - 1)
        nearest = np.argpartition(distances, count - 1)[:count]
        return nearest[np.lexsort([nearest, distances[nearest]])]


def _spread(numbers: Floats) -> Floats:
    """Stock sizes tend to rise by ratios, and one odd part must not squeeze the rest together."""
    from scipy.stats import rankdata

    if numbers.min() == numbers.max():
        return np.zeros((len(numbers), 0))
    scales = [numbers, *([np.log(numbers)] if 0 < 4 * numbers.min() < numbers.max() else [])]
    shares = min(map(_shares, scales), key=lambda each: abs(each.mean() - 0.5))
    if np.ptp(np.quantile(shares, [0.1, 0.9])) < 0.2:
        shares = (shares + _shares(rankdata(numbers))) / 2
    return shares[:, None]


def _shares(numbers: Floats) -> Floats:
    return (numbers - numbers.min()) / (np.ptp(numbers) or 1)


def _flags(categories: Sequence[str]) -> Floats:
    """A category of one row, such as its description, says nothing about any other."""
    _, codes, counts = np.unique(categories, return_inverse=True, return_counts=True)
    common = np.argsort(-counts, kind="stable")[: _MOST_CATEGORIES if len(counts) > 2 else 1]
    common = common[(counts[common] > 1) & (counts[common] < len(codes))]
    return (codes[:, None] == common) * FLAG
