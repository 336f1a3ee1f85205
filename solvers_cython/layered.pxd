cimport cython

from solvers_cython.medium cimport Arrival, Medium, Place

cdef enum:
    MOST_LAYERS = 512


cdef struct Slab:  # a layer or part of one, flattened
    double slowness
    double thickness


cdef struct Leg:  # sums over the slabs that a ray crosses
    double delay  # time less ray parameter times offset
    double offset
    double cubes  # of each slab's offset, for the sag of its chord


cdef struct Ray:
    double time
    double by_distance
    double by_depth
    double parameter
    int refractor  # the layer that carries a head wave; -1 for the direct wave, -2 if reflected


@cython.final
cdef class Stack:
    cdef int count
    cdef int moho  # the first layer of the mantle; 0 if there is none
    cdef const double[::1] tops
    cdef const double[::1] slowness
    cdef Slab[::1] whole
    cdef Leg[:, ::1] between

    cdef int layer_at(self, double depth) noexcept nogil
    cdef Slab slab(self, int layer, double upper, double lower) noexcept nogil
    cdef Slab slab_toward(self, int layer, double depth, int refractor) noexcept nogil
    cdef int slabs_between(self, double one, double other, Slab* slabs) noexcept nogil
    cdef double grazing(self, int refractor, int layer) noexcept nogil
    cdef double by_depth(
        self, double source, double parameter, double offset, double vertical, Slab slab,
        bint upward,
    ) noexcept nogil
    cdef Ray direct(self, double distance, double source, double receiver) noexcept nogil
    cdef Ray through(
        self, const Slab* slabs, int count, double distance, double source, bint upward
    ) noexcept nogil
    cdef int slabs_by_moho(self, double source, double receiver, Slab* slabs) noexcept nogil
    cdef Ray branch(self, double distance, double source, double receiver, int phase) noexcept nogil
    cdef Ray first(self, double distance, double source, double receiver) noexcept nogil
    cdef void try_heads(
        self, Ray* best, double distance, double source, double receiver, int low, int high
    ) noexcept nogil
    cdef void share_time(
        self, Ray ray, double source, double receiver, double* seconds
    ) noexcept nogil


cdef class LayeredMedium(Medium):
    cdef Stack p
    cdef Stack s

    cdef Arrival arrival(self, const Place* source, int site, int wave) noexcept nogil
