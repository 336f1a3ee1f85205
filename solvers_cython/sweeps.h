/* Fast sweeping with one source in each lane, and the local solver of upwind.h.
 *
 * All lanes are at the same node, so nothing is gathered or queued. A node is solved again only
 * for the lanes in which an earlier neighbour has changed, so a lane's times do not depend on the
 * others. updates.h includes this file once for each width.
 */

/* Solve at one node for the lanes in `wanted`, and flag the neighbours that may now change. */
INLINE void WIDE(visit)(const Sweep *sweep, ptrdiff_t node, const Place *place, Real slowness,
                        Mask wanted, const Real bending[3], Real limit) {
    Real *cell = (Real *)sweep->cells + node;
    Real earliest = SPLAT(INFINITY), before[3], after[3];
    Slope slope[3];
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        const ptrdiff_t step = sweep->stride[axis];
        const float h = sweep->spacing[axis];
        const Real line[4] = {cell[-2 * step], cell[-step], cell[step], cell[2 * step]};
        slope[axis] = WIDE(slope)(line, h, place->offset[axis], place, slowness, 1, 2);
        earliest = MIN(slope[axis].time_squared, earliest);
        before[axis] = slope[axis].before_squared, after[axis] = slope[axis].after_squared;
    }
    WIDE(bound_slopes)(sweep->spacing, bending, place, slope, slowness);
    WIDE(choose_orders)(slope, slowness);
    Real tau = slowness + WIDE(solve)(slope, slowness), old = *cell;
    tau = MAX(tau, WIDE(soonest_tau)(place, earliest, slowness));
    wanted = BOTH(wanted, LESS(tau, SPLAT(INFINITY)));
    *cell = PICK(wanted, tau, old);

    Real squared = tau * tau * place->squared;
    Real change = MAX(tau - old, old - tau) * place->distance;
    wanted = BOTH(wanted, BOTH(LESS(SPLAT(sweep->tolerance), change), LESS(squared, limit)));
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        sweep->due[node - sweep->stride[axis]] |= BITS(BOTH(wanted, LESS(squared, before[axis])));
        sweep->due[node + sweep->stride[axis]] |= BITS(BOTH(wanted, LESS(squared, after[axis])));
    }
}

/* Go down a column and up again. Return how many nodes were solved. */
INLINE long WIDE(column)(const Sweep *sweep, int i, int j) {
    const ptrdiff_t top = i * sweep->stride[0] + j * sweep->stride[1];
    const int depths = sweep->shape[2];
    uint16_t any = 0;
    for (int k = 0; k < depths; k++) any |= sweep->due[top + k];
    if (!any) return 0;
    const float *slowness = sweep->slowness + ((ptrdiff_t)i * sweep->shape[1] + j) * depths;
    Real source[3], bending[3], limit;
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        memcpy(&source[axis], sweep->source[axis], sizeof(Real));
        memcpy(&bending[axis], sweep->bending[axis], sizeof(Real));
    }
    memcpy(&limit, sweep->limit_squared, sizeof limit);
    Place place;
    place.offset[0] = ((float)i - source[0]) * sweep->spacing[0];
    place.offset[1] = ((float)j - source[1]) * sweep->spacing[1];
    const Real level = place.offset[0] * place.offset[0] + place.offset[1] * place.offset[1];
    long solved = 0;
    for (int turn = 0; turn < 2 * depths - 1; turn++) {
        const int k = turn < depths ? turn : 2 * depths - 2 - turn;
        const unsigned lanes = sweep->due[top + k] & ~sweep->given[top + k];
        sweep->due[top + k] = 0;
        if (!lanes) continue;
        place.offset[2] = ((float)k - source[2]) * sweep->spacing[2];
        place.squared = level + place.offset[2] * place.offset[2];
        place.distance = SQRT(place.squared);
        place.inverse = 1.0f / place.distance;
        Real own = SPLAT(slowness[k]);
        WIDE(visit)(sweep, top + k, &place, own, FROM_BITS(lanes), bending, limit);
        solved++;
    }
    return solved;
}

/* One sweep towards each of the four corners of the map. */
static TARGET long WIDE(sweep)(const Sweep *shared) {
    const Sweep sweep = *shared; /* a copy, which no store below can alias */
    const int rows = sweep.shape[0], columns = sweep.shape[1];
    long solved = 0;
    for (int corner = 0; corner < 4; corner++)
        for (int a = 0; a < rows; a++)
            for (int b = 0; b < columns; b++) {
                int i = corner & 2 ? rows - 1 - a : a;
                solved += WIDE(column)(&sweep, i, (corner ^ corner >> 1) & 1 ? columns - 1 - b : b);
            }
    return solved;
}
