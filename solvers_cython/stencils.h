/* The diagonal stencils of MSFM and MPFMM at LANES nodes. stencils.py has the method and works
 * out the geometry.
 *
 * They are solved once for each node, as it is accepted with the solution along the axes: all its
 * earlier neighbours are known by then. The unknown is the change in tau from that solution, and
 * the least change wins. A missing arm has a NaN derivative, which fails every test.
 *
 * updates.h includes this file once for each width, so it has no include guard.
 */
#define Arm WIDE(Arm)

/* The derivative of T along a line's own direction is value + gain change. */
typedef struct {
    Real value, gain, side;
    Real first_value, first_gain; /* the same to first order */
} Arm;

INLINE Real WIDE(combine)(const float factor[3], const Real term[3]) {
    return factor[0] * term[0] + factor[1] * term[1] + factor[2] * term[2];
}

INLINE Mask WIDE(points_from)(const Arm *arm, Real component) {
    return LESS(SPLAT(-1e-30f), arm->side * component);
}

/* The least of many second-order solutions would collect all their early errors, and run ahead of
 * the wave. So lessen each derivative by the size of its own second-order correction. */
INLINE Arm WIDE(cautious_arm)(const Slope *slope) {
    Mask flatter = LESS(slope->value, slope->first_value);
    Real value = PICK(flatter, 2.0f * slope->value - slope->first_value, slope->first_value);
    Real gain = PICK(flatter, 2.0f * slope->gain - slope->first_gain, slope->first_gain);
    Real side = PICK(LESS(slope->tau, SPLAT(INFINITY)), slope->side, SPLAT(NAN));
    return (Arm){side * value, side * gain, side,
                 side * slope->first_value, side * slope->first_gain};
}

/* With an arm missing, the gradient lies in the plane of the other two (section 4.6). */
INLINE Real WIDE(solve_pair)(const Pair *pair, const Arm *arms, Real slowness) {
    const Arm *one = &arms[pair->line[0]], *two = &arms[pair->line[1]];
    const float cosine = pair->cosine, cosecant = pair->cosecant;
    Real value[3] = {one->value, cosecant * (two->value - cosine * one->value), SPLAT(0)};
    Real gain[3] = {one->gain, cosecant * (two->gain - cosine * one->gain), SPLAT(0)};
    Real change = WIDE(greater_root)(value, gain, slowness * slowness);
    Real first = one->value + one->gain * change, second = two->value + two->gain * change;
    Mask causal = BOTH(WIDE(points_from)(one, first), WIDE(points_from)(two, second));
    Mask between = BOTH(WIDE(points_from)(one, first - cosine * second),
                        WIDE(points_from)(two, second - cosine * first));
    return PICK(BOTH(causal, between), change, SPLAT(INFINITY));
}

/* Add the pseudo-anisotropic term to the derivative along one direction of the frame: the mean,
 * weighted by inverse angle, of how far the first differences along the upwind arms around it
 * miss the gradient of the stencil's own. */
INLINE void WIDE(add_misfit)(const Direction *direction, const Arm *arms, const Real arm_value[3],
                             const Real arm_gain[3], Real change, Real *value, Real *gain) {
    Real derivative = *value + *gain * change;
    Real total = SPLAT(1e-30f), value_sum = SPLAT(0), gain_sum = SPLAT(0);
    for (int i = 0; i < direction->helper_count; i++) {
        const Helper *helper = &direction->helpers[i];
        const Arm *arm = &arms[helper->line];
        Mask usable = BOTH(WIDE(points_from)(arm, helper->orientation * derivative),
                           WIDE(points_from)(arm, arm->value + arm->gain * change));
        Real value_misfit = arm->first_value - WIDE(combine)(helper->from_arms, arm_value);
        Real gain_misfit = arm->first_gain - WIDE(combine)(helper->from_arms, arm_gain);
        const float weight = helper->weight * helper->orientation;
        total += PICK(usable, SPLAT(helper->weight), SPLAT(0));
        value_sum += PICK(usable, weight * value_misfit, SPLAT(0));
        gain_sum += PICK(usable, weight * gain_misfit, SPLAT(0));
    }
    Real share = 1.0f / total;
    *value += share * value_sum, *gain += share * gain_sum;
}

INLINE Real WIDE(solve_stencil)(const Stencil *stencil, const Arm *arms, Real slowness) {
    Real arm_value[3], arm_gain[3], value[3], gain[3], derivative[3];
    UNROLLED for (int i = 0; i < 3; i++) {
        arm_value[i] = arms[stencil->line[i]].value, arm_gain[i] = arms[stencil->line[i]].gain;
    }
    UNROLLED for (int i = 0; i < 3; i++) {
        value[i] = WIDE(combine)(stencil->frame[i].from_arms, arm_value);
        gain[i] = WIDE(combine)(stencil->frame[i].from_arms, arm_gain);
    }
    Real change = WIDE(greater_root)(value, gain, slowness * slowness);

    /* Every arm must be upwind, and the ray must come from between them. */
    Mask valid = LESS(change, SPLAT(INFINITY));
    UNROLLED for (int i = 0; i < 3; i++) derivative[i] = arm_value[i] + arm_gain[i] * change;
    UNROLLED for (int i = 0; i < 3; i++) {
        const Arm *arm = &arms[stencil->line[i]];
        Real part = WIDE(combine)(stencil->inverse_gram[i], derivative);
        valid = BOTH(valid, WIDE(points_from)(arm, derivative[i]));
        valid = BOTH(valid, WIDE(points_from)(arm, part));
    }

    if (stencil->has_helpers) {
        UNROLLED for (int i = 0; i < 3; i++) {
            const Arm *arm = &arms[stencil->line[i]];
            arm_value[i] = arm->first_value, arm_gain[i] = arm->first_gain;
        }
        UNROLLED for (int i = 0; i < 3; i++) {
            WIDE(add_misfit)(&stencil->frame[i], arms, arm_value, arm_gain, change,
                             value + i, gain + i);
        }
        change = WIDE(greater_root)(value, gain, slowness * slowness);
    }
    return PICK(valid, change, SPLAT(INFINITY));
}

static TARGET void WIDE(refine)(const Grid *grid, const Stencils *set, const int32_t *nodes,
                                int count, float *taus) {
    for (int start = 0; start < count; start += LANES) {
        Index node;
        memcpy(&node, nodes + start, sizeof node);
        Place place = WIDE(locate)(grid, node, grid->factored);
        Real guess, slowness, cells[NO_LINE][4];
        for (int lane = 0; lane < LANES; lane++) {
            const float *cell = grid->cells + nodes[start + lane];
            LANE(guess, lane) = *cell, LANE(slowness, lane) = -grid->opened[nodes[start + lane]];
            for (int i = 0; i < set->line_count; i++)
                WIDE(read_line)(cell, set->lines[i].stride, grid->order, cells[i], lane);
        }
        Real change = SPLAT(0), earliest = SPLAT(INFINITY);
        Arm arms[NO_LINE + 1];
        arms[NO_LINE] = (Arm){SPLAT(0), SPLAT(0), SPLAT(0), SPLAT(0), SPLAT(0)};
        for (int i = 0; i < set->line_count; i++) {
            const Line *line = &set->lines[i];
            Real offset = WIDE(combine)(line->unit, place.offset);
            Slope slope = WIDE(slope)(cells[i], line->length, offset, &place, guess,
                                      grid->factored, grid->order);
            arms[i] = WIDE(cautious_arm)(&slope);
            Real alone = (arms[i].side * slowness - arms[i].value) / arms[i].gain;
            change = MIN(alone, change);
            earliest = MIN(slope.time_squared, earliest);
        }
        for (int i = 0; i < set->pair_count; i++)
            change = MIN(WIDE(solve_pair)(&set->pairs[i], arms, slowness), change);
        for (int i = 0; i < set->stencil_count; i++)
            change = MIN(WIDE(solve_stencil)(&set->stencils[i], arms, slowness), change);
        Real tau = MIN(MAX(guess + change, WIDE(soonest_tau)(&place, earliest, slowness)), guess);
        memcpy(taus + start, &tau, sizeof tau);
    }
}
