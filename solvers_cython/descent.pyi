from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

class Descent:
    def __init__(
        self,
        times: NDArray[np.float32],
        slowness: NDArray[np.float32],
        spacing: Sequence[float],
        source: NDArray[np.float64] | None,
        given: NDArray[np.uint8] | None,
    ) -> None: ...
    def paths(
        self, ends: NDArray[np.float64], status: NDArray[np.int8]
    ) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.float64]]: ...
