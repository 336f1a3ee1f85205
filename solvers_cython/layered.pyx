"""Rays through concentric layers of constant speed: direct, refracted, or reflected at the Moho.

A straight segment between radii r1 and r2 that spans the distance x at sea level has the length

    sqrt((r1 - r2)² + c² x²),   c = sqrt(r1 r2) / R,

apart from its sag. So each piece of a layer acts as a flat slab of slowness s c and thickness
h / c, and the flat-layer formulas apply. The sag then saves p x³ / 24 R² of time in each slab,
where p is the ray parameter. The top layer has no upper end, and the last has no lower end.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from solvers_cython.medium cimport P_WAVE, PG, PMP, PN, SMS, distance_to, place_at

import numpy as np

cdef const double RADIUS = 6371.0
cdef double SAG = 1 / (24 * RADIUS * RADIUS)

MAX_LAYERS = MOST_LAYERS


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
        self.between = np.zeros(
            (self.count, self.count), [("delay", "f8"), ("offset", "f8"), ("cubes", "f8")]
        )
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

    cdef double by_depth(
        self, double source, double parameter, double offset, double vertical, Slab slab,
        bint upward,
    ) noexcept nogil:
        """The time's derivative by depth, from the offset and vertical slowness in the first slab.

        The second term is the shortening of the slab's offset on a smaller sphere.
        """
        vertical *= self.slowness[self.layer_at(source)] / slab.slowness
        return (vertical if upward else -vertical) - parameter * offset / (2 * (RADIUS - source))

    cdef int slabs_by_moho(self, double source, double receiver, Slab* slabs) noexcept nogil:
        """Fill `slabs` from the source down to the Moho, then from the receiver."""
        cdef double floor = self.tops[self.moho] - 1e-7
        cdef int count = self.slabs_between(min(source, floor), floor, slabs)
        return count + self.slabs_between(min(receiver, floor), floor, slabs + count)

    cdef Ray direct(self, double distance, double source, double receiver) noexcept nogil:
        cdef Slab slabs[MOST_LAYERS]
        cdef int count = self.slabs_between(source, receiver, slabs)
        return self.through(slabs, count, distance, source, source > receiver)

    cdef Ray through(
        self, const Slab* slabs, int count, double distance, double source, bint upward
    ) noexcept nogil:
        """Newton's method on the tangent of the ray's angle in the fastest slab.

        The offset is concave in that tangent and linear in the end, so the iteration converges
        even for a ray that grazes a very thin slab.
        """
        cdef double reach[2 * MOST_LAYERS]
        cdef double bend[2 * MOST_LAYERS]
        cdef double shrink[2 * MOST_LAYERS]
        cdef int index, _attempt
        cdef double least = INFINITY, slope = 0, ratio, offset, tangent
        for index in range(count):
            least = min(least, slabs[index].slowness)
        for index in range(count):
            ratio = least / slabs[index].slowness
            reach[index] = slabs[index].thickness * ratio
            bend[index] = 1 - ratio * ratio
            slope += reach[index]
        tangent = distance / slope
        cdef double cube, bending, miss
        for _attempt in range(50):
            offset = slope = bending = 0
            for index in range(count):
                shrink[index] = 1 / sqrt(1 + bend[index] * tangent * tangent)
            for index in range(count):
                offset += reach[index] * shrink[index]
                cube = reach[index] * shrink[index] * shrink[index] * shrink[index]
                slope += cube
                bending += cube * shrink[index] * shrink[index] * bend[index]
            miss = distance - offset * tangent
            if fabs(miss) <= 3e-5 * distance:  # the time's error goes as the square of this
                break
            miss /= slope
            # Halley's correction, held in check so that it can't overshoot far.
            miss /= max(1 - 1.5 * max(miss, 0.0) * tangent * bending / slope, 0.6)
            tangent = max(tangent + miss, tangent / 2)

        cdef double cosine = 1 / sqrt(1 + tangent * tangent), delay = 0, cubes = 0
        for index in range(count):
            delay += slabs[index].thickness * slabs[index].slowness * cosine / shrink[index]
            offset = reach[index] * shrink[index] * tangent
            cubes += offset * offset * offset
        cdef Ray ray
        ray.refractor = -1
        ray.parameter = least * tangent * cosine
        ray.time = delay + ray.parameter * (distance - SAG * cubes)
        ray.by_distance = ray.parameter * (1 - 3 * SAG * cubes / (distance + 1e-12))

        index = count - 1 if upward else 0
        ray.by_depth = self.by_depth(
            source, ray.parameter, reach[index] * shrink[index] * tangent,
            slabs[index].slowness * cosine / shrink[index], slabs[index], upward,
        )
        return ray

    cdef Ray first(self, double distance, double source, double receiver) noexcept nogil:
        """The earliest of the direct wave and the head waves below, or above, both ends."""
        cdef Ray best = self.direct(distance, source, receiver)
        cdef int start = self.layer_at(source), end = self.layer_at(receiver)
        self.try_heads(&best, distance, source, receiver, max(start, end) + 1, self.count)
        self.try_heads(&best, distance, source, receiver, 0, min(start, end))
        return best

    cdef Ray branch(
        self, double distance, double source, double receiver, int phase
    ) noexcept nogil:
        """The ray of a named phase. With no Moho below both ends, every name means the first.

        Short of its critical distance, a head wave goes on as the reflection that it touches.
        """
        if phase < PMP or max(self.layer_at(source), self.layer_at(receiver)) >= self.moho:
            return self.first(distance, source, receiver)
        cdef int start = self.layer_at(source), end = self.layer_at(receiver)
        cdef Slab slabs[2 * MOST_LAYERS]
        cdef Ray best = Ray(INFINITY, 0, 0, 0, -1)
        if phase >= PN:
            self.try_heads(&best, distance, source, receiver, self.moho, self.count)
        elif phase > SMS:
            best = self.direct(distance, source, receiver)
            self.try_heads(&best, distance, source, receiver, max(start, end) + 1, self.moho)
            self.try_heads(&best, distance, source, receiver, 0, min(start, end))
        if best.time == INFINITY:
            start = self.slabs_by_moho(source, receiver, slabs)
            best = self.through(slabs, start, distance, source, False)
            best.refractor = -2
        return best

    cdef void try_heads(
        self, Ray* best, double distance, double source, double receiver, int low, int high
    ) noexcept nogil:
        """Replace `best` by any earlier head wave in the layers from `low` up to `high`."""
        cdef int start = self.layer_at(source), end = self.layer_at(receiver), refractor
        cdef double chord = distance * (1 - SAG * distance * distance), parameter, run, time
        cdef Slab leaving = Slab(0, 0), arriving = Slab(0, 0)
        cdef Leg legs
        for refractor in range(low, high):
            parameter = self.grazing(refractor, start)
            legs = join(self.between[start, refractor], self.between[end, refractor])
            if legs.offset > distance or legs.delay + parameter * chord >= best.time:
                continue
            if leaving.slowness == 0:
                leaving = self.slab_toward(start, source, refractor)
                arriving = self.slab_toward(end, receiver, refractor)
            legs = join(legs, join(cross(leaving, parameter), cross(arriving, parameter)))
            run = distance - legs.offset
            time = legs.delay + parameter * (distance - SAG * (legs.cubes + run * run * run))
            if run >= 0 and time < best.time:
                best[0] = Ray(time, parameter * (1 - 3 * SAG * run * run), 0, parameter, refractor)
        if low <= best.refractor < high:
            legs = cross(leaving, best.parameter)
            best.by_depth = self.by_depth(
                source, best.parameter, legs.offset, legs.delay / leaving.thickness, leaving,
                low <= start,
            )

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
        cdef double[:, ::1] found = np.empty((3, distance.shape[0]))
        cdef int[::1] refractor = np.empty(distance.shape[0], np.intc)
        cdef Ray ray
        cdef Py_ssize_t row
        with nogil:
            for row in range(distance.shape[0]):
                ray = self.first(distance[row], source[row], receiver)
                found[0, row] = ray.time
                found[1, row] = ray.by_distance
                found[2, row] = ray.by_depth
                refractor[row] = ray.refractor
        return (*np.asarray(found), np.asarray(refractor))


cdef class LayeredMedium(Medium):
    """P and S layers under a set of sites."""

    def __init__(self, longitude, latitude, depth, Stack p not None, Stack s not None):
        super().__init__(longitude, latitude, depth)
        if p.count != s.count:
            raise ValueError("P and S need the same number of layers")
        self.p, self.s = p, s

    cdef Arrival arrival(self, const Place* source, int site, int wave) noexcept nogil:
        cdef double toward[2]
        cdef double distance = distance_to(source, &self.site_surface[site, 0], toward)
        cdef Ray ray
        if is_p(wave):
            ray = self.p.branch(distance, source.depth, self.site_depth[site], wave)
        else:
            ray = self.s.branch(distance, source.depth, self.site_depth[site], wave)
        return Arrival(
            ray.time, -ray.by_distance * toward[0], -ray.by_distance * toward[1], ray.by_depth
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
        cdef Py_ssize_t rows = event.shape[0], row, filled = 0
        cdef int layers = self.p.count, layer
        cdef float[::1] data = np.empty(rows * layers, np.float32)
        cdef int[::1] indices = np.empty(rows * layers, np.intc)
        cdef int[::1] indptr = np.zeros(rows + 1, np.intc)
        cdef double seconds[MOST_LAYERS]
        cdef double toward[2]
        cdef double distance, depth
        cdef const double* source
        cdef Place place
        cdef Ray ray
        with nogil:
            for row in range(rows):
                if row == 0 or event[row] != event[row - 1]:
                    source = &hypocentres[event[row], 0]
                    place = place_at(source[1], source[2], source[3])
                distance = distance_to(&place, &self.site_surface[site[row], 0], toward)
                depth = self.site_depth[site[row]]
                if is_p(wave[row]):
                    ray = self.p.branch(distance, place.depth, depth, wave[row])
                    self.p.share_time(ray, place.depth, depth, seconds)
                else:
                    ray = self.s.branch(distance, place.depth, depth, wave[row])
                    self.s.share_time(ray, place.depth, depth, seconds)
                for layer in range(layers):
                    if seconds[layer] > 1e-6:
                        data[filled] = seconds[layer]
                        indices[filled] = layer if is_p(wave[row]) else layers + layer
                        filled += 1
                indptr[row + 1] = filled
        return np.array(data[:filled]), np.array(indices[:filled]), np.asarray(indptr)
