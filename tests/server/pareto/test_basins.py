import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.papers.true_optima import SAFE, true_front, true_optima
from paretod_server.pareto.basins import Landscape
from paretod_server.pareto.clustering import NearestBetter, rule_2_limit
from paretod_server.pareto.hypervolume import hypervolume
from paretod_server.pareto.peaks import Peaks, peaks
from paretod_server.pareto.preferences import KINDS, Preference, Utility
from paretod_server.pareto.ranking import nondominated

CELLS = [(n, k, count) for n in SAFE for k, count in zip(KINDS, SAFE[n], strict=True) if count]


@pytest.mark.parametrize(("name", "kind", "count"), CELLS)
def test_the_true_fronts_have_the_papers_number_of_optima(name, kind, count):
    landscape = Landscape(true_front(name), Preference(kind, scaled=False))
    found, true = landscape.basins(50), true_optima(name, kind)
    assert len(true) == len(found.best) == count
    assert peaks(landscape.unit[found.best], landscape.utility.unit(true)).ratio == 1
    assert found.sizes.sum() == len(landscape.unit)


@pytest.mark.parametrize(
    ("name", "papers"),
    [("DEB2DK k1", 0.60), ("DEB2DK k4", 0.54), ("DO2DK k1", 0.92), ("DO2DK k4", 0.87)],
)
def test_the_knee_fronts_have_a_little_more_volume_than_the_papers_approximations(name, papers):
    front = true_front(name)
    assert 0 < hypervolume(Utility(Preference(), front).unit(front), np.ones(2))[0] - papers < 0.01


def test_the_preferences_by_hand():
    front = np.array([[0.0, 4], [1, 1], [2, 0]])
    scores = {kind: Utility(Preference(kind, scaled=False), front)(front) for kind in KINDS}
    assert scores["sum"].tolist() == [4, 2, 2]
    assert scores["nash"].tolist() == [0, -3 / 8, 0]
    assert scores["angle"] == pytest.approx([np.pi / 2, np.pi / 4, np.pi / 2])
    assert scores["tradeoff"].tolist() == [3, 1, 1]
    assert Utility(Preference("sum", (3, 1)), front)(front).tolist() == [1, 1.75, 3]


def test_a_point_beyond_the_front_never_looks_good():
    front, beyond = np.array([[0.0, 1], [0.4, 0.4], [1, 0]]), np.array([[3.0, 3]])
    assert Utility(Preference("nash"), front)(beyond) == 0
    assert Utility(Preference("tradeoff"), front)(beyond) == np.inf


@pytest.mark.parametrize("kind", KINDS)
def test_units_do_not_decide(kind):
    front = true_front("DEB2DK k3")
    plain, stretched = (
        set(Landscape(f, Preference(kind)).basins(50).best.tolist())
        for f in (front, front * [2.0**40, 2.0**-40])
    )
    assert plain == stretched


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize(
    "front",
    [[[1, 2]], [[0, 0], [0, 0]], [[5]], [[0, 1, 7], [1, 0, 7]], [[-1e308, 1e308], [1e308, -1e308]]],
)
def test_degenerate_fronts_give_a_choice(kind, scaled, front):
    landscape = Landscape(np.array(front, dtype=float), Preference(kind, scaled=scaled))
    assert landscape.basins(10).sizes.sum() == len(front)
    assert np.isfinite(landscape.scores).all()


def test_a_limit_keeps_the_deepest_basins_and_merges_the_rest():
    landscape = Landscape(true_front("DEB2DK k4"), Preference())
    four = landscape.basins(4)
    assert landscape.unit[four.best].min() > 0.1  # the two at the ends are shallow
    assert four.sizes.sum() == len(landscape.unit)


def test_a_straight_front_has_one_choice_and_a_noisy_large_one_its_true_ones():
    line = np.linspace(0, 1, 500)
    assert len(Landscape(np.column_stack([line, 1 - line]), Preference()).basins(10).best) == 1
    front = np.repeat(true_front("DEB2DK k3"), 25, axis=0)
    front *= 1 + 0.003 * np.random.default_rng(0).random(front.shape)
    assert len(Landscape(front[nondominated(front)], Preference("nash")).basins(10).best) == 3


def test_a_sparse_front_shows_both_its_knees():
    length = [2, 3.2, 3.9, 5, 5.9, 7.8, 9.6, 10.2, 11.5, 12.2, 14.2, 15.2, 16.2]
    recovery = [0.3, 0.39, 0.46, 0.56, 0.575, 0.585, 0.594, 0.663, 0.7, 0.71, 0.757, 0.762, 0.771]
    front = np.column_stack([length, np.negative(recovery)])
    assert Landscape(front, Preference()).basins(10).best.tolist() == [3, 7]


def test_ripples_within_the_noise_are_no_basins():
    random, line = np.random.default_rng(0), np.linspace(0, 1, 25)
    front = np.column_stack([line**2, 1 - line]) + random.normal(0, 0.015, (25, 2))
    front = front[nondominated(front)]
    assert len(Landscape(front, Preference()).basins(10).best) > 2
    assert len(Landscape(front, Preference(), np.full(2, 0.015)).basins(10).best) == 1


def as_the_paper_says(points, scores):
    edges = {}
    for p in range(len(points)):
        if better := [q for q in range(len(points)) if scores[q] < scores[p]]:
            edges[p] = min((np.linalg.norm(points[p] - points[q]), q) for q in better)
    mean = np.mean([length for length, _ in edges.values()])
    edges = {p: edge for p, edge in edges.items() if edge[0] <= 1.1 * mean}
    kept = dict(edges)
    for p, (length, _) in edges.items():
        incoming = [other for other, q in edges.values() if q == p]
        if len(incoming) >= 3 and length / np.median(incoming) > rule_2_limit(*points.shape):
            del kept[p]
    leaders = list(range(len(points)))
    for _ in points:
        leaders = [kept[p][1] if p in kept else p for p in leaders]
    return leaders


@given(st.integers(0, 10**6), st.integers(2, 10))
def test_clustering_follows_algorithm_1(seed, m):
    random = np.random.default_rng(seed)
    points = random.random((40, m)) ** 4
    tree = NearestBetter(points, scores := random.random(40))
    assert tree.leaders(tree.cut_by_rules()).tolist() == as_the_paper_says(points, scores)


def test_rule_2_has_preusss_values():
    assert [rule_2_limit(200, d) for d in (2, 10)] == pytest.approx([3.8948, 1.5460], abs=1e-4)


def test_one_reported_optimum_stands_for_one_true_one():
    true = np.array([[0, 0], [0.008, 0], [1, 0]])
    assert peaks(np.array([[0.004, 0]]), true).ratio == 1 / 3
    reported = np.array([[1, 0], [1, 0.001], [0.5, 0]])
    assert peaks(reported, true) == Peaks(1 / 3, pytest.approx(0.992 / 3), false=1, duplicates=1)
