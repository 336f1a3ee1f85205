import numpy as np
from numpy.typing import NDArray

_Singles = NDArray[np.float32]

def mean_waves(
    starts: _Singles,
    ends: _Singles,
    start: NDArray[np.int64],
    end: NDArray[np.int32],
    scale: _Singles,
    out: _Singles,
) -> None: ...
