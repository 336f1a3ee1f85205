"""Passes over the rows of a sparse matrix that SciPy would make slowly, or with copies."""

from cython cimport floating
from libc.math cimport fabs

import numpy as np


cdef extern from "eight_vectors.h" nogil:
    void multiply_eight(
        Py_ssize_t rows, const long long* indptr, const int* columns, const float* values,
        const float* vectors, float* product,
    )


def column_sums(
    const long long[::1] indptr,
    const int[::1] indices,
    const floating[::1] data,
    const double[::1] weight,
    int power,
    Py_ssize_t columns,
):
    """Sum weight × entry down each column; or for a power of 0, 1 or 2, weight × |entry|ⁿ.

    A power of -1 stands for the entry with its sign.
    """
    cdef double[::1] total = np.zeros(columns)
    cdef double value, factor
    cdef Py_ssize_t row, entry
    with nogil:
        for row in range(weight.shape[0]):
            factor = weight[row]
            for entry in range(indptr[row], indptr[row + 1] if factor else 0):
                value = data[entry]
                if power >= 0:
                    value = value * value if power == 2 else fabs(value) if power else 1
                total[indices[entry]] += factor * value
    return np.asarray(total)


def copy_rows(
    const long long[::1] indptr,
    const int[::1] indices,
    const floating[::1] data,
    const long long[::1] starts,
    int shift,
    int[::1] new_indices,
    floating[::1] new_data,
):
    """Copy each row to its start in another matrix's arrays, `shift` columns further on."""
    cdef Py_ssize_t row, entry, offset
    with nogil:
        for row in range(starts.shape[0]):
            offset = starts[row] - indptr[row]
            for entry in range(indptr[row], indptr[row + 1]):
                new_indices[offset + entry] = indices[entry] + shift
                new_data[offset + entry] = data[entry]


def times_eight(
    const long long[::1] indptr,
    const int[::1] indices,
    const float[::1] data,
    const float[:, ::1] vectors,
    float[:, ::1] product,
):
    """The product with exactly eight vectors, as the solver has."""
    if vectors.shape[1] != 8 or product.shape[1] != 8 or product.shape[0] != indptr.shape[0] - 1:
        raise ValueError("it takes eight vectors, and room for as many")
    cdef Py_ssize_t rows = product.shape[0]
    if rows and data.shape[0]:
        with nogil:
            multiply_eight(rows, &indptr[0], &indices[0], &data[0], &vectors[0, 0], &product[0, 0])
