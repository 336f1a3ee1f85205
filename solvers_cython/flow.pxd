"""The time, the way to earlier times and the velocity, at any point of a field.

At each node a ray passes, the unit gradient is multiplied by the distance from the source. In a
uniform medium that vector is linear in position, so trilinear interpolation gives the exact
direction even beside the source. Velocity, not slowness, is interpolated between nodes, which is
exact in a constant gradient and lets a ray graze a very slow body as the front does.
"""

from libc.math cimport INFINITY, fabsf, sqrt, sqrtf

from .descent cimport Descent

cdef enum:
    NODE_READY = 1
    CELL_READY = 2


cdef inline bint is_on_source(float squared, float scale) noexcept nogil:
    """Whether a squared distance is so small beside another that T / d is mostly rounding."""
    return squared < <float>1e-4 * scale


cdef inline bint is_near_source(Descent field, const double* point) noexcept nogil:
    """Whether a point is within two of the longest cells, where marching began straight."""
    cdef double longest = max(field.spacing[0], field.spacing[1], field.spacing[2])
    return field.has_source and distance_between(field, point, field.source) <= 2 * longest


cdef inline double distance_between(
    Descent field, const double* start, const double* end
) noexcept nogil:
    cdef double squared = 0
    for axis in range(3):
        squared += ((end[axis] - start[axis]) * field.spacing[axis]) ** 2
    return sqrt(squared)


cdef inline Py_ssize_t cell_of(
    Descent field, const double* point, int* cell, float* within
) noexcept nogil:
    """Find the cell that holds a point and the place within it; return its first node."""
    cdef Py_ssize_t node = 0
    for axis in range(3):
        cell[axis] = min(<int>point[axis], field.last_cell[axis])
        within[axis] = point[axis] - cell[axis]
        node += cell[axis] * field.stride[axis]
    return node


cdef inline double time_at(Descent field, const double* point) noexcept nogil:
    """The interpolated time. Not finite if a node with any weight was not reached."""
    cdef int[3] cell
    cdef float[3] within
    cdef double[3] corner
    cdef Py_ssize_t first = cell_of(field, point, cell, within)
    cdef double weight, time = 0, distance = 0
    cdef bint near = is_near_source(field, point)
    cdef int i, j, k
    for i in range(2):
        for j in range(2):
            for k in range(2):
                weight = (
                    (within[0] if i else 1.0 - within[0])
                    * (within[1] if j else 1.0 - within[1])
                    * (within[2] if k else 1.0 - within[2])
                )
                if weight > 0:
                    time += weight * field.times[
                        first + i * field.stride[0] + j * field.stride[1] + k * field.stride[2]
                    ]
                if near:
                    corner[0], corner[1], corner[2] = cell[0] + i, cell[1] + j, cell[2] + k
                    distance += weight * distance_between(field, corner, field.source)
    # Trilinear interpolation blunts the cone of times at the source, as it does that of distances.
    return time * distance_between(field, point, field.source) / distance if distance else time


cdef inline bint heading_at(Descent field, const double* point, float* heading) noexcept nogil:
    """The unit vector towards earlier times, then the velocity. False where there is none."""
    sample(field, point, heading)
    cdef float size = sqrtf(
        heading[0] * heading[0] + heading[1] * heading[1] + heading[2] * heading[2]
    )
    for axis in range(3):
        heading[axis] /= size
    return size > 1e-6


cdef inline void sample(Descent field, const double* point, float* value) noexcept nogil:
    """Interpolate the four numbers of `flow`, working them out for a cell on its first use."""
    cdef int[3] cell
    cdef float[3] within
    cdef Py_ssize_t node = cell_of(field, point, cell, within)
    if not field.ready[node] & CELL_READY:
        prepare_cell(field, cell, node)
    cdef const float* corner = field.flow + 4 * node
    cdef Py_ssize_t x = 4 * field.stride[0], y = 4 * field.stride[1], z = 4 * field.stride[2]
    cdef float[4] front, back
    blend_face(corner, y, z, within, front)
    blend_face(corner + x, y, z, within, back)
    blend(front, back, within[0], value)


cdef inline void blend_face(
    const float* corner, Py_ssize_t y, Py_ssize_t z, const float* within, float* value
) noexcept nogil:
    cdef float[4] left, right
    blend(corner, corner + z, within[2], left)
    blend(corner + y, corner + y + z, within[2], right)
    blend(left, right, within[1], value)


cdef inline void blend(const float* a, const float* b, float share, float* value) noexcept nogil:
    cdef float rest = 1 - share
    for i in range(4):
        value[i] = rest * a[i] + share * b[i]


cdef inline void prepare_cell(Descent field, const int* cell, Py_ssize_t first) noexcept nogil:
    cdef int[3] index
    cdef Py_ssize_t node
    cdef int corner, axis, further
    for corner in range(8):
        node = first
        for axis in range(3):
            further = (corner >> axis & 1) & (field.stride[axis] != 0)
            index[axis] = cell[axis] + further
            node += further * field.stride[axis]
        if not field.ready[node] & NODE_READY:
            prepare_node(field, index, node)
            field.ready[node] |= NODE_READY
    field.ready[first] |= CELL_READY


cdef inline void prepare_node(Descent field, const int* index, Py_ssize_t node) noexcept nogil:
    """Store the way to earlier times, as long as the distance to the source, and the velocity."""
    cdef float* flow = field.flow + 4 * node
    cdef float[3] offset, gradient
    cdef float[8] squared, tau  # before and after the node on each axis, then the node, twice
    cdef float own = 1 - field.has_source, size = 0, step
    cdef int axis, place
    flow[0], flow[1], flow[2] = 0, 0, 0
    flow[3] = 1 / max(field.slowness[node] * field.length_unit, <float>1e-30)
    for axis in range(3):
        offset[axis] = (index[axis] - field.source[axis]) * field.reach[axis]
        own += offset[axis] * offset[axis]
    if is_on_source(own, 1) or not field.times[node] < INFINITY:
        return
    for axis in range(3):
        step = field.reach[axis]
        squared[2 * axis] = own + step * (step - 2 * offset[axis])
        squared[2 * axis + 1] = own + step * (step + 2 * offset[axis])
        tau[2 * axis] = time_along(field, index, node, axis, -1)
        tau[2 * axis + 1] = time_along(field, index, node, axis, 1)
    squared[6], squared[7], tau[6], tau[7] = own, own, field.times[node], field.times[node]
    for place in range(8):
        tau[place] /= sqrtf(squared[place])
    for axis in range(3):
        gradient[axis] = <float>0.5 * (tau[2 * axis + 1] - tau[2 * axis])
        if not fabsf(gradient[axis]) < INFINITY or is_on_source(
            min(squared[2 * axis], squared[2 * axis + 1]), own
        ):
            gradient[axis] = one_sided_change(field, index, node, axis, offset[axis], own)
        # The gradient of T = d tau, times d.
        gradient[axis] = gradient[axis] * own * field.per_length[axis] + tau[6] * offset[axis]
        size += gradient[axis] * gradient[axis]
    if 0 < size < INFINITY:
        for axis in range(3):
            flow[axis] = -sqrtf(own / size) * gradient[axis]


cdef inline float one_sided_change(
    Descent field, const int* index, Py_ssize_t node, int axis, float offset, float own
) noexcept nogil:
    """The change in tau over one cell, beside a face, an unreached node or the source's node."""
    cdef float[3] tau
    cdef float shift, squared
    cdef int side, cells
    for side in range(-1, 2, 2):
        for cells in range(3):
            shift = side * cells * field.reach[axis]
            squared = own + shift * (2 * offset + shift)
            tau[cells] = time_along(field, index, node, axis, side * cells) / sqrtf(squared)
            if is_on_source(squared, own):
                tau[cells] = INFINITY
        if tau[1] < INFINITY and tau[2] < INFINITY:
            return side * (2 * tau[1] - 1.5 * tau[0] - 0.5 * tau[2])
        if tau[1] < INFINITY:
            return side * (tau[1] - tau[0])
    return 0


cdef inline float time_along(
    Descent field, const int* index, Py_ssize_t node, int axis, int cells
) noexcept nogil:
    if 0 <= index[axis] + cells < field.shape[axis]:
        return field.times[node + cells * field.stride[axis]]
    return INFINITY
