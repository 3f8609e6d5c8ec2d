"""Models of one neighbourhood, cheap enough to build anew for every design.

They have every part of the kernel, so they are a quadratic wherever the results are one, to many
digits. Each takes one step of the fit, for the next to start from.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.fitting import Ascent, Prior
from paretod_server.surrogates.gp.kernel import Basis, Part
from paretod_server.surrogates.gp.model import Model, Output, Trainer, Tuning
from paretod_server.surrogates.gp.process import Process
from paretod_server.surrogates.gp.warping import Warp, under_each

_PRIOR = Prior.of(
    (1.5, np.inf, 0.1, 8),  # the length scale, in radii of the neighbourhood
    (1, np.inf, 1e-2, 1e4),
    (1, np.inf, 1e-5, 1e3),
    *[(0.3, np.inf, 1e-6, 1e3)] * 3,
    (0.3, np.inf, 1e-10, 1e3),
    (1e-3, np.inf, 1e-12, 1),
)
_FIRST_STEPS = 6
_NEARLY_QUADRATIC = 0.03
_MOST_ROTATED = 40  # features; beyond that, too few results are near to show more than their scales


@dataclass(frozen=True, eq=False)
class Frame:
    """Designs to features that are centred on the neighbourhood, and stretched by a metric."""

    offsets: Callable[[Candidates], Floats]
    metric: Floats  # (D, D), or (D,) for the axes alone

    def __call__(self, candidates: Candidates) -> Basis:
        return Basis(self.stretched(self.offsets(candidates)))

    def stretched(self, rows: Floats) -> Floats:
        return rows @ self.metric if self.metric.ndim == 2 else rows * self.metric


@dataclass(frozen=True)
class LocalModel(Model):
    frame: Frame

    @property
    def is_quadratic(self) -> bool:
        """Whether curvature explains far more of the targets than roughness and noise do."""
        variances = self.process.kernel.variances
        curved = variances[Part.AXIAL : Part.MATERN].sum()
        return bool(variances[Part.MATERN :].sum() < _NEARLY_QUADRATIC * curved)

    def slopes(self, candidates: Candidates) -> Floats:
        """The (c, D) gradient of the mean, by the offsets from the centre."""
        return self.frame.stretched(self.process.mean_slopes(self.frame(candidates)))


@dataclass(frozen=True, eq=False)
class LocalTrainer(Trainer):
    offsets: Callable[[Candidates], Floats]  # (c, D) from the neighbourhood's centre
    train: Floats  # (n, D) those of its designs
    # Whether the offsets already suit the output. If not, each output learns a metric of its own.
    whitened: bool
    noisy: bool = False

    def only(self, rows: Bools) -> Self:
        return replace(self, train=self.train[rows])

    def _model(self, output: Output, tuning: Tuning, changed: bool) -> Model:
        warps = Warp.candidates(output.values)
        if self.whitened:
            # A strong warp that wins on the first few results would hide a quadratic for good.
            warps = [warp for warp in warps[:-1] if warp.side < 1 or warp.gap >= 1]
        targets, jacobian = under_each(warps, output.values)
        ascent = tuning.ascent = tuning.ascent or Ascent.at(_PRIOR.mean)
        for _ in range(max(_FIRST_STEPS - tuning.steps, 1)):
            frame = self._frame(tuning.steepness)
            basis = Basis(frame.stretched(self.train))
            warped = output.warped(warps[tuning.warp])
            process = Process(basis, ascent.hyperparameters, *warped, free_scale=True)
            if (best := int(np.argmax(jacobian - process.misfit(targets)))) != tuning.warp:
                tuning.warp, warped = best, output.warped(warps[best])
                process = Process(basis, ascent.hyperparameters, *warped, free_scale=True)
            ascent.step(process, _PRIOR)
            if not self.whitened:
                slopes, rate = frame.stretched(process.mean_slopes()), 1 / min(tuning.steps + 2, 5)
                tuning.steepness = _blended(tuning.steepness, slopes, rate)
            tuning.steps += 1
        return LocalModel(process, frame, warps[tuning.warp], self._usual(warped[1]))

    def _frame(self, steepness: Floats | None) -> Frame:
        frame = Frame(self.offsets, _root(steepness, self.train.shape[1]))
        radius = np.sqrt(np.mean(np.sum(frame.stretched(self.train) ** 2, axis=1)))
        return replace(frame, metric=frame.metric / (radius or 1))


def _blended(steepness: Floats | None, slopes: Floats, rate: float) -> Floats:
    """A running mean of the slopes' outer products, with a mean eigenvalue of 1. Stretching space
    by it is the recursive feature machine of Radhakrishnan and others (2024)."""
    width = slopes.shape[1]
    rotated = width <= _MOST_ROTATED
    seen = slopes.T @ slopes if rotated else np.sum(slopes**2, axis=0)
    if steepness is None or steepness.shape != seen.shape:
        steepness = np.eye(width) if rotated else np.ones(width)
    total = np.sum(slopes**2)
    return steepness + rate * (seen * width / total - steepness) if total else steepness


def _root(steepness: Floats | None, width: int) -> Floats:
    if steepness is None or len(steepness) != width:
        return np.ones(width)
    power, floor = 0.25, 1e-3  # half the full stretch, since the slopes are guesses
    if steepness.ndim == 1:
        return (steepness + floor) ** power
    values, vectors = np.linalg.eigh(steepness)
    return vectors * (np.abs(values) + floor) ** power @ vectors.T
