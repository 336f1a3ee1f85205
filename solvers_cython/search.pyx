"""A coarse global search for each event, on rings about the station that it reached first."""

from libc.math cimport INFINITY, M_PI, cos, fabsf, sin, sqrtf

from solvers_cython.medium cimport S_MINUS_P

import numpy as np

cdef enum:
    RINGS = 12
    SPOKES = 8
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


cdef float misfit(
    const float[:, :, ::1] table, Py_ssize_t level, const float* knot, const Sample* sample,
    float* origin,
) noexcept nogil:
    """Mean absolute residual about the median origin time, which goes to `origin`."""
    cdef float origins[SAMPLE]
    cdef float spread[SAMPLE]
    cdef float total = 0, time, gap
    cdef const float* curve
    cdef int datum, timed = 0, index, median = 0
    for datum in range(SAMPLE):
        origins[datum] = spread[datum] = 0
    for datum in range(sample.count):
        index = min(<int>knot[datum], <int>table.shape[2] - 2)
        curve = &table[sample.phase[datum], level, index]
        time = sample.observed[datum] - curve[0] - (knot[datum] - index) * (curve[1] - curve[0])
        if sample.phase[datum] == S_MINUS_P:
            total += fabsf(time)
        else:
            origins[timed] = time
            timed += 1
    # The median is the value nearest to all the others. Unlike sorting, this has no branches.
    for datum in range(timed):
        for index in range(SAMPLE):
            gap = origins[index] - origins[datum]
            spread[index] += fabsf(gap)
    for datum in range(timed):
        median = datum if spread[datum] < spread[median] else median
    origin[0] = origins[median]
    return (total + spread[median]) / sample.count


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

    `table[phase, level, k]` is the time to the distance k * knot_km. `east` and `north` place
    each datum's station relative to its event's first station, km.
    """
    cdef Py_ssize_t events = offsets.shape[0] - 1, levels = table.shape[1], event, level, row, count
    cdef double[:, :, ::1] best = np.full((events, levels, 4), INFINITY)
    cdef Sample sample
    cdef float knot[SAMPLE]
    cdef float radius, angle, x, y, cost, origin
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
                    angle = 2 * M_PI * (spoke + 0.5 * ring + 0.25) / SPOKES
                    x, y = radius * sin(angle), radius * cos(angle)
                    for datum in range(sample.count):
                        knot[datum] = length(sample.east[datum] - x, sample.north[datum] - y)
                        knot[datum] /= knot_km
                    for level in range(levels):
                        cost = misfit(table, level, knot, &sample, &origin)
                        if cost < best[event, level, 0]:
                            best[event, level, 0], best[event, level, 1] = cost, origin
                            best[event, level, 2], best[event, level, 3] = x, y
                radius *= RING_RATIO
    return np.asarray(best)
