import numpy as np
from numpy.typing import NDArray

_Singles = NDArray[np.float32]

class Descents:
    direction: _Singles
    solution: _Singles
    def __init__(
        self,
        indptr: NDArray[np.int64],
        indices: NDArray[np.int32],
        values: _Singles,
        part: NDArray[np.int32],
        factors: _Singles,
        scale: _Singles,
        sides: _Singles,
    ) -> None: ...
    def add_penalty(self, product: _Singles) -> None: ...
    def step(self, product: _Singles) -> NDArray[np.float64]: ...
