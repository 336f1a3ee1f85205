"""Normalise a station's windows, and correlate those of two stations.

A positive lag means that the second station records the wave later.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from seisdb.arrays import Flags, Floats, Singles
from seisdb.methods.noise.scales import NoiseProcessing, pass_band
from solvers_cython.phases import phase_agreement


class Windows(NamedTuple):
    """A station's motion as (components, windows, samples), with zeros where there are no data."""

    motion: Singles
    present: Flags  # (windows, samples)

    def along(self, azimuth_rad: float) -> "Windows":
        """Turn north and east motion into one component."""
        direction = np.array([np.cos(azimuth_rad), np.sin(azimuth_rad)], np.float32)
        return Windows(np.tensordot(direction, self.motion, 1)[None], self.present)


class NormalisedWindows(NamedTuple):
    """One component in the form that its method multiplies. The first axis is the window."""

    terms: NDArray[Any]
    usable: Flags
    as_first: Singles  # the root of the energy that counts: for ccgn, the overlap's at each lag
    as_second: Singles


def prepare(motion: Floats, present: Flags, settings: NoiseProcessing) -> Windows:
    """Cut (components, samples) into windows, normalised in time and in frequency.

    The components share their weights, so rotating them afterwards is the same as before
    (Lin, Moschetti and Ritzwoller 2008). The steps are those of Bensen and others (2007).
    """
    present = present.reshape(-1, settings.window)
    present = present & (present.mean(axis=1) >= settings.min_coverage)[:, None]
    windows = motion.reshape(len(motion), *present.shape) * present
    windows = _divided(windows, np.abs(windows).max(axis=(0, 2))[:, None]).astype(np.float32)
    if settings.normalise == "one-bit":
        windows = _divided(windows, _length(windows))
    elif settings.normalise == "running-mean":
        width = int(settings.rate_hz / settings.band_hz[0] / 4) * 2 + 1  # half the longest period
        level = ndimage.uniform_filter1d(_length(windows), width)
        windows = _divided(windows, level)
    if settings.whiten == "smooth":
        windows = _whitened(windows, settings) * present
    return Windows(windows, present)


def make_ready(windows: Windows, settings: NoiseProcessing) -> NormalisedWindows:
    """Do all the work on one component that does not depend on the other station."""
    (motion,) = windows.motion
    if settings.method == "ccgn":
        parts = motion[:, None]
    else:
        signal = analytic(motion)
        phasor = _divided(signal, np.abs(signal)) * windows.present
        phasor = np.sqrt(phasor) if settings.method == "pcc1" else phasor
        parts = np.stack([phasor.real, phasor.imag], axis=1)
    energy = np.cumsum(np.sum(parts**2, axis=1), axis=1, dtype=float)
    total = energy[:, -1:]
    parts = _divided(parts, np.sqrt(total[:, None]).astype(np.float32))
    if settings.method == "pcc1":
        terms = np.ascontiguousarray(parts)
    else:
        terms = fft.rfft(parts, _padded(settings))
    late, early = total - energy[:, : settings.lags], energy[:, : -settings.lags - 2 : -1]
    counted = np.hstack([late[:, ::-1], early]) if settings.method == "ccgn" else total
    overlap = np.sqrt(_divided(counted, total)).astype(np.float32)
    return NormalisedWindows(
        terms, total[:, 0] > 0, overlap, np.ascontiguousarray(overlap[:, ::-1])
    )


def correlate(
    first: NormalisedWindows, second: NormalisedWindows, settings: NoiseProcessing
) -> tuple[Singles, int]:
    """The correlation over the windows that both have, from −1 to 1, and their number.

    ccgn is Σ a(t) b(t + τ) / √(Σ a² Σ b²), with every sum over the overlap. With unit phasors for
    a and b, the phase correlation of power ν is Σ |(a + b)/2|^ν − |(a − b)/2|^ν over the number
    of samples (Schimmel 1999).
    For ν = 2 that is Re(a* b), so it too is a product of spectra (Ventosa,
    Schimmel and Stutzmann 2019).
    """
    shared, lags = np.flatnonzero(first.usable & second.usable), settings.lags
    if not len(shared):
        return np.zeros(2 * lags + 1, np.float32), 0
    if settings.method == "pcc1":
        total = np.sum([phase_agreement(first.terms[k], second.terms[k], lags) for k in shared], 0)
    else:
        cross = np.sum(first.terms.conj() * second.terms, axis=(0, 1))
        circular = fft.irfft(cross, _padded(settings))
        total = np.concatenate([circular[-lags:], circular[: lags + 1]])
    norm = np.einsum("wl,wl->l", first.as_first, second.as_second)
    return _divided(total, norm).astype(np.float32), len(shared)


def analytic(signal: NDArray[Any]) -> NDArray[Any]:
    """The signal plus i times its Hilbert transform, along the last axis."""
    length = signal.shape[-1]
    size = fft.next_fast_len(length, real=True)
    spectrum = fft.rfft(signal, size)
    spectrum[..., 1 : (size + 1) // 2] *= 2
    return fft.ifft(spectrum, size)[..., :length]


def _whitened(windows: Singles, settings: NoiseProcessing) -> Singles:
    size = fft.next_fast_len(settings.window, real=True)
    spectra = fft.rfft(windows, size)
    frequency = fft.rfftfreq(size, 1 / settings.rate_hz)
    width = int(settings.band_hz[0] / frequency[1] / 8) * 2 + 1  # a quarter of the low edge
    level = ndimage.uniform_filter1d(_length(np.abs(spectra)), width)
    gain = _divided(pass_band(frequency, settings.band_hz, settings.rate_hz / 2), level)
    return fft.irfft(spectra * gain, size)[..., : settings.window]


def _padded(settings: NoiseProcessing) -> int:
    return int(fft.next_fast_len(settings.window + settings.lags, real=True))


def _length(vectors: Singles) -> Singles:
    return np.sqrt(np.sum(vectors**2, axis=0))


def _divided(values: NDArray[Any], by: NDArray[Any]) -> NDArray[Any]:
    """The quotient, or zero where the divisor is."""
    return values / np.where(by > 1e-30, by, np.inf)
