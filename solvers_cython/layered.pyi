import numpy as np
from numpy.typing import ArrayLike, NDArray

from solvers_cython.medium import Medium

_Floats = NDArray[np.float64]
_Indices = NDArray[np.int32]
MAX_LAYERS: int

class Stack:
    def __init__(self, tops: ArrayLike, speeds: ArrayLike, moho: int = 0) -> None: ...
    def trace(
        self, distance: _Floats, source: _Floats, receiver: float
    ) -> tuple[_Floats, _Floats, _Floats, _Indices]: ...

class LayeredMedium(Medium):
    def __init__(
        self, longitude: _Floats, latitude: _Floats, depth: _Floats, p: Stack, s: Stack
    ) -> None: ...
    def layer_rows(
        self, hypocentres: _Floats, event: _Indices, site: _Indices, wave: NDArray[np.int8]
    ) -> tuple[NDArray[np.float32], _Indices, _Indices]: ...
