"""Noisy problems: the additive noise of Marceau and Schoenauer (2014), Table 1, and mock rigs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

# Each kind has median 0.
NOISES: dict[str, Callable[[np.random.Generator, tuple[int, ...]], Floats]] = {
    "none": lambda random, shape: np.zeros(shape),
    "gaussian": lambda random, shape: random.normal(0, 0.25, shape),
    "cauchy": lambda random, shape: 0.25 * random.standard_cauchy(shape),
    # The paper's pair is (scale, location), in that order.
    "gumbel": lambda random, shape: random.gumbel(2 * np.log(np.log(2)), 2, shape),
}


def with_noise(problem: Problem, kind: str, seed: int, scale: Floats | float = 1.0) -> Problem:
    """The problem with independent noise, times `scale`, added to each output."""
    draw, random = NOISES[kind], np.random.default_rng(seed)

    def evaluate(x: Floats) -> Floats:
        outputs = problem.evaluate(x)
        return outputs + scale * draw(random, outputs.shape)

    return replace(problem, evaluate=evaluate, optimal_tail=None)


@dataclass
class Rig:
    """A problem whose objectives are measured with noise. One seed gives the same draws whether or
    not some readings are wild, and whether or not errors are told."""

    problem: Problem
    ranges: Floats  # (m,) of the true front, in which errors are given
    kind: str  # "plain", "visits", "told", "withheld" or "wild"
    seed: int
    visits: int = 0

    def visit(self, row: Floats) -> tuple[Floats, Floats | None]:
        """The (r, m + k) readings of a design, and the standard errors to tell with them."""
        self.visits += 1
        random, m = np.random.default_rng([self.seed, self.visits]), self.problem.objectives
        rough, wild = random.random() < 1 / 2, random.random() < 1 / 20
        errors = self.ranges * (
            (0.1 if rough else 0.01) if self.kind in ("told", "withheld") else 0.03
        )
        readings = self.problem.evaluate(row[None]).repeat(5 if self.kind == "visits" else 1, 0)
        readings[:, :m] += random.normal(0, errors)
        if self.kind == "visits":
            readings[:, :m] += random.normal(0, errors / 2, (len(readings), m))
        if self.kind == "wild" and wild:
            j = random.integers(m)
            readings[0, j] += (
                random.choice([-1, 1]) * 10 ** random.uniform(-0.3, 1) * self.ranges[j]
            )
        told = np.append(errors, np.zeros(self.problem.constraints))
        return readings, told if self.kind == "told" else None
