"""Three rigs, each a process of its own, optimise a fan through one server.

python main.py
"""

import subprocess
import sys
import time
from pathlib import Path

from rig import true_values

import paretod

HERE = Path(__file__).parent

with paretod.local() as client:
    study = client.create_study(HERE / "study.toml")
    command = [sys.executable, str(HERE / "rig.py"), client.address]
    rigs = [subprocess.Popen(command) for _ in range(3)]
    while (status := study.status()).state == "active":
        race = ", ".join(f"{count:.0f} {name}" for name, count in status.figures.items())
        print(f"{status.spent:4} of {status.budget} trials; {status.note or race}", file=sys.stderr)
        rigs = [rig if rig.poll() is None else subprocess.Popen(command) for rig in rigs]
        time.sleep(1)
    for rig in rigs:
        rig.wait()

    print("  rpm  pitch  gap  samples   flow (95% interval)  true   loudest quarter")
    for design in study.front():
        (low, high), values = design.intervals["flow_m3h"], design.values
        print(
            "{speed_rpm:5.0f} {pitch_deg:6.1f} {gap_mm:4.1f}".format(**design.params),
            f"{design.samples:8} {values['flow_m3h']:8.1f} ({low:5.1f} {high:5.1f})",
            f"{true_values(**design.params)['flow_m3h']:6.1f} {values['sound_db']:10.1f} dB",
        )
