from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers_cython.medium import Medium

_Floats = NDArray[np.float64]
MAX_LAYERS: int

class Tracer:
    def __init__(
        self,
        depths: _Floats,
        slowness: _Floats,
        first_rival: NDArray[np.int32],
        ranges: _Floats,
        corner: tuple[float, float],
        spacing: float,
        steepest: float,
        voxel_km: float,
        curvature: float,
    ) -> None: ...
    def trace(
        self,
        sources: _Floats,
        receivers: _Floats,
        wave: NDArray[np.int8],
        reflector: NDArray[np.int32],
        take_offs: _Floats,
        search: int,
    ) -> tuple[NDArray[Any], NDArray[Any]]: ...

class CurvedMedium(Medium):
    def __init__(
        self,
        longitude: _Floats,
        latitude: _Floats,
        depth: _Floats,
        tracer: Tracer,
        axes: _Floats,
        origin: _Floats,
        moho: int,
    ) -> None: ...
