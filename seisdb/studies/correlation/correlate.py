"""seisdb correlate"""

from dataclasses import replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import threads
from seisdb.datasets.findings import commit
from seisdb.datasets.results import recorded
from seisdb.datasets.selection import select_events
from seisdb.datasets.spectra import layers_at_hand
from seisdb.datasets.waveforms import WaveformIndex
from seisdb.errors import SeisdbError
from seisdb.methods.correlation import windows
from seisdb.methods.correlation.choices import nearest_pairs
from seisdb.methods.correlation.clocks import PairTimes, check_clocks
from seisdb.methods.correlation.closure import USUAL_THRESHOLD, Triplets
from seisdb.methods.correlation.lags import CODE, Lags
from seisdb.options.correlation import CorrelateEvents
from seisdb.progress import counted, log, tally
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.correlation import faults
from seisdb.studies.correlation.arrivals import EventArrivals, event_arrivals
from seisdb.studies.correlation.keeping import Kept
from seisdb.studies.correlation.kinds import CORRELATE
from seisdb.studies.correlation.records import Records, WindowPairs
from seisdb.studies.correlation.results import Measured, results
from seisdb.studies.correlation.settings import as_parameters, open_records
from seisdb.studies.correlation.stations import recording_stations
from seisdb.studies.correlation.traces import Traces

_PAIRING_REACH = 0.5  # of the typical distance to a station


def correlate(catalog: Store, options: CorrelateEvents) -> StoredRun:
    """Measure the differential times of neighbouring events from their waveforms."""
    index, selected = WaveformIndex(catalog, options.channels), select_events(catalog, options)
    model, layers = layers_at_hand(catalog, CORRELATE, options.model)
    stations = recording_stations(catalog, index)
    with threads(options.threads):
        arrivals = event_arrivals(catalog, selected, stations, layers, options.picked_only)
        traces = Traces.of(arrivals)
        pairs, reach_km = _pairs(traces, options)
        kept = Kept.of(catalog, traces, options)
        records = kept.records if kept else open_records(traces, pairs, options)
        _announce(records)
        paired = np.isin(np.arange(len(selected)), pairs)
        records.read(paired[:, None] & ~(kept.unchanged if kept else np.False_))
        rows = _window_pairs(records, pairs)
        lags = Lags.blank(len(rows))
        known = kept.fill(rows, lags) if kept else np.zeros(len(rows), bool)
        reversals = _measure(records, rows, known, lags)
        measured = _judged(records, pairs, rows, lags, options.min_coefficient)
        tables, summary = results(measured, options, index.lost)
    tables["findings"] += faults.reversal_findings(reversals, arrivals)
    if keep := kept.run.id if kept else None:
        summary[f"lags kept from {keep}"] = int(known.sum())
    parameters = recorded(
        replace(options, model=model, keep=keep),
        **as_parameters(records.settings),
        min_coefficient=measured.threshold,
        max_separation_km=reach_km,
    )
    inputs = {**selected.inputs, "model": model, "kept": keep}
    return commit(catalog, CORRELATE, options.name, parameters, inputs, tables, summary)


def _pairs(traces: Traces, options: CorrelateEvents) -> tuple[Integers, float | None]:
    """The pairs among the events that have a place and a record, and their greatest separation."""
    arrivals = traces.arrivals
    members = np.unique(traces.event[arrivals.placed[traces.event]])
    if members.size < 2:
        raise SeisdbError(
            f"It takes two events to correlate, but {members.size} of the "
            f"{len(arrivals.selected):,} selected have both a place and a waveform. Check that "
            "times are UTC, and that the stations have picks or coordinates under the same codes."
        )
    distances = arrivals.distance_km[traces.event, traces.station]
    reach_km = options.max_separation_km
    if reach_km is None and np.isfinite(distances).any():
        reach_km = float(f"{_PAIRING_REACH * np.nanmedian(distances):.2g}")
    pairs = nearest_pairs(arrivals.positions_km[members], options.neighbours, reach_km or np.inf)
    if not pairs.size:
        raise SeisdbError(
            f"No two events with waveforms lie within {reach_km:g} km. Raise --max-separation-km."
        )
    log.info(
        "Pairing each event with up to %s%s: %s.",
        counted(options.neighbours, "neighbour"),
        f" within {reach_km:g} km" if reach_km else "",
        counted(pairs.shape[1], "pair"),
    )
    return members[pairs], reach_km


def _announce(records: Records) -> None:
    settings = records.settings
    log.info(
        "Band %g to %g Hz; P from %g s before to %g s after the onset, S from %g s to %g s; lags "
        "up to %g s.",
        *(*settings.band_hz, *settings.windows_s[0], *settings.windows_s[1], settings.max_lag_s),
    )


def _window_pairs(records: Records, pairs: Integers) -> WindowPairs:
    rows = WindowPairs.of(pairs, records.usable)
    if not len(rows):
        statuses = tally(windows.STATUSES[records.status[:, records.is_read]].ravel())
        raise SeisdbError(
            f"No two events have a usable window of the same wave at one station (windows: "
            f"{statuses}). Check the picks, --band, the windows and the length of the records."
        )
    return rows


def _measure(
    records: Records, rows: WindowPairs, known: Flags, lags: Lags
) -> list[faults.Reversal]:
    """Correlate what is not `known`, and then again what a reversed channel has spoiled."""
    arrivals = records.traces.arrivals
    records.measure(rows, ~known, lags.turned, lags)
    reversals = faults.find_reversals(rows, lags, arrivals)
    turned = faults.turned_channels(rows, reversals)
    again = turned != lags.turned
    records.measure(rows, again, turned, lags)
    known &= ~again
    return reversals


def _dt_s(arrivals: EventArrivals, rows: WindowPairs, lags: Lags) -> Floats:
    """Also mark the pairs that have matched one wave with itself, as twice-listed events do."""
    dt_s = np.subtract(*rows.at(arrivals.onsets.time_s)) - lags.lag_s
    apart_s = dt_s + np.subtract(*arrivals.time_us[rows.events]) / 1e6
    lags.status[np.abs(apart_s) * lags.frequency_hz < 0.5] = CODE["same_samples"]
    return dt_s


def _judged(
    records: Records, pairs: Integers, rows: WindowPairs, lags: Lags, given: float | None
) -> Measured:
    arrivals = records.traces.arrivals
    dt_s = _dt_s(arrivals, rows, lags)
    triplets = Triplets(rows.groups, rows.events, dt_s, lags)
    threshold = given or triplets.threshold()
    log.info("Keeping coefficients of %g or more.", threshold)
    lone = lags.is_significant & (lags.coefficient >= (given or USUAL_THRESHOLD))
    closed = triplets.close(threshold, lone)
    times = PairTimes(rows.pair, rows.events, rows.station, rows.wave, dt_s, arrivals.slowness)
    steps, erratic_s = check_clocks(times.take(closed.status == 0))
    corrected_s = dt_s - sum(step.size_s * times.pattern(step) for step in steps)
    closed = replace(closed, uncertainty_s=np.hypot(closed.uncertainty_s, erratic_s[rows.station]))
    findings = list(faults.clock_findings(steps, erratic_s, arrivals))
    return Measured(records, pairs, rows, lags, dt_s, corrected_s, threshold, closed, findings)
