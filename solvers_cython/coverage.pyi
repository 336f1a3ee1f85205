import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def surroundings(
    event: NDArray[np.int32], site: NDArray[np.int32], compasses: _Floats, sites: _Floats
) -> tuple[_Floats, _Floats]: ...
