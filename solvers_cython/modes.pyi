import numpy as np
from numpy.typing import NDArray

WATER_KM_S: float
WATER_DENSITY: float

def fundamental_modes(
    layers: NDArray[np.float64],
    water_km: NDArray[np.float64],
    periods_s: NDArray[np.float64],
    love: bool,
    with_kernels: bool,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
