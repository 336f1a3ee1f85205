"""Tell which events' data differ between two states of a catalog."""

from dataclasses import dataclass, field

import numpy as np

from seisdb.arrays import Flags, Integers
from seisdb.columns import encode
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import match_sites
from seisdb.store.catalog import Store
from seisdb.store.ids import content_ids

# What a selection sees of an event's picks, and what a fit sees besides. The outer hash keeps
# the same change to two picks from cancelling.
_DIGESTS = """
    SELECT event_id,
        (bit_xor(hash(hash(pick_id, phase[1], weight > 0, place))) >> 1)::BIGINT AS coverage,
        (bit_xor(hash(hash(pick_id, phase, time, uncertainty_s, weight, place))) >> 1)::BIGINT
            AS times
    FROM ({picks}) LEFT JOIN (
        SELECT site, hash(station, latitude, longitude, elevation_m) AS place FROM sites
    ) USING (site)
    WHERE event_id IS NOT NULL GROUP BY event_id ORDER BY event_id
"""


@dataclass
class Digests:
    """A number for each event that changes with its origin, its picks or their stations."""

    _of_picks: dict[tuple[str, ...], dict[str, Integers]] = field(default_factory=dict)

    def of(self, catalog: Store, selected: Selected, part: str = "times") -> Integers:
        state = tuple(run.id for run in catalog.data_runs())
        if state not in self._of_picks:
            sites = match_sites(catalog, located=True)
            self._of_picks[state] = catalog.query(
                _DIGESTS.format(picks=sites.matched()),
                spans=sites.spans,
                sites={**sites.rows, "site": np.arange(len(sites.rows["station"]))},
            )
        picks = self._of_picks[state]
        own = _looked_up(selected.event_id, picks["event_id"], picks[part])
        places = selected.latitude, selected.longitude, selected.depth_km
        origin = (np.nan_to_num(one, nan=1e9).view(np.int64) for one in places)
        return content_ids(own, selected.time, *origin, encode(selected.event_type))

    def changed(
        self, then: Store, old: Selected, now: Store, new: Selected, part: str = "times"
    ) -> Flags:
        """For each of the events selected now, whether it is new or its data have changed."""
        before = _looked_up(new.event_id, old.event_id, self.of(then, old, part))
        return before != self.of(now, new, part)


def _looked_up(wanted: Integers, ids: Integers, values: Integers) -> Integers:
    """Zero for an id that is not there."""
    found = np.zeros(wanted.size, np.int64)
    _, rows, theirs = np.intersect1d(wanted, ids, assume_unique=True, return_indices=True)
    found[rows] = values[theirs]
    return found
