"""Differential times as arrays, the pairs that picks can form, and the clusters that they link."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from seisdb.arrays import Flags, Floats, Integers
from seisdb.compute.memory import require_memory
from seisdb.compute.parallel import slices
from seisdb.geometry import compass, to_surface
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, PHASES, Arrivals, Sites

CORRELATION, CATALOG = range(2)
KINDS = ("correlation", "catalog")
FEWEST_RAYS, FEWEST_SITES = 4, 3  # to fix a hypocentre and an origin time
_STRONG_LINK = 8  # shared picks: one for each unknown of the two events
_BYTES_PER_TIME = 400  # at the peak of a relocation
_FAR_RANKS = (4, 8, 16)  # in units of the number of neighbours


@dataclass(frozen=True)
class Differences:
    """Travel time of one ray minus that of another, sorted by first event and then by second.

    Many data share a ray, so each is listed, and traced, only once.
    """

    rays: Arrivals  # their times and weights mean nothing
    ray_a: Integers
    ray_b: Integers
    ids: Integers
    dt_s: Floats
    weight: Floats  # relative inverse variance
    kind: Integers
    held_out: Flags

    def __len__(self) -> int:
        return self.ids.size

    @cached_property
    def offsets(self) -> Integers:
        """Pair p owns the rows offsets[p]:offsets[p + 1]."""
        event = self.rays.event.astype(np.int64)
        pair = event[self.ray_a] * self.rays.n_events + event[self.ray_b]
        return np.append(np.flatnonzero(np.diff(pair, prepend=-1)), len(self))

    @cached_property
    def pairs(self) -> Integers:
        """(2, pairs): the first and second event of each."""
        first = self.offsets[:-1]
        return self.rays.event[np.array([self.ray_a[first], self.ray_b[first]])].astype(np.intp)

    @cached_property
    def readings(self) -> Integers:
        """(2, data): each datum's two rays as its kind reads them, numbered 2 × ray + kind."""
        return 2 * np.array([self.ray_a, self.ray_b]) + self.kind

    @cached_property
    def has_both_kinds(self) -> Flags:
        """One flag for each event."""
        read = self.by_reading(~self.held_out).reshape(-1, 2).T
        return np.all([np.bincount(self.rays.event, n, self.rays.n_events) for n in read], axis=0)

    def by_datum(self, by_pair: np.ndarray) -> np.ndarray:
        return np.repeat(by_pair, np.diff(self.offsets))

    def between(self, events: Flags) -> Flags:
        """The data that have both their events among these."""
        return self.by_datum(events[self.pairs[0]] & events[self.pairs[1]])

    def any_by_pair(self, flags: Flags) -> Flags:
        return np.logical_or.reduceat(flags, self.offsets[:-1])

    def by_reading(self, values: Floats | Flags, sign: int = 1) -> Floats:
        """Sum one value per datum over each reading, times `sign` where it is the second."""
        first, second = (np.bincount(one, values, 2 * len(self.rays)) for one in self.readings)
        return (first + sign * second).astype(float, copy=False)

    def by_ray(self, values: Floats | Flags) -> Floats:
        return self.by_reading(values).reshape(-1, 2).sum(axis=1)

    def separations_km(self, hypocentres: Floats) -> Floats:
        """The distance between the events of each pair."""
        first, second = positions_km(hypocentres)[self.pairs]
        return np.linalg.norm(first - second, axis=1)

    def clusters(self, usable: Flags) -> Integers:
        """Number the linked groups of events from 1, the largest first; 0 is unlinked."""
        rays, count = self.rays, self.rays.n_events
        while True:  # an event that drops out takes its partners' data with it
            used = self.by_ray(usable) > 0
            visits = np.unique(
                rays.event[used].astype(np.int64) * len(rays.sites) + rays.site[used]
            )
            linked = np.bincount(rays.event[used], minlength=count) >= FEWEST_RAYS
            linked &= np.bincount(visits // len(rays.sites), minlength=count) >= FEWEST_SITES
            kept = usable & self.between(linked)
            if np.array_equal(kept, usable):
                break
            usable = kept
        first, second = self.pairs[:, self.any_by_pair(usable)]
        graph = sparse.csr_array((np.ones(first.size), (first, second)), (count, count))
        group = connected_components(graph, directed=False)[1]
        rank = np.argsort(np.argsort(-np.bincount(group), kind="stable"))
        return np.where(linked, rank[group] + 1, 0)


def distinct_rays(
    sites: Sites, n_events: int, event: Integers, site: Integers, wave: Integers
) -> tuple[Arrivals, Integers]:
    """The distinct rays among some, sorted by event, and the place of each given one."""
    key = (event.astype(np.int64) * len(sites) + site) * 2 + wave
    distinct, place = np.unique(key, return_inverse=True)
    visit, zeros = distinct // 2, np.zeros(distinct.size)
    rays = Arrivals(
        sites=sites,
        n_events=n_events,
        ids=distinct,
        event=(visit // len(sites)).astype(np.int32),
        site=(visit % len(sites)).astype(np.int32),
        phase=(distinct % 2).astype(np.int8),
        time_s=zeros,
        variance=zeros + 1,
        held_out=zeros > 0,
    )
    return rays, place.reshape(key.shape)


def picks_of_rays(picks: Arrivals, rays: Arrivals) -> Integers:
    """For each ray, the row of the first pick of its event, site and wave; -1 if it has none."""
    own, wanted = (
        (one.event.astype(np.int64) * len(one.sites) + one.site) * len(PHASES) + one.phase
        for one in (picks, rays)
    )
    order = np.argsort(own, kind="stable")
    found = order[np.minimum(np.searchsorted(own, wanted, sorter=order), own.size - 1)]
    return np.where(own[found] == wanted, found, -1)


def positions_km(hypocentres: Floats) -> Floats:
    """Earth-centred coordinates."""
    place = hypocentres[:, LONGITUDE], hypocentres[:, LATITUDE]
    return to_surface(*place) - hypocentres[:, [DEPTH]] * compass(*place)[2]


def typical_ray_km(rays: Arrivals, hypocentres: Floats) -> float:
    """The median straight distance from a hypocentre to its stations."""
    rays = rays.take(np.arange(len(rays)) % max(len(rays) // 5000, 1) == 0)
    rise = hypocentres[rays.event, DEPTH] - rays.sites.depth_km[rays.site]
    return float(np.median(np.hypot(np.hypot(*rays.to_stations_km(hypocentres)), rise)))


def pair_picks(
    arrivals: Arrivals, hypocentres: Floats, seeking: Flags, neighbours: int, reach_km: float
) -> tuple[Integers, Integers]:
    """The rows of the two picks of every differential time; the earlier event's comes first.

    Each event that is `seeking` takes a bounded number of partners, so the count of pairs grows
    no faster than that of events.
    """
    ray = arrivals.site.astype(np.int64) * 2 + arrivals.phase
    key = arrivals.event.astype(np.int64) * 2 * len(arrivals.sites) + ray
    rows = np.unique(key, return_index=True)[1]  # of two picks of one ray, the earlier
    shape = arrivals.n_events, 2 * len(arrivals.sites)
    # Entries count from 1, since a sparse matrix would lose row 0.
    table = sparse.csr_array((rows + 1, (arrivals.event[rows], ray[rows])), shape)
    picked = table.astype(bool)
    first, second = _partners(picked, positions_km(hypocentres), seeking, neighbours, reach_km)
    counts = np.diff(picked.indptr)
    times = int(np.minimum(counts[first], counts[second]).sum())  # at most; about half are shared
    require_memory(_BYTES_PER_TIME * times / 2, "Lower --neighbours, or select fewer events.")
    return (table[first] * picked[second]).data - 1, (table[second] * picked[first]).data - 1


def _partners(
    picked: sparse.csr_array, positions: Floats, seeking: Flags, neighbours: int, reach_km: float
) -> Integers:
    """(2, pairs): each event's nearest well-linked events, and a few farther ones.

    Without the farther ones a tight knot of events would link only to itself, and errors would
    pile up along chains of neighbours.
    """
    from scipy.spatial import KDTree

    members = np.flatnonzero(np.diff(picked.indptr) >= FEWEST_RAYS)
    tree, seekers = KDTree(positions[members]), members[seeking[members]]
    near = 3 * neighbours + 1
    ranks = [*range(1, near + 1), *(factor * neighbours + 1 for factor in _FAR_RANKS)]
    keys = [np.empty(0, np.int64)]
    for run in slices(seekers.size, 2000):
        found = tree.query(positions[seekers[run]], ranks, distance_upper_bound=reach_km)[1]
        own = np.broadcast_to(seekers[run, None], found.shape)
        other = np.where(found < members.size, np.append(members, 0)[found], own)
        shared = np.diff((picked[own.ravel()] * picked[other.ravel()]).indptr).reshape(own.shape)
        shared[own == other] = 0
        best = np.argsort(-np.minimum(shared[:, :near], _STRONG_LINK), axis=1, kind="stable")
        chosen = shared >= FEWEST_RAYS
        np.put_along_axis(chosen, best[:, neighbours:], False, axis=1)
        keys.append((np.minimum(own, other) * len(positions) + np.maximum(own, other))[chosen])
    return np.array(np.divmod(np.unique(np.concatenate(keys)), len(positions)))
