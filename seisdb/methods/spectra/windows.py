"""Cut one instrument's signal and noise windows, and take their spectra."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.methods.noise.records import Piece
from seisdb.methods.spectra import amplitudes
from seisdb.methods.spectra.channel_faults import OK, fault

_LEAD = 2 * amplitudes.TAPERED  # of a window, before the onset: the taper, and as much for the pick
_LEAST_SAMPLES, _FEWEST_SAMPLES = 200, 16  # in a window that is chosen here; in any window
_LEAST_SHARE_OF_TRAVEL = 0.25  # scattering draws a wave out as it travels
_LONGEST_OVER_LEAST = 10
_LEAST_NOISE_SHARE = 0.2  # of the signal's window
_LEAST_CYCLES = 2


class Onsets(NamedTuple):
    """In seconds after the event's reference time."""

    p_s: float
    s_s: float
    origin_s: float
    is_s: bool

    @property
    def wanted_s(self) -> float:
        return self.s_s if self.is_s else self.p_s

    def lengths_s(self, rate_hz: float, given_s: float | None) -> tuple[float, float]:
        """The least and the greatest length of the window. That of P ends before S."""
        travel = self.wanted_s - self.origin_s
        least = given_s or max(_LEAST_SHARE_OF_TRAVEL * travel, _LEAST_SAMPLES / rate_hz)
        most = given_s or _LONGEST_OVER_LEAST * least
        room = np.inf if self.is_s else self.s_s - self.p_s
        return min(least, room), min(most, room)

    def start_s(self, length_s: float) -> float:
        room = (self.s_s - self.p_s) / 2 if self.is_s else np.inf
        return self.wanted_s - min(_LEAD * length_s, max(room, amplitudes.TAPERED * length_s))

    def noise_end_s(self) -> float:
        return self.p_s - 0.1 * (self.p_s - self.origin_s)


@dataclass(frozen=True)
class ChannelSpectrum:
    """In the unit of the samples, times seconds. Without a noise window, the noise is NaN."""

    status: str
    signal: Floats
    noise: Floats
    peak: float = 0.0  # the largest sample, from the baseline


def between(pieces: list[Piece], start_s: float, end_s: float, at_s: float) -> Floats:
    """The samples between two times, of the unbroken piece that holds `at_s` and most of them."""
    best = np.empty(0)
    for piece in pieces:
        if piece.start_s <= at_s < piece.end_s:
            first = round((start_s - piece.start_s) * piece.rate_hz)
            stop = first + round((end_s - start_s) * piece.rate_hz)
            best = max(best, piece.samples[max(first, 0) : max(stop, 0)], key=len)
    return best


def window_length_s(
    channels: list[list[Piece]], rate_hz: float, onsets: Onsets, given_s: float | None
) -> float:
    """Long enough for most of the wave's energy, on the median channel."""
    least, most = onsets.lengths_s(rate_hz, given_s)
    onset, quiet = onsets.wanted_s, onsets.noise_end_s()
    counts = [
        amplitudes.energetic_samples(signal, between(pieces, quiet - least, quiet, quiet))
        for pieces in (channels if most > least else [])
        if np.isfinite(signal := between(pieces, onset, onset + most, onset)).all()
        and signal.size > 1
    ]
    return float(np.clip(np.median(counts or [0]) / rate_hz / (1 - _LEAD), least, most))


def window_steps(length_s: float, rate_hz: float) -> Integers:
    """The frequencies that a window can give; none if it is too short."""
    if length_s * rate_hz < _FEWEST_SAMPLES:
        return np.empty(0, int)
    return amplitudes.frequency_steps(_LEAST_CYCLES / length_s, rate_hz)


def channel_spectrum(
    pieces: list[Piece], rate_hz: float, onsets: Onsets, length_s: float, bandwidth: float
) -> ChannelSpectrum:
    steps, start = window_steps(length_s, rate_hz), onsets.start_s(length_s)
    unknown = np.full(steps.size, np.nan)
    if not steps.size:
        return ChannelSpectrum("too_short", unknown, unknown)
    signal = between(pieces, start, start + length_s, onsets.wanted_s)
    status = fault(signal) if signal.size >= round(length_s * rate_hz) - 1 else "gap"
    if status in ("gap", "dead"):
        return ChannelSpectrum(status, unknown, unknown)

    def spectrum(samples: Floats) -> Floats:
        raw = amplitudes.fourier_amplitude(samples, rate_hz, amplitudes.padded_length(signal.size))
        return amplitudes.smoothed(raw, rate_hz, steps, bandwidth)

    quiet = min(onsets.noise_end_s(), start)
    before, noise = between(pieces, quiet - length_s, quiet, quiet), unknown
    if before.size >= _LEAST_NOISE_SHARE * signal.size and fault(before) in (OK, "clipped"):
        # The Fourier amplitude of steady noise grows as the root of the window's length.
        noise = spectrum(before) * np.sqrt(signal.size / before.size)
    return ChannelSpectrum(status, spectrum(signal), noise, float(np.ptp(signal)) / 2)
