"""Fit every event in a fixed medium. Locations and all joint inversions rest on this."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seisdb.arrays import Flags, Floats
from seisdb.compute.parallel import farm, slices, spread
from seisdb.engine.local import Local
from seisdb.engine.weights import Weights
from seisdb.geometry import Frame, displace, east_north_km
from seisdb.methods.traveltimes.arrivals import (
    DEPTH,
    LATITUDE,
    LONGITUDE,
    TIME,
    Arrivals,
    travel_times,
)
from seisdb.methods.traveltimes.layered import LayeredTimes
from seisdb.models import Layers
from solvers_cython.curved import CurvedMedium
from solvers_cython.hypocentres import STRAY_POWER, Locator
from solvers_cython.medium import Medium

_EVENTS_PER_TASK, _DATA_PER_TASK = 256, 12_000
_CRUST_KM = 40.0
_CONVERGED = 5e-3  # in ½χ²: a step of a tenth of the standard error


class Region(NamedTuple):
    """A cylinder that amply holds the stations and most events. See `Locator` for its cost."""

    longitude: float = 0.0
    latitude: float = 0.0
    radius_km: float = np.inf
    floor_km: float = 1e4
    height_km: float = 1.0

    @classmethod
    def around(cls, arrivals: Arrivals, hypocentres: Floats) -> "Region":
        sites, used, events = (
            arrivals.sites,
            np.unique(arrivals.site),
            hypocentres[arrivals.has_data],
        )
        middle = Frame.around(sites.longitude[used], sites.latitude[used])
        centre = cls(middle.longitude, middle.latitude)
        stations = centre.distances_km(sites.longitude[used], sites.latitude[used]).max()
        reach = np.quantile(centre.distances_km(events[:, LONGITUDE], events[:, LATITUDE]), 0.9)
        top = float(sites.depth_km[used].min())
        height = max(2 * (np.quantile(events[:, DEPTH], 0.9) - top), min(stations, _CRUST_KM), 0.1)
        return centre._replace(
            radius_km=1.5 * max(stations, reach, 0.1), floor_km=top + height, height_km=height
        )

    def distances_km(self, longitude: Floats, latitude: Floats) -> Floats:
        centre = np.array(self.longitude), np.array(self.latitude)
        return np.hypot(*east_north_km(*centre, longitude, latitude))

    def outside(self, hypocentres: Floats) -> Floats:
        """(2, events): how many radii each lies beyond the side, and heights below the floor."""
        across = self.distances_km(*hypocentres[:, [LONGITUDE, LATITUDE]].T) / self.radius_km - 1
        return np.fmax([across, (hypocentres[:, DEPTH] - self.floor_km) / self.height_km], 0)

    def cost(self, hypocentres: Floats) -> float:
        return float(STRAY_POWER / 2 * np.log1p(self.outside(hypocentres) ** 2).sum())


@dataclass(frozen=True)
class EventPrior:
    """What is known of the hypocentres beforehand."""

    anchor: Floats  # (events, 4); NaN where nothing is known
    stiffness: Floats  # inverse variances in s and km; 0 is free and infinity fixed
    ceiling_km: float = np.nan  # the least depth; NaN for the ground between the stations
    region: Region = Region()  # noqa: RUF009  A tuple cannot change.

    @classmethod
    def free(cls, anchor: Floats) -> "EventPrior":
        return cls(anchor, np.zeros_like(anchor))

    @property
    def movable(self) -> Flags:
        """Events that have anywhere to go."""
        return np.isfinite(self.stiffness[:, LONGITUDE:]).sum(axis=1) > 0

    def departure(self, hypocentres: Floats) -> Floats:
        """Seconds, and km east, north and down, from the anchors that hold."""
        held = self.stiffness > 0
        if not held.any():
            return np.zeros_like(hypocentres)
        return np.where(held, np.nan_to_num(shifts(self.anchor, hypocentres)), 0)


def shifts(start: Floats, end: Floats) -> Floats:
    """From one set of hypocentres to another: seconds, and km east, north and down."""
    shift = end - start
    shift[:, LONGITUDE], shift[:, LATITUDE] = east_north_km(
        start[:, LONGITUDE], start[:, LATITUDE], end[:, LONGITUDE], end[:, LATITUDE]
    )
    return shift


def moved(hypocentres: Floats, shift_km: Floats) -> Floats:
    """Hypocentres moved east, north and down."""
    result = hypocentres.copy()
    result[:, LONGITUDE], result[:, LATITUDE] = displace(
        hypocentres[:, LONGITUDE], hypocentres[:, LATITUDE], shift_km[:, 0], shift_km[:, 1]
    )
    result[:, DEPTH] += shift_km[:, 2]
    return result


class _Batch(NamedTuple):
    """Some events, with all that fitting them needs but the medium."""

    arguments: tuple[Any, ...]  # of a `Locator`
    start: Floats
    chosen: NDArray[np.int64]
    tolerance: float


def _refine(medium: Medium, batch: _Batch) -> tuple[Floats, Floats]:
    hypocentres, costs = batch.start.copy(), np.full(len(batch.start), np.inf)
    Locator(medium, *batch.arguments).refine(batch.chosen, hypocentres, costs, batch.tolerance)
    return hypocentres, costs


@dataclass(frozen=True)
class Events:
    """The events' data, in one medium and with one set of station terms."""

    arrivals: Arrivals
    prior: EventPrior
    medium: Medium
    terms_s: Floats  # one per datum

    @property
    def observed_s(self) -> Floats:
        return self.arrivals.time_s - self.terms_s

    def refine(
        self, start: Floats, weights: Weights, tolerance: float = _CONVERGED
    ) -> tuple[Floats, Floats]:
        """The nearest minimum to each start, and its cost. A start of NaN is left alone."""
        arrivals, prior, observed = self.arrivals, self.prior, self.observed_s
        wanted = arrivals.has_data & ~np.isnan(start).any(axis=1)

        def batch(events: slice) -> _Batch:
            offsets = arrivals.offsets[events.start : events.stop + 1]
            rows = slice(offsets[0], offsets[-1])
            data = (
                arrivals.site[rows],
                arrivals.predicted[rows],
                observed[rows],
                weights.precision[rows],
            )
            known = prior.anchor[events], prior.stiffness[events]
            rules = weights.loss.knee, weights.loss.tail, prior.ceiling_km, prior.region
            arguments = offsets - offsets[0], *data, *known, *rules
            return _Batch(arguments, start[events], np.flatnonzero(wanted[events]), tolerance)

        hypocentres, costs = start.copy(), np.full(len(start), np.inf)
        runs = [run for run in slices(len(start), _EVENTS_PER_TASK) if wanted[run].any()]
        found = farm(_refine, self.medium, map(batch, runs), "fitting events")
        for run, refined in zip(runs, found, strict=True):
            hypocentres[run], costs[run] = refined
        return hypocentres, costs

    def stand_in(self, layers: Layers, hypocentres: Floats, residual: Floats) -> "Events":
        """The same events in a medium that is quick enough to explore.

        A ray among curved interfaces costs tens of times as much as in flat layers. So those
        layers stand in, with terms that leave these residuals at these hypocentres.
        """
        if not isinstance(self.medium, CurvedMedium):
            return self
        flat = replace(self, medium=LayeredTimes(layers, self.arrivals.sites))
        excess_s = np.nan_to_num(flat.linearise(hypocentres)[0] - residual)
        return replace(flat, terms_s=self.terms_s + excess_s)

    def linearise(
        self, hypocentres: Floats, before: tuple[Floats, Floats, Local] | None = None
    ) -> tuple[Floats, Local]:
        """The residuals, and how they depend on the hypocentres.

        `before` holds other hypocentres with their results. Events that have not moved keep those.
        """
        arrivals, observed, timed = self.arrivals, self.observed_s, self.arrivals.timed
        residual, jacobian = np.empty(len(arrivals)), np.empty((len(arrivals), 4))
        runs: list[Any] = slices(len(arrivals), _DATA_PER_TASK)
        if before:
            residual[:], jacobian[:] = before[1], before[2].jacobian
            moved = np.flatnonzero(np.any(hypocentres != before[0], axis=1)[arrivals.event])
            runs = [moved[run] for run in slices(moved.size, _DATA_PER_TASK) if moved.size]

        def fill(rows: Any) -> None:
            own = arrivals.take(rows)
            times, gradients = travel_times(self.medium, own, hypocentres)
            residual[rows] = observed[rows] - (times + timed[rows] * hypocentres[own.event, TIME])
            gradients[np.isnan(times)] = 0
            jacobian[rows, TIME], jacobian[rows, LONGITUDE:] = timed[rows], gradients

        spread(fill, runs)
        prior = self.prior
        stray = prior.region.cost(hypocentres[arrivals.has_data])
        known = prior.stiffness, prior.departure(hypocentres), stray
        return residual, Local(arrivals.offsets, jacobian, *known)

    def ceilings(self, hypocentres: Floats) -> Floats:
        """The least depth that each event may have."""
        if np.isnan(self.prior.ceiling_km):
            return self.medium.ground_depths(hypocentres)
        return np.full(len(hypocentres), self.prior.ceiling_km)

    def at_ceiling(self, hypocentres: Floats) -> Flags:
        free = np.isfinite(self.prior.stiffness[:, DEPTH])
        return free & (hypocentres[:, DEPTH] <= self.ceilings(hypocentres) + 1e-3)
