"""Find stations whose clocks are wrong, with no velocity model.

A clock error moves P and S alike. Slow ground delays S more than P, and so leaves the origin time
of Wadati (1933), t0 = tP - (tS - tP) / (Vp/Vs - 1), where it was. Each station's t0 is therefore
compared with its event's. Stations that have few S picks are compared with a travel-time curve.

A clock that has lost its time signal drifts. So a suspected station's offsets are also divided into
level and sloping pieces, by optimal partitioning.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise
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
_CUTS = 100  # evenly spread places where a piece may end, and as many again at the largest jumps
# The origins that a curve needs were found with the wrong clock, and so hide part of its error.
_FILLED_WEIGHT = 0.1
_PENALTY = 2  # times that of the Bayesian information criterion, since a swarm's errors are alike


class ClockError(NamedTuple):
    """A station's offset, positive if late, between two rows of the data."""

    station: int
    offset_s: float
    first: int
    last: int
    always: bool  # whether it is steady, and those span all the station's data
    drift_s: float = 0.0  # its growth from the first to the last; `offset_s` holds halfway in time
    steps: tuple["ClockError", ...] = ()  # the steady errors that it takes the place of

    def overlaps(self, other: "ClockError") -> bool:
        apart = self.last < other.first or other.last < self.first
        return self.station == other.station and not apart

    @property
    def ends_s(self) -> tuple[float, float]:
        return self.offset_s - self.drift_s / 2, self.offset_s + self.drift_s / 2

    @property
    def largest_s(self) -> float:
        return max(self.ends_s, key=abs)


def clock_errors(
    event: Integers,
    station: Integers,
    p_s: Floats,
    s_s: Floats,
    distance_km: Floats,
    date_us: Integers,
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
    found, limit_s = _doubtful(station, by_wadati, np.zeros(len(event)), least_s)
    counts = np.bincount(station, np.isfinite(by_wadati))
    has_few = counts < np.maximum(_FEWEST_EVENTS, np.bincount(station, np.isfinite(by_curve)) / 4)
    has_few[[error.station for error in found]] = False
    others, curve_limit_s = _doubtful(
        station, by_curve, _STRUCTURE * np.abs(p_s - by_curve), _LEAST_S
    )
    found += [error for error in others if has_few[error.station]]
    if not found:
        return []
    by_s_curve, errors = _curve_offsets(event, s_s, distance_km), []
    for suspect in dict.fromkeys(error.station for error in found):
        rows, few = np.flatnonzero(station == suspect), has_few[suspect]
        measures = (by_curve, by_s_curve) if few else (by_wadati, by_curve, by_s_curve)
        errors += _with_drifts(
            [error for error in found if error.station == suspect],
            rows,
            (date_us[rows] - date_us[rows[0]]) / 1e6,
            _filled(*(offsets_s[rows] for offsets_s in measures)),
            np.where(np.isnan(measures[0][rows]), _FILLED_WEIGHT, 1),
            curve_limit_s if few else limit_s,
        )
    return sorted(errors, key=lambda error: -abs(error.largest_s))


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
) -> tuple[list[ClockError], float]:
    """The spans in which a station's running median stands out, and the least offset that does."""
    known = np.flatnonzero(np.isfinite(offsets_s))
    known = known[np.argsort(station[known], kind="stable")]
    series = np.split(known, np.flatnonzero(np.diff(station[known])) + 1)
    series = [rows for rows in series if len(rows) >= _FEWEST_EVENTS]
    if len(series) < _FEWEST_STATIONS:
        return [], least_s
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
    return found, least_s


def _filled(offsets_s: Floats, *others: Floats) -> Floats:
    """With other measures in its gaps: a bulletin often drops the P picks of a very late clock."""
    for other in others:
        if (both := np.isfinite(offsets_s + other)).sum() >= _FEWEST_EVENTS:
            aligned = other + np.median((offsets_s - other)[both])
            offsets_s = np.where(np.isnan(offsets_s), aligned, offsets_s)
    return offsets_s


def _with_drifts(
    steps: list[ClockError],
    rows: Integers,
    time_s: Floats,
    offsets_s: Floats,
    weight: Floats,
    least_s: float,
) -> list[ClockError]:
    """One station's errors, with a drift in place of the steps that were only parts of it."""
    known = np.flatnonzero(np.isfinite(offsets_s))
    if known.size < _WINDOW or not np.ptp(time_s[known]):
        return steps
    pieces = _pieces(time_s[known], offsets_s[known], weight[known], least_s)
    errors: list[ClockError] = []
    for is_off, group in groupby(pieces, lambda piece: piece.largest_s > least_s):
        chain = list(group)
        # Rows with no offset of their own must not fall between two pieces.
        cuts = [*(known[piece.start] for piece in chain), known[chain[-1].stop - 1] + 1]
        seen = any(one.first <= rows[cuts[-1] - 1] and rows[cuts[0]] <= one.last for one in steps)
        if not (is_off and seen and any(piece.rate for piece in chain)):
            continue
        for piece, first, stop in zip(chain, cuts, cuts[1:], strict=False):
            ends_s = piece.at_zero_s + piece.rate * time_s[[first, stop - 1]]
            span = int(rows[first]), int(rows[stop - 1])
            drift_s = float(ends_s[1] - ends_s[0])
            error = ClockError(steps[0].station, float(ends_s.mean()), *span, False, drift_s)
            errors.append(error._replace(steps=tuple(filter(error.overlaps, steps))))
    return errors + [one for one in steps if not any(map(one.overlaps, errors))]


class _Piece(NamedTuple):
    """A straight line through a slice of a series."""

    start: int
    stop: int
    at_zero_s: float
    rate: float
    largest_s: float


def _pieces(time_s: Floats, offsets_s: Floats, weight: Floats, least_s: float) -> Iterator[_Piece]:
    """The level and sloping pieces that fit best, for a penalty on each of their unknowns."""
    count, median = offsets_s.size, _running_median(offsets_s)
    # Unlike the scatter about the median, that between neighbours is not hidden by a steep drift.
    deviation_s = max(1.4826 * np.median(np.abs(np.diff(offsets_s))) / 2**0.5, least_s / 100)
    # A blunder agrees with its neighbours on neither side, whereas a jump has a side of its own.
    threes = np.median(sliding_window_view(offsets_s, 3), axis=1)
    sides = np.pad(threes[:-1], (3, 0), "edge"), np.pad(threes[1:], (0, 3), "edge")
    good = np.abs(offsets_s - sides).min(axis=0) <= 3 * deviation_s
    jumps = np.argsort(-np.abs(np.diff(median)), kind="stable")[:_CUTS] + 1
    cuts = np.union1d(np.linspace(0, count, _CUTS + 1).astype(int), jumps)

    scale_s = time_s[-1]
    x, y = time_s / scale_s, offsets_s
    sums = np.cumsum(
        good * weight * np.array([1 / weight, np.ones(count), x, y, x * x, x * y, y * y]), axis=1
    )
    sums = np.pad(sums, ((0, 0), (1, 0)))[:, cuts]
    rows, n, sx, sy, sxx, sxy, syy = sums[:, None] - sums[:, :, None]  # each by start and stop
    long_enough, n = rows.round() >= _WINDOW // 2, n.clip(_FILLED_WEIGHT)
    sxx, sxy, syy = sxx - sx * sx / n, sxy - sx * sy / n, syy - sy * sy / n
    penalty = _PENALTY * np.log(count) * deviation_s**2
    slope = sxy / sxx.clip(1e-12)
    rise_s = slope * (x[(cuts - 1).clip(0)] - x[cuts.clip(max=count - 1), None])
    slope *= (np.abs(rise_s) > least_s) & (slope * sxy > penalty)
    cost = np.where(long_enough, syy - slope * sxy + penalty * (2 + (slope != 0)), np.inf)

    total, before = np.zeros(cuts.size), np.zeros(cuts.size, int)
    for stop in range(1, cuts.size):
        before[stop] = np.argmin(total[:stop] + cost[:stop, stop])
        total[stop] = total[before[stop]] + cost[before[stop], stop]
    ends = [cuts.size - 1]
    while ends[0]:
        ends.insert(0, before[ends[0]])
    for at in pairwise(ends):
        start, stop = cuts[list(at)]
        at_zero_s = (sy[at] - slope[at] * sx[at]) / n[at]
        largest_s = np.abs(at_zero_s + slope[at] * x[[start, stop - 1]]).max()
        yield _Piece(start, stop, at_zero_s, slope[at] / scale_s, largest_s)


def _running_median(values: Floats) -> Floats:
    """Over `_WINDOW` values, or all if they are fewer. It keeps a step where it is."""
    width = min(_WINDOW, values.size)
    windows = np.sort(sliding_window_view(values, width), axis=1)  # faster than np.median
    inner = (windows[:, (width - 1) // 2] + windows[:, width // 2]) / 2
    return np.pad(inner, ((width - 1) // 2, width // 2), "edge")
