"""Test problems as studies on a real server."""

import uuid
from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats


def definition(problem: Problem, algorithm: str, budget: int, seed: int = 0) -> dict[str, Any]:
    bounds = zip(problem.low.tolist(), problem.high.tolist(), strict=True)
    return {
        "name": uuid.uuid4().hex,
        "budget": budget,
        "seed": seed,
        "algorithm": {"name": algorithm},
        "parameters": {f"x{i}": {"low": low, "high": high} for i, (low, high) in enumerate(bounds)},
        "objectives": {f"y{j}": "minimize" for j in range(problem.objectives)},
        "constraints": {
            f"y{problem.objectives + j}": {"max": 0} for j in range(problem.constraints)
        },
    }


def named(prefix: str, row: Floats) -> dict[str, float]:
    return {f"{prefix}{i}": value for i, value in enumerate(row.tolist())}


def values(problem: Problem, params: dict[str, Any]) -> dict[str, float]:
    return named("y", problem.evaluate(np.array([list(params.values())]))[0])
