from solvers_cython.bending cimport Ends
from solvers_cython.surfaces cimport Path, Vector


cdef struct Shot:
    Vector take_off
    Vector error  # from the receiver to the ray's closest approach
    double miss  # its length, km; infinite for a ray that is lost
    double time


cdef Shot shoot(const Ends* ends, Vector take_off, Path* path) noexcept nogil
cdef Shot gradient_search(const Ends* ends, Shot best, Path* path) noexcept nogil
cdef Shot spiral_search(const Ends* ends, Shot best, bint joined, Path* path) noexcept nogil
cdef Shot earliest_shot(const Ends* ends, Shot best, Path* path) noexcept nogil
