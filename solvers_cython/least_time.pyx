"""Slide a path's points over their surfaces until its time is least, by Newton's method.

The matrix is block tridiagonal, so the cost is linear in the number of points.
"""

from libc.math cimport sqrt

from solvers_cython.surfaces cimport (
    MOST_POINTS,
    Patch,
    Vector,
    dot,
    patch_at,
    plus,
    put_in_space,
    scaled,
    span,
    tangents,
)

cdef const double SETTLED_S = 1e-8
cdef const double RIGID = 1e6  # s/km²: holds a creeping point at its distance from the receiver


cdef struct Square:
    double xx, xy, yx, yy


cdef struct Joint:  # what Newton's method keeps for a point
    Patch patch
    Vector down
    Vector tangent[2]
    Vector heading  # of the segment that starts here
    double tension  # that segment's slowness over its length
    Square coupling  # after elimination, the step here is `step` less this times the next one
    Pair step
    Pair start


cdef inline Pair applied(Square m, Pair v) noexcept nogil:
    return Pair(m.xx * v.x + m.xy * v.y, m.yx * v.x + m.yy * v.y)


cdef inline Square product(Square m, Square n) noexcept nogil:
    return Square(
        m.xx * n.xx + m.xy * n.yx, m.xx * n.xy + m.xy * n.yy,
        m.yx * n.xx + m.yy * n.yx, m.yx * n.xy + m.yy * n.yy,
    )


cdef inline Square added(Square m, double factor, Square n) noexcept nogil:
    return Square(
        m.xx + factor * n.xx, m.xy + factor * n.xy, m.yx + factor * n.yx, m.yy + factor * n.yy
    )


cdef inline Square stiffness(
    const Joint* segment, const Vector* one, const Vector* other, double damping
) noexcept nogil:
    """A segment's second derivatives, s (I - u uᵀ) / L, between two pairs of tangents.

    Caution keeps a share of u uᵀ in. With all of it, a step can't overshoot on plane surfaces.
    """
    cdef Vector u = segment.heading
    cdef Vector x = scaled(plus(one[0], (damping - 1) * dot(u, one[0]), u), segment.tension)
    cdef Vector y = scaled(plus(one[1], (damping - 1) * dot(u, one[1]), u), segment.tension)
    return Square(dot(x, other[0]), dot(x, other[1]), dot(y, other[0]), dot(y, other[1]))


cdef Pair bearing(const Point* start, const Point* end) noexcept nogil:
    cdef double x = end.across - start.across, y = end.along - start.along
    cdef double length = sqrt(x * x + y * y) + 1e-300
    return Pair(x / length, y / length)


cdef double measure(const Ground* ground, Path* path, Joint* joints) noexcept nogil:
    """Drop the inner points onto their surfaces, and return the time."""
    cdef Point* point
    cdef Joint* joint
    cdef Vector way
    cdef double time = 0, length
    cdef int index
    for index in range(1, path.count):
        point, joint = &path.points[index], &joints[index]
        if index < path.count - 1:
            joint.patch = patch_at(ground, point.surface, point.across, point.along)
            point.depth, point.owner = joint.patch.depth, joint.patch.owner
            joint.down = put_in_space(ground, point)
            tangents(ground, point.depth, joint.down, joint.patch.x, joint.patch.y, joint.tangent)
        way = plus(point.at, -1, (point - 1).at)
        length = span(way)
        time += (point - 1).slowness * length
        (joint - 1).heading = scaled(way, 1 / length)
        (joint - 1).tension = (point - 1).slowness / length
    return time


cdef double find_step(
    const Ground* ground, const Path* path, Joint* joints, double damping, bint curved
) noexcept nogil:
    """Newton's step, and the time that it should save; negative if the matrix is not positive."""
    cdef Pair line = bearing(&path.points[0], &path.points[path.count - 1]), side, rest
    cdef Square held = Square(line.x * line.x, line.x * line.y, line.x * line.y, line.y * line.y)
    cdef Square pivot, link = Square(0, 0, 0, 0)
    cdef Vector force
    cdef Joint* joint
    cdef double gain = 0, size
    cdef int index, last = path.count - 2
    for index in range(1, last + 1):
        joint = &joints[index]
        force = scaled(joint.heading, path.points[index].slowness)
        force = plus(force, -path.points[index - 1].slowness, (joint - 1).heading)
        side = Pair(dot(force, joint.tangent[0]), dot(force, joint.tangent[1]))
        pivot = stiffness(joint - 1, joint.tangent, joint.tangent, damping)
        pivot = added(pivot, 1, stiffness(joint, joint.tangent, joint.tangent, damping))
        if curved:
            pivot = added(pivot, -dot(force, joint.down), Square(
                joint.patch.xx + ground.curvature, joint.patch.xy,
                joint.patch.xy, joint.patch.yy + ground.curvature,
            ))
        if path.points[index].creeping:
            pivot = added(pivot, RIGID, held)
        if index > 1:
            link = Square(link.xx, link.yx, link.xy, link.yy)
            pivot = added(pivot, -1, product(link, (joint - 1).coupling))
            rest = applied(link, (joint - 1).step)
            side = Pair(side.x + rest.x, side.y + rest.y)
        size = pivot.xx * pivot.yy - pivot.xy * pivot.yx
        if not (size > 0 and pivot.xx > 0):
            return -1
        size = 1 / size
        pivot = Square(pivot.yy * size, -pivot.xy * size, -pivot.yx * size, pivot.xx * size)
        joint.step = applied(pivot, side)
        gain += (side.x * joint.step.x + side.y * joint.step.y) / 2
        if index < last:
            link = stiffness(joint, joint.tangent, joint[1].tangent, damping)
            joint.coupling = product(pivot, link)
    for index in range(last - 1, 0, -1):
        rest = applied(joints[index].coupling, joints[index + 1].step)
        joints[index].step.x += rest.x
        joints[index].step.y += rest.y
    return gain


cdef double take_step(const Ground* ground, Path* path, Joint* joints) noexcept nogil:
    """Go as much of the step as saves time, and return that share."""
    cdef double share = 1, time
    cdef int index
    for index in range(1, path.count - 1):
        joints[index].start = Pair(path.points[index].across, path.points[index].along)
    while True:
        for index in range(1, path.count - 1):
            path.points[index].across = joints[index].start.x + share * joints[index].step.x
            path.points[index].along = joints[index].start.y + share * joints[index].step.y
        time = measure(ground, path, joints)
        if time < path.time or share == 0:
            path.time = time
            return share
        share = share / 3 if share > 1e-3 else 0


cdef void relax(const Ground* ground, Path* path, double to_beat, int steps) noexcept nogil:
    """Slide the points to the least time, or until the path plainly can't beat another."""
    cdef Joint joints[MOST_POINTS]
    cdef double damping = 0, gain, share
    cdef int _attempt
    path.time = measure(ground, path, joints)
    for _attempt in range(steps):
        gain = find_step(ground, path, joints, damping + 1e-9, True)
        if gain < 0:
            gain = find_step(ground, path, joints, damping + 1e-6, False)
        if gain < SETTLED_S or 0.998 * path.time - 4 * gain > to_beat:
            return
        share = take_step(ground, path, joints)
        if share == 0 and damping == 1:
            return
        damping = damping / 10 if share == 1 else min(10 * damping + 1e-3 / (share + 1e-3), 1.0)
