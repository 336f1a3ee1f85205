cimport cython
from libc.stdint cimport int8_t, uint8_t


cdef enum Status:  # the values of rays.RayStatus
    TRACED = 0
    OUTSIDE_GRID = 1
    NOT_REACHED = 2
    TRAPPED = 3

cdef struct Point:
    double[3] at  # in cells
    double time  # along the piece that ends here


@cython.final
cdef class Descent:
    cdef const float[:, :, ::1] held_times, held_slowness
    cdef const uint8_t[:, :, ::1] held_given
    cdef const uint8_t* given
    cdef const float* times
    cdef const float* slowness
    cdef int[3] shape, last_cell
    cdef Py_ssize_t[3] stride
    cdef double[3] spacing, source
    cdef float[3] per_length
    cdef float[3] reach  # the spacing, or 0 without a source: the distance from it is then 1
    cdef float length_unit
    cdef bint has_source
    cdef float* flow
    cdef uint8_t* ready
    cdef Point* path
    cdef int length, room

    cdef int8_t trace(self, const double* end) noexcept nogil
    cdef double time_between(self, const double* start, const double* end) noexcept nogil
