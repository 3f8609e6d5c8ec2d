"""Small engineering design problems with closed-form physics or fitted response surfaces."""

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats


def four_bar_truss() -> Problem:
    """Volume against joint displacement, over four cross-sections in cm²."""
    force, modulus, length, root2 = 10.0, 2e5, 200.0, np.sqrt(2)

    def evaluate(x: Floats) -> Floats:
        volume = length * x @ np.array([2, root2, root2, 1])
        compliance = (1 / x) @ np.array([2, 2 * root2, -2 * root2, 2])
        return np.column_stack([volume, force * length / modulus * compliance])

    return Problem("four-bar-truss", np.array([1, root2, root2, 1]), np.full(4, 3.0), 2, evaluate)


def vehicle_safety() -> Problem:
    """Mass, crash deceleration and toe-board intrusion, over five sheet thicknesses in mm."""

    def evaluate(x: Floats) -> Floats:
        a, b, c, d, e = x.T
        mass = 1640.2823 + x @ np.array([2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504])
        deceleration = (
            6.5856
            + a * (1.15 - 0.3695 * d + 0.0861 * e - 0.1106 * a)
            + b * (-1.0427 + 0.3628 * d)
            + c * (0.9738 - 0.3437 * c)
            + d * (0.8364 + 0.1764 * d)
        )
        intrusion = (
            -0.0551
            + 0.0181 * a
            + b * (0.1024 - 0.0073 * a + 0.024 * c - 0.0118 * d - 0.0241 * b)
            + c * (0.0421 - 0.0204 * d - 0.008 * e)
            + 0.0109 * d**2
        )
        return np.column_stack([mass, deceleration, intrusion])

    return Problem("vehicle-safety", np.ones(5), np.full(5, 3.0), 3, evaluate)


def welded_beam() -> Problem:
    """Cost against deflection of a cantilever, within limits on shear, stress and buckling."""
    load, span = 6000.0, 14.0

    def evaluate(x: Floats) -> Floats:
        weld, seam, height, width = x.T
        cost = 1.10471 * weld**2 * seam + 0.04811 * height * width * (span + seam)
        deflection = 2.1952 / (width * height**3)
        radius = np.hypot(seam, weld + height) / 2
        inertia = np.sqrt(2) * weld * seam * (seam**2 / 12 + (weld + height) ** 2 / 4)
        direct = load / (np.sqrt(2) * weld * seam)
        torsion = load * (span + seam / 2) * radius / inertia
        shear = np.sqrt(direct**2 + torsion**2 + direct * torsion * seam / radius)
        stress = 6 * load * span / (width * height**2)
        buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
        limits = [
            shear / 13600 - 1,
            stress / 30000 - 1,
            (weld - width) / 4.875,
            1 - buckling / load,
        ]
        return np.column_stack([cost, deflection, *limits])

    low, high = np.array([0.125, 0.1, 0.1, 0.125]), np.array([5.0, 10, 10, 5])
    return Problem("welded-beam", low, high, 2, evaluate, constraints=4)


def stepped_beam(segments: int) -> Problem:
    """Volume against tip deflection of a cantilever, over each segment's width and height in cm."""
    load, length, modulus = 5e4, 500.0, 2e7
    ends = np.linspace(length, 0, segments + 1)  # distances from the tip

    def evaluate(x: Floats) -> Floats:
        width, height = x[:, :segments], x[:, segments:]
        volume = length * np.mean(width * height, axis=1)
        deflection = 4 * load / modulus * (1 / (width * height**3)) @ -np.diff(ends**3)
        return np.column_stack([volume, deflection])

    low, high = np.repeat([1.0, 30], segments), np.repeat([5.0, 65], segments)
    return Problem(f"stepped-beam-{2 * segments}", low, high, 2, evaluate)
