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
    rigs = {name: subprocess.Popen([*command, name]) for name in ("left", "middle", "right")}
    while (status := study.status()).state == "active":
        print(f"{status.spent:4} of {status.budget} trials", file=sys.stderr)
        for name, rig in rigs.items():
            if rig.poll() is not None:  # under its old name, it goes on from its last setting
                rigs[name] = subprocess.Popen([*command, name])
        time.sleep(1)
    for rig in rigs.values():
        rig.wait()

    heats = [
        true_values(**trial.params, **trial.context, trials_run=trial.id)["motor_degc"]
        for trial in study.trials()
        if trial.context
    ]
    print(f"The hottest that a motor ran was {max(heats):.1f} degC, against a limit of 65.")
    print("Each estimate is followed by its 95% interval and the true value.")
    for air in (18, 32):
        front = study.front(context={"air_degc": air})
        print(f"\nSome of the front's {len(front)} designs, now and in air at {air} degC")
        print("  rpm pitch  gap", *(f"{name:>28}" for name in OUTPUTS))
        for design in [*front[:: len(front) // 8 or 1], front.baseline]:
            true = true_values(**design.params, air_degc=air, trials_run=status.spent)
            print("{speed_rpm:5.0f} {pitch_deg:5.1f} {gap_mm:4.1f}".format(**design.params), end="")
            for name in OUTPUTS:
                value, (low, high) = design.values[name], design.intervals[name]
                print(f"{value:8.1f} ({low:5.1f} {high:5.1f}; {true[name]:5.1f})", end="")
            print("  baseline" * design.baseline)
