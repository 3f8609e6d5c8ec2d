"""Models of the whole space, refitted only as often as it pays."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.fitting import ABSENT, Ascent, Prior
from paretod_server.surrogates.gp.kernel import Basis
from paretod_server.surrogates.gp.model import Model, Output, Trainer, Tuning
from paretod_server.surrogates.gp.process import Process
from paretod_server.surrogates.gp.warping import Warp, under_each

_MOST_FITTED = 128  # points behind the hyperparameters; the process may use more
# A fit goes on when the results have grown by the first factor, and starts afresh at the second.
_WARM_GROWTH, _WARM_STEPS = 1.1, 7
_COLD_GROWTH, _COLD_STEPS = 1.6, 20
_THOROUGH_STEPS = 100


def prior(width: int, unknown_noise: bool) -> Prior:
    box = np.sqrt(12 / width)  # the length of a parameter's range
    # Leaving the constant free keeps a cluster of good results from making all else look good.
    constant, trend, matern = (4, 1, 4, 4), (0.37, 2, 1e-6, 100), (1.65, 2, 1e-2, 1e4)
    noise = (0.05, 2, 1e-6, 2) if unknown_noise else (1e-6, 3, 1e-6, 2)
    lengths = [(0.87, 1.5, 0.01 * box, 300 * box)] * width
    return Prior.of(*lengths, constant, trend, trend, ABSENT, ABSENT, matern, noise)


@dataclass(frozen=True, eq=False)
class GlobalTrainer(Trainer):
    basis: Basis  # of the designs, the most telling first
    results: int  # how many the study has, which paces the fits
    noisy: bool
    # If set, every model is fitted thoroughly from this many starts, which the generator draws.
    restarts: tuple[int, np.random.Generator] | None = None

    def only(self, rows: Bools) -> Self:
        results = self.results * int(rows.sum()) // len(rows)
        return replace(self, basis=Basis(self.basis.features[rows]), results=results)

    def process(self, output: Output, warp: Warp, tuning: Tuning) -> Process:
        """Under the hyperparameters in hand, for values that are all known."""
        return Process(self.basis, self._start(output, tuning), *output.warped(warp))

    def _model(self, output: Output, tuning: Tuning, changed: bool) -> Model:
        warps = Warp.candidates(output.values)
        if changed or self.restarts or not self._recent(tuning.warm_at, _WARM_GROWTH):
            fitted = np.arange(len(output.values)) < _MOST_FITTED
            fitted[[output.values.argmin(), output.values.argmax()]] = True
            part = replace(self, basis=Basis(self.basis.features[fitted]))
            part._refit(output[fitted], warps, tuning)
        warp = warps[tuning.warp]
        usual = self._usual(output.warped(warp)[1])
        return Model(self.process(output, warp, tuning), _frame, warp, usual)

    def _prior(self, output: Output) -> Prior:
        return prior(self.basis.width, self.noisy and not output.errors.all())

    def _start(self, output: Output, tuning: Tuning) -> Floats:
        return tuning.ascent.hyperparameters if tuning.ascent else self._prior(output).mean

    def _recent(self, fitted_at: int, growth: float) -> bool:
        return fitted_at <= self.results < fitted_at * growth

    def _refit(self, output: Output, warps: list[Warp], tuning: Tuning) -> None:
        targets, jacobian = under_each(warps, output.values)
        misfit = self.process(output, warps[tuning.warp], tuning).misfit(targets)
        best, belief = int(np.argmax(jacobian - misfit)), self._prior(output)
        tries = [(best, self._start(output, tuning), _WARM_STEPS)]
        if self.restarts:
            count, random = self.restarts
            offsets = random.normal(0, belief.deviation / 2, (count, len(belief.mean)))
            starts = (belief.mean + offsets).clip(belief.low, belief.high)
            tries = [(best, start, _THOROUGH_STEPS) for start in starts]
        elif not self._recent(tuning.cold_at, _COLD_GROWTH):
            # Length scales fitted under one warp favour it, so the two plainest get their own.
            rivals = (0, len(warps) - 1) if warps[-1].side else (0,)
            tries += [(rival, belief.mean, _COLD_STEPS) for rival in rivals]
            tuning.cold_at = self.results
        fits = []
        for warp, start, steps in tries:
            warped, variances = output.warped(warps[warp])
            process_at = partial(Process, self.basis, targets=warped, variances=variances)
            # Under noise the likelihood is flatter, and its top takes longer to reach.
            process, density = Ascent.at(start).climb(process_at, belief, steps * (1 + self.noisy))
            fits.append((density + jacobian[warp], warp, process.hyperparameters))
        _, tuning.warp, found = max(fits, key=lambda fitted: fitted[0])
        tuning.ascent, tuning.warm_at = Ascent.at(found), self.results


def _frame(candidates: Candidates) -> Basis:
    return candidates.basis
