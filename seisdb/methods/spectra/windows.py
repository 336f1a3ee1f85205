"""Cut one instrument's signal and noise windows, and take their spectra."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.methods.noise.records import Piece
from seisdb.methods.spectra import amplitudes
from seisdb.methods.spectra.channel_faults import OK, TWO_SENSORS, fault

_LEAD = 2 * amplitudes.TAPERED  # of a window, before the onset: the taper, and as much for the pick
_LEAST_SAMPLES, _FEWEST_SAMPLES = 200, 16  # in a window that is chosen here; in any window
# Shares of the travel time. Scattering draws a wave out, and its strongest part may come late.
_LEAST_SHARE_OF_TRAVEL, _LATEST_PEAK = 0.1, 0.3
_STRONG, _STRETCH = 0.5, 2.0  # a wave lasts twice as long as it reaches half of its peak
_LONGEST_S = 60.0
_PERIODS = 10  # of the wave in a window: its spectrum then begins at a fifth of the corner
_LEAST_NOISE_SHARE = 0.2  # of the signal's window
_LEAST_CYCLES = 2
_CLEAR = 3.0  # times the noise
Gains = list[Callable[[Floats], Floats]]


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
        most = given_s or max(_LONGEST_S, 3 * least)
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
    # The power in the next window, and in the last three quarters of this one, over this one's.
    shares: tuple[float, float] = (np.nan, np.nan)


def between(pieces: list[Piece], start_s: float, end_s: float, at_s: float) -> Floats:
    """The samples between two times, of the unbroken piece that holds `at_s` and most of them."""
    best = np.empty(0)
    for piece in pieces:
        if piece.start_s <= at_s < piece.end_s:
            first = round((start_s - piece.start_s) * piece.rate_hz)
            stop = first + round((end_s - start_s) * piece.rate_hz)
            best = max(best, piece.samples[max(first, 0) : max(stop, 0)], key=len)
    return best


def contradict(pieces: list[Piece], start_s: float, end_s: float) -> bool:
    """Whether two pieces of one channel both cover a window, with different samples."""
    whole = [one for one in pieces if one.start_s <= start_s + 0.1 and end_s - 0.1 <= one.end_s]
    sizes = [np.std(between([one], start_s, end_s, (start_s + end_s) / 2)) for one in whole[:4]]
    return len(sizes) > 1 and max(sizes) > 1.1 * min(sizes)


def window_length_s(
    channels: list[list[Piece]], rate_hz: float, onsets: Onsets, given_s: float | None, gains: Gains
) -> float:
    """The duration of the direct wave, and then some of its periods, on the median channel.

    The period grows with the size of the event. The coda has no say, however much energy it has.
    `gains` turn each channel's spectrum into one of velocity.
    """
    least, most = onsets.lengths_s(rate_hz, given_s)
    onset, quiet, lengths = onsets.wanted_s, onsets.noise_end_s(), []
    reach = round((_LATEST_PEAK * (onset - onsets.origin_s) + _LEAD * least) * rate_hz) + 1
    for pieces, gain in zip(channels if most > least else [], gains, strict=False):
        signal = between(pieces, onset - _LEAD * least, onset + most / 2, onset)
        if signal.size > _FEWEST_SAMPLES and np.isfinite(signal).all():
            noise = between(pieces, quiet - most / 2, quiet, quiet)
            size = np.abs(amplitudes.without_baseline(signal)[:reach])
            strong_s = np.flatnonzero(size >= _STRONG * size.max())[-1] / rate_hz - _LEAD * least
            period_s = 1 / amplitudes.low_quartile_hz(signal, noise, rate_hz, gain)
            recorded_s = between(pieces, onset, onset + most, onset).size / rate_hz
            lengths.append(min(_STRETCH * strong_s + _PERIODS * period_s, recorded_s))
    return float(np.clip(np.median(lengths or [0]), least, most))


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
    if contradict(pieces, start, start + length_s):
        return ChannelSpectrum(TWO_SENSORS, unknown, unknown)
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
    found, share, end = spectrum(signal), np.nan, start + length_s
    after = between(pieces, end, end + length_s, end)
    clear = ~(found < _CLEAR * noise)
    if onsets.is_s and 2 * after.size > signal.size and clear.any() and fault(after) == OK:
        ratios = (spectrum(after) / found)[clear]
        share = float(np.median(ratios) ** 2 * signal.size / after.size)
    power = np.diff(signal) ** 2  # which the microseisms hardly enter
    late = float(power[signal.size // 4 :].sum() / power.sum())
    return ChannelSpectrum(status, found, noise, float(np.ptp(signal)) / 2, (share, late))
