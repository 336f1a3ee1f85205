"""Stacks that take their correlations one at a time, and the signal-to-noise ratio."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from seisdb.arrays import Floats, Singles
from seisdb.methods.noise.correlation import analytic
from seisdb.methods.noise.scales import FASTEST_KM_S, Band, pass_band, slowest_km_s

_VOICES_PER_OCTAVE = 4
_FEWEST_NOISE_SAMPLES = 10


class Trace(NamedTuple):
    """A correlation. One that starts at zero lag or later has one side."""

    samples: Floats
    start_s: float
    step_s: float

    @property
    def lags_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(len(self.samples))

    def side(self, side: str) -> "Trace":
        """The causal or acausal side, or their mean, against time from zero lag."""
        zero = round(-self.start_s / self.step_s)
        if side == "both" or zero <= 0:
            return self
        off_s = self.start_s + zero * self.step_s
        samples = (self.delayed(off_s) if abs(off_s) > 1e-3 * self.step_s else self).samples
        causal, acausal = samples[zero:], samples[zero::-1]
        if side == "symmetric":
            length = min(len(causal), len(acausal))
            return Trace((causal[:length] + acausal[:length]) / 2, 0.0, self.step_s)
        return Trace(causal if side == "causal" else acausal, 0.0, self.step_s)

    def delayed(self, seconds: float) -> "Trace":
        count = len(self.samples)
        turn = np.exp(-2j * np.pi * seconds * fft.rfftfreq(count, self.step_s))
        return self._replace(samples=fft.irfft(fft.rfft(self.samples) * turn, count))

    def filtered(self, band_hz: Band) -> "Trace":
        size = fft.next_fast_len(2 * len(self.samples), real=True)
        gain = pass_band(fft.rfftfreq(size, self.step_s), band_hz, 0.5 / self.step_s)
        samples = fft.irfft(fft.rfft(self.samples, size) * gain, size)
        return self._replace(samples=samples[: len(self.samples)])


def voices(method: str, length: int) -> Singles:
    """The filters in whose output phases are compared, as (voices, frequencies). They sum to one.

    The S-transform's window at frequency f is exp(−2π² (f′ − f)² / f²) (Stockwell, Mansinha and
    Lowe 1996). It is so wide that four voices to the octave sample it fully.
    """
    bins = np.arange(_padded(length) // 2 + 1)
    if method != "tf-pws":
        return np.ones((int(method == "pws"), len(bins)), np.float32)
    centres = np.geomspace(2, bins[-1], max(int(_VOICES_PER_OCTAVE * np.log2(bins[-1] / 2)), 1))
    windows = np.exp(-2 * np.pi**2 * (bins / centres[:, None] - 1) ** 2)
    return (windows / windows.sum(axis=0)).astype(np.float32)


class Stacker:
    """The running sums of one stack. With no voices it is linear.

    A phase-weighted stack multiplies each voice of the linear stack by |mean of exp(iφ)|^power
    (Schimmel and Paulssen 1997; Schimmel and Gallart 2007).
    """

    def __init__(self, filters: Singles, length: int) -> None:
        self.filters = filters
        self.total = np.zeros(length)
        self.phasors = np.zeros((len(filters), length), np.complex64)
        self.weight = 0.0
        self.count = 0

    def add(self, samples: Floats, weight: float) -> None:
        self.total += weight * samples
        self.weight += weight
        self.count += 1
        if len(self.filters) and samples.any():
            parts = self._voices_of((samples / np.abs(samples).max()).astype(np.float32))
            self.phasors += parts * (weight / np.maximum(np.abs(parts), 1e-20))

    def include(self, other: "Stacker") -> None:
        self.total += other.total
        self.phasors += other.phasors
        self.weight += other.weight
        self.count += other.count

    def result(self, power: float) -> Floats:
        mean = self.total / self.weight
        if not len(self.filters):
            return mean
        coherence = np.abs(self.phasors) / self.weight
        return np.sum(self._voices_of(mean).real * coherence**power, axis=0)

    def _voices_of(self, samples: Floats | Singles) -> np.ndarray:
        size = _padded(len(samples))
        spectrum = fft.rfft(samples, size)
        spectrum[1 : (size + 1) // 2] *= 2
        return fft.ifft(self.filters * spectrum, size)[:, : len(samples)]


def peak_and_snr(trace: Trace, distance_km: float) -> tuple[float, float]:
    """The lag of the envelope's peak among surface waves, and its ratio to the later lags' noise.

    The noise is the standard deviation of what follows the slowest wave, on both sides.
    """
    lags, envelope = trace.lags_s, np.abs(analytic(trace.samples))
    last_s = min(distance_km / slowest_km_s(distance_km), 0.8 * np.abs(lags).max())
    signal = np.flatnonzero((np.abs(lags) >= distance_km / FASTEST_KM_S) & (np.abs(lags) <= last_s))
    noise = trace.samples[np.abs(lags) > last_s]
    if not len(signal) or len(noise) < _FEWEST_NOISE_SAMPLES or not noise.std():
        return np.nan, np.nan
    peak = signal[envelope[signal].argmax()]
    return float(lags[peak]), float(envelope[peak] / noise.std())


def _padded(length: int) -> int:
    return int(fft.next_fast_len(length + length // 4 + 8, real=True))
