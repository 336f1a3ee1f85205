from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_Singles = NDArray[np.float32]

def sweep(
    slowness: _Singles,
    spacing: NDArray[np.float64],
    sources: _Singles,
    bending: _Singles,
    limits: _Singles,
    seeds: Sequence[tuple[NDArray[np.int64], NDArray[np.floating]]],
    time_unit: float,
    lanes: int,
    times: _Singles,
) -> None: ...
