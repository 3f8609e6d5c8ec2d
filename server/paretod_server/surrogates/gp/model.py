"""One output's model, and what every way of training one has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from paretod_server.arrays import Bools, Floats, Ints
from paretod_server.surrogates.gp.features import Candidates
from paretod_server.surrogates.gp.fitting import Ascent
from paretod_server.surrogates.gp.kernel import Basis
from paretod_server.surrogates.gp.process import Process
from paretod_server.surrogates.gp.warping import Warp


@dataclass(frozen=True, eq=False)
class Output:
    """One output's values at n designs."""

    values: Floats  # NaN where one is absent
    errors: Floats  # standard errors, as far as they are known; 0 otherwise

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(self.values[rows], self.errors[rows])

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def varies(self) -> bool:
        return bool(
            np.fmax.reduce(self.values, initial=-np.inf)
            > np.fmin.reduce(self.values, initial=np.inf)
        )

    def warped(self, warp: Warp) -> tuple[Floats, Floats]:
        """A process's targets, and their variances."""
        if not self.errors.any():
            return warp(self.values), self.errors
        errors = self.errors / warp.span / warp.stretch(self.values)
        return warp(self.values), np.square(errors.clip(max=1e6))


@dataclass(frozen=True)
class Model:
    """It predicts warped values."""

    process: Process
    frame: Callable[[Candidates], Basis]
    warp: Warp
    usual_variance: float = 0.0  # that a further value will be told with

    @property
    def noise(self) -> float:
        return self.process.noise + self.usual_variance

    @property
    def is_guided(self) -> bool:
        return self.process.kernel.train.guide is not None

    def predict(self, candidates: Candidates) -> tuple[Floats, Floats]:
        return self.process.predict(self.frame(candidates))

    def expect(self, point: Candidates) -> None:
        self.process.expect(self.frame(point), self.noise)

    def moments(self, candidates: Candidates) -> tuple[Floats, Floats]:
        """The mean and deviation in the output's own units, by Gauss-Hermite quadrature."""
        mean, deviation = self.predict(candidates)
        nodes, weights = np.polynomial.hermite_e.hermegauss(15)
        values = self.warp.inverse(mean + deviation * nodes[:, None])
        mean = np.average(values, axis=0, weights=weights)
        return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))


@dataclass
class Tuning:
    """What one output's model hands on to the next."""

    ascent: Ascent | None = None
    warp: int = 0  # an index into Warp.candidates
    # For a global model: how many results there were at the last fit, and at the last from scratch.
    warm_at: int = 0
    cold_at: int = 0
    inputs: int = 0  # for a source's model: how many of them its results vary
    step: int = 0  # with drift: how many results came before its likeliest sudden step
    # For a local one: how many came before it, and how steep they found the output in each
    # direction, as (D, D), or as (D,) for the axes alone.
    steps: int = 0
    steepness: Floats | None = None

    def dump(self) -> dict[str, Any]:
        return vars(self) | {"ascent": self.ascent and vars(self.ascent)}

    @classmethod
    def load(cls, state: dict[str, Any]) -> Self:
        return replace(cls(**state), ascent=state["ascent"] and Ascent(**state["ascent"]))


class Trainer(ABC):
    """Builds models on one set of designs."""

    noisy: bool

    def model(self, output: Output, tuning: Tuning, changed: bool = False) -> Model | None:
        """None unless two values differ. It updates `tuning`, at once if the values have `changed`
        their meaning."""
        if not output.varies:
            return None
        known = output.known
        trainer, output = (self, output) if known.all() else (self.only(known), output[known])
        return trainer._model(output, tuning, changed)

    @abstractmethod
    def only(self, rows: Bools) -> Self: ...

    @abstractmethod
    def _model(self, output: Output, tuning: Tuning, changed: bool) -> Model: ...

    def _usual(self, variances: Floats) -> float:
        """Without noise, the only values with a variance are estimates."""
        return float(np.median(variances)) if self.noisy else 0.0
