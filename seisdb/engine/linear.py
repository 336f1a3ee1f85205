"""The linearised problem, (N + R) x = b, where N is the normal matrix with events eliminated."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy  # loads scipy.linalg on first use, which `locate` never makes
from numpy.typing import NDArray
from scipy import sparse

from seisdb.arrays import Flags, Floats, Singles
from seisdb.compute.parallel import slices, spread
from seisdb.engine.local import Elimination, Local
from seisdb.engine.prior import Limits, Penalty, Strength
from solvers_cython.normal import LANES, normal_matrix, normal_product

_ENTRIES_PER_TASK = 2_000_000
_ROWS_PER_TASK = 50_000
_MOST_STEPS = 400


class System:
    """The derivatives G by the active unknowns, with weights W and the events' own unknowns."""

    dtype: type[np.floating] = np.float64

    def __init__(self, matrix: sparse.csr_array, weight: Floats, local: Local) -> None:
        self.matrix = with_values(matrix, matrix.data.astype(self.dtype, copy=False))
        self.weight, self.local = weight, local
        self.elimination = Elimination(local, weight)
        root = np.sqrt(weight)
        self._rows = (
            self.matrix.indptr.astype(np.int64),
            self.matrix.indices.astype(np.int32, copy=False),
            self.matrix.data,
            root.astype(self.dtype),
        )
        self._offsets = local.offsets.astype(np.int64)
        self._basis = (self.elimination.lever * root[:, None]).astype(self.dtype, copy=False)

    def reweighted(self, weight: Floats) -> "System":
        return type(self)(self.matrix, weight, self.local)

    def predict(self, model: Floats) -> Floats:
        return (self.matrix @ model.astype(self.dtype)).astype(float, copy=False)

    def descent_direction(self, residual: Floats) -> Floats:
        """Gᵀ W r, for what the events' own unknowns leave of r."""
        weighted = self.weight * self.elimination.remainder(residual)
        return (self.matrix.T @ weighted.astype(self.dtype)).astype(float, copy=False)

    @cached_property
    def curvature(self) -> Floats:
        """The diagonal of Gᵀ W G, which bounds that of N."""
        total = np.zeros(self.matrix.shape[1])
        for run in slices(len(self.weight), 20 * _ROWS_PER_TASK):  # so that the squares are few
            rows = self.matrix if run.stop - run.start == len(self.weight) else self.matrix[run]
            total += with_values(rows, rows.data**2).T @ self.weight[run].astype(self.dtype)
        return total

    def solve(
        self, penalty: Penalty, strengths: Sequence[Strength], sides: Floats, tolerance: float
    ) -> Floats:
        """One solution for each strength and its column of `sides`."""
        raise NotImplementedError


class DirectSystem(System):
    """Forms N and factors it: exact, for up to a few thousand unknowns."""

    @cached_property
    def normal(self) -> Floats:
        runs = self.local.runs(_ROWS_PER_TASK)
        normal = np.zeros((self.matrix.shape[1],) * 2)
        for batch in slices(len(runs), 8):  # a few at a time, since each returns a whole matrix
            normal += sum(spread(self._normal_of, runs[batch]))
        return normal

    def _normal_of(self, groups: slice) -> Floats:
        offsets = self._offsets[groups.start : groups.stop + 1]
        return normal_matrix(*self._rows, offsets, self._basis, self.matrix.shape[1])

    def factor(self, penalty: sparse.csr_array) -> tuple[Floats, bool]:
        total = self.normal + penalty.toarray()
        # Elimination subtracts nearly equal numbers; this covers what rounding leaves negative.
        total[np.diag_indices_from(total)] += 1e-12 * self.curvature + 1e-12
        return scipy.linalg.cho_factor(total, overwrite_a=True, check_finite=False)

    def solve(
        self, penalty: Penalty, strengths: Sequence[Strength], sides: Floats, tolerance: float
    ) -> Floats:
        solutions = [
            scipy.linalg.cho_solve(self.factor(penalty.at(strength)), side)
            for strength, side in zip(strengths, sides.T, strict=True)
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

    @cached_property
    def _tasks(self) -> list[NDArray[np.int64]]:
        """The groups in order of their first column. Neighbours then share the cache's nodes."""
        first = np.minimum(self.matrix.indptr[self._offsets[:-1]], self.matrix.nnz - 1)
        groups = np.argsort(self.matrix.indices[first] if self.matrix.nnz else first, kind="stable")
        return np.array_split(groups, np.clip(self.matrix.nnz // _ENTRIES_PER_TASK, 1, 8))

    def times_normal(self, vectors: Singles) -> Singles:
        """N V, for exactly `LANES` columns."""
        known = *self._rows, self._offsets, self._basis
        parts = spread(lambda groups: normal_product(*known, groups, vectors), self._tasks)
        return sum(parts[1:], start=parts[0])

    def solve(
        self, penalty: Penalty, strengths: Sequence[Strength], sides: Floats, tolerance: float
    ) -> Floats:
        used = len(strengths)
        squares = np.array([*strengths, *[strengths[0]] * (LANES - used)], np.float32).T ** 2
        parts = [
            (part.astype(np.float32), factor)
            for part, factor in zip(
                (penalty.known, penalty.size, penalty.roughness),
                (np.ones(LANES, np.float32), *squares),
                strict=True,
            )
        ]
        diagonal = self.curvature[:, None] + sum(p.diagonal()[:, None] * f for p, f in parts)
        scale = (1 / np.maximum(diagonal, 1e-20)).astype(np.float32)

        rest = np.zeros(scale.shape, np.float32)
        rest[:, :used] = sides
        solution, direction = np.zeros_like(rest), scale * rest
        energy = _dots(rest, direction)
        gains: list[Floats] = [np.zeros(LANES)]
        for _ in range(_MOST_STEPS):
            product = self.times_normal(direction)
            for part, factor in parts:
                product += (part @ direction) * factor
            length = energy / np.maximum(_dots(direction, product), 1e-30)
            solution += length * direction
            rest -= length * product
            # The cost falls by ½ length · energy. Stop when five steps add little to the total.
            gains.append(gains[-1] + length * energy)
            if len(gains) > 5 and np.all(gains[-1] - gains[-6] <= tolerance * gains[-1]):
                break
            scaled = scale * rest
            energy, before = _dots(rest, scaled), energy
            direction = scaled + energy / np.maximum(before, 1e-30) * direction
        return solution[:, :used].astype(float)


def with_values(matrix: sparse.csr_array, values: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def _dots(one: Singles, other: Singles) -> Singles:
    return np.einsum("ij,ij->j", one, other)


def keep_columns(matrix: sparse.csr_array, active: Flags) -> sparse.csr_array:
    """Drop columns that hold no entry, without copying the others' values."""
    if active.all():
        return matrix
    renumber = (np.cumsum(active) - 1).astype(matrix.indices.dtype)
    shape = matrix.shape[0], int(active.sum())
    return sparse.csr_array((matrix.data, renumber[matrix.indices], matrix.indptr), shape)
