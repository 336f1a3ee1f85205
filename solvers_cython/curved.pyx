"""Two-point rays through layers with curved surfaces, and those layers as a `Medium`.

`solvers_cython.two_point` is the way in from Python.
"""

cimport cython
from libc.math cimport INFINITY, NAN, isfinite

from solvers_cython.bending cimport Ends, bend_direct, sketch_direct, try_refractors
from solvers_cython.medium cimport P_WAVE, PMP, SMS, Arrival, Medium, Place
from solvers_cython.shooting cimport Shot, earliest_shot, gradient_search, shoot, spiral_search
from solvers_cython.surfaces cimport (
    MOST_POINTS,
    NO_SURFACE,
    Ground,
    Path,
    Point,
    Vector,
    copy_path,
    depth_at,
    dot,
    downward,
    end_point,
    heading,
    plus,
    put_in_space,
    scaled,
    span,
    tangents,
    unit,
)

import numpy as np

cdef enum:
    JOINED, GRADIENT, SPIRAL, BENDING

cdef enum:
    TRACED, MISSED, NO_REFLECTION, IN_GAP

cdef const double ARRIVED_KM = 1e-3

MAX_LAYERS = 256  # a path may cross each twice, and needs room to creep
POINT = np.dtype([
    ("position_km", "f8", 3), ("seconds", "f8"), ("by_depth", "f8"), ("surface", "i4"),
    ("layer", "i4"),
])
RAY = np.dtype([
    ("time", "f8"), ("take_off", "f8", 3), ("by_source", "f8", 3), ("miss_km", "f8"),
    ("count", "i4"), ("status", "i4"),
])


cdef packed struct PointRecord:
    double position_km[3]
    double seconds
    double by_depth
    int surface
    int layer


cdef packed struct RayRecord:
    double time
    double take_off[3]
    double by_source[3]
    double miss_km
    int count
    int status


cdef void aim(
    const Ends* ends, int search, Vector take_off, Vector target, Path* path
) noexcept nogil:
    """Shoot, first at `target` if the take-off is NaN, and leave the nearest ray in `path`."""
    if not isfinite(dot(take_off, take_off)):
        take_off = plus(plus(target, -1, ends.source.at), 1e-12, Vector(0, 0, -1))
    cdef Shot best = shoot(ends, unit(take_off), path)
    if search != SPIRAL:
        best = gradient_search(ends, best, path)
    if search != GRADIENT:
        best = spiral_search(ends, best, search == JOINED, path)
    if search == JOINED and has_voxels(ends.ground):
        best = earliest_shot(ends, best, path)
    if path.miss != best.miss:  # it holds another shot
        shoot(ends, best.take_off, path)


cdef inline bint has_voxels(const Ground* ground) noexcept nogil:
    return ground.voxels[0] * ground.voxels[1] > 1


cdef int shoot_in_voxels(const Ends* ends, int search, Vector take_off, Path* path) noexcept nogil:
    """The first shot is straight at the receiver, or at its mirror image."""
    cdef Point target = ends.receiver
    if ends.reflector != NO_SURFACE:
        target.depth *= -1
        target.depth += 2 * depth_at(ends.ground, ends.reflector, target.across, target.along)
        put_in_space(ends.ground, &target)
    aim(ends, search, take_off, target.at, path)
    if path.miss <= ARRIVED_KM:
        return TRACED
    return IN_GAP if path.miss < ends.ground.voxel_km / 4 else MISSED


cdef double earliest_direct(const Ends* ends) noexcept nogil:
    """A time that the direct wave can't beat: the straight line, in its fastest layer."""
    cdef int layer, one = ends.source.layer, other = ends.receiver.layer
    cdef double least = INFINITY
    for layer in range(min(one, other), max(one, other) + 1):
        least = min(least, ends.slowness[layer])
    return least * span(plus(ends.receiver.at, -1, ends.source.at))


cdef int shoot_in_layers(const Ends* ends, int search, Vector take_off, Path* path) noexcept nogil:
    """The head waves come first, since they often spare the search its hardest rays."""
    cdef Path head
    cdef double sketched
    cdef bint clear
    head.time = path.time = INFINITY
    if ends.reflector == NO_SURFACE:
        try_refractors(ends, &head)
    if head.time > earliest_direct(ends):
        clear = sketch_direct(ends, path)
        sketched = path.time
        if clear or search != JOINED:
            aim(ends, search, take_off, path.points[1].at, path)
        # A ray that is later than the sketch is a second arrival.
        clear = clear and path.miss <= ARRIVED_KM and path.time < sketched + 1e-6
        if search == JOINED and not clear:
            bend_direct(ends, path)
        elif path.miss > ARRIVED_KM:
            return MISSED
    if head.time < path.time:
        copy_path(&head, path)
    return TRACED if path.time < INFINITY else MISSED


cdef int find_ray(const Ends* ends, int search, Vector take_off, Path* path) noexcept nogil:
    cdef bint reflection = ends.reflector != NO_SURFACE
    if reflection and ends.reflector < max(ends.source.layer, ends.receiver.layer):
        return NO_REFLECTION
    if has_voxels(ends.ground):
        return shoot_in_voxels(ends, search, take_off, path)
    if search != BENDING:
        return shoot_in_layers(ends, search, take_off, path)
    bend_direct(ends, path)
    if not reflection:
        try_refractors(ends, path)
    return TRACED if path.time < INFINITY else MISSED


cdef inline Vector by_source(const Ground* ground, const Path* path) noexcept nogil:
    """The time's derivatives by the source's position across, along and down."""
    cdef const Point* source = &path.points[0]
    cdef Vector down = downward(ground, source.across, source.along)
    cdef Vector slowness = scaled(heading(path, 0), -source.slowness)
    cdef Vector level[2]
    tangents(ground, source.depth, down, 0, 0, level)
    return Vector(dot(slowness, level[0]), dot(slowness, level[1]), dot(slowness, down))


cdef void record_points(const Ground* ground, const Path* path, PointRecord* out) noexcept nogil:
    """By Fermat's principle, ∂t/∂(a surface's depth) is the jump in vertical slowness there."""
    cdef const Point* point
    cdef Vector arriving = Vector(0, 0, 0), leaving
    cdef int index
    for index in range(path.count):
        point = &path.points[index]
        leaving = Vector(0, 0, 0)
        out.position_km[0], out.position_km[1] = point.across, point.along
        out.position_km[2], out.seconds = point.depth, 0
        if index < path.count - 1:
            leaving = scaled(heading(path, index), point.slowness)
            out.seconds = point.slowness * span(plus(point[1].at, -1, point.at))
        out.by_depth = dot(plus(arriving, -1, leaving), downward(ground, point.across, point.along))
        out.surface, out.layer = point.owner, point.layer
        arriving = leaving
        out += 1


@cython.final
cdef class Tracer:
    """The fields of a `Ground`, checked by `two_point.CurvedLayers`, and the P and S slowness."""

    cdef Ground ground
    cdef const double[:, :, ::1] depths
    cdef const double[:, :, :, ::1] slowness
    cdef const int[::1] first_rival
    cdef const double[:, ::1] ranges

    def __init__(
        self, depths, slowness, first_rival, ranges, corner, spacing, steepest, voxel_km, curvature
    ):
        self.depths, self.slowness = depths, slowness
        self.first_rival, self.ranges = first_rival, ranges
        cdef Ground* ground = &self.ground
        ground.curvature, ground.surfaces = curvature, len(depths)
        ground.nodes = [depths.shape[1] - 2, depths.shape[2] - 2]
        ground.corner, ground.per_km = corner, 1 / spacing
        ground.steepest, ground.stride = steepest, spacing / 4
        ground.voxels, ground.voxel_km = slowness.shape[2:], voxel_km
        if len(depths):
            ground.depths = &self.depths[0, 0, 0]
            ground.first_rival, ground.ranges = &self.first_rival[0], &self.ranges[0, 0]

    cdef inline Ends ends(
        self, Point source, Point receiver, int wave, int reflector
    ) noexcept nogil:
        return Ends(&self.ground, &self.slowness[wave, 0, 0, 0], source, receiver, reflector)

    cdef inline Point point(self, const double* position) noexcept nogil:
        return end_point(&self.ground, position[0], position[1], position[2])

    def trace(
        self,
        const double[:, ::1] sources,
        const double[:, ::1] receivers,
        const signed char[::1] wave,
        const int[::1] reflector,
        const double[:, ::1] take_offs,
        int search,
    ):
        """A `RAY` for each pair, and all their `POINT`s. A search of -1 only shoots, once."""
        cdef Py_ssize_t count = sources.shape[0], row = 0, filled
        rays, parts = np.zeros(count, RAY), [np.empty(0, np.uint8)]
        cdef RayRecord[::1] ray = rays
        cdef PointRecord[::1] point
        cdef Ends ends
        cdef Path path
        cdef Vector take_off
        while row < count:
            points, filled = np.empty(8 * count + 2 * MOST_POINTS, POINT), 0
            point = points
            with nogil:
                while row < count and filled + MOST_POINTS <= point.shape[0]:
                    ends = self.ends(
                        self.point(&sources[row, 0]), self.point(&receivers[row, 0]), wave[row],
                        reflector[row],
                    )
                    take_off = Vector(take_offs[row, 0], take_offs[row, 1], take_offs[row, 2])
                    if search < 0:
                        shoot(&ends, unit(take_off), &path)
                        ray[row].status = TRACED if path.time < INFINITY else MISSED
                    else:
                        ray[row].status = find_ray(&ends, search, take_off, &path)
                    self.record(&path, &ray[row], &point[filled])
                    filled += ray[row].count
                    row += 1
            parts.append(points[:filled].view(np.uint8))  # records are slow to join
        return rays, np.concatenate(parts).view(POINT)

    cdef void record(self, const Path* path, RayRecord* ray, PointRecord* points) noexcept nogil:
        cdef Vector way = Vector(NAN, NAN, NAN), change = way
        ray.time = ray.miss_km = NAN
        if ray.status == TRACED or ray.status == IN_GAP:
            ray.time, ray.miss_km, ray.count = path.time, path.miss, path.count
            way, change = unit(heading(path, 0)), by_source(&self.ground, path)
            record_points(&self.ground, path, points)
        ray.take_off[0], ray.take_off[1], ray.take_off[2] = way.x, way.y, way.z
        ray.by_source[0], ray.by_source[1], ray.by_source[2] = change.x, change.y, change.z


cdef inline double along_axis(const double* axis, const double* vector) noexcept nogil:
    return axis[0] * vector[0] + axis[1] * vector[1] + axis[2] * vector[2]


cdef class CurvedMedium(Medium):
    """Curved layers under a set of sites. PmP and SmS reflect from the surface `moho`.

    A place's map position is `axes @ surface - origin`. Rays are found by bending alone, which
    needs no memory of earlier rays: a time depends only on its two ends.
    """

    cdef Tracer tracer
    cdef const double[:, ::1] axes
    cdef const double[::1] origin
    cdef int moho

    def __init__(self, longitude, latitude, depth, Tracer tracer not None, axes, origin, moho):
        super().__init__(longitude, latitude, depth)
        self.tracer, self.axes, self.origin, self.moho = tracer, axes, origin, moho

    cdef inline Point point(self, const double* surface, double depth) noexcept nogil:
        return end_point(
            &self.tracer.ground,
            along_axis(&self.axes[0, 0], surface) - self.origin[0],
            along_axis(&self.axes[1, 0], surface) - self.origin[1],
            depth,
        )

    cdef void arrivals(
        self, const Place* source, const int* site, const signed char* wave, int count,
        Arrival* found,
    ) noexcept nogil:
        cdef int row
        for row in range(count):
            found[row] = self.arrival(source, site[row], wave[row])

    cdef Arrival arrival(self, const Place* source, int site, int wave) noexcept nogil:
        cdef Ends ends = self.tracer.ends(
            self.point(source.surface, source.depth),
            self.point(&self.site_surface[site, 0], self.site_depth[site]),
            wave != P_WAVE and wave != PMP,
            self.moho if wave == PMP or wave == SMS else NO_SURFACE,
        )
        cdef Path path
        if find_ray(&ends, BENDING, Vector(0, 0, 0), &path) != TRACED:
            return Arrival(NAN, NAN, NAN, NAN)
        cdef Vector change = by_source(ends.ground, &path)
        cdef const double* x = &self.axes[0, 0]
        cdef const double* y = &self.axes[1, 0]
        return Arrival(
            path.time,
            change.x * along_axis(x, source.east) + change.y * along_axis(y, source.east),
            change.x * along_axis(x, source.north) + change.y * along_axis(y, source.north),
            change.z,
        )
