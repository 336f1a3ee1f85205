/* The upwind solution of |grad T| = s at LANES nodes, from accepted neighbours along the axes.
 *
 * With T = d tau (Fomel, Luo and Zhao 2009; Treister and Haber 2016), the derivative of T along an
 * axis, away from the earlier neighbour, is linear in the unknown tau:
 *
 *     tau d' + d (tau - tau1) / h                    first order
 *     tau d' + d (3 tau - 4 tau1 + tau2) / (2 h)     second order
 *
 * updates.h includes this file once for each width, so it has no include guard.
 */
#include "lanes.h"

/* Where nodes lie from the source. All zero, with d = 1, if the march is not factored. */
typedef struct {
    Real offset[3], squared, distance, inverse;
} WIDE(Place);

/* The derivative along one axis is max(gain (tau - root), least). */
typedef struct {
    Real gain, root, least;
    Real time_squared; /* of the earlier neighbour */
} WIDE(Slope);

/* Divide in floats, then mend the quotient: vector units cannot divide integers. */
INLINE Real WIDE(divide)(Index *number, int32_t divisor) {
    Real quotient = TO_REAL(TO_INDEX(TO_REAL(*number) * (1.0f / divisor) + 0.5f));
    Real rest = TO_REAL(*number - TO_INDEX(quotient) * divisor);
    quotient = PICK(LESS(rest, SPLAT(0)), quotient - 1.0f, quotient);
    *number -= TO_INDEX(quotient) * divisor;
    return quotient;
}

INLINE WIDE(Place) WIDE(locate)(const Grid *grid, Index node, int factored) {
    WIDE(Place) place = {{SPLAT(0), SPLAT(0), SPLAT(0)}, SPLAT(1), SPLAT(1), SPLAT(1)};
    if (!factored) return place;
    Real cell[3];
    cell[0] = WIDE(divide)(&node, grid->plane);
    cell[1] = WIDE(divide)(&node, grid->row);
    cell[2] = TO_REAL(node);
    place.squared = SPLAT(0);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        Real cells_away = cell[axis] - grid->source_node[axis] - grid->source_rest[axis];
        place.offset[axis] = cells_away * grid->spacing[axis];
        place.squared += place.offset[axis] * place.offset[axis];
    }
    place.distance = SQRT(place.squared);
    place.inverse = 1.0f / place.distance;
    return place;
}

/* A node that is earlier than both its neighbours on an axis may still lie up to half a cell to
 * the side of the source. The straight ray then gives the derivative that no neighbour can. */
INLINE Real WIDE(least_slope)(const WIDE(Place) *place, Real offset, float h, Real slowness) {
    Real aside = MAX(offset, -offset);
    aside = PICK(LESS(aside, SPLAT(h)), MIN(aside, SPLAT(0.5f * h)), SPLAT(0));
    return slowness * aside * place->inverse;
}

INLINE WIDE(Slope) WIDE(slope)(const Grid *grid, Index node, const WIDE(Place) *place,
                               Real slowness, int axis, int factored, int order) {
    const int32_t stride = grid->stride[axis];
    const float h = grid->spacing[axis], reach = factored ? h : 0.0f;
    const Real offset = place->offset[axis];
    WIDE(Slope) slope;

    Real before = KNOWN(GATHER(grid->cells - stride, node));
    Real after = KNOWN(GATHER(grid->cells + stride, node));
    Real mean_squared = place->squared + reach * reach, change = 2.0f * reach * offset;
    Real time_before = before * before * MAX(mean_squared - change, SPLAT(1e-12f));
    Real time_after = after * after * MAX(mean_squared + change, SPLAT(1e-12f));
    Mask forward = LESS(time_before, time_after);
    Real upwind = PICK(forward, before, after), along = PICK(forward, offset, -offset);
    Real weight = place->distance * (1.0f / h);
    slope.time_squared = MIN(time_before, time_after);

    if (order == 2) {
        /* Node numbers are too large for floats, but twice a stride's sign is not. */
        Index second = node + TO_INDEX(PICK(forward, SPLAT(-2), SPLAT(2))) * stride;
        Real cell = GATHER(grid->cells, second), beyond = KNOWN(cell);
        Mask usable = BOTH(LESS(cell, SPLAT(INFINITY)), LESS(upwind, SPLAT(INFINITY)));
        if (factored) {
            /* Where the second neighbour is later than the first, take it as simultaneous. The
             * usual drop to first order would make times jump as the model changes. */
            Real nearer = reach * (along - 1.5f * reach) * place->inverse * place->inverse;
            nearer = MAX(nearer, PICK(LESS(along, SPLAT(0.49f * h)), SPLAT(-0.5f), SPLAT(0)));
            beyond = MIN(beyond, upwind + upwind * nearer);
        } else {
            usable = BOTH(usable, LESS(beyond, upwind));
        }
        upwind = PICK(usable, upwind + (upwind - beyond) * (1.0f / 3), upwind);
        weight = PICK(usable, 1.5f * weight, weight);
    }

    if (factored) {
        /* The bound keeps the gain positive for a wave that turns back within the source's cell. */
        Real cosine = MAX(along * place->inverse, -0.5f * weight);
        slope.gain = weight + cosine;
        slope.least = WIDE(least_slope)(place, offset, h, slowness);
        slope.root = upwind * (weight / slope.gain);
    } else {
        slope.gain = weight, slope.least = SPLAT(0), slope.root = upwind;
    }
    return slope;
}

/* Solve sum(derivative^2) = slowness^2 for tau. NaN if no axis has an upwind neighbour. */
INLINE Real WIDE(solve)(const WIDE(Slope) slope[3], Real slowness) {
    Real gain[3], root[3], budget = slowness * slowness, first = SPLAT(INFINITY);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        /* An axis takes part if the sum is still short when its own derivative starts to grow. */
        const WIDE(Slope) *own = &slope[axis];
        Real onset = own->root + own->least / own->gain, sum = own->least * own->least;
        UNROLLED for (int turn = 1; turn < 3; turn++) {
            const WIDE(Slope) *other = &slope[(axis + turn) % 3];
            Real derivative = MAX(other->gain * (onset - other->root), other->least);
            sum += derivative * derivative;
        }
        Mask active = LESS(sum, slowness * slowness);
        gain[axis] = PICK(active, own->gain, SPLAT(0));
        root[axis] = PICK(active, own->root, SPLAT(0));
        budget -= PICK(active, SPLAT(0), own->least * own->least);
        first = MIN(first, own->root);
    }
    /* Only differences of roots are squared: float32 would lose them between two large squares. */
    Real total = SPLAT(0), mean = SPLAT(0), spread = SPLAT(0);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        int next = (axis + 1) % 3;
        Real gap = gain[axis] * gain[next] * (root[axis] - root[next]);
        total += gain[axis] * gain[axis];
        mean += gain[axis] * gain[axis] * (root[axis] - first);
        spread += gap * gap;
    }
    return first + (mean + SQRT(MAX(total * budget - spread, SPLAT(0)))) / total;
}

INLINE void WIDE(update_as)(const Grid *shared, const int32_t *nodes, int count, float *taus,
                            float *times, int factored, int order) {
    const Grid own = *shared, *grid = &own; /* a copy, which no store below can alias */
    for (int start = 0; start < count; start += LANES) {
        Index node;
        memcpy(&node, nodes + start, sizeof node);
        WIDE(Place) place = WIDE(locate)(grid, node, factored);
        Real slowness = -GATHER(grid->cells, node), earliest = SPLAT(INFINITY);
        WIDE(Slope) slope[3];
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            slope[axis] = WIDE(slope)(grid, node, &place, slowness, axis, factored, order);
            earliest = MIN(earliest, slope[axis].time_squared);
        }
        /* Past a strong contrast, factoring could put a node before all its neighbours. */
        Real soonest = (SQRT(earliest) + grid->least_step * slowness) * place.inverse;
        Real tau = MAX(soonest, WIDE(solve)(slope, slowness)), time = tau * place.distance;
        memcpy(taus + start, &tau, sizeof tau);
        memcpy(times + start, &time, sizeof time);
    }
}

static TARGET void WIDE(update)(const Grid *grid, const int32_t *nodes, int count, float *tau,
                                float *time) {
    if (grid->factored && grid->order == 2) WIDE(update_as)(grid, nodes, count, tau, time, 1, 2);
    else if (grid->factored) WIDE(update_as)(grid, nodes, count, tau, time, 1, 1);
    else if (grid->order == 2) WIDE(update_as)(grid, nodes, count, tau, time, 0, 2);
    else WIDE(update_as)(grid, nodes, count, tau, time, 0, 1);
}
