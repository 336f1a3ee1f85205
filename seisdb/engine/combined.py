"""Data that are sums and differences of fewer quantities, as differential times are of rays.

Their derivatives are C G, where G has a row for each quantity and C a few entries for each datum.
The product would be many times the size of both, so it is never formed.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from seisdb.arrays import Floats, Singles
from seisdb.engine.linear import IterativeSystem
from seisdb.engine.local import Local
from seisdb.engine.sparse_rows import column_sums, product

_PROBES = 16


class CombinedRows(NamedTuple):
    combination: sparse.csr_array
    matrix: sparse.csr_array


class CombinedSystem(IterativeSystem):
    can_factor = False

    def __init__(self, rows: CombinedRows, weight: Floats, local: Local) -> None:
        super().__init__(rows.matrix, weight, local)
        self.combination = rows.combination

    def reweighted(self, weight: Floats) -> "CombinedSystem":
        return CombinedSystem(CombinedRows(self.combination, self.matrix), weight, self.local)

    def predict(self, model: Floats) -> Floats:
        return self.combination @ super().predict(model)

    def descent_direction(self, residual: Floats) -> Floats:
        left = self.elimination.remainder(residual)
        return column_sums(self.matrix, (self.weight * left) @ self.combination)

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return sparse.csr_array(self.matrix.T)

    @cached_property
    def curvature(self) -> Floats:
        """Estimated as the mean square of Gᵀ Cᵀ W^½ z, for random signs z."""
        signs = np.random.default_rng(0).choice(
            np.array([-1, 1], np.float32), (self.weight.size, _PROBES)
        )
        pulls = self.combination.T @ (np.sqrt(self.weight, dtype=np.float32)[:, None] * signs)
        return np.mean(product(self._transposed, pulls) ** 2, axis=1, dtype=float)

    @cached_property
    def times_normal(self) -> Callable[[Singles], Singles]:
        root, used = np.sqrt(self.weight), self.weight > 0
        forth = sparse.csr_array(self.combination[used] * root[used, None], dtype=np.float32)
        basis = self._local_basis(root)[used]
        back, fitting = sparse.csr_array(forth.T), sparse.csr_array(basis.T)
        matrix, transposed = self.matrix, self._transposed  # `self` would be a circle, never freed

        def times_normal(vectors: Singles) -> Singles:
            change = product(forth, product(matrix, vectors))
            if basis.nnz:
                change -= product(basis, product(fitting, change))
            return product(transposed, product(back, change))

        return times_normal

    def _local_basis(self, root: Floats) -> sparse.csr_array:
        """Orthonormal columns that span what each group's own unknowns can fit."""
        lever, groups = self.elimination.lever * root[:, None], self.local.offsets.size - 1
        rows, own = np.nonzero(lever)
        places = rows, self.local.group[rows] * lever.shape[1] + own
        shape = len(lever), groups * lever.shape[1]
        return sparse.csr_array((lever[rows, own], places), shape, np.float32)
