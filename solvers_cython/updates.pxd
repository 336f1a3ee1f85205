from libc.stdint cimport int32_t, uint16_t


cdef extern from "updates.h" nogil:
    enum: MOST_LANES

    ctypedef struct Grid:
        float* cells
        const float* opened
        int32_t[3] stride
        int32_t plane, row
        float[3] spacing, source_node, source_rest, bending
        int factored, order

    ctypedef struct Line:
        int32_t stride
        float length
        float[3] unit

    ctypedef struct Pair:
        int[2] line
        float cosine, cosecant

    ctypedef struct Helper:
        int line
        float orientation, weight
        float[3] from_arms

    ctypedef struct Direction:
        float[3] from_arms
        int helper_count
        Helper[4] helpers

    ctypedef struct Stencil:
        int[3] line
        int has_helpers
        float[3][3] inverse_gram
        Direction[3] frame

    ctypedef struct Stencils:
        int line_count, pair_count, stencil_count
        Line[13] lines
        Pair[27] pairs
        Stencil[9] stencils

    ctypedef struct Sweep:
        float* cells
        const float* slowness
        uint16_t* due
        uint16_t* given
        Py_ssize_t[3] stride
        int[3] shape
        float[3] spacing
        float tolerance
        float[3][MOST_LANES] source, bending
        float[MOST_LANES] limit_squared

    ctypedef struct Solvers:
        void (*update)(const Grid*, const int32_t*, int, float*, float*) noexcept nogil
        void (*refine)(const Grid*, const Stencils*, const int32_t*, int, float*) noexcept nogil
        long (*sweep)(const Sweep*) noexcept nogil

    Solvers solvers_for(int lanes)
