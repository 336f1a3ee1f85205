import numpy as np
from numpy.typing import NDArray

_Singles = NDArray[np.float32]

def log_likelihoods(
    axes: _Singles,
    rays: _Singles,
    values: _Singles,
    widths: _Singles,
    n_polarities: int,
    floor: float,
) -> _Singles: ...
