"""Cut the P and S windows from traces: filtered, at one sampling rate, and exactly on time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil

import numpy as np
from scipy import fft

from seisdb.arrays import Flags, Floats, Integers, Singles
from seisdb.methods.noise.records import Piece
from seisdb.methods.spectra.channel_faults import fault
from seisdb.methods.traveltimes.arrivals import P, S
from solvers_cython.correlation import PADDING

# From the best to the worst. A window has the status of its best channel.
STATUSES = np.array(
    ["ok", "clipped", "low_snr", "short_window", "low_rate", "dead", "gap", "no_record"], object
)
OK, CLIPPED, LOW_SNR, SHORT_WINDOW, LOW_RATE, DEAD, GAP, NO_RECORD = range(len(STATUSES))
USABLE_NYQUIST = 0.8  # above this, a digitiser's own filter takes over
_SAMPLES_PER_PERIOD = 6  # at the upper corner
_CORNERS = 4
_UNSUITED, _CLIPPED = 0.2, 0.2  # factors on a channel's weight
_SETTLING, _NOISE = 1.5, 1.5  # in periods of the lower corner


@dataclass(frozen=True)
class Settings:
    band_hz: tuple[float, float]
    windows_s: tuple[tuple[float, float], tuple[float, float]]  # P and S: before and after onset
    max_lag_s: float

    @property
    def rate_hz(self) -> float:
        """The rate at which all records are correlated."""
        rate = _SAMPLES_PER_PERIOD * self.band_hz[1]
        return float(ceil(rate)) if rate > 1 else rate

    @property
    def margin(self) -> int:
        """The samples on each side of a window. A peak at the greatest lag needs one beyond it."""
        return ceil(self.max_lag_s * self.rate_hz) + 1

    def length(self, wave: int) -> int:
        return round(sum(self.windows_s[wave]) * self.rate_hz) + 1

    def span_s(self, wave: int) -> tuple[float, float]:
        """How much of a trace is filtered, before and after the onset."""
        before, after = np.add(self.windows_s[wave], self.max_lag_s + _SETTLING / self.band_hz[0])
        return before + _NOISE / self.band_hz[0], after

    def lengths(self, onsets_s: Floats) -> Integers:
        """(2, records). P ends before S, which would lend it the lag of S."""
        apart = np.nan_to_num(onsets_s[S] - onsets_s[P], nan=1e4)
        room = self.windows_s[P][0] + apart - np.minimum(self.windows_s[S][0], 0.2 * apart)
        own = np.clip(room * self.rate_hz, 0, self.length(P))
        return np.array([own, np.full(own.shape, self.length(S))], np.int32)

    def reaches(self, onsets_s: Floats) -> Integers:
        """The greatest lag of each record, in samples: too little to match its S with a P."""
        apart = np.nan_to_num(onsets_s[S] - onsets_s[P], nan=1e4)
        return np.clip(0.7 * apart * self.rate_hz, 2, self.margin).astype(np.int32)


@dataclass(frozen=True)
class Cut:
    """The windows of some traces. The other arrays are (2, traces), for P and S."""

    samples: tuple[Singles, Singles]  # (traces, samples), with margins; the window has an RMS of 1
    rms: Floats
    snr: Floats
    status: Integers


def cut_windows(
    traces: Sequence[Sequence[Piece]], onsets_s: Floats, highest_hz: Floats, settings: Settings
) -> Cut:
    """Each trace is a list of unbroken pieces, and is filtered to at most its `highest_hz`."""
    lengths, margin = settings.lengths(onsets_s), settings.margin
    rms, noise = np.zeros(onsets_s.shape), np.full(onsets_s.shape, np.nan)
    status, made = np.full(onsets_s.shape, GAP, np.int8), []
    for wave in (P, S):
        kept = settings.length(wave) + 2 * margin
        samples = np.zeros((len(traces), kept + PADDING), np.float32)
        groups = defaultdict(list)
        before, after = settings.windows_s[wave]
        for row, (pieces, onset) in enumerate(zip(traces, onsets_s[wave].tolist(), strict=True)):
            for piece in pieces:
                if piece.start_s <= onset - before and onset + after <= piece.end_s:
                    groups[piece.rate_hz, highest_hz[row]].append((row, piece))
                    break
        for (_, highest), members in groups.items():
            rows, pieces = [row for row, _ in members], [piece for _, piece in members]
            if highest < min(2 * settings.band_hz[0], settings.band_hz[1]):
                status[wave, rows] = LOW_RATE
                continue
            filtered, noise[wave, rows], status[wave, rows] = _filtered(
                pieces, onsets_s[wave, rows], highest, wave, settings
            )
            inside = np.arange(settings.length(wave)) < lengths[wave, rows, None]
            power = np.sum((filtered[:, margin:-margin] * inside) ** 2, axis=1)
            rms[wave, rows] = own = np.sqrt(power / np.maximum(lengths[wave, rows], 1))
            samples[rows, :kept] = filtered / np.where(own > 0, own, np.inf)[:, None]
        made.append(samples)
    # The coda of P is no noise to S: it repeats as well as S does.
    quietest = np.fmin(noise, noise[P])
    snr = rms / np.maximum(quietest, 1e-6 * rms + 1e-300)
    least = (settings.windows_s[P][0] + np.prod(settings.band_hz) ** -0.5) * settings.rate_hz
    status[P, (status[P] <= CLIPPED) & (lengths[P] < min(least, settings.length(P)))] = SHORT_WINDOW
    status[(status <= CLIPPED) & (rms == 0)] = DEAD
    return Cut((made[P], made[S]), rms, snr, status)


def _filtered(
    pieces: Sequence[Piece], onset_s: Floats, highest_hz: float, wave: int, settings: Settings
) -> tuple[Floats, Floats, Integers]:
    """The windows with their margins, the RMS of the noise before them, and their statuses.

    One spectrum serves to filter, to change the rate, and to move by a fraction of a sample.
    """
    rate, new_rate, (low, high) = pieces[0].rate_hz, settings.rate_hz, settings.band_hz
    lead, tail = settings.span_s(wave)
    ahead = ceil((lead - settings.windows_s[wave][0]) * new_rate)
    ratio = Fraction(new_rate / rate).limit_denominator(max(500, ceil(4 * rate / new_rate)))
    blocks = fft.next_fast_len(ceil(((lead + tail) * rate + 2) / ratio.denominator), real=True)
    count, new_count = blocks * ratio.denominator, blocks * ratio.numerator
    start_s = onset_s - settings.windows_s[wave][0] - ahead * count / (new_count * rate)
    position = (start_s - [piece.start_s for piece in pieces]) * rate
    firsts = np.floor(position).astype(int)
    needed = min(ceil((lead + tail) * rate) + 2, count)
    raw, spans = np.empty((len(pieces), count)), []
    for row, piece, first in zip(raw, pieces, firsts.tolist(), strict=True):
        own, at = piece.samples[max(first, 0) : first + needed], max(-first, 0)
        row[:at], row[at : at + own.size], row[at + own.size :] = own[0], own, own[-1]
        spans.append(slice(at, at + own.size))
    status = _faults(raw[:, :needed], spans)
    raw[status > CLIPPED] = 0
    raw -= raw[:, :1] + (raw[:, -1:] - raw[:, :1]) * np.linspace(0, 1, count)

    bins = np.arange(1, (min(count, new_count) + 1) // 2)
    frequency, high = bins * rate / count, min(high, highest_hz)
    distance = (frequency**2 - low * high) / (frequency * (high - low))
    # An analogue Butterworth filter, run forwards and backwards, is the same at every rate.
    gain = 1 / (1 + distance ** (2 * _CORNERS))
    gain *= np.clip((1 - USABLE_NYQUIST * frequency / highest_hz) / (1 - USABLE_NYQUIST), 0, 1)
    spectrum = np.zeros((len(pieces), new_count // 2 + 1), complex)
    step = np.exp(2j * np.pi * (position - firsts) / count)[:, None]
    shift = np.cumprod(np.broadcast_to(step, (len(pieces), bins.size)), axis=1)
    spectrum[:, 1 : bins.size + 1] = fft.rfft(raw)[:, 1 : bins.size + 1] * (gain * shift)
    filtered = fft.irfft(spectrum, new_count) * (new_count / count)

    first, margin = ahead - settings.margin, settings.margin
    quiet = np.arange(max(first - ceil(_NOISE / low * new_rate), 0), first)
    recorded = quiet >= -firsts[:, None] * new_rate / rate
    power = np.sum((filtered[:, quiet] * recorded) ** 2, axis=1) / recorded.sum(axis=1).clip(1)
    noise = np.where(recorded.mean(axis=1) > 0.3, np.sqrt(power), np.nan)
    return filtered[:, first : ahead + settings.length(wave) + margin], noise, status


def _faults(raw: Floats, spans: Sequence[slice]) -> Integers:
    """Only traces that repeat a value, or crowd at an extreme, need a closer look."""
    low, high = raw.min(axis=1, keepdims=True), raw.max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore"):
        near = 0.02 * (high - low)
        extreme, crowd = (
            np.maximum(np.sum(raw <= low + within, axis=1), np.sum(raw >= high - within, axis=1))
            for within in (0, near)
        )
    suspect = (extreme >= 3) | (crowd >= 8) | (np.sum(raw[:, 1:] == raw[:, :-1], axis=1) >= 19)
    status = np.zeros(len(raw), np.int8)
    for row in np.flatnonzero(suspect | ~np.isfinite(near[:, 0])).tolist():
        status[row] = STATUSES.tolist().index(fault(raw[row, spans[row]]))
    # Zeros that fill a gap in a trace with an offset pile up as clipped samples do.
    status[(status == CLIPPED) & (low * high == 0)[:, 0]] = GAP
    return status


def channel_weights(rms: Floats, snr: Floats, status: Integers, suits: Flags) -> Singles:
    """(records, channels). The product of two records' weights is a channel's share of the curve.

    A channel counts by its share of the wave's amplitude, and by how far it rises above its noise.
    One that the wave `suits` counts far more, since converted waves, with lags of their own, are
    strong on the others. Clipping distorts a wave, so a clipped channel counts little too.
    """
    signal = np.clip(1 - np.nan_to_num(snr, nan=3).clip(1) ** -2.0, 0.02, 1)
    amplitude = np.where(status <= CLIPPED, rms * np.sqrt(signal), 0)
    share = amplitude / (amplitude.max(axis=1, keepdims=True) + 1e-300)
    weight = share * np.sqrt(signal / (1 - 0.9 * signal)) * np.where(status == CLIPPED, _CLIPPED, 1)
    weight *= np.where(suits, 1, _UNSUITED)
    return np.where(status <= CLIPPED, np.maximum(weight, 1e-3), 0).astype(np.float32)
