"""The packages as users get them, outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest

from tests.processes import ROOT, needs
from tests.studies import plane

pytestmark = pytest.mark.slow


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    for name in ("clients/python", "server"):
        shutil.copytree(ROOT / name, tmp_path / "source" / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


def install(folder, *what):
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", *what)
    return folder / "bin"


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_demo_runs_from_an_install(source, tmp_path, route):
    if route == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", source)
        [package] = (tmp_path / "dist").glob("*.whl")
    else:
        git = [needs("git"), "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
            run(*git, *words, cwd=source)
        package = f"git+{source.as_uri()}"
    tools = install(tmp_path / "env", "--no-deps", package)
    shutil.rmtree(source)
    # The dependencies come from this environment, which saves fetching them; paretod does not.
    [site] = (tmp_path / "env").glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    where = run(
        tools / "python", "-c", "import paretod_server as s; print(s.__file__)", cwd=tmp_path
    )
    assert where.startswith(str(site))
    front = json.loads(run(tools / "paretod", "demo", "--json", cwd=tmp_path))
    assert len(front["designs"]) > 10
    assert '"name":"cantilever"' in (tmp_path / "paretod-demo.html").read_text()
    assert all(design["values"]["safety_factor"] >= 2 for design in front["designs"])


def test_the_client_alone_has_no_numpy_and_can_be_a_worker(source, tmp_path, server, client):
    tools = install(tmp_path / "env", source / "clients/python")
    assert not list((tmp_path / "env").glob("lib/*/site-packages/numpy*"))
    name = plane()["name"]
    (tmp_path / "study.toml").write_text(f"""
        name = "{name}"
        budget = 4
        parameters.x = {{ low = 0, high = 1 }}
        objectives.f = "minimize"
        simulator.command = ["echo", "f", "{{{{x}}}}"]
    """)
    run(tools / "paretod", "run", "study.toml", "--server", server.address, cwd=tmp_path)
    assert [t.values["f"] == t.params["x"] for t in client.study(name).trials()] == [True] * 4
    refusal = subprocess.run([tools / "paretod", "demo"], capture_output=True, text=True)
    assert "only the client is installed" in refusal.stderr


def test_the_whole_package_has_the_clients_dependencies():
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]["dependencies"]
        for folder in (ROOT, ROOT / "clients/python")
    )
    assert set(client) < set(whole)
