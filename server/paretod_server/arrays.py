"""Names for the array types used throughout.

Shapes are written with these letters: n points, d parameters, m objectives, k outcome constraints.
"""

import math
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def row_bytes(table: NDArray[np.generic]) -> list[bytes]:
    """The bytes of each row of an (n, d) array."""
    width = table.itemsize * table.shape[1]
    return np.ascontiguousarray(table).view(f"V{width}").ravel().tolist()


def unit_of(values: Floats) -> Floats:
    """For each column, a power of two near its largest size. Dividing by it keeps every bit, and
    keeps squares from overflowing."""
    return np.ldexp(0.5, np.frexp(np.fmax.reduce(np.abs(values), axis=0, initial=0))[1])


def named(names: Collection[str], table: Floats) -> list[dict[str, float]]:
    """Each row's values by name, without those that are lacking."""
    return [
        {name: value for name, value in zip(names, row, strict=True) if not math.isnan(value)}
        for row in table.tolist()
    ]
