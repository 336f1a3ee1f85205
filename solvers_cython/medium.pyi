import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

class Medium:
    def __init__(self, longitude: _Floats, latitude: _Floats, depth: _Floats) -> None: ...
    def ground_depths(self, hypocentres: _Floats) -> _Floats: ...
    def ways_km(
        self, hypocentres: _Floats, event: NDArray[np.int32], site: NDArray[np.int32]
    ) -> tuple[_Floats, _Floats]: ...
    def travel_times(
        self,
        hypocentres: _Floats,
        event: NDArray[np.int32],
        site: NDArray[np.int32],
        phase: NDArray[np.int8],
    ) -> tuple[_Floats, _Floats]: ...
