from solvers_cython.surfaces cimport Ground, Path, Point


cdef struct Pair:  # across and along
    double x, y


cdef Pair bearing(const Point* start, const Point* end) noexcept nogil
cdef void relax(const Ground* ground, Path* path, double to_beat, int steps) noexcept nogil
