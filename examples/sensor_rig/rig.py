"""A simulated test rig for a fan: a room that warms and cools, a filter that clogs, noisy sensors,
spikes, drop-outs and the odd power cut.

python rig.py HOST:PORT NAME
"""

import math
import os
import random
import sys

import paretod

READINGS = 2


def true_values(
    speed_rpm: float, pitch_deg: float, gap_mm: float, air_degc: float, trials_run: int
) -> dict[str, float]:
    speed, lift = speed_rpm / 1000, math.sin(math.radians(pitch_deg * 2.5))
    flow = 120 * speed * lift * (1 - 0.06 * gap_mm) / (1 + trials_run / 600)
    return {
        "cooling_w": flow * (70 - air_degc) / 30,
        "sound_db": 35 + 50 * math.log10(speed) + ((pitch_deg - 20) / 8) ** 2 + 3 / gap_mm,
        "motor_degc": air_degc + 2.2 * speed**3 * (0.4 + lift),
    }


def measure(trial: paretod.Trial, dice: random.Random) -> dict[str, float]:
    values = true_values(**trial.params, **trial.context, trials_run=trial.id)
    values["cooling_w"] += dice.gauss(0, 8) + (300 if dice.random() < 0.02 else 0)
    values["sound_db"] += dice.gauss(0, 1)
    values["motor_degc"] += dice.gauss(0, 1)
    return values if dice.random() > 0.03 else values | {"cooling_w": math.nan}


def thermometer(study: paretod.Study) -> float:
    """A day here lasts about forty trials."""
    return round(25 + 10 * math.sin(study.status().spent / 6), 1)


if __name__ == "__main__":
    with paretod.connect(sys.argv[1], retry_seconds=30) as client:
        study = client.study("fan")
        while trials := study.ask(context={"air_degc": thermometer(study)}, worker=sys.argv[2]):
            [trial] = trials
            if random.random() < 0.02:
                os._exit(1)  # a power cut: the trial is lost until its lease lapses
            dice = random.Random(trial.seed)
            if dice.random() < 0.02:
                study.fail(trial, "the microphone dropped out")
            else:
                study.tell(trial, [measure(trial, dice) for _ in range(READINGS)])
