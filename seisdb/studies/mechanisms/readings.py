"""Read the polarities and S/P ratios of some events, with a reason for each that is set aside."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Flags, Integers, Labels
from seisdb.columns import Columns
from seisdb.datasets.arrivals import WAVES, Stations
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import SITE_STATUS, match_sites
from seisdb.errors import SeisdbError
from seisdb.methods.mechanisms.noise import ONSETS
from seisdb.methods.traveltimes.arrivals import Arrivals, P, Sites
from seisdb.store.catalog import Store
from seisdb.store.sql import literal

_P_NAMES = literal([name for name, wave in WAVES.items() if wave == P])

# A pick's weight is that of its time, so a polarity counts even where that is 0. Of P, Pg and Pn at
# one station, only the name of the earliest is that of the first motion.
_READINGS = f"""
    WITH own AS (
        SELECT *, phase IN {_P_NAMES} AS is_p, first(phase) OVER (
            PARTITION BY event_id, network, station
            ORDER BY phase NOT IN {_P_NAMES}, weight = 0, time, pick_id
        ) AS first_phase
        FROM picks JOIN chosen USING (event_id)
    )
    SELECT pick_id AS datum_id, event, network, station, location, channel, time,
        false AS is_ratio, sign(polarity)::DOUBLE AS value,
        coalesce(list_position({literal(list(ONSETS))}, onset), {len(ONSETS)}) - 1 AS onset,
        CASE WHEN NOT is_p THEN 'not_p' WHEN phase != first_phase THEN 'later_phase' ELSE 'used' END
            AS status,
        EXISTS (
            FROM polarity_reversals AS listed WHERE listed.station = own.station
            AND coalesce(own.time >= start_time, true) AND coalesce(own.time < end_time, true)
        ) AS is_listed
    FROM own WHERE polarity != 0
    UNION ALL
    SELECT datum_id, event, network, station, location, channel, make_timestamp(origin_us), true,
        amplitude, 0, if(amplitude > 0 AND isfinite(amplitude), 'used', 'no_ratio'), false
    FROM amplitudes JOIN chosen USING (event_id) WHERE amplitude_type = 'S/P' AND {{with_ratios}}
"""


@dataclass(frozen=True)
class Readings:
    """Rows sorted by event, with each event's polarities before its ratios."""

    rows: Columns  # those of `_READINGS`, and `site`
    stations: Stations
    sites: Sites

    @classmethod
    def read(cls, catalog: Store, selected: Selected, with_ratios: bool) -> "Readings":
        chosen = {
            "event_id": selected.event_id,
            "event": np.arange(len(selected)),
            "origin_us": selected.time,
        }
        found = catalog.arrow(_READINGS.format(with_ratios=with_ratios), chosen=chosen)
        sites = match_sites(catalog, "found", located=True, found=found)
        rows = catalog.query(
            f"FROM ({sites.matched('found')}) ORDER BY event, is_ratio, onset, channel, datum_id"
            if found.num_rows
            else "FROM found",
            found=found,
            spans=sites.spans,
        )
        if rows["is_ratio"].all():
            raise SeisdbError(
                f"No pick of the {len(selected):,} selected events has a polarity. Import picks "
                "with first motions: in a CSV file, a column `polarity` of +1 (up) or -1 (down)."
            )
        known = rows["site"] >= 0
        used, rows["site"][known] = np.unique(rows["site"][known], return_inverse=True)
        places = {name: values[used] for name, values in sites.rows.items()}
        places["elevation_m"] = np.nan_to_num(places["elevation_m"])
        readings = cls(rows, *Stations.with_sites(places))
        for code, status in SITE_STATUS.items():
            readings.set_aside(rows["site"] == code, status)
        rows["value"] = np.where(rows["is_listed"], -rows["value"], rows["value"])
        readings._count_stations_once()
        return readings

    @property
    def used(self) -> Integers:
        return np.flatnonzero(self.rows["status"] == "used")

    def station_of(self, rows: Integers) -> Integers:
        return self.sites.station[self.rows["site"][rows]]

    def set_aside(self, which: Flags | Integers, reason: str | Labels) -> None:
        """The first reason stands."""
        status = self.rows["status"]
        status[which] = np.where(status[which] == "used", reason, status[which])

    def rays(self, n_events: int) -> Arrivals:
        """The first P from the event to the station of each row in use."""
        used = self.used
        return Arrivals(
            sites=self.sites,
            n_events=n_events,
            ids=self.rows["datum_id"][used],
            event=self.rows["event"][used].astype(np.int32),
            site=self.rows["site"][used].astype(np.int32),
            phase=np.full(used.size, P, np.int8),
            time_s=np.zeros(used.size),
            variance=np.ones(used.size),
            held_out=np.zeros(used.size, bool),
        )

    def counts(self, n_events: int, is_ratio: bool) -> Integers:
        """Each event's polarities, or ratios, in use."""
        used = self.used[self.rows["is_ratio"][self.used] == is_ratio]
        return np.bincount(self.rows["event"][used], minlength=n_events)

    def _count_stations_once(self) -> None:
        """The channels of one station see the same ray, and are not independent."""
        used = self.used
        event, is_ratio, value = (self.rows[name][used] for name in ("event", "is_ratio", "value"))
        key = (event * self.sites.n_stations + self.station_of(used)) * 2 + is_ratio
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        differs = np.bincount(group, ~is_ratio & (value != value[first][group]))
        self.set_aside(used[differs[group] > 0], "conflicting")
        self.set_aside(np.delete(used, first), "duplicate")
