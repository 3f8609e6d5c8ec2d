"""What is, and what is not, a change of the simulator."""

import os
import shutil

import pytest

from paretod._definition import study_file
from paretod._runner.simulator import version
from paretod._runner.simulator.settings import Simulator

STUDY = """
name = "s"
budget = 4
parameters.x = { low = 0, high = 1 }
objectives = { f = "minimize" }
[simulator]
command = ["python3", "solve.py", "{{x}}", "--table={{study.folder}}/table.dat"]
files = ["case"]
templates = { "case/deck" = "deck.in" }
"""
FILES = {
    "study.toml": STUDY,
    "solve.py": "import sys, physics\nrun('post.sh')\n",
    "physics.py": "from laws.hooke import k\nimport laws.heat.fourier\n",
    "laws/heat/fourier.py": "q = 1\n",
    "laws/hooke.py": "k = 1\n",
    "post.sh": "echo\n",
    "table.dat": "1 2\n",
    "deck.in": "load 100\nwall {{x}}\ninclude {{study.folder}}/steel.inp\n",
    "steel.inp": "210\n",
    "case/mesh": "cells\n",
    "case/deck": "of a run by hand\n",
    "plot.py": "",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())


def version_in(folder):
    content = study_file.load(file := folder / "study.toml")
    return Simulator(file, content, study_file.to_request(content).definition).version


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "a case", FILES)
    return tmp_path / "a case"


@pytest.mark.parametrize(
    "name", sorted({*FILES, "case/new/part"} - {"study.toml", "plot.py", "case/deck"})
)
def test_an_edit_is_named(folder, name):
    before = version_in(folder)
    write(folder, {name: FILES.get(name, "") + "# more\n"})
    after = version_in(folder)
    assert before.edited() == [name]
    assert [part for part in after.parts if after.parts[part] != before.parts.get(part)] == [name]
    assert (after.edited(), after.fingerprint == before.fingerprint) == ([], False)


@pytest.mark.parametrize(
    "start",
    ['"env", "A=1", "python3", "./solve.py"', '"sh", "-c", "python3 {{study.folder}}/solve.py"'],
)
def test_imports_are_followed_whatever_starts_the_script(folder, start):
    write(folder, {"study.toml": STUDY.replace('"python3", "solve.py"', start)})
    before = version_in(folder)
    write(folder, {"laws/hooke.py": "k = 2\n"})
    assert before.edited() == ["laws/hooke.py"]


def test_the_command_counts_too(folder):
    before = version_in(folder)
    write(folder, {"study.toml": STUDY.replace("{{x}}", "{{x:.2f}}")})
    assert dict(version_in(folder).parts.items() - before.parts.items()).keys() == {"the command"}


def test_another_place_line_endings_litter_and_ways_of_running_are_no_change(folder, tmp_path):
    settings = (
        STUDY.replace("4", "9")
        + 'timeout = 5\nresults = "case/results.json"\nread.f = { after = "F" }\n'
    )
    litter = ["case/log.solver", "case/.mesh.swp", "case/__pycache__/a", "case/results.json"]
    changes = dict.fromkeys([*litter, "plot.py", "case/deck"], "new") | {"study.toml": settings}
    other = shutil.copytree(folder, tmp_path / "elsewhere")
    write(other, {name: text.replace("\n", "\r\n") for name, text in (FILES | changes).items()})
    assert version_in(other).fingerprint == version_in(folder).fingerprint


def test_a_file_is_read_once_until_it_changes_even_if_its_time_is_put_back(folder, monkeypatch):
    first, status = version_in(folder), (mesh := folder / "case/mesh").stat()
    with monkeypatch.context() as patch:
        patch.setattr(version, "_digest", None)
        assert first.edited() == []
    while mesh.stat().st_ctime_ns == status.st_ctime_ns:
        mesh.write_text("Cells\n")
        os.utime(mesh, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert first.edited() == ["case/mesh"]
