/* The local solvers of fast marching, compiled for each vector width and chosen at run time. */
#ifndef SEISDB_UPDATES_H
#define SEISDB_UPDATES_H

#include <math.h>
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
    int32_t stride[3]; /* 0 along an axis of one node, whose neighbour is then the node itself */
    int32_t plane, row; /* cells in a plane and in a row, border included */
    float spacing[3];
    float source_node[3], source_rest[3]; /* in cells: the nearest node, and the way on from it */
    float least_step; /* no node is reached sooner after its first neighbour, per unit slowness */
    int factored, order;
} Grid;

/* Both buffers have room for count rounded up to MOST_LANES, and all those nodes are valid. */
typedef void (*Update)(const Grid *, const int32_t *nodes, int count, float *tau, float *time);
#define MOST_LANES 16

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
#include "upwind.h"
#undef LANES

#ifdef __GNUC__
VECTORS(4)
#define LANES 4
#include "upwind.h"
#undef LANES
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
VECTORS(8)
#define LANES 8
#include "upwind.h"
#undef LANES
VECTORS(16)
#define LANES 16
#include "upwind.h"
#undef LANES
#endif

/* The update that works on this many lanes, or NULL if the compiler or the CPU lacks them. */
static Update axis_update(int lanes) {
#if defined(__GNUC__) && defined(__x86_64__)
    if (lanes == 16 && __builtin_cpu_supports("avx512f")) return update_16;
    if (lanes == 8 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return update_8;
#endif
#ifdef __GNUC__
    if (lanes == 4) return update_4;
#endif
    return lanes == 1 ? update_1 : NULL;
}

#endif
