"""Read the delays and picks of selected events as one table, each row with its station's place."""

import numpy as np

from seisdb.columns import Columns
from seisdb.datasets.event_references import read_with_event_ids
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import MATCHED_PICKS, match_sites
from seisdb.errors import SeisdbError
from seisdb.store.catalog import Store

# A delay has no time of its own, so it finds its station by the event's.
_SOURCES = {
    "delays": """
        SELECT datum_id, event_id, event, network, station, phase, delay_s AS seconds,
            make_timestamp(coalesce(origin_us, 0)) AS time, uncertainty_s, 1.0::DOUBLE AS weight,
            false AS is_pick
        FROM linked LEFT JOIN chosen USING (event_id) WHERE event IS NOT NULL OR event_id < 0""",
    "picks": """
        SELECT pick_id AS datum_id, event_id, event, network, station, phase,
            (epoch_us(time) - origin_us) / 1e6 AS seconds, time, uncertainty_s, weight,
            true AS is_pick
        FROM picks JOIN chosen USING (event_id)""",
}
_PLACED = f"""
    SELECT data.* EXCLUDE (time, pair), latitude, longitude, elevation_m,
        dense_rank() OVER (ORDER BY event, is_pick, phase) AS wave,
        dense_rank() OVER (ORDER BY places.network, places.station) AS station_number,
        places.network AS station_network
    FROM ({MATCHED_PICKS.format(picks="found")}) AS data LEFT JOIN places USING (site)
    ORDER BY wave, data.station, datum_id
"""


def read_rows(catalog: Store, selected: Selected, data: str) -> Columns:
    """Rows sorted by `wave`, which numbers the pairs of an event and a phase.

    `seconds` is a delay, or a pick's time after the origin. `event` is the row in `selected`, or
    -1 for a delay whose event is unknown. `site` is negative where there is no station.
    """
    names = [name for name in _SOURCES if data in ("all", name) and catalog.runs(name)]
    if not names:
        wanted = "delays or picks" if data == "all" else data
        raise SeisdbError(f"The catalog has no {wanted}. Add some with `seisdb import FILE...`.")
    chosen = {
        "event_id": selected.event_id,
        "event": np.arange(len(selected)),
        "origin_us": selected.time,
    }
    linked = {"linked": read_with_event_ids(catalog, "delays")} if "delays" in names else {}
    query = " UNION ALL BY NAME ".join(_SOURCES[name] for name in names)
    found = catalog.arrow(query, None, chosen=chosen, **linked)
    if not found.num_rows:
        raise SeisdbError(f"The selected events have no {' or '.join(names)}.")
    if not catalog.runs("stations"):
        raise SeisdbError("The catalog has no stations. Add them with `seisdb import FILE...`.")
    sites = match_sites(catalog, "found", found=found)
    places = {**sites.rows, "site": np.arange(len(sites.rows["station"]))}
    return catalog.query(_PLACED, found=found, spans=sites.spans, places=places)
