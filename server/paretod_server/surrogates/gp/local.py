"""A Gaussian process for one neighbourhood, cheap enough to build anew for every design.

Its covariance is a sum of parts: a constant, a slope, three kinds of curvature (any, along the
axes, and the same in all directions), Matérn 5/2, and noise. So it is a quadratic wherever the
results are one, to many digits. Its hyperparameters are never fitted to the end: each model moves
them one step uphill in likelihood, for the next to start from.

Shapes: n training points, c candidates, D features.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from paretod_server.arrays import Bools, Floats
from paretod_server.surrogates.features import Candidates, Model
from paretod_server.surrogates.gp.warping import Warp, under_each

Frame = Callable[[Candidates], Floats]
"""Designs to (c, D) features, in which the neighbourhood's centre is 0."""

_FIRST_SHARES = (1.0, 1.0, 0.3, 0.3, 0.3, 0.3, 1e-3)
_LEAST_SHARES = (1e-2, 1e-5, 1e-6, 1e-6, 1e-6, 1e-10, 1e-12)
_LENGTHS = (0.1, 8.0)  # in radii of the neighbourhood
_FIRST_STEPS = 4
_NEARLY_QUADRATIC = 0.03
_MOST_ROTATED = 40  # features; beyond that, too few results are near to show more than their scales


@dataclass
class LocalTuning:
    """What one output's local models hand on to each other."""

    shares: Floats = field(default_factory=lambda: np.array(_FIRST_SHARES))
    length: float = 1.5
    steps: int = 0
    # How steep the output is in each direction: (D, D), or (D,) for the axes alone.
    steepness: Floats | None = None


@dataclass(frozen=True, eq=False)
class LocalTrainer:
    """Builds models on one neighbourhood."""

    frame: Frame
    features: Floats  # (n, D)
    # Whether the frame already suits the output. If not, each output learns a metric of its own.
    whitened: bool

    def untuned(self) -> LocalTuning:
        return LocalTuning()

    def only(self, rows: Bools) -> "LocalTrainer":
        return LocalTrainer(self.frame, self.features[rows], self.whitened)

    def model(self, values: Floats, tuning: LocalTuning, changed: bool = False) -> Model:
        """The model of (n,) values that vary. Updates `tuning`."""
        warps = Warp.candidates(values)
        if self.whitened:
            # A strong warp that wins on the first few results would hide a quadratic for good.
            warps = [warp for warp in warps[:-1] if warp.side < 1 or warp.gap >= 1]
        targets, jacobian = under_each(warps, values)
        for _ in range(max(_FIRST_STEPS - tuning.steps, 1)):
            posterior = LocalPosterior(self, tuning)
            best = int(np.argmax(jacobian - posterior.misfit(targets)))
            posterior.condition(targets[:, best])
            posterior.improve(tuning, stretching=not self.whitened)
        return Model(posterior, warps[best])


class LocalPosterior:
    """The process given its training points. `condition` then supplies the targets."""

    def __init__(self, trainer: LocalTrainer, tuning: LocalTuning) -> None:
        from scipy.linalg.lapack import dpotrf, dtrtri

        self._frame, self._shares = trainer.frame, tuning.shares
        self._rate = np.sqrt(5) / tuning.length
        self._metric = _root(tuning.steepness, trainer.features.shape[1])
        self._metric /= np.sqrt(np.mean(np.sum(self._stretched(trainer.features) ** 2, 1))) or 1
        self._train = self._stretched(trainer.features)
        self._kept: dict[str, Floats] = {}
        covariance = self._covariance(self._train, self._kept)
        diagonal, noise = covariance.diagonal().copy(), self._shares[-1]
        while True:
            np.fill_diagonal(covariance, diagonal * (1 + 1e-13) + noise)
            factor, failed = dpotrf(covariance.T, lower=True)
            if not failed:
                break
            if (noise := 100 * noise) > 1e3:
                raise np.linalg.LinAlgError("a local covariance is not positive")
        self._noise, self._scale = noise, 1.0
        self._whiten: Floats = dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._weights = np.zeros(len(covariance))

    @property
    def noise(self) -> float:
        return float(self._noise * self._scale)

    @property
    def is_quadratic(self) -> bool:
        """Whether curvature explains far more of the targets than roughness and noise do."""
        return bool(self._shares[5:].sum() < _NEARLY_QUADRATIC * self._shares[2:5].sum())

    def misfit(self, targets: Floats) -> Floats:
        """Minus the log likelihood of each column of (n, w) targets, at its best overall scale."""
        return len(targets) / 2 * np.log(np.sum(np.square(self._whiten @ targets), axis=0))

    def condition(self, targets: Floats) -> None:
        white = self._whiten @ targets
        self._weights, self._scale = white @ self._whiten, float(white @ white) / len(white)

    def predict(self, candidates: Candidates) -> tuple[Floats, Floats]:
        """The (c,) mean and deviation of the noise-free output."""
        from scipy.linalg.blas import dtrmm

        features = self._stretched(self._frame(candidates))
        covariance = self._covariance(features)
        mean = covariance @ self._weights
        white = dtrmm(1.0, self._whiten, covariance.T, lower=True, overwrite_b=True)
        prior = self._prior_variance(features)
        variance = np.maximum(prior - np.einsum("nc,nc->c", white, white), 1e-14 * prior)
        return mean, np.sqrt(self._scale * variance)

    def slopes(self, candidates: Candidates) -> Floats:
        """The (c, D) gradient of the mean, in the frame's features."""
        features, kept = self._stretched(self._frame(candidates)), dict[str, Floats]()
        self._covariance(features, kept)
        return self._stretched(self._slopes(features, kept))

    def expect(self, point: Candidates) -> None:
        """Act as if one point had given just what is predicted. O(n²)."""
        features = self._stretched(self._frame(point))
        white = self._whiten @ self._covariance(features)[0]
        prior = self._prior_variance(features)[0]
        grown = np.zeros((len(white) + 1, len(white) + 1), order="F")
        grown[:-1, :-1] = self._whiten
        spread = np.sqrt(max(prior - white @ white, 1e-12 * prior) + self._noise)
        grown[-1] = np.append(-white @ self._whiten, 1) / spread
        self._whiten, self._weights = grown, np.append(self._weights, 0)
        self._train = np.vstack([self._train, features])

    def improve(self, tuning: LocalTuning, stretching: bool) -> None:
        """Scale each part's share by how much the targets use it, over how much it would be used
        if the shares were right (MacKay 1992); and move the length and the metric a little."""
        train, kept, weights = self._train, self._kept, self._weights / np.sqrt(self._scale)
        inverse, squares = self._whiten.T @ self._whiten, train * train
        columns = np.ones((len(train), 1)), train, squares, squares.sum(axis=1, keepdims=True)
        used = [np.sum((weights @ part) ** 2) for part in columns]
        expected = [np.vdot(inverse @ part, part) for part in columns]
        for place, part in ((2, kept["products"] ** 2), (5, kept["matern"])):
            used.insert(place, weights @ part @ weights)
            expected.insert(place, np.vdot(inverse, part))
        used, expected = [*used, weights @ weights], [*expected, inverse.trace()]
        ratio = np.clip(np.divide(used, np.maximum(expected, 1e-300)), 0.1, 10)
        shares = tuning.shares * ratio**0.7  # damped
        tuning.shares = np.maximum(shares / shares[1:].sum(), _LEAST_SHARES).clip(max=1e3)

        by_length = kept["falling"] * kept["distance"] ** 2
        slope = self._shares[5] * (weights @ by_length @ weights - np.vdot(inverse, by_length))
        tuning.length = float(np.clip(tuning.length * np.exp(0.2 * np.tanh(slope / 6)), *_LENGTHS))
        if stretching:
            rate = max(1 / (tuning.steps + 2), 0.2)
            tuning.steepness = _blended(
                tuning.steepness, self._stretched(self._slopes(train, kept)), rate
            )
        tuning.steps += 1
        kept.clear()

    def _stretched(self, features: Floats) -> Floats:
        return features @ self._metric if self._metric.ndim == 2 else features * self._metric

    def _covariance(self, features: Floats, kept: dict[str, Floats] | None = None) -> Floats:
        """(c, n). What gradients need of the work is `kept`."""
        constant, linear, mixed, axial, round_, rough, _ = self._shares
        train, squares, own = self._train, self._train**2, features**2
        products, radii = features @ train.T, own.sum(axis=1, keepdims=True)
        distance = radii - 2 * products
        distance += squares.sum(axis=1)
        np.sqrt(np.abs(distance, out=distance), out=distance)
        distance *= self._rate
        decay = np.exp(-distance)
        matern = distance * (1 / 3)
        matern += 1
        matern *= distance
        matern += 1
        matern *= decay
        if kept is not None:
            falling = (1 + distance) * decay / 3  # minus the slope of Matérn, over the distance
            kept.update(products=products, distance=distance, matern=matern, falling=falling)
        total = (axial * own + round_ * radii) @ squares.T
        total += products * (linear + mixed * products)
        total += rough * matern
        total += constant
        return total

    def _prior_variance(self, features: Floats) -> Floats:
        constant, linear, mixed, axial, round_, rough, _ = self._shares
        radii = np.sum(squares := features**2, axis=1)
        curved = (mixed + round_) * radii**2 + axial * np.sum(squares**2, axis=1)
        return constant + rough + linear * radii + curved

    def _slopes(self, features: Floats, kept: dict[str, Floats]) -> Floats:
        _, linear, mixed, axial, round_, rough, _ = self._shares
        pull = rough * self._rate**2 * kept["falling"]
        weighted = self._weights[:, None] * self._train
        curvature = np.sum(weighted * self._train, axis=0)
        return (
            (pull + 2 * mixed * kept["products"]) @ weighted
            + linear * weighted.sum(axis=0)
            + features * (2 * (axial * curvature + round_ * curvature.sum()))
            - features * (pull @ self._weights)[:, None]
        )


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
