import json
import shutil

import pytest

import paretod
from tests.processes import ROOT, blocks, cli, needs

pytestmark = pytest.mark.slow


@pytest.fixture
def study(tmp_path):
    needs("simpleFoam")
    shutil.copytree(
        ROOT / "examples/openfoam",
        tmp_path,
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("*.paretod"),
    )
    return tmp_path / "study.toml"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_real_solves_recover_less_than_bernoulli_allows(study):
    edit(study, "budget = 40", "budget = 6")
    front = json.loads(cli("run", study, "--workers", 2, "--json").stdout)["designs"]
    shares = [d["values"]["recovery"] / (1 - d["params"]["outlet"] ** -2) for d in front]
    assert len(front) >= 2
    assert 0.6 < max(shares) < 1


def test_the_quicker_study_meshes_by_level_and_reports_its_progress(study):
    gentle = ["length=15", "wall_1=1.15", "wall_2=1.3", "outlet=1.45"]
    done = cli("try", study.with_name("quicker.toml"), *gentle, "--fidelity", "coarse")
    [log] = study.parent.glob("quicker.paretod/tries/*/case/log.blockMesh")
    assert "nCells: 792" in log.read_text()
    assert "Its progress was read up to" in done.stderr


def test_three_more_lines_make_each_solve_a_slurm_job(study, slurm):
    [lines], before = blocks("examples/openfoam/README.md", "toml"), slurm.calls("sbatch")
    edit(study, "budget = 40", "budget = 1")
    study.write_text(study.read_text() + lines)
    with paretod.local(study.with_suffix(".paretod") / "studies.db") as client:
        gentle = {"length": 15.0, "wall_1": 1.15, "wall_2": 1.3, "outlet": 1.45}
        client.create_study(study).add(gentle)
    [design] = json.loads(cli("run", study, "--json").stdout)["designs"]
    assert 0 < design["values"]["recovery"] < 1 - design["params"]["outlet"] ** -2
    assert (lines.count("\n"), slurm.calls("sbatch") - before) == (3, 1)


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("controlDict", "endTime 1000", "endTime 20", "did not converge"),
        ("fvSolution", "U 0.9;", "U 50;", "diverged"),
    ],
)
def test_a_bad_solve_is_a_failed_trial(study, file, old, new, reason):
    edit(study, "budget = 40", "budget = 1")
    edit(study, "timeout = 120", "early_failures = 0")
    edit(study.parent / "case/system" / file, old, new)
    cli("run", study)
    [trial] = json.loads(cli("trials", study, "--json").stdout)
    assert (trial["state"], trial["values"]) == ("failed", None)
    assert reason in trial["reason"]
