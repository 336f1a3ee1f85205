"""How well events are picked: their usable picks, azimuthal gap and nearest station."""

import numpy as np
import pyarrow as pa

from seisdb.arrays import Floats
from seisdb.columns import to_arrow, to_numpy
from seisdb.geometry import compass
from seisdb.store.catalog import Catalog
from seisdb.store.sql import MEAN_RADIUS_KM
from seisdb.workflows.sites import match_sites
from solvers_cython.coverage import surroundings

# One number a pick moves faster than three: its event's row, its site, and 1 for P or 2 for S.
_USABLE = """
    SELECT (position << 32) + (site << 2)
        + CASE WHEN phase LIKE 'P%' THEN 1 WHEN phase LIKE 'S%' THEN 2 ELSE 0 END AS packed
    FROM ({picks}) JOIN chosen USING (event_id)
    WHERE weight > 0 AND site >= 0
"""


def add_coverage(catalog: Catalog, events: pa.Table) -> pa.Table:
    """Set the columns of `subset_events`. Distances and azimuths are those on a sphere."""
    sites, count = match_sites(catalog), events.num_rows
    chosen = {"event_id": events["event_id"], "position": np.arange(count)}
    usable = _USABLE.format(picks=sites.matched_picks)
    packed = catalog.query(usable, spans=sites.spans, chosen=chosen)["packed"]

    places = [to_numpy(events[name]) for name in ("longitude", "latitude")]
    stations = _compasses(sites.rows["longitude"], sites.rows["latitude"])[:, 2].copy()
    gap_deg, chord, by_wave = surroundings(packed, _compasses(*places), stations)
    placed = ~np.isnan(places[0] + places[1])
    nearest_km = 2 * MEAN_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))
    columns = {
        "nearest_km": np.where(placed & np.isfinite(chord), nearest_km, np.nan),
        "gap_deg": np.where(placed, gap_deg.round(9), np.nan),  # so that 180 stays 180
        "n_picks": by_wave.sum(axis=1),
        "n_p": by_wave[:, 1],
        "n_s": by_wave[:, 2],
    }
    events = events.drop_columns([name for name in columns if name in events.column_names])
    for name, values in columns.items():
        events = events.append_column(name, to_arrow(values))
    return events


def _compasses(longitude: Floats, latitude: Floats) -> Floats:
    return np.stack(compass(longitude, latitude), axis=1)
