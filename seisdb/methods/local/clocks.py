"""Find stations whose clocks are wrong, with no velocity model.

A clock error moves P and S alike. Slow ground delays S more than P, and so leaves the origin time
of Wadati (1933), t0 = tP - (tS - tP) / (Vp/Vs - 1), where it was. Each station's t0 is therefore
compared with its event's. Stations that have few S picks are compared with a travel-time curve.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seisdb.arrays import Floats, Integers

_WINDOW = 15  # consecutive events at a station, whose median must be off
_FEWEST_EVENTS = 5
_FEWEST_STATIONS = 4
_LEAST_S, _LEAST_SHARE = 0.3, 0.1  # the latter of the spread of P times, for a small network
_DEVIATIONS = 6
_STRUCTURE = 0.1  # the share of a travel time that the ground can explain
_FITTED_PICKS = 5000


class ClockError(NamedTuple):
    """A station's offset, positive if late, between two rows of the data."""

    station: int
    offset_s: float
    first: int
    last: int
    always: bool  # whether those span all the station's data


def clock_errors(
    event: Integers, station: Integers, p_s: Floats, s_s: Floats, distance_km: Floats
) -> list[ClockError]:
    """Return the spans in which stations' clocks are off, worst first.

    Each row is one event at one station, in order of time. Times count from any instant of their
    event, which is its origin where the distance is known. What is unknown is NaN.
    """
    by_wadati = _wadati_offsets(event, p_s, s_s - p_s)
    by_curve = _curve_offsets(event, p_s, distance_km)
    delays = _less_event_median(event, p_s)
    least_s = min(
        _LEAST_S, _LEAST_SHARE * np.median(np.abs(np.append(delays[np.isfinite(delays)], 0)))
    )
    found = _doubtful(station, by_wadati, np.zeros(len(event)), least_s)
    counts = np.bincount(station, np.isfinite(by_wadati))
    has_few = counts < np.maximum(_FEWEST_EVENTS, np.bincount(station, np.isfinite(by_curve)) / 4)
    has_few[[error.station for error in found]] = False
    others = _doubtful(station, by_curve, _STRUCTURE * np.abs(p_s - by_curve), _LEAST_S)
    found += [error for error in others if has_few[error.station]]
    return sorted(found, key=lambda error: -abs(error.offset_s))


def _less_event_median(event: Integers, values: Floats) -> Floats:
    """NaN for events with too few stations to tell which of them is wrong."""
    # One key sorts many times faster than two. NaN comes last.
    order = np.argsort(event + np.nan_to_num(np.arctan(values / 10) / 4, nan=0.45))
    counts = np.bincount(event, np.isfinite(values)).astype(int)
    starts = np.searchsorted(event[order], np.arange(len(counts)))
    middles = [order[starts + np.maximum(counts - side, 0) // 2] for side in (0, 1)]
    medians = np.where(counts >= _FEWEST_STATIONS, np.mean(values[middles], axis=0), np.nan)
    return values - medians[event]


def _wadati_offsets(event: Integers, p_s: Floats, lag_s: Floats) -> Floats:
    lag_s = np.where(lag_s > 0, lag_s, np.nan)
    p_s = np.where(np.isnan(lag_s), np.nan, p_s)
    later_p, longer_lag = _less_event_median(event, p_s), _less_event_median(event, lag_s)
    usable = np.abs(longer_lag) > 0
    if not usable.any():
        return later_p * np.nan
    # The longer half of the differences tell the slope best.
    usable = np.abs(longer_lag) >= np.median(np.abs(longer_lag[usable]))
    return _less_event_median(event, p_s - np.median(later_p[usable] / longer_lag[usable]) * lag_s)


def _curve_offsets(event: Integers, p_s: Floats, distance_km: Floats) -> Floats:
    """P times less a parabola in distance, fitted in the L1 norm by reweighting."""
    rows = np.flatnonzero(np.isfinite(p_s + distance_km))
    if len(rows) < _FEWEST_STATIONS:
        return p_s * np.nan
    rows = rows[:: 1 + len(rows) // _FITTED_PICKS]
    powers = np.vander(distance_km / (1 + distance_km[rows].max()), 3)
    weights = np.ones(len(rows))
    for _ in range(20):
        curve = np.linalg.lstsq(powers[rows] * weights[:, None], p_s[rows] * weights)[0]
        weights = np.maximum(np.abs(p_s[rows] - powers[rows] @ curve), 0.01) ** -0.5
    return _less_event_median(event, p_s - powers @ curve)


def _doubtful(
    station: Integers, offsets_s: Floats, allowance_s: Floats, least_s: float
) -> list[ClockError]:
    """The spans in which a station's running median stands out from those of the network."""
    known = np.flatnonzero(np.isfinite(offsets_s))
    known = known[np.argsort(station[known], kind="stable")]
    series = np.split(known, np.flatnonzero(np.diff(station[known])) + 1)
    series = [rows for rows in series if len(rows) >= _FEWEST_EVENTS]
    if len(series) < _FEWEST_STATIONS:
        return []
    medians = [_running_median(offsets_s[rows]) for rows in series]
    deviation_s = 1.4826 * np.median(np.abs(np.concatenate(medians)))
    found, least_s = [], max(least_s, _DEVIATIONS * deviation_s)
    for rows, median in zip(series, medians, strict=True):
        if np.abs(median).max() <= least_s:
            continue
        # A clock's error is steady, whereas bad picks scatter.
        scatter_s = 1.4826 * _running_median(np.abs(offsets_s[rows] - median))
        limit_s = np.maximum(least_s, 3 * scatter_s) + _running_median(allowance_s[rows])
        while (is_off := np.abs(median) > limit_s).any():
            worst = int(np.abs(median * is_off).argmax())
            alike = median / median[worst]
            typical = np.median(alike[is_off & (alike > 0.5)])
            ends = np.flatnonzero(np.r_[True, alike < typical / 2, True]) - 1
            span = slice(ends[ends < worst][-1] + 1, ends[ends > worst][0])
            own, median[span] = rows[span], 0
            if own.size >= min(_WINDOW // 2, rows.size):
                always = own.size > 0.9 * rows.size
                own = rows if always else own
                offset_s = float(np.median(offsets_s[own]))
                found.append(
                    ClockError(int(station[own[0]]), offset_s, int(own[0]), int(own[-1]), always)
                )
    return found


def _running_median(values: Floats) -> Floats:
    """Over `_WINDOW` values, or all if they are fewer. It keeps a step where it is."""
    width = min(_WINDOW, values.size)
    windows = np.sort(sliding_window_view(values, width), axis=1)  # faster than np.median
    inner = (windows[:, (width - 1) // 2] + windows[:, width // 2]) / 2
    return np.pad(inner, ((width - 1) // 2, width // 2), "edge")
