"""What the dashboard is drawn from, against its definitions."""

import json
import sys
from urllib.parse import quote

import moocore
import numpy as np
import pytest

import paretod
from paretod_server.pareto.growth import growth
from paretod_server.space.parameters import Numeric
from paretod_server.space.space import Space
from paretod_server.surrogates.gp.model import Output
from paretod_server.views.overview.surfaces import surface
from tests.processes import STORES, fetch
from tests.studies import evaluate, plane, rig, work

UNIT = {"low": 0, "high": 1}


def overview(server, study):
    return json.loads(fetch(f"{server.url}/dashboard/study?name={study.name}").text)


def models(server, study, design, **pair):
    query = "".join(f"&{key}={value}" for key, value in pair.items())
    reply = fetch(f"{server.url}/dashboard/models?name={study.name}&design={design}{query}")
    return json.loads(reply.text)


def imported(client, designs, function, **changes):
    study = client.create_study(plane(**changes))
    study.add_many((params, function(**params)) for params in designs)
    return study


def scattered(count, names, seed=0):
    points = np.random.default_rng(seed).random((count, len(names))).tolist()
    return [dict(zip(names, point, strict=True)) for point in points]


def test_the_rules_and_the_advice_are_those_built_into_a_problem(server, client):
    def function(x, up, mid, back, **_):
        worse = 5 * (1 - up + abs(mid - 0.3) + abs(back - 1 + x))
        return {"f": x + worse, "g": 1 - x + worse, "tight": x, "loose": x}

    line = np.linspace(0.1, 0.9, 17).tolist()
    best = [{"x": x, "up": 1, "mid": 0.3, "back": 1 - x, "free": 7 * x % 0.9} for x in line]
    study = imported(
        client,
        [each | {"kind": "a"} for each in best]
        + [each | {"kind": "b", "up": 0.5} for each in scattered(10, list(best[0]))],
        function,
        parameters=dict.fromkeys(best[0], UNIT) | {"kind": {"choices": ["a", "b"]}},
        constraints={"tight": {"max": 0.77}, "loose": {"min": -4}},
    )
    plots = overview(server, study)["plots"]
    steady = ["stays at or near its upper bound", "stays near 0.3"]
    assert plots["rules"] == [
        ["rises as f rises", *steady, "falls as f rises", "no steady trend", "always a"],
        ["falls as g rises", *steady, "rises as g rises", "no steady trend", "always a"],
    ]
    bound, tight, loose = (piece["text"] for piece in plots["advice"])
    assert bound.startswith("All 14 designs on the front have up at its upper bound, 1.")
    assert tight.startswith("The limit on tight binds: but for it, 3 more designs")
    assert (
        "loose has not bound so far: the closest design on the front has 0.1, against -4" in loose
    )


@pytest.mark.parametrize(("low", "rule"), [(-1, "stays near 0"), (-1e-3, "stays near 0.0002")])
def test_a_value_that_is_tiny_beside_both_bounds_is_shown_as_zero(server, client, low, rule):
    designs = [{"x": i / 8, "tiny": 2e-4} for i in range(8)]
    parameters = {"x": UNIT, "tiny": {"low": low, "high": -low}}
    study = imported(client, designs, lambda x, **_: {"f": x, "g": -x}, parameters=parameters)
    assert overview(server, study)["plots"]["rules"][0][1] == rule


def test_a_choice_that_changes_along_the_front_has_its_turns_named(server, client):
    designs = [{"x": i / 8, "kind": "ab"[i > 2], "other": "ab"[i % 2]} for i in range(8)]
    parameters = {"x": UNIT} | {name: {"choices": ["a", "b"]} for name in ("kind", "other")}
    study = imported(client, designs, lambda x, **_: {"f": x, "g": -x}, parameters=parameters)
    rules = [each[1:] for each in overview(server, study)["plots"]["rules"]]
    assert rules == [["a, then b", "mixes 2 choices"], ["b, then a", "mixes 2 choices"]]


def test_a_limit_that_nothing_meets_is_named(server, client):
    designs = scattered(12, "xy")
    study = imported(client, designs, lambda **p: evaluate(p), constraints={"f": {"min": 2}})
    [piece] = overview(server, study)["plots"]["advice"]
    assert f"limit on f; the closest has {max(d['x'] for d in designs):.5g}." in piece["text"]


def test_imported_results_do_not_make_a_search_level_off(server, client):
    designs = [{"x": x, "y": y} for y in (0, 0.5, 0.6, 0.7) for x in np.linspace(0, 1, 9).tolist()]
    study = imported(client, designs, lambda **params: evaluate(params), budget=150)

    def verdict():
        return overview(server, study)["plots"]["progress"]["verdict"]

    assert verdict() == "It is too early to tell, with 0 evaluated by the search and 36 imported."
    work(study, 20, 20, lambda params: {"f": 5, "g": 5})
    assert verdict().startswith("It has levelled off: the last 10 evaluations brought 0% ")
    work(study, 1, function=lambda params: {"f": 0.1, "g": 0.1})
    assert verdict().startswith("Still improving")


@pytest.mark.parametrize(("goal", "best"), [("maximize", 9), ({"target": 4.2}, 4)])
def test_one_objective_has_its_best_value_so_far(server, client, goal, best):
    study = client.create_study(plane(objectives={"f": goal}, constraints={"c": {"max": 0}}))
    told = iter([(20, 1), *[(1, 0)] * 14, (4, 0), (9, 0), (30, 1), (2, 0), (2, 0)])
    work(study, count=20, function=lambda _: dict(zip("fc", next(told), strict=True)))
    progress = overview(server, study)["plots"]["progress"]
    assert progress["best"] == [None, *[1] * 14, 4, *[best] * 4]
    assert progress["verdict"] == (
        f"Still improving: the last 10 evaluations took the best f from 1 to {best}."
    )


def test_a_result_with_a_dropped_choice_keeps_it(server, client):
    def posed(*choices):
        return {"parameters": {"x": UNIT, "kind": {"choices": list(choices)}}}

    designs = [{"x": 0.5, "kind": kind} for kind in "abc"]
    study = imported(client, designs, lambda x, kind: {"f": x, "g": ord(kind)}, **posed(*"abc"))
    study.amend(plane(name=study.name, **posed(*"bc")))
    plots = overview(server, study)["plots"]
    assert [design["params"] for design in plots["points"]["outside"]["designs"]] == [[0.5, "a"]]
    assert plots["quantities"][2]["choices"] == ["b", "c", "a"]


@pytest.mark.slow
def test_slices_and_the_contour_follow_the_function(server, client):
    def function(x, y, idle, kind):
        return {"f": x * x + 2 * y + (kind == "b"), "spare": 3 * y}

    designs = scattered(70, ["x", "y", "idle"])
    designs = [each | {"kind": "ab"[i % 2]} for i, each in enumerate(designs)]
    base = {"x": 0.5, "y": 0.25, "idle": 0.5, "kind": "a"}
    study = imported(
        client,
        [base, *designs],
        function,
        parameters=dict.fromkeys(["x", "y", "idle"], UNIT) | {"kind": {"choices": ["a", "b"]}},
        derived={"area": "x * y"},
        objectives={"f": "minimize", "area": "maximize"},
        record=["spare"],
        input_constraints=["x + y <= 1.51"],
    )
    content = models(server, study, 1, x=1, y=0)
    assert [output["exact"] for output in content["outputs"]] == [False, True, False]
    assert [piece["text"].split()[0] for piece in content["advice"]] == ["idle"]
    around = content["designs"]["1"]
    for cut, name in zip(around["slices"], base, strict=True):
        values = "ab" if name == "kind" else cut["at"][0]
        truth = [function(**base | {name: value}) for value in values]
        assert cut["mean"][0] == pytest.approx([each["f"] for each in truth], abs=0.02)
        assert cut["mean"][2] == pytest.approx([each["spare"] for each in truth], abs=0.02)
    y, x = (grid.ravel() for grid in np.meshgrid(*around["contour"]["at"]))
    areas = np.array(around["contour"]["mean"][1], dtype=float)
    assert areas == pytest.approx(np.where(x + y <= 1.51, x * y, np.nan), abs=1e-5, nan_ok=True)
    assert "design: needs a whole number" in models(server, study, "one")["message"]


@pytest.mark.slow
@pytest.mark.parametrize("spared", [0, 100])
def test_the_stated_accuracy_is_that_on_new_designs(spared):
    random, space = np.random.default_rng(0), Space([Numeric(name, 0, 1) for name in "abc"])
    points, spare = random.random((100 + spared, 3)), np.arange(100 + spared) < spared
    fresh = random.random((2000, 3))

    def noisy(at):
        return np.sin(6 * at[:, 0]) + at[:, 1] + random.normal(0, 0.4, len(at))

    untold = np.zeros(len(points))
    predict, accuracy = surface(space.box, True, points, Output(noisy(points), untold), spare)
    errors = predict(fresh)[0] - (truth := noisy(fresh))
    assert accuracy.error == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.2)
    assert accuracy.explained == pytest.approx(1 - np.mean(errors**2) / truth.var(), abs=0.12)
    # A process passes through its own points, so this would be near 1 if they were not left out.
    chance = Output(random.random(len(points)), untold)
    assert surface(space.box, False, points, chance, spare)[1].explained < 0.1


def test_the_band_of_a_model_that_is_too_sure_holds_nearly_all_new_designs():
    def kinked(points):
        return np.abs(points[:, 0] - points[:, 1]) + (points[:, 2] > 0.5)

    space = Space([Numeric(name, 0, 1) for name in "abc"])
    points, fresh = np.split(np.random.default_rng(0).random((1100, 3)), [100])
    predict, accuracy = surface(
        space.box, False, points, Output(kinked(points), np.zeros(100)), np.zeros(100, bool)
    )
    mean, deviation = predict(fresh)
    surprises = np.abs(mean - kinked(fresh)) / deviation
    assert np.mean(surprises * accuracy.widening <= 2) < 0.9 < np.mean(surprises <= 2)


@pytest.mark.slow
def test_cheap_levels_are_neither_plotted_nor_modelled(server, client):
    levels = {"coarse": {"cost": 1}, "fine": {"cost": 10}}
    study = client.create_study(plane(fidelity=levels, algorithm={"name": "auto"}))
    for params in scattered(12, "xy"):
        study.add(params, evaluate(params), fidelity="fine")
    for params in [*scattered(12, "xy", seed=1), {"x": 1.2, "y": 0.5}]:
        study.add(params, {"f": -9, "g": -9}, fidelity="coarse")
    points = overview(server, study)["plots"]["points"]
    assert sum(group["total"] for group in points.values()) == 12
    assert [output["fitted"] for output in models(server, study, 1)["outputs"]] == [12, 12]


@pytest.mark.slow
@pytest.mark.parametrize("objectives", [1, 3, 4])
def test_python_has_the_plots_and_the_report(client, tmp_path, objectives):
    names = "fghi"[:objectives]
    study = client.create_study(plane(objectives=dict.fromkeys(names, "minimize")))
    assert study.plot("front").data == ()
    values = iter(scattered(20, names))
    work(study, count=20, function=lambda _: next(values))
    front, figure = study.front(), study.plot("front")
    [best] = [trace for trace in figure.data if trace.name in ("front", "best")]
    assert {point[0] for point in best.customdata} == {design.id for design in front}
    columns = {1: ["y"], 3: ["x", "y", "marker.color"]}.get(objectives, [])
    for name, column in zip(names, columns, strict=False):
        assert list(best[column]) == [design.values[name] for design in front]
    assert len(study.plot("progress").data[0].x) == 20
    assert np.sum(study.plot("importance").data[0].z) == pytest.approx(objectives)
    assert study.report(str(tmp_path / "a.html")) == tmp_path / "a.html"
    assert f'"name":"{study.name}"' in (tmp_path / "a.html").read_text()


def test_plots_and_reports_say_what_they_need(client, tmp_path, monkeypatch):
    study = client.create_study(plane())
    with pytest.raises(paretod.InvalidInput, match="did you mean 'front'"):
        study.plot("fronts")
    with pytest.raises(paretod.InvalidInput, match=r"needs to end in \.html"):
        study.report(tmp_path / "study.toml")
    monkeypatch.setitem(sys.modules, "plotly.graph_objects", None)
    with pytest.raises(paretod.Error, match="pip install plotly"):
        study.plot("front")


@pytest.mark.parametrize("store", STORES)
def test_the_figures_against_their_definitions(server, client):
    objectives = {
        "f": {"goal": "minimize", "reference": 1},
        "g": {"goal": "maximize", "reference": 0},
    }
    study = client.create_study(plane(objectives=objectives, budget=60))
    study.fail(study.ask()[0], "first")
    trials = work(study, function=lambda params: {"f": params["x"], "g": params["y"] ** 3})
    overview(server, study)
    study.withdraw(trials.pop(5))
    content = overview(server, study)
    values = np.array([[t.params["x"], -(t.params["y"] ** 3)] for t in trials])
    volumes = [0] + [moocore.hypervolume(values[: n + 1], ref=[1, 0]) for n in range(len(values))]
    progress, (first, second) = content["plots"]["progress"], content["plots"]["importances"]
    assert progress["evaluations"] == list(range(1, 60))
    assert np.multiply(progress["shares"], progress["value"]) == pytest.approx(volumes)
    assert min(first["shares"][0], second["shares"][1]) > 0.9
    assert content["failures"] == [{"reason": "first", "count": 1, "latest": 1}]
    assert content["workers"]["latest"][0]["completed"] == 58
    assert [trial["id"] for trial in content["trials"]] == list(range(60, 0, -1))


def test_the_estimated_growth_is_close_to_the_exact():
    points, counts = np.random.default_rng(0).random((200, 5)), np.array([10, 50, 200])
    exact = np.array([moocore.hypervolume(points[:n], ref=np.ones(5)) for n in counts])
    assert growth(points, counts, np.ones(5)) == pytest.approx(exact / exact[-1], abs=0.04)


def test_a_context_that_cannot_be_read_is_refused(server, client):
    study = client.create_study(rig())
    for given in (
        "[",
        "[1]",
        '{"ambient":null}',
        '{"ambient":NaN}',
        '{"ambient":1' + "0" * 400 + "}",
    ):
        reply = fetch(f"{server.url}/dashboard/study?name={study.name}&context={quote(given)}")
        assert json.loads(reply.text)["message"].startswith("context")
    assert "ambient not known yet" in overview(server, study)["caption"]


def test_a_target_goes_with_several_constraints(client, tmp_path):
    objectives = {"f": {"target": 0.5}, "g": "minimize"}
    limits = {"f": {"max": 0.9}, "g": {"max": 5}}
    study = client.create_study(plane(objectives=objectives, constraints=limits))
    study.add_many(({"x": x / 10, "y": 0}, {"f": x / 10, "g": 1 - x / 10}) for x in range(11))
    assert [design.values["f"] for design in study.front()] == [0.5, 0.6, 0.7, 0.8, 0.9]
    study.report(tmp_path / "report.html")
