"""The additive noise of Marceau and Schoenauer (2014), Table 1. Each kind has median 0."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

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
