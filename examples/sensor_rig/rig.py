"""A simulated test rig for a fan: noisy sensors, spikes, drop-outs and the odd power cut.

python rig.py HOST:PORT
"""

import math
import os
import random
import sys

import paretod

READINGS = 2


def true_values(speed_rpm: float, pitch_deg: float, gap_mm: float) -> dict[str, float]:
    speed, lift = speed_rpm / 1000, math.sin(math.radians(pitch_deg * 2.5))
    return {
        "flow_m3h": 120 * speed * lift * (1 - 0.06 * gap_mm),
        "sound_db": 35 + 50 * math.log10(speed) + ((pitch_deg - 20) / 8) ** 2 + 3 / gap_mm,
        "power_w": 2.2 * speed**3 * (0.4 + lift),
    }


def measure(params: dict[str, float], dice: random.Random) -> dict[str, float]:
    values = true_values(**params)
    values["flow_m3h"] += dice.gauss(0, 6) + (200 if dice.random() < 0.02 else 0)
    # Steep blades stall now and then, loudly.
    stalls = dice.random() < (params["pitch_deg"] - 25) / 40
    values["sound_db"] += dice.gauss(0, 1) + 8 * stalls
    values["power_w"] *= dice.gauss(1, 0.04)
    return values if dice.random() > 0.03 else values | {"flow_m3h": math.nan}


if __name__ == "__main__":
    with paretod.connect(sys.argv[1], retry_seconds=30) as client:
        study = client.study("fan")
        while trials := study.ask():
            [trial] = trials
            if random.random() < 0.003:
                os._exit(1)  # a power cut: the trial is lost until its lease lapses
            dice = random.Random(trial.seed)
            if dice.random() < 0.02:
                study.fail(trial, "the microphone dropped out")
            else:
                study.tell(trial, [measure(trial.params, dice) for _ in range(READINGS)])
