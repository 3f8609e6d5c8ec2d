"""The default search, beyond the few results that the contract gives every optimiser."""

import numpy as np
import pytest

from benchmarks.harness.in_memory import InMemoryStudy, task_of
from benchmarks.problems.problem import Problem
from benchmarks.problems.wells import FOUND, repeated_share, two_wells
from benchmarks.search.basins import PLACES
from paretod_server.algorithms import snapshot
from paretod_server.algorithms.auto import archive
from paretod_server.algorithms.auto.distribution import Distribution
from paretod_server.algorithms.auto.shares import TAGS, Move, Shares
from paretod_server.algorithms.auto.trust_region import in_trust_region
from paretod_server.pareto.hypervolume import hypervolume
from paretod_server.pareto.ranking import nondominated
from paretod_server.space.parameters import Categorical, Numeric
from paretod_server.space.space import Space
from paretod_server.surrogates.modeller import Modeller
from paretod_server.surrogates.training_data import TrainingData
from paretod_server.task import Task
from tests.server.cases import MIXED, bowls, distinct, failed_fit, mixed, task


def started(problem, evaluate, results, budget):
    """A study that is past its global models: it has so many earlier results."""
    study, space = InMemoryStudy("auto", problem, budget), problem.space
    rows = space.to_rows(space.valid(np.random.default_rng(0).random((results, space.dimension))))
    study.add(rows, evaluate(rows))
    return study


def moves(told):
    return set((told.tag[told.tag >= 0] % TAGS).tolist())


def test_a_longer_study_is_a_shorter_one_continued():
    short, long = (InMemoryStudy("auto", task(), budget).run(bowls) for budget in (21, 30))
    assert np.array_equal(short.points, long.points[:21])


def test_every_move_goes_on_after_a_restart_as_it_would_have(monkeypatch):
    monkeypatch.setattr(archive, "MOST_KEPT", 400)
    monkeypatch.setattr(archive, "_BEST_KEPT", 200)
    monkeypatch.setattr(archive, "_LATEST_KEPT", 100)

    def told(restarting):
        study, out = started(task(MIXED, constraints=1), mixed, 500, 60), []
        while len((asked := study.ask(3))[0]):
            out += zip(*asked, strict=True)
            while len(out) > 4:
                trial, row = out.pop(1)
                values = mixed(row[None]) if row[0] < 0.9 else np.full((1, 3), np.nan)
                study.tell(trial[None], values)
            if restarting:
                study.restart()
        assert not failed_fit(study)
        return study.told()

    assert np.array_equal(told(True).points, (unbroken := told(False)).points)
    assert moves(unbroken) >= {Move.MODEL, Move.TRUST_REGION, Move.CMA_ES, Move.BREED}


def test_it_solves_a_rotated_ellipsoid():
    rotation = np.linalg.qr(np.random.default_rng(1).normal(size=(8, 8)))[0]

    def ellipsoid(x):
        return ((x - 0.3) @ rotation) ** 2 @ np.logspace(0, 5, 8)[:, None]

    assert started(task(8, 1), ellipsoid, 300, 350).run(ellipsoid).objectives.min() < 1e-6


def test_it_goes_on_gaining_from_thousands_of_earlier_results():
    # The front is (1 - √f)² = g times 0.96, with 1/6 of its square beyond it.
    best, study = 0.96**2 * 5 / 6, started(task(6), bowls, 5000, 600)
    told = study.run(bowls, batch=50)
    assert hypervolume(told.objectives[:5000], np.full(2, 0.96))[0] < 0.93 * best
    assert hypervolume(told.objectives, np.full(2, 0.96))[0] > 0.99 * best
    assert distinct(told.points) == 5600
    assert "refining the best designs" in study.activity
    assert len(snapshot.save(study.optimizer)) < 100_000


def test_thinning_keeps_the_whole_front_and_the_latest():
    told = started(task(), bowls, 6000, 1).told()
    kept = archive.thinned(told, task())
    assert len(kept) < archive.MOST_KEPT
    assert {*told.trial[nondominated(told.objectives)], told.trial[-1]} <= set(kept.trial)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where((x[:, :1] * 1e6).astype(int) % 3, bowls(x), np.nan),
        lambda x: np.ones((len(x), 2)),
        lambda x: bowls(x) * [1, 0],
        lambda x: bowls(x)[:, [0, 0]],
        lambda x: (bowls(x) - 0.5) * [1e308, 1e-300],
        lambda x: np.round(bowls(x)),
    ],
    ids=["a third fail", "identical", "one constant", "one-point front", "vast", "steps"],
)
def test_awkward_results_do_not_stop_the_local_moves(function):
    study, notes = started(task(), function, 1500, 40), []
    told = study.run(lambda x: notes.append(failed_fit(study)) or function(x))
    assert distinct(told.points) == 1540
    assert not any(notes)


def test_the_local_moves_find_a_feasible_design_that_none_of_many_is():
    def ball(x):
        return np.column_stack([bowls(x), np.linalg.norm(x - 0.8, axis=1) - 0.05])

    told = started(task(6, constraints=1), ball, 1000, 100).run(ball)
    assert told.constraints[:1000].min() > 0
    assert np.sum(told.constraints <= 0) > 10


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [1, 2])
def test_it_leaves_a_basin_that_is_used_up(objectives):
    runs = [
        InMemoryStudy("auto", task_of(problem), 50, seed).run(problem.evaluate)
        for seed, problem in enumerate(two_wells(objectives, place) for place in 5 * PLACES)
    ]
    # Random designs find the deep well in 47% of runs.
    assert np.mean([told.objectives.mean(axis=1).min() < FOUND for told in runs]) > 0.47
    assert max(repeated_share(told.points) for told in runs) <= 0.2


def test_an_optimum_on_a_bound_is_not_tried_again_and_again():
    told = InMemoryStudy("auto", task(1, 1), 20).run(lambda x: (x - 1.5) ** 2)
    assert told.points.max() == 1
    assert repeated_share(told.points) <= 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    "parameters",
    [
        [Categorical(f"c{i}", tuple(range(1000))) for i in range(50)],
        [Numeric(f"x{i}", 0, 1) for i in range(1000)],
    ],
    ids=["choices", "parameters"],
)
def test_a_vast_space_takes_little_memory(parameters):
    import tracemalloc

    study = started(Task(Space(parameters), np.full(2, np.nan), np.zeros((0, 2))), bowls, 400, 6)
    tracemalloc.start()
    try:
        told, peak = study.run(bowls), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert distinct(told.points) == 406
    assert peak < 400e6


def test_global_models_keep_half_the_turns_of_a_young_front_though_they_gain_nothing():
    shares = Shares()
    shares.record(np.array([0, 0.1, 0, 0, 0]), np.full(5, 10.0), 300)
    assert shares.due(300, 18, 2)[Move.MODEL] == pytest.approx(0.5, abs=0.01)
    for other in ((3000, 18, 2), (300, 100, 2), (300, 18, 1)):
        assert shares.due(*other)[Move.MODEL] < 0.1


def test_a_trust_region_that_climbs_comes_nearer_to_the_best_place_on_a_limit():
    """The front has 0.1 for each of the last 11 parameters, and every step off it loses."""

    def evaluate(x):
        beyond = np.sum(x[:, 1:] ** 2, axis=1)
        return np.column_stack([x[:, 0] + beyond, 1 - x[:, 0] + beyond, 1.1 - x[:, 1:].sum(axis=1)])

    problem = task_of(Problem("limit", np.zeros(12), np.ones(12), 2, evaluate, constraints=1))
    data = TrainingData.gather(started(problem, evaluate, 150, 10).told(), problem)

    def excess(climbing, seed):
        random = np.random.default_rng(seed)
        modeller = Modeller(problem, None, random)
        best = in_trust_region(problem, data, modeller, data.points[:0], 1, climbing, random)[:1]
        return np.sum((best[:, 1:] - 0.1) ** 2)

    hasty, climbing = (np.median([excess(each, seed) for seed in range(15)]) for each in (0, 1))
    assert climbing < 0.8 * hasty


def test_the_move_that_gains_gets_most_turns_and_none_starves():
    shares = Shares()
    shares.record(np.array([0, 0, 0, 0.1, 0]), np.full(5, 10.0), 2000)
    due, turns = shares.due(2000, 10, 2), np.zeros(len(Move))
    for _ in range(1000):
        shares.charge(move := shares.turn(due), due, 1)
        turns[move] += 1
    assert turns.argmax() == Move.BREED
    assert turns[:4].min() > 0
    assert turns == pytest.approx(1000 * due, abs=2)


@pytest.mark.filterwarnings("ignore")
def test_following_a_curvature_makes_its_function_round_and_keeps_the_volume():
    root = np.random.default_rng(0).normal(size=(5, 5)) * np.logspace(0, 3, 5)
    distribution, hessian = Distribution.around(np.zeros(5), 1e-6), root @ root.T
    for _ in range(300):
        distribution.suit(distribution.shape @ hessian @ distribution.shape, 0.1)
    assert np.linalg.cond(distribution.shape @ hessian @ distribution.shape) < 1.01
    assert np.linalg.det(distribution.shape) == pytest.approx(1)


def test_the_distribution_converges_as_fast_as_the_cma_package():
    import cma

    def ellipsoid(x):
        return (np.cumsum(x, axis=-1) ** 2) @ np.logspace(0, 4, 6)

    random, ours, generations = np.random.default_rng(0), Distribution.around(np.ones(6), 0.1), 0
    while ellipsoid(ours.mean) > 1e-10 and generations < 1000:
        draws = random.normal(size=(12, 6))
        ours.update(draws[np.argsort(ellipsoid(ours.placed(draws)))])
        generations += 1
    options = {"popsize": 12, "ftarget": 1e-10, "seed": 1, "verbose": -9}
    peer = cma.CMAEvolutionStrategy(np.ones(6), 0.1, options).optimize(ellipsoid)
    assert generations < 1.3 * peer.countiter
