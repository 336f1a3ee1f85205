"""Vp/Vs among the events of a cluster, from differential times (Lin and Shearer 2007).

For two close events, dt_S = (Vp/Vs) dt_P at every station, apart from a constant that holds the
error in their origin times. Taking each pair's mean from both removes it. No location is needed.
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
_NOISE_DOUBT = 1.5  # the factor by which the ratio of the two noise levels may be wrong
_LARGEST_ERROR, _LEAST_SIGNAL = 0.15, 2.0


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
    dt_s: Floats  # (2, points), for P and S
    residual_s: Floats

    def take(self, rows: Flags) -> "_Points":
        rows = rows & (np.bincount(self.pair, rows)[self.pair] >= _FEWEST_STATIONS)
        return _Points(*(values[..., rows] for values in vars(self).values()))

    def centred(self, values: Floats, weight: Floats) -> Floats:
        total = np.bincount(self.pair, weight) + 1e-300
        means = np.array([np.bincount(self.pair, weight * one) / total for one in values])
        return values - means[:, self.pair]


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
            *(data.dt_s[rows], found.state.residual[rows]),
        )
        every = -(-own.size // _MOST_TIMES)
        ratios.append(_ratio(int(cluster[own[0]]), points.take(points.pair % every == 0)))
    return ratios


def _ratio(cluster: int, points: _Points) -> Ratio:
    counts = np.unique(points.events).size, points.pair.size
    if counts[0] < _FEWEST_EVENTS or counts[1] < _FEWEST_TIMES:
        return Ratio(cluster, np.nan, np.nan, "too_few_times", *counts)
    weight = np.ones(points.pair.size)
    p, s = points.centred(points.dt_s, weight)
    slope = float(np.median(np.abs(s)) / (np.median(np.abs(p)) + 1e-9))
    for step in range(12):
        p, s = points.centred(points.dt_s, weight)
        misfit = s - slope * p
        size = np.abs(misfit) / (1.48 * np.median(np.abs(misfit)) + 1e-9)
        # An outlier shifts its pair's mean, so it is only cut off once that has settled.
        weight = 1 / size.clip(1) if step < 6 else (1 - (size / _CUT_OFF).clip(0, 1) ** 2) ** 2
        noise = np.median(np.abs(points.centred(points.residual_s, weight)), axis=1) + 1e-6
        slope = _slope(points, weight, noise[S] / noise[P])

    def spread(members: Integers) -> float:
        """The jackknife's variance. Times that share a station or an event share their errors."""
        group = np.unique(members, return_inverse=True)[1].reshape(members.shape) % _GROUPS
        rest = (weight * (group != one).all(axis=0) for one in np.unique(group))
        slopes = [_slope(points, own, noise[S] / noise[P]) for own in rest]
        return float(np.var(slopes)) * (len(slopes) - 1)

    doubts = [_slope(points, weight, noise[S] / noise[P] * _NOISE_DOUBT**sign) for sign in (-1, 1)]
    error = np.sqrt(spread(points.station[None]) + spread(points.events) + np.ptp(doubts) ** 2 / 4)
    if not (error < _LARGEST_ERROR and np.median(np.abs(p)) > _LEAST_SIGNAL * noise[P]):
        return Ratio(cluster, np.nan, np.nan, "too_compact", *counts)
    return Ratio(cluster, slope, float(error), "ok", *counts)


def _slope(points: _Points, weight: Floats, noise_ratio: float) -> float:
    """Total least squares: a plain fit would take the noise in P for a lower slope."""
    p, s = points.centred(points.dt_s, weight) / [[1], [noise_ratio]]
    angle = np.arctan2(2 * (weight * p) @ s, (weight * p) @ p - (weight * s) @ s) / 2
    return float(noise_ratio * np.tan(angle))
