import numpy as np
from numpy.typing import NDArray

from solvers_cython.layered import LayeredMedium, Stack

_Floats = NDArray[np.float64]

class GriddedMedium(LayeredMedium):
    def __init__(
        self,
        longitude: _Floats,
        latitude: _Floats,
        depth: _Floats,
        p: Stack,
        s: Stack,
        ratios: NDArray[np.int16],
        steps: _Floats,
        field: NDArray[np.int32],
        axes: _Floats,
        corner: _Floats,
        spacing: _Floats,
    ) -> None: ...
