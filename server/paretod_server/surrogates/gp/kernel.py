"""The covariance of every process: a quadratic trend, plus Matérn 5/2, plus noise.

Hyperparameters are one vector of logarithms: a length scale for each feature, or one for all, and
then the variance of each `Part`. A stationary kernel alone needs many results to learn that an
output worsens towards every face of the box, and cannot follow a bowl to many digits.

With a guide there are two more terms (Kennedy and O'Hagan 2000): a multiple of what the guide
expects, and its own uncertainty, which is taken to be as smooth as the Matérn part.
"""

from enum import IntEnum
from functools import cached_property

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints


class Part(IntEnum):
    CONSTANT = 0
    LINEAR = 1
    AXIAL = 2  # curvature along the axes
    ROUND = 3  # curvature that is the same in all directions
    MIXED = 4  # any curvature
    MATERN = 5
    NOISE = 6


PARTS = len(Part)


class Basis:
    """What the kernel needs to know of some points, worked out once for all outputs.

    Their (c, D) features are centred on 0, and lie about 1 from it.
    """

    def __init__(self, features: Floats, guide: Floats | None = None) -> None:
        """A (c, 2) `guide` is what a source expects at each point, and its deviation."""
        self.features, self.width, self.guide = features, features.shape[1], guide

    def __getitem__(self, rows: Ints | Bools) -> "Basis":
        return Basis(self.features[rows], None if self.guide is None else self.guide[rows])

    @cached_property
    def powers(self) -> Floats:
        """(2D + 1, c): the features, their squares, and 1."""
        rows = self.features.T
        return np.concatenate([rows, rows * rows, np.ones((1, len(self.features)))])

    @cached_property
    def terms(self) -> Floats:
        """(2D + 2, c) of the first four parts. Over a box, those of the first three are multiples
        of the Legendre polynomials."""
        centred = self.powers[self.width : -1] - 1 / self.width
        curved = [centred * _axial_scale(self.width), centred.sum(axis=0, keepdims=True)]
        return np.concatenate([self.powers[-1:], self.features.T, *curved])

    @cached_property
    def sizes(self) -> Floats:
        """(6, c) each point's variance under each part but noise, if that part's were 1."""
        sizes, axial = np.ones((Part.NOISE, len(self.features))), self.terms[1 + self.width : -1]
        sizes[Part.LINEAR], sizes[Part.ROUND] = self.terms[-1] + 1, self.terms[-1] ** 2
        sizes[Part.AXIAL], sizes[Part.MIXED] = (
            np.einsum("dc,dc->c", axial, axial),
            sizes[Part.LINEAR] ** 2,
        )
        return sizes


class Kernel:
    """The covariance of the training points with any others."""

    def __init__(self, train: Basis, hyperparameters: Floats) -> None:
        self.train, self.variances = train, np.exp(hyperparameters[-PARTS:])
        self._log_matern = hyperparameters[Part.MATERN - PARTS]
        self._rates = 5 * np.exp(-2 * hyperparameters[:-PARTS])
        self._by_powers, self._by_terms = self._coefficients(train)
        self._features, self._guide = train.features, train.guide

    def include(self, point: Basis) -> None:
        by_powers, by_terms = self._coefficients(point)
        self._by_powers = np.concatenate([self._by_powers, by_powers])
        self._by_terms = np.concatenate([self._by_terms, by_terms])
        self._features = np.concatenate([self._features, point.features])
        if self._guide is not None and point.guide is not None:
            self._guide = np.concatenate([self._guide, point.guide])

    def variance(self, points: Basis) -> Floats:
        """(c,) without noise."""
        variance = self.variances[: Part.NOISE] @ points.sizes
        return variance if points.guide is None else variance + np.sum(points.guide**2, axis=1)

    def covariance(self, points: Basis, kept: dict[str, Floats] | None = None) -> Floats:
        """(n, c) without noise. It works in place, as this is the hot loop, and what slopes need
        of the work is `kept`."""
        total = self._by_powers @ points.powers
        np.abs(total, out=total)
        distance = np.sqrt(total)
        decay = np.subtract(self._log_matern, distance)
        np.exp(decay, out=decay)
        distance += 1
        total *= 1 / 3
        total += distance
        total *= decay
        if kept is not None:
            # The second is minus six times the first's slope by the squared distance.
            kept.update(matern=total.copy(), falling=distance * decay)
        if self._guide is not None and points.guide is not None:
            factor = 1 + np.outer(
                self._guide[:, 1] / self.variances[Part.MATERN], points.guide[:, 1]
            )
            total *= factor
            total += np.outer(self._guide[:, 0], points.guide[:, 0])
            if kept is not None:
                kept["uncertain"] = factor - 1
        total += np.matmul(self._by_terms, points.terms, out=distance)
        if mixed := self.variances[Part.MIXED]:
            products = np.matmul(self._features, points.features.T, out=distance)
            np.multiply(products, products, out=decay)
            decay *= mixed
            total += decay
            if kept is not None:
                kept.update(products=products, mixed=decay)
        return total

    def hyperparameter_slopes(
        self, by_covariance: Floats, by_matern: Floats, kept: dict[str, Floats]
    ) -> Floats:
        """Of a function whose (n, n) slopes by the training points' covariance are given, and by
        its Matérn part."""
        train, features = self.train, self.train.features
        weights = (
            by_matern + by_covariance * kept["uncertain"] if "uncertain" in kept else by_matern
        )
        weights = weights * kept["falling"]
        # For each feature, the sum over pairs of weight * (x - x')² / 2, without forming the pairs.
        squares = weights.sum(axis=0) @ features**2 - np.sum(features * (weights @ features), 0)
        by_length = 2 / 3 * self._rates * (squares if len(self._rates) > 1 else squares.sum())
        by_term = np.einsum("tn,tn->t", train.terms @ by_covariance, train.terms)
        others = [
            np.vdot(by_covariance, kept["mixed"]) if "mixed" in kept else 0,
            np.vdot(by_matern, kept["matern"]),
            self.variances[Part.NOISE] * by_covariance.trace(),
        ]
        by_part = np.add.reduceat(by_term, [0, 1, 1 + train.width, 1 + 2 * train.width])
        return np.concatenate([by_length, self.variances[: Part.MIXED] * by_part, others])

    def point_slopes(self, weights: Floats, points: Basis, kept: dict[str, Floats]) -> Floats:
        """The (c, D) slopes of `weights @ covariance` by the points' features."""
        width, features = points.width, points.features
        pull, trend = kept["falling"].T * weights, weights @ self._by_terms
        slopes = self._rates / 3 * (pull @ self._features - features * pull.sum(axis=1)[:, None])
        slopes += trend[1 : 1 + width]
        slopes += 2 * features * (trend[1 + width : -1] * _axial_scale(width) + trend[-1])
        if mixed := self.variances[Part.MIXED]:
            slopes += 2 * mixed * (kept["products"].T * weights) @ self._features
        return slopes

    def _coefficients(self, points: Basis) -> tuple[Floats, Floats]:
        """Rows whose products with another point's powers and terms are five times their squared
        distance, and their covariance under the first four parts."""
        features, width = points.features, points.width
        scaled = features * self._rates
        by_powers = np.empty((len(features), 2 * width + 1))
        by_powers[:, :width], by_powers[:, width:-1] = -2 * scaled, self._rates
        by_powers[:, -1] = np.einsum("nd,nd->n", scaled, features)
        return by_powers, points.terms.T * self.variances[: Part.MIXED].repeat([1, width, width, 1])


def _axial_scale(width: int) -> float:
    return float(np.sqrt(1.25 * width))
