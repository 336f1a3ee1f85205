import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Singles = NDArray[np.float32]
_Indices = NDArray[np.integer]
PADDING: int
MOST_CHANNELS: int

def correlate_pairs(
    samples: _Singles,
    weight: _Singles,
    length: _Indices,
    reach: _Indices,
    margin: int,
    first: _Indices,
    second: _Indices,
    turned: _Indices,
) -> tuple[_Floats, NDArray[np.int32]]: ...
def close_triplets(
    offsets: _Indices, second: _Indices, dt: _Floats, tolerance: _Floats, doubt: _Floats
) -> _Floats: ...
