"""The tables of an association."""

import numpy as np

from seisdb.arrays import Integers
from seisdb.columns import Coded
from seisdb.datasets.results import Tables
from seisdb.geometry import east_north_km, largest_gaps
from seisdb.methods.association.chance import Chance
from seisdb.methods.association.setting import Groups, Setting
from seisdb.methods.traveltimes.arrivals import DEPTH, LATITUDE, LONGITUDE, TIME
from seisdb.store.catalog import Store
from seisdb.store.ids import Ids, content_ids, number_repeats
from seisdb.store.runs import association_in_force
from seisdb.studies.association.picks import CODE, STATUSES, LoosePicks

# Two events are the same if most picks of each are the other's.
_SAME_EVENTS = """
    WITH old AS (
        SELECT pick_id, event_id, count(*) OVER (PARTITION BY event_id) AS size
        FROM {associations} WHERE event_id IS NOT NULL
    )
    SELECT position, event_id, source_id
    FROM grouped JOIN old USING (pick_id) JOIN {events} USING (event_id)
    GROUP BY ALL HAVING 2 * count(*) > greatest(max(old.size), max(grouped.size))
"""


def association_tables(
    catalog: Store, picks: LoosePicks, setting: Setting, found: Groups, chance: Chance, fewest: int
) -> Tables:
    groups = _in_order(found.with_events(found.sizes >= fewest))
    rows, own = picks.tried[groups.pick], picks.stream.take(groups.pick)
    event_id, source_id = _identities(catalog, picks, groups, rows)
    status, owner = picks.status.copy(), np.ma.masked_all(picks.status.size, np.int64)
    status[picks.tried[found.pick]] = CODE["small_event"]
    status[rows], owner[rows] = CODE["associated"], event_id[groups.event]

    hypocentres, sites, sizes = groups.hypocentres, setting.sites, groups.sizes
    epicentre = hypocentres[groups.event, LONGITUDE], hypocentres[groups.event, LATITUDE]
    east, north = east_north_km(*epicentre, sites.longitude[own.site], sites.latitude[own.site])
    distance, azimuth = np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360
    nearest = np.lexsort((distance, groups.event))[np.cumsum(sizes) - sizes]
    deviation = setting.deviation_s(own.wave, groups.travel_s)
    names = {"network": picks.network, "station": picks.station, "phase": picks.phase}
    listed = (chance.found > 0) | (chance.shifted > 0) | (chance.size == fewest)
    return {
        "events": {"event_id": event_id, "source_id": source_id},
        "origins": {
            "event_id": event_id,
            "time": picks.instants(hypocentres[:, TIME]),
            "latitude": hypocentres[:, LATITUDE],
            "longitude": hypocentres[:, LONGITUDE],
            "depth_km": hypocentres[:, DEPTH],
            "gap_deg": largest_gaps(azimuth, groups.event, sizes.size),
            "n_picks": sizes,
            "rms_s": np.sqrt(np.bincount(groups.event, groups.residual_s**2) / sizes),
            "nearest_km": distance[nearest],
            "nearest_station": picks.station[rows[nearest]],
            "status": "located",
        },
        "associations": {
            "pick_id": picks.pick_id,
            "event_id": owner,
            **names,
            "status": Coded(status, STATUSES),
        },
        "residuals": {
            "datum_id": picks.pick_id[rows],
            "event_id": event_id[groups.event],
            **{name: column[rows] for name, column in names.items()},
            "residual": groups.residual_s,
            "unit": "s",
            "weight": (deviation.min() / deviation) ** 2,
            "status": "used",
            "distance_km": distance,
            "azimuth_deg": azimuth,
        },
        "station_terms": {
            "network": np.tile(picks.stations.network, 2),
            "station": np.tile(picks.stations.code, 2),
            "phase": np.repeat(np.array(["P", "S"], object), picks.stations.code.size),
            "term_s": setting.terms_s.ravel(),
        },
        "false_events": {
            "n_picks": chance.size[listed],
            "n_events": chance.found[listed],
            "n_shifted": chance.shifted[listed],
            "false_share": np.where(chance.kept > 0, chance.share, np.nan)[listed],
            "status": np.where(chance.size[listed] >= fewest, "kept", "small_event").astype(object),
        },
    }


def _in_order(groups: Groups) -> Groups:
    """Events in order of time, and likewise each one's picks."""
    order = np.argsort(groups.hypocentres[:, TIME], kind="stable")
    event = np.argsort(order)[groups.event]
    groups = groups._replace(hypocentres=groups.hypocentres[order], event=event)
    return groups.with_picks(np.lexsort((groups.pick, event)))


def _identities(
    catalog: Store, picks: LoosePicks, groups: Groups, rows: Integers
) -> tuple[Ids, np.ndarray]:
    """An event that is found again keeps its ids, and with them its edits and measurements.

    A new one takes its id from all its picks, and its source_id from its origin time.
    """
    sizes = groups.sizes
    mixed = np.bitwise_xor.reduceat(picks.pick_id[rows], np.cumsum(sizes) - sizes)
    event_id = number_repeats(content_ids("associated", mixed))
    times = np.datetime_as_string(picks.instants(groups.hypocentres[:, TIME]), "ms")
    source_id = np.array([one.replace("-", "").replace(":", "") for one in times.tolist()], object)
    if earlier := association_in_force(catalog.runs()):
        tables = {name: catalog.written(earlier, name) for name in ("associations", "events")}
        grouped = {"pick_id": picks.pick_id[rows], "position": groups.event}
        same = catalog.query(
            _SAME_EVENTS.format(**tables), grouped=grouped | {"size": sizes[groups.event]}
        )
        event_id[same["position"]] = same["event_id"]
        source_id[same["position"]] = same["source_id"]
    return event_id, source_id
