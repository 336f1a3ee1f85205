import numpy as np
from numpy.typing import NDArray

def phase_agreement(
    first: NDArray[np.float32], second: NDArray[np.float32], lags: int
) -> NDArray[np.float64]: ...
