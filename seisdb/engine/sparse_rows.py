"""Large sparse matrices, worked on in runs of rows by the threads."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import spread
from solvers_cython import sparse_rows as kernels

SIGNED, COUNTED, ABSOLUTE, SQUARED = range(-1, 3)
_ENTRIES_PER_TASK = 500_000
_MOST_TASKS = 16


def task_count(matrix: sparse.csr_array) -> int:
    """A power of two, so that it divides evenly among the threads.

    A task may return a few numbers for each column, so it must read many more entries than that.
    """
    least = max(_ENTRIES_PER_TASK, 25 * matrix.shape[1])
    return min(1 << max(matrix.nnz // least, 1).bit_length() - 1, _MOST_TASKS)


def _runs(matrix: sparse.csr_array) -> list[slice]:
    edges = np.linspace(0, matrix.shape[0], task_count(matrix) + 1).astype(int).tolist()
    return [slice(*pair) for pair in pairwise(edges)]


def arrays_of(
    matrix: sparse.csr_array, run: slice | None = None
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.floating]]:
    """What a kernel takes, for all the rows or a run of them."""
    indptr = matrix.indptr if run is None else matrix.indptr[run.start : run.stop + 1]
    return indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data


def column_sums(matrix: sparse.csr_array, weight: Floats | Flags, how: int = SIGNED) -> Floats:
    """Gᵀ w; or the same for the entries `COUNTED`, `ABSOLUTE` or `SQUARED`."""
    factor, width = np.ascontiguousarray(weight, float), matrix.shape[1]
    parts = spread(
        lambda run: kernels.column_sums(*arrays_of(matrix, run), factor[run], how, width),
        _runs(matrix),
    )
    return sum(parts[1:], start=parts[0])


def product(matrix: sparse.csr_array, dense: np.ndarray) -> np.ndarray:
    if dense.shape[1:] == (8,) and matrix.dtype == dense.dtype == np.float32:
        found, dense = np.zeros((matrix.shape[0], 8), np.float32), np.ascontiguousarray(dense)
        spread(
            lambda run: kernels.times_eight(*arrays_of(matrix, run), dense, found[run]),
            _runs(matrix),
        )
        return found

    def of_run(run: slice) -> np.ndarray:
        ends = matrix.indptr[run.start : run.stop + 1]
        rows = sparse.csr_array((ends.size - 1, matrix.shape[1]), dtype=matrix.dtype)
        own = slice(ends[0], ends[-1])  # SciPy's constructor would copy so small a part.
        rows.data, rows.indices, rows.indptr = matrix.data[own], matrix.indices[own], ends - ends[0]
        return rows @ dense

    return np.concatenate(spread(of_run, _runs(matrix)))


class Piece(NamedTuple):
    """Some rows of a larger matrix, from one of its columns on."""

    matrix: sparse.csr_array
    rows: Integers | slice = slice(None)
    first_column: int = 0


def assembled(pieces: Sequence[Piece], shape: tuple[int, int]) -> sparse.csr_array:
    """The matrix made of these pieces. It is stacked and reordered in a single copy."""
    lengths, starts = np.zeros(shape[0], np.int64), []
    for matrix, rows, _ in pieces:
        starts.append(lengths[rows].copy())
        lengths[rows] += np.diff(matrix.indptr)
    indptr = np.append(0, np.cumsum(lengths))
    kind = np.result_type(np.float32, *{piece.matrix.dtype for piece in pieces})
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1], kind)

    def copy(task: tuple[Piece, NDArray[np.int64], slice]) -> None:
        (matrix, _, shift), places, run = task
        ends, columns, values = arrays_of(matrix, run)
        kernels.copy_rows(
            ends, columns, values.astype(kind, copy=False), places[run], shift, indices, data
        )

    tasks = [
        (piece, places, run)
        for piece, within in zip(pieces, starts, strict=True)
        for places in [indptr[:-1][piece.rows] + within]
        for run in _runs(piece.matrix)
    ]
    spread(copy, tasks)
    index_type = np.int32 if indptr[-1] < 2**31 else np.int64
    return sparse.csr_array((data, indices, indptr.astype(index_type)), shape)


def keep_columns(matrix: sparse.csr_array, active: Flags) -> sparse.csr_array:
    """Drop columns that hold no entry, without copying the others' values."""
    if active.all():
        return matrix
    renumber, indices = np.cumsum(active, dtype=matrix.indices.dtype) - 1, matrix.indices.copy()

    def change(run: slice) -> None:
        own = indices[matrix.indptr[run.start] : matrix.indptr[run.stop]]
        for first in range(0, own.size, 1 << 15):  # NumPy widens indices, so a few at a time
            part = own[first : first + (1 << 15)]
            part[:] = renumber.take(part)

    spread(change, _runs(matrix))
    shape = matrix.shape[0], int(active.sum())
    return sparse.csr_array((matrix.data, indices, matrix.indptr), shape)
