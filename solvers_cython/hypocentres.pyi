import numpy as np
from numpy.typing import NDArray

from solvers_cython.medium import Medium

_Floats = NDArray[np.float64]
STRAY_POWER: float

class Locator:
    def __init__(
        self,
        medium: Medium,
        offsets: NDArray[np.int64],
        site: NDArray[np.int32],
        phase: NDArray[np.int8],
        observed: _Floats,
        precision: _Floats,
        anchor: _Floats,
        stiffness: _Floats,
        knee: float,
        tail: float,
        ceiling: float,
        region: tuple[float, ...],
    ) -> None: ...
    def refine(
        self, events: NDArray[np.int64], hypocentres: _Floats, costs: _Floats, tolerance: float
    ) -> None: ...
