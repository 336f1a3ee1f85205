"""What an association works on, and the scales that it takes from the stations and the model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from seisdb.arrays import Flags, Floats, Integers
from seisdb.engine.weights import LOSSES
from seisdb.geometry import ConformalFrame
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, P, S, Sites
from seisdb.models import Layers
from solvers_cython.layered import Stack

# A pick belongs to an event unless the locator would call it an outlier.
DEVIATIONS = LOSSES["huber"].tail
FEWEST_PICKS = 5  # one more than a hypocentre's unknowns
_USUAL_FEWEST = 8
_NEAR_SLOTS = 60  # about as many stations and waves as a small event can reach
_CRUST_KM, _DEEPEST_KM = 40.0, 700.0
_FIRST_ERROR, _FIRST_TOLERANCE_S = 0.15, 0.3  # of the P time across the radius; and at least
_RARE_WAVE = 0.2


class Stream(NamedTuple):
    """Picks in order of time. `row` numbers them among all the picks."""

    row: Integers
    site: Integers
    wave: Integers
    time_s: Floats

    def take(self, chosen: Flags | Integers | slice) -> "Stream":
        return Stream._make(column[chosen] for column in self)

    def between(self, start_s: float, end_s: float) -> "Stream":
        return self.take(slice(*np.searchsorted(self.time_s, [start_s, end_s])))

    @property
    def slot(self) -> Integers:
        """An event has at most one pick in each slot, which is a site and a wave."""
        return 2 * self.site.astype(np.int64) + self.wave


class Groups(NamedTuple):
    """Events, and for each pick that one of them has: its place in a stream, and its fit."""

    hypocentres: Floats
    event: Integers
    pick: Integers
    residual_s: Floats
    travel_s: Floats

    @classmethod
    def of(cls, hypocentres: Floats, event: Integers, pick: Integers) -> "Groups":
        return cls(hypocentres, event, pick, *np.zeros((2, pick.size)))

    @classmethod
    def joined(cls, parts: "list[Groups]") -> "Groups":
        first = np.cumsum([0, *(len(part.hypocentres) for part in parts)])
        moved = (part._replace(event=part.event + first[n]) for n, part in enumerate(parts))
        return cls(*map(np.concatenate, zip(NO_GROUPS, *moved, strict=True)))

    @property
    def sizes(self) -> Integers:
        return np.bincount(self.event, minlength=len(self.hypocentres))

    def with_picks(self, chosen: Flags | Integers) -> "Groups":
        return Groups._make([self.hypocentres, *(column[chosen] for column in self[1:])])

    def with_events(self, kept: Flags) -> "Groups":
        rest = self.with_picks(kept[self.event])
        numbers = np.cumsum(kept) - 1
        return rest._replace(hypocentres=self.hypocentres[kept], event=numbers[rest.event])


NO_GROUPS = Groups.of(np.empty((0, 4)), np.empty(0, int), np.empty(0, int))


def network_radius(sites: Sites) -> tuple[float, Floats]:
    """The distance from the middle within which most sites lie, and each site's distance."""
    places = ConformalFrame.around(sites.longitude, sites.latitude).project(
        sites.longitude, sites.latitude
    )
    away = np.hypot(*(places - np.median(places, axis=0)).T)
    return float(np.quantile(away, 0.9, method="lower")), away


@dataclass(frozen=True)
class Setting:
    """The network, the volume that is searched, and how well a pick must fit."""

    sites: Sites
    layers: Layers
    terms_s: Floats  # (2, stations)
    scatter: Floats  # for P and S: the deviation at no distance, and its growth with travel time
    radius_km: float
    margin_km: float
    max_depth_km: float
    fewest: int  # picks of a candidate
    pairs: int  # its sites with both P and S

    @classmethod
    def first(
        cls,
        stream: Stream,
        sites: Sites,
        layers: Layers,
        terms_s: Floats,
        margin_km: float | None = None,
        max_depth_km: float | None = None,
    ) -> "Setting":
        """With a generous tolerance, which a trial then narrows."""
        radius, ground = network_radius(sites)[0], float(np.median(sites.depth_km))
        height = min(float(np.clip(_CRUST_KM, radius, 3 * radius)), _DEEPEST_KM)
        speed = layers.at(np.array([ground + height / 4]))[P, 0]
        tolerance = max(_FIRST_ERROR * radius / speed, _FIRST_TOLERANCE_S)
        slots = np.count_nonzero(np.bincount(stream.slot))
        both = _RARE_WAVE < np.mean(stream.wave == S) < 1 - _RARE_WAVE
        return cls(
            sites,
            layers,
            terms_s,
            scatter=np.array([[tolerance / DEVIATIONS, 0.0]] * 2),
            radius_km=radius,
            margin_km=radius / 2 if margin_km is None else margin_km,
            max_depth_km=ground + height if max_depth_km is None else max_depth_km,
            fewest=int(np.clip(slots // 2, FEWEST_PICKS, _USUAL_FEWEST)),
            pairs=2 * both,
        )

    def above_chance(self, stream: Stream) -> Self:
        """Ask for more picks than any place and time collect by chance, or the search drowns."""
        slots = np.count_nonzero(np.bincount(stream.slot))
        rate = stream.row.size / max(np.ptp(stream.time_s), 10 * self.crossing_s)
        chance = 2 * self.tolerance_s * rate * min(1, _NEAR_SLOTS / slots)
        needed = min(round(chance + 3 * np.sqrt(chance)), slots // 2)
        return replace(self, fewest=max(self.fewest, int(needed)))

    def deviation_s(self, wave: Integers, travel_s: Floats) -> Floats:
        return self.scatter[wave, 0] + self.scatter[wave, 1] * travel_s

    def delays_s(self, site: Integers, wave: Integers) -> Floats:
        return self.terms_s[wave, self.sites.station[site]]

    @cached_property
    def tolerances_s(self) -> Floats:
        """For P and S, at a typical distance."""
        travel = self.times_s(np.array([self.radius_km / 2]), np.array([self.top_km]))[:, 0]
        return DEVIATIONS * self.deviation_s(np.array([P, S]), travel)

    @property
    def tolerance_s(self) -> float:
        return float(self.tolerances_s.max())

    @cached_property
    def frame(self) -> ConformalFrame:
        return ConformalFrame.around(self.sites.longitude, self.sites.latitude)

    @cached_property
    def places_km(self) -> Floats:
        return self.frame.project(self.sites.longitude, self.sites.latitude)

    @cached_property
    def box_km(self) -> Floats:
        """The south-western and north-eastern corners."""
        places = self.places_km
        return np.array([places.min(axis=0) - self.margin_km, places.max(axis=0) + self.margin_km])

    @cached_property
    def top_km(self) -> float:
        return float(np.quantile(self.sites.depth_km, 0.25))

    @cached_property
    def reach_km(self) -> float:
        """From a site to the farthest corner of the box."""
        across = np.abs(self.places_km[:, None] - self.box_km).max(axis=1)
        return float(np.hypot(*across.T).max())

    @cached_property
    def crossing_s(self) -> float:
        """The longest travel time from the volume to a site."""
        depths = np.array([self.top_km, self.max_depth_km])
        longest = self.times_s(np.full(2, self.reach_km), depths).max()
        return float(longest + np.abs(self.terms_s).max() + self.tolerance_s)

    def times_s(self, distance_km: Floats, depth_km: Floats) -> Floats:
        """P and S times to a receiver at the top of the volume."""
        stacks = (Stack(self.layers.tops_km, speeds) for speeds in self.layers.speeds_km_s)
        return np.array([stack.trace(distance_km, depth_km, self.top_km)[0] for stack in stacks])

    def outside(self, hypocentres: Floats) -> Flags:
        places = self.frame.project(hypocentres[:, LONGITUDE], hypocentres[:, LATITUDE])
        beside = np.any((places < self.box_km[0]) | (places > self.box_km[1]), axis=1)
        return beside | (hypocentres[:, DEPTH] > self.max_depth_km)
