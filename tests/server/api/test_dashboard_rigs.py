"""A baseline, safe limits and a catalogue on the dashboard, in real Chromium."""

import random

import pytest

from paretod._text.gains import in_words
from tests.processes import eventually, fetch
from tests.server.api.test_dashboard import (
    MARKUP,
    choose,
    downloaded,
    lattice,
    rows,
    text,
    traces,
    visit,
)
from tests.server.api.test_overview import overview
from tests.studies import evaluate, plane

pytestmark = pytest.mark.slow

SAFE = {"algorithm": "auto", "constraints": {"f": {"max": 0.9, "safe": True}}}


def card(browser):
    return dict(rows(browser, "details"))


@pytest.mark.parametrize(
    ("today", "status", "said"),
    [
        ({"x": 0.4, "y": 0.4}, "dominated", "is the baseline, design 15."),
        ({"x": 1, "y": 0.4}, "infeasible", "It breaks the limit on f."),
        ({"x": 0.4, "y": 30}, "outside the space", "It lies outside the search space."),
    ],
)
def test_the_baseline_is_marked_wherever_it_lies(browser, server, client, today, status, said):
    study, _ = lattice(client, baseline=today, constraints={"f": {"max": 0.9}})
    study.add(today, values := evaluate(today))
    visit(browser, server.url, study)
    [plotted] = [trace for trace in study.plot("front").data if trace.name == "baseline"]
    drawn = traces(browser)["baseline"]
    assert [*drawn["x"], *drawn["y"]] == [*plotted.x, *plotted.y] == [values["f"], values["g"]]
    assert browser.execute_script("return $('front').layout.yaxis.range[1]") > values["g"]
    assert "baseline" in traces(browser, "parallel") and said in text(browser, "front-note")
    assert rows(browser, "designs")[0][1] == f"{status}, baseline"
    assert [row[2] for row in rows(browser, "trials")].count("completed, baseline") == 1
    words = in_words(study.choices()[0].values, values, {"f": None, "g": None}, {})
    assert card(browser)["over the baseline"] == words
    first, *_, last = rows(browser, "choices")
    assert (last[0], first[3].endswith(words.partition(", g ")[2])) == ("baseline", True)


def test_a_gain_is_absolute_where_a_percentage_would_mislead(browser, server, client, tmp_path):
    objectives = {
        "mass": {"goal": "minimize", "unit": "kg"},
        "gain": {"goal": "maximize", "unit": "dB"},
        "heat": {"goal": "minimize", "unit": "degC"},
        "zero": "maximize",
        "sign": "minimize",
        "tone": {"target": 440},
    }
    study = client.create_study(plane(objectives=objectives, baseline={"x": 0, "y": 0}))
    study.add({"x": 1, "y": 1}, dict(zip(objectives, (9.1, 23, 40, 2, -1, 438), strict=True)))
    visit(browser, server.url, study)
    assert "The baseline has no result yet." in text(browser, "front-note")
    study.add({"x": 0, "y": 0}, dict(zip(objectives, (10, 20, 50, 0, 3, 445), strict=True)))
    assert eventually(lambda: card(browser).get("over the baseline")) == (
        "mass 9% lower, gain 3 dB higher, heat 10 degC lower, zero 2 higher, sign 4 lower, "
        "tone 3 closer to its target"
    )
    assert [row["design.baseline"] for row in downloaded(browser, tmp_path)] == ["true", "false"]


def test_a_study_without_a_baseline_says_nothing_of_one(browser, server, client):
    visit(browser, server.url, lattice(client)[0])
    assert "baseline" not in text(browser, "study")


def test_a_noisy_safe_study_shows_estimates_and_advises_no_risk(browser, server, client):
    study = client.create_study(plane(noisy=True, baseline={"x": 0.5, "y": 0.5}, **SAFE))
    designs, noise = [(x / 10, y / 2) for x in range(9) for y in range(3)], random.Random(0)
    study.add_many(
        (p := {"x": x, "y": y}, {n: noise.gauss(v, 0.01) for n, v in evaluate(p).items()})
        for x, y in designs
    )
    visit(browser, server.url, study)
    assert text(browser, "caption") == "Estimated by models from all the results."
    assert traces(browser)["front"]["y"] == pytest.approx([d.values["g"] for d in study.front()])
    advice = text(browser, "advice")
    assert "is a safe one" in advice and "only if you know that the rig can bear" in advice
    assert "relax" not in advice and "front that moves" not in text(browser, "verdict")
    eventually(lambda: "do not show that a setting is safe" in text(browser, "what-if-note"))


def test_a_baseline_outside_the_space_is_shown_for_the_context_in_view(server, client):
    context = {"air": {"low": 0, "high": 1}}
    study = client.create_study(
        plane(algorithm="auto", context=context, baseline={"x": 1.1, "y": 0})
    )
    for i in range(12):
        params, air = {"x": 1.1 - i / 10, "y": i % 3 / 2}, i % 4 / 3
        study.add(params, {"f": params["x"] + air, "g": 2 - params["x"]}, context={"air": air})
    plots = overview(server, study)["plots"]
    [today] = plots["points"]["outside"]["designs"]
    assert (today["id"], today["values"][0]) == (plots["baseline"], pytest.approx(2.1, abs=0.05))


def test_a_catalogue_of_20000_rows_shows_only_what_was_tried(browser, server, client):
    draw = random.Random(0)
    motors = {
        f"{i:05}": {"torque": draw.uniform(1, 9), "maker": draw.choice(["Ames", MARKUP])}
        for i in range(20_000)
    }
    parameters = {"motor": {"catalogue": motors}, "x": {"low": 0, "high": 1}}
    study = client.create_study(plane(parameters=parameters))
    visit(browser, server.url, study)
    assert "No design has a result" in text(browser, "front")
    for name in (tried := sorted(draw.sample(list(motors), 40), key=lambda n: motors[n]["torque"])):
        torque, x = motors[name]["torque"], draw.random()
        study.add({"motor": name, "x": x}, {"f": torque, "g": 1 / torque + x / 100})
    assert len(fetch(f"{server.url}/dashboard/study?name={study.name}").text) < 150_000
    plots = overview(server, study)["plots"]
    assert plots["quantities"][1]["choices"] == tried
    assert plots["importances"][0]["shares"][0] > 0.9 and plots["importances"][0]["fit"] > 0.8
    assert plots["rules"][0][0] == "its torque rises as f rises"
    visit(browser, server.url, study)
    shown = card(browser)
    row = motors[shown["motor"]]
    assert float(shown["motor.torque"]) == pytest.approx(row["torque"], rel=1e-4)
    assert shown["motor.maker"] == row["maker"]
    near = eventually(lambda: browser.execute_script("return $('slices').layout?.xaxis.ticktext"))
    assert near[0] == shown["motor"] and len(set(near)) == 8
    assert all(abs(motors[name]["torque"] - row["torque"]) < 0.02 for name in near)
    choose(browser, "x", "motor")
    hovered = eventually(lambda: traces(browser)["picked"].get("hovertext"))
    assert hovered == [f"<br>motor: {shown['motor']}"]
