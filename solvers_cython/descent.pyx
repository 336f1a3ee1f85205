"""Rays traced back from their ends, down the gradient of a field of travel times.

`rays` checks every argument; nothing is checked here. Positions are in cells, and
lengths in units of the least spacing.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, fabsf
from libc.stdint cimport int8_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from .flow cimport distance_between, heading_at, is_near_source, sample, time_at

cdef enum:
    STEPS_BETWEEN_CHECKS = 8

# A step is halved while the ray would turn by more than about 11 degrees, down to an eighth of a
# cell. There a turn is a refraction, unless it passes 100 degrees.
cdef float GENTLE_TURN = 0.98, SHARP_TURN = -0.2, SHORTEST_STEP = 0.125
cdef float LAST_STEP = 1.25  # in cells: more than any other, so that none overshoots the source
cdef float VELOCITY_STEP = 0.03  # a change between two steps that one sample a step would blur


@cython.final
cdef class Descent:
    """Traces rays through one field. `trace` leaves each in `path[:length]`, end first."""

    def __cinit__(self, const float[:, :, ::1] times, const float[:, :, ::1] slowness,
                  spacing, source, const uint8_t[:, :, ::1] given):
        self.held_times, self.held_slowness = times, slowness
        self.times, self.slowness = &times[0, 0, 0], &slowness[0, 0, 0]
        self.has_source = source is not None
        self.held_given = given
        if given is not None:
            self.given = &given[0, 0, 0]
        self.length_unit = min(spacing)
        cdef Py_ssize_t size = 1
        for axis in (2, 1, 0):
            self.shape[axis] = times.shape[axis]
            self.last_cell[axis] = max(self.shape[axis] - 2, 0)
            self.stride[axis] = size if self.shape[axis] > 1 else 0
            self.spacing[axis] = spacing[axis] / self.length_unit
            self.per_length[axis] = 1 / self.spacing[axis]
            self.reach[axis] = self.spacing[axis] * self.has_source
            self.source[axis] = source[axis] if self.has_source else 0
            size *= self.shape[axis]
        # Room for a ray through every node of a maze. Pages that no ray touches are never mapped.
        self.room = min(4 * size, 1 << 20) + 64 * sum(self.shape)
        self.path = <Point*>malloc(self.room * sizeof(Point))
        self.flow = <float*>malloc(4 * size * sizeof(float))
        self.ready = <uint8_t*>calloc(size, 1)
        if self.path == NULL or self.flow == NULL or self.ready == NULL:
            raise MemoryError("There is not enough memory to trace rays on this grid.")

    def __dealloc__(self):
        free(self.path)
        free(self.flow)
        free(self.ready)

    def paths(self, const double[:, ::1] ends, int8_t[::1] status):
        """Trace the rays whose status is still 0. Return their points, offsets and times."""
        cdef Py_ssize_t ray = 0, count = len(ends), used = 0, place, axis
        offsets, times = np.zeros(count + 1, np.int64), np.full(count, np.nan)
        points = np.empty((64 * count, 3))
        cdef int64_t[::1] offset = offsets
        cdef double[::1] time = times
        cdef double[:, ::1] point = points
        with nogil:
            for ray in range(count):
                if status[ray] == TRACED:
                    status[ray] = self.trace(&ends[ray, 0])
                if status[ray] == TRACED:
                    if used + self.length > point.shape[0]:
                        with gil:
                            points = np.concatenate([points, np.empty((used + self.length, 3))])
                            point = points
                    time[ray] = 0
                    for place in range(self.length - 1, -1, -1):
                        for axis in range(3):
                            point[used, axis] = self.path[place].at[axis]
                        used += 1
                        if place:
                            time[ray] += self.time_between(
                                self.path[place - 1].at, self.path[place].at
                            )
                offset[ray + 1] = used
        return points[:used], offsets, times

    cdef int8_t trace(self, const double* end) noexcept nogil:
        """Follow the gradient, and go from node to node wherever it stops leading to earlier times.

        Each such rescue starts from an earlier node than the one before, so every ray ends.
        """
        cdef double rescued_at = INFINITY
        self.length = 0
        extend(self, end, 0)
        if not time_at(self, end) < INFINITY:
            return NOT_REACHED
        while not follow_gradient(self):
            if self.length + 2 > self.room:
                return TRAPPED
            if not step_to_earlier_node(self, &rescued_at):
                # A hollow in the field: the given times if there is no source.
                if not self.has_source:
                    return TRACED
                if not is_near_source(self, self.path[self.length - 1].at):
                    return TRAPPED
                break
        if self.has_source:
            extend_straight(self, self.source)
        return TRACED

    cdef double time_between(self, const double* start, const double* end) noexcept nogil:
        """The integral of slowness along a straight piece, by two-point Gauss quadrature."""
        cdef double[3] first, second
        cdef float[4] one, other
        for axis in range(3):
            first[axis] = start[axis] + 0.21132486540518713 * (end[axis] - start[axis])
            second[axis] = start[axis] + end[axis] - first[axis]
        sample(self, first, one)
        sample(self, second, other)
        return distance_between(self, start, end) * (0.5 / one[3] + 0.5 / other[3])


cdef bint follow_gradient(Descent field) noexcept nogil:
    """Extend the path by midpoint steps. True if it is complete, False if it made no headway.

    Each midpoint is predicted from the step before, so a step costs one sample of the field.
    """
    cdef double[3] here = field.path[field.length - 1].at, middle
    cdef float[4] heading, next_heading
    cdef float share = 1, step, turn
    cdef double checked_time = time_at(field, here), time
    cdef int axis, checked_length = field.length
    cdef bint uneven
    if not heading_at(field, here, heading):
        return has_arrived(field, here)
    while field.length + 2 < field.room:
        if has_arrived(field, here):
            return True
        step = share / max(
            fabsf(heading[0]) * field.per_length[0],
            fabsf(heading[1]) * field.per_length[1],
            fabsf(heading[2]) * field.per_length[2],
        )
        move(field, here, heading, 0.5 * step, middle)
        if not heading_at(field, middle, next_heading):
            break
        turn = (
            heading[0] * next_heading[0]
            + heading[1] * next_heading[1]
            + heading[2] * next_heading[2]
        )
        if turn < GENTLE_TURN and share > SHORTEST_STEP:
            share *= 0.5
            continue
        if turn < SHARP_TURN:
            break
        uneven = fabsf(next_heading[3] - heading[3]) > VELOCITY_STEP * heading[3]
        for axis in range(4):
            heading[axis] = next_heading[axis]
        if take_step(field, here, heading, step, uneven):
            return True
        if share < 1 and 1 - turn < 0.25 * (1 - GENTLE_TURN):
            share *= 2
        if field.length - checked_length >= STEPS_BETWEEN_CHECKS:
            time = time_at(field, here)
            if not time < checked_time:
                break
            checked_time, checked_length = time, field.length
    if not time_at(field, here) < checked_time:
        field.length = checked_length
    return False


cdef inline bint take_step(
    Descent field, double* here, const float* heading, float step, bint uneven
) noexcept nogil:
    """Move on and extend the path. True if a ray without a source has left the grid."""
    cdef bint leaves = not field.has_source and shorten_to_face(field, here, heading, &step)
    cdef Point* last = field.path + field.length - 1
    if uneven and field.length > 1:
        last.time = field.time_between((last - 1).at, last.at)
    if step > 0:
        if move(field, here, heading, step, here) or uneven:
            extend_straight(field, here)
        else:
            extend(field, here, step / heading[3])
    return leaves


cdef inline bint has_arrived(Descent field, const double* point) noexcept nogil:
    """Whether a point is a last step from the source, or nearest to a node of given time."""
    if field.has_source:
        return LAST_STEP >= max(
            fabs(point[0] - field.source[0]),
            fabs(point[1] - field.source[1]),
            fabs(point[2] - field.source[2]),
        )
    cdef Py_ssize_t node = 0
    for axis in range(3):
        node += <int>(point[axis] + 0.5) * field.stride[axis]
    return field.given != NULL and field.given[node]


cdef inline bint move(
    Descent field, const double* start, const float* heading, float step, double* end
) noexcept nogil:
    """Go a distance along a heading, but stay in the grid. True if a face was in the way."""
    cdef double free_end
    cdef bint held = False
    for axis in range(3):
        free_end = start[axis] + heading[axis] * field.per_length[axis] * step
        end[axis] = free_end
        if free_end < 0 or free_end > field.shape[axis] - 1:
            end[axis] = 0 if free_end < 0 else field.shape[axis] - 1
            held = True
    return held


cdef bint shorten_to_face(
    Descent field, const double* start, const float* heading, float* step
) noexcept nogil:
    """End the step on a face through which the wave came in. True if there is one in reach."""
    cdef double rate, room
    cdef bint leaves = False
    for axis in range(3):
        rate = heading[axis] * field.per_length[axis]
        room = start[axis] if rate < 0 else field.shape[axis] - 1 - start[axis]
        # A wave that runs along a face has no more than numerical error across it.
        if fabsf(heading[axis]) > 0.01 and fabs(rate) * step[0] >= room:
            step[0], leaves = room / fabs(rate), True
    return leaves


cdef bint step_to_earlier_node(Descent field, double* ceiling) noexcept nogil:
    """Extend the path to the nearby node of steepest descent, if one is earlier than `ceiling`."""
    cdef const double* here = field.path[field.length - 1].at
    cdef double time = min(time_at(field, here), ceiling[0]), steepest = 0, slope, distance
    cdef double[3] node, best
    cdef float earlier
    cdef int[3] low, high
    cdef int axis, i, j, k
    for axis in range(3):
        low[axis] = max(<int>(here[axis] + 0.5) - 1, 0)
        high[axis] = min(<int>(here[axis] + 0.5) + 2, field.shape[axis])
    for i in range(low[0], high[0]):
        for j in range(low[1], high[1]):
            for k in range(low[2], high[2]):
                node[0], node[1], node[2] = i, j, k
                earlier = field.times[
                    i * field.stride[0] + j * field.stride[1] + k * field.stride[2]
                ]
                distance = 1e-3 + distance_between(field, here, node)
                slope = (time - earlier) / distance
                if slope > steepest:
                    steepest, ceiling[0] = slope, earlier
                    memcpy(best, node, sizeof(node))
    if steepest > 0:
        extend_straight(field, best)
    return steepest > 0


cdef inline void extend(Descent field, const double* point, double time) noexcept nogil:
    for axis in range(3):
        field.path[field.length].at[axis] = point[axis]
    field.path[field.length].time = time
    field.length += 1


cdef void extend_straight(Descent field, const double* point) noexcept nogil:
    extend(field, point, field.time_between(field.path[field.length - 1].at, point))
