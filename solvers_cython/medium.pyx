"""What every kind of model offers: the first arrival from any place on Earth to a set of sites.

Hypocentres are rows of (origin time s, longitude, latitude, depth km). Derivatives come in the
same order: (origin time, east, north, down).
"""

from libc.math cimport M_PI, NAN, asin, cos, sin, sqrt
from libc.string cimport memset

import numpy as np

cdef const double EQUATORIAL_RADIUS = 6378.137
cdef const double ECCENTRICITY_SQUARED = 6.69437999014e-3
cdef const double MEAN_RADIUS = 6371.0


cdef Place place_at(double longitude, double latitude, double depth) noexcept nogil:
    """A point and its compass directions on the WGS84 ellipsoid."""
    cdef double sin_lon = sin(longitude * M_PI / 180), cos_lon = cos(longitude * M_PI / 180)
    cdef double sin_lat = sin(latitude * M_PI / 180), cos_lat = cos(latitude * M_PI / 180)
    cdef double squeeze = 1 - ECCENTRICITY_SQUARED * sin_lat * sin_lat
    cdef double normal = EQUATORIAL_RADIUS / sqrt(squeeze)
    cdef Place place
    place.depth = depth
    place.surface[0] = normal * cos_lat * cos_lon
    place.surface[1] = normal * cos_lat * sin_lon
    place.surface[2] = normal * (1 - ECCENTRICITY_SQUARED) * sin_lat
    place.east[0], place.east[1], place.east[2] = -sin_lon, cos_lon, 0
    place.north[0], place.north[1], place.north[2] = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    place.east_radius = normal * cos_lat
    place.north_radius = normal * (1 - ECCENTRICITY_SQUARED) / squeeze
    return place


cdef double distance_to(const Place* place, const double* point, double* toward) noexcept nogil:
    """Distance along the surface, km; `toward` gets the east and north parts of the direction."""
    cdef double chord = 0, east = 0, north = 0, step, level, half_sine
    cdef int axis
    for axis in range(3):
        step = point[axis] - place.surface[axis]
        chord += step * step
        east += step * place.east[axis]
        north += step * place.north[axis]
    chord = sqrt(chord)
    level = 1 / (sqrt(east * east + north * north) + 1e-12)
    toward[0], toward[1] = east * level, north * level
    half_sine = chord / (2 * MEAN_RADIUS)
    if half_sine < 0.03:  # two terms of the arcsine are good to 3 cm here, and much faster
        return chord * (1 + half_sine * half_sine / 6)
    return 2 * MEAN_RADIUS * asin(min(half_sine, 1.0))


cdef int run_of_event(const int* event, Py_ssize_t left) noexcept nogil:
    """How many of the rows that are left belong to the first one's event, up to a batch."""
    cdef int count = 1
    while count < min(left, BATCH) and event[count] == event[0]:
        count += 1
    return count


cdef class Medium:
    """A model with its receivers. Subclasses supply `arrivals`."""

    def __init__(self, const double[::1] longitude, const double[::1] latitude, depth):
        cdef double[:, ::1] surface = np.empty((longitude.shape[0], 3))
        cdef Place place
        cdef Py_ssize_t site, axis
        for site in range(longitude.shape[0]):
            place = place_at(longitude[site], latitude[site], 0)
            for axis in range(3):
                surface[site, axis] = place.surface[axis]
        self.site_surface = surface
        self.site_depth = np.ascontiguousarray(depth, dtype=np.float64)
        self.highest_site = np.min(depth, initial=np.inf)
        self.lowest_site = np.max(depth, initial=-np.inf)

    cdef void arrivals(
        self, const Place* source, const int* site, const signed char* wave, int count,
        Arrival* found,
    ) noexcept nogil:
        """The waves from one source to some sites. They share much of their work."""
        cdef int row
        for row in range(count):
            found[row] = Arrival(NAN, NAN, NAN, NAN)

    cdef void data(
        self, const Place* source, const int* site, const signed char* phase, int count,
        Arrival* found,
    ) noexcept nogil:
        """As `arrivals`, where a datum may also be an S-P time."""
        cdef signed char wave[BATCH]
        cdef int paired[BATCH]
        cdef Arrival early[BATCH]
        cdef Arrival p, s
        cdef int row, pairs = 0
        for row in range(count):
            wave[row] = S_WAVE if phase[row] == S_MINUS_P else phase[row]
            paired[pairs] = site[row]
            pairs += phase[row] == S_MINUS_P
        self.arrivals(source, site, wave, count, found)
        if pairs:
            memset(wave, P_WAVE, pairs)
            self.arrivals(source, paired, wave, pairs, early)
            for row in range(count - 1, -1, -1):
                if phase[row] == S_MINUS_P:
                    pairs -= 1
                    p, s = early[pairs], found[row]
                    found[row] = Arrival(
                        s.time - p.time, s.east - p.east, s.north - p.north, s.down - p.down
                    )

    cdef double ground(self, const Place* place) noexcept nogil:
        """Depth of the ground: the sites' depths, weighted by distance to the power of -4."""
        cdef double total = 0, weights = 0, square, weight
        cdef Py_ssize_t site, axis
        for site in range(self.site_depth.shape[0]):
            square = 1e-12
            for axis in range(3):
                square += (self.site_surface[site, axis] - place.surface[axis]) ** 2
            weight = 1 / (square * square)
            total += weight * self.site_depth[site]
            weights += weight
        return total / weights

    def ground_depths(self, const double[:, ::1] hypocentres):
        """Depth of the ground at each epicentre, km."""
        cdef double[::1] depths = np.empty(hypocentres.shape[0])
        cdef Place place
        cdef Py_ssize_t event
        with nogil:
            for event in range(hypocentres.shape[0]):
                place = place_at(hypocentres[event, 1], hypocentres[event, 2], 0)
                depths[event] = self.ground(&place)
        return np.asarray(depths)

    def ways_km(self, const double[:, ::1] hypocentres, const int[::1] event, const int[::1] site):
        """East and north along the surface, from each datum's epicentre to its site."""
        cdef double[::1] east = np.empty(event.shape[0]), north = np.empty(event.shape[0])
        cdef double toward[2]
        cdef double distance
        cdef Place place
        cdef Py_ssize_t row
        with nogil:
            for row in range(event.shape[0]):
                if row == 0 or event[row] != event[row - 1]:
                    place = place_at(hypocentres[event[row], 1], hypocentres[event[row], 2], 0)
                distance = distance_to(&place, &self.site_surface[site[row], 0], toward)
                east[row], north[row] = distance * toward[0], distance * toward[1]
        return np.asarray(east), np.asarray(north)

    def travel_times(
        self,
        const double[:, ::1] hypocentres,
        const int[::1] event,
        const int[::1] site,
        const signed char[::1] phase,
    ):
        """Each datum's travel time, and its derivatives by the source's east, north and depth."""
        cdef double[::1] times = np.empty(event.shape[0])
        cdef double[:, ::1] gradients = np.empty((event.shape[0], 3))
        cdef const double* source
        cdef Place place
        cdef Arrival found[BATCH]
        cdef Py_ssize_t row = 0
        cdef int count, own
        with nogil:
            while row < event.shape[0]:
                count = run_of_event(&event[row], event.shape[0] - row)
                source = &hypocentres[event[row], 0]
                place = place_at(source[1], source[2], source[3])
                self.data(&place, &site[row], &phase[row], count, found)
                for own in range(count):
                    times[row] = found[own].time
                    gradients[row, 0] = found[own].east
                    gradients[row, 1] = found[own].north
                    gradients[row, 2] = found[own].down
                    row += 1
        return np.asarray(times), np.asarray(gradients)
