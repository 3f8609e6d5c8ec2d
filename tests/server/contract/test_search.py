"""What every optimiser in the registry must do, on the real planner."""

from dataclasses import replace

import numpy as np
import pytest

from paretod_server.algorithms import registry
from paretod_server.pareto.hypervolume import hypervolume
from paretod_server.space.parameters import Categorical, Numeric, Ordered
from paretod_server.studies.definitions.definition import Definition
from paretod_server.studies.definitions.entries import Constraint, Derived, Objective
from tests.server.cases import MIXED, all_new, bowls, distinct, failed_fit, mixed
from tests.server.contract.planned import defined


class Start:
    """Makes studies of one algorithm, small enough to be quick."""

    def __init__(self, name, studies=None):
        self.name, self._studies = name, studies
        options = registry.ALGORITHMS[name].options_type
        self.options = {"population": 10} if hasattr(options, "population") else {}
        self.repeats = options().repeats  # whether it samples designs again even without noise
        # A population needs more evaluations than a model does to show what it has learnt.
        self.enough = 1000 if self.repeats else 400 if self.options else 40

    def __call__(self, definition, budget=30, seed=0):
        chosen = replace(definition, algorithm=self.name, options=self.options, seed=seed)
        return self._studies(chosen, budget)


@pytest.fixture(params=registry.ALGORITHMS)
def start(request, studies):
    return Start(request.param, studies)


@pytest.fixture(params=[name for name in registry.ALGORITHMS if not Start(name).repeats])
def once(request, studies):
    """Those that try each design once, and so never wait for a round."""
    return Start(request.param, studies)


@pytest.fixture(params=[name for name in registry.ALGORITHMS if name != "lhs"])
def learner(request, studies):
    return Start(request.param, studies)


def test_every_design_is_valid_and_the_budget_is_spent_exactly(start):
    problem = defined(MIXED, constraints=1, relations=["x + gap + count <= 4"])
    study, rows = start(problem), []
    told = study.run(lambda asked: rows.extend(asked) or mixed(asked), batch=4)
    x, rate, gap, count, finish = np.array(rows).T
    assert all_new(told, 30)
    assert np.all((x >= 0) & (x + gap + count <= 4 + 1e-12) & (rate >= 1e-6) & (rate <= 0.3))
    assert set(gap) <= {i / 10 for i in range(11)}
    assert set(count) <= {1, 2, 3, 4}
    assert set(finish) <= {0, 1, 2}
    assert not failed_fit(study)


def test_stock_sizes_conditions_angles_formulas_and_targets_are_respected(start):
    definition = Definition(
        (
            Numeric("width", 1, 9),
            Ordered("bolt", (3, 4, 5, 8)),
            Numeric("twist", 0, 360, periodic=True),
            Ordered("depth", (2.0,)),
            Categorical("cooling", ("plain", "fins")),
            Numeric("pitch", 10, 40, when="cooling == 'fins'"),
            Numeric("tip", 0, 1, when="pitch > 20"),
        ),
        (Objective("area", maximize=False), Objective("lift", maximize=False, target=0.8)),
        (Constraint("area", min=8),),
        ("width * bolt * depth <= 32", "pitch ^ 2 >= 50 * bolt"),
        derived=(Derived("area", "width * bolt"),),
    )
    space, designs = definition.space, []

    def evaluate(rows):
        designs.extend(params := space.to_params(rows))
        lifts = [p["width"] / 5 + np.sin(np.radians(p["twist"])) + p.get("tip", 0) for p in params]
        return np.array(lifts)[:, None]

    study = start(definition, budget=24)
    told = study.run(evaluate, batch=4)
    assert all_new(told, 24)
    assert distinct(told.points) == len({tuple(design.items()) for design in designs})
    assert not told.outside.any()
    for p in designs:
        assert 8 <= p["width"] * p["bolt"] <= 16
        assert p["bolt"] in (3, 4, 5, 8)
        assert 0 <= p["twist"] < 360
        assert ("pitch" in p, "tip" in p) == (p["cooling"] == "fins", p.get("pitch", 0) > 20)
        assert p.get("pitch", 40) ** 2 >= 50 * p["bolt"]
    assert not failed_fit(study)


def test_inactive_parameters_do_not_make_a_small_space_larger(once):
    parameters = [Categorical("kind", ("a", "b")), Ordered("size", (1, 2, 4), when="kind == 'b'")]
    told = once(defined(parameters)).run(bowls)
    assert len(told) == distinct(told.points) == 4


def test_a_loaded_optimiser_goes_on_as_the_original_would(start):
    def designs(restarting, seed=0):
        study, out, rows = start(defined(MIXED, constraints=1), seed=seed), [], []
        while len((asked := study.ask(2))[0]):
            rows.extend(asked[1])
            out += zip(*asked, strict=True)
            while len(out) > 3:
                trial, row = out.pop(1)
                study.tell(
                    trial[None], mixed(row[None]) if row[0] < 0.9 else np.full((1, 3), np.nan)
                )
            if restarting:
                study.restart()
        return np.array(rows)

    assert np.array_equal(designs(True), unbroken := designs(False))
    assert not np.array_equal(designs(False, seed=1)[:2], unbroken[:2])


def test_a_straggler_blocks_nobody(once):
    study, seen = once(defined(), budget=40), []
    for _ in range(4):
        trials, rows = study.ask(8)
        assert len(trials) == 8
        study.tell(trials[:0:-1], bowls(rows[:0:-1]))
        seen.extend(rows)
    assert distinct(seen) == 32


def test_many_workers_get_different_designs_before_any_result(once):
    study = once(defined(), budget=100)
    assert distinct(np.vstack([study.ask()[1] for _ in range(50)])) == 50


def test_a_small_space_is_used_up_without_repeats(once):
    study = once(defined([Categorical("a", (0, 1)), Numeric("b", 0, 1, integer=True)]))
    first, second = study.ask(3), study.ask(3)
    assert (len(first[0]), len(second[0]), distinct(np.vstack([first[1], second[1]]))) == (3, 1, 4)
    for trials, rows in (first, second):
        study.tell(trials, bowls(rows))
    assert len(study.ask()[0]) == 0


def test_a_larger_discrete_space_is_used_up_too(once):
    parameters = [Numeric(name, 0, 5, integer=True) for name in "ab"]
    told = once(defined(parameters, relations=["a + b <= 6"]), budget=100).run(bowls)
    assert distinct(told.points) == len(told) == 26


def test_a_sliver_of_the_box_is_searched(start):
    told = start(defined(relations=["0.999 <= x0 + x1 + x2 <= 1"])).run(bowls, batch=2)
    total = told.points.sum(axis=1)
    assert all_new(told, 30)
    assert np.all((total >= 0.999) & (total <= 1))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where((x[:, :1] * 1e6).astype(int) % 3, bowls(x), [np.inf, np.nan]),
        lambda x: np.full((len(x), 2), np.nan),
        lambda x: np.ones((len(x), 2)),
        lambda x: bowls(x) * [1, 0],
        lambda x: bowls(x)[:, [0, 0]],
        lambda x: (bowls(x) - 0.5) * [1e308, 1e-300],
        lambda x: np.round(bowls(x)),
    ],
    ids=[
        "a third fail",
        "all fail",
        "identical",
        "one constant",
        "one-point front",
        "vast",
        "steps",
    ],
)
def test_awkward_results_do_not_stop_the_search(start, function):
    study = start(defined())
    told = study.run(function, batch=2)
    assert all_new(told, 30)
    assert np.all((told.points >= 0) & (told.points <= 1))
    assert not failed_fit(study)


def test_identical_results_lead_to_space_filling(start):
    points = start(defined(2), budget=40).run(lambda x: np.ones((len(x), 2))).points
    assert distinct(points[:, 0] > 0.5) == 2
    assert distinct(points > 0.5) == 4


def test_the_search_goes_on_when_nothing_is_feasible(start):
    told = start(defined(constraints=1)).run(lambda x: np.column_stack([bowls(x), 1 + x[:, 0]]))
    assert all_new(told, 30)


@pytest.mark.parametrize("objectives", [1, 3, 20])
def test_any_number_of_objectives(start, objectives):
    centres = np.random.default_rng(0).random((objectives, 3))
    study = start(defined(objectives=objectives), budget=24)
    told = study.run(lambda x: np.sum((x[:, None] - centres) ** 2, axis=2), batch=4)
    assert all_new(told, 24)
    assert not failed_fit(study)


def test_earlier_results_may_repeat_disagree_and_lie_outside(start):
    study = start(defined(), budget=15)
    rows = np.random.default_rng(0).random((12, 3))
    rows = np.vstack([rows, rows[:6], [[1.2, 0.5, 0.5], [1e12, 0, 0]]])
    study.add(rows, bowls(rows) + np.random.default_rng(1).normal(0, 0.1, (20, 2)))
    new = study.run(bowls).points[20:]
    assert len(new) == 15
    assert start.repeats or distinct(np.vstack([rows, new])) == 14 + 15
    assert np.all((new >= 0) & (new <= 1))
    assert not failed_fit(study)


def test_a_withdrawn_result_leaves_no_trace(start):
    def designs(wrong_value):
        study = start(defined())
        trials, rows = study.ask(12)
        study.tell(trials, np.vstack([[wrong_value] * 2, bowls(rows[1:])]))
        study.withdraw(trials[0])
        return study.run(bowls).points

    assert np.array_equal(designs(-1000), designs(1000))


def test_the_state_does_not_grow_with_the_history(start):
    def size(results):
        study, rows = start(defined()), np.random.default_rng(0).random((results, 3))
        study.add(rows, bowls(rows))
        study.ask()
        return len(study.snapshot)

    # With fewer results, `auto` may not have begun a descent, whose state has a fixed size.
    few = 500 if start.name == "auto" else 200
    assert size(4000) < 1.5 * size(few) + 200


def volume(told, scale=1):
    return hypervolume(told.objectives[~told.failed] / scale, np.array([1.0, 1]))[0]


@pytest.mark.parametrize("scale", [(1, 1), (1e9, 1e-9)], ids=["same units", "different units"])
def test_it_beats_space_filling(learner, studies, scale):
    def median(make):
        runs = [
            make(defined(5), learner.enough, s).run(lambda x: bowls(x) * scale) for s in range(3)
        ]
        return np.median([volume(told, np.array(scale)) for told in runs])

    assert median(learner) > median(Start("lhs", studies)) + 0.02


@pytest.mark.slow
def test_it_learns_to_avoid_a_region_that_fails(learner):
    def crashing(x):
        # Half of the best trade-offs lie where the simulator crashes.
        values = np.column_stack([x[:, 0], 1 - x[:, 0]]) + np.sum(x[:, 1:] ** 2, 1, keepdims=True)
        return np.where(x[:, :1] > 0.7, np.nan, values)

    runs = [learner(defined(), 2 * learner.enough, seed).run(crashing) for seed in range(2)]
    assert np.mean([told.failed.mean() for told in runs]) < 0.2  # random sampling gives 0.3


def test_it_finds_a_small_feasible_region(learner):
    def ball(x):
        return np.column_stack(
            [bowls(x), np.linalg.norm(x - 0.8, axis=1) - 0.15]
        )  # 1.4% of the box

    told = learner(defined(constraints=1), learner.enough).run(ball)
    assert np.mean(told.constraints <= 0) > 0.1
