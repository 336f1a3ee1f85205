from solvers_cython.surfaces cimport Ground, Path, Point


cdef struct Ends:  # a ray to be found
    const Ground* ground
    const double* slowness  # by layer, then by voxel
    Point source
    Point receiver
    int reflector  # the surface to reflect from, or NO_SURFACE


cdef bint sketch_direct(const Ends* ends, Path* path) noexcept nogil
cdef void bend_direct(const Ends* ends, Path* path) noexcept nogil
cdef void try_refractors(const Ends* ends, Path* best) noexcept nogil
