cimport cython

from solvers_cython.medium cimport Arrival, Medium, Place


cdef extern from "slab_rays.h" nogil:
    enum:
        RAY_LANES
        MOST_LAYERS

    ctypedef struct Runs:
        double upper[RAY_LANES]
        double lower[RAY_LANES]
        double first[RAY_LANES]
        double last[RAY_LANES]

    ctypedef struct Bundle:
        Runs runs[2]
        double distance[RAY_LANES]
        double is_s[RAY_LANES]
        int start[RAY_LANES]
        double time[RAY_LANES]
        double parameter[RAY_LANES]
        double by_distance[RAY_LANES]
        double offset[RAY_LANES]
        double cosine[RAY_LANES]

    ctypedef struct Slabs:
        pass

    ctypedef struct Column:
        int count
        const double* tops
        const double* p_slowness
        const double* s_slowness

    void trace_bundle(const Column* column, Bundle* rays, Slabs* slabs) noexcept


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
    cdef void head_legs(self, double depth, Leg* legs) noexcept nogil
    cdef void try_heads(
        self, Ray* best, double distance, int start, const Leg* leaving, const Leg* arriving,
        int low, int high,
    ) noexcept nogil
    cdef void choose_branch(
        self, Ray* ray, int phase, double distance, double source, int start, int end,
        const Leg* leaving, const Leg* arriving,
    ) noexcept nogil
    cdef void share_time(
        self, Ray ray, double source, double receiver, double* seconds
    ) noexcept nogil


cdef class LayeredMedium(Medium):
    cdef Stack p
    cdef Stack s
    cdef Column column
    cdef int[::1] site_layer
    cdef Leg[:, :, ::1] site_legs  # (sites, waves, refractors)

    cdef void rays(
        self, double source, const double* distance, const int* site, const signed char* phase,
        int count, Ray* rays,
    ) noexcept nogil
    cdef void bundle(
        self, double source, int start, const double* distance, const int* site,
        const signed char* phase, int count, Ray* rays,
    ) noexcept nogil
