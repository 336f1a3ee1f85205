from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solvers_cython.descent import Descent

def dense_weights(
    nodes: NDArray[np.float64], positions: NDArray[np.float64], cubic: bool
) -> NDArray[np.float64]: ...

class RowBuilder:
    def __init__(
        self,
        node_axes: Sequence[NDArray[np.float64]],
        cubic: bool,
        form: list[list[float]] | None = None,
        cell_size: list[float] | None = None,
    ) -> None: ...
    def rows(
        self, field: Descent, ends: NDArray[np.float64], status: NDArray[np.int8]
    ) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.float32]]: ...
