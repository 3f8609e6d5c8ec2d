import subprocess
import sys

import numpy as np
import pytest

from tests.processes import ROOT

pytestmark = pytest.mark.slow


def table(name):
    command = [sys.executable, ROOT / "examples/large_budgets" / name]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return np.array([line.split()[::2] for line in lines[1:]], dtype=float)


def test_the_tapered_beams_beat_uniform_ones_of_the_same_mass():
    mass, sag = table("beam.py").T
    uniform = 1000 * 4 * 1000 / (210e9 * 0.03 * (mass / (7850 * 0.03)) ** 3)
    assert sag.max() <= 10
    assert np.median(sag / uniform) < 0.8


def test_the_depots_lie_among_the_towns_and_all_around():
    sites = table("depot.py")
    assert len(sites) == 12
    assert np.linalg.norm(sites, axis=1).max() < 11
    assert len(np.unique(sites > 0, axis=0)) == 4
