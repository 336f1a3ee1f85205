"""The linearised problem, (N + R) x = b, where N is the normal matrix with events eliminated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy  # loads scipy.linalg on first use, which `locate` never makes
from numpy.typing import NDArray
from scipy import sparse

from seisdb.arrays import Floats, Singles
from seisdb.compute.parallel import slices, spread
from seisdb.engine.local import Elimination, Local
from seisdb.engine.prior import Limits, Penalty, Strength
from seisdb.engine.sparse_rows import (
    SQUARED,
    arrays_of,
    column_sums,
    product,
    task_count,
)
from solvers_cython.conjugate import Descents
from solvers_cython.normal import LANES, normal_matrix, normal_product

_ROWS_PER_TASK = 50_000
_MOST_STEPS = 400
_Rows = tuple[Any, Any, Any, Any, Any, Any]  # the first arguments of the kernels for N
Priors = Sequence[tuple[Penalty, Strength]]


class System:
    """The derivatives G by the active unknowns, with weights W and the events' own unknowns."""

    dtype: type[np.floating] = np.float64
    can_factor = True  # whether a `DirectSystem` of the same matrix is the same problem

    def __init__(self, matrix: sparse.csr_array, weight: Floats, local: Local) -> None:
        self.matrix = sparse.csr_array(
            (matrix.data.astype(self.dtype, copy=False), matrix.indices, matrix.indptr),
            matrix.shape,
        )
        self.weight, self.local = weight, local
        self.elimination = Elimination(local, weight)

    def _arguments(self) -> _Rows:
        root = np.sqrt(self.weight)
        basis = np.multiply(self.elimination.lever, root[:, None], dtype=self.dtype)
        offsets = self.local.offsets.astype(np.int64)
        return *arrays_of(self.matrix), root.astype(self.dtype), offsets, basis

    def reweighted(self, weight: Floats) -> "System":
        return type(self)(self.matrix, weight, self.local)

    def predict(self, model: Floats) -> Floats:
        return product(self.matrix, model.astype(self.dtype)).astype(float, copy=False)

    def descent_direction(self, residual: Floats) -> Floats:
        """Gᵀ W r, for what the events' own unknowns leave of r."""
        return column_sums(self.matrix, self.weight * self.elimination.remainder(residual))

    @cached_property
    def curvature(self) -> Floats:
        """The diagonal of Gᵀ W G, which bounds that of N."""
        return column_sums(self.matrix, self.weight, SQUARED)

    def solve(self, priors: Priors, sides: Floats, tolerance: float) -> Floats:
        """One solution for each prior and its column of `sides`."""
        raise NotImplementedError


class DirectSystem(System):
    """Forms N and factors it: exact, for up to a few thousand unknowns."""

    @cached_property
    def normal(self) -> Floats:
        runs, rows = self.local.runs(_ROWS_PER_TASK), self._arguments()
        normal = np.zeros((self.matrix.shape[1],) * 2)
        for batch in slices(len(runs), 8):  # a few at a time, since each returns a whole matrix
            normal += sum(spread(partial(self._normal_of, rows), runs[batch]))
        return normal

    def _normal_of(self, rows: _Rows, groups: slice) -> Floats:
        indptr, indices, data, root, offsets, basis = rows
        own = offsets[groups.start : groups.stop + 1]
        return normal_matrix(indptr, indices, data, root, own, basis, self.matrix.shape[1])

    def factor(self, penalty: sparse.csr_array) -> tuple[Floats, bool]:
        total = self.normal + penalty.toarray()
        # Elimination subtracts nearly equal numbers; this covers what rounding leaves negative.
        total[np.diag_indices_from(total)] += 1e-12 * self.curvature + 1e-12
        return scipy.linalg.cho_factor(total, overwrite_a=True, check_finite=False)

    def solve(self, priors: Priors, sides: Floats, tolerance: float) -> Floats:
        solutions = [
            scipy.linalg.cho_solve(self.factor(penalty.at(strength)), side)
            for (penalty, strength), side in zip(priors, sides.T, strict=True)
        ]
        return np.column_stack(solutions)

    def solve_within(self, penalty: sparse.csr_array, side: Floats, limits: Limits) -> Floats:
        """The best solution that obeys the limits."""
        factor = self.factor(penalty)
        free = scipy.linalg.cho_solve(factor, side)
        # With the matrix as Uᵀ U, the cost is the square of the distance U (x - free).
        sides = scipy.linalg.solve_triangular(factor[0], limits.matrix.T, trans="T").T
        nearest = Limits(sides, limits.floor - limits.matrix @ free).nearest()
        return free + scipy.linalg.solve_triangular(factor[0], nearest)


class IterativeSystem(System):
    """Conjugate gradients on up to `LANES` systems at once, without forming N."""

    dtype = np.float32

    def multiplier(self, tasks: int | None = None) -> "NormalProduct":
        """The groups go in order of their first column, so that neighbours share the cache."""
        matrix, groups = self.matrix, np.flatnonzero(self.local.total(self.weight) > 0)
        first = np.minimum(matrix.indptr[self.local.offsets[groups]], matrix.nnz - 1)
        groups = groups[np.argsort(matrix.indices[first] if matrix.nnz else first, kind="stable")]
        runs = np.array_split(groups, tasks or task_count(matrix))
        return NormalProduct(self._arguments(), runs)

    @cached_property
    def times_normal(self) -> Callable[[Singles], Singles]:
        return self.multiplier()

    def solve(self, priors: Priors, sides: Floats, tolerance: float) -> Floats:
        runs = slices(len(priors), LANES)
        return np.hstack([self._descend(priors[run], sides[:, run], tolerance) for run in runs])

    def _descend(self, priors: Priors, sides: Floats, tolerance: float) -> Floats:
        penalty, diagonal = _in_lanes(priors)
        scale = (1 / np.maximum(self.curvature[:, None] + diagonal, 1e-20)).astype(np.float32)
        rest = np.zeros(scale.shape, np.float32)
        rest[:, : len(priors)] = sides
        descents, gains = Descents(*penalty, scale, rest), [np.zeros(len(rest.T))]
        for _ in range(_MOST_STEPS):
            descents.add_penalty(change := self.times_normal(descents.direction))
            gains.append(gains[-1] + descents.step(change))
            # Stop when five steps have added little to the fall in the cost.
            if len(gains) > 5 and np.all(gains[-1] - gains[-6] <= tolerance * gains[-1]):
                break
        return descents.solution[:, : len(priors)].astype(float)


@dataclass(frozen=True)
class NormalProduct:
    """N V, for one column or exactly `LANES`."""

    rows: _Rows
    tasks: list[NDArray[np.int64]]  # of groups

    def __call__(self, vectors: Singles) -> Singles:
        total, *others = spread(lambda own: normal_product(*self.rows, own, vectors), self.tasks)
        for other in others:
            total += other
        return total


def _in_lanes(priors: Priors) -> tuple[tuple[Any, Any, Any, Any, Any], Floats]:
    """The priors as `Descents` takes them, with each matrix that they share once; and diagonals."""
    parts: dict[int, tuple[sparse.csr_array, Singles]] = {}
    lanes = 1 if len(priors) == 1 else LANES
    for lane, (penalty, strength) in enumerate(priors):
        own = penalty.known, penalty.size, penalty.roughness
        for matrix, root in zip(own, (1, *strength), strict=True):
            parts.setdefault(id(matrix), (matrix, np.zeros(lanes, np.float32)))[1][lane] += root**2
    factors, matrices = np.array([one for _, one in parts.values()]), [m for m, _ in parts.values()]
    joined = sparse.hstack(matrices, "csr", np.float32)
    part, indices = np.divmod(joined.indices.astype(np.int32), joined.shape[0])
    diagonal = np.transpose([matrix.diagonal() for matrix in matrices]) @ factors
    return (joined.indptr.astype(np.int64), indices, joined.data, part, factors), diagonal
