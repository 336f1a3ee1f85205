"""Find each event's best minimum, wherever it lies: a coarse search, then descents from it."""

import numpy as np

from seisdb.arrays import Floats, Singles
from seisdb.compute.parallel import farm, slices
from seisdb.engine.weights import Weights
from seisdb.geometry import displace, east_north_km
from seisdb.methods.local.hypocentre_fit import Events, shifts
from seisdb.methods.traveltimes.arrivals import DEPTH, WAVE_OF, Sites
from seisdb.models import Layers
from solvers_cython.layered import Stack
from solvers_cython.search import search_rings

_LEVELS = np.array(
    [0.03, 0.1, 0.25, 0.6, 1.5, 3.5]
)  # trial depths, in units of the station distances
_DEEPEST_LEVEL_KM = 600.0
_ALWAYS_TRIED = 3  # starts; the rest are for events that still fit badly
_BAD_FIT = 0.7  # mean cost of a datum; Gaussian noise costs under 0.5
_HOPS = (0.6, 1.5)  # factors on the depth below the ground, to get across layer tops
_NEAR_SPEED_KM_S = 1.0  # times the time scale: about a sixth of the distance to the stations
_EVIDENCE = 2.0  # in ½χ², for each factor of e in the distance beyond that
_ANOTHER_VALLEY = 0.2  # of that distance; a stand-in's own error moves an event less
_KNOTS = 2048
_ROUGHLY = 0.3  # in ½χ²: close enough to tell one minimum from another


def coarse_starts(events: Events, layers: Layers) -> Floats:
    """Starts for each event at several depths, the best fitting first: (starts, events, 4)."""
    arrivals, sites = events.arrivals, events.arrivals.sites
    rows = np.flatnonzero(~arrivals.held_out)
    rows = rows[np.lexsort((arrivals.time_s[rows], ~arrivals.timed[rows], arrivals.event[rows]))]
    event, site = arrivals.event[rows], arrivals.site[rows]
    offsets = np.searchsorted(event, np.arange(arrivals.n_events + 1)).astype(np.int64)
    first = site[np.minimum(offsets[:-1], rows.size - 1)]
    east, north = (way[first[event], site] for way in _between_sites(sites))

    separation = np.hypot(east, north)
    typical = np.median(separation[separation > 0]) if separation.any() else 10.0
    depths = sites.depth_km.min() + _LEVELS * min(typical, _DEEPEST_LEVEL_KM / _LEVELS[-1])
    knot_km = 7 * max(separation.max(), typical) / _KNOTS
    table = _time_table(layers, knot_km, depths, float(np.median(sites.depth_km)))
    phase = np.where(arrivals.reflected, WAVE_OF[arrivals.phase], arrivals.phase)[rows]
    data = east, north, phase, events.observed_s[rows]

    def batch(run: slice) -> tuple[np.ndarray, ...]:
        own = offsets[run.start : run.stop + 1]
        return own - own[0], *(column[own[0] : own[-1]] for column in data)

    batches = map(batch, slices(arrivals.n_events, 256))
    found = np.concatenate(list(farm(_search, (table, knot_km), batches, "searching")))
    found = found[:, : depths.size]

    level = np.argsort(found[:, :, 0], axis=1, kind="stable").T
    best = found[np.arange(arrivals.n_events), level]
    _, time, east, north = np.moveaxis(np.where(np.isfinite(best), best, np.nan), -1, 0)
    longitude, latitude = displace(sites.longitude[first], sites.latitude[first], east, north)
    return np.stack([time, longitude, latitude, depths[level]], axis=-1)


def best_minimum(events: Events, starts: Floats, weights: Weights) -> Floats:
    """Descend from the starts, then from above and below the best, and keep the lowest.

    The farther off a minimum lies, the more it must win by: there are many more places far away
    where a few picks fit by chance.
    """
    best, least = events.refine(starts[0], weights)
    near_km = _NEAR_SPEED_KM_S * events.arrivals.time_scale_s

    def try_from(start: Floats) -> None:
        start = np.where(events.prior.movable[:, None], start, np.nan)
        found, cost = events.refine(start, weights, _ROUGHLY)
        away_km = np.linalg.norm(shifts(best, found)[:, 1:], axis=1)
        better = cost + _EVIDENCE * np.log1p(away_km / near_km) < least
        best[better], least[better] = found[better], cost[better]

    counts = np.diff(events.arrivals.offsets)
    for number, start in enumerate(starts[1:], start=1):
        doubtful = (least > _BAD_FIT * counts) | (number < _ALWAYS_TRIED)
        try_from(np.where(doubtful[:, None], start, np.nan))
    ceiling = events.ceilings(best)
    # An event at the ceiling has no depth to scale: give it a tenth of the others'.
    below = best[:, DEPTH] - ceiling
    below = np.maximum(below, 0.1 * np.nanmedian(below))
    for factor, start in [(factor, best.copy()) for factor in _HOPS]:
        start[:, DEPTH] = ceiling + factor * below
        try_from(start)
    return events.refine(best, weights)[0]


def confirmed(events: Events, best: Floats, proposed: Floats, weights: Weights) -> Floats:
    """Take the places that a stand-in has proposed, where they are far off and truly better."""
    away_km = np.linalg.norm(shifts(best, proposed)[:, 1:], axis=1, keepdims=True)
    is_far = away_km > _ANOTHER_VALLEY * _NEAR_SPEED_KM_S * events.arrivals.time_scale_s
    (_, least), (found, cost) = (
        events.refine(np.where(is_far, start, np.nan), weights, tolerance)
        for start, tolerance in ((best, np.inf), (proposed, _ROUGHLY))
    )
    better = (cost < least)[:, None]
    return np.where(better, events.refine(np.where(better, found, np.nan), weights)[0], best)


def fill_missing(events: Events, layers: Layers, hypocentres: Floats) -> Floats:
    """Give a coarse start to the events that have none."""
    missing = np.isnan(hypocentres).any(axis=1) & events.arrivals.has_data
    if not missing.any():
        return hypocentres
    return np.where(missing[:, None], coarse_starts(events, layers)[0], hypocentres)


def _search(times: tuple[Singles, float], batch: tuple[np.ndarray, ...]) -> Floats:
    return search_rings(*times, *batch)


def _between_sites(sites: Sites) -> tuple[Floats, Floats]:
    longitude, latitude = sites.longitude, sites.latitude
    return east_north_km(longitude[:, None], latitude[:, None], longitude, latitude)


def _time_table(layers: Layers, knot_km: float, depths: Floats, receiver_km: float) -> Singles:
    """P, S and S-P times by distance and depth."""
    distance, depth = (grid.ravel() for grid in np.meshgrid(knot_km * np.arange(_KNOTS), depths))
    p, s = (
        Stack(layers.tops_km, speeds).trace(distance, depth, receiver_km)[0]
        for speeds in layers.speeds_km_s
    )
    table = np.reshape([p, s, s - p], (3, depths.size, _KNOTS)).swapaxes(1, 2)
    # The kernel works on eight depths at once.
    return np.pad(table, [(0, 0), (0, 0), (0, 8 - depths.size)]).astype(np.float32, order="C")
