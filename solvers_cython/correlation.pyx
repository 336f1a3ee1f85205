"""Cross-correlation of events' windows at one station, and the closure of its triplets."""

import numpy as np

from libc.math cimport acos, atan, cos, fabs, sin


cdef extern from "sliding.h" nogil:
    int LAG_BLOCK
    void sliding_products(const float*, int, const float*, int, float*)
    void normalise(const float*, double, const double*, int, int, float*)


PADDING = LAG_BLOCK
MOST_CHANNELS = 30

cdef enum:
    LAG, COEFFICIENT, RIVAL, TROUGH, RADIANS, CHANNELS, HEAD_EXCESS, N_FOUND

# A channel votes on polarity if its extreme is this high, and this far ahead of the opposite one.
cdef float VOTING = 0.7, LEAD = 0.15
cdef float LEAST_SHARE = 0.03  # a channel with less of the weight is not worth its time


cdef struct Side:
    const float* samples  # from the window's first
    const double* running


cdef inline void slide(
    Side own, Side other, int head, int count, int reach, float* work, float* whole, float* early
) noexcept nogil:
    """The coefficients of one side's window, and of its head, along the other's trace."""
    cdef int k, lags = 2 * reach + 1
    cdef const float* trace = other.samples - reach
    cdef const double* running = other.running - reach
    sliding_products(own.samples, head, trace, lags, work)
    normalise(work, own.running[head] - own.running[0], running, head, lags, early)
    sliding_products(own.samples + head, count - head, trace + head, lags, whole)
    for k in range(lags):
        work[k] += whole[k]
    normalise(work, own.running[count] - own.running[0], running, count, lags, whole)


cdef inline bint is_ahead(float high, float low) noexcept nogil:
    """Whether atanh(high) - atanh(low) exceeds LEAD, and `high` is high enough to vote."""
    return high > VOTING and high - low > LEAD * (1 - high * low) + 0.01


cdef inline void describe(
    const float* curve, const float* early, int lags, double* found
) noexcept nogil:
    """The highest peak, by the cosine through its three samples, and what competes with it."""
    cdef int k, top = 0, near
    cdef float rival = -1, trough = curve[0], height, bend, early_top = -1
    cdef double turn, phase
    for k in range(lags):
        top = k if curve[k] > curve[top] else top
        trough = min(trough, curve[k])
        early_top = max(early_top, early[k])
    for k in range(lags):
        height = curve[k]
        if k == top or (k and curve[k - 1] >= height) or (k + 1 < lags and curve[k + 1] > height):
            continue
        if 0 < k < lags - 1:
            bend = 2 * height - curve[k - 1] - curve[k + 1]
            height += (curve[k + 1] - curve[k - 1]) * (curve[k + 1] - curve[k - 1]) / (8 * bend)
        rival = max(rival, height)
    found[LAG], found[COEFFICIENT], found[RADIANS] = top - lags // 2, curve[top], 0
    found[RIVAL], found[TROUGH], found[HEAD_EXCESS] = rival, -trough, 0
    if not (0 < top < lags - 1 and curve[top] > 0):
        return
    turn = acos(max(min((curve[top - 1] + curve[top + 1]) / (2.0 * curve[top]), 1 - 1e-9), -0.9))
    phase = atan((curve[top + 1] - curve[top - 1]) / (2 * curve[top] * sin(turn)))
    found[LAG] += phase / turn
    found[COEFFICIENT], found[RADIANS] = min(curve[top] / cos(phase), 1), turn
    near = max(<int>(0.8 / turn), 1)  # an eighth of a period
    height = -1
    for k in range(max(top - near, 0), min(top + near + 1, lags)):
        height = max(height, early[k])
    if early_top > found[COEFFICIENT] - 0.1:  # else the head is noise, and has no say
        found[HEAD_EXCESS] = early_top - height


def correlate_pairs(
    const float[:, :, ::1] samples,
    const float[:, ::1] weight,
    const int[::1] length,
    const int[::1] reach,
    int margin,
    const int[::1] first,
    const int[::1] second,
    const int[::1] turned,
):
    """Correlate pairs of records, which are (records, channels, samples).

    Each window begins `margin` samples into its record, and has `length` samples. It slides by up
    to `reach` samples along the other record, and the other's along it; PADDING more samples must
    follow. The channels' curves are averaged by weight. `turned` has a bit for each channel whose
    sign is to be changed.

    Returns (pairs, 7): the lag of the second record in samples, the coefficient, the second
    highest peak, the depth of the deepest trough, the peak's radians per sample (0 if it is at
    the end of the lags), the effective number of channels, and by how much the window's head fits
    better at another lag. Also (pairs, 2): a bit for each channel that has clearly the same
    polarity as recorded, and for each that has the opposite.
    """
    cdef Py_ssize_t pair, record, a, b, width = samples.shape[2]
    cdef int channel, k, count, head, most, lags, channels = samples.shape[1]
    if channels > MOST_CHANNELS or np.max(reach, initial=0) > margin:
        raise ValueError("too many channels, or too short a margin")
    if np.max(length, initial=0) + 2 * margin + LAG_BLOCK > width:
        raise ValueError("the records are too short for their windows")
    cdef double[:, ::1] found = np.zeros((first.shape[0], N_FOUND))
    cdef int[:, ::1] votes = np.zeros((first.shape[0], 2), np.intc)
    cdef double[:, :, ::1] running = np.zeros((samples.shape[0], channels, width + 1))
    cdef float[:, ::1] rows = np.zeros((7, 2 * margin + 1 + LAG_BLOCK), np.float32)
    cdef float* curve = &rows[0, 0]
    cdef float* early = &rows[1, 0]
    cdef float* forth = &rows[2, 0]
    cdef float* forth_early = &rows[3, 0]
    cdef float* back = &rows[4, 0]
    cdef float* back_early = &rows[5, 0]
    cdef float total, squares, share, least, high, low
    cdef double energy
    cdef Side one, other
    with nogil:
        for record in range(samples.shape[0]):
            for channel in range(channels):
                energy = 0
                for k in range(width):
                    energy += samples[record, channel, k] * samples[record, channel, k]
                    running[record, channel, k + 1] = energy
        for pair in range(first.shape[0]):
            a, b = first[pair], second[pair]
            count, most = min(length[a], length[b]), min(reach[a], reach[b])
            head, lags, total, squares = 3 * count // 5, 2 * most + 1, 0, 0
            for channel in range(channels):
                share = weight[a, channel] * weight[b, channel]
                total, squares = total + share, squares + share * share
            if not (squares > 0 and count > 1):
                continue
            least, total, squares = LEAST_SHARE * total, 0, 0
            for channel in range(channels):
                share = weight[a, channel] * weight[b, channel]
                if share >= least:
                    total, squares = total + share, squares + share * share
            for k in range(lags):
                curve[k] = early[k] = 0
            for channel in range(channels):
                share = weight[a, channel] * weight[b, channel]
                if share < least:
                    continue
                one = Side(&samples[a, channel, margin], &running[a, channel, margin])
                other = Side(&samples[b, channel, margin], &running[b, channel, margin])
                slide(one, other, head, count, most, &rows[6, 0], forth, forth_early)
                slide(other, one, head, count, most, &rows[6, 0], back, back_early)
                share *= (-0.5 if turned[pair] >> channel & 1 else 0.5) / total
                for k in range(lags):
                    forth[k] += back[lags - 1 - k]
                for k in range(lags):
                    curve[k] += share * forth[k]
                    early[k] += share * (forth_early[k] + back_early[lags - 1 - k])
                high = low = 0
                for k in range(lags):
                    high, low = max(high, forth[k]), min(low, forth[k])
                votes[pair, 0] |= is_ahead(high / 2, -low / 2) << channel
                votes[pair, 1] |= is_ahead(-low / 2, high / 2) << channel
            describe(curve, early, lags, &found[pair, 0])
            found[pair, CHANNELS] = total * total / squares
    return np.asarray(found), np.asarray(votes)


def close_triplets(
    const Py_ssize_t[::1] offsets,
    const int[::1] second,
    const double[::1] dt,
    const double[::1] tolerance,
    const double[::1] doubt,
):
    """Sum dt_ab + dt_bc - dt_ac over every triplet a < b < c that has all three times.

    Event a's times are rows offsets[a]:offsets[a + 1], with the events `second`, which are later.
    A triplet is open if its sum exceeds the mean of its tolerances. Returns (times, 5): each one's
    triplets, those that are open, the same two counts for the triplets in which it has the most
    `doubt`, and the sum of the squared closures of those that are closed.
    """
    cdef double[:, ::1] counts = np.zeros((dt.shape[0], 5))
    cdef Py_ssize_t[::1] row_to = np.full(offsets.shape[0], -1, np.intp)
    cdef Py_ssize_t a, ab, bc, ac, worst
    cdef double closure, is_open
    with nogil:
        for a in range(offsets.shape[0] - 1):
            for ac in range(offsets[a], offsets[a + 1]):
                row_to[second[ac]] = ac
            for ab in range(offsets[a], offsets[a + 1]):
                for bc in range(offsets[second[ab]], offsets[second[ab] + 1]):
                    ac = row_to[second[bc]]
                    if ac < offsets[a]:
                        continue
                    closure = dt[ab] + dt[bc] - dt[ac]
                    is_open = 3 * fabs(closure) > tolerance[ab] + tolerance[bc] + tolerance[ac]
                    worst = ab if doubt[ab] > doubt[bc] else bc
                    worst = ac if doubt[ac] > doubt[worst] else worst
                    counts[worst, 2] += 1
                    counts[worst, 3] += is_open
                    tally(&counts[ab, 0], closure, is_open)
                    tally(&counts[bc, 0], closure, is_open)
                    tally(&counts[ac, 0], closure, is_open)
    return np.asarray(counts)


cdef inline void tally(double* counts, double closure, double is_open) noexcept nogil:
    counts[0] += 1
    counts[1] += is_open
    counts[4] += (1 - is_open) * closure * closure
