"""Rays through layers of constant speed, by Fermat's principle.

A path has a point on each surface that it meets. `relax` slides the points over their surfaces
until the time is least. Unlike shooting, this finds head waves, which creep along a surface
wherever it sags across their way.
"""

from libc.math cimport INFINITY, ceil, fabs, sqrt

from solvers_cython.least_time cimport Pair, bearing, relax
from solvers_cython.surfaces cimport (
    MOST_POINTS,
    NO_SURFACE,
    copy_path,
    depth_at,
)

cdef enum:
    MOST_CHECKS = 128  # points of one path that are checked against the surfaces

cdef const int MOST_STEPS = 40


cdef struct Corridor:  # a layer's limits at even steps along a segment, less the segment's sag
    int count
    double share[MOST_CHECKS + 3]  # of the segment
    double roof[MOST_CHECKS + 3]
    double floor[MOST_CHECKS + 3]


cdef void survey(
    const Ends* ends, const Point* start, const Point* end, Corridor* c
) noexcept nogil:
    """Only a slower neighbour limits a segment: a path through a faster one is another branch."""
    cdef const Ground* ground = ends.ground
    cdef const Point* receiver = &ends.receiver
    cdef int layer = start.layer
    cdef bint roofed = layer > 0 and ends.slowness[layer - 1] > start.slowness
    cdef bint floored = layer < ground.surfaces and ends.slowness[layer + 1] > start.slowness
    c.count = 0
    if not (roofed or floored):
        return
    # Steps are counted from the receiver, so that they stay put when the source moves.
    cdef Pair line = bearing(receiver, &ends.source)
    cdef double origin = receiver.across * line.x + receiver.along * line.y
    cdef double distance = ends.source.across * line.x + ends.source.along * line.y - origin
    cdef double stride = max(ground.stride, distance / MOST_CHECKS)
    cdef double far = (start.across * line.x + start.along * line.y - origin) / stride
    cdef double near = (end.across * line.x + end.along * line.y - origin) / stride
    cdef double x = end.across - start.across, y = end.along - start.along, share, sag
    cdef double step = ceil(min(far - 0.05, distance / stride)) - 1
    c.share[0], c.roof[0], c.count = 0, start.depth, 1
    while step > max(near + 0.05, 0.0):
        share = c.share[c.count] = (far - step) / (far - near)
        sag = ground.curvature * (x * x + y * y) * share * (1 - share) / 2
        c.roof[c.count], c.floor[c.count] = -INFINITY, INFINITY
        if roofed:
            c.roof[c.count] = depth_at(
                ground, layer - 1, start.across + share * x, start.along + share * y
            ) - sag
        if floored:
            c.floor[c.count] = depth_at(
                ground, layer, start.across + share * x, start.along + share * y
            ) - sag
        c.count += 1
        step -= 1
    c.share[c.count] = 1


cdef bint pull_taut(
    const Corridor* c, int first, double first_km, int last, double last_km,
    const Point* start, const Point* end, Path* path, int room,
) noexcept nogil:
    """Add the points where a string between two depths touches the corridor's roof or floor.

    False if it must pass where a layer between two slower ones has pinched out.
    """
    cdef double slope = (last_km - first_km) / (c.share[last] - c.share[first])
    cdef double worst = 1e-6, depth
    cdef int index, touched = 0
    cdef bint above = True
    for index in range(first + 1, last):
        depth = first_km + slope * (c.share[index] - c.share[first])
        if c.floor[index] <= c.roof[index]:
            return False
        if max(c.roof[index] - depth, depth - c.floor[index]) > worst:
            worst = max(c.roof[index] - depth, depth - c.floor[index])
            touched, above = index, depth < c.roof[index]
    if not touched:
        return True
    depth = c.roof[touched] if above else c.floor[touched]
    pull_taut(c, first, first_km, touched, depth, start, end, path, room)
    if room > path.count:
        path.points[path.count] = Point(
            start.across + c.share[touched] * (end.across - start.across),
            start.along + c.share[touched] * (end.along - start.along),
            0, start.at, start.layer - above, 0, True, start.layer, start.slowness,
        )
        path.count += 1
    return pull_taut(c, touched, depth, last, last_km, start, end, path, room)


cdef bint keep_in_layers(const Ends* ends, Path* path) noexcept nogil:
    """Choose the creeping points afresh. False if the path leads through a layer that is absent."""
    cdef Path corners
    cdef Corridor corridor
    cdef Point* start
    cdef int index
    cdef bint passable = True
    corners.count = 0
    for index in range(path.count):
        if not path.points[index].creeping:
            corners.points[corners.count] = path.points[index]
            corners.count += 1
    path.count = 1
    for index in range(corners.count - 1):
        start = &corners.points[index]
        survey(ends, start, start + 1, &corridor)
        if corridor.count > 1:
            passable &= pull_taut(
                &corridor, 0, start.depth, corridor.count, start[1].depth, start, start + 1, path,
                MOST_POINTS - corners.count,
            )
        path.points[path.count] = start[1]
        path.count += 1
    return passable


cdef bint bend(const Ends* ends, Path* path, double to_beat) noexcept nogil:
    """True if the path is possible, and the earlier."""
    cdef int corners = path.count, attempt
    cdef double before
    relax(ends.ground, path, to_beat, MOST_STEPS)
    for attempt in range(4):
        if attempt == 0 and path.time >= to_beat:  # creeping would only add to it
            return False
        if not keep_in_layers(ends, path):
            return False
        if attempt == 0 and path.count == corners:
            break
        before = path.time
        relax(ends.ground, path, to_beat, MOST_STEPS)
        if fabs(path.time - before) < 1e-3:
            break
    return path.time < to_beat


cdef void add_crossings(const Ends* ends, int layer, int target, Path* path) noexcept nogil:
    """Add a point on each surface between two layers."""
    cdef int surface
    while layer != target:
        surface = layer if target > layer else layer - 1
        layer += 1 if target > layer else -1
        add_point(ends, surface, layer, path)


cdef inline void add_point(const Ends* ends, int surface, int layer, Path* path) noexcept nogil:
    cdef Point* point = &path.points[path.count]
    point.surface, point.creeping = surface, False
    point.layer, point.slowness = layer, ends.slowness[layer]
    path.count += 1


cdef bint lay(const Ends* ends, int turning, double to_beat, Path* path) noexcept nogil:
    """Lay out the path by way of the layer `turning`, as flat layers of the local depths bend it.

    False if a head wave in that layer would begin far beyond the receiver, or come too late.
    """
    cdef const Point* source = &ends.source
    cdef const Point* receiver = &ends.receiver
    cdef Point* points = path.points
    points[0], path.count, path.miss = source[0], 1, 0
    points[0].slowness = ends.slowness[source.layer]
    add_crossings(ends, source.layer, turning, path)
    if ends.reflector != NO_SURFACE:
        add_point(ends, ends.reflector, turning, path)
    add_crossings(ends, turning, receiver.layer, path)
    cdef int last = path.count, index, fastest = 0
    points[last], path.count = receiver[0], last + 1
    if last == 1:
        return True

    for index in range(last):
        if points[index].slowness < points[fastest].slowness:
            fastest = index
    cdef const Point* near
    for index in range(1, last):
        near = source if index <= fastest else receiver
        points[index].depth = depth_at(ends.ground, points[index].surface, near.across, near.along)
    cdef double offsets[MOST_POINTS]
    cdef double x = receiver.across - source.across, y = receiver.along - source.along
    cdef double distance = sqrt(x * x + y * y) + 1e-12, gone = 0
    cdef bint head = 0 < fastest and points[fastest].surface == points[fastest + 1].surface
    if head:
        if not critical_offsets(path, fastest, distance, to_beat, offsets):
            return False
    else:
        refracted_offsets(path, fastest, distance, offsets)
    for index in range(1, last):
        gone += offsets[index - 1] / distance
        points[index].across = source.across + gone * x
        points[index].along = source.along + gone * y
    return True


cdef bint critical_offsets(
    const Path* path, int refractor, double distance, double to_beat, double* offsets
) noexcept nogil:
    cdef const Point* points = &path.points[0]
    cdef double total = 0, delay = 0, sine, cosine, thickness
    cdef int index
    for index in range(path.count - 1):
        offsets[index] = 0
        if index != refractor:
            sine = points[refractor].slowness / points[index].slowness
            cosine = sqrt(1 - sine * sine + 1e-12)
            thickness = fabs(points[index + 1].depth - points[index].depth)
            offsets[index] = thickness * sine / cosine
            total += offsets[index]
            delay += thickness * cosine * points[index].slowness
    # Relief may make the delay, and the critical distance, much less than flat layers have them.
    if 0.98 * distance * points[refractor].slowness + 0.5 * delay > to_beat:
        return False
    cdef double shrink = min(0.95 * distance / (total + 1e-300), 1.0)
    for index in range(path.count - 1):
        offsets[index] *= shrink
    offsets[refractor] = distance - shrink * total
    return shrink > 0.4


cdef void refracted_offsets(
    const Path* path, int fastest, double distance, double* offsets
) noexcept nogil:
    """Newton's method on the tangent of the angle in the fastest layer, which can't overshoot."""
    cdef const Point* points = &path.points[0]
    cdef double tangent = 0, total = 0, slope, ratio, shrink, reach
    cdef int index, _attempt
    for _attempt in range(12):
        total = slope = 0
        for index in range(path.count - 1):
            ratio = points[fastest].slowness / points[index].slowness
            shrink = 1 / (1 + (1 - ratio * ratio) * tangent * tangent)
            reach = (fabs(points[index + 1].depth - points[index].depth) + 1e-6) * ratio
            reach *= sqrt(shrink)
            offsets[index] = reach * tangent
            total += offsets[index]
            slope += reach * shrink
        if total > 0.99 * distance:
            break
        tangent += (distance - total) / slope
    offsets[fastest] += distance - total


cdef void lay_direct(const Ends* ends, Path* path) noexcept nogil:
    lay(ends, ends.source.layer if ends.reflector == NO_SURFACE else ends.reflector, INFINITY, path)


cdef bint sketch_direct(const Ends* ends, Path* path) noexcept nogil:
    """A rough path to aim along. False if it must creep: the receiver then lies in a shadow."""
    lay_direct(ends, path)
    relax(ends.ground, path, INFINITY, 2)
    cdef int corners = path.count
    cdef Point first = path.points[1]
    cdef bint clear = keep_in_layers(ends, path) and path.count == corners
    path.points[1] = first
    return clear


cdef void bend_direct(const Ends* ends, Path* path) noexcept nogil:
    """The direct wave, or the reflection if one is asked for. Its time is infinite if it fails."""
    lay_direct(ends, path)
    if not bend(ends, path, INFINITY):
        path.time = INFINITY


cdef void try_refractors(const Ends* ends, Path* best) noexcept nogil:
    """Replace `best` by any earlier wave that runs in a faster layer below, or above, both ends."""
    cdef int upper = min(ends.source.layer, ends.receiver.layer)
    cdef int lower = max(ends.source.layer, ends.receiver.layer), layer, side, way
    cdef double least
    cdef Path trial
    for side in range(2):
        least = INFINITY
        for layer in range(upper, lower + 1):
            least = min(least, ends.slowness[layer])
        layer, way = (upper - 1, -1) if side else (lower + 1, 1)
        while 0 <= layer <= ends.ground.surfaces:
            if ends.slowness[layer] < least:
                least = ends.slowness[layer]
                if lay(ends, layer, best.time, &trial) and bend(ends, &trial, best.time):
                    copy_path(&trial, best)
            layer += way
