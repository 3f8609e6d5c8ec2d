"""Prints a plate-fin heat sink's thermal resistance, in K/W, and the pressure drop across it.

solve.py FINS THICKNESS HEIGHT GAP SPEED, in mm and m/s. A speed of 0 is natural convection.
"""

import math
import sys

LENGTH, ALUMINIUM = 0.1, 200.0  # m, W/(m K)
CONDUCTIVITY, VISCOSITY, DENSITY, PRANDTL = 0.027, 1.7e-5, 1.13, 0.71  # of air, in SI units
BUOYANCY = 9.81 * 50 / 320  # m/s², for fins 50 K warmer than the air


def nusselt(gap: float, speed: float) -> float:
    """By the gap. Each blends the limits of a long channel and of a lone plate."""
    if not speed:
        elenbaas = BUOYANCY * gap**4 * PRANDTL / (VISCOSITY**2 * LENGTH)
        return math.pow(576 / elenbaas**2 + 2.873 / math.sqrt(elenbaas), -1 / 2)
    reynolds = speed * gap**2 / (VISCOSITY * LENGTH)
    plate = 0.664 * PRANDTL ** (1 / 3) * math.sqrt(reynolds + 3.65 * math.sqrt(reynolds))
    return math.pow((reynolds * PRANDTL / 2) ** -3 + plate**-3, -1 / 3)


fins, speed = int(sys.argv[1]), float(sys.argv[5])
thickness, height, gap = (float(word) / 1000 for word in sys.argv[2:5])
transfer = nusselt(gap, speed) * CONDUCTIVITY / gap
slenderness = height * math.sqrt(2 * transfer / (ALUMINIUM * thickness))
efficiency = math.tanh(slenderness) / slenderness
area = LENGTH * (2 * fins * height * efficiency + (fins - 1) * gap)
print("resistance", 1 / (transfer * area))
print("pressure_drop", DENSITY * speed * (12 * VISCOSITY * LENGTH / gap**2 + speed / 2))
