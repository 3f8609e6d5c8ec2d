"""Models of the whole space, refitted only as often as it pays."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.surrogates.gp import drift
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
_DRIFTING_GROWTH = 1.04  # sooner, since a step is only noticed by a fit
_STEP_TIMES = 9
_FEWEST_SINCE = 3  # results after a step; fewer could be wild readings


def prior(width: int, unknown_noise: bool, guided: bool = False, drifts: bool = False) -> Prior:
    box = np.sqrt(12 / width)  # the length of a parameter's range
    # Leaving the constant free keeps a cluster of good results from making all else look good.
    constant, trend, matern = (4, 1, 4, 4), (0.37, 2, 1e-6, 100), (1.65, 2, 1e-2, 1e4)
    if guided:  # they are only what the guide leaves unexplained
        trend, matern = (0.01, 3, 1e-6, 100), (0.03, 3, 1e-5, 1e4)
    noise = (0.05, 2, 1e-6, 2) if unknown_noise else (1e-6, 3, 1e-6, 2)
    lengths = [(0.87, 1.5, 0.01 * box, 300 * box)] * width
    parts = constant, trend, trend, ABSENT, ABSENT, matern, noise
    return Prior.of(*drift.PRIOR * drifts, *lengths, *parts)


@dataclass(frozen=True, eq=False)
class GlobalTrainer(Trainer):
    basis: Basis  # of the designs, the most telling first
    results: int  # how many the study has, which paces the fits
    noisy: bool
    # If set, every model is fitted thoroughly from this many starts, which the generator draws.
    restarts: tuple[int, np.random.Generator] | None = None
    order: Ints | None = None  # with drift: how many of the study's results came before each
    now: int = 0  # likewise before the latest
    scattered: bool = False  # the values may be, by a cause other than the study's noise

    def only(self, rows: Bools) -> Self:
        return replace(self._part(rows), results=self.results * int(rows.sum()) // len(rows))

    def process(self, output: Output, warp: Warp, tuning: Tuning) -> Process:
        """Under the hyperparameters in hand, for values that are all known."""
        start, clock = self._start(output, tuning), self._clock(tuning.step)
        return Process(self.basis, start, *output.warped(warp), clock=clock)

    def unfitted(self, output: Output, tuning: Tuning) -> Tuning:
        """The prior's hyperparameters, but for what has been learnt of a drift."""
        if self.order is None or not tuning.ascent:
            return Tuning()
        learnt = tuning.ascent.hyperparameters[: drift.SIZE]
        start = np.append(learnt, self._prior(output).mean[drift.SIZE :])
        return Tuning(Ascent.at(start), step=tuning.step)

    def under(
        self, warps: list[Warp], output: Output, tuning: Tuning, changed: bool = False
    ) -> Model:
        """With the likeliest of these warps, for values that are all known."""
        growth = _WARM_GROWTH if self.order is None else _DRIFTING_GROWTH
        if changed or self.restarts or not self._recent(tuning.warm_at, growth):
            fitted = np.arange(len(output.values)) < _MOST_FITTED
            fitted[[output.values.argmin(), output.values.argmax()]] = True
            self._part(fitted)._refit(output[fitted], warps, tuning)
        warp = warps[tuning.warp]
        usual = self._usual(output.warped(warp)[1])
        return Model(self.process(output, warp, tuning), _frame, warp, usual)

    def evidence(self, model: Model, output: Output) -> float:
        """The log density of the values and the hyperparameters, by which models are compared."""
        belief = self._prior(output).density(model.process.hyperparameters)[0]
        jacobian = under_each([Warp(model.warp.low, model.warp.span), model.warp], output.values)[1]
        return model.process.evidence() + belief + float(jacobian[1])

    def _model(self, output: Output, tuning: Tuning, changed: bool) -> Model:
        return self.under(Warp.candidates(output.values), output, tuning, changed)

    def _part(self, rows: Bools) -> Self:
        order = None if self.order is None else self.order[rows]
        return replace(self, basis=self.basis[rows], order=order)

    def _prior(self, output: Output) -> Prior:
        further = self.basis.guide is not None, self.order is not None
        unknown_noise = (self.noisy or self.scattered) and not output.errors.all()
        return prior(self.basis.width, unknown_noise, *further)

    def _start(self, output: Output, tuning: Tuning) -> Floats:
        return tuning.ascent.hyperparameters if tuning.ascent else self._prior(output).mean

    def _recent(self, fitted_at: int, growth: float) -> bool:
        return fitted_at <= self.results < fitted_at * growth

    def _clock(self, step: int) -> drift.Clock | None:
        if self.order is None:
            return None
        span = self.now - self.order.min() + 1
        return drift.Clock((self.now - self.order) / span, (self.now - step + 0.5) / span)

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
            rivals = (0, len(warps) - 1) if len(warps) > 1 and warps[-1].side else (0,)
            tries += [(rival, belief.mean, _COLD_STEPS) for rival in rivals]
            tuning.cold_at = self.results
        tried = [(*each, tuning.step) for each in tries]
        if self.order is not None:
            tried.append((best, *self._stepped(output, warps[best], tries[0][1])))
        fits = []
        for warp, start, steps, step in tried:
            warped, variances = output.warped(warps[warp])
            process_at = partial(
                Process, self.basis, targets=warped, variances=variances, clock=self._clock(step)
            )
            # Under noise the likelihood is flatter, and its top takes longer to reach.
            process, density = Ascent.at(start).climb(process_at, belief, steps * (1 + self.noisy))
            fits.append((density + jacobian[warp], warp, step, process.hyperparameters))
        _, tuning.warp, tuning.step, found = max(fits, key=lambda fitted: fitted[0])
        tuning.ascent, tuning.warm_at = Ascent.at(found), self.results

    def _stepped(self, output: Output, warp: Warp, start: Floats) -> tuple[Floats, int, int]:
        """A start that puts all change down to one step, its steps, and when that step most likely
        came: found among a few times, and then among those round the best of them."""
        assert self.order is not None
        start, warped = start.copy(), output.warped(warp)
        start[: drift.SIZE] = drift.SUDDEN
        times = np.unique(self.order)[1:]
        times = times[: max(len(times) - _FEWEST_SINCE + 1, 1)]
        while len(times) > 1:
            places = np.unique(np.linspace(0, len(times) - 1, _STEP_TIMES).astype(int))
            evidence = [
                Process(self.basis, start, *warped, clock=self._clock(step)).evidence()
                for step in times[places]
            ]
            best, reach = places[np.argmax(evidence)], np.diff(places).max() - 1
            times = times[max(best - reach, 0) : best + reach + 1]
        return start, _WARM_STEPS, int(times[0])


def _frame(candidates: Candidates) -> Basis:
    return candidates.basis
