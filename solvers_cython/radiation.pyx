"""How well each of many double couples explains one event's first motions and S/P ratios."""

from libc.math cimport logf

import numpy as np

cdef enum:
    BLOCK = 256  # double couples that are tried together, in the first cache
    DIGITS = 32  # that a float32 product may lose: a polarity costs up to 2, and a ratio 4


def log_likelihoods(
    const float[:, ::1] axes,
    const float[:, :, ::1] rays,
    const float[::1] values,
    const float[::1] widths,
    Py_ssize_t n_polarities,
    float floor,
):
    """(trials, double couples), up to a constant that depends on neither.

    `axes` is (6, double couples): the T axis and then the P axis. `rays` is (trials, data, 3), the
    unit vectors along which the data left the source. The polarities come first. The value of one
    is its sign times 1 - 2 ε, where ε is the chance that it is wrong, and its width is the P
    amplitude from which it is that sure. The value of a ratio is ln(S/P) of the radiation pattern,
    and its width is the scale of Student's t with 3 degrees of freedom. No amplitude is taken to be
    less than `floor`.
    """
    cdef Py_ssize_t count = axes.shape[1], n_data = rays.shape[1]
    if axes.shape[0] != 6 or rays.shape[2] != 3:
        raise ValueError("axes must be (6, double couples) and rays (trials, data, 3)")
    if not 0 <= n_polarities <= n_data == values.shape[0] == widths.shape[0]:
        raise ValueError("each ray needs one value and one width")
    cdef float[:, ::1] totals = np.zeros((rays.shape[0], count), np.float32)
    cdef float block[6][BLOCK]
    cdef float product[BLOCK]
    cdef Py_ssize_t start, size, trial, datum, axis, own, number, lost = 0
    with nogil:
        for number in range((count + BLOCK - 1) // BLOCK):
            start = number * BLOCK
            size = min(BLOCK, count - start)
            for axis in range(6):
                for own in range(size):
                    block[axis][own] = axes[axis, start + own]
            for trial in range(rays.shape[0]):
                for datum in range(n_data):
                    if lost == 0:
                        for own in range(size):
                            product[own] = 1
                    if datum < n_polarities:
                        polarity(
                            block, size, &rays[trial, datum, 0], values[datum], widths[datum],
                            product,
                        )
                    else:
                        ratio(
                            block, size, &rays[trial, datum, 0], values[datum], widths[datum],
                            floor, product,
                        )
                    lost += 2 if datum < n_polarities else 4
                    if lost >= DIGITS or datum == n_data - 1:
                        lost = 0
                        for own in range(size):
                            totals[trial, start + own] += logf(product[own])
    return np.asarray(totals)


cdef inline void polarity(
    float[6][BLOCK] axes, Py_ssize_t size, const float* ray, float value, float width,
    float* product,
) noexcept nogil:
    # Typed constants keep the loop in float32, four to an instruction.
    cdef float one = 1, three = 3, gain = value / 2, steepness = 1 / width
    cdef float north = ray[0], east = ray[1], down = ray[2], t, p, u
    cdef Py_ssize_t own
    for own in range(size):
        t = axes[0][own] * north + axes[1][own] * east + axes[2][own] * down
        p = axes[3][own] * north + axes[4][own] * east + axes[5][own] * down
        u = (t * t - p * p) * steepness
        u = u if u < one else one
        u = u if u > -one else -one
        product[own] *= one + gain * u * (three - u * u)


cdef inline void ratio(
    float[6][BLOCK] axes, Py_ssize_t size, const float* ray, float value, float width,
    float floor, float* product,
) noexcept nogil:
    cdef float one = 1, half = 0.5, least = floor * floor, steepness = 1 / (3 * width * width)
    cdef float most = 100  # so that the product of some wild ratios cannot underflow
    cdef float t, p, p_power, misfit
    cdef Py_ssize_t own
    for own in range(size):
        t = axes[0][own] * ray[0] + axes[1][own] * ray[1] + axes[2][own] * ray[2]
        p = axes[3][own] * ray[0] + axes[4][own] * ray[1] + axes[5][own] * ray[2]
        p_power = (t * t - p * p) * (t * t - p * p)
        misfit = value - half * logf((t * t + p * p - p_power + least) / (p_power + least))
        misfit = min(one + steepness * misfit * misfit, most)
        product[own] /= misfit * misfit
