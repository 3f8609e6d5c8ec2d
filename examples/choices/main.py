"""From a study of a gearbox to a few explained choices."""

import math

import paretod

STUDY = {
    "name": "gearbox",
    "budget": 1500,
    "seed": 1,
    "parameters": {
        "helix_angle": {"low": 0, "high": 35},  # degrees
        "face_width": {"low": 20, "high": 45},  # mm
        "tip_relief": {"low": 0, "high": 40},  # µm
    },
    "objectives": {"noise_db": "minimize", "loss_w": "minimize"},
    "algorithm": {"name": "nsga2", "population": 50},
}


def simulate(helix_angle: float, face_width: float, tip_relief: float) -> dict[str, float]:
    """A toy model. A steeper helix is quieter and costs power, and the mesh is quietest where
    a whole number of teeth overlap across the face: so the front has knees."""
    overlap = face_width * math.sin(math.radians(helix_angle)) / 8
    ripple = abs(math.sin(math.pi * overlap)) / (1 + 0.3 * overlap)
    noise = 84 - 5 * overlap + 3 * ripple + ((tip_relief - 22) / 10) ** 2
    loss = 120 + 14 * overlap + 2 * overlap**2 + 0.2 * helix_angle + 0.1 * face_width
    return {"noise_db": noise, "loss_w": loss}


def work(study: paretod.Study) -> None:
    while trials := study.ask(count=50):
        study.tell_many([(trial, simulate(**trial.params)) for trial in trials])


def explain(study: paretod.Study) -> None:
    for place, choice in enumerate(study.choices("sum"), 1):
        settings = ", ".join(f"{name} {value:.1f}" for name, value in choice.params.items())
        values = choice.values
        print(f"{place}. {values['noise_db']:.2f} dB and {values['loss_w']:.1f} W with {settings}")
        print(f"   designs in its basin: {choice.basin_size}")
        for verb, changes in (("gains", choice.gains), ("gives up", choice.losses)):
            for name, change in changes.items():
                print(f"   {verb} {change:.1f} in {name}, against the first")


with paretod.local() as client:
    gearbox = client.create_study(STUDY)
    work(gearbox)
    print(f"The front has {len(gearbox.front())} designs. The choices among them:")
    explain(gearbox)

    gearbox.refine(600, "sum")
    work(gearbox)
    print(f"\nAfter {gearbox.status().spent - STUDY['budget']} more evaluations around those:")
    explain(gearbox)
