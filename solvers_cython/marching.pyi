from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def usable_lanes() -> list[int]: ...

class March:
    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        slowness_range: tuple[float, float],
        order: int,
        factored: bool,
        lanes: int,
    ) -> None: ...
    def solve(
        self,
        slowness: NDArray[np.floating],
        source: NDArray[np.float64] | None,
        start: NDArray[np.float64] | None,
        targets: NDArray[np.float64] | None,
        times: NDArray[np.floating],
    ) -> None: ...
