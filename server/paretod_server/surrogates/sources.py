"""Lets results from elsewhere guide a model of our own.

What the source gives for a design is one more input. Our model learns the gain and the offset
between the two, and a smooth difference. Shapes: n own results, c candidates.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.surrogates.gp.features import Candidates, basis_of
from paretod_server.surrogates.gp.kernel import Basis
from paretod_server.surrogates.gp.model import Model, Output, Tuning
from paretod_server.surrogates.gp.warping import Warp, under_each
from paretod_server.surrogates.gp.whole import GlobalTrainer

FEWEST = 4  # results of either kind, before a source is judged


@dataclass(frozen=True, eq=False)
class Source:
    """A model of one output of a source."""

    model: Model
    low: float  # of its values
    high: float

    @classmethod
    def fitted(
        cls, trainer: GlobalTrainer, at: Candidates, output: Output, tuning: Tuning
    ) -> Self | None:
        """An input that the source never varied, or lacks, is taken to make no difference to it."""
        varied = np.ptp(at.inputs, axis=0) > 0
        if output.known.sum() < FEWEST or not varied.any():
            return None
        if tuning.ascent and tuning.inputs != varied.sum():
            vars(tuning).update(vars(Tuning()))
        tuning.inputs = int(varied.sum())

        def frame(candidates: Candidates) -> Basis:
            return candidates.basis if varied.all() else basis_of(candidates.inputs[:, varied])

        model = replace(trainer, basis=frame(at)).model(output, tuning)
        low, high = np.nanmin(output.values), np.nanmax(output.values)
        return cls(replace(model, frame=frame), low, high) if model else None

    def expects(self, candidates: Candidates) -> tuple[Floats, Floats]:
        """The (c,) likeliest values, and their deviations."""
        (mean, deviation), warp = self.model.predict(candidates), self.model.warp
        values = warp.inverse(mean).clip(self.low - warp.span, self.high + warp.span)
        return values, warp.span * np.minimum(deviation * warp.stretch(values), 1)


@dataclass(frozen=True, eq=False)
class Guided:
    """A model of one of our outputs, which needs to be told what the source gives."""

    model: Model
    evidence: float
    rising: bool  # whether our values rise with the source's
    off_line: Floats  # (n,) each result's distance from a line through the others, in spreads
    _scale: "_Scale"

    @classmethod
    def fitted(
        cls,
        trainer: GlobalTrainer,
        output: Output,
        expected: tuple[Floats, Floats],
        extremes: tuple[float, float],
        tuning: Tuning,
    ) -> Self:
        """For values that are all known, and vary. The source's own lie between the `extremes`."""
        warp, scale = _paired(output.values, expected, *extremes)
        scaled = scale(*expected)
        trainer = replace(trainer, basis=Basis(trainer.basis.features, scaled))
        model = trainer.under([warp], output, tuning)
        guide, targets = scaled[:, 0], warp(output.values)
        leverage = (1 + guide**2) / len(guide)
        off_line = (targets - guide * np.mean(guide * targets)) / np.maximum(1 - leverage, 0.1)
        rising = bool(model.process.weights @ guide > 0)
        return cls(model, trainer.evidence(model, output), rising, off_line, scale)

    def by(self, source: Source) -> Model:
        """For any designs, through the source's model."""
        return replace(self.model, frame=lambda at: self._basis(at, *source.expects(at)))

    def told(self, candidates: Candidates, values: Floats) -> tuple[Floats, Floats]:
        """The likeliest values and their deviations, at designs where the source gave these."""
        process, warp = self.model.process, self.model.warp
        mean, deviation = process.predict(self._basis(candidates, values, np.zeros(len(values))))
        likeliest = warp.inverse(mean)
        return likeliest, np.sqrt(deviation**2 + process.noise) * warp.span * warp.stretch(
            likeliest
        )

    def _basis(self, candidates: Candidates, values: Floats, deviations: Floats) -> Basis:
        return Basis(candidates.basis.features, self._scale(values, deviations))


@dataclass(frozen=True)
class _Scale:
    """From a source's values and deviations to a guide, which spreads about as far as targets."""

    least: float = 0.0  # unless it is 0 the scale is logarithmic, and no value is nearer to 0
    centre: float = 0.0
    spread: float = 1.0

    def __call__(self, values: Floats, deviations: Floats) -> Floats:
        if self.least:
            sign = np.sign(self.least)
            sizes = np.maximum(sign * values, sign * self.least)
            values, deviations = sign * np.log(sizes), np.log1p(deviations / sizes)
        return np.column_stack([values - self.centre, deviations]) / self.spread


def _paired(
    values: Floats, expected: tuple[Floats, Floats], low: float, high: float
) -> tuple[Warp, _Scale]:
    """The values of both as they are, or the logarithms of both: whichever lie nearer a line."""
    linear, *_, logarithmic = Warp.candidates(values)
    pairs = [(linear, _Scale())]
    if logarithmic.side and low * high > 0:
        pairs.append((logarithmic, _Scale(min(low, high, key=abs) / 10)))
    targets, jacobians = under_each([warp for warp, _ in pairs], values)
    found = []
    for (warp, scale), target, jacobian in zip(pairs, targets.T, jacobians, strict=True):
        guide, ends = scale(*expected)[:, 0], scale(np.array([low, high]), np.zeros(2))[:, 0]
        scale = replace(
            scale, centre=guide.mean(), spread=max(guide.std(), 1e-3 * np.ptp(ends)) or 1
        )
        unexplained = 1 - np.mean(scale(*expected)[:, 0] * target) ** 2
        found.append((jacobian - len(values) / 2 * np.log(unexplained + 1e-6), warp, scale))
    return max(found, key=lambda each: each[0])[1:]
