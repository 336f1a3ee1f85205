"""Shoot rays through curved layers and voxels, and aim them (Kumbhakar 2015, chapters 2 and 5).

A ray is straight within a layer or voxel. It ends at its closest approach to the receiver. Every
function takes a `path` to work in, and leaves there the last ray that it shot.
"""

from libc.math cimport INFINITY, M_PI, cos, fabs, floor, sin, sqrt

from solvers_cython.bending cimport Ends
from solvers_cython.surfaces cimport (
    MOST_POINTS,
    NO_SURFACE,
    Ground,
    Patch,
    Point,
    dot,
    downward,
    patch_at,
    plus,
    put_on_map,
    scaled,
    unit,
)

cdef enum:
    SPIRAL_POINTS = 24
    JOINED_SPIRALS = 2
    SURVEY_POINTS = 400
    SURVEY_KEPT = 8

cdef const double AIM_KM = 5e-4
cdef const double ON_SURFACE_KM = 1e-9
cdef const double LAST_STEP_KM = 1e-3  # of Newton's method, whose error goes as the square of this
cdef const double NUDGE = 1e-6  # radians, for the derivatives of a ray's end by its take-off


cdef inline bint refract(Vector* way, Vector normal, double ratio) noexcept nogil:
    """Snell's law for a unit normal, with `ratio` = old slowness / new. False if it reflects.

        new = ratio (way - c n) ± sqrt(1 - ratio² (1 - c²)) n,   c = way · n
    """
    cdef double cosine = dot(way[0], normal)
    cdef double square = 1 - ratio * ratio * (1 - cosine * cosine)
    if square < 0:
        reflect(way, normal)
        return False
    cdef double onward = sqrt(square) if cosine > 0 else -sqrt(square)
    way[0] = plus(scaled(way[0], ratio), onward - ratio * cosine, normal)
    return True


cdef inline void reflect(Vector* way, Vector normal) noexcept nogil:
    way[0] = plus(way[0], -2 * dot(way[0], normal), normal)


cdef inline double depth_below(
    const Ground* ground, int surface, Point* point, Vector* gradient
) noexcept nogil:
    """How far `point.at` lies below a surface, and the gradient of that, which is its normal."""
    put_on_map(ground, point)
    cdef Patch patch = patch_at(ground, surface, point.across, point.along)
    cdef Vector down = downward(ground, point.across, point.along)
    cdef double radius = 1 - ground.curvature * point.depth
    cdef Vector slope = Vector(patch.x / radius, patch.y / radius, 0)
    gradient[0] = plus(scaled(down, 1 + dot(slope, down)), -1, slope)
    point.owner = patch.owner
    return point.depth - patch.depth


cdef inline double distance_to_depth(
    const Ground* ground, double depth, double side, Vector start, Vector way
) noexcept nogil:
    """How far a ray stays below (side 1) or above (-1) a depth: a root of k t² + 2 b t + c."""
    cdef double k = ground.curvature, b = k * dot(start, way) - way.z
    cdef double c = k * (dot(start, start) - depth * depth) + 2 * (depth - start.z)
    if side * c > -1e-6:
        return 0
    cdef double square = b * b - k * c
    if square < 0 or sqrt(square) + side * b <= 0:
        return INFINITY
    return -side * c / (sqrt(square) + side * b)


cdef double distance_to_surface(
    const Ground* ground, int surface, double side, Vector start, Vector way, double limit
) noexcept nogil:
    """How far a ray goes to a surface that it is below (side 1) or above (-1), or else `limit`."""
    cdef double bound = ground.ranges[2 * surface + (side > 0)]
    cdef double gone = distance_to_depth(ground, bound, side, start, way)
    if gone >= limit:
        return limit
    cdef double inside = gone, outside = INFINITY, room, rate, stride
    cdef Point point
    cdef Vector gradient
    cdef int _attempt
    for _attempt in range(1000):
        point.at = plus(start, gone, way)
        room = side * depth_below(ground, surface, &point, &gradient)
        rate = side * dot(gradient, way)
        if fabs(room) < -rate * LAST_STEP_KM or (rate < 0 and gone == 0 and room < 0):
            return min(max(gone - room / rate, 0.0), limit)
        if room < 0 and gone > 0:
            outside = gone
        else:
            inside = gone
        if outside < INFINITY:
            gone = gone - room / rate if rate < 0 else inside
            if not inside < gone < outside:
                gone = (inside + outside) / 2
            if outside - inside < ON_SURFACE_KM:
                return outside
        elif gone >= limit:
            break
        else:
            stride = max(2 * ground.stride, room / (fabs(way.z) + ground.steepest + 0.05))
            gone = min(gone + (min(-room / rate, stride) if rate < 0 else stride), limit)
    return limit


cdef inline int voxel_at(const Ground* ground, int axis, double position) noexcept nogil:
    """Voxels begin at the corner of the surfaces' grid, and the outer ones have no end."""
    cdef double cell = floor((position - ground.corner[axis]) / ground.voxel_km)
    return <int>min(max(cell, 0.0), ground.voxels[axis] - 1.0)


cdef inline double distance_to_wall(
    const Ground* ground, int axis, int voxel, double position, double rate
) noexcept nogil:
    cdef int wall = voxel + (rate > 0)
    if rate == 0 or wall == 0 or wall == ground.voxels[axis]:
        return INFINITY
    return max((ground.corner[axis] + wall * ground.voxel_km - position) / rate, 0.0)


cdef struct Cell:
    int layer
    int across
    int along


cdef inline double slowness_in(const Ends* ends, Cell cell) noexcept nogil:
    cdef Py_ssize_t row = <Py_ssize_t>cell.layer * ends.ground.voxels[0] + cell.across
    return ends.slowness[row * ends.ground.voxels[1] + cell.along]


cdef double leave_cell(
    const Ground* ground, Cell cell, Vector start, Vector way, double limit, Cell* beyond
) noexcept nogil:
    """The distance to the cell's first boundary, and the cell beyond; at most `limit`."""
    cdef double distance = distance_to_wall(ground, 0, cell.across, start.x, way.x)
    beyond[0] = cell
    if distance < limit:
        limit = distance
        beyond[0] = Cell(cell.layer, cell.across + (1 if way.x > 0 else -1), cell.along)
    distance = distance_to_wall(ground, 1, cell.along, start.y, way.y)
    if distance < limit:
        limit = distance
        beyond[0] = Cell(cell.layer, cell.across, cell.along + (1 if way.y > 0 else -1))
    # The likelier surface comes first, to shorten the search for the other.
    cdef int _turn, surface, step = 1 if way.z > 0 else -1
    for _turn in range(2):
        if 0 <= cell.layer + step <= ground.surfaces:
            surface = min(cell.layer, cell.layer + step)
            distance = distance_to_surface(ground, surface, -step, start, way, limit)
            if distance < limit:
                limit, beyond[0] = distance, Cell(cell.layer + step, cell.across, cell.along)
        step = -step
    return limit


cdef Shot shoot(const Ends* ends, Vector take_off, Path* path) noexcept nogil:
    cdef const Ground* ground = ends.ground
    cdef Shot shot = Shot(take_off, Vector(0, 0, 0), INFINITY, 0)
    cdef Vector way = take_off, normal, ahead = plus(ends.receiver.at, -1, ends.source.at)
    cdef Point* point = path.points
    cdef bint reflected = ends.reflector == NO_SURFACE
    cdef double length, farthest = 2 * sqrt(dot(ahead, ahead)) + 1000
    point[0], path.count, path.time, path.miss = ends.source, 1, INFINITY, INFINITY
    cdef Cell cell = Cell(
        point.layer, voxel_at(ground, 0, point.at.x), voxel_at(ground, 1, point.at.y)
    )
    cdef Cell beyond
    while path.count < MOST_POINTS:
        point.layer, point.slowness = cell.layer, slowness_in(ends, cell)
        length = max(dot(plus(ends.receiver.at, -1, point.at), way), 0.0) if reflected else farthest
        length = leave_cell(ground, cell, point.at, way, length, &beyond)
        shot.time += length * point.slowness
        point[1] = Point(
            0, 0, 0, plus(point.at, length, way), NO_SURFACE, NO_SURFACE, False, cell.layer, 0
        )
        point += 1
        path.count += 1
        if beyond.layer != cell.layer:
            point.surface = min(cell.layer, beyond.layer)
            depth_below(ground, point.surface, point, &normal)
            normal = unit(normal)
        else:
            put_on_map(ground, point)
            normal = Vector(beyond.across - cell.across, beyond.along - cell.along, 0)
        if normal.x == normal.y == normal.z == 0:
            if reflected:
                shot.error = plus(point.at, -1, ends.receiver.at)
                shot.miss = path.miss = sqrt(dot(shot.error, shot.error))
                path.time = shot.time
            break
        if not reflected and point.surface == ends.reflector:
            reflect(&way, normal)
            reflected = True
        elif refract(&way, normal, (point - 1).slowness / slowness_in(ends, beyond)):
            cell = beyond
    return shot


cdef inline Vector turned(Vector way, double sideways, double upward) noexcept nogil:
    """A direction moved over the plane at right angles to it."""
    cdef Vector side = Vector(1, 0, 0)
    if fabs(way.x) + fabs(way.y) > 1e-9:
        side = unit(Vector(-way.y, way.x, 0))
    cdef Vector up = Vector(way.z * side.y, -way.z * side.x, way.y * side.x - way.x * side.y)
    return unit(plus(plus(way, sideways, side), upward, up))


cdef Shot gradient_search(const Ends* ends, Shot best, Path* path) noexcept nogil:
    """Newton's method on the take-off.

    Two neighbouring rays give the derivatives of its end, and Broyden's update keeps them up to
    date for as long as each step halves the miss.
    """
    cdef Vector centre = best.take_off, x = centre, y = centre, surprise
    cdef Shot trial
    cdef double sideways = 0, upward = 0, size, right, up
    cdef bint stale = True, fresh
    cdef int _attempt, _halving
    for _attempt in range(25):
        if not AIM_KM < best.miss < INFINITY:
            break
        fresh = stale
        if stale:
            x = shoot(ends, turned(centre, sideways + NUDGE, upward), path).error
            y = shoot(ends, turned(centre, sideways, upward + NUDGE), path).error
            x = scaled(plus(x, -1, best.error), 1 / NUDGE)
            y = scaled(plus(y, -1, best.error), 1 / NUDGE)
        size = dot(x, x) * dot(y, y) - dot(x, y) * dot(x, y)
        if not size > 0:
            break
        right = (dot(x, y) * dot(y, best.error) - dot(y, y) * dot(x, best.error)) / size
        up = (dot(x, y) * dot(x, best.error) - dot(x, x) * dot(y, best.error)) / size
        for _halving in range(6 if fresh else 1):
            trial = shoot(ends, turned(centre, sideways + right, upward + up), path)
            if trial.miss < best.miss:
                break
            right, up = right / 2, up / 2
        stale = not trial.miss < best.miss / 2
        if trial.miss < best.miss:
            surprise = plus(plus(plus(trial.error, -1, best.error), -right, x), -up, y)
            size = right * right + up * up
            x, y = plus(x, right / size, surprise), plus(y, up / size, surprise)
            best, sideways, upward = trial, sideways + right, upward + up
        elif fresh:
            break
    return best


cdef inline Vector on_spiral(Vector centre, double radius, int number, int count) noexcept nogil:
    """Point n lies at the angle 2 sqrt(π n), and sqrt(n / count) of the way out: evenly spread."""
    cdef double angle = 2 * sqrt(M_PI * number), out = radius * sqrt(number / <double>count)
    return turned(centre, out * cos(angle), out * sin(angle))


cdef Shot spiral_search(const Ends* ends, Shot best, bint joined, Path* path) noexcept nogil:
    """Try a spiral of take-offs about the best so far, and draw it in when the best lies inside.

    If `joined`, the gradient search takes over from each better ray.
    """
    cdef Vector centre
    cdef Shot trial
    cdef double radius = 0.2
    cdef int number, found, _attempt
    for _attempt in range(JOINED_SPIRALS if joined else 150):
        if best.miss <= AIM_KM or radius < 1e-10:
            break
        centre, found = best.take_off, 0
        for number in range(1, SPIRAL_POINTS + 1):
            trial = shoot(ends, on_spiral(centre, radius, number, SPIRAL_POINTS), path)
            if trial.miss < best.miss:
                best, found = trial, number
        if best.miss == INFINITY:
            radius *= 2
        elif joined:
            best = gradient_search(ends, best, path) if found else best
            radius /= 8
        else:
            radius *= 1.2 if 2 * found > SPIRAL_POINTS else 0.5
    return best


cdef Shot earliest_shot(const Ends* ends, Shot best, Path* path) noexcept nogil:
    """Among voxels many rays may arrive. Survey a wide spiral, and aim its most promising rays."""
    cdef Shot kept[SURVEY_KEPT]
    cdef double promise[SURVEY_KEPT]
    cdef Vector centre = best.take_off
    cdef Shot trial
    cdef double time
    cdef int number, place, worst
    for place in range(SURVEY_KEPT):
        promise[place] = INFINITY
    for number in range(1, SURVEY_POINTS + 1):
        trial = shoot(ends, on_spiral(centre, 1.5, number, SURVEY_POINTS), path)
        time = trial.time + trial.miss * path.points[path.count - 2].slowness
        worst = 0
        for place in range(SURVEY_KEPT):
            if promise[place] > promise[worst]:
                worst = place
        if time < promise[worst]:
            kept[worst], promise[worst] = trial, time
    for place in range(SURVEY_KEPT):
        if promise[place] < INFINITY:
            trial = spiral_search(ends, gradient_search(ends, kept[place], path), True, path)
            if trial.miss <= AIM_KM and (best.miss > AIM_KM or trial.time < best.time):
                best = trial
            elif AIM_KM < trial.miss < best.miss:
                best = trial
    return best
