import itertools

import moocore
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance

from paretod_server.pareto.boxes import open_boxes
from paretod_server.pareto.hypervolume import hypervolume, reference_beyond
from paretod_server.pareto.ranking import (
    best_first,
    crowding,
    nondominated,
    shells,
    total_violation,
)

# Few values, so that ties are common.
POINTS = arrays(float, st.tuples(st.integers(1, 12), st.integers(1, 4)), elements=st.integers(0, 3))


def dominators(points):
    return np.all(points[:, None] <= points, axis=2) & np.any(points[:, None] < points, axis=2)


@given(POINTS)
def test_shells_agree_with_peeling(points):
    expected, left = np.zeros(len(points), dtype=int), np.ones(len(points), dtype=bool)
    while left.any():
        left &= dominators(points)[left].any(axis=0)
        expected += left
    assert shells(points).tolist() == expected.tolist()
    assert nondominated(points).tolist() == (expected == 0).tolist()


def test_crowding_agrees_with_pymoo():
    points = np.random.default_rng(0).random((80, 3))
    shell = shells(points)
    for members in (shell == 0, shell == 1, shell == 2):
        expected = 3 * calc_crowding_distance(points[members])
        assert crowding(points, shell)[members] == pytest.approx(expected)


def test_feasible_points_come_first_whatever_the_constraints_units():
    objectives = np.array([[0.0, 0], [5, 5], [1, 1], [4, 4]])
    excess = np.array([[1e9, 0], [0, 0], [1e8, 1e-9], [0, 0]])
    assert best_first(objectives, total_violation(excess)).tolist() == [3, 1, 0, 2]


@given(POINTS)
def test_boxes_tile_exactly_the_cells_that_are_not_dominated(points):
    m = points.shape[1]
    edges, lower, upper = open_boxes(points, np.full(m, 4.0), most=10_000)
    edges = np.vstack([np.full(m, -np.inf), edges])
    low, high = np.take_along_axis(edges, lower, 0), np.take_along_axis(edges, upper, 0)
    cells = np.array(list(itertools.product(np.arange(-0.5, 4), repeat=m)))[:, None]
    covering = np.all((low < cells) & (cells < high), axis=2).sum(axis=1)
    assert np.array_equal(covering, ~np.all(points < cells, axis=2).any(axis=1))


@given(POINTS)
def test_hypervolume_counts_the_dominated_cells(points):
    cells = np.array(list(itertools.product([0.5, 1.5, 2.5], repeat=points.shape[1])))[:, None]
    expected = np.all(points < cells, axis=2).any(axis=1).sum()
    assert hypervolume(points, np.full(points.shape[1], 3.0)) == (pytest.approx(expected), False)


def test_a_large_front_gets_a_flagged_estimate():
    front = np.abs(np.random.default_rng(0).normal(size=(200, 6)))
    front /= np.linalg.norm(front, axis=1, keepdims=True)
    exact = moocore.hypervolume(front, ref=[1.1] * 6)
    assert hypervolume(front, np.full(6, 1.1)) == (pytest.approx(exact, rel=0.01), True)


@pytest.mark.parametrize(
    "front", [[[0.0, 0]], [[3.0, -2]], [[1.0, 5], [2, 5]], [[-1e308, 1], [1e308, 0]]]
)
def test_a_degenerate_front_has_a_positive_volume(front):
    assert hypervolume(np.array(front), reference_beyond(np.array(front)))[0] > 0
