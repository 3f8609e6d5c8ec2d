"""A model of one output for people to look at, and how well it predicts what it has not seen.

It is the Gaussian process of the Bayesian algorithms, fitted here whatever the study's algorithm.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.space.box import Box
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.model import Output, Tuning
from paretod_server.surrogates.gp.whole import GlobalTrainer
from paretod_server.surrogates.predictor import Predictor, widening_for
from paretod_server.surrogates.wild import TOO_BAD, TOO_GOOD, fences

Predict = Callable[[Floats], tuple[Floats, Floats]]
"""From (c, d) points to their (c,) means and deviations."""

FEWEST = 8
_FOLDS = 5


@dataclass(frozen=True)
class Accuracy:
    """On values that the model had not seen."""

    explained: float  # R²: 1 is perfect, and 0 no better than their mean
    error: float  # root mean square, in the output's units
    widening: float  # of the model's own deviations, so that two of them would have covered 95%
    tested: int
    fitted: int
    wild: int  # values left out of both for lying absurdly far from the rest


def left_out_accuracy(predictor: Predictor, column: int) -> Accuracy:
    """Each result is predicted from the others, by a model that was tuned on them all."""
    values, predicted, surprises = predictor.left_out(column)
    unit = np.abs(values).max()
    squares = np.mean((predicted / unit - values / unit) ** 2)
    return Accuracy(
        explained=float(1 - squares / (values / unit).var()),
        error=float(np.sqrt(squares) * unit),
        widening=widening_for(surprises),
        tested=len(values),
        fitted=len(values),
        wild=0,  # the front's caveat names them
    )


def surface(
    box: Box, noisy: bool, points: Floats, output: Output, spare: Bools
) -> tuple[Predict, Accuracy] | None:
    """It is tested on the `spare` rows if there are any, and otherwise by cross-validation that
    takes in its tuning. None if the values are too few or all alike."""
    values = output.values
    if len(known := np.flatnonzero(np.isfinite(values))) < FEWEST:
        return None
    low, high = fences(values[known] / 4, TOO_GOOD, TOO_BAD)
    near = np.all(np.abs(points[known] - 0.5) <= 1, axis=1)
    if not len(kept := known[near & (low <= values[known] / 4) & (values[known] / 4 <= high)]):
        return None
    unit = np.abs(values[kept]).max() or 1  # so that squares cannot overflow

    def fitted(rows: Ints) -> Predict:
        rows = np.random.default_rng(0).permutation(rows)
        trainer = GlobalTrainer(Candidates(points[rows], box).basis, len(rows), noisy)
        model = trainer.model(Output(values[rows] / unit, output.errors[rows] / unit), Tuning())

        def predict(at: Floats) -> tuple[Floats, Floats]:
            if not model:
                return np.full(len(at), values[rows[0]]), np.zeros(len(at))
            mean, deviation = model.moments(Candidates(at, box))
            return mean * unit, deviation * unit

        return predict

    train, tested = kept[~spare[kept]], kept[spare[kept]]
    if len(train) < FEWEST or values[train].min() == values[train].max():
        return None
    predict = fitted(train)
    if len(tested) >= FEWEST and values[tested].min() < values[tested].max():
        mean, deviation = predict(points[tested])
    else:
        tested, (mean, deviation) = train, np.zeros((2, len(train)))
        fold = np.random.default_rng(0).permutation(len(train)) % _FOLDS
        for out in (fold == each for each in range(_FOLDS)):
            mean[out], deviation[out] = fitted(train[~out])(points[train[out]])
    truth, errors = values[tested] / unit, mean / unit - values[tested] / unit
    # A noisy study's errors are mostly noise, which the deviations leave out.
    surprises = np.abs(errors) / np.maximum(deviation / unit, 1e-9)
    widening = 1.0 if noisy else widening_for(surprises)

    def calibrated(at: Floats) -> tuple[Floats, Floats]:
        mean, deviation = predict(at)
        return mean, widening * deviation

    return calibrated, Accuracy(
        explained=float(1 - np.mean(errors**2) / truth.var()),
        error=float(np.sqrt(np.mean(errors**2)) * unit),
        widening=widening,
        tested=len(tested),
        fitted=len(train),
        wild=len(known) - len(kept),
    )
