import re
import subprocess
import sys

import pytest

from tests.processes import ROOT

pytestmark = pytest.mark.slow


def test_the_gearboxs_choices_are_where_a_whole_number_of_teeth_overlap():
    command = [sys.executable, ROOT / "examples/choices/main.py"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    noises = sorted(map(float, re.findall(r"([\d.]+) dB", printed.partition("After")[2])))
    assert noises == pytest.approx([69, 74, 79, 84], abs=0.05)
    assert "gives up" in printed
