"""The mean of plane waves along straight lines, from their phases at the two ends."""

from libc.math cimport fabsf


def mean_waves(
    const float[:, :, ::1] starts,
    const float[:, :, ::1] ends,
    const long long[::1] start,
    const int[::1] end,
    const float[::1] scale,
    float[:, :] out,
):
    """Fill each row of `out` with its `scale` times the mean of each wave's cosine, then sine.

    `starts` and `ends` are (points, 3, waves): each wave's phase, cosine and sine at each point.
    """
    cdef Py_ssize_t waves = starts.shape[2], row, wave
    if out.shape[1] != 2 * waves or out.strides[1] != sizeof(float):
        raise ValueError("expected two adjacent columns for each wave")
    cdef const float* a
    cdef const float* b
    cdef float* means
    cdef float turn, far, near, factor, half
    with nogil:
        for row in range(out.shape[0]):
            a, b, means = &starts[start[row], 0, 0], &ends[end[row], 0, 0], &out[row, 0]
            factor, half = scale[row], scale[row] / 2
            for wave in range(waves):
                # The integral is a difference over the turn of phase. Where that would lose its
                # digits, the mean of the two ends is as good.
                turn = b[wave] - a[wave]
                near = half if fabsf(turn) < <float>0.02 else <float>0
                far = <float>0 if fabsf(turn) < <float>0.02 else factor / turn
                means[wave] = far * (b[2 * waves + wave] - a[2 * waves + wave]) + near * (
                    a[waves + wave] + b[waves + wave]
                )
                means[waves + wave] = far * (a[waves + wave] - b[waves + wave]) + near * (
                    a[2 * waves + wave] + b[2 * waves + wave]
                )
