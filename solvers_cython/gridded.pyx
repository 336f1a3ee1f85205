"""Travel times in a 3-D model: the exact layered time, scaled by a marched ratio.

    T = T_layers * (marched time in the 3-D model / marched time in its layers)

The two marches make nearly the same errors, at layer boundaries above all, so the ratio is
accurate on a grid far too coarse for the times themselves, and smooth enough to interpolate
linearly. Outside the grid the ratio at the nearest face holds.
"""

from libc.math cimport log

from solvers_cython.layered cimport LayeredMedium
from solvers_cython.medium cimport Arrival, Place

cdef const double RADIUS = 6371.0


cdef struct Cell:  # a position along one axis
    Py_ssize_t index
    double fraction
    double per_km  # the fraction's rate of change; zero outside the grid


cdef inline Cell find_cell(double position, double spacing, Py_ssize_t nodes) noexcept nogil:
    cdef double steps = position / spacing
    if not steps > 0:
        return Cell(0, 0, 0)
    if steps >= nodes - 1:
        return Cell(nodes - 2, 1, 0)
    return Cell(<Py_ssize_t>steps, steps - <Py_ssize_t>steps, 1 / spacing)


cdef inline double dot(const double* one, const double* other) noexcept nogil:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


cdef inline double blend(double low, double high, double fraction) noexcept nogil:
    return low + fraction * (high - low)


cdef class GriddedMedium(LayeredMedium):
    """Layers with one field of ratios for each site and phase.

    Field f = `field[site, wave]` is 1 + `steps[f] * ratios[f]`. A point's position in the grid is
    `axes @ surface` across and the flattened depth down, less `corner`.
    """

    cdef const short[:, :, :, ::1] ratios
    cdef const double[::1] steps
    cdef const int[:, ::1] field
    cdef const double[:, ::1] axes
    cdef const double[::1] corner
    cdef const double[::1] spacing

    def __init__(
        self, longitude, latitude, depth, p, s, ratios, steps, field, axes, corner, spacing
    ):
        super().__init__(longitude, latitude, depth, p, s)
        self.ratios, self.steps, self.field = ratios, steps, field
        self.axes, self.corner, self.spacing = axes, corner, spacing

    cdef void arrivals(
        self, const Place* source, const int* site, const signed char* wave, int count,
        Arrival* found,
    ) noexcept nogil:
        LayeredMedium.arrivals(self, source, site, wave, count, found)
        cdef const double* x_axis = &self.axes[0, 0]
        cdef const double* y_axis = &self.axes[1, 0]
        cdef double stretch = RADIUS / (RADIUS - source.depth)
        cdef Cell x = find_cell(
            dot(x_axis, source.surface) - self.corner[0], self.spacing[0], self.ratios.shape[1]
        )
        cdef Cell y = find_cell(
            dot(y_axis, source.surface) - self.corner[1], self.spacing[1], self.ratios.shape[2]
        )
        cdef Cell z = find_cell(
            RADIUS * log(stretch) - self.corner[2], self.spacing[2], self.ratios.shape[3]
        )
        cdef double value[2][2]  # on the cell's four upright edges, at the source's depth
        cdef double rise[2][2]
        cdef double near, far, ratio, by_x, by_y, by_z
        cdef const short* edge
        cdef Arrival layered
        cdef int row, field, i, j
        for row in range(count):
            field, layered = self.field[site[row], wave[row]], found[row]
            if field < 0:
                continue
            for i in range(2):
                for j in range(2):
                    edge = &self.ratios[field, x.index + i, y.index + j, z.index]
                    rise[i][j] = self.steps[field] * (edge[1] - edge[0])
                    value[i][j] = 1 + self.steps[field] * edge[0] + z.fraction * rise[i][j]
            near = blend(value[0][0], value[0][1], y.fraction)
            far = blend(value[1][0], value[1][1], y.fraction)
            ratio = blend(near, far, x.fraction)
            by_x = layered.time * x.per_km * (far - near)
            by_y = layered.time * y.per_km * blend(
                value[0][1] - value[0][0], value[1][1] - value[1][0], x.fraction
            )
            by_z = layered.time * z.per_km * stretch * blend(
                blend(rise[0][0], rise[0][1], y.fraction),
                blend(rise[1][0], rise[1][1], y.fraction),
                x.fraction,
            )
            found[row] = Arrival(
                ratio * layered.time,
                ratio * layered.east + by_x * dot(x_axis, source.east)
                + by_y * dot(y_axis, source.east),
                ratio * layered.north + by_x * dot(x_axis, source.north)
                + by_y * dot(y_axis, source.north),
                ratio * layered.down + by_z,
            )
