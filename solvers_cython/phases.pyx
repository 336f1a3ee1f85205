"""Phase cross-correlation with power 1, which no Fourier transform can shorten."""

import numpy as np

from libc.math cimport fabsf

# Single precision keeps four figures over a sum of this many terms, each at most 1.
cdef Py_ssize_t BLOCK = 1024


def phase_agreement(const float[:, ::1] first, const float[:, ::1] second, Py_ssize_t lags):
    """Σ |cos(Δ/2)| − |sin(Δ/2)| for each lag from −lags to lags, with Δ = φ₂(t + lag) − φ₁(t).

    The two rows of a record are cos(φ/2) and sin(φ/2), or zeros in a gap.
    """
    cdef Py_ssize_t length = first.shape[1], width = 2 * lags + 1
    if first.shape[0] != 2 or second.shape[0] != 2 or second.shape[1] != length or lags < 0:
        raise ValueError("expected two records of two rows and one length, and lags >= 0")
    cdef double[::1] total = np.zeros(width)
    cdef float[::1] block = np.zeros(width, np.float32)
    cdef float* partial = &block[0]
    cdef const float* cosines
    cdef const float* sines
    cdef float* sums
    cdef float cosine, sine
    cdef Py_ssize_t time, start, k
    with nogil:
        for time in range(length):
            cosine, sine, start = first[0, time], first[1, time], max(time - lags, 0)
            cosines, sines = &second[0, start], &second[1, start]
            sums = partial + (start - time + lags)
            # With the lags innermost there is no running sum, so the compiler can vectorise.
            for k in range(min(time + lags + 1, length) - start):
                sums[k] += (
                    fabsf(cosine * cosines[k] + sine * sines[k])
                    - fabsf(cosine * sines[k] - sine * cosines[k])
                )
            if time % BLOCK == BLOCK - 1 or time == length - 1:
                for k in range(width):
                    total[k] += partial[k]
                    partial[k] = 0
    return np.asarray(total)
