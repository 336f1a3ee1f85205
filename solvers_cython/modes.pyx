"""The fundamental Rayleigh and Love modes of flat layers, with their depth kernels.

At a trial velocity c, the motions that die away downwards are carried up through the layers, and
those that leave the surface free are carried down. A mode is a motion of both kinds. Their wedge
product F(c), which is the same at every depth, is then zero. Rayleigh waves are carried as the
2 by 2 minors of their two solutions, which keeps their precision (Dunkin 1965).

At a mode both are its eigenfunction. A change to one layer changes F only through that layer's own
step between them, so dc = -dF / (∂F/∂c) costs one step for each layer, and no further root.
"""

import numpy as np

from libc.math cimport NAN, cos, expm1, fabs, isnan, sin, sqrt

cdef enum:
    THICKNESS, VP, VS, DENSITY

cdef double TWO_PI = 6.283185307179586
cdef double SCAN = 1.004  # between trial velocities: two modes seldom lie closer
cdef double NUDGE = 1e-6
WATER_KM_S, WATER_DENSITY = 1.5, 1.03
cdef double WATER_SPEED = WATER_KM_S, WATER_RHO = WATER_DENSITY


# Minors of u and w, the horizontal and vertical motion, and x and z, the shear and normal stress.
# A Love wave keeps its motion in `uw` and its stress in `zx`.
cdef struct Minors:
    double uz, wx, uw, ux, zw, zx

cdef struct Column:
    const double* layers  # rows of thickness, Vp, Vs and density; the last is the half-space
    int count
    double water_km, omega
    bint love

cdef struct Crossing:  # of a layer, by a potential that grows as exp(±ν z), over exp(|ν z|)
    double cosh, over, times, scale  # cosh ν z, sinh ν z / ν, ν sinh ν z, and exp(-|ν z|)


cdef inline Crossing crossing(double square, double down) noexcept nogil:
    """`square` is ν², and `down` the distance times the wavenumber."""
    cdef double nu = sqrt(fabs(square)) + 1e-12, sine, scale
    if square < 0:
        sine = sin(nu * down)
        return Crossing(cos(nu * down), sine / nu, -nu * sine, 1)
    scale = expm1(-nu * fabs(down))
    sine = -scale * (scale + 2) / (2 if down > 0 else -2)
    return Crossing(1 - fabs(sine), sine / nu, nu * sine, scale + 1)


cdef inline Minors from_potentials(
    const double* layer, double c, double p, double s, double y00, double y01, double y10,
    double y11,
) noexcept nogil:
    """From the minors Φ∧Φ′ and Ψ′∧Ψ of the P and S potentials, and y = (Φ, Φ′)∧(Ψ, Ψ′)."""
    cdef double inertia = layer[DENSITY] * c * c, m = 2 * layer[DENSITY] * layer[VS] * layer[VS]
    cdef double g = m - inertia
    cdef double u0 = p + y11, u1 = y00 - s, z0 = g * p + m * y11, z1 = g * y00 - m * s
    return Minors(-inertia * y01, inertia * y10, u0 - u1, m * u0 - g * u1, z0 - z1, m * z0 - g * z1)


cdef Minors step(
    const Column* column, const double* layer, double c, Minors v, int way
) noexcept nogil:
    """Across a layer: `way` is 1 downwards and -1 upwards."""
    cdef double down = way * layer[THICKNESS] * column.omega / c
    cdef double m = 2 * layer[DENSITY] * layer[VS] * layer[VS]
    if down == 0:
        return v
    cdef Crossing b = crossing(1 - c * c / (layer[VS] * layer[VS]), down)
    if column.love:
        v.uw, v.zx = b.cosh * v.uw + b.over * 2 / m * v.zx, b.times * m / 2 * v.uw + b.cosh * v.zx
        return v
    cdef Crossing a = crossing(1 - c * c / (layer[VP] * layer[VP]), down)
    cdef double per = 1 / (layer[DENSITY] * c * c), g = m - layer[DENSITY] * c * c
    cdef double p0 = per * (m * v.uw - v.zw), p1 = per * (m * v.ux - v.zx)
    cdef double s0 = per * (g * v.uw - v.zw), s1 = per * (g * v.ux - v.zx)
    cdef double y00 = per * (p1 - m * p0), y11 = per * (g * s0 - s1)
    cdef double y01 = -per * v.uz, y10 = per * v.wx, both = a.scale * b.scale * per
    y00, y10 = a.cosh * y00 + a.over * y10, a.times * y00 + a.cosh * y10
    y01, y11 = a.cosh * y01 + a.over * y11, a.times * y01 + a.cosh * y11
    return from_potentials(
        layer, c, both * (p1 - g * p0), both * (s1 - m * s0),
        b.cosh * y00 + b.over * y01, b.times * y00 + b.cosh * y01,
        b.cosh * y10 + b.over * y11, b.times * y10 + b.cosh * y11,
    )


cdef Minors dying(const Column* column, const double* layer, double c) noexcept nogil:
    """The motions at the top of a half-space that die away within it."""
    cdef double s = sqrt(max(1 - c * c / (layer[VS] * layer[VS]), 0.0))
    if column.love:
        return Minors(0, 0, 1, 0, 0, -layer[DENSITY] * layer[VS] * layer[VS] * s)
    cdef double r = sqrt(max(1 - c * c / (layer[VP] * layer[VP]), 0.0))
    return from_potentials(layer, c, 0, 0, 1, -s, -r, r * s)


cdef Minors at_surface(const Column* column, double c) noexcept nogil:
    """The motions of the ground that need no stress but the weight of the moving sea."""
    if column.love or column.water_km <= 0:
        return Minors(0, 0, 1, 0, 0, 0)
    cdef Crossing sea = crossing(1 - (c / WATER_SPEED) ** 2, column.water_km * column.omega / c)
    return Minors(-WATER_RHO * c * c * sea.over, 0, sea.cosh, 0, 0, 0)


cdef inline double wedge(const Column* column, Minors a, Minors b) noexcept nogil:
    if column.love:
        return a.zx * b.uw - a.uw * b.zx
    return a.uz * b.wx + a.wx * b.uz - a.uw * b.zx - a.zx * b.uw + a.ux * b.zw + a.zw * b.ux


cdef double secular(const Column* column, double c, Minors* tops) noexcept nogil:
    """F(c). It leaves in `tops` the dying motions at the top of each layer."""
    cdef int layer = column.count - 1
    tops[layer] = dying(column, column.layers + 4 * layer, c)
    for layer in range(column.count - 2, -1, -1):
        tops[layer] = step(column, column.layers + 4 * layer, c, tops[layer + 1], -1)
    return wedge(column, at_surface(column, c), tops[0])


cdef double lowest_root(
    const Column* column, double start, double slowest, double sign, Minors* tops
) noexcept nogil:
    """`sign` is that of F below every mode. NaN if no mode is slower than the half-space."""
    cdef double fastest = column.layers[4 * (column.count - 1) + VS] * (1 - 10 * NUDGE)
    cdef double low = min(start, fastest), below = sign * secular(column, low, tops)
    cdef double high = low, above = below, middle, value
    cdef int _attempt
    while below <= 0 and low > slowest:
        high, above, low = low, below, low / SCAN
        below = sign * secular(column, low, tops)
    while above > 0 and high < fastest:
        low, below, high = high, above, min(high * SCAN, fastest)
        above = sign * secular(column, high, tops)
    if not below > 0 >= above:
        return NAN
    for _attempt in range(60):  # false position, in the manner of Anderson and Björck (1973)
        middle = high - above * (high - low) / (above - below)
        if fabs(middle - high) < 1e-13 * high:
            break
        value = sign * secular(column, middle, tops)
        if (value > 0) != (above > 0):
            low, below = high, above
        else:
            below *= 1 - value / above if fabs(value) < fabs(above) else 0.5
        high, above = middle, value
    return middle


cdef void fill_kernels(
    const Column* column, double c, Minors* tops, double* kernels
) noexcept nogil:
    cdef double slope = secular(column, c * (1 + NUDGE), tops)
    cdef double here = secular(column, c, tops), value
    cdef double changed[4]
    cdef Minors free = at_surface(column, c), top
    cdef int layer, part, i
    slope -= here
    for layer in range(column.count):
        here = wedge(column, free, tops[layer])
        for part in range(VS if column.love else VP, DENSITY + 1):
            for i in range(4):
                changed[i] = column.layers[4 * layer + i] * (1 + NUDGE * (i == part))
            if layer == column.count - 1:
                top = dying(column, changed, c)
            else:
                top = step(column, changed, c, tops[layer + 1], -1)
            value = wedge(column, free, top)
            kernels[3 * layer + part - VP] = (here - value) / slope
        free = step(column, column.layers + 4 * layer, c, free, 1)


def fundamental_modes(
    const double[:, :, ::1] layers,
    const double[::1] water_km,
    const double[::1] periods_s,
    bint love,
    bint with_kernels,
):
    """Phase velocities, (columns, periods), and kernels, (columns, periods, layers, 3).

    `layers` is (columns, layers, 4): thickness, Vp, Vs and density, down to a half-space. Periods
    must ascend. A kernel is ∂ ln c / ∂ ln of Vp, Vs or density.
    """
    if layers.shape[2] != 4 or not layers.shape[1] or water_km.shape[0] != layers.shape[0]:
        raise ValueError("each column needs a depth of water, and layers of four numbers")
    cdef int count = layers.shape[1], layer
    shape = layers.shape[0], periods_s.shape[0]
    found, slopes = np.full(shape, np.nan), np.zeros((*shape, count * with_kernels, 3))
    cdef double[:, ::1] velocities = found
    cdef double[:, :, :, ::1] kernels = slopes
    cdef double[:, ::1] room = np.empty((count, 6))
    cdef Minors* tops = <Minors*>&room[0, 0]
    cdef Column column
    cdef Py_ssize_t place, period
    cdef double slowest, start, sign, c
    with nogil:
        for place in range(layers.shape[0]):
            column = Column(&layers[place, 0, 0], count, water_km[place], 0, love)
            slowest = layers[place, count - 1, VS]
            for layer in range(count):
                if layers[place, layer, THICKNESS] > 0:
                    slowest = min(slowest, layers[place, layer, VS])
            if not love:
                slowest = 0.7 * (min(slowest, WATER_SPEED) if column.water_km > 0 else slowest)
            start = slowest
            for period in range(periods_s.shape[0]):
                column.omega = TWO_PI / periods_s[period]
                sign = 1 if secular(&column, slowest, tops) > 0 else -1
                c = velocities[place, period] = lowest_root(&column, start, slowest, sign, tops)
                if not isnan(c):
                    start = c
                    if with_kernels:
                        fill_kernels(&column, c, tops, &kernels[place, period, 0, 0])
    return found, slopes
