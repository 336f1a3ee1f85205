"""seisdb magnitudes measure"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from seisdb.columns import encode
from seisdb.compute.parallel import spread, threads
from seisdb.datasets.event_records import find_records, read_picked, wrong_origins
from seisdb.datasets.findings import commit
from seisdb.datasets.instruments import read_instruments
from seisdb.datasets.results import figures
from seisdb.datasets.selection import Selected
from seisdb.datasets.spectra import layers_at_hand
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.errors import SeisdbError
from seisdb.formats.contents import as_columns
from seisdb.methods.spectra.channel_faults import OK, WEAK_IN_MOST_RECORDS, WEAK_IN_ONE_RECORD
from seisdb.options.magnitudes import MeasureAmplitudes
from seisdb.progress import listed, tally
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids, number_repeats
from seisdb.store.runs import StoredRun
from seisdb.studies.magnitudes.amplitude_checks import check_amplitudes
from seisdb.studies.magnitudes.events import placed_events
from seisdb.studies.magnitudes.kinds import MEASURE
from seisdb.studies.magnitudes.meter import NO_RESPONSE, Measured, Meter

_COLUMNS = "event_id network station location channel component amplitude_mm period_s snr status"


def measure(catalog: Store, options: MeasureAmplitudes) -> StoredRun:
    """Measure each event on each channel that recorded it."""
    index, selected = WaveformIndex(catalog, options.channels), placed_events(catalog, options)
    model, layers = layers_at_hand(catalog, MEASURE, options.model)
    picked = read_picked(catalog, selected)
    pairs = find_records(catalog, selected, picked, read_instruments(catalog, index), layers)
    records: list[list[Measured]] = []
    if pairs is not None:
        meter = Meter.of(index, selected, pairs, options)
        with threads(options.threads):
            records = spread(meter.measure, range(pairs.event.size), "measuring")
    if pairs is None or not any(records):
        raise SeisdbError(
            "No waveform holds the S wave of these events. Check that times are UTC, and that the "
            "stations have picks or coordinates under the same codes."
        )
    _mark_weak(records)
    channels = [one for record in records for one in record]
    if all(one.peak.status == NO_RESPONSE for one in channels):
        raise SeisdbError(
            "No channel has an instrument response, so the size of the ground motion is unknown. "
            "Import the responses, or say what the samples are with --units."
        )
    table = _table(channels, selected)
    sound = [one.peak.amplitude_mm for one in channels if one.peak.status == OK]
    summary = {
        "events": len({one.event for one in channels}),
        "channels": tally(table["status"]),
        "median amplitude, mm": figures(float(np.median(sound)), 3) if sound else None,
    }
    if lost := len(selected) - len({one.event for one in channels}):
        summary["events with no record"] = lost
    silent = {one.station for one in pairs.instruments} - set(table["station"])
    if silent:
        summary["stations with no record, or no place"] = listed(sorted(silent))
    findings = [*check_amplitudes(channels), *wrong_origins(pairs, selected)]
    inputs, tables = (
        {**selected.inputs, "model": model},
        {"amplitudes": table, "findings": findings},
    )
    options = replace(options, model=model)
    return commit(catalog, MEASURE, options.name, options, inputs, tables, summary)


def _mark_weak(records: list[list[Measured]]) -> None:
    """A horizontal is weak if it is far below another channel here, or well below in most records.

    Soft ground can make a sound vertical as weak, so that is not judged.
    """
    shares = defaultdict(list)
    for record in records:
        largest = max((one.peak.amplitude_mm for one in record if one.peak.status == OK), default=0)
        for one in record:
            if largest and one.peak.status == OK and not one.channel.is_vertical:
                shares[id(one.channel)].append((one, one.peak.amplitude_mm / largest))
    for history in shares.values():
        usual = np.median([share for _, share in history]) if len(history) >= 3 else 1
        for one, share in history:
            if share < WEAK_IN_ONE_RECORD or max(usual, share / 4) < WEAK_IN_MOST_RECORDS:
                one.peak = one.peak._replace(status="weak")


def _table(channels: list[Measured], selected: Selected) -> dict[str, Any]:
    rows = [
        (
            *(selected.event_id[one.event], one.instrument.network, one.instrument.station),
            *(one.instrument.location, one.channel.code, "Z" if one.channel.is_vertical else "H"),
            *(one.peak.amplitude_mm, one.peak.period_s, one.peak.snr, one.peak.status),
        )
        for one in channels
    ]
    table = as_columns(_COLUMNS, rows)
    codes = (encode(table[key]) for key in ("network", "station", "location", "channel"))
    ids = content_ids("measured amplitude", np.array(table["event_id"]), *codes)
    after = np.round([1e6 * one.peak.time_s for one in channels]).astype("timedelta64[us]")
    zero = selected.time[[one.event for one in channels]].view("datetime64[us]")
    return table | {
        "datum_id": number_repeats(ids, np.array(table["amplitude_mm"])),
        "time": zero + after,
        "amplitude_type": "IAML",
    }
