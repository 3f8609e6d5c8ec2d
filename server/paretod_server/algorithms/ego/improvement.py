"""Expected hypervolume improvement under independent Gaussian predictions.

It is the integral, over the region below the reference that the front does not dominate, of the
probability that the new point dominates z: the product over objectives of P(Y_j < z_j).

Predictions are of warped values, while volume is measured in the objectives' own scales, each in
units of its warp's span. Both classes map (m, c) means and deviations to (c,) logarithms.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri

from paretod_server.algorithms.ego.gaussian import shortfall
from paretod_server.arrays import Floats, Ints
from paretod_server.models.warping import Warp

_UNDERFLOW = 1e-250


class ExactImprovement:
    """Sums over disjoint boxes. Exact for linear warps; others count as linear between edges."""

    def __init__(self, edges: Floats, lower: Ints, upper: Ints, warps: Sequence[Warp]) -> None:
        self._lower, self._upper = lower.T, upper.T
        pairs = list(zip(warps, edges.T, strict=True))
        self._edges = np.array([warp(column) for warp, column in pairs])[:, :, None]  # (m, E, 1)
        middles = [np.append(column[0], (column[1:] + column[:-1]) / 2) for column in edges.T]
        self._stretch = np.array([w.stretch(at) for w, at in zip(warps, middles, strict=True)])

    def __call__(self, mean: Floats, deviation: Floats) -> Floats:
        z = (self._edges - mean[:, None]) / deviation[:, None]
        # below[j, e] is the integral of P(Y_j < z) up to edge e, in units of the deviation.
        below = np.zeros((len(z), z.shape[1] + 1, z.shape[2]))
        below[:, 1:] = shortfall(np.maximum(z, -37))
        np.cumsum(np.diff(below, axis=1) * self._stretch[:, :, None], axis=1, out=below[:, 1:])
        volume = below[0, self._upper[0]]
        for table, lower, upper in zip(below[1:], self._lower[1:], self._upper[1:], strict=True):
            volume *= table[upper] - table[lower]
        total = volume.sum(axis=0)
        score = np.log(np.maximum(total, _UNDERFLOW)) + np.log(deviation).sum(axis=0)
        if (hopeless := total <= _UNDERFLOW).any():
            # So far out, the squared distance to the nearest box is all that matters.
            squares = np.square(np.minimum(z[:, :, hopeless], 0))
            distance = sum(s[upper - 1] for s, upper in zip(squares, self._upper, strict=True))
            score[hopeless] -= np.maximum(np.min(distance, axis=0) / 2 + np.log(_UNDERFLOW), 0)
        return score


class SampledImprovement:
    """A quadrature along random rays from the reference, at a cost that the front does not
    affect: for when there would be too many boxes.

    Nodes are rounded to a grid, so that each probability is computed once for each grid line.
    """

    _RAYS, _NODES, _GRID = 192, 4, 24

    def __init__(
        self,
        front: Floats,
        ideal: Floats,
        reference: Floats,
        warps: Sequence[Warp],
        random: np.random.Generator,
    ) -> None:
        m, sides = len(reference), reference - ideal
        rays = np.abs(ndtri(random.uniform(0.5, 1, (self._RAYS, m)))) + 1e-9
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        heights = (reference - front) / sides
        start = np.min(heights[:, None] / rays, axis=2).max(axis=0, initial=0)
        end = np.maximum(1 / rays.max(axis=1), start * 1.001)
        # The nodes crowd towards the front, where improvement is likeliest.
        radii = start[:, None] + (end - start)[:, None] * np.linspace(0, 1, self._NODES + 1) ** 2
        weights = np.diff(radii**m, axis=1).ravel()
        nodes = ((radii[:, 1:] + radii[:, :-1])[:, :, None] / 2 * rays[:, None]).reshape(-1, m)

        from scipy.special import gammaln

        log_orthant = m / 2 * np.log(np.pi / 4) - gammaln(m / 2 + 1)
        log_sides = np.log(sides / [warp.span for warp in warps]).sum()
        self._log_weights = np.log(weights / self._RAYS + 1e-300) + log_orthant + log_sides
        lines = (np.arange(self._GRID) + 0.5) / self._GRID
        self._lines = np.array(
            [warp(reference[j] - lines * sides[j]) for j, warp in enumerate(warps)]
        )[:, :, None]
        cells = np.minimum(nodes * self._GRID, self._GRID - 1).astype(int)
        self._select = np.zeros((len(nodes), m * self._GRID), dtype=np.float32)
        np.put_along_axis(self._select, cells + self._GRID * np.arange(m), 1, axis=1)

    def __call__(self, mean: Floats, deviation: Floats) -> Floats:
        table = log_ndtr((self._lines - mean[:, None]) / deviation[:, None])
        terms = self._select @ table.reshape(-1, mean.shape[1]) + self._log_weights[:, None]
        peak = terms.max(axis=0)
        return peak + np.log(np.exp(np.maximum(terms - peak, -60)).sum(axis=0))
