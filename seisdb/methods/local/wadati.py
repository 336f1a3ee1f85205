"""Vp/Vs from a Wadati diagram (Wadati 1933).

Where Vp/Vs = k everywhere, the P and S times of one event at any station obey

    tS - k tP = (1 - k) t₀.

Each event has its own intercept, so neither its origin time t₀ nor its place is needed.
"""

from dataclasses import dataclass, replace

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.weights import LOSSES
from seisdb.methods.local.robust_covariance import standard_errors
from seisdb.methods.traveltimes.arrivals import Arrivals

FEWEST_PAIRS = 3
_S_TO_P_ERROR = 3**0.5  # of a pick; both axes are in error, and ignoring that would bias k low
_LEAST_NOISE_S = 1e-5
_MAD_TO_DEVIATION = 1.4826
_ITERATIONS = 30


@dataclass(frozen=True)
class WadatiLine:
    vp_vs: float
    standard_error: float
    residual_s: Floats  # of each S time
    weight: Floats  # zero for an outlier

    @property
    def used(self) -> Flags:
        return self.weight > 0


def wadati_line(arrivals: Arrivals, timed: Flags) -> tuple[WadatiLine | None, Integers]:
    """The line, if the picks define one, and the S arrival of each of its pairs.

    `timed` marks the events whose times count from their origin. Origin times were fitted with
    some Vp/Vs, so they serve only when too few events have pairs at two stations.
    """
    partner = arrivals.partners()
    rows = np.flatnonzero(partner >= 0)
    several = np.bincount(arrivals.event[rows])[arrivals.event[rows]] > 1
    from_origins = several.sum() < FEWEST_PAIRS
    rows = rows[timed[arrivals.event[rows]] if from_origins else several]
    if rows.size < FEWEST_PAIRS:
        return None, rows
    both = np.array([partner[rows], rows])
    times, variance = arrivals.time_s[both], arrivals.variance[both].mean(axis=0)
    event, station = arrivals.event[rows], arrivals.sites.station[arrivals.site[rows]]
    if not from_origins:
        return _fit(times, variance, event, station), rows
    # An origin is one more pair, at no distance.
    event = np.arange(rows.size, dtype=np.int32)
    line = _fit(
        np.hstack([times, 0 * times]), np.tile(variance, 2), np.tile(event, 2), np.tile(station, 2)
    )
    own = slice(rows.size)
    return line and replace(
        line, residual_s=2 * line.residual_s[own], weight=line.weight[own]
    ), rows


def likely_vp_vs(arrivals: Arrivals) -> float:
    """The line's ratio if it is well determined, and otherwise that of a Poisson solid."""
    line = wadati_line(arrivals, np.zeros(arrivals.n_events, bool))[0]
    return line.vp_vs if line and line.vp_vs > 1.2 and line.standard_error < 0.1 else 3**0.5


def _fit(
    times_s: Floats, variance: Floats, event: Integers, station: Integers
) -> WadatiLine | None:
    """Robust Deming regression. Every event needs two pairs."""
    (p_s, s_s), event = times_s, np.unique(event, return_inverse=True)[1]
    ratio, loss, counts = _median_slope(p_s, s_s, event), LOSSES["huber"], np.bincount(event)
    if np.isnan(ratio):
        return None
    residual = s_s - ratio * p_s
    residual -= _medians(residual, event)[event]
    # An event's own intercept absorbs part of each of its residuals.
    spread = np.sqrt(variance * (1 - 1 / counts[event]))
    for _ in range(_ITERATIONS):
        noise = max(_MAD_TO_DEVIATION * np.median(np.abs(residual) / spread), _LEAST_NOISE_S)
        size = np.abs(residual) / (noise * spread)
        weight = loss.weight(size) / variance * np.where(size > loss.tail, 1e-9, 1)
        p, s = (
            t - (np.bincount(event, weight * t) / np.bincount(event, weight))[event]
            for t in times_s
        )
        excess = weight @ (s**2 - (_S_TO_P_ERROR * p) ** 2)
        if (product := weight @ (p * s)) <= 0:
            return None
        ratio = float((excess + np.hypot(excess, 2 * _S_TO_P_ERROR * product)) / (2 * product))
        residual = s - ratio * p
    weight[size > loss.tail] = 0
    # The P times with their own share of the residual taken out.
    lever = p + ratio * residual / (ratio**2 + _S_TO_P_ERROR**2)
    curvature = np.sum(lever**2 / variance, where=size <= loss.knee) / noise**2
    if not curvature:
        return None
    pulls = weight * residual * lever / noise**2
    error = standard_errors(np.array([[curvature]]), pulls[:, None], [event, station])[0]
    return WadatiLine(ratio, float(error), residual, weight / weight.max())


def _median_slope(p_s: Floats, s_s: Floats, event: Integers) -> float:
    """Between pairs half an event's list apart, so that the baselines are long."""
    order, counts = np.lexsort((p_s, event)), np.bincount(event)
    first = np.flatnonzero(np.arange(event.size) < (np.cumsum(counts) - counts // 2)[event[order]])
    near, far = order[first], order[first + (counts // 2)[event[order][first]]]
    rise, run = s_s[far] - s_s[near], p_s[far] - p_s[near]
    return float(np.median(rise[run > 0] / run[run > 0])) if np.any(run > 0) else np.nan


def _medians(values: Floats, group: Integers) -> Floats:
    ordered, counts = values[np.lexsort((values, group))], np.bincount(group)
    starts = np.cumsum(counts) - counts
    return (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
