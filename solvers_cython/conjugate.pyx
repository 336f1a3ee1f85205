"""The vector steps of preconditioned conjugate gradients, on 8 systems at once.

Each step reads its vectors once, where NumPy would pass over them for every operation.
"""

cimport cython

import numpy as np

from solvers_cython.normal import aligned

cdef enum:
    WIDTH = 8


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
        if sides.shape[1] != WIDTH:
            raise ValueError(f"expected {WIDTH} systems")
        self.indptr, self.indices, self.values = indptr, indices, values
        self.part, self.factors, self.scale, self.rest = part, factors, scale, sides
        self.found = self.solution = np.zeros_like(sides)
        self.heading = self.direction = np.multiply(scale, sides, out=aligned(len(sides)))
        self.energy = np.einsum("ij,ij->j", sides, self.direction, dtype=float)

    def add_penalty(self, float[:, ::1] product):
        """Add R times the direction."""
        cdef float total[WIDTH]
        cdef const float* factor
        cdef const float* vector
        cdef float value
        cdef Py_ssize_t row, entry
        cdef int lane
        with nogil:
            for row in range(product.shape[0]):
                for lane in range(WIDTH):
                    total[lane] = product[row, lane]
                for entry in range(self.indptr[row], self.indptr[row + 1]):
                    factor, value = &self.factors[self.part[entry], 0], self.values[entry]
                    vector = &self.heading[self.indices[entry], 0]
                    for lane in range(WIDTH):
                        total[lane] += value * factor[lane] * vector[lane]
                for lane in range(WIDTH):
                    product[row, lane] = total[lane]

    def step(self, const float[:, ::1] product):
        """Given (N + R) times the direction, move and turn. Return twice the fall of each cost."""
        cdef double curvature[WIDTH]
        cdef double energy[WIDTH]
        cdef double[::1] gain = np.empty(WIDTH)
        cdef float length[WIDTH]
        cdef float turn[WIDTH]
        cdef float* heading = &self.heading[0, 0]
        cdef float* rest = &self.rest[0, 0]
        cdef float* found = &self.found[0, 0]
        cdef const float* scale = &self.scale[0, 0]
        cdef Py_ssize_t row, at
        cdef int lane
        with nogil:
            for lane in range(WIDTH):
                curvature[lane] = energy[lane] = 0
            for row in range(product.shape[0]):
                for lane in range(WIDTH):
                    curvature[lane] += heading[WIDTH * row + lane] * product[row, lane]
            for lane in range(WIDTH):
                length[lane] = self.energy[lane] / max(curvature[lane], 1e-30)
            for row in range(product.shape[0]):
                for lane in range(WIDTH):
                    at = WIDTH * row + lane
                    rest[at] -= length[lane] * product[row, lane]
                for lane in range(WIDTH):
                    at = WIDTH * row + lane
                    energy[lane] += rest[at] * scale[at] * rest[at]
            for lane in range(WIDTH):
                gain[lane] = length[lane] * self.energy[lane]
                turn[lane] = energy[lane] / max(self.energy[lane], 1e-30)
                self.energy[lane] = energy[lane]
            for row in range(product.shape[0]):
                for lane in range(WIDTH):
                    at = WIDTH * row + lane
                    found[at] += length[lane] * heading[at]
                for lane in range(WIDTH):
                    at = WIDTH * row + lane
                    heading[at] = scale[at] * rest[at] + turn[lane] * heading[at]
        return np.asarray(gain)
