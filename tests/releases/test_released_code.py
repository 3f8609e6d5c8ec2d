"""A release's own code, from the git history, beside the present one."""

import json
import os
import subprocess
import sys

import pytest

import paretod
from benchmarks.harness.releases import COMMITS, checkout
from tests.client.runner.cases import ANSWER, Case
from tests.processes import PARETOD, ROOT, Server, cli, needs
from tests.studies import plane, work

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=COMMITS)
def release(request, tmp_path_factory):
    """Its version, and an environment in which Python imports it."""
    needs("git")
    try:
        root = checkout(request.param, tmp_path_factory.mktemp("release"))
    except subprocess.CalledProcessError:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs the git history")
    paths = os.pathsep.join(str(root / part) for part in ("server", "clients/python"))
    return request.param, os.environ | {"PYTHONPATH": paths}


def test_its_client_works_against_this_server(release, own_server, server, client):
    version, env = release
    program = ROOT / "tests/releases" / version / "program.py"
    subprocess.run([sys.executable, program, own_server.address], env=env, check=True)

    work(study := client.create_study(content := plane(budget=6)), 3)
    wider = content["parameters"] | {"z": {"values": [1, 2], "default": 1, "unit": "mm"}}
    study.amend(content | {"parameters": wider, "record": ["h"]})
    code = (
        f"import paretod, sys; assert paretod.__version__ == {version!r}\n"
        f"assert not paretod.__file__.startswith({str(ROOT)!r})\n"
        "study = paretod.connect(sys.argv[1]).study(sys.argv[2])\n"
        "print(len(study.optimize(lambda x, y, z: {'f': x - z, 'g': -x - z})))"
    )
    subprocess.run([sys.executable, "-c", code, server.address, study.name], env=env, check=True)
    assert study.status().completed == 6


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_this_client_works_against_its_server_or_says_to_upgrade(release, new_database):
    with Server(new_database(), env=release[1]) as old, paretod.connect(old.address) as client:
        assert len(work(client.create_study(plane(budget=3, derived={"sum": "x + y"})))) == 3
        with pytest.raises(paretod.WrongState, match="upgrade paretod on the server"):
            client.create_study(plane(derived={"ratio": "f / h"}))


def test_its_run_folder_resumes_and_is_amended_from_its_kept_files(release, tmp_path):
    case = Case(tmp_path, f'{ANSWER}; echo "h 7"', budget=3)
    subprocess.run([*PARETOD, "run", case.file], env=release[1], check=True)
    assert not list(case.work.glob("trials/*/.paretod-*"))
    case.edit("budget = 3", "budget = 4")
    case.edit("objectives = {", 'objectives = { h = "minimize",')
    front = json.loads(cli("run", case.file, "--amend", "--json").stdout)["designs"]
    assert [design["values"]["h"] for design in front] == [7] * 4
    folders = sorted(design["folder"] for design in front)
    assert folders == [str(case.work / f"trials/0000{i}-1") for i in (1, 2, 3, 4)]


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_what_it_misread_stops_the_run_and_a_rule_puts_it_right(release, tmp_path):
    case = Case(tmp_path, 'echo "f = $1 KN"; echo "g = 9"; echo "! g = -$1"', budget=2)
    case.edit('f = "minimize"', 'f = { goal = "minimize", unit = "N" }')
    subprocess.run([*PARETOD, "run", case.file], env=release[1], check=True)
    case.edit("budget = 2", "budget = 8")
    assert "g is unclear" in cli("run", case.file, status=1).stderr
    cli("try", case.file, "--expect", "g=-0.5", "--write")
    cli("run", case.file)
    trials = case.trials()
    assert len(trials) == 8
    for trial in trials:
        x = trial["params"]["x"]
        assert trial["values"] == pytest.approx({"f": 1000 * x, "g": -x})


@pytest.mark.parametrize("release", ["0.2.0"], indirect=True)
def test_a_client_says_what_its_server_would_drop(release, tmp_path, caplog):
    with Server(tmp_path / "a.db", env=release[1]) as old, paretod.connect(old.address) as client:
        study = client.create_study(plane())
        study.tell(study.ask()[0], {"f": 1, "g": 2}, errors={"f": 0.1})
        assert "too old for standard errors" in caplog.text
        with pytest.raises(paretod.WrongState, match="too old for a constraint's estimator"):
            client.create_study(
                plane(noisy=True, constraints={"f": {"max": 1, "estimator": "mean"}})
            )
        with pytest.raises(paretod.WrongState, match="too old for drift"):
            client.create_study(plane(drift=True))
        with pytest.raises(paretod.WrongState, match=r"source: .* too old"):
            study.add({"x": 0, "y": 0}, {"f": 1, "g": 2}, source="sister")
        with pytest.raises(paretod.WrongState, match=r"context: .* too old"):
            study.ask(context={"ambient": 20})
        assert study.status().completed == 1
