"""Expected hypervolume improvement under independent Gaussian predictions.

It is the integral, over the region between a floor and the reference that the front does not
dominate, of the probability that the new point dominates z: the product of the P(Y_j < z_j).

Predictions are of warped values, while volume is measured on the objectives' own scales, each in
units of its warp's span. Both forms map (m, c) means and deviations to (c,) logarithms.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from paretod_server.acquisition.criterion import Rating
from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.pareto.boxes import open_boxes
from paretod_server.pareto.hypervolume import orthant_volume, reach_along
from paretod_server.surrogates.gaussian import (
    log_folded_shortfall,
    log_shortfall,
    shortfall,
)
from paretod_server.surrogates.gp.warping import Warp

_MOST_BOXES = 1000
_LARGEST_FRONT = 250
_UNDERFLOW = 1e-250


class ExactImprovement:
    """Sums over disjoint boxes. Exact for linear warps; others count as linear between edges."""

    def __init__(
        self,
        edges: Floats,
        lower: Ints,
        upper: Ints,
        floor: Floats,
        warps: Sequence[Warp],
        folded: Bools | None = None,
    ) -> None:
        self._lower, self._upper = lower.T, upper.T
        self._folded = np.flatnonzero([] if folded is None else folded)
        edges = np.vstack([floor, np.maximum(edges, floor)]).T  # (m, E)
        middles = np.maximum((edges[:, 1:] + edges[:, :-1]) / 2, edges[:, 1:2])
        self._edges = np.array([warp(row) for warp, row in zip(warps, edges, strict=True)])
        self._stretch = np.array([w.stretch(row) for w, row in zip(warps, middles, strict=True)])

    def __call__(self, mean: Floats, deviation: Floats) -> Floats:
        z = (self._edges[:, :, None] - mean[:, None]) / deviation[:, None]
        # below[j, e] is the integral of P(Y_j < z) up to edge e, in units of the deviation.
        below = shortfall(z)
        for j in self._folded:  # P(|Y| < z) is P(Y < z) less P(Y < -z)
            below[j] += shortfall(-(self._edges[j, :, None] + mean[j]) / deviation[j])
        steps = (below[:, 1:] - below[:, :-1]) * self._stretch[:, :, None]
        np.cumsum(steps, axis=1, out=below[:, 1:])
        below[:, 0] = 0
        volume = below[0, self._upper[0]]
        for table, lower, upper in zip(below[1:], self._lower[1:], self._upper[1:], strict=True):
            volume *= table[upper] - table[lower]
        total = volume.sum(axis=0)
        score = np.log(np.maximum(total, _UNDERFLOW)) + np.log(deviation).sum(axis=0)
        if (hopeless := total <= _UNDERFLOW).any():
            # So far out, the squared distance to the nearest box is all that matters.
            squares = np.square(np.minimum(z[:, :, hopeless], 0))
            distance = sum(s[upper] for s, upper in zip(squares, self._upper, strict=True))
            score[hopeless] -= np.maximum(np.min(distance, axis=0) / 2 + np.log(_UNDERFLOW), 0)
        return score


class SampledImprovement:
    """A quadrature along random rays from the reference, which is the mean over random
    hypervolume scalarisations. Its cost does not depend on the front.

    Nodes are rounded to a grid, so that each probability is computed once for each grid line.
    """

    _NODES, _GRID = 4, 24

    def __init__(
        self,
        front: Floats,
        floor: Floats,
        reference: Floats,
        warps: Sequence[Warp],
        random: np.random.Generator,
        rays: int = 160,
    ) -> None:
        m, sides = len(reference), reference - floor
        aims = np.abs(random.normal(size=(rays, m))) + 1e-9
        aims /= np.linalg.norm(aims, axis=1, keepdims=True)
        start = reach_along(aims, (reference - front) / sides).max(axis=0, initial=0)
        end = np.maximum(1 / aims.max(axis=1), start)
        # The nodes crowd towards the front, where improvement is likeliest.
        radii = start[:, None] + (end - start)[:, None] * np.linspace(0, 1, self._NODES + 1) ** 2
        nodes = ((radii[:, 1:] + radii[:, :-1])[:, :, None] / 2 * aims[:, None]).reshape(-1, m)

        volumes = np.diff(radii**m, axis=1).ravel() * orthant_volume(m) / rays
        self._log_weights = np.log(volumes + 1e-300)
        self._log_weights += np.log(sides / [warp.span for warp in warps]).sum()
        lines = reference[:, None] - sides[:, None] * (np.arange(self._GRID) + 0.5) / self._GRID
        self._lines = np.array([warp(row) for warp, row in zip(warps, lines, strict=True)])
        cells = np.minimum(nodes * self._GRID, self._GRID - 1).astype(int)
        self._select = np.zeros((len(nodes), m * self._GRID))
        np.put_along_axis(self._select, cells + self._GRID * np.arange(m), 1, axis=1)

    def __call__(self, mean: Floats, deviation: Floats) -> Floats:
        table = log_ndtr((self._lines[:, :, None] - mean[:, None]) / deviation[:, None])
        terms = self._select @ table.reshape(-1, mean.shape[1]) + self._log_weights[:, None]
        peak = terms.max(axis=0)
        return peak + np.log(np.exp(np.maximum(terms - peak, -60)).sum(axis=0))


def over_best(front: Floats, warp: Warp, folded: Bools | None = None) -> Rating:
    """For one goal, on its warped scale (Rahat et al., eq. 5 corrected)."""
    best = warp(front.min(axis=0))
    if np.any(folded):
        return lambda mean, deviation: log_folded_shortfall(best, mean, deviation)[0]
    return lambda mean, deviation: (np.log(deviation) + log_shortfall((best - mean) / deviation))[0]


def improvement(
    front: Floats,
    floor: Floats,
    reference: Floats,
    warps: Sequence[Warp],
    random: np.random.Generator,
    folded: Bools | None = None,
) -> Rating:
    """The exact form where it is cheap. A floor of minus infinity leaves an objective open."""
    if len(warps) == 1:
        return over_best(front, warps[0], folded)
    best = np.minimum(front.min(axis=0), reference)
    front, spans = front[np.all(front < reference, axis=1)], np.array([w.span for w in warps])
    # A floor that the reference does not clear would leave nothing to look for.
    known = np.isfinite(floor) & (floor < reference)
    if len(front) <= _LARGEST_FRONT and (boxes := open_boxes(front, reference, _MOST_BOXES)):
        return ExactImprovement(*boxes, np.where(known, floor, best - 100 * spans), warps, folded)
    floor = np.where(known, floor, best - 0.2 * (reference - best))
    return SampledImprovement(front, floor, reference, warps, random)
