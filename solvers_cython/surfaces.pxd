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


cdef struct Stencil:  # the four nodes about a position on one axis
    int first
    double t  # from the second to the third
    double rate  # of t, per km; zero beyond the nodes, where the edge's depth holds
    double weight[4]


cdef inline void weigh(const Ground* ground, int axis, double position, Stencil* s) noexcept nogil:
    """The weights of Catmull and Rom's spline."""
    cdef double cells = (position - ground.corner[axis]) * ground.per_km
    s.rate = ground.per_km
    if not 0 <= cells <= ground.nodes[axis] - 1:
        cells, s.rate = (ground.nodes[axis] - 1 if cells > 0 else 0), 0
    s.first = min(<int>cells, ground.nodes[axis] - 2)
    cdef double t = cells - s.first
    s.t = t
    s.weight[0], s.weight[1] = t * (t * (1 - 0.5 * t) - 0.5), 1 + t * t * (1.5 * t - 2.5)
    s.weight[2], s.weight[3] = t * (0.5 + t * (2 - 1.5 * t)), 0.5 * t * t * (t - 1)


cdef inline double blend(const Stencil* s, const double* v) noexcept nogil:
    return (s.weight[0] * v[0] + s.weight[1] * v[1]) + (s.weight[2] * v[2] + s.weight[3] * v[3])


cdef inline Vector with_derivatives(const Stencil* s, const double* v) noexcept nogil:
    """The spline's value, slope and second derivative."""
    cdef double linear = (v[2] - v[0]) / 2, cubic = (v[3] - v[0]) / 2 + 1.5 * (v[1] - v[2])
    cdef double square = v[2] - v[1] - linear - cubic, t = s.t
    return Vector(
        v[1] + t * (linear + t * (square + t * cubic)),
        s.rate * (linear + t * (2 * square + 3 * t * cubic)),
        s.rate * s.rate * (2 * square + 6 * t * cubic),
    )


cdef inline const double* nodes_about(
    const Ground* ground, Py_ssize_t surface, const Stencil* x, const Stencil* y
) noexcept nogil:
    cdef Py_ssize_t row = surface * (ground.nodes[0] + 2) + x.first
    return ground.depths + row * (ground.nodes[1] + 2) + y.first


cdef inline double deepest(
    const Ground* ground, int surface, const Stencil* x, const Stencil* y, int* owner
) noexcept nogil:
    """The depth of a surface, or of the earlier one that it follows here."""
    cdef double depth = -1e300, own
    cdef double rows[4]
    cdef const double* corner
    cdef int rival, i
    for rival in range(surface, ground.first_rival[surface] - 1, -1):
        if depth >= ground.ranges[2 * rival + 1]:
            break
        corner = nodes_about(ground, rival, x, y)
        for i in range(4):
            rows[i] = blend(y, corner + i * (ground.nodes[1] + 2))
        own = blend(x, rows)
        if own > depth:
            depth, owner[0] = own, rival
    return depth


cdef inline double depth_at(
    const Ground* ground, int surface, double across, double along
) noexcept nogil:
    if ground.ranges[2 * surface] == ground.ranges[2 * surface + 1]:
        return ground.ranges[2 * surface]
    cdef Stencil x, y
    weigh(ground, 0, across, &x)
    weigh(ground, 1, along, &y)
    return deepest(ground, surface, &x, &y, &surface)


cdef inline Patch patch_at(
    const Ground* ground, int surface, double across, double along
) noexcept nogil:
    if ground.ranges[2 * surface] == ground.ranges[2 * surface + 1]:
        return Patch(ground.ranges[2 * surface], 0, 0, 0, 0, 0, surface)
    cdef Stencil x, y
    cdef double rows[3][4]
    cdef Vector row
    cdef int owner = surface, i
    weigh(ground, 0, across, &x)
    weigh(ground, 1, along, &y)
    if ground.first_rival[surface] < surface:
        deepest(ground, surface, &x, &y, &owner)
    cdef const double* corner = nodes_about(ground, owner, &x, &y)
    for i in range(4):
        row = with_derivatives(&y, corner + i * (ground.nodes[1] + 2))
        rows[0][i], rows[1][i], rows[2][i] = row.x, row.y, row.z
    cdef Vector depth = with_derivatives(&x, rows[0]), slope = with_derivatives(&x, rows[1])
    return Patch(depth.x, depth.y, slope.x, depth.z, slope.y, blend(&x, rows[2]), owner)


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
