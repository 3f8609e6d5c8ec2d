"""The dashboard and the report, in real Chromium."""

import csv
import json
import os
import random
import subprocess
from urllib.parse import urlencode

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

import paretod
from paretod.v1 import paretod_pb2 as pb
from tests.processes import PARETOD, Server, cli, eventually, fetch
from tests.server.studies.trials.test_early_stopping import POOR, trained, tried
from tests.studies import evaluate, noisy_line, plane, work

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)><b>&lt;%{x}"


def text(browser, name):
    return browser.find_element("id", name).get_property("textContent")


def visit(browser, url, study):
    browser.get(f"{url}/?{urlencode({'study': study.name})}")
    assert eventually(lambda: text(browser, "connection").replace("Loading…", "")) == "Live"


def traces(browser, plot="front"):
    found = browser.execute_script("return $(arguments[0]).data", plot)
    return {trace["meta"]["group"]: trace for trace in found}


def drawn_ids(browser, plot):
    found = traces(browser, plot)
    groups = found.keys() & {"front", "dominated", "infeasible", "outside"}
    return {point[0] for group in groups for point in found[group]["customdata"] if point}


def rows(browser, name):
    script = "return [...$(arguments[0]).querySelectorAll('tr')].map((row) => "
    return browser.execute_script(script + "[...row.cells].map((c) => c.textContent))", name)[1:]


def click(browser, xpath):
    target = browser.find_element("xpath", xpath)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", target)
    target.click()


def choose(browser, menu, label):
    Select(browser.find_element("id", menu)).select_by_visible_text(label)


def pointer_at(browser, plot, *points):
    """Actions that move the mouse to each of these places in a plot's own units."""
    script = """
        const [plot, points] = [$(arguments[0]), arguments[1]];
        plot.scrollIntoView({block: "center"});
        const [{xaxis, yaxis}, {left, top}] = [plot._fullLayout, plot.getBoundingClientRect()];
        return points.map(([x, y]) => [
            left + xaxis._offset + xaxis.d2p(x), top + yaxis._offset + yaxis.d2p(y)]);
    """
    actions = ActionChains(browser, duration=50)
    for x, y in browser.execute_script(script, plot, points):
        actions.w3c_actions.pointer_action.move_to_location(round(x), round(y))
        actions.w3c_actions.key_action.pause()
        yield actions.pause(0.3)


def drag(browser, plot, start, end):
    moves = pointer_at(browser, plot, start, np.mean([start, end], axis=0).tolist(), end)
    next(moves).click_and_hold()
    list(moves)[-1].release().perform()


def downloaded(browser, folder):
    where = {"behavior": "allow", "downloadPath": str(folder)}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    click(browser, "//button[@id='download']")
    [file] = eventually(lambda: list(folder.glob("*.csv")))
    with file.open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(lines))


def lattice(client, **changes):
    """A study of 36 imported designs, and those by id."""
    study, steps = client.create_study(plane(**changes)), [0, 0.2, 0.4, 0.6, 0.8, 1]
    study.add_many((p := {"x": x, "y": y}, evaluate(p)) for x in steps for y in steps)
    return study, {trial.design_id: trial.params | trial.values for trial in study.trials()}


def test_it_follows_a_study_from_nothing_and_a_click_gives_the_parameters(browser, server, client):
    study = client.create_study(plane(constraints={"f": {"max": 0.8}}))
    browser.get(server.url)
    eventually(lambda: browser.find_elements("link text", study.name))[0].click()
    eventually(lambda: "No design has a result" in text(browser, "front"))
    study.add({"x": 0.25, "y": 0.123456789}, {"f": 0.25, "g": 0.6})
    eventually(lambda: "front 1" in text(browser, "groups"))
    work(study, 18)
    failed, running = study.ask(2)
    study.fail(failed, "the mesh folded")
    eventually(lambda: "the mesh folded" in text(browser, "failures"))
    assert running.worker in text(browser, "leases")

    drawn, front = traces(browser), study.front()
    assert drawn["front"]["x"] == [design.values["f"] for design in front]
    assert drawn["choices"]["x"] == [choice.values["f"] for choice in study.choices()]
    assert [row[1] for row in rows(browser, "choices")] == [str(c.id) for c in study.choices()]
    assert min(drawn["infeasible"]["x"]) > 0.8 >= max(drawn["dominated"]["x"])
    design = next(design for design in front if design.id != study.choices()[0].id)
    next(pointer_at(browser, "front", list(design.values.values()))).click().perform()
    eventually(lambda: f"Design {design.id}" == text(browser, "details-title"))
    assert ["y", f"{design.params['y']:.5g}"] in rows(browser, "details")
    click(browser, "//input[@id='digits']")
    eventually(lambda: ["y", repr(design.params["y"])] in rows(browser, "details"))


def test_every_view_follows_one_selection(browser, server, client, tmp_path):
    study, designs = lattice(client)
    visit(browser, server.url, study)

    def expect(condition):
        wanted = {design for design, values in designs.items() if condition(**values)}
        eventually(lambda: text(browser, "selected") == f"{len(wanted)} of 36 selected", 20)
        assert drawn_ids(browser, "front") == drawn_ids(browser, "parallel") == wanted
        assert {int(row[0]) for row in rows(browser, "designs")} == wanted
        return wanted

    drag(browser, "parallel", [3, 0.1], [3, 0.7])  # along y, after f, g and x
    expect(lambda y, **_: 0.1 < y < 0.7)
    drag(browser, "front", [0.3, 0.25], [0.9, 0.75])
    expect(lambda y, f, g, **_: 0.1 < y < 0.7 and 0.3 < f < 0.9 and 0.25 < g < 0.75)
    click(browser, "//button[@id='clear']")
    expect(lambda **_: True)
    drag(browser, "along", [0.1, 0.5], [0.9, 0.9])
    expect(lambda x, **_: 0.5 < x < 0.9)
    choose(browser, "add-range", "g")
    browser.find_element("xpath", "//input[@aria-label='g, high end']").send_keys("0.7", Keys.TAB)
    click(browser, "//span[@id='groups']/label[contains(., 'front')]")
    wanted = expect(lambda x, y, g, **_: 0.5 < x < 0.9 and g <= 0.7 and y > 0)

    ordered = sorted(wanted, key=lambda design: designs[design]["g"])
    for order in (ordered, ordered[::-1]):
        click(browser, "//div[@id='designs']//button[starts-with(., 'g')]")
        eventually(lambda o=order: [int(row[0]) for row in rows(browser, "designs")] == o, 20)
    listed = [{n: float(row[n]) for n in "xyfg"} for row in downloaded(browser, tmp_path)]
    assert listed == [designs[design] for design in ordered[::-1]]


def test_any_quantities_go_on_the_axes_with_their_lines_and_what_is_outside(
    browser, server, client
):
    study, designs = lattice(client, constraints={"g": {"max": 1.7}})
    visit(browser, server.url, study)
    narrower = {"x": {"low": 0.1, "high": 0.7}, "y": {"low": 0, "high": 1}}
    study.amend(plane(name=study.name, parameters=narrower, constraints={"g": {"max": 1.3}}))
    eventually(lambda: "outside the space 18" in text(browser, "groups"))
    choose(browser, "x", "x")
    eventually(lambda: traces(browser)["front"]["meta"]["x"] == 1)
    layout = browser.execute_script("return $('front').layout")
    lines = {(s["x0"], None) if s["xref"] == "x" else (None, s["y0"]) for s in layout["shapes"]}
    assert lines == {(0.1, None), (0.7, None), (None, 1.3)}
    assert layout["xaxis"]["range"][0] < 0 and layout["xaxis"]["range"][1] > 1
    outside = traces(browser)["outside"]
    expected = [(d["x"], d["g"]) for d in designs.values() if not 0.1 < d["x"] < 0.7]
    assert sorted(zip(outside["x"], outside["y"], strict=True)) == sorted(expected)


def test_weights_move_the_choice_and_designs_are_compared(browser, server, client, stub):
    study, _ = lattice(client)
    trial, folder = study.ask()[0], "/scratch/trials/37"
    values = {"f": 0.01, "g": 0.7}
    result = pb.Result(trial_id=trial.id, lease=trial.lease, values=values, folder=folder)
    stub.Tell(pb.TellRequest(study=study.name, results=[result]))
    visit(browser, server.url, study)
    slider = browser.find_elements("css selector", "#weights input")[0]
    seen = []
    for key, weight in ((Keys.ARROW_RIGHT * 10, 2), (Keys.ARROW_LEFT * 17, 0.3)):
        slider.send_keys(key)
        seen.append(best := study.choices(weights={"f": weight})[0])
        eventually(lambda b=best: f"Design {b.id}, the star" in text(browser, "weights-note"), 20)
        assert traces(browser)["weighted"]["x"] == [best.values["f"]]
        click(browser, "//button[@id='keep']")
    first, second = seen
    assert (first.id, second.values) == (trial.design_id, {"f": 1, "g": 0})
    table = {name: cells for name, *cells in rows(browser, "details")}
    assert table["f"] == ["0.01", "1" + "0.99 worse"]
    assert table["g"] == ["0.7", "0" + "0.7 better"]
    assert table["files"] == [folder, ""]


def test_what_if_follows_the_design_in_view(browser, server, client):
    study, designs = lattice(client, algorithm={"name": "nsga2"})
    visit(browser, server.url, study)
    eventually(lambda: "The model of f predicts well" in text(browser, "trust"))
    design = next(key for key, each in designs.items() if (each["x"], each["y"]) == (0.6, 0.4))
    click(browser, f"//div[@id='designs']//tr[td[1]='{design}']")
    choose(browser, "modelled", "g")
    eventually(lambda: f"design {design} " in text(browser, "what-if-title"))
    eventually(lambda: "The model of g" in text(browser, "trust"))
    slices = browser.execute_script("return $('slices').data")
    along_y = [trace for trace in slices if trace.get("name") == "mean"][1]
    assert along_y["y"] == pytest.approx(1 - 0.6**0.5 + np.array(along_y["x"]), abs=0.03)
    choose(browser, "contour-x", "x")
    eventually(lambda: browser.execute_script("return $('contour').layout.xaxis.title.text") == "x")
    contour = browser.execute_script("return $('contour').data[0]")
    x, y = np.meshgrid(contour["x"], contour["y"])
    assert np.array(contour["z"])[x >= 0.4] == pytest.approx((1 - x**0.5 + y)[x >= 0.4], abs=0.05)
    assert "y at its lower bound" in text(browser, "advice")


def test_one_objective_has_a_best_value_and_no_front(browser, server, client):
    study = client.create_study(plane(objectives={"g": "maximize"}))
    values = [t.params["x"] for t in work(study, function=lambda params: {"g": params["x"]})]
    visit(browser, server.url, study)
    eventually(lambda: text(browser, "trust"))
    assert browser.execute_script("return $('progress').data[0].y") == [
        *np.maximum.accumulate(values)
    ]
    assert f"{max(values):.5g}best g" in text(browser, "summary")
    visible = browser.find_element("tag name", "body").text.lower()
    assert [word for word in ("front", "hypervolume", "dominated") if word in visible] == []


@pytest.mark.parametrize("objectives", [1, 3, 5])
def test_users_text_stays_text_live_and_in_a_report(browser, server, client, tmp_path, objectives):
    names, words = [f"{MARKUP}{j}" for j in range(objectives)], [MARKUP, "=1+1", "007", 'a,"b']
    study = client.create_study(
        plane(
            name=f"{MARKUP} {objectives}",
            parameters={
                MARKUP: {"choices": words},
                "@x": {"low": 0, "high": 1, "unit": "<b>%{x}"},
            },
            objectives=dict.fromkeys(names, "minimize"),
        )
    )
    study.fail(study.ask()[0], MARKUP)
    work(study, function=lambda params: {name: random.random() for name in names})
    cli("report", study.name, report := tmp_path / "report.html", "--server", server.address)
    for show in (lambda: visit(browser, server.url, study), lambda: browser.get(report.as_uri())):
        show()
        assert text(browser, "name") == study.name
        assert MARKUP in eventually(lambda: text(browser, "trust"))
        assert all(MARKUP in text(browser, table) for table in ("failures", "details", "designs"))
        plots = ("front", "parallel", "along", "importance", "slices", "contour")
        assert [plot for plot in plots if "</script><i" not in text(browser, plot)] == []
        assert "[<b>%{x}]" in text(browser, "parallel")
        assert browser.find_elements("tag name", "img") == []
        assert len(traces(browser)["front"]["x"]) == len(study.front())
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    listed = downloaded(browser, tmp_path)
    assert {row[MARKUP] for row in listed} == {MARKUP, "'=1+1", "'007", 'a,"b'}
    assert "'@x [<b>%{x}]" in listed[0]

    for kind, plot in (("parallel", "parallel"), ("parameters", "along")):
        on_page = browser.execute_script("return $(arguments[0]).data", plot)
        on_page = [t for t in on_page if t["meta"]["group"] not in ("picked", "weighted")]
        for ours, theirs in zip(study.plot(kind).data, on_page, strict=True):
            assert ours.name == theirs["name"]
            assert [*ours.x, *ours.y] == pytest.approx(theirs["x"] + theirs["y"])


def test_noise_gives_error_bars(browser, server, client):
    study = client.create_study(plane(noisy=True))
    work(
        study,
        function=lambda p: [{k: v + e for k, v in evaluate(p).items()} for e in (-0.01, 0, 0.01)],
    )
    visit(browser, server.url, study)
    margins = [design.intervals["g"][1] - design.values["g"] for design in study.front()]
    assert traces(browser)["front"]["error_y"]["array"] == pytest.approx(margins)
    assert study.plot("front").data[-2].error_y.array == pytest.approx(margins)


def test_a_hundred_thousand_trials_make_a_small_page_and_a_whole_csv(
    browser, server, client, tmp_path
):
    study, line = client.create_study(plane()), np.random.default_rng(0).random(100_000).tolist()
    study.add_many(({"x": x, "y": i % 2}, {"f": x, "g": i % 2 - x}) for i, x in enumerate(line))
    visit(browser, server.url, study)
    assert "front 50,000 dominated 50,000" in text(browser, "groups")
    assert "a sample of" in text(browser, "selected")
    assert browser.execute_script("return document.querySelectorAll('*').length") < 12_000
    choose(browser, "add-range", "x")
    browser.find_element("xpath", "//input[@aria-label='x, high end']").send_keys("0.01", Keys.TAB)
    wanted = sorted(x for x in line if x <= 0.01)
    assert sorted(float(row["x"]) for row in downloaded(browser, tmp_path)) == wanted
    assert text(browser, "selected") == f"{len(wanted):,} of 100,000 selected"


def test_a_token_is_taken_as_the_password_and_an_outage_is_shown(browser, tmp_path):
    env = os.environ | {"PARETOD_TOKENS": f"admin:{(token := 'a' * 16)}"}
    with (
        Server(tmp_path / "a.db", env=env) as server,
        paretod.connect(server.address, token=token) as client,
    ):
        visit(browser, server.url.replace("//", f"//me:{token}@"), client.create_study(plane()))
    eventually(lambda: "does not answer" in text(browser, "connection"))


def test_a_run_serves_it(tmp_path):
    (tmp_path / "s.toml").write_text(
        'name = "a b"\nbudget = 1\nparameters.x = { low = 0, high = 1 }\n'
        'objectives.f = "minimize"\nsimulator.command = ["sleep", "100"]\n'
    )
    with subprocess.Popen(
        [*PARETOD, "run", tmp_path / "s.toml"], stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            url = run.stderr.readline().removeprefix("Dashboard: ").strip()
            assert "<title>" in fetch(url).text
            assert (
                json.loads(fetch(url.replace("?study", "dashboard/study?name")).text)["name"]
                == "a b"
            )
        finally:
            run.terminate()


def test_the_curves_are_drawn_by_state_live_and_in_the_report(browser, server, client, tmp_path):
    levels = {"coarse": {"cost": 1}, MARKUP: {"cost": 5}}
    study, _ = trained(client, algorithm="auto", fidelity=levels)
    tried(study, POOR)
    study.report(report := tmp_path / "report.html")
    for url in (f"{server.url}/?{urlencode({'study': study.name})}", report.as_uri()):
        browser.get(url)
        assert "Stopping 1 early has saved" in eventually(lambda: text(browser, "curves-note"))
        completed, stopped = browser.execute_script("return $('curves').data")
        assert (completed["x"].count(0.5), stopped["name"]) == (10, "stopped")
        assert stopped["y"] == [pytest.approx(0.9 + 0.5 * 2.9), None]
        assert rows(browser, "trials")[0][2:6] == ["stopped", MARKUP, "", ""]


def test_estimates_have_intervals_and_limits_show_what_they_compare(
    browser, server, client, tmp_path
):
    study = noisy_line(client)
    study.tell(study.ask()[0], {"g": -1}, partial=True)
    visit(browser, server.url, study)
    assert "g = -20 in trial 13" in text(browser, "caveats")
    assert "better designs may be left out" in text(browser, "caveats")
    listed = eventually(lambda: rows(browser, "designs"))
    assert all(" ± " in row[2] and " ± " in row[3] for row in listed)
    assert "f's quantile 0.8 (limited)" in text(browser, "designs")
    assert traces(browser)["front"]["customdata"][0][3].startswith(" ± ")
    saved = {float(row["x"]): row for row in downloaded(browser, tmp_path)}
    assert saved[1]["design.status"] == "infeasible"
    assert float(saved[1]["f"]) < 1.1 < float(saved[1]["f.compared"])
    for design in study.front():
        ends = [float(saved[design.params["x"]][f"g.{end}"]) for end in ("low", "high")]
        assert ends == pytest.approx(design.intervals["g"])
    click(browser, "//div[@id='designs']//tr[td='infeasible']")
    eventually(lambda: "breaks its limit" in text(browser, "details"))


def slices(browser):
    """The means along the first parameter, once those for the page's design and context are in."""
    script = """return !$("what-if").className && answered?.includes(JSON.stringify(study.version))
        && $("slices").data?.find(({name}) => name === "mean")"""
    return eventually(lambda: browser.execute_script(script))


def test_it_shows_the_latest_context_or_a_chosen_one(browser, server, client, tmp_path):
    context = {"air": {"low": 15, "high": 35, "unit": "degC"}, "lot": {"choices": ["a", MARKUP]}}
    study, rng = client.create_study(plane(algorithm="auto", context=context)), random.Random(1)
    for x, y in [(rng.random(), rng.random()) for _ in range(12)]:
        for air, lot in ((rng.uniform(15, 25), "a"), (rng.uniform(25, 35), MARKUP)):
            values = evaluate({"x": x, "y": y}) | {"f": x + air / 10}
            study.add({"x": x, "y": y}, values, context={"air": air, "lot": lot})
    visit(browser, server.url, study)

    def expect(air):
        eventually(lambda: f"for air = {air} degC, lot = {MARKUP}." in text(browser, "caption"))
        drawn, front = traces(browser)["front"], study.front(context={"air": air})
        assert drawn["x"] == pytest.approx([design.values["f"] for design in front])
        assert min(drawn["error_x"]["array"]) > 0
        cut = slices(browser)
        assert cut["y"] == pytest.approx(np.array(cut["x"]) + air / 10, abs=0.1)

    def enter(typed):
        field = browser.find_element("css selector", "#context input")
        field.send_keys(Keys.CONTROL, "a", Keys.NULL, typed, Keys.TAB)

    study.ask(context={"air": 18})
    expect(18)
    enter("32")
    expect(32)
    enter("300")
    assert "air: 300.0 is more than 3 times" in eventually(lambda: text(browser, "context-fault"))
    expect(18)
    assert "confirm" not in text(browser, "front-note")
    assert "no verdict" in text(browser, "verdict") and "None is given" in text(browser, "advice")
    assert rows(browser, "trials")[0][3:5] == ["18", MARKUP]
    study.report(report := tmp_path / "report.html")
    browser.get(report.as_uri())
    assert "air = 18 degC" in text(browser, "caption")
    assert "air = 18 degC, lot = &#60;/script" in study.plot("front").layout.title.text


def test_a_source_informs_what_if_and_is_never_shown_as_our_own(browser, server, client):
    study, rng = client.create_study(plane(algorithm="auto")), random.Random(1)
    tried = [{"x": rng.random(), "y": rng.random()} for _ in range(30)]
    study.add_many((params, evaluate(params)) for params in tried[:9])
    shifted = [(p, {name: value - 5 for name, value in evaluate(p).items()}) for p in tried[::-1]]
    study.add_many(shifted, source=MARKUP)
    visit(browser, server.url, study)
    assert eventually(lambda: rows(browser, "sources"))[0][:2] == [MARKUP, "30"]
    assert "9completed30from sources" in text(browser, "summary")
    assert len(drawn_ids(browser, "front")) == 9 and not text(browser, "caption").strip(".")
    assert (cut := slices(browser))["y"] == pytest.approx(cut["x"], abs=0.05)
    assert "left out in turn" in text(browser, "trust")
    click(browser, "//div[@id='trials']//tbody/tr")
    eventually(lambda: ["source", MARKUP] in rows(browser, "details"))
