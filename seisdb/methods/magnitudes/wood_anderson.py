"""The largest swing that a Wood-Anderson seismograph would have drawn (IASPEI 2013)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from seisdb.arrays import Floats
from seisdb.methods.noise.records import Piece
from seisdb.methods.spectra.channel_faults import TWO_SENSORS, fault
from seisdb.methods.spectra.windows import contradict

GAIN, PERIOD_S, DAMPING = 2080.0, 0.8, 0.7
# Removing a response raises the noise where the sensor is deaf, at both ends of its band.
_LOW_CUT_HZ, _HIGH_CUT_OF_NYQUIST = (0.05, 0.1), (0.8, 0.9)
_NOISE_S, _LEAST_NOISE_S, _MARGIN_S, _TAPER_S = 10.0, 1.0, 10.0, 2.0
_SOURCE_S = 5.0  # allows for the rupture's duration, and for a site that rings
_FEWEST_SAMPLES = 16
ToVelocity = Callable[[Floats], NDArray[np.complex128]]  # m/s for one count, at each frequency


class Window(NamedTuple):
    """Where the peak is sought, in seconds after the event's reference time."""

    start_s: float  # a little before P; the noise ends here
    s_s: float
    least_end_s: float  # a record that ends sooner may have missed the peak
    end_s: float

    @classmethod
    def about(cls, p_s: float, s_s: float, origin_s: float) -> "Window":
        """Lg and the surface waves, which carry the peak far away, are slower than the first S."""
        travel, lead = max(s_s - origin_s, 0), 0.2 + 0.1 * max(p_s - origin_s, 0)
        return cls(p_s - lead, s_s, s_s + 1 + 0.2 * travel, s_s + _SOURCE_S + travel)

    @property
    def span_s(self) -> tuple[float, float]:
        """What to read, so that the filter's edges stay clear of the noise and the signal."""
        return self.start_s - _NOISE_S - _MARGIN_S, self.end_s + _MARGIN_S


class Peak(NamedTuple):
    status: str
    amplitude_mm: float = np.nan  # from zero to peak
    period_s: float = np.nan
    time_s: float = np.nan
    snr: float = np.nan  # NaN if the record starts too late to show its noise


def simulate_mm(samples: Floats, rate_hz: float, to_velocity: ToVelocity) -> Floats:
    """The trace, from samples whose ends have been brought to zero."""
    length = scipy.fft.next_fast_len(2 * samples.size, real=True)
    frequency = np.fft.rfftfreq(length, 1 / rate_hz)[1:].astype(float)
    s, natural = 2j * np.pi * frequency, 2 * np.pi / PERIOD_S
    by_velocity = 1000 * GAIN * s / (s**2 + 2 * DAMPING * natural * s + natural**2)
    corners = [*_LOW_CUT_HZ, *np.multiply(_HIGH_CUT_OF_NYQUIST, rate_hz / 2)]
    band = np.sin(np.pi / 2 * np.interp(frequency, corners, [0, 1, 1, 0])) ** 2
    response = np.append(0, band * by_velocity * to_velocity(frequency))
    return np.fft.irfft(np.fft.rfft(samples, length) * response, length)[: samples.size]


def largest_swing(pieces: list[Piece], window: Window, to_velocity: ToVelocity) -> Peak:
    """Measure one channel. A clipped one keeps its amplitude, which is a lower bound."""
    during = [one for one in pieces if one.start_s < window.end_s and one.end_s > window.s_s]
    whole = [one for one in during if one.start_s < window.s_s and one.end_s >= window.least_end_s]
    if not whole:
        return Peak("gap")
    piece = max(whole, key=lambda one: len(one.samples))
    if any(one.start_s > piece.end_s for one in during):
        return Peak("gap")
    if contradict(whole, window.s_s, window.least_end_s):
        return Peak(TWO_SENSORS)
    samples = piece.samples.astype(float)
    time = piece.start_s + np.arange(samples.size) / piece.rate_hz
    first, stop = np.searchsorted(time, [window.start_s, window.end_s]).tolist()
    if stop - first < _FEWEST_SAMPLES or not np.isfinite(samples).all():
        return Peak("gap")
    if (status := fault(samples[first:stop])) in ("gap", "dead"):
        return Peak(status)

    lead_s = np.clip((window.start_s - time[0]) / 4, 0.1, _TAPER_S)
    tail_s = np.clip((time[-1] - window.least_end_s) / 4, 0.1, _TAPER_S)
    ramp = np.minimum((time - time[0]) / lead_s, (time[-1] - time) / tail_s).clip(0, 1)
    samples -= np.polyval(np.polyfit(time, samples, 1), time)
    trace = simulate_mm(samples * np.sin(np.pi / 2 * ramp) ** 2, piece.rate_hz, to_velocity)
    at = first + int(np.abs(trace[first:stop]).argmax())
    quiet = (time > max(window.start_s - _NOISE_S, time[0] + lead_s)) & (time < window.start_s)
    size, snr = abs(float(trace[at])), np.nan
    if quiet.sum() >= _LEAST_NOISE_S * piece.rate_hz:
        snr = size / max(np.abs(trace[quiet]).max(), 1e-9 * size)
    return Peak(status, size, _period(trace, at) / piece.rate_hz, time[at], snr)


def _period(trace: Floats, at: int) -> float:
    """Twice the number of samples between the zero crossings on either side of a peak."""
    before = np.flatnonzero(np.diff(trace > 0))
    crossings = before + trace[before] / (trace[before] - trace[before + 1])
    after = int(np.searchsorted(crossings, at))
    return 2 * (crossings[after] - crossings[after - 1]) if 0 < after < before.size else np.nan
