"""Rays through concentric layers of constant speed: direct, refracted, or reflected at the Moho.

A straight segment between radii r1 and r2 that spans the distance x at sea level has the length

    sqrt((r1 - r2)² + c² x²),   c = sqrt(r1 r2) / R,

apart from its sag. So each piece of a layer acts as a flat slab of slowness s c and thickness
h / c, and the flat-layer formulas apply. The sag then saves p x³ / 24 R² of time in each slab,
where p is the ray parameter. The top layer has no upper end, and the last has no lower end.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from solvers_cython.medium cimport (
    BATCH,
    P_WAVE,
    PG,
    PMP,
    PN,
    SMS,
    distance_to,
    place_at,
    run_of_event,
)

import numpy as np

cdef const double RADIUS = 6371.0
cdef double SAG = 1 / (24 * RADIUS * RADIUS)

MAX_LAYERS = MOST_LAYERS
LEG = np.dtype([("delay", "f8"), ("offset", "f8"), ("cubes", "f8")])


cdef inline bint is_p(int phase) noexcept nogil:
    return phase == P_WAVE or phase == PMP or phase == PG or phase == PN


cdef inline Leg cross(Slab slab, double parameter) noexcept nogil:
    """The leg through one slab; infinite where the slab is too fast for the ray to enter."""
    if slab.slowness <= parameter:
        return Leg(INFINITY, INFINITY, 0)
    cdef double vertical = sqrt(slab.slowness * slab.slowness - parameter * parameter)
    cdef double offset = slab.thickness * parameter / vertical
    return Leg(slab.thickness * vertical, offset, offset * offset * offset)


cdef inline Leg join(Leg one, Leg other) noexcept nogil:
    return Leg(one.delay + other.delay, one.offset + other.offset, one.cubes + other.cubes)


cdef inline double seconds_in(Slab slab, double parameter) noexcept nogil:
    cdef double square = slab.slowness * slab.slowness
    return slab.thickness * square / sqrt(max(square - parameter * parameter, 1e-300))


cdef inline double by_depth(
    double source, double parameter, double offset, double vertical, bint upward
) noexcept nogil:
    """The time's derivative by depth, from the offset and vertical slowness in the first slab.

    The second term is the shortening of the slab's offset on a smaller sphere.
    """
    return (vertical if upward else -vertical) - parameter * offset / (2 * (RADIUS - source))


@cython.final
cdef class Stack:
    """The layers as one kind of wave sees them."""

    def __init__(self, tops, speeds, int moho=0):
        if not 0 < len(tops) <= MOST_LAYERS or len(tops) != len(speeds):
            raise ValueError(f"a model needs 1 to {MOST_LAYERS} layers, each with one speed")
        self.count, self.moho = len(tops), moho if moho < len(tops) else 0
        self.tops = np.array(tops, dtype=np.float64)
        self.slowness = 1 / np.asarray(speeds, dtype=np.float64)
        self.whole = np.zeros(self.count, [("slowness", "f8"), ("thickness", "f8")])
        self.between = np.zeros((self.count, self.count), LEG)
        cdef int layer, refractor
        for layer in range(self.count - 1):
            self.whole[layer] = self.slab(layer, self.tops[layer], self.tops[layer + 1])
        # between[layer, refractor]: a head wave's leg through the whole layers between the two.
        for refractor in range(self.count):
            for layer in range(refractor - 2, -1, -1):
                self.between[layer, refractor] = join(
                    self.between[layer + 1, refractor],
                    cross(self.whole[layer + 1], self.grazing(refractor, layer)),
                )
            for layer in range(refractor + 2, self.count):
                self.between[layer, refractor] = join(
                    self.between[layer - 1, refractor],
                    cross(self.whole[layer - 1], self.grazing(refractor, layer)),
                )

    cdef int layer_at(self, double depth) noexcept nogil:
        cdef int layer = 0
        while layer + 1 < self.count and self.tops[layer + 1] <= depth:
            layer += 1
        return layer

    cdef Slab slab(self, int layer, double upper, double lower) noexcept nogil:
        cdef double scale = sqrt((RADIUS - upper) * (RADIUS - lower)) * (1 / RADIUS)
        # A micrometre of thickness lets a level ray be treated like any other.
        return Slab(self.slowness[layer] * scale, max(lower - upper, 1e-9) / scale)

    cdef Slab slab_toward(self, int layer, double depth, int refractor) noexcept nogil:
        """The part of a layer that lies between a depth in it and the refractor."""
        if refractor > layer:
            return self.slab(layer, depth, self.tops[layer + 1])
        return self.slab(layer, self.tops[layer], depth)

    cdef int slabs_between(self, double one, double other, Slab* slabs) noexcept nogil:
        """Fill `slabs` from the upper depth to the lower, and return their number."""
        cdef double upper = min(one, other), lower = max(one, other)
        cdef int first = self.layer_at(upper), last = self.layer_at(lower), layer
        if first == last:
            slabs[0] = self.slab(first, upper, lower)
            return 1
        slabs[0] = self.slab_toward(first, upper, last)
        for layer in range(first + 1, last):
            slabs[layer - first] = self.whole[layer]
        slabs[last - first] = self.slab_toward(last, lower, first)
        return last - first + 1

    cdef double grazing(self, int refractor, int layer) noexcept nogil:
        """The ray parameter along the face of the refractor that is nearer to `layer`."""
        cdef double face = self.tops[refractor if refractor > layer else refractor + 1]
        return self.slowness[refractor] * (1 - face * (1 / RADIUS))

    cdef void head_legs(self, double depth, Leg* legs) noexcept nogil:
        """For each layer, the leg of its head wave between it and a depth."""
        cdef int layer = self.layer_at(depth), refractor
        cdef Slab up = self.slab_toward(layer, depth, -1), down = up
        if layer + 1 < self.count:
            down = self.slab_toward(layer, depth, layer + 1)
        for refractor in range(self.count):
            legs[refractor] = join(
                self.between[layer, refractor],
                cross(down if refractor > layer else up, self.grazing(refractor, layer)),
            )

    cdef void try_heads(
        self, Ray* best, double distance, int start, const Leg* leaving, const Leg* arriving,
        int low, int high,
    ) noexcept nogil:
        """Replace `best` by any earlier head wave in the layers from `low` up to `high`."""
        cdef double chord = distance * (1 - SAG * distance * distance), parameter, run, time
        cdef Leg legs
        cdef int refractor
        for refractor in range(low, high):
            parameter = self.grazing(refractor, start)
            legs = join(leaving[refractor], arriving[refractor])
            if legs.delay + parameter * chord >= best.time:
                continue
            run = distance - legs.offset
            time = legs.delay + parameter * (distance - SAG * (legs.cubes + run * run * run))
            if run >= 0 and time < best.time:
                best[0] = Ray(time, parameter * (1 - 3 * SAG * run * run), 0, parameter, refractor)

    cdef void choose_branch(
        self, Ray* ray, int phase, double distance, double source, int start, int end,
        const Leg* leaving, const Leg* arriving,
    ) noexcept nogil:
        """Replace a direct or reflected ray by a head wave, if its phase calls for that.

        With no Moho below both ends, every name means the first arrival. Short of its critical
        distance, Pn goes on as the reflection that it touches.
        """
        cdef Ray head = Ray(ray.time, 0, 0, 0, -1)
        cdef bint is_first = phase < PMP or max(start, end) >= self.moho
        cdef int floor = self.count if is_first else self.moho
        if is_first or PG <= phase < PN:
            self.try_heads(&head, distance, start, leaving, arriving, max(start, end) + 1, floor)
            self.try_heads(&head, distance, start, leaving, arriving, 0, min(start, end))
        elif phase >= PN:
            head.time = INFINITY
            self.try_heads(&head, distance, start, leaving, arriving, self.moho, self.count)
        if head.refractor < 0:
            return
        cdef Slab slab = self.slab_toward(start, source, head.refractor)
        cdef Leg leg = cross(slab, head.parameter)
        cdef double vertical = self.slowness[start] * leg.delay / (slab.thickness * slab.slowness)
        head.by_depth = by_depth(
            source, head.parameter, leg.offset, vertical, head.refractor < start
        )
        ray[0] = head

    cdef void share_time(
        self, Ray ray, double source, double receiver, double* seconds
    ) noexcept nogil:
        """The time that a ray spends in each layer."""
        cdef Slab slabs[MOST_LAYERS]
        cdef int layer, first, count, rest = ray.refractor, _leg
        cdef double depth = source, remaining = ray.time
        for layer in range(self.count):
            seconds[layer] = 0
        if ray.refractor == -2:
            rest = self.moho - 1
            for _leg in range(2):
                first = self.layer_at(depth)
                count = self.slabs_between(depth, max(depth, self.tops[self.moho] - 1e-7), slabs)
                for layer in range(first, first + count):
                    seconds[layer] += seconds_in(slabs[layer - first], ray.parameter)
                    if self.slowness[layer] < self.slowness[rest]:
                        rest = layer
                depth = receiver
        elif ray.refractor < 0:
            first = rest = self.layer_at(min(source, receiver))
            count = self.slabs_between(source, receiver, slabs)
            for layer in range(count):
                seconds[first + layer] = seconds_in(slabs[layer], ray.parameter)
                if slabs[layer].slowness < slabs[rest - first].slowness:
                    rest = first + layer
        else:
            for _leg in range(2):
                first = self.layer_at(depth)
                seconds[first] += seconds_in(self.slab_toward(first, depth, rest), ray.parameter)
                for layer in range(min(first, rest) + 1, max(first, rest)):
                    seconds[layer] += seconds_in(self.whole[layer], ray.parameter)
                depth = receiver
        # The fastest layer takes what is left: its own formula is singular for a grazing ray.
        seconds[rest] = 0
        for layer in range(self.count):
            remaining -= seconds[layer]
        seconds[rest] = remaining

    def trace(self, const double[::1] distance, const double[::1] source, double receiver):
        """Times, their derivatives by distance and by source depth, and refractors (-1: direct)."""
        cdef LayeredMedium one = LayeredMedium(np.zeros(1), np.zeros(1), [receiver], self, self)
        cdef double[:, ::1] found = np.empty((3, distance.shape[0]))
        cdef int[::1] refractor = np.empty(distance.shape[0], np.intc)
        cdef int[::1] site = np.zeros(BATCH, np.intc)
        cdef signed char[::1] wave = np.zeros(BATCH, np.int8)
        cdef Ray rays[BATCH]
        cdef Py_ssize_t row = 0
        cdef int count, own
        with nogil:
            while row < distance.shape[0]:
                count = 1
                while count < min(distance.shape[0] - row, BATCH):
                    if source[row + count] != source[row]:
                        break
                    count += 1
                one.rays(source[row], &distance[row], &site[0], &wave[0], count, rays)
                for own in range(count):
                    found[0, row] = rays[own].time
                    found[1, row] = rays[own].by_distance
                    found[2, row] = rays[own].by_depth
                    refractor[row] = rays[own].refractor
                    row += 1
        return (*np.asarray(found), np.asarray(refractor))


cdef inline void set_run(
    Runs* runs, int lane, double upper, double lower, int first, int last
) noexcept nogil:
    runs.upper[lane], runs.lower[lane] = upper, lower
    runs.first[lane], runs.last[lane] = first, last


cdef class LayeredMedium(Medium):
    """P and S layers under a set of sites."""

    def __init__(self, longitude, latitude, depth, Stack p not None, Stack s not None):
        super().__init__(longitude, latitude, depth)
        if not np.array_equal(p.tops, s.tops):
            raise ValueError("P and S need the same layers")
        self.p, self.s = p, s
        self.column = Column(p.count, &p.tops[0], &p.slowness[0], &s.slowness[0])
        self.site_layer = np.empty(len(depth), np.intc)
        self.site_legs = np.empty((len(depth), 2, p.count), LEG)
        cdef Py_ssize_t site
        for site in range(len(depth)):
            self.site_layer[site] = p.layer_at(self.site_depth[site])
            p.head_legs(self.site_depth[site], &self.site_legs[site, 0, 0])
            s.head_legs(self.site_depth[site], &self.site_legs[site, 1, 0])

    cdef void rays(
        self, double source, const double* distance, const int* site, const signed char* phase,
        int count, Ray* rays,
    ) noexcept nogil:
        """The rays of named phases, from one depth to some sites."""
        cdef Leg leaving[2][MOST_LAYERS]
        cdef int start = self.p.layer_at(source), row = 0, end
        self.p.head_legs(source, leaving[0])
        self.s.head_legs(source, leaving[1])
        while row < count:
            self.bundle(
                source, start, distance + row, site + row, phase + row,
                min(count - row, <int>RAY_LANES), rays + row,
            )
            row += RAY_LANES
        for row in range(count):
            end = self.site_layer[site[row]]
            if is_p(phase[row]):
                self.p.choose_branch(
                    &rays[row], phase[row], distance[row], source, start, end, leaving[0],
                    &self.site_legs[site[row], 0, 0],
                )
            else:
                self.s.choose_branch(
                    &rays[row], phase[row], distance[row], source, start, end, leaving[1],
                    &self.site_legs[site[row], 1, 0],
                )

    cdef void bundle(
        self, double source, int start, const double* distance, const int* site,
        const signed char* phase, int count, Ray* rays,
    ) noexcept nogil:
        """Direct rays, or reflections for the phases that reach the Moho."""
        cdef Bundle bundle
        cdef Slabs slabs[2 * MOST_LAYERS]
        cdef int moho = self.p.moho, lane, row, end
        cdef double receiver, slowness, floor = self.p.tops[moho]
        cdef bint reflected
        for lane in range(RAY_LANES):
            row = min(lane, count - 1)
            receiver, end = self.site_depth[site[row]], self.site_layer[site[row]]
            bundle.distance[lane], bundle.is_s[lane] = distance[row], not is_p(phase[row])
            bundle.start[lane] = start
            if max(start, end) < moho and (PMP <= phase[row] <= SMS or phase[row] >= PN):
                set_run(&bundle.runs[0], lane, source, floor, start, moho - 1)
                set_run(&bundle.runs[1], lane, receiver, floor, end, moho - 1)
            else:
                set_run(
                    &bundle.runs[0], lane, min(source, receiver), max(source, receiver),
                    min(start, end), max(start, end),
                )
                set_run(&bundle.runs[1], lane, 0, 0, MOST_LAYERS, -1)
        trace_bundle(&self.column, &bundle, slabs)
        for lane in range(count):
            reflected = bundle.runs[1].last[lane] >= 0
            slowness = self.s.slowness[start] if bundle.is_s[lane] else self.p.slowness[start]
            rays[lane] = Ray(
                bundle.time[lane],
                bundle.by_distance[lane],
                by_depth(
                    source, bundle.parameter[lane], bundle.offset[lane],
                    slowness * bundle.cosine[lane],
                    not reflected and source > self.site_depth[site[lane]],
                ),
                bundle.parameter[lane],
                -1 - reflected,
            )

    cdef void arrivals(
        self, const Place* source, const int* site, const signed char* wave, int count,
        Arrival* found,
    ) noexcept nogil:
        cdef double distance[BATCH]
        cdef double toward[BATCH][2]
        cdef Ray rays[BATCH]
        cdef Ray ray
        cdef int row
        for row in range(count):
            distance[row] = distance_to(source, &self.site_surface[site[row], 0], toward[row])
        self.rays(source.depth, distance, site, wave, count, rays)
        for row in range(count):
            ray = rays[row]
            found[row] = Arrival(
                ray.time, -ray.by_distance * toward[row][0], -ray.by_distance * toward[row][1],
                ray.by_depth,
            )

    def layer_rows(
        self,
        const double[:, ::1] hypocentres,
        const int[::1] event,
        const int[::1] site,
        const signed char[::1] wave,
    ):
        """Derivatives by each layer's log slowness, P layers then S, as (data, indices, indptr).

        That derivative is the time spent in the layer.
        """
        cdef Py_ssize_t rows = event.shape[0], row = 0, filled = 0
        cdef int layers = self.p.count, layer, count, own
        cdef float[::1] data = np.empty(rows * layers, np.float32)
        cdef int[::1] indices = np.empty(rows * layers, np.intc)
        cdef int[::1] indptr = np.zeros(rows + 1, np.intc)
        cdef double seconds[MOST_LAYERS]
        cdef double toward[2]
        cdef double distance[BATCH]
        cdef Ray rays[BATCH]
        cdef const double* source
        cdef Place place
        with nogil:
            while row < rows:
                count = run_of_event(&event[row], rows - row)
                source = &hypocentres[event[row], 0]
                place = place_at(source[1], source[2], source[3])
                for own in range(count):
                    source = &self.site_surface[site[row + own], 0]
                    distance[own] = distance_to(&place, source, toward)
                self.rays(place.depth, distance, &site[row], &wave[row], count, rays)
                for own in range(count):
                    if is_p(wave[row]):
                        self.p.share_time(
                            rays[own], place.depth, self.site_depth[site[row]], seconds
                        )
                    else:
                        self.s.share_time(
                            rays[own], place.depth, self.site_depth[site[row]], seconds
                        )
                    for layer in range(layers):
                        if seconds[layer] > 1e-6:
                            data[filled] = seconds[layer]
                            indices[filled] = layer if is_p(wave[row]) else layers + layer
                            filled += 1
                    row += 1
                    indptr[row] = filled
        return np.array(data[:filled]), np.array(indices[:filled]), np.asarray(indptr)
