"""Settle the band, the windows and the lag: as given, or by a trial on a few events."""

from dataclasses import replace
from typing import Any

import numpy as np

from seisdb.arrays import Integers
from seisdb.compute.parallel import spread
from seisdb.errors import SeisdbError
from seisdb.methods.correlation import choices
from seisdb.methods.correlation.lags import Lags
from seisdb.methods.correlation.windows import USABLE_NYQUIST, Cut, Settings, cut_windows
from seisdb.options.correlation import CorrelateEvents
from seisdb.progress import hushed
from seisdb.studies.correlation.records import Records, WindowPairs
from seisdb.studies.correlation.traces import Traces, reach_s


def as_parameters(settings: Settings) -> dict[str, Any]:
    p, s = map(list, settings.windows_s)
    band, lag = list(settings.band_hz), settings.max_lag_s
    return {"band": band, "p_window": p, "s_window": s, "max_lag": lag}


def from_parameters(given: dict[str, Any]) -> Settings:
    band, p, s = ((given[key][0], given[key][1]) for key in ("band", "p_window", "s_window"))
    return Settings(band, (p, s), given["max_lag"])


def overruled(settings: Settings, options: CorrelateEvents) -> Settings:
    """With the options that were given in place of their own."""
    own = as_parameters(settings)
    return from_parameters({key: getattr(options, key) or value for key, value in own.items()})


def open_records(traces: Traces, pairs: Integers, options: CorrelateEvents) -> Records:
    """Records with the best settings. What was read for the trial is in them already."""
    candidates = _candidates(traces, options)
    if len(candidates) == 1:
        return Records(traces, candidates[0], options.picked_only)
    pilot = choices.pilot_events(traces.arrivals.positions_km, pairs)
    rows = np.flatnonzero(np.isin(traces.event, pilot))
    reach = reach_s(candidates)
    (batch,) = traces.batches([rows], *reach)
    pieces = batch.read(*reach)
    columns = ("event", "station", "channel", "rate_hz", "highest_hz")
    few = replace(traces, **{name: getattr(traces, name)[rows] for name in columns})
    recorded = np.zeros(traces.arrivals.onsets.time_s.shape, bool)
    recorded[:, few.event, few.station] = True
    tried = WindowPairs.of(pairs, recorded)

    def trial(settings: Settings) -> tuple[Cut, Lags]:
        cut = cut_windows(pieces, batch.onsets_s, batch.highest_hz, settings)
        records, lags = Records(few, settings, options.picked_only), Lags.blank(len(tried))
        records.add(np.arange(rows.size), cut)
        with hushed():
            records.measure(tried, np.logical_and(*tried.at(records.usable)), lags.turned, lags)
        return cut, lags

    cuts, trials = zip(*spread(trial, candidates), strict=True)
    best = choices.best_trial(trials)
    records = Records(traces, candidates[best], options.picked_only)
    records.add(rows, cuts[best])
    return records


def _candidates(traces: Traces, options: CorrelateEvents) -> list[Settings]:
    onsets, fastest = traces.arrivals.onsets, np.zeros(traces.digest.shape)
    np.maximum.at(fastest, (traces.event, traces.station), traces.rate_hz)
    if options.band:
        low, high = options.band
        if high > (limit := USABLE_NYQUIST * fastest.max() / 2) / USABLE_NYQUIST:
            raise SeisdbError(
                f"--band reaches {high:g} Hz, but the fastest records have {fastest.max():g} "
                f"samples a second. Stay below {limit:g} Hz."
            )
        bands = [(low, high)]
    else:
        travel_s = float(np.nanmedian(onsets.time_s[:, fastest > 0]))
        bands = choices.candidate_bands(float(np.median(fastest[fastest > 0])), travel_s)
    found = [overruled(choices.settings_for(band, onsets.scatter_s), options) for band in bands]
    # A window must hold a period of the band's middle, and a few samples.
    long = [one for one in found if min(map(sum, one.windows_s)) ** 2 * np.prod(one.band_hz) >= 1]
    if not long:
        raise SeisdbError(
            "A window is shorter than one period of the band's middle. Lengthen --p-window and "
            "--s-window, or raise --band."
        )
    return long
