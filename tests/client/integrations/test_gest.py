import copy
import os
import struct

import pytest
from gest_api.vocs import VOCS, ContextualVariable, ContinuousVariable

from paretod.integrations.gest import Generator

PLATE = {
    "variables": {"x": [0, 1], "y": [0, 1]},
    "objectives": {"cost": "MINIMIZE", "reach": "MAXIMIZE"},
    "constraints": {"sum": ["GREATER_THAN", 0.5]},
    "constants": {"scale": 2},
}


def plate(point):
    x, y = point["x"], point["y"]
    return {"cost": x + point["scale"] * (y - 0.6) ** 2, "reach": x, "sum": x + y}


def test_results_count_in_any_order_rounded_failed_or_unasked(shared):
    generator = Generator(VOCS(**PLATE), seed=0)
    first, second, third = generator.suggest(3)
    assert first.keys() == {"x", "y", "scale"}
    second["x"] = struct.unpack("f", struct.pack("f", second["x"]))[0]
    points = [third, second, {"x": 0.5, "y": 0.5, "scale": 2}]
    generator.ingest([point | plate(point) for point in points])
    generator.ingest([first | plate(first) | {"cost": None}])
    trials = generator._search._study.trials()
    assert [trial.state for trial in trials] == ["failed"] + ["completed"] * 3
    assert all(t.values == plate(t.params | {"scale": 2}) for t in trials[1:])

    twin = copy.deepcopy(generator)
    generator.finalize()
    for resumed in (generator, twin):
        assert len(resumed.suggest()) == 1
        assert resumed._search._study.status().completed == 3


def test_contextual_variables_come_with_results_and_points_suit_their_latest_values(shared):
    contextual = {"pressure": "CONTEXTUAL", "heat": ContextualVariable(domain=[15, 35])}
    generator = Generator(VOCS(**PLATE | {"variables": PLATE["variables"] | contextual}), seed=0)
    met = [{"pressure": pressure, "heat": 20} for pressure in (101_325, 99_000, 250_000)]
    for context in met:
        [point] = generator.suggest()
        assert point.keys() == {"x", "y", "scale"}
        for fault in ({"pressure": None}, {"heat": 293}):
            with pytest.raises(ValueError, match=rf"results\[0\].{min(fault)}: "):
                generator.ingest([point | plate(point) | context | fault])
        generator.ingest([point | plate(point) | context])
    generator.ingest([{"x": 0, "y": 0, "xopt_error": True}])
    for resumed in (generator, copy.deepcopy(generator)):
        resumed.suggest()
        study = resumed._search._study
        assert [trial.context for trial in study.trials("completed")] == met
        assert study.trials("running")[0].context == met[-1]


def test_a_discrete_space_is_suggested_once_over(shared):
    whole = ContinuousVariable(domain=[0, 1], dtype=int)
    variables = {"size": {3, 10}, "finish": {"cast", "milled"}, "n": whole}
    generator = Generator(VOCS(variables=variables, objectives={"f": "MINIMIZE"}))
    points = generator.suggest(5)
    with pytest.raises(ValueError, match="only 3 more"):
        generator.suggest(4)
    points += generator.suggest(3)
    assert {tuple(point.values()) for point in points} == {
        (size, finish, n) for size in (3, 10) for finish in ("cast", "milled") for n in (0, 1)
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"reach": "far"}, r"results\[1\].reach: needs a number"),
        ({"x": "left"}, "x: needs a finite number"),
        ({"_id": 7}, r"results\[1\]._id"),
    ],
)
def test_a_refused_result_is_named_and_none_is_taken(shared, change, message):
    generator = Generator(VOCS(**PLATE))
    good, bad = (point | plate(point) for point in generator.suggest(2))
    with pytest.raises(ValueError, match=message):
        generator.ingest([good, bad | change])
    assert generator._search._study.status().running == 2


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"objectives": {}}, "objectives"),
        ({"objectives": {"f": "EXPLORE"}}, "objectives.f"),
        ({"variables": {"t": "CONTEXTUAL"}}, "variables"),
        ({"variables": {"t": [0, float("inf")]}}, "variables.t"),
        ({"variables": {"t": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "t.dtype"),
    ],
)
def test_what_cannot_be_searched_is_refused_at_once(change, field):
    with pytest.raises(ValueError, match=f"{field}: needs"):
        Generator(VOCS(**PLATE | change))


@pytest.mark.slow
def test_inside_xopt_it_finds_the_front_and_goes_on_after_a_run():
    if os.environ.get("CI") != "true":
        pytest.importorskip("xopt")
    from xopt import Evaluator, Xopt
    from xopt.stopping_conditions import MaxEvaluationsCondition

    def simulate(point):
        if point["y"] > 0.9:
            raise RuntimeError("no convergence")
        return plate(point)

    xopt = Xopt(
        generator=Generator(VOCS(**PLATE), seed=0),
        evaluator=Evaluator(function=simulate),
        stopping_condition=MaxEvaluationsCondition(max_evaluations=15),
        strict=False,
    )
    xopt.evaluate_data({"x": 0.5, "y": 0.95})
    server = xopt.generator._search._server.client._server._process
    xopt.run()
    assert server.poll() is not None
    for _ in range(10):
        xopt.step()
    assert xopt.data["xopt_error"].any()
    assert "paretod" in repr(xopt)
    # The front has y = 0.6, where one random design in ten would be this close.
    assert ((xopt.data["y"].tail(10) - 0.6).abs() < 0.05).sum() >= 7


def bowl(inputs, outputs):
    """As Optimas calls it. NaN fails the evaluation."""
    values = plate(inputs | {"scale": 2})
    for name in values:
        outputs[name] = float("nan") if inputs["y"] > 0.8 else values[name]


@pytest.mark.slow
def test_inside_optimas_it_learns_from_failures_and_resumes(tmp_path):
    if os.environ.get("CI") != "true":
        pytest.importorskip("optimas")
    from optimas.evaluators import FunctionEvaluator
    from optimas.explorations import Exploration
    from optimas.generators import ExternalGenerator

    variables = PLATE["variables"] | {"n": {1, 2, 3}, "bolt": {3, 4, 8}}
    vocs = VOCS(**PLATE | {"variables": variables, "observables": ["sum"]})
    for evaluations in (12, 16):
        generator = Generator(vocs, seed=0)
        exploration = Exploration(
            ExternalGenerator(generator, vocs=vocs),
            FunctionEvaluator(bowl),
            max_evals=evaluations,
            sim_workers=2,
            exploration_dir_path=str(tmp_path / "exploration"),
            resume=evaluations > 12,
            libe_comms="threads",
        )
        exploration.run()
        history, trials = exploration.history, generator._search._study.trials()
        theirs = zip(history["x"], history["trial_status"].str.lower(), strict=True)
        assert sorted((trial.params["x"], trial.state) for trial in trials) == sorted(theirs)
        assert (len(trials), {t.state for t in trials}) == (evaluations, {"completed", "failed"})
