import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Indices = NDArray[np.integer]
UNKNOWNS: int

def summed_products(
    rows: _Floats, left: _Indices, right: _Indices, weight: _Floats, offsets: _Indices
) -> _Floats: ...
def tied_product(blocks: NDArray[np.float32], pairs: _Indices, vector: _Floats) -> _Floats: ...
