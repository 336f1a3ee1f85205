"""Where a relocation starts, and which of those starts say where a cluster lies."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Floats
from seisdb.datasets.selection import Selected
from seisdb.geometry import east_north_km
from seisdb.methods.local.location import locate_in_layers
from seisdb.methods.relocation.pairs import FEWEST_RAYS, FEWEST_SITES
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, Arrivals
from seisdb.models import Layers
from seisdb.progress import counted, log

_CROWD = 5  # events at exactly one point, and most of all the events: a placeholder
_CRUSTAL_DEPTH_KM = 10.0


@dataclass(frozen=True)
class StartingOrigins:
    hypocentres: Floats  # finite, but meaningless where not `placed`
    placed: Flags
    anchors: Flags  # (events, 4): the coordinates that were given or located, not guessed


def find_starts(
    selected: Selected, arrivals: Arrivals, layers: Layers, terms_s: Floats
) -> StartingOrigins:
    """Take the given origins, but locate from their picks the events that only have a placeholder.

    A depth that is missing or exactly zero is one, and so is a point that most events share.
    """
    place = np.column_stack([selected.longitude, selected.latitude, selected.depth_km])
    hypocentres = np.column_stack([np.where(selected.has_origin, 0, np.nan), place])
    hypocentres[selected.depth_km == 0, DEPTH] = np.nan
    _, point, counts = np.unique(place, axis=0, return_inverse=True, return_counts=True)
    crowded = counts[point] >= min(max(_CROWD, len(selected) / 2), max(len(selected), 2))
    doubtful = (np.isnan(hypocentres).any(axis=1) | crowded) & _locatable(arrivals)
    if doubtful.any():
        log.info("Locating %s with no real start first.", counted(int(doubtful.sum()), "event"))
        own = arrivals.take(doubtful[arrivals.event])
        hypocentres[doubtful] = locate_in_layers(own, layers, terms_s).hypocentres[doubtful]

    placed, anchors = ~np.isnan(hypocentres[:, LATITUDE]), ~np.isnan(hypocentres)
    guessed = placed & ~anchors[:, DEPTH]
    if guessed.any() and len(arrivals.sites):
        hypocentres[guessed, DEPTH] = depth = _likely_depth_km(hypocentres[placed], arrivals)
        log.info("Starting %s with no depth at %.3g km.", counted(guessed.sum(), "event"), depth)
    return StartingOrigins(np.nan_to_num(hypocentres), placed, anchors)


def _locatable(arrivals: Arrivals) -> Flags:
    event, site = arrivals.event[~arrivals.held_out], arrivals.site[~arrivals.held_out]
    visitors = np.unique(event.astype(np.int64) * len(arrivals.sites) + site) // len(arrivals.sites)
    picks, sites = (np.bincount(one, minlength=arrivals.n_events) for one in (event, visitors))
    return (picks >= FEWEST_RAYS) & (sites >= FEWEST_SITES)


def _likely_depth_km(hypocentres: Floats, arrivals: Arrivals) -> float:
    """The others' median; failing that, as deep as the three nearest stations are far."""
    if not np.isnan(hypocentres[:, DEPTH]).all():
        return float(np.nanmedian(hypocentres[:, DEPTH]))
    sites, sample = arrivals.sites, hypocentres[:: max(len(hypocentres) // 200, 1)]
    way = east_north_km(
        sample[:, [LONGITUDE]], sample[:, [LATITUDE]], sites.longitude, sites.latitude
    )
    nearest = np.sort(np.hypot(*way), axis=1)[:, :FEWEST_SITES]
    return float(np.median(sites.depth_km) + min(np.median(nearest), _CRUSTAL_DEPTH_KM))
