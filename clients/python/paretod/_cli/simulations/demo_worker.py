"""The demo's study, and a worker process for it: a tubular cantilever with a load at its tip."""

import math
import sys

import paretod

STUDY = {
    "name": "cantilever",
    "budget": 40,
    "seed": 1,
    "input_constraints": ["diameter_mm <= 40 * wall_mm"],  # a thinner tube would buckle
    "parameters": {
        "diameter_mm": {"type": "int", "low": 20, "high": 120},
        "wall_mm": {"low": 1.0, "high": 8.0, "step": 0.1},
        "material": {"choices": ["steel", "aluminium", "titanium"]},
    },
    "objectives": {
        "cost": {"goal": "minimize", "reference": 40.0},
        "mass_kg": {"goal": "minimize", "reference": 8.0},
        "sag_mm": {"goal": "minimize", "reference": 20.0},
    },
    "constraints": {"safety_factor": {"min": 2.0}},
}

_LENGTH, _LOAD = 1.0, 1500.0  # m, N
# Young's modulus in Pa, density in kg/m³, yield strength in Pa, price per kg.
_MATERIALS = {
    "steel": (210e9, 7850, 355e6, 1.5),
    "aluminium": (69e9, 2700, 275e6, 6.0),
    "titanium": (114e9, 4430, 880e6, 30.0),
}


def simulate(diameter_mm: int, wall_mm: float, material: str) -> dict[str, float]:
    modulus, density, strength, price = _MATERIALS[material]
    outer, inner = diameter_mm / 1000, (diameter_mm - 2 * wall_mm) / 1000
    mass = density * _LENGTH * math.pi * (outer**2 - inner**2) / 4
    inertia = math.pi * (outer**4 - inner**4) / 64
    return {
        "cost": price * mass,
        "mass_kg": mass,
        "sag_mm": 1000 * _LOAD * _LENGTH**3 / (3 * modulus * inertia),
        "safety_factor": strength * inertia / (_LOAD * _LENGTH * outer / 2),
    }


if __name__ == "__main__":
    with paretod.connect(sys.argv[1], retry_seconds=10) as client:
        study = client.create_study(STUDY)
        while trials := study.ask():
            study.tell(trials[0], simulate(**trials[0].params))
