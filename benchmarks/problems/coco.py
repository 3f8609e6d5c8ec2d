"""COCO's test functions on the box ±5, and COCO's own measure of a run."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

_BOUND = 5.0


def bbob(function: int, variables: int, instance: int) -> Problem:
    """One objective, shifted so that its least value is 0."""
    import cocoex

    bare = cocoex.BareProblem("bbob", function, variables, instance)

    def evaluate(x: Floats) -> Floats:
        return np.array([[bare(row) - bare.best_value()] for row in x])

    return _boxed(f"bbob{function}-{variables}-{instance}", variables, 1, evaluate)


def biobj(function: int, variables: int, instance: int) -> Problem:
    suite = _suite(function, variables, instance)
    pair = suite[0]

    def evaluate(x: Floats, _: Any = suite) -> Floats:  # the problem dies with its suite
        return np.array([pair(row) for row in x])

    return _boxed(f"biobj{function}-{variables}-{instance}", variables, 2, evaluate)


def logged_gaps(function: int, instance: int, designs: Floats) -> dict[int, float]:
    """The gap to the reference hypervolume that COCO's observer logs, by evaluations made.

    They include 1, 2 and 3 times each power of ten, times the number of variables.
    """
    import cocoex

    suite = _suite(function, designs.shape[1], instance)
    with tempfile.TemporaryDirectory() as folder:
        options = f"outer_folder: {folder} base_evaluation_triggers: 1,2,3 log_nondominated: none"
        pair = suite[0].observe_with(observer := cocoex.Observer("bbob-biobj", options))
        for design in designs:
            pair(design)
        pair.free()
        [log] = Path(observer.result_folder).rglob("*.tdat")
        return {int(count): gap for count, gap in np.loadtxt(log, comments="%").tolist()}


def _suite(function: int, variables: int, instance: int) -> Any:
    import cocoex

    cocoex.log_level("warning")
    wanted = f"function_indices: {function} dimensions: {variables}"
    return cocoex.Suite("bbob-biobj", f"instances: {instance}", wanted)


def _boxed(name: str, variables: int, objectives: int, evaluate: Any) -> Problem:
    bound = np.full(variables, _BOUND)
    return Problem(name, -bound, bound, objectives, evaluate)
