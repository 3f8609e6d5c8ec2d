"""Names for the array types used throughout.

Shapes are written with these letters: n points, d parameters, m objectives, k outcome constraints.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
