"""Cheap stand-ins for test problems, as a coarse mesh is for a fine one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats, Ints


def cheapened(problem: Problem, kind: str) -> Problem:
    """The problem with errors in its objectives.

    "rough" scales them and adds smooth waves, of a twentieth of their spread over the box, so that
    its optima are displaced. "shifted" evaluates a design a fifth of each range away. "reversed"
    has the ranking upside down, and "unrelated" is the waves alone.
    """
    random, d, m = np.random.default_rng(0), len(problem.low), problem.objectives
    width = problem.high - problem.low
    sample = problem.evaluate(problem.low + width * random.random((500, d)))[:, :m]
    middle, spread = sample.mean(axis=0), sample.std(axis=0)
    directions, phases = (
        random.normal(0, 4 / np.sqrt(d), (4, d, m)),
        random.uniform(0, 7, (4, 1, m)),
    )
    offset = 0.2 * random.choice([-1, 1], d)

    def evaluate(x: Floats) -> Floats:
        unit = (x - problem.low) / width
        if kind == "shifted":
            return problem.evaluate(problem.low + width * np.clip(unit + offset, 0, 1))
        outputs = problem.evaluate(x)
        waves = spread * np.sin(unit @ directions + phases).sum(axis=0) / np.sqrt(2)
        outputs[:, :m] = {
            "rough": 0.85 * outputs[:, :m] + 0.3 * spread + 0.05 * waves,
            "reversed": 2 * middle - outputs[:, :m],
            "unrelated": middle + waves,
        }[kind]
        return outputs

    return replace(problem, evaluate=evaluate)


def levelled(*levels: Problem) -> Callable[[Floats, Ints], Floats]:
    """Evaluates each design at its level, of these from cheapest to last."""

    def evaluate(x: Floats, places: Ints) -> Floats:
        return np.vstack([levels[p].evaluate(row[None]) for row, p in zip(x, places, strict=True)])

    return evaluate
