"""Short names for the array types that the layers pass to one another."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]
Labels = NDArray[np.object_]
