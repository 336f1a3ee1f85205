import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def search_rings(
    table: NDArray[np.float32],
    knot_km: float,
    offsets: NDArray[np.int64],
    east: _Floats,
    north: _Floats,
    phase: NDArray[np.int8],
    observed: _Floats,
) -> _Floats: ...
