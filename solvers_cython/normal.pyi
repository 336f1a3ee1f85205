import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Reals = NDArray[np.floating]
_Offsets = NDArray[np.int64]
LANES: int

def eliminate(
    offsets: _Offsets, jacobian: _Floats, weight: _Floats, stiffness: _Floats
) -> tuple[_Floats, _Floats]: ...
def remainders(
    offsets: _Offsets, lever: _Floats, weight: _Floats, pull: _Floats, residual: _Floats
) -> _Floats: ...
def aligned(rows: int, width: int) -> NDArray[np.float32]: ...
def normal_matrix(
    indptr: _Offsets,
    indices: NDArray[np.int32],
    data: _Reals,
    root_weight: _Reals,
    offsets: _Offsets,
    basis: _Reals,
    columns: int,
) -> _Floats: ...
def normal_product(
    indptr: _Offsets,
    indices: NDArray[np.int32],
    data: _Reals,
    root_weight: _Reals,
    offsets: _Offsets,
    basis: _Reals,
    groups: _Offsets,
    given: NDArray[np.float32],
) -> NDArray[np.float32]: ...
