"""The tables and summary of a run of correlate."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats, Integers, Labels
from seisdb.columns import Coded, encode
from seisdb.datasets.results import Summary, Tables, figures
from seisdb.methods.correlation import windows
from seisdb.methods.correlation.closure import Closed
from seisdb.methods.correlation.families import find_families
from seisdb.methods.correlation.lags import CODE, STATUSES, Lags
from seisdb.methods.correlation.onsets import PREDICTED, REPLACED, SOURCES
from seisdb.options.correlation import CorrelateEvents
from seisdb.progress import counted, listed
from seisdb.store.ids import content_ids
from seisdb.store.runs import NOTE, UNRELIABLE, WARNING, Finding
from seisdb.studies.correlation.channel_sets import as_names
from seisdb.studies.correlation.faults import channel_findings
from seisdb.studies.correlation.records import Records, WindowPairs

_PHASES = np.array(["P", "S"], object)
_WINDOW_STATUSES = np.append(windows.STATUSES, "no_pair")
_FEW_PASS, _MANY_OPEN, _FEWEST_TO_JUDGE = 0.5, 0.05, 50
_DAY_US = 86_400e6


@dataclass(frozen=True)
class Measured:
    records: Records
    pairs: Integers
    rows: WindowPairs
    lags: Lags
    dt_s: Floats  # by each station's own clock
    corrected_s: Floats
    threshold: float
    closed: Closed
    findings: list[Finding]


def results(
    measured: Measured, options: CorrelateEvents, lost: Collection[str]
) -> tuple[Tables, Summary]:
    """`lost` names the waveform files that could not be read."""
    closed = measured.closed
    used = np.flatnonzero(closed.status == 0)
    used = used[np.argsort(measured.rows.pair[used], kind="stable")]
    tables: Tables = {
        "differential_times": _times(measured, used),
        "correlation_lags": _lags(measured),
        "correlation_windows": _windows(measured),
        "correlated_events": _events(measured, used),
        "families": _families(measured, used, options.family_coefficient),
        "findings": [*measured.findings, *channel_findings(measured.records)],
    }
    tables["findings"] += _findings(measured, lost)
    settings, closure = measured.records.settings, closed.closure_s[used]
    onset, family = tables["correlation_windows"]["onset"].codes, tables["families"]["family"]
    summary: Summary = {
        "events": _tally(encode(tables["correlated_events"]["status"])),
        "band, Hz": list(settings.band_hz),
        "least coefficient": measured.threshold,
        "windows": _tally(tables["correlation_windows"]["status"]),
        "predicted onsets": int(np.sum(onset == PREDICTED)),
        "picks replaced by predictions": int(np.sum(onset == REPLACED)),
        "pairs of windows correlated": len(measured.rows),
        "rejected": _tally(Coded(closed.status[closed.status > 0], STATUSES)) or "none",
        "differential times": used.size,
        "pairs of events with times": int(np.count_nonzero(np.bincount(measured.rows.pair[used]))),
        "median coefficient": _median(measured.lags.coefficient[used]),
        "median closure of triplets, ms": _median(1e3 * closure[np.isfinite(closure)]),
        "median uncertainty, ms": _median(1e3 * closed.uncertainty_s[used]),
        "repeating families": int(family.max(initial=0)),
        "events in families": family.size,
    }
    return tables, summary


def _median(values: Floats) -> float | None:
    return figures(float(np.median(values)), 2) if values.size else None


def _tally(statuses: Coded) -> str:
    counts = np.bincount(statuses.codes, minlength=1)
    order = np.argsort(-counts, kind="stable")
    return ", ".join(f"{counts[code]:,} {statuses.labels[code]}" for code in order if counts[code])


def _named(measured: Measured, chosen: Integers | slice) -> Tables:
    rows, arrivals = measured.rows, measured.records.traces.arrivals
    first, second = arrivals.selected.event_id[rows.events[:, chosen]]
    return {
        "event_a": first,
        "event_b": second,
        **arrivals.codes(rows.station[chosen]),
        "phase": Coded(rows.wave[chosen], _PHASES),
    }


def _times(measured: Measured, used: Integers) -> Tables:
    named, uncertainty = _named(measured, used), measured.closed.uncertainty_s[used]
    sources = encode(measured.records.traces.arrivals.selected.source_id)
    return {
        "datum_id": content_ids("correlate", *named.values()),
        **named,
        "source_a": sources[measured.rows.events[0, used]],
        "source_b": sources[measured.rows.events[1, used]],
        "dt_s": np.round(measured.corrected_s[used], 6),
        "weight": (np.median(uncertainty) if used.size else 1) / uncertainty,
        "kind": Coded(np.zeros(used.size, np.int32), np.array(["correlation"], object)),
        "coefficient": measured.lags.coefficient[used],
        "uncertainty_s": uncertainty,
    }


def _lags(measured: Measured) -> Tables:
    lags, closed = measured.lags, measured.closed
    stations, station = measured.records.traces.arrivals.stations, measured.rows.station
    sets = {"same_polarity": lags.same, "opposite_polarity": lags.opposite, "turned": lags.turned}
    return {
        **_named(measured, slice(None)),
        "dt_s": measured.dt_s,
        "coefficient": lags.coefficient,
        "status": Coded(closed.status, STATUSES),
        "peak_status": Coded(lags.status, STATUSES),
        "second_peak": lags.second_peak,
        "frequency_hz": lags.frequency_hz,
        "freedom": lags.freedom,
        "n_triplets": closed.n_triplets,
        "closure_s": closed.closure_s,
        **{name: as_names(stations, station, bits) for name, bits in sets.items()},
    }


def _windows(measured: Measured) -> Tables:
    """The windows that have a record or a pick, and then the picks at stations with no records."""
    records, traces = measured.records, measured.records.traces
    arrivals, onsets = traces.arrivals, traces.arrivals.onsets
    paired = np.isin(np.arange(len(traces.digest)), measured.pairs)
    unread = (traces.digest != 0) & ~paired[:, None]
    status = np.where(unread, len(windows.STATUSES), records.status)
    known = (status != windows.NO_RECORD) | (onsets.source != PREDICTED)
    event, station, wave = np.nonzero((known & ~np.isnan(onsets.time_s)).transpose(1, 2, 0))
    at, others = (wave, event, station), arrivals.unrecorded
    other_event, *other_names = ([row[n] for row in others] for n in range(4))

    def texts(own: Coded, more: Sequence[object]) -> Coded:
        return encode([*own.decode(), *more])

    def padded(values: np.ndarray) -> np.ndarray:
        return np.ma.concatenate([values, np.ma.masked_all(len(others), values.dtype)])

    names = {**arrivals.codes(station), "phase": Coded(wave, _PHASES)}
    onset_us = arrivals.time_us[event] + np.round(1e6 * onsets.time_s[at]).astype(np.int64)
    channels = as_names(arrivals.stations, station, records.channels[at])
    return {
        "event_id": arrivals.selected.event_id[np.append(event, other_event).astype(int)],
        **{key: texts(names[key], more) for key, more in zip(names, other_names, strict=True)},
        "time": padded(onset_us),
        "onset": Coded(np.pad(onsets.source[at], (0, len(others))), SOURCES),
        "channels": texts(channels, [None] * len(others)),
        "snr": padded(records.snr[at]),
        "status": Coded(
            np.pad(status[at], (0, len(others)), constant_values=windows.NO_RECORD),
            _WINDOW_STATUSES,
        ),
        "digest": padded(traces.digest[event, station]),
    }


def _events(measured: Measured, used: Integers) -> Tables:
    traces, rows = measured.records.traces, measured.rows
    arrivals = traces.arrivals

    def counts(events: Integers) -> Integers:
        return np.bincount(events.ravel(), minlength=arrivals.time_us.size)

    n_times = counts(rows.events[:, used])
    reasons = {
        "no_origin": ~arrivals.placed,
        "no_record": counts(traces.event) == 0,
        "no_neighbour": counts(measured.pairs) == 0,
        "no_common_window": counts(rows.events) == 0,
        "dissimilar": n_times == 0,
    }
    status: Labels = np.select(list(reasons.values()), list(reasons), "linked").astype(object)
    return {
        "event_id": arrivals.selected.event_id,
        "time": arrivals.time_us,
        "status": status,
        "n_times": n_times,
    }


def _families(measured: Measured, used: Integers, least: float) -> Tables:
    """`used` is in order of pair, station and wave."""
    rows, lags, arrivals = measured.rows, measured.lags, measured.records.traces.arrivals
    pair, station, count = rows.pair[used], rows.station[used], arrivals.time_us.size
    both = np.flatnonzero((np.diff(pair) == 0) & (np.diff(station) == 0))
    p, s, s_minus_p = used[both], used[both + 1], np.full(used.size, np.nan)
    s_minus_p[both] = s_minus_p[both + 1] = (
        measured.dt_s[s] - measured.dt_s[p]
    ) * lags.frequency_hz[s]
    alike = lags.coefficient[used] >= least
    family = find_families(measured.pairs, pair[alike], station[alike], s_minus_p[alike], count)

    first, second = family[rows.events[:, used]]
    within = used[(first == second) & (first > 0)]
    events, coefficient = rows.events[:, within].ravel(), np.tile(lags.coefficient[within], 2)
    members = np.lexsort((arrivals.time_us, family))[np.sum(family == 0) :]
    time_us, own = arrivals.time_us[members], family[members]
    interval = np.diff(time_us, prepend=0) / _DAY_US
    return {
        "family": own,
        "event_id": arrivals.selected.event_id[members],
        "source_id": arrivals.selected.source_id[members],
        "time": time_us,
        "n_events": np.bincount(family)[own],
        "interval_days": np.where(np.diff(own, prepend=0) == 0, interval, np.nan),
        "coefficient": np.bincount(events, coefficient, count)[members]
        / np.bincount(events, minlength=count)[members],
    }


def _findings(measured: Measured, lost: Collection[str]) -> Iterator[Finding]:
    counts = np.bincount(measured.closed.status, minlength=len(STATUSES))
    alike = counts.sum() - counts[[CODE["low_coefficient"], CODE["no_common_channel"]]].sum()
    if not counts[0]:
        yield Finding(
            UNRELIABLE,
            "nothing_correlates",
            f"None of the {counted(len(measured.rows), 'pair')} of windows gave a differential "
            "time. The events may be too far apart to be alike. Check the picks, or try a lower "
            "--band.",
        )
    elif alike >= _FEWEST_TO_JUDGE and (
        counts[0] < _FEW_PASS * alike or counts[CODE["open_triplets"]] > _MANY_OPEN * alike
    ):
        share = 1 - counts[0] / alike
        yield Finding(
            WARNING,
            "ambiguous_lags",
            f"{share:.0%} of the lags with a high enough coefficient failed a test, so some of "
            "the rest may be a cycle off. Widen --band, or raise --max-lag or --min-coefficient.",
            value=float(share),
        )
    if twice := np.unique(
        measured.rows.pair[measured.lags.status == CODE["same_samples"]]
    ).tolist():
        selected = measured.records.traces.arrivals.selected
        names = [" and ".join(selected.source_id[measured.pairs[:, one]]) for one in twice[:4]]
        yield Finding(
            NOTE,
            "same_waveforms",
            f"{counted(len(twice), 'pair')} of events matched the very same samples, and may each "
            f"be one earthquake listed twice, such as {listed(names)}. Those lags were left out.",
            value=len(twice),
        )
    if lost:
        yield Finding(
            WARNING,
            "waveforms_lost",
            f"{counted(len(lost), 'waveform file')} moved or changed after being indexed, and "
            "could not be used. Import them again.",
            value=len(lost),
        )
