"""Keep an earlier run's lags between windows that have not changed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.arrays import Flags, Integers
from seisdb.columns import encode, to_arrow, to_numpy
from seisdb.methods.correlation import lags as lag_statuses
from seisdb.methods.correlation import windows
from seisdb.methods.correlation.lags import Lags
from seisdb.methods.correlation.onsets import PICKED, PREDICTED, SOURCES
from seisdb.options.correlation import CorrelateEvents
from seisdb.progress import log
from seisdb.store.catalog import Store
from seisdb.store.runs import StoredRun
from seisdb.studies.correlation.channel_sets import as_bits
from seisdb.studies.correlation.records import Records, WindowPairs
from seisdb.studies.correlation.settings import from_parameters, overruled
from seisdb.studies.correlation.traces import Traces

_WINDOWS = """
    SELECT event, place, (phase = 'S')::INT AS wave, (epoch_us(time) - zero_us) / 1e6 AS onset_s,
        onset, channels, snr, status, digest
    FROM {windows} JOIN chosen USING (event_id) JOIN places USING (network, station)
"""
_LAGS = """
    WITH shifts AS (
        SELECT event_id, event, (epoch_us(time) - zero_us) / 1e6 AS shift_s
        FROM {events} JOIN chosen USING (event_id)
    )
    SELECT a.event AS first, b.event AS second, place, (phase = 'S')::INT AS wave,
        dt_s + a.shift_s - b.shift_s AS dt_s, coefficient, second_peak, frequency_hz, freedom,
        peak_status, same_polarity, opposite_polarity, turned
    FROM {lags} JOIN places USING (network, station)
    JOIN shifts AS a ON a.event_id = event_a JOIN shifts AS b ON b.event_id = event_b
"""
_MOVED = 0.25  # of the greatest lag: a predicted onset moves a little with every new pick


@dataclass(frozen=True)
class Kept:
    run: StoredRun
    records: Records  # with the statuses of the unchanged windows, and none of their samples
    unchanged: Flags  # (events, stations)
    stored: pa.Table

    @classmethod
    def of(cls, catalog: Store, traces: Traces, options: CorrelateEvents) -> "Kept | None":
        """None if the old lags no longer apply. Onsets that have hardly moved are put back."""
        if options.keep is None:
            return None
        run, arrivals = catalog.run(options.keep, "correlation_lags"), traces.arrivals
        settings = from_parameters(run.parameters)
        if overruled(settings, options) != settings or (
            run.parameters["picked_only"] != options.picked_only
        ):
            log.info("Nothing of %s is kept: it had other options.", run.id)
            return None
        count = len(arrivals.stations)
        known: dict[str, Any] = {
            "chosen": {
                "event_id": arrivals.selected.event_id,
                "event": np.arange(arrivals.time_us.size),
                "zero_us": arrivals.time_us,
            },
            "places": {**arrivals.codes(np.arange(count)), "place": np.arange(count)},
        }
        sql = _WINDOWS.format(windows=catalog.written(run, "correlation_windows"))
        old, onsets = catalog.query(sql, **known), arrivals.onsets
        if 2 * np.unique(old["event"]).size < np.unique(traces.event).size and not options.band:
            log.info("Nothing of %s is kept: its band was chosen on few of these events.", run.id)
            return None
        at = old["wave"], old["event"], old["place"]
        slack = np.where(onsets.source[at] == PICKED, 2e-6, _MOVED * settings.max_lag_s)
        same = np.abs(old["onset_s"] - onsets.time_s[at]) <= slack
        same &= (old["onset"] == SOURCES[onsets.source[at]]) & (old["status"] != "no_pair")
        same &= old["digest"] == traces.digest[at[1:]]
        unchanged = np.zeros(traces.digest.shape, bool)
        unchanged[at[1][same], at[2][same]] = True
        accounted = onsets.source == PREDICTED  # a window with no record and no pick has no row
        accounted[at] = same
        unchanged &= accounted.all(axis=0)
        old = {name: values[unchanged[at[1:]]] for name, values in old.items()}

        records = Records(traces, settings, options.picked_only)
        at = old["wave"], old["event"], old["place"]
        onsets.time_s[at], records.snr[at] = old["onset_s"], old["snr"]
        records.status[at] = _codes(old["status"], windows.STATUSES)
        records.channels[at] = as_bits(arrivals.stations, old["place"], encode(old["channels"]))
        sql = _LAGS.format(
            events=catalog.written(run, "correlated_events"),
            lags=catalog.written(run, "correlation_lags"),
        )
        return cls(run, records, unchanged, catalog.arrow(sql, **known))

    def fill(self, rows: WindowPairs, lags: Lags) -> Flags:
        """Put the old lags among the new, and mark them."""
        names = ("first", "second", "place", "wave")
        first, second, station, wave = (to_numpy(self.stored[name]) for name in names)
        count, arrivals = len(self.unchanged), self.records.traces.arrivals

        def keys(first: Integers, second: Integers, station: Integers, wave: Integers) -> Integers:
            return ((2 * station.astype(np.int64) + wave) * count + first) * count + second

        new = keys(rows.events[0], rows.events[1], rows.station, rows.wave)
        old = keys(first, second, station, wave)
        row = np.minimum(np.searchsorted(new, old), new.size - 1)
        good = (new[row] == old) & self.unchanged[first, station] & self.unchanged[second, station]
        stored, row = self.stored.take(to_arrow(np.flatnonzero(good))), row[good]
        onset_a, onset_b = rows.at(arrivals.onsets.time_s)[:, row]
        sets = {"same": "same_polarity", "opposite": "opposite_polarity", "turned": "turned"}
        lags.lag_s[row] = onset_a - onset_b - to_numpy(stored["dt_s"])
        lags.status[row] = _codes(stored["peak_status"], lag_statuses.STATUSES)
        for name in ("coefficient", "second_peak", "frequency_hz", "freedom"):
            getattr(lags, name)[row] = to_numpy(stored[name])
        for key, name in sets.items():
            getattr(lags, key)[row] = as_bits(
                arrivals.stations, station[good], encode(stored[name])
            )
        return np.bincount(row, minlength=len(rows)) > 0


def _codes(texts: object, known: np.ndarray) -> Integers:
    coded = encode(texts)
    return np.array([known.tolist().index(label) for label in coded.labels], int)[coded.codes]
