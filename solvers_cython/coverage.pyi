import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def surroundings(
    picks: NDArray[np.int64], compasses: _Floats, sites: _Floats
) -> tuple[_Floats, _Floats, NDArray[np.int64]]: ...
