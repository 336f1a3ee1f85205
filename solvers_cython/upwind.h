/* The upwind solution of |grad T| = s at LANES nodes, from accepted neighbours along the axes.
 *
 * With T = d tau (Fomel, Luo and Zhao 2009; Treister and Haber 2016), the derivative of T along a
 * line of nodes, away from the earlier neighbour, is linear in the unknown tau:
 *
 *     tau d' + d (tau - tau1) / h                    first order
 *     tau d' + d (3 tau - 4 tau1 + tau2) / (2 h)     second order
 *
 * The unknown is the change in tau from a guess, since float32 would lose the differences between
 * large products. updates.h includes this file once for each width, so it has no include guard.
 */
#define Place WIDE(Place)
#define Slope WIDE(Slope)

/* Where nodes lie from the source. All zero, with d = 1, if the march is not factored. */
typedef struct {
    Real offset[3], squared, distance, inverse;
} Place;

/* The derivative along one line is max(value + gain change, least). */
typedef struct {
    Real value, gain, least;
    Real first_value, first_gain; /* the same to first order... */
    Real crossing;                /* ...which replaces it below this change */
    Real side, tau, time_squared; /* of the earlier neighbour; side is 1 if it is behind the node */
    Real before_squared, after_squared; /* the times of both neighbours */
} Slope;

/* Divide in floats, then mend the quotient: vector units cannot divide integers. */
INLINE Real WIDE(divide)(Index *number, int32_t divisor) {
    Real quotient = TO_REAL(TO_INDEX(TO_REAL(*number) * (1.0f / divisor) + 0.5f));
    Real rest = TO_REAL(*number - TO_INDEX(quotient) * divisor);
    quotient = PICK(LESS(rest, SPLAT(0)), quotient - 1.0f, quotient);
    *number -= TO_INDEX(quotient) * divisor;
    return quotient;
}

INLINE Place WIDE(locate)(const Grid *grid, Index node, int factored) {
    Place place = {{SPLAT(0), SPLAT(0), SPLAT(0)}, SPLAT(1), SPLAT(1), SPLAT(1)};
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

/* Copy into one lane the two cells before a cell on a line, and the two after it. Plain loads are
 * as fast as the gather instructions of AVX-512, and faster than those of AVX2. */
INLINE void WIDE(read_line)(const float *cell, ptrdiff_t stride, int order, Real *line, int lane) {
    LANE(line[1], lane) = cell[-stride], LANE(line[2], lane) = cell[stride];
    if (order == 2) LANE(line[0], lane) = cell[-2 * stride], LANE(line[3], lane) = cell[2 * stride];
}

/* The derivative along a line whose nodes are h apart, `offset` along it from the source. Its
 * value is -infinity or NaN where neither neighbour is accepted. */
INLINE Slope WIDE(slope)(const Real line[4], float h, Real offset, const Place *place, Real guess,
                         int factored, int order) {
    Slope slope;
    Real before = KNOWN(line[1]), after = KNOWN(line[2]);
    Real time_before = before * before, time_after = after * after;
    if (factored) {
        time_before *= place->squared + h * (h - 2.0f * offset);
        time_after *= place->squared + h * (h + 2.0f * offset);
    }
    slope.before_squared = time_before, slope.after_squared = time_after;
    Mask behind = LESS(time_before, time_after);
    slope.side = PICK(behind, SPLAT(1), SPLAT(-1));
    slope.tau = PICK(behind, before, after);
    slope.time_squared = MAX(MIN(time_before, time_after), SPLAT(0));

    Real along = slope.side * offset, weight = place->distance * (1.0f / h);
    /* The bound keeps the gain positive for a wave that turns back within the source's cell. */
    Real cosine = factored ? MAX(along * place->inverse, -0.5f * weight) : SPLAT(0);
    slope.value = slope.first_value = cosine * guess + weight * (guess - slope.tau);
    slope.gain = slope.first_gain = cosine + weight;
    slope.least = SPLAT(0), slope.crossing = SPLAT(-INFINITY);
    if (order == 1) return slope;

    Real cell = PICK(behind, line[0], line[3]);
    Real rise = KNOWN(cell) - slope.tau;
    Mask usable = BOTH(LESS(cell, SPLAT(INFINITY)), LESS(slope.tau, SPLAT(INFINITY)));
    if (factored) {
        /* Where the second neighbour is later than the first, take it as simultaneous, and use
         * first order only if that is steeper. The usual outright drop to first order makes head
         * waves jump by a third of a cell's vertical time when the model changes by a hair. */
        Real nearer = h * (along - 1.5f * h) * place->inverse * place->inverse;
        Real simultaneous = slope.tau * MAX(nearer, SPLAT(-0.5f));
        Real crossing = slope.tau - guess - simultaneous;
        slope.crossing = PICK(LESS(simultaneous, rise), crossing, slope.crossing);
        rise = MIN(rise, simultaneous);
    } else {
        usable = BOTH(usable, LESS(rise, SPLAT(0)));
    }
    Real bend = 0.5f * weight * (guess - slope.tau + rise);
    slope.value = PICK(usable, slope.value + bend, slope.value);
    slope.gain = PICK(usable, slope.gain + 0.5f * weight, slope.gain);
    return slope;
}

/* A node that is earlier than both its neighbours on an axis may still lie up to half a cell to
 * the side of the earliest point. Near the source, where that matters, the ray that bends with the
 * source's own gradient gives the derivative that no neighbour can. It fades out further aside. */
INLINE void WIDE(bound_slopes)(const float spacing[3], const Real bending[3], const Place *place,
                               Slope *slope, Real slowness) {
    Real sine[3], sum = SPLAT(0);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        const float h = spacing[axis];
        Real aside = place->offset[axis] + bending[axis] * place->squared;
        aside = MAX(aside, -aside);
        aside = MIN(MIN(aside, SPLAT(0.5f * h)), MAX(1.5f * h - aside, SPLAT(0)));
        sine[axis] = aside * place->inverse;
        sum += sine[axis] * sine[axis];
    }
    /* Below slowness / sqrt(sum), so that these bounds alone never fill the equation. */
    Real tau = slowness * (1.5f - 0.5f * sum);
    tau = MIN(MIN(slope[0].tau, slope[1].tau), MIN(slope[2].tau, tau));
    UNROLLED for (int axis = 0; axis < 3; axis++) slope[axis].least = tau * sine[axis];
}

/* Take the first order on each axis where the solution lies below the crossing. */
INLINE void WIDE(choose_orders)(Slope slope[3], Real slowness) {
    Mask below[3];
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        Real change = slope[axis].crossing, sum = SPLAT(0);
        UNROLLED for (int i = 0; i < 3; i++) {
            Real first = slope[i].first_value + slope[i].first_gain * change;
            Real derivative = slope[i].value + slope[i].gain * change;
            if (i != axis) derivative = PICK(LESS(change, slope[i].crossing), first, derivative);
            derivative = MAX(derivative, slope[i].least);
            sum += derivative * derivative;
        }
        below[axis] = LESS(slowness * slowness, sum);
    }
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        slope[axis].value = PICK(below[axis], slope[axis].first_value, slope[axis].value);
        slope[axis].gain = PICK(below[axis], slope[axis].first_gain, slope[axis].gain);
    }
}

/* The greater root of |value + gain change|^2 = budget, or NaN. By Lagrange's identity, the
 * discriminant needs no difference of large squares. */
INLINE Real WIDE(greater_root)(const Real value[3], const Real gain[3], Real budget) {
    Real gain_squared = SPLAT(0), dot = SPLAT(0), cross_squared = SPLAT(0);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        int next = (axis + 1) % 3;
        Real cross = value[axis] * gain[next] - value[next] * gain[axis];
        gain_squared += gain[axis] * gain[axis];
        dot += gain[axis] * value[axis];
        cross_squared += cross * cross;
    }
    return (SQRT(gain_squared * budget - cross_squared) - dot) / gain_squared;
}

INLINE Real WIDE(squared_at)(const Slope *slope, Real change) {
    Real derivative = MAX(slope->value + slope->gain * change, slope->least);
    return derivative * derivative;
}

/* Solve sum(derivative^2) = slowness^2 for the change in tau. */
INLINE Real WIDE(solve)(const Slope slope[3], Real slowness) {
    Real value[3], gain[3], budget = slowness * slowness, onset[3], first = SPLAT(INFINITY);
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        onset[axis] = (slope[axis].least - slope[axis].value) / slope[axis].gain;
        first = MIN(onset[axis], first);
    }
    UNROLLED for (int axis = 0; axis < 3; axis++) {
        /* An axis takes part if the sum is still short when its own derivative starts to grow. */
        const Slope *own = &slope[axis];
        Real sum = own->least * own->least + WIDE(squared_at)(&slope[(axis + 1) % 3], onset[axis]) +
                   WIDE(squared_at)(&slope[(axis + 2) % 3], onset[axis]);
        Mask active = BOTH(LESS(sum, slowness * slowness), LESS(own->tau, SPLAT(INFINITY)));
        value[axis] = PICK(active, own->least + own->gain * (first - onset[axis]), SPLAT(0));
        gain[axis] = PICK(active, own->gain, SPLAT(0));
        budget -= PICK(active, SPLAT(0), own->least * own->least);
    }
    return MAX(first + WIDE(greater_root)(value, gain, budget), first);
}

/* Past a strong contrast, factoring could put a node before all its neighbours. A plane wave takes
 * at least 1/sqrt(3) of the least spacing's time from the first; this leaves room for curvature. */
INLINE Real WIDE(soonest_tau)(const Place *place, Real earliest_squared, Real slowness) {
    return (SQRT(earliest_squared) + 0.25f * slowness) * place->inverse;
}

INLINE void WIDE(update_as)(const Grid *shared, const int32_t *nodes, int count, float *taus,
                            float *times, int factored, int order) {
    const Grid grid = *shared; /* a copy, which no store below can alias */
    Real own[MOST_UPDATES / LANES], lines[MOST_UPDATES / LANES][3][4];
    Real bending[3];
    UNROLLED for (int axis = 0; axis < 3; axis++) bending[axis] = SPLAT(grid.bending[axis]);
    /* Read everything first: a vector cannot be loaded while its lanes are still being stored. */
    for (int vector = 0; vector * LANES < count; vector++) {
        for (int lane = 0; lane < LANES; lane++) {
            const float *cell = grid.cells + nodes[vector * LANES + lane];
            LANE(own[vector], lane) = *cell;
            UNROLLED for (int axis = 0; axis < 3; axis++) {
                WIDE(read_line)(cell, grid.stride[axis], order, lines[vector][axis], lane);
            }
        }
    }
    for (int vector = 0, start = 0; start < count; vector++, start += LANES) {
        Index node;
        memcpy(&node, nodes + start, sizeof node);
        Place place = WIDE(locate)(&grid, node, factored);
        Real slowness = -own[vector], earliest = SPLAT(INFINITY);
        Real guess = factored ? slowness : SPLAT(0);
        Slope slope[3];
        UNROLLED for (int axis = 0; axis < 3; axis++) {
            slope[axis] = WIDE(slope)(lines[vector][axis], grid.spacing[axis], place.offset[axis],
                                      &place, guess, factored, order);
            earliest = MIN(slope[axis].time_squared, earliest);
        }
        if (factored) WIDE(bound_slopes)(grid.spacing, bending, &place, slope, slowness);
        if (factored && order == 2) WIDE(choose_orders)(slope, slowness);
        Real tau = guess + WIDE(solve)(slope, slowness);
        tau = MAX(tau, WIDE(soonest_tau)(&place, earliest, slowness));
        Real time = tau * place.distance;
        memcpy(taus + start, &tau, sizeof tau);
        memcpy(times + start, &time, sizeof time);
    }
}

static TARGET void WIDE(update)(const Grid *grid, const int32_t *nodes, int count, float *taus,
                                float *times) {
    if (grid->factored && grid->order == 2) WIDE(update_as)(grid, nodes, count, taus, times, 1, 2);
    else if (grid->factored) WIDE(update_as)(grid, nodes, count, taus, times, 1, 1);
    else if (grid->order == 2) WIDE(update_as)(grid, nodes, count, taus, times, 0, 2);
    else WIDE(update_as)(grid, nodes, count, taus, times, 0, 1);
}
