"""Vp/Vs among the events of a cluster, from differential times (Lin and Shearer 2007).

For two close events, dt_S = (Vp/Vs) dt_P at every station, apart from a constant that holds the
error in their origin times. Taking each pair's mean from both removes it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.methods.relocation.pairs import CORRELATION
from seisdb.methods.relocation.stages import Relocation
from seisdb.methods.traveltimes.arrivals import P, S

_FEWEST_STATIONS, _FEWEST_EVENTS, _FEWEST_TIMES = 3, 5, 30
_MOST_TIMES = 50_000  # more would not lower the error, which the stations and events decide
_GROUPS = 20  # of stations, and of events, that are left out in turn
_CUT_OFF = 5.0  # standard deviations, for Tukey's biweight
_LEAST_SIGNAL = 3.0  # the spread of a pair's P times over their noise
_LARGEST_ERROR = 0.15


class Ratio(NamedTuple):
    cluster: int
    vp_vs: float
    standard_error: float
    status: str
    n_events: int
    n_times: int


@dataclass(frozen=True)
class _Points:
    """A P and an S time of one pair at one station."""

    pair: Integers
    events: Integers  # (2, points)
    station: Integers
    dt_s: Floats  # (3, points): P, S, and P as the relocation predicts it

    @property
    def counts(self) -> tuple[int, int]:
        return np.unique(self.events).size, self.pair.size

    @property
    def are_few(self) -> bool:
        return self.counts[0] < _FEWEST_EVENTS or self.counts[1] < _FEWEST_TIMES

    def take(self, rows: Flags) -> "_Points":
        rows = rows & (np.bincount(self.pair, rows)[self.pair] >= _FEWEST_STATIONS)
        return _Points(*(values[..., rows] for values in vars(self).values()))

    def centred(self, weight: Floats) -> Floats:
        """The times, less their pair's mean."""
        total = np.bincount(self.pair, weight) + 1e-300
        means = np.array([np.bincount(self.pair, weight * one) / total for one in self.dt_s])
        return self.dt_s - means[:, self.pair]

    def rms_by_pair(self, values: Floats) -> Floats:
        return np.sqrt(np.bincount(self.pair, values**2) / np.bincount(self.pair).clip(1))[
            self.pair
        ]


def velocity_ratios(found: Relocation) -> list[Ratio]:
    """One for each cluster that has correlation times of both waves."""
    data = found.problem.data
    pair = data.by_datum(np.arange(data.pairs.shape[1]))
    station = data.rays.sites.station[data.rays.site[data.ray_a]]
    key, wave = pair * data.rays.sites.n_stations + station, data.rays.phase[data.ray_a]
    # Outliers stay, since the model's own Vp/Vs helped to make them so.
    usable = (data.kind == CORRELATION) & (found.weights.precision > 0)
    p, s = (
        np.flatnonzero(usable & np.isfinite(found.state.residual) & (wave == one)) for one in (P, S)
    )
    _, of_p, of_s = np.intersect1d(key[p], key[s], return_indices=True)
    both = np.array([p[of_p], s[of_s]])
    cluster = found.problem.cluster[data.pairs[0, pair[both[0]]]]
    order, ratios = np.argsort(cluster, kind="stable"), []
    for own in np.split(order, np.flatnonzero(np.diff(cluster[order])) + 1) if order.size else ():
        rows = both[:, own]
        points = _Points(
            np.unique(pair[rows[0]], return_inverse=True)[1],
            *(data.pairs[:, pair[rows[0]]], station[rows[0]]),
            np.vstack([data.dt_s[rows], data.dt_s[rows[0]] - found.state.residual[rows[0]]]),
        )
        every = -(-own.size // _MOST_TIMES)
        ratios.append(_ratio(int(cluster[own[0]]), points.take(points.pair % every == 0)))
    return ratios


def _ratio(cluster: int, points: _Points) -> Ratio:
    if points.are_few:
        return Ratio(cluster, np.nan, np.nan, "too_few_times", *points.counts)
    # Timing errors are the same in P and S, so pairs that are too close would give a ratio of 1.
    observed, _, predicted = points.centred(np.ones(points.pair.size))
    noise = 1.48 * np.median(np.abs(observed - predicted))
    wide = points.take(points.rms_by_pair(predicted) > _LEAST_SIGNAL * noise)
    if not wide.are_few:
        slope, error = _fit(wide)
        if error < _LARGEST_ERROR:
            return Ratio(cluster, slope, error, "ok", *wide.counts)
    return Ratio(cluster, np.nan, np.nan, "too_compact", *points.counts)


def _fit(points: _Points) -> tuple[float, float]:
    """The robust slope, and its standard error."""
    weight = np.ones(points.pair.size)
    p, s, predicted = points.centred(weight)
    slope = float(np.median(np.abs(s)) / (np.median(np.abs(p)) + 1e-9))
    for step in range(12):
        p, s, _ = points.centred(weight)
        misfit = np.abs(s - slope * p)
        size = misfit / (1.48 * np.median(misfit) + 1e-9)
        # An outlier shifts its pair's mean, so it is only cut off once that has settled.
        weight = 1 / size.clip(1) if step < 6 else (1 - (size / _CUT_OFF).clip(0, 1) ** 2) ** 2
        slope = _slope(points, weight)

    def jackknife(members: Integers) -> float:
        """A variance. Times that share a station or an event share their errors."""
        group = np.unique(members, return_inverse=True)[1].reshape(members.shape) % _GROUPS
        slopes = [_slope(points, weight * (group != one).all(axis=0)) for one in np.unique(group)]
        return float(np.var(slopes)) * (len(slopes) - 1)

    # If the slope grows with the separation, coda or timing errors still bias it.
    width = points.rms_by_pair(predicted)
    wider = width >= np.median(width)
    trend = _slope(points, weight * wider) - _slope(points, weight * (~wider | wider.all()))
    return slope, float(
        np.sqrt(jackknife(points.station[None]) + jackknife(points.events) + trend**2 / 4)
    )


def _slope(points: _Points, weight: Floats) -> float:
    """The predicted P times are the instrument, since noise in P flattens a plain fit."""
    p, s, predicted = points.centred(weight)
    return float((weight * predicted) @ s / ((weight * predicted) @ p + 1e-300))
