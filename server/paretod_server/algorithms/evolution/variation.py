"""Crossover and mutation of (n, d) points in the unit cube."""

import numpy as np

from paretod_server.arrays import Floats
from paretod_server.space.box import Box


def simulated_binary_crossover(
    mothers: Floats, fathers: Floats, eta: float, box: Box, random: np.random.Generator
) -> Floats:
    """Two children a pair (Deb and Agrawal 1995). Half the variables cross; choices only swap."""
    draw, kind = random.random((2, mothers.size))
    crossing = np.flatnonzero(kind < 0.5)
    draw, kind = draw[crossing], kind[crossing]
    spread = np.where(draw < 0.5, 2 * draw, 0.5 / (1 - draw)) ** (1 / (eta + 1))
    if box.categorical.any():
        spread[box.categorical[crossing % mothers.shape[1]]] = 1
    # Each child takes the side of one parent or the other, variable by variable.
    shift = np.zeros(mothers.size)
    shift[crossing] = (np.copysign(spread, 0.25 - kind) - 1) / 2
    shift = shift.reshape(mothers.shape) * box.towards(fathers, mothers)
    return box.confined(np.concatenate([mothers + shift, fathers - shift]))


def polynomial_mutation(
    points: Floats, eta: float, box: Box, random: np.random.Generator
) -> Floats:
    """Changes one variable a point on average (Deb and Goyal 1996).

    A discrete variable moves by at least one cell, and a choice is drawn anew: in a catalogue,
    among the rows like its own.
    """
    width = points.shape[1]
    rows, columns = np.divmod(
        np.flatnonzero(random.random(points.size) < min(0.5, 1 / width)), width
    )
    draw = random.random(len(rows))
    size = 1 - (2 * np.minimum(draw, 1 - draw)) ** (1 / (eta + 1))
    cell = box.cell_width
    moved = points[rows, columns] + np.copysign(np.maximum(size, cell[columns]), draw - 0.5)
    points = points.copy()
    for column, catalogue in box.catalogues.items():
        own = points[rows[columns == column], column]
        draw[columns == column] = catalogue.similar(own, catalogue.ranks(len(own), random))
    points[rows, columns] = np.where(
        box.categorical[columns], draw, np.where(box.periodic[columns], moved % 1, moved.clip(0, 1))
    )
    return points
