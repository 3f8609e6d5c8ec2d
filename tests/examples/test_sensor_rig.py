import runpy
import subprocess
import sys

import numpy as np
import pytest

from tests.processes import ROOT

pytestmark = pytest.mark.slow

EXAMPLE = ROOT / "examples/sensor_rig"


def test_the_rigs_find_a_front_that_is_truly_feasible():
    done = subprocess.run([sys.executable, EXAMPLE / "main.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.replace("(", " ").replace(")", " ").splitlines()[1:]
    rows = np.array([line.split()[:8] for line in lines], dtype=float)
    samples, low, high, true = rows[:, [3, 5, 6, 7]].T
    assert len(rows) >= 4
    assert samples.min() >= 4
    assert np.mean((low <= true) & (true <= high)) > 0.6
    true_values = runpy.run_path(str(EXAMPLE / "rig.py"))["true_values"]
    assert max(true_values(*row[:3])["power_w"] for row in rows) < 41
