"""How each event's stations surround it, for millions of picks in any order."""

from libc.math cimport INFINITY, M_PI, atan2, sqrt

import numpy as np


def surroundings(
    const int[::1] event,
    const int[::1] site,
    const double[:, :, ::1] compasses,
    const double[:, ::1] sites,
):
    """Each event's largest azimuthal gap in degrees, and the chord to its nearest station.

    Places are unit vectors from the centre of a sphere; an event's compass holds its east, north
    and up. With no pick the gap is 360 and the chord infinite.
    """
    cdef Py_ssize_t events = compasses.shape[0], pick, own, count, place
    cdef long long[::1] ends = np.zeros(events + 1, np.longlong)
    cdef int[::1] by_event = np.empty(event.shape[0], np.intc)
    cdef long long[::1] last_seen = np.full(sites.shape[0], -1, np.longlong)
    cdef double[::1] azimuths = np.empty(sites.shape[0] + 1)
    cdef double[::1] gaps = np.full(events, 360.0), chords = np.empty(events)
    cdef const double* station
    cdef const double* compass
    cdef double east, north, drop, azimuth, nearest
    with nogil:
        for pick in range(event.shape[0]):  # a counting sort
            ends[event[pick] + 1] += 1
        for own in range(events):
            ends[own + 1] += ends[own]
        for pick in range(event.shape[0]):
            by_event[ends[event[pick]]] = site[pick]
            ends[event[pick]] += 1

        for own in range(events):
            compass, count, nearest = &compasses[own, 0, 0], 0, INFINITY
            for pick in range(ends[own - 1] if own else 0, ends[own]):
                if last_seen[by_event[pick]] == own:
                    continue
                last_seen[by_event[pick]] = own
                station = &sites[by_event[pick], 0]
                east, north = way(compass, 0, station), way(compass, 1, station)
                drop = way(compass, 2, station)
                nearest = min(nearest, east * east + north * north + drop * drop)
                azimuth, place = atan2(east, north) * (180 / M_PI), count
                while place and azimuths[place - 1] > azimuth:
                    azimuths[place] = azimuths[place - 1]
                    place -= 1
                azimuths[place] = azimuth
                count += 1
            chords[own] = sqrt(nearest)
            if count:
                gaps[own] = 360 - (azimuths[count - 1] - azimuths[0])
                for place in range(1, count):
                    gaps[own] = max(gaps[own], azimuths[place] - azimuths[place - 1])
    return np.asarray(gaps), np.asarray(chords)


cdef inline double way(const double* compass, int axis, const double* end) noexcept nogil:
    """The part along one of a compass's axes of the way from its place to another."""
    cdef double total = 0
    cdef int part
    for part in range(3):
        total += compass[3 * axis + part] * (end[part] - compass[6 + part])
    return total
