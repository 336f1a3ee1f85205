# Layers between bicubic surfaces in a round Earth, and paths of straight segments through them.
#
# Space is Cartesian: x and y lie in the plane that touches sea level at the map's origin, and z
# points down. A map position (across, along) is the x and y of the point at sea level above.
# Surface i is the base of layer i. Where it would rise above an earlier one, it follows that one.

from libc.math cimport sqrt

cdef enum:
    MOST_POINTS = 640
    NO_SURFACE = -1


cdef struct Vector:
    double x
    double y
    double z


cdef struct Ground:
    double curvature  # 1 / radius; zero for a flat Earth
    int surfaces
    int nodes[2]
    double corner[2]
    double per_km  # cells of the surfaces' grid
    const double* depths  # (surfaces, nodes[0] + 2, nodes[1] + 2): a ring of extrapolated nodes
    const int* first_rival  # the first surface that may come down as far as each one
    const double* ranges  # (surfaces, 2): bounds on each one's least and greatest depth
    double steepest  # a bound on the surfaces' slopes
    double stride  # km between the points where a segment is checked against a surface
    int voxels[2]  # columns into which upright walls cut every layer
    double voxel_km


cdef struct Patch:  # a surface's depth at a map position, with its derivatives
    double depth
    double x, y
    double xx, xy, yy
    int owner  # the surface that sets this depth, where layers pinch out


cdef struct Point:
    double across, along, depth
    Vector at
    int surface
    int owner
    bint creeping  # the path hugs the surface here, and does not cross it
    int layer  # of the segment that starts here
    double slowness  # likewise


cdef struct Path:
    int count
    double time
    double miss  # km from its end to the receiver
    Point points[MOST_POINTS]


cdef inline Vector plus(Vector one, double factor, Vector other) noexcept nogil:
    return Vector(one.x + factor * other.x, one.y + factor * other.y, one.z + factor * other.z)


cdef inline Vector scaled(Vector one, double factor) noexcept nogil:
    return Vector(one.x * factor, one.y * factor, one.z * factor)


cdef inline double dot(Vector one, Vector other) noexcept nogil:
    return one.x * other.x + one.y * other.y + one.z * other.z


cdef inline Vector unit(Vector one) noexcept nogil:
    return scaled(one, 1 / sqrt(dot(one, one) + 1e-300))


cdef inline double span(Vector one) noexcept nogil:
    """A segment's length, never under a centimetre, so that a pinched-out layer stays smooth."""
    return sqrt(dot(one, one) + 1e-10)


cdef inline Vector downward(const Ground* ground, double across, double along) noexcept nogil:
    cdef double x = ground.curvature * across, y = ground.curvature * along
    return Vector(-x, -y, sqrt(max(1 - x * x - y * y, 1e-6)))


cdef inline Vector put_in_space(const Ground* ground, Point* point) noexcept nogil:
    """Set `at` from the map position and depth, and return the way down."""
    cdef Vector down = downward(ground, point.across, point.along)
    cdef double drop = -(down.x * point.across + down.y * point.along) / (1 + down.z)
    point.at = plus(Vector(point.across, point.along, drop), point.depth, down)
    return down


cdef inline void put_on_map(const Ground* ground, Point* point) noexcept nogil:
    """The inverse of `put_in_space`."""
    cdef double excess = 2 * point.at.z - ground.curvature * dot(point.at, point.at)
    cdef double radius = sqrt(1 - ground.curvature * excess)  # as a share of the Earth's
    point.across, point.along = point.at.x / radius, point.at.y / radius
    point.depth = excess / (1 + radius)


cdef inline void tangents(
    const Ground* ground, double depth, Vector down, double x, double y, Vector* pair
) noexcept nogil:
    """How a point moves per km across and along, on a surface with the slopes x and y."""
    cdef double radius = 1 - ground.curvature * depth, tilt = -radius / down.z
    pair[0] = plus(Vector(radius, 0, tilt * down.x), x, down)
    pair[1] = plus(Vector(0, radius, tilt * down.y), y, down)


cdef inline int spline(
    const Ground* ground, int axis, double position, double* weight, double* slope, double* bend
) noexcept nogil:
    """Catmull and Rom's weights and their derivatives. Beyond the nodes, the edge's depth holds."""
    cdef double cells = (position - ground.corner[axis]) * ground.per_km, rate = ground.per_km
    if not 0 <= cells <= ground.nodes[axis] - 1:
        cells, rate = (ground.nodes[axis] - 1 if cells > 0 else 0), 0
    cdef int cell = min(<int>cells, ground.nodes[axis] - 2)
    cdef double t = cells - cell
    weight[0], weight[1] = t * (t * (1 - 0.5 * t) - 0.5), 1 + t * t * (1.5 * t - 2.5)
    weight[2], weight[3] = t * (0.5 + t * (2 - 1.5 * t)), 0.5 * t * t * (t - 1)
    slope[0], slope[1] = rate * (t * (2 - 1.5 * t) - 0.5), rate * t * (4.5 * t - 5)
    slope[2], slope[3] = rate * (0.5 + t * (4 - 4.5 * t)), rate * t * (1.5 * t - 1)
    rate *= rate
    bend[0], bend[1] = rate * (2 - 3 * t), rate * (9 * t - 5)
    bend[2], bend[3] = rate * (4 - 9 * t), rate * (3 * t - 1)
    return cell


cdef inline double blend(const double* weight, const double* values) noexcept nogil:
    return (
        weight[0] * values[0] + weight[1] * values[1] + weight[2] * values[2]
        + weight[3] * values[3]
    )


cdef inline Patch patch_at(
    const Ground* ground, int surface, double across, double along
) noexcept nogil:
    cdef Py_ssize_t row = ground.nodes[1] + 2, size = row * (ground.nodes[0] + 2)
    cdef const double* limits = ground.ranges + 2 * surface
    if limits[0] == limits[1]:
        return Patch(limits[0], 0, 0, 0, 0, 0, surface)
    cdef double x[3][4]
    cdef double y[3][4]
    cdef double column[3][4]
    cdef const double* corner = ground.depths + row * spline(ground, 0, across, x[0], x[1], x[2])
    corner += spline(ground, 1, along, y[0], y[1], y[2])
    cdef int owner = surface, rival, i
    cdef double depth, deepest = -1e300
    if ground.first_rival[surface] < surface:
        for rival in range(ground.first_rival[surface], surface + 1):
            depth = 0
            for i in range(4):
                depth += x[0][i] * blend(y[0], corner + rival * size + i * row)
            if depth >= deepest:
                deepest, owner = depth, rival
    corner += owner * size
    for i in range(4):
        column[0][i] = blend(y[0], corner + i * row)
        column[1][i] = blend(y[1], corner + i * row)
        column[2][i] = blend(y[2], corner + i * row)
    return Patch(
        blend(x[0], column[0]), blend(x[1], column[0]), blend(x[0], column[1]),
        blend(x[2], column[0]), blend(x[1], column[1]), blend(x[0], column[2]), owner,
    )


cdef inline double depth_at(
    const Ground* ground, int surface, double across, double along
) noexcept nogil:
    return patch_at(ground, surface, across, along).depth


cdef inline Point end_point(
    const Ground* ground, double across, double along, double depth
) noexcept nogil:
    """A source or receiver, with its layer. A layer's top belongs to it."""
    cdef Point point = Point(
        across, along, depth, Vector(0, 0, 0), NO_SURFACE, NO_SURFACE, False, 0, 0
    )
    put_in_space(ground, &point)
    while point.layer < ground.surfaces and ground.ranges[2 * point.layer] <= depth:
        if depth < ground.ranges[2 * point.layer + 1]:
            if depth < depth_at(ground, point.layer, across, along):
                break
        point.layer += 1
    return point


cdef inline void copy_path(const Path* path, Path* copy) noexcept nogil:
    cdef int index
    copy.count, copy.time, copy.miss = path.count, path.time, path.miss
    for index in range(path.count):
        copy.points[index] = path.points[index]


cdef inline Vector heading(const Path* path, int index) noexcept nogil:
    """The direction of the segment that starts at a point."""
    cdef Vector way = plus(path.points[index + 1].at, -1, path.points[index].at)
    return scaled(way, 1 / span(way))
