"""A coarse global search for each event, on rings about the station that it reached first."""

from libc.math cimport INFINITY, fabsf, sqrtf

from solvers_cython.medium cimport S_MINUS_P

import numpy as np

cdef enum:
    RINGS = 12
    SPOKES = 8
    LEVELS = 8
    SAMPLE = 16  # of an event's data; more add nothing at this coarseness

cdef const double OUTER_RING = 6.0  # in units of the distance to the event's farthest station
cdef const double RING_RATIO = 0.6


cdef struct Sample:
    int count
    float east[SAMPLE]
    float north[SAMPLE]
    float observed[SAMPLE]
    signed char phase[SAMPLE]


cdef inline float length(float east, float north) noexcept nogil:
    return sqrtf(east * east + north * north)


cdef void misfits(
    const float[:, :, ::1] table, const float* knot, const Sample* sample, float* cost,
    float* origin,
) noexcept nogil:
    """At each level, the sum of absolute residuals about the median origin time, and that time.

    The innermost loops run over the levels, and become vector instructions.
    """
    cdef float origins[SAMPLE][LEVELS]
    cdef float spread[LEVELS]
    cdef float least[LEVELS]
    cdef float median[LEVELS]
    cdef float share, time, observed
    cdef const float* near
    cdef int datum, other, level, index, timed = 0
    for level in range(LEVELS):
        cost[level], least[level], median[level] = 0, INFINITY, 0
    for datum in range(sample.count):
        index = min(<int>knot[datum], <int>table.shape[1] - 2)
        near, share = &table[sample.phase[datum], index, 0], knot[datum] - index
        observed = sample.observed[datum]
        for level in range(LEVELS):
            time = near[level] + share * (near[LEVELS + level] - near[level])
            origins[timed][level] = observed - time
        if sample.phase[datum] == S_MINUS_P:
            for level in range(LEVELS):
                cost[level] += fabsf(origins[timed][level])
        else:
            timed += 1
    # The median is the value nearest to all the others. Unlike sorting, this has no branches.
    for datum in range(timed):
        for level in range(LEVELS):
            spread[level] = 0
        for other in range(timed):
            for level in range(LEVELS):
                spread[level] += fabsf(origins[other][level] - origins[datum][level])
        for level in range(LEVELS):
            time = origins[datum][level]
            median[level] = time if spread[level] < least[level] else median[level]
            least[level] = min(least[level], spread[level])
    for level in range(LEVELS):
        cost[level] += least[level] if timed else 0
        origin[level] = median[level]


def search_rings(
    const float[:, :, ::1] table,
    float knot_km,
    const long long[::1] offsets,
    const double[::1] east,
    const double[::1] north,
    const signed char[::1] phase,
    const double[::1] observed,
):
    """For each event and depth level, the best (misfit, origin time, east, north).

    `table[phase, k, level]` is the time to the distance k * knot_km. `east` and `north` place
    each datum's station relative to its event's first station, km.
    """
    if table.shape[2] != LEVELS:
        raise ValueError(f"expected {LEVELS} levels")
    cdef Py_ssize_t events = offsets.shape[0] - 1, event, level, row, count
    cdef double[:, :, ::1] best = np.full((events, LEVELS, 4), INFINITY)
    cdef Sample sample
    cdef float knot[SAMPLE]
    cdef float cost[LEVELS]
    cdef float origin[LEVELS]
    cdef float radius, x, y
    angles = 2 * np.pi * (np.arange(SPOKES) + 0.5 * np.arange(RINGS)[:, None] + 0.25) / SPOKES
    cdef double[:, ::1] sine = np.sin(angles), cosine = np.cos(angles)
    cdef int datum, ring, spoke
    with nogil:
        for event in range(events):
            count = offsets[event + 1] - offsets[event]
            sample.count = min(count, SAMPLE)
            radius = 0
            for datum in range(sample.count):
                row = offsets[event] + datum * count // sample.count
                sample.east[datum], sample.north[datum] = east[row], north[row]
                sample.observed[datum], sample.phase[datum] = observed[row], phase[row]
                radius = max(radius, OUTER_RING * length(east[row], north[row]))
            for ring in range(RINGS if count else 0):
                for spoke in range(SPOKES):
                    x, y = radius * sine[ring, spoke], radius * cosine[ring, spoke]
                    for datum in range(sample.count):
                        knot[datum] = length(sample.east[datum] - x, sample.north[datum] - y)
                        knot[datum] /= knot_km
                    misfits(table, knot, &sample, cost, origin)
                    for level in range(LEVELS):
                        if cost[level] < best[event, level, 0]:
                            best[event, level, 0] = cost[level]
                            best[event, level, 1] = origin[level]
                            best[event, level, 2], best[event, level, 3] = x, y
                radius *= RING_RATIO
    return np.asarray(best)
