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
OUTPUTS = ("cooling_w", "sound_db", "motor_degc")

with paretod.local() as client:
    study = client.create_study(HERE / "study.toml")
    command = [sys.executable, str(HERE / "rig.py"), client.address]
    rigs = [subprocess.Popen(command) for _ in range(3)]
    while (status := study.status()).state == "active":
        print(f"{status.spent:4} of {status.budget} trials", file=sys.stderr)
        rigs = [rig if rig.poll() is None else subprocess.Popen(command) for rig in rigs]
        time.sleep(1)
    for rig in rigs:
        rig.wait()

    print("Each estimate is followed by its 95% interval and the true value.")
    for air in (18, 32):
        front = study.front(context={"air_degc": air})
        print(f"\nSome of the front's {len(front)} designs, now and in air at {air} degC")
        print("  rpm pitch  gap", *(f"{name:>28}" for name in OUTPUTS))
        for design in front[:: len(front) // 8 or 1]:
            true = true_values(**design.params, air_degc=air, trials_run=status.spent)
            print("{speed_rpm:5.0f} {pitch_deg:5.1f} {gap_mm:4.1f}".format(**design.params), end="")
            for name in OUTPUTS:
                value, (low, high) = design.values[name], design.intervals[name]
                print(f"{value:8.1f} ({low:5.1f} {high:5.1f}; {true[name]:5.1f})", end="")
            print()
