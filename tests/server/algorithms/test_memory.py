"""The largest options cost time, and a bounded amount of memory."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.harness.in_memory import InMemoryStudy
from paretod_server.acquisition import maximizer
from paretod_server.space.parameters import Numeric
from paretod_server.space.space import Space
from paretod_server.task import Task

pytestmark = pytest.mark.slow


def cube(dimension):
    return Space([Numeric(f"x{i}", 0, 1) for i in range(dimension)])


def megabytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("dimension", "options"),
    [
        (10, {"population": 5000, "neighbours": 5000, "batch": 5000, "candidates": 2}),
        (1000, {"population": 100, "batch": 500, "candidates": 100}),
    ],
)
def test_moead_breeds_a_large_batch_in_parts(dimension, options):
    def breed():
        trials, rows = study.ask(options["population"])
        study.tell(trials, rows[:, :2])
        assert len(study.ask(options["batch"])[0]) == options["batch"]

    task = Task(cube(dimension), np.full(2, np.nan), np.zeros((0, 2)), False)
    study = InMemoryStudy("moead-cps", task, 10_000, options=options)
    assert megabytes(breed) < 500


def test_a_criterion_takes_its_most_evaluations():
    def score(points):
        values = -np.sum((points - 0.3) ** 2, axis=1)
        seen.append((len(values), values.max()))
        return values

    def search():
        found = maximizer.by_variation(score, cube(30), random.random((12, 30)), 2_000_000, random)
        assert sum(count for count, _ in seen) >= 2_000_000
        assert max(best for _, best in seen) == pytest.approx(score(found[:1])[0], abs=1e-4)

    seen, random = [], np.random.default_rng(0)
    assert megabytes(search) < 500
