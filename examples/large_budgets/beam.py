"""A stepped cantilever of twenty segments, light and stiff, by `moead-cps`: python beam.py"""

import paretod

SEGMENTS, WIDTH, LOAD, MODULUS, DENSITY = 20, 0.03, 1000, 210e9, 7850  # SI units; 1 m long


def simulate(params: dict[str, float]) -> dict[str, float]:
    mass = sag = 0.0
    for i, height_mm in enumerate(params.values()):
        near, far, height = 1 - i / SEGMENTS, 1 - (i + 1) / SEGMENTS, height_mm / 1000
        mass += DENSITY * WIDTH * height / SEGMENTS
        sag += 4 * LOAD * (near**3 - far**3) / (MODULUS * WIDTH * height**3)
    return {"mass_kg": mass, "sag_mm": 1000 * sag}


with paretod.local() as client:
    study = client.create_study(
        {
            "name": "beam",
            "budget": 6000,
            "seed": 1,
            "parameters": {f"height_{i}": {"low": 5, "high": 100} for i in range(SEGMENTS)},
            "objectives": {"mass_kg": "minimize", "sag_mm": "minimize"},
            "constraints": {"sag_mm": {"max": 10}},
            "algorithm": {"name": "moead-cps", "population": 30},
        }
    )
    while trials := study.ask(count=30):
        study.tell_many((trial, simulate(trial.params)) for trial in trials)
    print(f"{study.status().figures['filtered']:.0f} candidates never reached the simulator")
    for design in sorted(study.population(), key=lambda design: design.values["mass_kg"]):
        print("{mass_kg:6.2f} kg {sag_mm:6.2f} mm".format(**design.values))
