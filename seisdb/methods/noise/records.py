"""Put one channel's pieces of record on the common clock, as band-passed ground velocity."""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from seisdb.arrays import Flags, Floats
from seisdb.methods.noise.scales import NoiseProcessing, pass_band

_ON_TIME = 0.02  # of a sample: a smaller timing error is ignored
_WATER_LEVEL = 1e-3
_FEWEST_FLAT_SAMPLES = 30


class Response(NamedTuple):
    """Counts per m/s, with the phase unwrapped."""

    frequency_hz: Floats
    amplitude: Floats
    phase_rad: Floats

    def inverse(self, frequency_hz: Floats) -> NDArray[np.complex128]:
        """What removes it. The water level limits the gain, and leaves the phase exact."""
        at, known = np.log(np.maximum(frequency_hz, 1e-9)), np.log(self.frequency_hz)
        gain = np.exp(np.interp(at, known, np.log(np.maximum(self.amplitude, 1e-300))))
        phase = np.interp(at, known, self.phase_rad)
        return np.exp(-1j * phase) / np.maximum(gain, _WATER_LEVEL * gain.max())


class Piece(NamedTuple):
    """Evenly spaced samples. The common clock's first sample is at time 0."""

    start_s: float
    rate_hz: float
    samples: NDArray[Any]
    response: Response | None = None

    @property
    def end_s(self) -> float:
        """When the next sample would be."""
        return self.start_s + len(self.samples) / self.rate_hz

    def part(self, first: int, stop: int | None = None) -> "Piece":
        start_s = self.start_s + first / self.rate_hz
        return self._replace(start_s=start_s, samples=self.samples[first:stop])


def on_clock(
    pieces: list[Piece], length: int, settings: NoiseProcessing, counts: Counter[str]
) -> tuple[Floats, Flags]:
    """Return `length` samples, and where they hold data. What was mended is added to `counts`."""
    samples, present = np.zeros(length), np.zeros(length, bool)
    longest_s = 1 / settings.band_hz[0]
    live = [part for piece in pieces for part in _live_parts(piece, longest_s, counts)]
    for piece in _joined(live, counts):
        first = max(int(np.ceil(piece.start_s * settings.rate_hz - _ON_TIME)), 0)
        stop = min(int(np.ceil(piece.end_s * settings.rate_hz - _ON_TIME)), length)
        if stop - first < 2 * longest_s * settings.rate_hz:
            counts["pieces too short to use"] += 1
            continue
        samples[first:stop] = _resampled(piece, first, stop - first, settings, counts)
        present[first:stop] = True
    return samples, present


def _live_parts(piece: Piece, longest_s: float, counts: Counter[str]) -> Iterator[Piece]:
    """Cut out what is not a number, and the flat stretches of a dead channel or a filled gap."""
    samples = piece.samples
    live = np.isfinite(samples)
    flat = stretches(samples[1:] == samples[:-1])
    shortest = max(_FEWEST_FLAT_SAMPLES, longest_s * piece.rate_hz)
    for first, stop in flat[flat[:, 1] - flat[:, 0] >= shortest]:
        live[first : stop + 1] = False
    counts["dead stretches"] += len(stretches(~live))
    return (piece.part(first, stop) for first, stop in stretches(live))


def stretches(flags: Flags) -> NDArray[np.intp]:
    """The start and stop of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _joined(pieces: list[Piece], counts: Counter[str]) -> Iterator[Piece]:
    """Join pieces that continue one another. Where two overlap, the earlier is kept."""
    chained: list[tuple[int, Piece]] = []
    chain, end_s = 0, -np.inf
    for piece in sorted(pieces, key=lambda piece: (piece.start_s, -piece.end_s)):
        if (repeated := (end_s - piece.start_s) * piece.rate_hz) > 0.5:
            counts["overlaps"] += 1
            piece = piece.part(round(repeated))
            if not len(piece.samples):
                continue
        step = (piece.start_s - end_s) * piece.rate_hz
        last = chained[-1][1] if chained else piece
        if abs(step) > _ON_TIME or last.rate_hz != piece.rate_hz:
            counts["gaps"] += bool(chained and step > 0.5)
            chain, end_s = chain + 1, piece.start_s
        chain += last.response is not piece.response
        end_s += len(piece.samples) / piece.rate_hz
        chained.append((chain, piece))
    for _, links in groupby(chained, key=lambda link: link[0]):
        parts = [piece for _, piece in links]
        yield parts[0]._replace(samples=np.concatenate([one.samples for one in parts], dtype=float))


def _resampled(
    piece: Piece, first: int, count: int, settings: NoiseProcessing, counts: Counter[str]
) -> Floats:
    """The filtered piece at the clock's samples `first` to `first + count`.

    Cutting the spectrum changes the rate, and turning its phase moves the samples in time. A rate
    that is no simple fraction of the clock's is oversampled, and then read off a cubic spline.
    """
    exact = settings.rate_hz / piece.rate_hz
    ratio = Fraction(exact).limit_denominator(2000)
    drifts = abs(ratio - exact) * len(piece.samples) > _ON_TIME * min(exact, 1)
    delay_s = first / settings.rate_hz - piece.start_s
    counts["pieces resampled"] += bool(ratio != 1 or drifts)
    counts["pieces off their nominal rate"] += bool(drifts)
    counts["pieces shifted by part of a sample"] += bool(
        abs((delay_s * piece.rate_hz + 0.5) % 1 - 0.5) > _ON_TIME
    )
    edge = round(piece.rate_hz / settings.band_hz[0])
    unit = 1 if drifts else ratio.denominator
    size = unit * fft.next_fast_len((len(piece.samples) + 4 * edge) // unit + 1, real=True)
    new_size = fft.next_fast_len(int(4 * size * exact), real=True) if drifts else int(size * ratio)
    spectrum = fft.rfft(_detrended_and_tapered(piece.samples, edge), size, norm="forward")
    frequency = np.arange(min(len(spectrum), new_size // 2 + 1)) * (piece.rate_hz / size)
    gain = pass_band(frequency, settings.band_hz, min(settings.rate_hz, piece.rate_hz) / 2)
    spectrum, passed = spectrum[: len(gain)] * gain, gain > 0
    if delay_s:
        spectrum[passed] *= np.exp(2j * np.pi * frequency[passed] * delay_s)
    if piece.response is not None:
        spectrum[passed] *= piece.response.inverse(frequency[passed])
    samples = fft.irfft(spectrum, new_size, norm="forward")
    if not drifts:
        return samples[:count]
    positions = np.arange(count) * (new_size / size / exact)
    return ndimage.map_coordinates(samples, [positions], order=3, mode="grid-wrap")


def _detrended_and_tapered(samples: Floats, edge: int) -> Floats:
    time = np.arange(len(samples)) - (len(samples) - 1) / 2
    level = samples - samples.mean() - time * (time @ samples / (time @ time))
    edge = max(min(edge, len(samples) // 2), 1)
    ramp = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / edge) ** 2
    level[:edge] *= ramp
    level[-edge:] *= ramp[::-1]
    return level
