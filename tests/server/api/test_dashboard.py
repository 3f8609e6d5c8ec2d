import json
import os
import random
import subprocess
from urllib.parse import urlencode

import moocore
import numpy as np
import pytest
from selenium.webdriver import ActionChains

import paretod
from paretod_server.pareto.progress import growth
from tests.browser import chromium
from tests.processes import PARETOD, Server, cli, eventually, fetch
from tests.studies import evaluate, plane, work

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)><b>&lt;%{x}"


@pytest.fixture(scope="module")
def shared_browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def browser(shared_browser):
    shared_browser.get_log("browser")
    yield shared_browser
    errors = shared_browser.get_log("browser")
    shared_browser.get("about:blank")
    assert [error for error in errors if error["source"] != "network"] == []


def text(browser, name):
    return browser.find_element("id", name).get_property("textContent")


def visit(browser, url, study):
    browser.get(f"{url}/?{urlencode({'study': study.name})}")
    assert eventually(lambda: text(browser, "connection").replace("Loading…", "")) == "Live"


def traces(browser):
    return {trace["name"]: trace for trace in browser.execute_script("return $('front').data")}


def overview(server, study):
    return json.loads(fetch(f"{server.url}/dashboard/study?name={study.name}").text)


def test_it_follows_a_study_from_nothing_and_a_click_gives_the_parameters(browser, server, client):
    study = client.create_study(plane(constraints={"f": {"max": 0.8}}))
    browser.get(server.url)
    eventually(lambda: browser.find_elements("link text", study.name))[0].click()
    eventually(lambda: "No design has a result" in text(browser, "front"))
    study.add({"x": 0.25, "y": 0.123456789}, {"f": 0.25, "g": 0.6})
    eventually(lambda: "1 on the front" in text(browser, "front-note"))
    work(study, 18)
    failed, running = study.ask(2)
    study.fail(failed, "the mesh folded")
    eventually(lambda: "the mesh folded" in text(browser, "failures"))
    assert running.worker in text(browser, "leases")

    drawn, front = traces(browser), study.front()
    assert drawn["front"]["x"] == [design.values["f"] for design in front]
    assert drawn["choices"]["x"] == [choice.values["f"] for choice in study.choices()]
    assert min(drawn["infeasible"]["x"]) > 0.8 >= max(drawn["dominated"]["x"])
    place = next(i for i, design in enumerate(front) if design.id != study.choices()[0].id)
    dot = browser.find_elements("css selector", "#front .trace")[2].find_elements(
        "class name", "point"
    )[place]
    ActionChains(browser).move_to_element(dot).pause(0.3).click().perform()
    eventually(lambda: f"Design {front[place].id}" == text(browser, "details-title"))
    assert repr(front[place].params["y"]) in text(browser, "details")


@pytest.mark.parametrize("objectives", [1, 2, 3, 5])
def test_users_text_stays_text_live_and_in_a_report(browser, server, client, tmp_path, objectives):
    names = [f"{MARKUP}{j}" for j in range(objectives)]
    study = client.create_study(
        plane(
            name=f"{MARKUP} {objectives}",
            parameters={MARKUP: {"choices": [MARKUP, "b"]}, "x": {"low": 0, "high": 1}},
            objectives=dict.fromkeys(names, "minimize"),
        )
    )
    study.fail(study.ask()[0], MARKUP)
    work(study, function=lambda params: {name: random.random() for name in names})
    cli("report", study.name, report := tmp_path / "report.html", "--server", server.address)
    for show in (lambda: visit(browser, server.url, study), lambda: browser.get(report.as_uri())):
        show()
        assert text(browser, "name") == study.name
        assert MARKUP in text(browser, "failures")
        assert all("</script><img" in text(browser, plot) for plot in ("front", "importance"))
        assert browser.find_elements("css selector", "img, tspan[style*=bold]") == []
        assert len(traces(browser)["front"]["x"]) == len(study.front()) * (
            6 if objectives > 3 else 1
        )
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_noise_gives_error_bars(browser, server, client):
    study = client.create_study(plane(noisy=True))
    work(
        study,
        function=lambda p: [{k: v + e for k, v in evaluate(p).items()} for e in (-0.01, 0, 0.01)],
    )
    visit(browser, server.url, study)
    margins = [design.intervals["g"][1] - design.values["g"] for design in study.front()]
    assert traces(browser)["front"]["error_y"]["array"] == pytest.approx(margins)


def test_a_hundred_thousand_trials_make_a_small_page(browser, server, client):
    study, line = client.create_study(plane()), np.random.default_rng(0).random(100_000).tolist()
    study.add_many(({"x": x, "y": i % 2}, {"f": x, "g": i % 2 - x}) for i, x in enumerate(line))
    visit(browser, server.url, study)
    assert "50,000 on the front, 50,000 dominated" in text(browser, "front-note")
    assert "levelled off" in text(browser, "verdict")
    assert browser.execute_script("return document.querySelectorAll('*').length") < 10_000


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


@pytest.mark.parametrize("store", ["sqlite", "postgresql"])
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
