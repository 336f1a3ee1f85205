"""Frequency-time analysis of one correlation (Levshin and others 1989; Bensen and others 2007)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from seisdb.arrays import Flags, Floats
from seisdb.methods.noise.records import stretches
from seisdb.methods.noise.stacking import Trace

_FILTERS_PER_OCTAVE = 12
_CANDIDATES = 4
_JUMP = 0.08  # change of ln(group time) between neighbouring filters: 1.4 times that of ln(period)
_STEEPEST = 0.3  # the same, on the flank of a minimum
_SLOW_KM_S, _ALPHA_PER_CYCLE, _MOST_ALPHA = 2.0, 8.0, 200.0
_CLEAN_PERIODS = 1.0  # half-width of the pulse that is kept, in the longest usable period


class Search(NamedTuple):
    """Where to look, and with how narrow a filter: exp(−α ((ω − ω₀) / ω₀)²)."""

    periods_s: tuple[float, float]
    times_s: tuple[float, float]
    alpha: float | Floats  # one, or one for each filter
    min_snr: float
    dechirp: bool


class Ridge(NamedTuple):
    """What each filter saw, from the longest period to the shortest."""

    omega: Floats  # the observed angular frequency, which is not the filter's
    group_s: Floats
    phase_rad: Floats  # the path's phase delay, k·r, less an unknown number of whole cycles
    snr: Floats
    continuous: Flags  # on the stretch between jumps that was kept

    def rows(self, chosen: Any) -> "Ridge":
        return Ridge(*(values[chosen] for values in self))


def natural_alpha(distance_km: float) -> float:
    """Longer paths disperse the wave more, and so bear narrower filters."""
    return float(np.clip(20 * np.sqrt(distance_km / 1000), 8, 80))


def narrowed(trace: Trace, search: Search, distance_km: float) -> Search:
    """For a slow wave, filters that narrow with the cycles on its path.

    Sediments disperse a wave far more than the crust does, and wide filters would smear its curve.
    """
    size, omega, periods_s, filters, spectrum = _filter_bank(trace, search)
    ridge = _ridge(filters * spectrum, omega, size, trace, search)
    if ridge is None:
        return search
    cycles = ndimage.median_filter(ridge.group_s, 7, mode="nearest") / periods_s
    clear = (ridge.snr >= search.min_snr) & (cycles > 2)
    if np.sum(ridge.group_s[clear] > distance_km / _SLOW_KM_S) < _FILTERS_PER_OCTAVE / 2:
        return search
    return search._replace(alpha=np.clip(_ALPHA_PER_CYCLE * cycles, search.alpha, _MOST_ALPHA))


def analyse(trace: Trace, search: Search, phase_match: bool) -> Ridge | None:
    """Measure a one-sided correlation. None if no wave arrives within the search."""
    size, omega, _, filters, spectrum = _filter_bank(trace, search)
    ridge = _ridge(filters * spectrum, omega, size, trace, search)
    if ridge is not None and phase_match:
        cleaned = _phase_matched(spectrum, omega, size, ridge, trace, search)
        again = _ridge(filters * cleaned, omega, size, trace, search, ridge)
        ridge = again or ridge
    return None if ridge is None else _unwrapped(ridge)


def envelopes(trace: Trace, search: Search) -> tuple[Floats, Floats]:
    """The filters' periods, and the envelope that each gives at the trace's lags."""
    size, _, periods_s, filters, spectrum = _filter_bank(trace, search)
    return periods_s, np.abs(fft.ifft(filters * spectrum, size)[:, : len(trace.samples)])


def _filter_bank(trace: Trace, search: Search) -> tuple[int, Floats, Floats, Floats, NDArray[Any]]:
    """The transform's size and frequencies, the filters' periods and gains, and the spectrum."""
    size = fft.next_fast_len(2 * len(trace.samples), real=True)
    omega = 2 * np.pi * fft.rfftfreq(size, trace.step_s)
    shortest, longest = search.periods_s
    count = max(int(_FILTERS_PER_OCTAVE * np.log2(longest / shortest)), 3) + 1
    periods_s = np.geomspace(longest, shortest, count)
    filters = np.exp(
        -np.reshape(search.alpha, (-1, 1)) * (omega * periods_s[:, None] / 2 / np.pi - 1) ** 2
    )
    return size, omega, periods_s, filters, fft.rfft(trace.samples * _fade_in(trace, search), size)


def _fade_in(trace: Trace, search: Search) -> Floats:
    """Mute the spike that distant earthquakes leave at zero lag."""
    return np.sin(np.pi / 2 * np.clip(trace.lags_s / (0.5 * search.times_s[0]), 0, 1)) ** 2


def _ridge(
    spectra: NDArray[Any],
    omega: Floats,
    size: int,
    trace: Trace,
    search: Search,
    raw: Ridge | None = None,
) -> Ridge | None:
    """Follow the envelopes' peaks. A cleaned signal has no noise, so it keeps the `raw` SNR."""
    signals, lags = fft.ifft(spectra, size)[:, : len(trace.samples)], trace.lags_s
    envelope = np.abs(signals)
    if not envelope.any():
        return None
    envelope = np.log(np.maximum(envelope, 1e-300))
    sample, found = _track(envelope, lags, search)
    if not found.any():
        return None
    rows = np.arange(len(sample))
    before, top, after = (envelope[rows, sample + step] for step in (-1, 0, 1))
    shift = np.clip((after - before) / np.maximum(4 * top - 2 * before - 2 * after, 1e-12), -1, 1)
    group_s = lags[sample] + shift * trace.step_s
    # The signal and its derivative at the very peak, from the spectrum.
    terms = spectra * np.exp(1j * np.outer(group_s - trace.start_s, omega))
    value = terms.sum(axis=1)
    value[value == 0] = 1e-300
    mean, square = terms @ omega / value, terms @ omega**2 / value
    observed = mean.real
    # Dispersion within a filter turns the phase at the peak by half the angle of this variance.
    chirp = np.clip(np.angle(square - mean**2), -1.2, 1.2) / 2 if search.dechirp else 0
    # A diffuse field's correlation goes as cos(ωt − kr + π/4).
    phase = observed * group_s - np.angle(value) + chirp + np.pi / 4
    if raw is None:
        noise = signals[:, lags > search.times_s[1]].real
        snr = np.exp(top) / np.maximum(np.sqrt(np.mean(noise**2, axis=1)), 1e-12 * np.exp(top))
    else:
        snr, found = raw.snr, found & raw.continuous
    # A wave is of little use on a path of under three cycles.
    worth = np.minimum(snr / max(search.min_snr, 1), 2) * np.minimum(
        group_s * observed / (6 * np.pi), 1
    )
    kept = _between_jumps(group_s, found & (observed > 0), worth**2)
    return Ridge(observed, group_s, phase, snr, kept) if kept.sum() > 1 else None


def _track(envelope: Floats, lags_s: Floats, search: Search) -> tuple[NDArray[np.intp], Flags]:
    """The chain of peaks with the most log amplitude and the least jumping, by Viterbi's method."""
    inner = np.flatnonzero((lags_s >= search.times_s[0]) & (lags_s <= search.times_s[1]))
    inner = inner[(inner > 0) & (inner < len(lags_s) - 1)]
    if not len(inner):
        return np.ones(len(envelope), np.intp), np.zeros(len(envelope), bool)
    height = envelope[:, inner]
    is_peak = (height > envelope[:, inner - 1]) & (height >= envelope[:, inner + 1])
    height = np.where(is_peak, height - height.max(axis=1, keepdims=True), -1e3)
    best = np.argsort(-height, axis=1)[:, :_CANDIDATES]
    gain, time = np.take_along_axis(height, best, 1), np.log(lags_s[inner[best]])
    cost = np.minimum((np.abs(time[1:, :, None] - time[:-1, None, :]) / _JUMP) ** 2, 4)
    score, came_from = gain[0], []
    for step_gain, step_cost in zip(gain[1:], cost, strict=True):
        options = score - step_cost
        came_from.append(options.argmax(axis=1))
        score = options.max(axis=1) + step_gain
    path = [score.argmax()]
    for origins in reversed(came_from):
        path.append(origins[path[-1]])
    rows = np.arange(len(envelope))
    chosen = best[rows, path[::-1]]
    return inner[chosen], is_peak[rows, chosen]


def _between_jumps(group_s: Floats, found: Flags, worth: Floats) -> Flags:
    """Keep the unbroken stretch of the ridge that has the most clear signal.

    A step is no jump if its neighbours are about as steep, as on the flanks of a basin's minimum.
    """
    step = np.diff(np.log(np.maximum(group_s, 1e-9)))
    slope = np.clip(ndimage.median_filter(step, 3, mode="mirror"), -_STEEPEST, _STEEPEST)
    smooth = (np.minimum(np.abs(step - slope), np.abs(step)) < _JUMP) & found[1:] & found[:-1]
    kept = np.zeros(len(found), bool)
    if smooth.any():
        first, stop = max(stretches(smooth), key=lambda ends: worth[ends[0] : ends[1] + 1].sum())
        kept[first : stop + 1] = True
    return kept


def _phase_matched(
    spectrum: NDArray[Any], omega: Floats, size: int, ridge: Ridge, trace: Trace, search: Search
) -> NDArray[Any]:
    """Undo the dispersion, keep only the pulse that results, and disperse it again."""
    kept = ridge.rows(ridge.continuous)
    order = np.argsort(kept.omega)
    delay_s = np.interp(omega, kept.omega[order], kept.group_s[order]) - trace.start_s
    undo = np.exp(1j * (np.cumsum(delay_s) - delay_s / 2) * omega[1])
    pulse = fft.ifft(spectrum * undo, size)
    clear = kept.omega[kept.snr >= min(search.min_snr, kept.snr.max())]
    clear = np.maximum(clear, 4 * np.pi / np.median(kept.group_s))
    half_s = _CLEAN_PERIODS * 2 * np.pi / clear.min()
    time_s = np.abs(fft.fftfreq(size) * size * trace.step_s)
    window = np.cos(np.pi / 2 * np.clip(time_s / half_s - 1, 0, 1)) ** 2
    return fft.fft(pulse * window)[: len(omega)] / undo


def _unwrapped(ridge: Ridge) -> Ridge:
    """Count the cycles from filter to filter, by d(kr)/dω = the group time."""
    expected = np.diff(ridge.omega) * (ridge.group_s[1:] + ridge.group_s[:-1]) / 2
    cycles = np.round((expected - np.diff(ridge.phase_rad)) / (2 * np.pi))
    return ridge._replace(phase_rad=ridge.phase_rad + 2 * np.pi * np.append(0, np.cumsum(cycles)))
