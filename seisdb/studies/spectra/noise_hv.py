"""The ratio of horizontal to vertical spectra of ambient noise (Nakamura 1989)."""

from collections import defaultdict
from statistics import median

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.compute.parallel import spread
from seisdb.datasets.instruments import Instrument, read_instruments
from seisdb.datasets.results import Summary
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.errors import SeisdbError
from seisdb.methods.spectra import amplitudes, channel_faults
from seisdb.methods.spectra.channel_faults import OK, TWO_SENSORS
from seisdb.methods.spectra.site_response import mean_curves
from seisdb.methods.spectra.windows import between, contradict
from seisdb.options.shared import parse_time
from seisdb.options.spectra import Site
from seisdb.progress import tally
from seisdb.store.catalog import Store
from seisdb.studies.spectra.site_curves import SiteCurves

_USUAL_WINDOW_S = 60.0
_LEAST_CYCLES = 10
_SHAKEN_US = -1_000_000, 300_000_000  # about a pick
_WINDOWS_PER_READ = 60
_EVER = 2**62
Span = tuple[int, int]


def noise_hv(catalog: Store, options: Site) -> tuple[SiteCurves, Summary]:
    """Average log H/V over windows that hold no picked earthquake."""
    index = WaveformIndex(catalog, options.channels)
    picks = defaultdict(list)
    for station, time_us in catalog.rows("SELECT station, epoch_us(time) FROM picks"):
        picks[station].append(time_us)
    instruments = read_instruments(catalog, index)
    names = sorted({(one.network, one.station) for one in instruments})
    whole = [one for one in instruments if sorted(c.is_vertical for c in one.channels) == [0, 0, 1]]
    # Of a station's instruments, the one that samples fastest.
    chosen = list(
        {one.names[0]: one for one in sorted(whole, key=lambda one: one.rate_hz)}.values()
    )
    quiet = [_quiet_spans(one, picks, options) for one in chosen]
    longest = [max(end - start for start, end in spans) / 1e6 for spans in quiet if spans]
    if not longest:
        raise SeisdbError(
            "H/V needs noise on a vertical and two horizontals, and no station has it."
        )
    window_s = options.window or min(_USUAL_WINDOW_S, 0.9 * max(min(longest), median(longest) / 2))
    steps = amplitudes.frequency_steps(_LEAST_CYCLES / window_s, max(one.rate_hz for one in chosen))
    frequency = amplitudes.frequency_hz(steps)
    low, high = options.band or (0, np.inf)
    steps = steps[(frequency >= low) & (frequency <= high)]

    def measure(number: int) -> tuple[Floats, list[str]]:
        return _ratios(index, chosen[number], quiet[number], window_s, steps, options.bandwidth)

    found = spread(measure, range(len(chosen)), "measuring")
    rows = [names.index(one.names[0]) for one in chosen]
    causes = ["not_three_components"] * len(names)
    for row, (_, statuses) in zip(rows, found, strict=True):
        causes[row] = max(sorted(set(statuses)), key=statuses.count, default="too_short")
    station = np.repeat(rows, [len(ratios) for ratios, _ in found])
    curves = mean_curves(np.vstack([ratios for ratios, _ in found]), station, len(names))
    network, code = np.array(names, object).T
    summary = {
        "window, s": round(window_s, 2),
        "windows": tally(status for _, statuses in found for status in statuses),
    }
    return SiteCurves(network, code, amplitudes.frequency_hz(steps), curves, causes), summary


def _quiet_spans(instrument: Instrument, picks: dict[str, list[int]], options: Site) -> list[Span]:
    """The times that all its channels cover, within --start and --end, and not after a pick."""
    times = [time for _, code in instrument.names for time in picks.get(code, ())]
    barred = [(time + _SHAKEN_US[0], time + _SHAKEN_US[1]) for time in times]
    for flag, text, far in (("--start", options.start, -_EVER), ("--end", options.end, _EVER)):
        if text:
            edge = int(np.datetime64(parse_time(flag, text), "us").astype(int))
            barred.append((min(edge, far), max(edge, far)))
    step_us = round(1e6 / instrument.rate_hz)
    for channel in instrument.channels:
        gaps = _outside([(first, last + step_us) for first, last in channel.spans_us.T.tolist()])
        barred += [(start, end) for start, end in gaps if 2 * (end - start) > step_us]
    return _outside(barred)


def _outside(spans: list[Span]) -> list[Span]:
    """The times that none of these covers."""
    found, reached = [], -_EVER
    for start, end in [*sorted(spans), (_EVER, _EVER)]:
        if start > reached:
            found.append((reached, start))
        reached = max(reached, end)
    return found


def _ratios(
    index: WaveformIndex,
    instrument: Instrument,
    spans: list[Span],
    window_s: float,
    steps: Integers,
    bandwidth: float,
) -> tuple[Floats, list[str]]:
    """Log H/V of each sound window, and every window's status."""
    rate, size = instrument.rate_hz, round(window_s * instrument.rate_hz)
    own = np.isin(steps, amplitudes.frequency_steps(_LEAST_CYCLES / window_s, rate))
    channels = sorted(instrument.channels, key=lambda channel: channel.is_vertical)
    length, ratios, levels, statuses = amplitudes.padded_length(size), [], [], []
    bins_hz = np.maximum(np.fft.rfftfreq(length, 1 / rate), 1e-9)
    for zero_us, end_us in spans if own.any() else []:
        starts = window_s * np.arange(int((end_us - zero_us) / 1e6 / window_s + 1e-9))
        responses = [one.response(index, zero_us) for one in channels]
        # Without all three responses, the components are taken to share one.
        gains = [np.abs(one.inverse(bins_hz)) for one in responses if one] if all(responses) else 1
        for number, start in enumerate(starts):
            if number % _WINDOWS_PER_READ == 0:
                pieces = [
                    one.read(zero_us, start, start + _WINDOWS_PER_READ * window_s)
                    for one in channels
                ]
            parts = [between(one, start, start + window_s, start + window_s / 2) for one in pieces]
            found = [
                channel_faults.fault(part) if part.size >= size - 1 else "gap" for part in parts
            ]
            found += [TWO_SENSORS for one in pieces if contradict(one, start, start + window_s)]
            statuses.append(next((status for status in found if status != OK), OK))
            if statuses[-1] == OK:
                raw = (
                    np.array([amplitudes.fourier_amplitude(p, rate, length) for p in parts]) * gains
                )
                raw = np.vstack([raw, np.hypot(raw[0], raw[1]) / np.sqrt(2)])
                smooth = amplitudes.smoothed(raw, rate, steps[own], bandwidth)
                levels.append(channel_faults.relative_levels(smooth[:3]))
                ratios.append(np.full(steps.size, np.nan))
                ratios[-1][own] = np.log(smooth[3] / smooth[2])
    if levels and np.median(levels, axis=0).min() < channel_faults.WEAK_IN_MOST_RECORDS:
        ratios, statuses = [], ["weak"] * len(statuses)
    return np.reshape(ratios, (len(ratios), steps.size)), statuses
