"""Arrival times as arrays, sorted by event."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.parallel import slices, spread
from seisdb.engine.weights import LOSSES, Data, Weights
from solvers_cython.medium import Medium

P, S, S_MINUS_P, PMP, SMS, PG, SG, PN, SN = range(9)  # P and S are the first arrivals
PHASES = ("P", "S", "S-P", "PmP", "SmS", "Pg", "Sg", "Pn", "Sn")
WAVE_OF = np.array([P, S, S, P, S, P, S, P, S], np.int8)  # for each of those phases
TIME, LONGITUDE, LATITUDE, DEPTH = range(4)  # the columns of an array of hypocentres
# An error in the model delays S by Vp/Vs times as much as P. Only stated uncertainties, or the
# user, can make the typical S pick count for less than this ratio of deviations allows.
_WIDEST_S_TO_P = 2.0
_DATA_PER_TASK = 20_000
Matrix = TypeVar("Matrix", sparse.csr_array, np.ndarray)


@dataclass(frozen=True)
class Sites:
    """Where the stations stood. A station that moved has several sites, which share its terms."""

    longitude: Floats
    latitude: Floats
    depth_km: Floats
    station: Integers

    def __len__(self) -> int:
        return self.station.size

    @property
    def n_stations(self) -> int:
        return int(self.station.max(initial=-1)) + 1


class Rays(NamedTuple):
    """Source and receiver pairs, each for one of the `PHASES` but S-P."""

    event: NDArray[np.int32]
    site: NDArray[np.int32]
    wave: NDArray[np.int8]


@dataclass(frozen=True)
class Arrivals:
    """The data that can be predicted. An event may have none."""

    sites: Sites
    n_events: int
    ids: Integers
    event: NDArray[np.int32]
    site: NDArray[np.int32]
    phase: NDArray[np.int8]
    time_s: Floats  # after the event's reference time; for S-P, the difference
    variance: Floats  # relative, from the weight and uncertainty stated with each pick
    held_out: Flags
    scale_s: float | None = None  # the typical stated uncertainty, if the picks have any
    # Where later phases are told from first arrivals, `phase` has P for Pg and Pn, and S likewise.
    named: NDArray[np.int8] | None = None  # the phase that each pick's name says
    branch: NDArray[np.int8] | None = None  # the one to predict, if that is not the named

    def __len__(self) -> int:
        return self.event.size

    def take(self, chosen: Flags | Integers | slice) -> "Arrivals":
        columns = "ids", "event", "site", "phase", "time_s", "variance", "held_out"
        given = [name for name in (*columns, "named", "branch") if getattr(self, name) is not None]
        return replace(self, **{name: getattr(self, name)[chosen] for name in given})

    def followed_by(self, other: "Arrivals") -> "Arrivals":
        """Both sets of rays, no longer in order of event: enough to plan their marching."""
        names = "ids", "event", "site", "phase", "time_s", "variance", "held_out"
        both: dict[str, Any] = {
            name: np.append(getattr(self, name), getattr(other, name)) for name in names
        }
        return replace(self, **both, named=None, branch=np.append(self.predicted, other.predicted))

    @property
    def predicted(self) -> NDArray[np.int8]:
        """The phase whose time each datum is compared with."""
        return next(one for one in (self.branch, self.named, self.phase) if one is not None)

    @cached_property
    def offsets(self) -> NDArray[np.int64]:
        """Event e owns the rows offsets[e]:offsets[e + 1]."""
        return np.searchsorted(self.event, np.arange(self.n_events + 1)).astype(np.int64)

    @cached_property
    def has_data(self) -> Flags:
        return np.diff(self.offsets) > 0

    @cached_property
    def timed(self) -> Flags:
        """Whether a datum depends on the origin time."""
        return self.phase != S_MINUS_P

    @cached_property
    def reflected(self) -> Flags:
        return self.phase >= PMP

    @cached_property
    def time_scale_s(self) -> float:
        """How long a typical event's waves take to cross its stations. It sets default scales."""
        first = np.full(self.n_events, np.inf)
        np.minimum.at(first, self.event[self.timed], self.time_s[self.timed])
        delay = np.where(self.timed, self.time_s - first[self.event], self.time_s)
        return float(np.median(delay[delay > 0])) if np.any(delay > 0) else 1.0

    def to_stations_km(self, hypocentres: Floats) -> tuple[Floats, Floats]:
        """East and north from each datum's epicentre to its station."""
        sites = self.sites
        places = Medium(sites.longitude, sites.latitude, sites.depth_km)
        return places.ways_km(np.ascontiguousarray(hypocentres), self.event, self.site)

    def partners(self) -> Integers:
        """For each S arrival, the P arrival of its event and site; -1 for all other rows."""
        pair = self.event.astype(np.int64) * len(self.sites) + self.site
        p_rows = np.flatnonzero(self.phase == P)
        if not p_rows.size:
            return np.full(len(self), -1)
        p_rows = p_rows[np.argsort(pair[p_rows], kind="stable")]
        found = p_rows[np.minimum(np.searchsorted(pair[p_rows], pair), p_rows.size - 1)]
        return np.where((self.phase == S) & (pair[found] == pair), found, -1)

    def differenced(self, partner: Integers) -> "Arrivals":
        """Turn each S arrival that has a partner into an S-P time."""
        paired = partner >= 0
        phases: dict[str, Any] = {
            name: np.where(paired, S_MINUS_P, codes).astype(np.int8)
            for name in ("phase", "named", "branch")
            if (codes := getattr(self, name)) is not None
        }
        return replace(
            self,
            **phases,
            time_s=self.time_s - paired * self.time_s[partner],
            variance=np.where(paired, (self.variance + self.variance[partner]) / 2, self.variance),
            held_out=self.held_out | (paired & self.held_out[partner]),
        )

    def rows(self, of_rays: Callable[[Rays], Matrix]) -> Matrix:
        """One row per datum from one row per ray: an S-P datum is its S ray less its P ray."""
        rows = of_rays(Rays(self.event, self.site, np.where(self.timed, self.predicted, S)))
        paired = np.flatnonzero(~self.timed)
        if not paired.size:
            return rows
        earlier = of_rays(Rays(self.event[paired], self.site[paired], np.zeros(paired.size, "i1")))
        place = np.ones(paired.size, rows.dtype), (paired, np.arange(paired.size))
        return rows - sparse.csr_array(place, (len(self), paired.size)) @ earlier

    def weights(
        self, loss: str, s_weight: float | None = None, pick_error_s: float | None = None
    ) -> Weights:
        """First weights. Each phase gets its own noise level unless `s_weight` ties them."""
        guess = pick_error_s or self.scale_s or 0.01 * self.time_scale_s
        if s_weight is None and pick_error_s is None:
            weight, kind = 1 / self.variance, self.phase
            sigma = guess * (np.ones(5) if self.scale_s else np.sqrt([1, 2, 3, 2, 4]))
            sigma = sigma if self.reflected.any() else sigma[:PMP]
        else:
            s_variance = 1 / (s_weight or 1)
            by_phase = np.array([1, s_variance, 1 + s_variance, 1, s_variance])
            weight, kind = 1 / (self.variance * by_phase[self.phase]), np.zeros_like(self.phase)
            sigma = np.array([guess])
        data = Data(self.ids, weight, kind, self.held_out)
        widest = np.inf if self.scale_s else _WIDEST_S_TO_P
        return Weights(data, LOSSES[loss], sigma, sigma, pick_error_s is not None, widest)


def travel_times(medium: Medium, arrivals: Arrivals, hypocentres: Floats) -> tuple[Floats, Floats]:
    """Each datum's travel time, and its derivatives by the source's east, north and depth."""
    parts = spread(
        lambda rows: medium.travel_times(
            hypocentres, arrivals.event[rows], arrivals.site[rows], arrivals.predicted[rows]
        ),
        slices(len(arrivals), _DATA_PER_TASK),
    )
    times, gradients = zip(*parts, strict=True)
    return np.concatenate(times), np.concatenate(gradients)
