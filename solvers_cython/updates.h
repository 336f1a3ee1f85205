/* The local solvers of fast marching, compiled for each vector width and chosen at run time. */
#ifndef SEISDB_UPDATES_H
#define SEISDB_UPDATES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* A grid with a border, in units of its least spacing.
 *
 * The time at a node is T = d tau, where d is the distance from the source in a factored march
 * and 1 otherwise. One float a node holds the whole state of the march: minus the slowness until
 * the node is accepted, tau from then on, and +infinity in the border.
 */
typedef struct {
    float *cells;
    const float *opened; /* a copy of the cells before the march, for the diagonal stencils */
    int32_t stride[3]; /* 0 along an axis of one node, whose neighbour is then the node itself */
    int32_t plane, row; /* cells in a plane and in a row, border included */
    float spacing[3];
    float source_node[3], source_rest[3]; /* in cells: the nearest node, and the way on from it */
    float bending[3]; /* grad s / 2 s at the source */
    int factored, order;
} Grid;

/* The geometry of the diagonal stencils. `from_arms` gives the derivative along some direction from
 * those along a stencil's three arms. In 2-D, one arm is NO_LINE. */
enum { NO_LINE = 13 };
typedef struct { int32_t stride; float length, unit[3]; } Line;
typedef struct { int line[2]; float cosine, cosecant; } Pair;
typedef struct { int line; float orientation, weight, from_arms[3]; } Helper;
typedef struct { float from_arms[3]; int helper_count; Helper helpers[4]; } Direction;
typedef struct { int line[3], has_helpers; float inverse_gram[3][3]; Direction frame[3]; } Stencil;
typedef struct {
    int line_count, pair_count, stencil_count;
    Line lines[13];
    Pair pairs[27];
    Stencil stencils[9];
} Stencils;

/* Each buffer has room for count rounded up to MOST_LANES, and all those nodes are in the grid. */
enum { MOST_LANES = 16, MOST_UPDATES = 384 /* in one call of `update` */ };

/* A grid for fast sweeping, with two cells of border. A cell holds tau for each lane. */
typedef struct {
    float *cells;
    const float *slowness; /* with no border */
    uint16_t *due, *given; /* a bit for each lane: to be solved again; never to be solved */
    ptrdiff_t stride[3];
    int shape[3];
    float spacing[3], tolerance;
    float source[3][MOST_LANES], bending[3][MOST_LANES], limit_squared[MOST_LANES];
} Sweep;

typedef struct {
    void (*update)(const Grid *, const int32_t *nodes, int count, float *taus, float *times);
    void (*refine)(const Grid *, const Stencils *, const int32_t *nodes, int count, float *taus);
    long (*sweep)(const Sweep *);
} Solvers;

#define JOIN_(name, lanes) name##_##lanes
#define JOIN(name, lanes) JOIN_(name, lanes)
#define WIDE(name) JOIN(name, LANES)

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLLED _Pragma("GCC unroll 16")
#define VECTORS(lanes)                                                 \
    typedef float Real##lanes __attribute__((vector_size(4 * lanes))); \
    typedef int32_t Index##lanes __attribute__((vector_size(4 * lanes)));
#else
#define INLINE static inline
#define UNROLLED
#endif

#define LANES 1
#include "lanes.h"
#include "upwind.h"
#include "stencils.h"
#include "sweeps.h"
#undef LANES

#ifdef __GNUC__
VECTORS(4)
#define LANES 4
#include "lanes.h"
#include "upwind.h"
#include "stencils.h"
#include "sweeps.h"
#undef LANES
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
VECTORS(8)
#define LANES 8
#include "lanes.h"
#include "upwind.h"
#include "stencils.h"
#include "sweeps.h"
#undef LANES
VECTORS(16)
#define LANES 16
#include "lanes.h"
#include "upwind.h"
#include "stencils.h"
#include "sweeps.h"
#undef LANES
#endif

/* The solvers that work on this many lanes; NULL if the compiler or the CPU lacks them. */
static Solvers solvers_for(int lanes) {
#if defined(__GNUC__) && defined(__x86_64__)
    if (lanes == 16 && __builtin_cpu_supports("avx512f"))
        return (Solvers){update_16, refine_16, sweep_16};
    if (lanes == 8 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return (Solvers){update_8, refine_8, sweep_8};
#endif
#ifdef __GNUC__
    if (lanes == 4) return (Solvers){update_4, refine_4, sweep_4};
#endif
    if (lanes == 1) return (Solvers){update_1, refine_1, sweep_1};
    return (Solvers){NULL, NULL, NULL};
}

#endif
