"""The time along each ray, shared among the nodes of a model by their interpolation weights.

`rays` checks every argument; nothing is checked here.
"""

import numpy as np

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t

from .descent cimport TRACED, Descent, Point

# A piece of ray spans at most this share of a node interval, which holds the midpoint rule's error
# in one entry to a few percent.
cdef double LONGEST_PIECE = 0.5
cdef int MOST_PIECES = 1024

cdef struct Axis:
    const double* nodes
    int count
    int interval  # of the last position, and so near the next
    double start, end, per_gap  # of that interval


cdef inline void enter(Axis* axis, int interval) noexcept nogil:
    axis.interval = interval
    axis.start = axis.nodes[interval]
    axis.end = axis.nodes[min(interval + 1, axis.count - 1)]
    axis.per_gap = 1 / (axis.end - axis.start) if axis.count > 1 else 0


cdef inline bint seek(Axis* axis, double position) noexcept nogil:
    """Move to the interval that holds a position, or the nearest. True if it is another one."""
    cdef int interval = axis.interval
    if axis.start <= position <= axis.end:
        return False
    while interval > 0 and position < axis.nodes[interval]:
        interval -= 1
    while interval < axis.count - 2 and position > axis.nodes[interval + 1]:
        interval += 1
    if interval == axis.interval:
        return False
    enter(axis, interval)
    return True


cdef inline void weigh(const Axis* axis, double position, int width, double* weight) noexcept nogil:
    """The weights of the `width` nodes around the current interval; 0 for those that don't exist.

    Two nodes give linear weights. Four give the cubic Hermite spline whose slope at a node is that
    of the parabola through it and its neighbours, or of the chord at the first and last node. On
    even nodes that is the spline of Catmull and Rom (1974).
    """
    cdef double t = min(max((position - axis.start) * axis.per_gap, 0.0), 1.0), rest = 1 - t
    if width == 2:
        weight[0], weight[1] = rest, t
        return
    # The cubic is the chord plus each end's excess of slope over the chord's, times its shape.
    cdef double gap = axis.end - axis.start, outer, excess
    weight[0], weight[1], weight[2], weight[3] = 0, rest, t, 0
    if axis.interval > 0:
        outer = axis.start - axis.nodes[axis.interval - 1]
        excess = t * rest * rest * gap / (outer * (gap + outer))
        weight[0] -= excess * gap
        weight[1] += excess * (gap + outer)
        weight[2] -= excess * outer
    if axis.interval < axis.count - 2:
        outer = axis.nodes[axis.interval + 2] - axis.end
        excess = t * t * rest * gap / (outer * (gap + outer))
        weight[3] -= excess * gap
        weight[2] += excess * (gap + outer)
        weight[1] -= excess * outer


cdef Axis axis_of(const double[::1] nodes):
    cdef Axis axis
    axis.nodes, axis.count = &nodes[0], len(nodes)
    enter(&axis, 0)
    return axis


def dense_weights(const double[::1] nodes, const double[::1] positions, bint cubic):
    matrix = np.zeros((len(positions), len(nodes)))
    cdef double[:, ::1] weights = matrix
    cdef Axis axis = axis_of(nodes)
    cdef double[4] weight
    cdef int width = 4 if cubic else 2, place, node
    cdef Py_ssize_t row
    with nogil:
        for row in range(positions.shape[0]):
            seek(&axis, positions[row])
            weigh(&axis, positions[row], width, weight)
            for place in range(width):
                node = axis.interval + place + 1 - width // 2
                if 0 <= node < axis.count:
                    weights[row, node] = weight[place]
    return matrix


@cython.final
cdef class RowBuilder:
    """Sums one ray at a time: first within a cell of the model, then into a dense row."""

    cdef object held_axes
    cdef Axis[3] axes
    cdef int width
    cdef float[64] in_cell
    cdef int[3] cell
    cdef float[::1] row
    cdef uint8_t[::1] touched
    cdef int32_t[::1] columns
    cdef Py_ssize_t length
    cdef bint directional
    cdef double[3] cell_size
    cdef double[3][3] form

    def __cinit__(self, node_axes, bint cubic, form=None, cell_size=None):
        """The nodes are placed in cells of the marching grid.

        Given a 3 by 3 `form` F, time spent in the unit direction n counts nᵀ F n times.
        """
        self.directional = form is not None
        if self.directional:
            self.form, self.cell_size = form, cell_size
        self.held_axes, self.width = node_axes, 4 if cubic else 2
        size = 1
        for axis in range(3):
            self.axes[axis] = axis_of(node_axes[axis])
            size *= len(node_axes[axis])
        self.row, self.touched = np.zeros(size, np.float32), np.zeros(size, np.uint8)
        self.columns = np.empty(size + 1, np.int32)

    def rows(self, Descent field, const double[:, ::1] ends, int8_t[::1] status):
        """Trace the rays whose status is still 0. Return the three arrays of a CSR matrix."""
        cdef Py_ssize_t ray, count = len(ends), used = 0, room = 0
        indptr = np.zeros(count + 1, np.int64)
        indices, data = np.empty(0, np.int32), np.empty(0, np.float32)
        cdef int64_t[::1] row_end = indptr[1:]
        cdef int32_t[::1] column = indices
        cdef float[::1] entry = data
        with nogil:
            for ray in range(count):
                if status[ray] == TRACED:
                    status[ray] = field.trace(&ends[ray, 0])
                if status[ray] == TRACED:
                    self.add_path(field.path, field.length)
                    if used + self.length >= room:
                        # Enough for the rest at the mean length so far, and some to spare.
                        room = used + self.length + 16
                        room += room // 4 + min(room * (count - ray) // (ray + 1), 512 * count)
                        with gil:
                            indices, data = grown(indices, used, room), grown(data, used, room)
                            column, entry = indices, data
                    used += self.take_row(&column[used], &entry[used])
                row_end[ray] = used
        return indptr, indices[:used].copy(), data[:used].copy()

    cdef void add_path(self, const Point* path, int length) noexcept nogil:
        cdef double[3] change, middle
        cdef double span, share, time
        cdef int point, axis, piece, pieces
        self.move_to(path[0].at)
        for point in range(1, length):
            span = 0
            for axis in range(3):
                change[axis] = path[point].at[axis] - path[point - 1].at[axis]
                span = max(span, fabs(change[axis]) * self.axes[axis].per_gap)
            pieces = 1 + <int>min(span * (0.99 / LONGEST_PIECE), MOST_PIECES)
            share = 1.0 / pieces
            time = path[point].time
            if self.directional:
                time *= self.factor(change)
            for piece in range(pieces):
                for axis in range(3):
                    middle[axis] = path[point - 1].at[axis] + (piece + 0.5) * share * change[axis]
                self.move_to(middle)
                if self.width == 2:
                    self.add_piece(middle, share * time, 2)
                else:
                    self.add_piece(middle, share * time, 4)
        self.leave_cell()

    cdef double factor(self, const double* change) noexcept nogil:
        cdef double[3] step
        cdef double total = 0, square = 0
        cdef int i, j
        for i in range(3):
            step[i] = change[i] * self.cell_size[i]
            square += step[i] * step[i]
        for i in range(3):
            for j in range(3):
                total += step[i] * self.form[i][j] * step[j]
        return total / square if square > 0 else 0

    cdef inline void move_to(self, const double* point) noexcept nogil:
        cdef bint moved = False
        for axis in range(3):
            moved |= seek(&self.axes[axis], point[axis])
        if moved:
            self.leave_cell()

    cdef inline void add_piece(self, const double* middle, double time, int width) noexcept nogil:
        cdef double[3][4] weight
        cdef float[4] down
        cdef float across
        cdef int axis, i, j, k
        for axis in range(3):
            weigh(&self.axes[axis], middle[axis], width, weight[axis])
        for k in range(width):
            down[k] = time * weight[2][k]
        for i in range(width):
            for j in range(width):
                across = weight[0][i] * weight[1][j]
                for k in range(width):
                    self.in_cell[(i * width + j) * width + k] += across * down[k]

    cdef void leave_cell(self) noexcept nogil:
        if self.width == 2:
            self.empty_cell(2)
        else:
            self.empty_cell(4)
        for axis in range(3):
            self.cell[axis] = self.axes[axis].interval

    cdef inline void empty_cell(self, int width) noexcept nogil:
        """Move the cell's sums to the row. Nodes that don't exist have none, and are passed by."""
        cdef Py_ssize_t rows = self.axes[1].count, depths = self.axes[2].count, column
        cdef Py_ssize_t length = self.length
        cdef float* row = &self.row[0]
        cdef uint8_t* touched = &self.touched[0]
        cdef int32_t* columns = &self.columns[0]
        cdef int back = width // 2 - 1, i, j, k
        cdef Py_ssize_t first = (
            ((self.cell[0] - back) * rows + self.cell[1] - back) * depths + self.cell[2] - back
        )
        cdef float* sums = self.in_cell
        for i in range(width):
            for j in range(width):
                for k in range(width):
                    if sums[k] != 0:
                        column = first + (i * rows + j) * depths + k
                        row[column] += sums[k]
                        columns[length] = column
                        length += 1 - touched[column]
                        touched[column] = 1
                        sums[k] = 0
                sums += width
        self.length = length

    cdef Py_ssize_t take_row(self, int32_t* columns, float* entries) noexcept nogil:
        """Write the row out and clear it. Return its length."""
        cdef Py_ssize_t place, length = self.length
        cdef int32_t column
        for place in range(length):
            column = self.columns[place]
            columns[place], entries[place] = column, self.row[column]
            self.row[column], self.touched[column] = 0, 0
        self.length = 0
        return length


cdef grown(values, Py_ssize_t used, Py_ssize_t room):
    larger = np.empty(room, values.dtype)
    larger[:used] = values[:used]
    return larger
