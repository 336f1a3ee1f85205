"""The normal matrix of double difference: one small block for each pair of events."""

import numpy as np

cdef enum:
    WIDTH = 5

UNKNOWNS = WIDTH


def summed_products(
    const double[:, ::1] rows,
    const Py_ssize_t[::1] left,
    const Py_ssize_t[::1] right,
    const double[::1] weight,
    const Py_ssize_t[::1] offsets,
):
    """Σ weight · rows[left] ⊗ rows[right] over each run of data that `offsets` bounds."""
    if rows.shape[1] != WIDTH:
        raise ValueError(f"a row has {WIDTH} derivatives")
    cdef double[:, :, ::1] blocks = np.empty((offsets.shape[0] - 1, WIDTH, WIDTH))
    cdef double total[WIDTH][WIDTH]
    cdef const double* one
    cdef const double* other
    cdef Py_ssize_t run, datum, i, j
    with nogil:
        for run in range(offsets.shape[0] - 1):
            for i in range(WIDTH):
                for j in range(WIDTH):
                    total[i][j] = 0
            for datum in range(offsets[run], offsets[run + 1]):
                one, other = &rows[left[datum], 0], &rows[right[datum], 0]
                for i in range(WIDTH):
                    for j in range(WIDTH):
                        total[i][j] += weight[datum] * one[i] * other[j]
            for i in range(WIDTH):
                for j in range(WIDTH):
                    blocks[run, i, j] = total[i][j]
    return np.asarray(blocks)


def tied_product(
    const float[:, :, ::1] blocks, const Py_ssize_t[:, :] pairs, const double[::1] vector
):
    """(B + Bᵀ) v, where B has blocks[p] at the row and column of events pairs[:, p]."""
    if blocks.shape[1] != WIDTH or blocks.shape[2] != WIDTH:
        raise ValueError(f"a block is {WIDTH} by {WIDTH}")
    cdef double[::1] product = np.zeros(vector.shape[0])
    cdef double backward[WIDTH]
    cdef double other[WIDTH]
    cdef const float* block
    cdef double forward, own, entry
    cdef Py_ssize_t pair, first, second, i, j
    with nogil:
        for pair in range(blocks.shape[0]):
            first, second = WIDTH * pairs[0, pair], WIDTH * pairs[1, pair]
            block = &blocks[pair, 0, 0]
            for j in range(WIDTH):
                other[j], backward[j] = vector[second + j], 0
            for i in range(WIDTH):
                own, forward = vector[first + i], 0
                for j in range(WIDTH):
                    entry = block[WIDTH * i + j]
                    forward += entry * other[j]
                    backward[j] += entry * own
                product[first + i] += forward
            for j in range(WIDTH):
                product[second + j] += backward[j]
    return np.asarray(product)
