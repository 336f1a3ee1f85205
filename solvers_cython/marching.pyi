from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from solvers_cython.stencils import Struct

def usable_lanes() -> list[int]: ...

class March:
    @property
    def bending(self) -> list[float]: ...
    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        slowness_range: tuple[float, float],
        order: int,
        factored: bool,
        lanes: int,
    ) -> None: ...
    def add_stencils(
        self, lines: list[Struct], pairs: list[Struct], stencils: list[Struct]
    ) -> None: ...
    def solve(
        self,
        slowness: NDArray[np.floating],
        source: NDArray[np.float64] | None,
        start: NDArray[np.float64] | None,
        targets: NDArray[np.float64] | None,
        times: NDArray[np.floating],
    ) -> None: ...
