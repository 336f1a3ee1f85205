"""seisdb spectra measure"""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.event_records import (
    EventRecords,
    Picked,
    find_records,
    read_picked,
    wrong_origins,
)
from seisdb.datasets.findings import commit
from seisdb.datasets.instruments import read_instruments
from seisdb.datasets.results import Summary
from seisdb.datasets.selection import Selected, select_events
from seisdb.datasets.spectra import ABSOLUTE, layers_at_hand
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.errors import SeisdbError
from seisdb.formats.contents import as_columns
from seisdb.methods.spectra.channel_faults import OK
from seisdb.methods.traveltimes.arrivals import P, S
from seisdb.options.spectra import Measure
from seisdb.progress import counted, listed, log, tally
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.spectra import gain_checks
from seisdb.studies.spectra.calibration import LEAST_SNR, Calibrator, EventRecord
from seisdb.studies.spectra.kinds import MEASURE

Best = dict[
    tuple[int, str, str], tuple[Any, ...]
]  # by event and station: merit, record, components
_WINDOW_COLUMNS = (
    "event_id network station location channel phase onset start_time window_s snr status"
)


def spectra_measure(catalog: Store, options: Measure) -> StoredRun:
    """Measure the spectrum of each event at each station that recorded it."""
    index, selected = WaveformIndex(catalog, options.channels), select_events(catalog, options)
    model, layers = layers_at_hand(catalog, MEASURE, options.model)
    picked = read_picked(catalog, selected)
    pairs = find_records(catalog, selected, picked, read_instruments(catalog, index), layers)
    records: list[EventRecord] = []
    if pairs is not None:
        meter = Calibrator(index, selected, pairs, options)
        with threads(options.threads):
            found = spread(meter.measure, range(pairs.event.size), "measuring")
        records = [record for record in found if record]
    if pairs is None or not any(record.frequency_hz.size for record in records):
        raise SeisdbError(
            f"No waveform holds a window of {options.phase} from these events. Check --window, "
            "that times are UTC, and that the stations have picks or coordinates under the same "
            "codes."
        )
    gain_checks.mark_weak(records)
    gain_checks.settle_units(records, options)
    tables: dict[str, Any] = {
        "findings": [
            *gain_checks.channel_findings(records),
            *gain_checks.contradictory_responses(records),
            *gain_checks.odd_gains(records, pairs),
            *wrong_origins(pairs, selected),
        ],
        "spectral_windows": _window_table(records, pairs, selected, picked, options.phase),
        "spectra": _spectra_table(records, pairs, selected, options.phase),
    }
    summary = _summary(records, pairs, tables["spectral_windows"])
    inputs = {**selected.inputs, "model": model}
    options = replace(options, model=model)
    return commit(catalog, MEASURE, options.name, options, inputs, tables, summary)


def _window_table(
    records: list[EventRecord], pairs: EventRecords, selected: Selected, picked: Picked, phase: str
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


def _component(record: EventRecord, name: str) -> tuple[Floats, Floats, str, str, Floats] | None:
    """Signal, noise, unit, status and the shares of coda. One sound horizontal stands for both."""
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
    shares = np.ma.masked_invalid([one.shares for one in used]).mean(axis=0)
    return signal, noise, used[0].unit, status, np.ma.filled(shares, np.nan)


def _of_one_sensor(best: Best) -> Best:
    """Records of unknown gain can be compared only with those of their station's usual sensor."""
    counts = Counter(id(record.instrument) for _, record, _ in best.values())
    ranked = sorted(best.items(), key=lambda item: counts[id(item[1][1].instrument)])
    usual = {key[1:]: record.instrument for key, (_, record, _) in ranked}
    for key, (_, record, parts) in best.items():
        for name, (signal, noise, unit, status, coda) in parts.items():
            if unit != ABSOLUTE and status == OK and record.instrument is not usual[key[1:]]:
                parts[name] = signal, noise, unit, "other_sensor", coda
    return best


def _spectra_table(
    records: list[EventRecord], pairs: EventRecords, selected: Selected, phase: str
) -> dict[str, Any]:
    """Of a station's instruments, the sound and calibrated one that rises most above its noise."""
    best: Best = {}
    for record in records:
        parts = {name: part for name in "HZ" if (part := _component(record, name))}
        sound = [part for part in parts.values() if part[3] == OK]
        merit = (
            "H" in parts and parts["H"][3] == OK and phase == "S",
            sum(part[2] == ABSOLUTE for part in sound),
            sum(np.sum(~(part[0] < LEAST_SNR * part[1])) for part in sound),
        )
        key = pairs.event[record.row], record.instrument.network, record.instrument.station
        if key not in best or merit > best[key][0]:
            best[key] = merit, record, parts
    labels, curves = [], []
    for (event, *station), (_, record, parts) in _of_one_sensor(best).items():
        travel = pairs.onsets_s[S if phase == "S" else P, record.row] - pairs.origin_s[record.row]
        path = pairs.distance_km[record.row], travel, record.window_s
        for name, (signal, noise, unit, status, coda) in parts.items():
            labels.append((selected.event_id[event], *station, name, unit, status, *path, *coda))
            curves.append([record.frequency_hz, signal, noise])
    names = "event_id network station component unit status distance_km travel_time_s window_s"
    sizes = [curve[0].size for curve in curves]
    columns = {
        name: np.repeat(np.array(values, object if isinstance(values[0], str) else None), sizes)
        for name, values in as_columns(f"{names} coda_share late_share", labels).items()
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


def _summary(records: list[EventRecord], pairs: EventRecords, table: dict[str, Any]) -> Summary:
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
            "%s with neither picks nor coordinates: %s.",
            counted(len(lost), "station"),
            listed(sorted(lost)),
        )
    return summary | {label: count for label, count in counts.items() if count}
