import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

from tests.processes import ROOT

pytestmark = pytest.mark.slow


def test_the_rigs_safely_find_a_front_for_each_room_whose_intervals_hold_the_truth(tmp_path):
    example = shutil.copytree(ROOT / "examples/sensor_rig", tmp_path / "example")
    file = example / "study.toml"
    file.write_text(file.read_text().replace("budget = 120", "budget = 50"))
    done = subprocess.run([sys.executable, example / "main.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cool, warm = (
        np.array(re.findall(r"\((.{5,}?) (.{5,}?); (.{5,}?)\)", table), dtype=float).reshape(
            -1, 3, 3
        )
        for table in done.stdout.split("motor_degc")[1:]
    )
    low, high, true = np.vstack([cool, warm]).T
    # Chance decides which rig gets what, and when, so these leave much room.
    assert min(len(cool), len(warm)) >= 3
    assert np.mean((low <= true) & (true <= high)) > 0.6
    assert true[2].max() < 70
    assert 45 < float(re.search(r"hottest that a motor ran was (\S+)", done.stdout)[1]) < 66
    assert cool[:, 0, 2].max() > warm[:, 0, 2].max()
