"""An aerofoil of 18 parameters, analysed by NeuralFoil."""

import numpy as np

from benchmarks.problems.problem import Problem
from paretod_server.arrays import Floats

_ANGLE, _REYNOLDS = 4.0, 1e6
_THINNEST, _LEAST_CONFIDENCE = 0.1, 0.9


def aerofoil(model: str = "large") -> Problem:
    """Lift against drag, over Kulfan's weights for the two sides, the nose and the tail.

    It must be a tenth as thick as it is long, its sides must not cross, and the network must be
    confident of its answer.
    """
    import neuralfoil
    from scipy.stats import binom

    chord = np.linspace(0.02, 0.98, 49)
    shapes = np.sqrt(chord) * (1 - chord) * binom.pmf(np.arange(8)[:, None], 7, chord)

    def evaluate(x: Floats) -> Floats:
        upper, lower, nose, tail = x[:, :8], x[:, 8:16], x[:, 16], x[:, 17]
        kulfan = {
            "upper_weights": upper.T,
            "lower_weights": lower.T,
            "leading_edge_weight": nose,
            "TE_thickness": tail,
        }
        found = neuralfoil.get_aero_from_kulfan_parameters(
            kulfan, _ANGLE, _REYNOLDS, model_size=model
        )
        thickness = (upper - lower) @ shapes + tail[:, None] * chord
        limits = [
            _THINNEST - thickness.max(axis=1),
            -thickness.min(axis=1),
            _LEAST_CONFIDENCE - found["analysis_confidence"],
        ]
        return np.column_stack([-found["CL"], found["CD"], *limits])

    low = np.array([0.05] * 8 + [-0.3] * 8 + [-0.3, 0])
    high = np.array([0.45] * 8 + [0.2] * 8 + [0.5, 0.01])
    return Problem("aerofoil", low, high, 2, evaluate, constraints=3)
