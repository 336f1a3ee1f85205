"""How each event's stations surround it, for millions of picks in any order."""

from libc.math cimport INFINITY, M_PI, atan2, sqrt

import numpy as np


def surroundings(
    const long long[::1] picks, const double[:, :, ::1] compasses, const double[:, ::1] sites
):
    """Each event's largest azimuthal gap in degrees, the chord to its nearest station, and how
    many picks it has of each kind.

    A pick is event << 32 | site << 2 | kind. Places are unit vectors from the centre of a sphere,
    and an event's compass holds its east, north and up. With no pick the gap is 360 and the chord
    infinite.
    """
    cdef Py_ssize_t events = compasses.shape[0], pick, own, count, place
    cdef long long[::1] ends = np.zeros(events + 1, np.longlong)
    cdef long long[:, ::1] kinds = np.zeros((events, 4), np.longlong)
    cdef int[::1] by_event = np.empty(picks.shape[0], np.intc)
    cdef long long[::1] last_seen = np.full(sites.shape[0], -1, np.longlong)
    cdef double[::1] azimuths = np.empty(sites.shape[0] + 1)
    cdef double[::1] gaps = np.full(events, 360.0), chords = np.empty(events)
    cdef const double* station
    cdef const double* compass
    cdef double east, north, drop, azimuth, nearest
    with nogil:
        for pick in range(picks.shape[0]):  # a counting sort
            own = picks[pick] >> 32
            ends[own + 1] += 1
            kinds[own, picks[pick] & 3] += 1
        for own in range(events):
            ends[own + 1] += ends[own]
        for pick in range(picks.shape[0]):
            own = picks[pick] >> 32
            by_event[ends[own]] = (picks[pick] & 0x7FFFFFFF) >> 2
            ends[own] += 1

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
    return np.asarray(gaps), np.asarray(chords), np.asarray(kinds)


cdef inline double way(const double* compass, int axis, const double* end) noexcept nogil:
    """The part along one of a compass's axes of the way from its place to another."""
    cdef double total = 0
    cdef int part
    for part in range(3):
        total += compass[3 * axis + part] * (end[part] - compass[6 + part])
    return total
