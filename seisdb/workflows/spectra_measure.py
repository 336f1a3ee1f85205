"""seisdb spectra measure"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import SeisdbError
from seisdb.formats import sac
from seisdb.formats.contents import as_columns
from seisdb.methods.arrivals import P, S
from seisdb.methods.parallel import spread, threads
from seisdb.methods.spectra import amplitudes, faults, windows
from seisdb.methods.spectra.faults import OK
from seisdb.options.spectra import Measure
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Catalog
from seisdb.store.runs import Run
from seisdb.workflows.event_records import EventRecords, Picked, find_records, read_picked
from seisdb.workflows.instruments import Channel, Instrument, read_instruments
from seisdb.workflows.results import Summary
from seisdb.workflows.selection import Selected, select_events
from seisdb.workflows.spectra_data import ABSOLUTE, RELATIVE, UNKNOWN, layers_at_hand, tally
from seisdb.workflows.waveform_index import WaveformIndex

# For each kind of motion: how often it is differentiated, and a size that no ground has reached.
_MOTIONS = {"displacement": (2, 50.0), "velocity": (1, 10.0), "acceleration": (0, 100.0)}
_LEAST_SNR = 2.0
_WINDOW_COLUMNS = (
    "event_id network station location channel phase onset start_time window_s snr status"
)


@dataclass
class _Measured:
    """One channel's spectra of acceleration for one event."""

    channel: Channel
    signal: Floats
    noise: Floats
    unit: str
    status: str
    impossible: bool = False  # its samples are too large for the units given

    @cached_property
    def snr(self) -> float:
        ratios = np.sort(self.signal[self.noise > 0] / self.noise[self.noise > 0])
        return float(ratios[2 * ratios.size // 3]) if ratios.size else np.nan


@dataclass(frozen=True)
class _Record:
    row: int  # among the EventRecords
    instrument: Instrument
    start_s: float
    window_s: float
    frequency_hz: Floats
    channels: list[_Measured]


def spectra_measure(catalog: Catalog, options: Measure) -> Run:
    """Measure the spectrum of each event at each station that recorded it."""
    index, selected = WaveformIndex(catalog, options.channels), select_events(catalog, options)
    model, layers = layers_at_hand(catalog, options.model)
    picked = read_picked(catalog, selected)
    pairs = find_records(catalog, selected, picked, read_instruments(catalog, index), layers)
    records: list[_Record] = []
    if pairs is not None:
        meter = _Meter(index, selected, pairs, options)
        with threads(options.threads):
            found = spread(meter.measure, range(pairs.event.size), "measuring")
        records = [record for record in found if record]
    if pairs is None or not any(record.frequency_hz.size for record in records):
        raise SeisdbError(
            f"No waveform holds a window of {options.phase} from these events. Check --window, "
            "that times are UTC, and that the stations have picks or places under the same codes."
        )
    _mark_weak(records)
    _settle_units(records, options)
    tables = {
        "spectral_windows": _window_table(records, pairs, selected, picked, options.phase),
        "spectra": _spectra_table(records, pairs, selected, options.phase),
    }
    summary = _summary(records, pairs, tables["spectral_windows"])
    inputs = {**selected.inputs, "model": model}
    options = replace(options, model=model)
    return catalog.commit("spectra-measure", options.name, options, inputs, tables, summary)


@dataclass(frozen=True)
class _Meter:
    index: WaveformIndex
    selected: Selected
    pairs: EventRecords
    options: Measure

    def measure(self, row: int) -> _Record | None:
        """None if the instrument was not running when the wave came, or that time is unknown."""
        pairs, options, instrument = self.pairs, self.options, self.pairs.instruments[row]
        p_s, s_s = pairs.onsets_s[:, row]
        onsets = windows.Onsets(p_s, s_s, pairs.origin_s[row], options.phase == "S")
        if np.isnan(p_s + s_s):
            return None
        zero_us, rate = int(self.selected.time[pairs.event[row]]), instrument.rate_hz
        least, most = np.maximum(onsets.lengths_s(rate, options.window), 0)
        during = [zero_us + round(1e6 * time) for time in (onsets.p_s, onsets.wanted_s + least)]
        channels = [one for one in instrument.channels if one.overlapping(*during)]
        if not channels:
            return None
        span = onsets.noise_end_s() - 1.2 * most, onsets.wanted_s + most
        pieces = [channel.read(zero_us, *span) for channel in channels]
        length = windows.window_length_s(pieces, rate, onsets, options.window)
        frequency = amplitudes.frequency_hz(windows.window_steps(length, rate))
        measured = [
            self._calibrated(
                channel,
                windows.channel_spectrum(own, rate, onsets, length, options.bandwidth),
                frequency,
                during,
            )
            for channel, own in zip(channels, pieces, strict=True)
        ]
        return _Record(row, instrument, onsets.start_s(length), length, frequency, measured)

    def _calibrated(
        self, channel: Channel, raw: windows.ChannelSpectrum, at_hz: Floats, during_us: list[int]
    ) -> _Measured:
        units, impossible = self.options.units, False
        response = None if units else channel.response(self.index, during_us[0])
        if response and at_hz.size:
            factor, unit = amplitudes.to_acceleration(response, at_hz), ABSOLUTE
        else:
            piece = channel.overlapping(*during_us)[0].piece
            motion, scale = sac.calibration(piece.path) if piece.format == "SAC" else (None, 1.0)
            gain = self.options.gain * (scale if self.options.sac_scale else 1)
            order, largest = _MOTIONS.get(units or motion or "", (0, np.inf))
            factor, impossible = (2 * np.pi * at_hz) ** order / gain, raw.peak / gain > largest
            unit = ABSOLUTE if units else RELATIVE if motion else UNKNOWN
        found = _Measured(
            channel, raw.signal * factor, raw.noise * factor, unit, raw.status, impossible
        )
        if found.status == OK and found.snr < _LEAST_SNR:
            found.status = "low_snr"
        return found


def _mark_weak(records: list[_Record]) -> None:
    """A channel is weak if it is far below another in this record, or well below in most."""
    levels: dict[int, list[tuple[_Measured, float]]] = defaultdict(list)
    for record in records:
        live = [one for one in record.channels if one.status in (OK, "low_snr")]
        if len(live) > 1 and len({one.unit for one in live}) == 1:
            found = faults.relative_levels(np.array([one.signal for one in live]))
            for one, level in zip(live, found, strict=True):
                levels[id(one.channel)].append((one, level))
    for history in levels.values():
        typical = np.median([level for _, level in history])
        for one, level in history:
            habitual = len(history) >= 3 and max(typical, level / 4) < faults.WEAK_IN_MOST_RECORDS
            if habitual or level < faults.WEAK_IN_ONE_RECORD:
                one.status = "weak"


def _settle_units(records: list[_Record], options: Measure) -> None:
    channels = [one for record in records for one in record.channels]
    if options.units and np.mean([one.impossible for one in channels]) > 0.1:
        log.warning(
            "The samples are too large to be %s in m and s, so the spectra are relative and give "
            "no magnitude. Give the counts per unit with --gain or --sac-scale.",
            options.units,
        )
        for one in channels:
            one.unit = RELATIVE
        return
    for unit, outcome in ((RELATIVE, "no magnitude"), (UNKNOWN, "no magnitude, corner or t*")):
        names = {r.instrument.station for r in records for one in r.channels if one.unit == unit}
        if names:
            log.warning(
                "Unknown units at %s: the spectra are relative, and give %s. "
                "Import the responses, or give --units.",
                *(listed(sorted(names)), outcome),
            )


def _window_table(
    records: list[_Record], pairs: EventRecords, selected: Selected, picked: Picked, phase: str
) -> dict[str, Any]:
    wave, seen = S if phase == "S" else P, set()
    rows: list[tuple[Any, ...]] = []
    for record in records:
        event, instrument = pairs.event[record.row], record.instrument
        seen |= {(event, code) for _, code in instrument.names}
        place = (
            selected.event_id[event],
            instrument.network,
            instrument.station,
            instrument.location,
        )
        onset = "picked" if pairs.picked[wave, record.row] else "predicted"
        window = selected.time[event] + round(1e6 * record.start_s), record.window_s
        rows += [
            (*place, one.channel.code, phase, onset, *window, one.snr, one.status)
            for one in record.channels
        ]
    for (event, station), picks in sorted(picked.items()):
        if (event, station) not in seen:
            codes = selected.event_id[event], picks[0][0], station, None, None
            rows.append((*codes, phase, None, None, None, None, "no_record"))
    return as_columns(_WINDOW_COLUMNS, rows)


def _component(record: _Record, name: str) -> tuple[Floats, Floats, str, str] | None:
    """Signal, noise, unit and status. One sound horizontal stands for both."""
    own = [one for one in record.channels if one.channel.is_vertical == (name == "Z")]
    if not own or not record.frequency_hz.size:
        return None
    sound = [one for one in own if one.status in (OK, "low_snr")]
    # Clipping strikes the larger horizontal, so the other would give too small a spectrum.
    clipped = [one for one in own if one.status == "clipped"]
    used = [one for one in clipped or sound or own if one.unit == (clipped or sound or own)[0].unit]
    signal, noise = (
        np.sqrt((2 if name == "H" else 1) * np.mean(np.square(parts), axis=0))
        for parts in ([one.signal for one in used], [one.noise for one in used])
    )
    status = OK if any(one.status == OK for one in used) else used[0].status
    return signal, noise, used[0].unit, status


def _spectra_table(
    records: list[_Record], pairs: EventRecords, selected: Selected, phase: str
) -> dict[str, Any]:
    """Of a station's instruments, the sound and calibrated one that rises most above its noise."""
    best: dict[tuple[int, str, str], tuple[Any, ...]] = {}
    for record in records:
        parts = {name: part for name in "HZ" if (part := _component(record, name))}
        sound = [part for part in parts.values() if part[3] == OK]
        merit = (
            "H" in parts and parts["H"][3] == OK and phase == "S",
            sum(part[2] == ABSOLUTE for part in sound),
            sum(np.sum(~(part[0] < _LEAST_SNR * part[1])) for part in sound),
        )
        key = pairs.event[record.row], record.instrument.network, record.instrument.station
        if key not in best or merit > best[key][0]:
            best[key] = merit, record, parts
    labels, curves = [], []
    for (event, *station), (_, record, parts) in best.items():
        travel = pairs.onsets_s[S if phase == "S" else P, record.row] - pairs.origin_s[record.row]
        path = pairs.distance_km[record.row], travel, record.window_s
        for name, (signal, noise, unit, status) in parts.items():
            labels.append((selected.event_id[event], *station, name, unit, status, *path))
            curves.append([record.frequency_hz, signal, noise])
    names = "event_id network station component unit status distance_km travel_time_s window_s"
    sizes = [curve[0].size for curve in curves]
    columns = {
        name: np.repeat(np.array(values, object if isinstance(values[0], str) else None), sizes)
        for name, values in as_columns(names, labels).items()
    }
    frequency, signal, noise = np.hstack(curves)
    snr = signal / np.where(noise > 0, noise, np.nan)
    return {
        **columns,
        "phase": phase,
        "frequency_hz": frequency,
        "amplitude": signal,
        "noise": noise,
        "snr": snr,
    }


def _summary(records: list[_Record], pairs: EventRecords, table: dict[str, Any]) -> Summary:
    rows = [record.row for record in records]
    summary: Summary = {
        "events": np.unique(pairs.event[rows]).size,
        "records": len(records),
        "channels": tally([status for status in table["status"] if status != "no_record"]),
        "median window, s": round(float(np.median([record.window_s for record in records])), 2),
    }
    channels = list(zip(table["station"], table["channel"], strict=True))
    totals = Counter(channels)
    for fault in ("weak", "dead"):
        faulty = Counter(
            one for one, status in zip(channels, table["status"], strict=True) if status == fault
        )
        if names := sorted(".".join(one) for one in faulty if 2 * faulty[one] > totals[one]):
            summary[f"{fault} channels"] = listed(names, 30)
    counts = {
        "channels with a predicted onset": table["onset"].count("predicted"),
        "picked stations with no record": table["status"].count("no_record"),
        "events with a wrong origin": np.unique(pairs.event[pairs.misplaced]).size,
    }
    lost = {pairs.instruments[row].station for row in np.flatnonzero(np.isnan(pairs.onsets_s[S]))}
    if lost := lost - set(table["station"]):
        log.warning(
            "%s with neither picks nor a place: %s.",
            counted(len(lost), "station"),
            listed(sorted(lost)),
        )
    return summary | {label: count for label, count in counts.items() if count}
