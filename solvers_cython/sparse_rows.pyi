import numpy as np
from numpy.typing import NDArray

_Columns = NDArray[np.int32]
_Offsets = NDArray[np.int64]
_Reals = NDArray[np.floating]

def column_sums(
    indptr: _Offsets,
    indices: _Columns,
    data: _Reals,
    weight: NDArray[np.float64],
    power: int,
    columns: int,
) -> NDArray[np.float64]: ...
def copy_rows(
    indptr: _Offsets,
    indices: _Columns,
    data: _Reals,
    starts: _Offsets,
    shift: int,
    new_indices: _Columns,
    new_data: _Reals,
) -> None: ...
def times_eight(
    indptr: _Offsets, indices: _Columns, data: _Reals, vectors: _Reals, product: _Reals
) -> None: ...
