"""Say which rows of an import will find no station or event, or seem to be there twice."""

from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.columns import encode, to_numpy
from seisdb.datasets.event_references import LINKS
from seisdb.datasets.station_matching import (
    AMBIGUOUS_STATION,
    MATCHED_PICKS,
    NO_STATION,
    match_sites,
)
from seisdb.progress import listed
from seisdb.store.catalog import Store

_SAMPLE = 5000
_LONGEST_TRAVEL_S, _FASTEST_KM_S = 3000, 20
_STATIONS_AFTER = """(
    FROM new_stations UNION ALL BY NAME
    FROM stations AS old ANTI JOIN new_stations AS new ON new.network = old.network
        AND new.location IS NOT DISTINCT FROM old.location
        AND new.station = old.station AND new.start_time IS NOT DISTINCT FROM old.start_time
)"""
_DOUBLED = """
    WITH placed AS (
        SELECT time, latitude, longitude FROM new UNION ALL
        SELECT time, latitude, longitude FROM origins ANTI JOIN new USING (event_id)
        WHERE status = 'imported'
    ), neighbours AS (
        SELECT time - lag(time) OVER earlier < INTERVAL 2 SECOND AND 30 > great_circle_km(
            latitude, longitude, lag(latitude) OVER earlier, lag(longitude) OVER earlier
        ) AS doubled FROM placed WINDOW earlier AS (ORDER BY time)
    )
    SELECT count(*) FILTER (doubled), count(*) FROM neighbours
"""


def unmatched(catalog: Store, tables: dict[str, pa.Table]) -> dict[str, Any]:
    """Return lines for the import's summary; none if everything matches."""
    found: dict[str, Any] = {}
    if "picks" in tables or ("stations" in tables and catalog.runs("picks")):
        found |= _picks_without_site(catalog, tables)
        found |= _implausible(catalog, tables)
    if "picks" in tables and (alone := tables["picks"]["event_id"].null_count):
        found["picks with no event"] = (
            f"{alone:,} (stored; they must be associated first, with `seisdb associate`)"
        )
    for name in sorted(tables.keys() & LINKS.keys()):
        found |= _data_without_event(name, tables[name])
    if "events" in tables:
        found |= _events_without_origin(catalog, tables)
    if "origins" in tables:
        found |= _doubled_events(catalog, tables["origins"])
    return found


def _implausible(catalog: Store, tables: dict[str, pa.Table]) -> dict[str, str]:
    """Whether a sample of the picks follow their origins, at speeds that waves have."""
    new = {
        f"new_{name}": tables[name] for name in ("picks", "origins", "stations") if name in tables
    }
    picks, origins, stations = (
        f"new_{name}" if name in tables else name for name in ("picks", "origins", "stations")
    )
    if picks in new:
        new[picks] = new[picks].slice(0, _SAMPLE)
    ((seconds, km),) = catalog.rows(
        f"""SELECT median(epoch(pick.time - origin.time)), median(
            great_circle_km(origin.latitude, origin.longitude, place.latitude, place.longitude)
        )
        FROM (FROM {picks} WHERE weight > 0 LIMIT {_SAMPLE}) AS pick
        JOIN (FROM {origins} WHERE status = 'imported') AS origin USING (event_id)
        LEFT JOIN {stations} AS place USING (station)""",
        **new,
    )
    if seconds is not None and not 0 < seconds < _LONGEST_TRAVEL_S:
        advice = "check that the files number their events alike, and --utc-offset"
        return {
            "picks do not follow their origins": f"by {seconds:+,.1f} s in the median ({advice})"
        }
    if km and km > _FASTEST_KM_S * (seconds + 2):
        advice = "check the signs of the longitudes, and --swap-lat-lon"
        told = f"{km:,.0f} km in the median, for picks after {seconds:.1f} s ({advice})"
        return {"stations too far from the events": told}
    return {}


def _doubled_events(catalog: Store, origins: pa.Table) -> dict[str, str]:
    """A few events are that close in any swarm. Many are another program's copies."""
    ((doubled, total),) = catalog.rows(_DOUBLED, new=origins)
    if doubled < max(5, 0.1 * total):
        return {}
    advice = "within 2 s and 30 km of another: if two files hold the same events, import only one"
    return {"events that may be repeated": f"{doubled:,} ({advice})"}


def _picks_without_site(catalog: Store, tables: dict[str, pa.Table]) -> dict[str, str]:
    new = {f"new_{name}": tables[name] for name in ("picks", "stations") if name in tables}
    picks = "new_picks" if "picks" in tables else "picks"
    sites = match_sites(
        catalog, picks, _STATIONS_AFTER if "stations" in tables else "stations", **new
    )
    lost = catalog.rows(
        f"""SELECT site, station, count(*) FROM ({MATCHED_PICKS.format(picks=picks)})
        WHERE site < 0 GROUP BY ALL ORDER BY 3 DESC, 2""",
        spans=sites.spans,
        **new,
    )
    found = {}
    for code, label in ((NO_STATION, "no station"), (AMBIGUOUS_STATION, "an ambiguous station")):
        if rows := [row for row in lost if row[0] == code]:
            total = sum(count for _, _, count in rows)
            found[f"picks with {label}"] = f"{total:,} ({listed([row[1] for row in rows], 6)})"
    return found


def _data_without_event(name: str, rows: pa.Table) -> dict[str, str]:
    lost = np.zeros(rows.num_rows, bool)
    sources: set[str] = set()
    for event, source in LINKS[name].items():
        unknown = to_numpy(rows[event]) < 0
        sources.update(encode(rows[source])[unknown].decode())
        lost |= unknown
    if not sources:
        return {}
    cause = f"no event, or several, with id {listed(sorted(sources), 4)}"
    return {f"{name.replace('_', ' ')} with no event": f"{lost.sum():,} ({cause})"}


def _events_without_origin(catalog: Store, tables: dict[str, pa.Table]) -> dict[str, int]:
    ids = to_numpy(tables["events"]["event_id"])
    if "origins" in tables:
        ids = ids[~np.isin(ids, to_numpy(tables["origins"]["event_id"]))]
    if len(ids):
        ids = ids[~np.isin(ids, catalog.query("SELECT DISTINCT event_id FROM origins")["event_id"])]
    return {"events with no origin": len(ids)} if len(ids) else {}
