"""Finds values that models should not learn from: absurd ones, and wild ones under noise."""

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.estimates.visits import MEDIAN_OF_NORMAL
from paretod_server.surrogates.gp.model import Output, Tuning
from paretod_server.surrogates.gp.process import Process
from paretod_server.surrogates.gp.warping import Warp
from paretod_server.surrogates.gp.whole import GlobalTrainer

# A penalty such as 1e30 for "did not converge" is a failure by another name. A value too good to be
# true needs to be far wilder, since it may be a discovery. Both are multiples of the next one's
# distance from the median.
TOO_BAD, TOO_GOOD = 30, 1000
_FIRST_RESULTS = 12
# How many typical errors of the model make a value wild. Each false alarm costs a repeat.
_WILD = 5
_FEWEST, _MOST_WILD = 10, 0.15  # values to judge by, and the share that may be wild


def unexpected(trainer: GlobalTrainer, output: Output, designs: Ints, tuning: Tuning) -> Bools:
    """Which of some known values lie far from what the others predict for them.

    A fit may have bent itself round a wild value, so a model that was never fitted judges too.
    """
    judges = tuning, trainer.unfitted(output, tuning)
    fitted, plain = (_judged(trainer, output, designs, each) for each in judges)
    return fitted | plain


def _judged(trainer: GlobalTrainer, output: Output, designs: Ints, tuning: Tuning) -> Bools:
    wild = np.zeros(len(designs), dtype=bool)
    # The second pass has a warp that the wild values have not stretched.
    for _ in range(1 + bool(tuning.warp) if len(designs) >= _FEWEST else 0):
        if not output[~wild].varies:
            break
        warp = Warp.candidates(output.values[~wild])[tuning.warp]
        process = trainer.process(output, warp, tuning)
        if not (
            wild := _worst_left_out(process, _from_repeats(warp(output.values), designs))
        ).any():
            break
    return wild


def _from_repeats(targets: Floats, designs: Ints) -> Floats:
    """Each target's distance from the nearest other of its design."""
    repeats = (designs[:, None] == designs) & ~np.eye(len(designs), dtype=bool)
    return np.abs(targets[:, None] - targets).min(axis=1, where=repeats, initial=np.inf)


def _worst_left_out(process: Process, from_repeats: Floats) -> Bools:
    """One at a time, since a wild value makes its neighbours look wild too. A value that a repeat
    bears out is never wild: then it is the model that is wrong."""
    precision, weights = process.whitening.T @ process.whitening, process.weights
    wild = np.zeros(len(weights), dtype=bool)
    for _ in range(int(_MOST_WILD * len(weights))):
        diagonal = np.where(wild, np.inf, precision.diagonal())
        errors = np.abs(weights) / diagonal
        scores = errors * np.sqrt(np.where(wild, 0, diagonal))
        # A fit that has taken wild values for noise makes the other scores small.
        typical = max(np.median(scores[~wild]) / MEDIAN_OF_NORMAL, 0.5)
        scores[from_repeats < errors / 2] = 0
        if scores[worst := np.argmax(scores)] <= _WILD * typical:
            break
        wild[worst], share = True, precision[worst] / diagonal[worst]
        weights = weights - share * weights[worst]
        precision = precision - np.outer(share, precision[worst])
    return wild


def fences(values: Floats, gap_below: float, gap_above: float) -> tuple[float, float]:
    """Bounds that cut off values far beyond a gap, or infinity on a side with no such gap.

    Gaps are measured against the spread of the first, space-filling results too: later ones
    cluster, and would make ordinary values look wild.
    """
    if len(values) < 5:
        return -np.inf, np.inf
    ordered, early = np.sort(values), np.unique(values[:_FIRST_RESULTS])
    middle = ordered[(len(ordered) - 1) // 2]
    deviations = np.sort(np.abs(early - early[(len(early) - 1) // 2]))
    spread = max(deviations[len(early) // 2], np.sort(np.abs(ordered - middle))[len(ordered) // 2])
    if len(early) < 3 or not spread:
        return -np.inf, np.inf
    found = []
    for sign, gap in ((-1, gap_below), (1, gap_above)):
        reach = np.maximum(sign * (ordered[::sign] - middle), 2 * spread)
        gaps = np.flatnonzero(reach[1:] > gap * reach[:-1])
        found.append(middle + sign * (2 * reach[gaps[0]] if len(gaps) else np.inf))
    return found[0], found[1]
