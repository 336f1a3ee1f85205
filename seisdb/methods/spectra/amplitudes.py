"""Smoothed Fourier amplitudes, on frequencies that all records share."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.methods.noise.records import Response

STEPS_PER_DECADE = 40
TAPERED = 0.05  # of a window, at each end
_BELOW_NYQUIST = 0.8  # a digitiser's filter cuts in above this
_LEAST_GAIN = 1e-3  # of a response's peak; below it, leakage from the pass band is all there is
_CLEAR_POWER = 9.0  # times that of the noise


def frequency_steps(lowest_hz: float, rate_hz: float) -> Integers:
    """The shared frequencies that a record can give, as the arguments of `frequency_hz`."""
    low, high = STEPS_PER_DECADE * np.log10([lowest_hz, _BELOW_NYQUIST * rate_hz / 2])
    return np.arange(int(np.ceil(low - 1e-6)), int(np.floor(high)) + 1)


def frequency_hz(steps: Integers) -> Floats:
    return 10.0 ** (steps / STEPS_PER_DECADE)


def padded_length(samples: int) -> int:
    """Padding interpolates the spectrum, so that the narrowest smoothing window holds a value."""
    return 1 << (4 * samples - 1).bit_length()


def without_baseline(samples: Floats) -> Floats:
    """Remove the best straight line, along the last axis."""
    time = np.linspace(-1, 1, samples.shape[-1])
    level = samples - samples.mean(axis=-1, keepdims=True)
    return level - (level @ time / (time @ time))[..., None] * time


def fourier_amplitude(samples: Floats, rate_hz: float, length: int) -> Floats:
    """|∫ x(t) exp(-2πift) dt| of a window, with its baseline removed and its ends tapered."""
    edge = np.linspace(0, 1, samples.shape[-1])
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(edge, 1 - edge) / TAPERED, 1)) ** 2
    return np.abs(np.fft.rfft(without_baseline(samples) * taper, length)) / rate_hz


def smoothed(amplitude: Floats, rate_hz: float, steps: Integers, bandwidth: float) -> Floats:
    """Average the output of `fourier_amplitude` about each frequency f₀.

    The weights are (sin x / x)⁴ with x = bandwidth · log₁₀(f / f₀) (Konno and Ohmachi 1998).
    """
    weights = _konno_ohmachi(amplitude.shape[-1], rate_hz, steps[0], steps[-1], bandwidth)
    return (weights @ amplitude.T).T


@lru_cache(maxsize=128)
def _konno_ohmachi(bins: int, rate_hz: float, first: int, last: int, bandwidth: float) -> Floats:
    from scipy import sparse

    centre = frequency_hz(np.arange(first, last + 1)) / (rate_hz / 2) * (bins - 1)
    lobe = 10 ** (np.pi / bandwidth)
    low = np.maximum(np.floor(centre / lobe).astype(int), 1)
    counts = np.minimum(np.ceil(centre * lobe).astype(int), bins - 1) - low + 1
    row, offsets = np.repeat(np.arange(centre.size), counts), np.append(0, np.cumsum(counts))
    column = np.arange(row.size) - offsets[row] + low[row]
    weight = np.sinc(bandwidth * np.log10(column / centre[row]) / np.pi) ** 4
    weight /= np.bincount(row, weight)[row]
    return sparse.csr_array((weight, column, offsets), (centre.size, bins))


def to_acceleration(response: Response, at_hz: Floats) -> Floats:
    """The factor from counts to m/s²; NaN where the instrument is deaf."""
    known = np.log(response.frequency_hz), np.log(np.maximum(response.amplitude, 1e-300))
    gain = np.exp(np.interp(np.log(at_hz), *known))
    return np.where(gain > _LEAST_GAIN * gain.max(), 2 * np.pi * at_hz / gain, np.nan)


def low_quartile_hz(
    signal: Floats, noise: Floats, rate_hz: float, gain: Callable[[Floats], Floats]
) -> float:
    """The frequency below which a wave has a quarter of its energy: about its corner frequency.

    Only third octaves that stand clear of the noise count. Without any, it is infinite.
    """
    length = 1 << signal.size.bit_length()
    frequency = np.fft.rfftfreq(length, 1 / rate_hz)[1:].astype(float)
    band = (3 * np.log2(frequency / frequency[0])).astype(int)
    power, floor = (
        fourier_amplitude(one, rate_hz, length)[1:] ** 2 * signal.size / one.size
        if one.size > 16 and np.isfinite(one).all()
        else 0 * frequency
        for one in (signal, noise)
    )
    clear = np.bincount(band, power) > _CLEAR_POWER * np.bincount(band, floor)
    clear = clear[band] & (frequency > 4 * rate_hz / signal.size)
    energy = np.cumsum(np.nan_to_num(power * clear * gain(frequency) ** 2))
    return float(frequency[np.searchsorted(energy, energy[-1] / 4)]) if energy[-1] else np.inf
