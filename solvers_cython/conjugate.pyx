"""The vector steps of preconditioned conjugate gradients, on 1 or 8 systems at once.

Each step reads its vectors once, where NumPy would pass over them for every operation.
"""

cimport cython

import numpy as np

from solvers_cython.normal import aligned

cdef enum:
    WIDTH = 8

cdef struct Eight:
    float lane[WIDTH]

ctypedef fused Lanes:  # Each width gets its own copy of the loops.
    float
    Eight


@cython.final
cdef class Descents:
    """Solves (N + R) x = b, where the caller multiplies by N.

    Each system has its own R: entry e of a sparse matrix, times `factors[part[e], system]`.
    """

    cdef const long long[::1] indptr
    cdef const int[::1] indices, part
    cdef const float[::1] values
    cdef const float[:, ::1] factors, scale
    cdef float[:, ::1] rest, heading, found
    cdef double energy[WIDTH]
    cdef readonly object direction, solution

    def __init__(self, indptr, indices, values, part, factors, scale, sides):
        if sides.shape[1] not in (1, WIDTH):
            raise ValueError(f"expected 1 or {WIDTH} systems")
        self.indptr, self.indices, self.values = indptr, indices, values
        self.part, self.factors, self.scale, self.rest = part, factors, scale, sides
        self.found = self.solution = np.zeros_like(sides)
        self.heading = self.direction = np.multiply(scale, sides, out=aligned(*sides.shape))
        self.energy = np.resize(np.einsum("ij,ij->j", sides, self.direction, dtype=float), WIDTH)

    def add_penalty(self, float[:, ::1] product):
        """Add R times the direction."""
        with nogil:
            if product.shape[1] == 1:
                penalise(self, &product[0, 0])
            else:
                penalise(self, <Eight*>&product[0, 0])

    def step(self, float[:, ::1] product):
        """Given (N + R) times the direction, move and turn. Return twice the fall of each cost."""
        cdef double[::1] gain = np.empty(product.shape[1])
        with nogil:
            if product.shape[1] == 1:
                advance(self, &product[0, 0], &gain[0])
            else:
                advance(self, <Eight*>&product[0, 0], &gain[0])
        return np.asarray(gain)


cdef void penalise(Descents of, Lanes* rows) noexcept nogil:
    cdef float* product = <float*>rows
    cdef int width = sizeof(Lanes) // sizeof(float)
    cdef float total[WIDTH]
    cdef float value
    cdef const float* heading = &of.heading[0, 0]
    cdef const float* factors = &of.factors[0, 0]
    cdef const float* factor
    cdef const float* vector
    cdef Py_ssize_t row, entry
    cdef int lane
    for row in range(of.heading.shape[0]):
        for lane in range(width):
            total[lane] = product[width * row + lane]
        for entry in range(of.indptr[row], of.indptr[row + 1]):
            factor = factors + width * <Py_ssize_t>of.part[entry]
            vector = heading + width * <Py_ssize_t>of.indices[entry]
            value = of.values[entry]
            for lane in range(width):
                total[lane] += value * factor[lane] * vector[lane]
        for lane in range(width):
            product[width * row + lane] = total[lane]


cdef void advance(Descents of, Lanes* lanes, double* gain) noexcept nogil:
    cdef const float* product = <float*>lanes
    cdef int width = sizeof(Lanes) // sizeof(float)
    cdef double curvature[WIDTH]
    cdef double energy[WIDTH]
    cdef float length[WIDTH]
    cdef float turn[WIDTH]
    cdef float* heading = &of.heading[0, 0]
    cdef float* rest = &of.rest[0, 0]
    cdef float* found = &of.found[0, 0]
    cdef const float* scale = &of.scale[0, 0]
    cdef Py_ssize_t row, at, rows = of.heading.shape[0]
    cdef int lane
    for lane in range(width):
        curvature[lane] = energy[lane] = 0
    for row in range(rows):
        for lane in range(width):
            curvature[lane] += heading[width * row + lane] * product[width * row + lane]
    for lane in range(width):
        length[lane] = of.energy[lane] / max(curvature[lane], 1e-30)
    for row in range(rows):
        for lane in range(width):
            at = width * row + lane
            rest[at] -= length[lane] * product[at]
            energy[lane] += rest[at] * scale[at] * rest[at]
    for lane in range(width):
        gain[lane] = length[lane] * of.energy[lane]
        turn[lane] = energy[lane] / max(of.energy[lane], 1e-30)
        of.energy[lane] = energy[lane]
    for row in range(rows):
        for lane in range(width):
            at = width * row + lane
            found[at] += length[lane] * heading[at]
            heading[at] = scale[at] * rest[at] + turn[lane] * heading[at]
