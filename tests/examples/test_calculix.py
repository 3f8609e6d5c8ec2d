import json
import shutil

import pytest

from tests.processes import ROOT, cli, needs

pytestmark = pytest.mark.slow


@pytest.fixture
def example(tmp_path):
    needs("ccx")
    return shutil.copytree(ROOT / "examples/calculix", tmp_path / "arm")


def test_the_arm_agrees_with_beam_theory(example):
    front = json.loads(cli("run", "study.toml", "--workers", 2, "--json", cwd=example).stdout)
    trials = json.loads(cli("trials", "study.toml", "--json", cwd=example).stdout)
    assert len(trials) == 30
    for trial in trials:
        depths = list(trial["params"].values())
        # Castigliano's theorem, for a moment that grows from the tip.
        thirds = zip(depths, (1.2, 0.8, 0.4), strict=True)
        compliance = sum((far**3 - (far - 0.4) ** 3) / (0.02 * d**3 / 4) for d, far in thirds)
        assert trial["values"]["deflection"] == pytest.approx(500 / 210e9 * compliance, rel=0.03)
        assert trial["values"]["volume"] == pytest.approx(0.4 * 0.02 * sum(depths), rel=0.03)
    tapered = [d["params"]["root"] >= d["params"]["end"] for d in front["designs"]]
    assert sum(tapered) > 0.8 * len(tapered)


def test_small_numbers_reach_the_solver_whole(example):
    """ccx reads 20 characters of a number, and drops the rest with its exponent."""
    (example / "bar.inp").write_text(
        "*NODE, NSET=ALL\n1, 0, 0, 0\n2, 1, 0, 0\n*ELEMENT, TYPE=T3D2, ELSET=BAR\n1, 1, 2\n"
        "*MATERIAL, NAME=STEEL\n*ELASTIC\n2e11, 0\n*SOLID SECTION, ELSET=BAR, MATERIAL=STEEL\n"
        "{{area}}\n*BOUNDARY\n1, 1, 3\n2, 2, 3\n*STEP\n*STATIC\n*CLOAD\n2, 1, 1000\n"
        "*NODE PRINT, NSET=ALL\nU\n*END STEP\n"
    )
    (example / "bar.toml").write_text(
        'name = "bar"\nbudget = 20\nalgorithm = "lhs"\nobjectives.stretch = "minimize"\n'
        'parameters.area = { low = 1e-5, high = 9e-5 }\n[simulator]\ncommand = ["ccx", "bar"]\n'
        "templates = ['bar.inp']\nresults = 'bar.dat'\npatterns.stretch = '^ +2 +(\\S+)'\n"
    )
    cli("run", "bar.toml", "--workers", 2, cwd=example)
    trials = json.loads(cli("trials", "bar.toml", "--json", cwd=example).stdout)
    stretches = [trial["values"]["stretch"] * trial["params"]["area"] for trial in trials]
    assert stretches == pytest.approx([1000 / 2e11] * 20, rel=1e-4)
    assert not any(trial["asked_params"] for trial in trials)
