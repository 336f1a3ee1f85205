"""The normal equations of an inversion, with each event's own unknowns eliminated.

Rows come in groups, which `offsets` bounds. With G the derivatives by the shared unknowns and W
the weights, the normal matrix is

    N = Gᵀ √W (I - B Bᵀ) √W G,

where a group's rows of the basis B span what its own unknowns can explain.
"""

from libc.math cimport sqrt

import numpy as np


ctypedef void (*AddGroup)(
    float* out, const float* vectors, const long long* indptr, const int* columns,
    const float* values, const float* root_weight, const float* basis, int unknowns,
    Py_ssize_t rows, float* change,
) noexcept nogil

cdef extern from "normal_product.h":
    enum:
        WIDTH
        MOST_LOCAL

    AddGroup add_group_of_one, add_group_of_eight

LANES = WIDTH


def eliminate(
    const long long[::1] offsets,
    const double[:, ::1] jacobian,
    const double[::1] weight,
    const double[:, ::1] stiffness,
):
    """Factor each group's Hᵀ W H + stiffness = L Lᵀ; return L⁻¹ by group and H L⁻ᵀ by row."""
    cdef int unknowns = jacobian.shape[1], i, j, k
    if unknowns > MOST_LOCAL:
        raise ValueError(f"a group has at most {MOST_LOCAL} unknowns")
    cdef double[:, :, ::1] inverse = np.zeros((stiffness.shape[0], unknowns, unknowns))
    cdef double[:, ::1] lever = np.zeros_like(jacobian)
    cdef double lower[MOST_LOCAL][MOST_LOCAL]
    cdef double value
    cdef Py_ssize_t group, row
    with nogil:
        for group in range(offsets.shape[0] - 1):
            for i in range(unknowns):
                for j in range(i + 1):
                    value = 0
                    for row in range(offsets[group], offsets[group + 1]):
                        value += weight[row] * jacobian[row, i] * jacobian[row, j]
                    if i == j:  # a trace more than it is, so that rounding can't make it negative
                        value = value * (1 + 1e-12) + stiffness[group, i]
                    for k in range(j):
                        value -= lower[i][k] * lower[j][k]
                    lower[i][j] = sqrt(value) if i == j else value / lower[j][j]
                for j in range(i + 1):
                    value = i == j
                    for k in range(j, i):
                        value -= lower[i][k] * inverse[group, k, j]
                    inverse[group, i, j] = value / lower[i][i]
            for row in range(offsets[group], offsets[group + 1]):
                for i in range(unknowns):
                    for j in range(i + 1):
                        lever[row, i] += inverse[group, i, j] * jacobian[row, j]
    return np.asarray(inverse), np.asarray(lever)


def remainders(
    const long long[::1] offsets,
    const double[:, ::1] lever,
    const double[::1] weight,
    const double[:, ::1] pull,
    const double[::1] residual,
):
    """What is left of the residuals once each group's whitened unknowns are fitted to them."""
    cdef double[::1] left = np.array(residual)
    cdef double move
    cdef Py_ssize_t group, row, unknown
    with nogil:
        for group in range(offsets.shape[0] - 1):
            for unknown in range(lever.shape[1]):
                move = -pull[group, unknown]
                for row in range(offsets[group], offsets[group + 1]):
                    move += lever[row, unknown] * weight[row] * residual[row]
                for row in range(offsets[group], offsets[group + 1]):
                    left[row] -= lever[row, unknown] * move
    return np.asarray(left)


def normal_matrix(
    const long long[::1] indptr,
    const int[::1] indices,
    const double[::1] data,
    const double[::1] root_weight,
    const long long[::1] offsets,
    const double[:, ::1] basis,
    Py_ssize_t columns,
):
    """N, as a dense matrix. A group touches few columns, and costs only their square."""
    cdef Py_ssize_t unknowns = basis.shape[1]
    if unknowns > MOST_LOCAL:
        raise ValueError(f"a group has at most {MOST_LOCAL} unknowns")
    cdef double[:, ::1] half = np.zeros((columns, columns))
    # Bᵀ √W G for one group, with a row for each column that it touches, in the order met.
    cdef double[:, ::1] explained = np.zeros((columns, MOST_LOCAL))
    cdef int[::1] touched = np.empty(columns, np.intc), place = np.full(columns, -1, np.intc)
    cdef double* target
    cdef double value
    cdef Py_ssize_t group, row, entry, other, unknown, count
    cdef int column
    with nogil:
        for group in range(offsets.shape[0] - 1):
            count = 0
            for row in range(offsets[group], offsets[group + 1]):
                for entry in range(indptr[row], indptr[row + 1] if root_weight[row] else 0):
                    column, value = indices[entry], root_weight[row] * data[entry]
                    if unknowns and place[column] < 0:
                        place[column], touched[count] = count, column
                        count += 1
                    for unknown in range(unknowns):
                        explained[place[column], unknown] += basis[row, unknown] * value
                    value *= root_weight[row]
                    target = &half[column, 0]
                    target[column] += value * data[entry] / 2
                    for other in range(indptr[row], entry):
                        target[indices[other]] += value * data[other]
            for entry in range(count - 1, -1, -1):
                column = touched[entry]
                target = &half[column, 0]
                target[column] -= dot(&explained[entry, 0], &explained[entry, 0]) / 2
                for other in range(entry):
                    target[touched[other]] -= dot(&explained[entry, 0], &explained[other, 0])
                place[column] = -1
                for unknown in range(MOST_LOCAL):
                    explained[entry, unknown] = 0
    return np.add(half, half.T)


cdef inline double dot(const double* one, const double* other) noexcept nogil:
    return (one[0] * other[0] + one[1] * other[1]) + (one[2] * other[2] + one[3] * other[3])


cpdef aligned(Py_ssize_t rows, Py_ssize_t width):
    """Zeros whose rows do not straddle cache lines."""
    spare = np.zeros(rows * width + WIDTH, np.float32)
    start = -spare.ctypes.data % (4 * WIDTH) // 4
    return spare[start:start + rows * width].reshape(rows, width)


def normal_product(
    const long long[::1] indptr,
    const int[::1] indices,
    const float[::1] data,
    const float[::1] root_weight,
    const long long[::1] offsets,
    const float[:, ::1] basis,
    const long long[::1] groups,
    const float[:, ::1] given,
):
    """N V for 1 or 8 vectors and these groups' share of N, without forming it.

    Reading the sparse matrix is the cost, so 8 vectors take about twice as long as one. They carry
    the candidates of a cross-validation, or the probes of a resolution estimate.
    """
    cdef Py_ssize_t width = given.shape[1]
    if width not in (1, WIDTH) or basis.shape[1] > MOST_LOCAL:
        raise ValueError(f"expected 1 or {WIDTH} vectors, and up to {MOST_LOCAL} unknowns a group")
    cdef AddGroup add_group = add_group_of_eight
    if width == 1:
        add_group = add_group_of_one
    cdef float[:, ::1] out = aligned(given.shape[0], width)
    cdef Py_ssize_t turn, first, longest = 1
    for turn in range(groups.shape[0] if data.shape[0] else 0):
        longest = max(longest, offsets[groups[turn] + 1] - offsets[groups[turn]])
    cdef float[:, ::1] change = aligned(longest, width)
    cdef int unknowns = basis.shape[1]
    with nogil:
        for turn in range(groups.shape[0] if data.shape[0] else 0):
            first = offsets[groups[turn]]
            if offsets[groups[turn] + 1] > first:
                add_group(
                    &out[0, 0], &given[0, 0], &indptr[first], &indices[0], &data[0],
                    &root_weight[first], &basis[first, 0] if unknowns else NULL, unknowns,
                    offsets[groups[turn] + 1] - first, &change[0, 0],
                )
    return np.asarray(out)
