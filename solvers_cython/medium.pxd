cdef struct Place:
    double depth
    double surface[3]  # the epicentre, in Earth-centred km
    double east[3]
    double north[3]
    double east_radius  # km per radian of longitude
    double north_radius  # km per radian of latitude


cdef struct Arrival:
    double time
    double east  # derivatives with respect to the source's position, s/km
    double north
    double down


cdef enum:
    P_WAVE = 0
    S_WAVE = 1
    S_MINUS_P = 2
    PMP = 3  # the reflections from the Moho
    SMS = 4
    PG = 5  # the earliest waves that stay in the crust; a `CurvedMedium` knows none from here on
    SG = 6
    PN = 7  # the head waves in the mantle
    SN = 8

cdef enum:
    BATCH = 64  # the most data that one call takes


cdef Place place_at(double longitude, double latitude, double depth) noexcept nogil
cdef int run_of_event(const int* event, Py_ssize_t left) noexcept nogil
cdef double distance_to(const Place* place, const double* point, double* toward) noexcept nogil


cdef class Medium:
    cdef const double[:, ::1] site_surface
    cdef const double[::1] site_depth

    cdef double highest_site, lowest_site

    cdef void arrivals(
        self, const Place* source, const int* site, const signed char* wave, int count,
        Arrival* found,
    ) noexcept nogil
    cdef void data(
        self, const Place* source, const int* site, const signed char* phase, int count,
        Arrival* found,
    ) noexcept nogil
    cdef double ground(self, const Place* place) noexcept nogil
