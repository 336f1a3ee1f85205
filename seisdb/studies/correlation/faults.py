"""The faults of stations that the lags show, and what is said of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Floats, Integers
from seisdb.methods.correlation.clocks import Step
from seisdb.methods.correlation.closure import USUAL_THRESHOLD
from seisdb.methods.correlation.lags import Lags
from seisdb.methods.correlation.periods import Period
from seisdb.methods.correlation.polarity import reversed_periods
from seisdb.methods.correlation.windows import CLIPPED, DEAD, NO_RECORD
from seisdb.progress import counted
from seisdb.store.runs import NOTE, WARNING, Finding
from seisdb.studies.correlation.arrivals import EventArrivals
from seisdb.studies.correlation.records import Records, WindowPairs

_WITNESSES = 3


class Reversal(NamedTuple):
    station: int
    channel: int
    period: Period


def find_reversals(rows: WindowPairs, lags: Lags, arrivals: EventArrivals) -> list[Reversal]:
    """Only pairs of events that the other stations find alike have a vote."""
    alike = (lags.status == 0) & (lags.coefficient >= USUAL_THRESHOLD) & lags.is_significant
    n_alike, n_tried, found = np.bincount(rows.pair, alike), np.bincount(rows.pair), []
    for station in np.unique(rows.station[lags.opposite > 0]).tolist():
        own = np.arange(*np.searchsorted(rows.station, [station, station + 1]))
        pair = rows.pair[own]
        witnesses = n_alike[pair] - np.bincount(pair, alike[own])[pair]
        others = n_tried[pair] - np.bincount(pair)[pair]
        own = own[witnesses >= np.clip(others / 2, 1, _WITNESSES)]
        for channel in range(len(arrivals.stations[station].channels)):
            vote = (lags.same[own] >> channel & 1) - (lags.opposite[own] >> channel & 1)
            voters, count = own[vote != 0], arrivals.time_us.size
            periods = reversed_periods(
                rows.events[:, voters], rows.wave[voters], vote[vote != 0], count
            )
            found += [Reversal(station, channel, period) for period in periods]
    return found


def turned_channels(rows: WindowPairs, reversals: list[Reversal]) -> Integers:
    """For each row, a bit for each channel that was reversed for just one of its events."""
    turned = np.zeros(len(rows), np.int32)
    for station, channel, period in reversals:
        own = rows.station == station
        turned[own] ^= (period.sides(rows.events[:, own]) != 0) << channel
    return turned


def reversal_findings(reversals: list[Reversal], arrivals: EventArrivals) -> Iterator[Finding]:
    for station, channel, period in reversals:
        own = arrivals.stations[station]
        yield Finding(
            WARNING,
            "channel_reversed",
            f"The polarity of {own.code} {list(own.channels)[channel]} is reversed "
            f"{_dated(period, arrivals)}. The run allowed for it. Check that channel's first "
            "motions before you use them.",
            int(arrivals.selected.event_id[period.first]),
            own.code,
        )


def clock_findings(
    steps: list[Step], erratic_s: Floats, arrivals: EventArrivals
) -> Iterator[Finding]:
    for station, period, size_s in steps:
        code = arrivals.stations[station].code
        yield Finding(
            WARNING,
            "clock_change",
            f"The clock of {code} makes waves {abs(size_s):.3f} s "
            f"{'later' if size_s > 0 else 'earlier'} {_dated(period, arrivals)}. The differential "
            "times are corrected for it, but picks are not: see `seisdb edit picks --shift-s`.",
            int(arrivals.selected.event_id[period.first]),
            code,
            size_s,
        )
    for station in np.flatnonzero(erratic_s).tolist():
        code = arrivals.stations[station].code
        yield Finding(
            WARNING,
            "station_misfit",
            f"The differential times of {code} contradict the other stations' by about "
            f"{erratic_s[station]:.3f} s, and were given a low weight. Its clock may drift, or "
            "its coordinates may be wrong.",
            station=code,
            value=float(erratic_s[station]),
        )


def channel_findings(records: Records) -> Iterator[Finding]:
    """Channels that are mostly dead, and the count of clipped windows."""
    traces, status = records.traces, records.cut.status
    for station, own in enumerate(traces.arrivals.stations):
        here = traces.station == station
        dead, read = (
            np.bincount(traces.channel[here], flags[:, here].any(axis=0), len(own.channels))
            for flags in (status == DEAD, status != NO_RECORD)
        )
        for name, count, total in zip(own.channels, dead, read, strict=True):
            if 2 * count > total:
                yield Finding(
                    WARNING,
                    "channel_dead",
                    f"{own.code} {name} recorded nothing in {count:,.0f} of "
                    f"{counted(int(total), 'trace')}, which were left out. Check that channel.",
                    station=own.code,
                    value=count / total,
                )
    if clipped := int(np.sum((status == CLIPPED).any(axis=0))):
        yield Finding(
            NOTE,
            "channel_clipped",
            f"Clipping was found in {counted(clipped, 'trace')}. Such a trace counts only where "
            "its station has no sound channel.",
            value=clipped,
        )


def _dated(period: Period, arrivals: EventArrivals) -> str:
    times = np.datetime_as_string(arrivals.time_us.view("datetime64[us]"), "s")
    if period.stop == times.size:
        return f"from the event of {times[period.first]} on, compared with the time before"
    return (
        f"from the event of {times[period.first]} until before that of {times[period.stop]}, "
        "compared with the rest of the time"
    )
