"""Read the picks of selected events as arrays."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Coded, Columns, encode, to_numpy
from seisdb.compute.memory import BYTES_PER_PICK, most_memory, require_memory
from seisdb.datasets.selection import Selected
from seisdb.datasets.station_matching import SITE_STATUS, match_sites
from seisdb.progress import counted, listed, log
from seisdb.store.catalog import Store
from seisdb.store.ids import Ids

_PICKS = """
    SELECT pick_id, position, pair, phase, time, uncertainty_s, weight, site
    FROM ({picks}) JOIN chosen USING (event_id)
    ORDER BY position, time, pick_id
"""


@dataclass(frozen=True)
class Picks:
    """Every pick of some events, sorted by event and then by time (microseconds since 1970).

    `event` is the pick's row among the selected events. `site` is its row in `sites`, or one of the
    negative codes in `SITE_STATUS`. `sites` holds network, station, latitude, longitude and
    elevation_m of the station rows that these picks use.
    """

    pick_id: Ids
    event: Ids
    network: Coded
    station: Coded
    phase: Coded
    time: Ids
    uncertainty_s: Floats
    weight: Floats
    site: Ids
    sites: Columns

    def __len__(self) -> int:
        return len(self.pick_id)


def read_picks(catalog: Store, selected: Selected) -> Picks:
    """Read the picks, and find each one's site by its station's code and its time."""
    chosen = {"event_id": selected.event_id, "position": np.arange(len(selected))}
    _require_room(catalog, chosen)
    sites = match_sites(catalog, located=True)
    table = catalog.arrow(_PICKS.format(picks=sites.matched()), spans=sites.spans, chosen=chosen)
    pair, site = to_numpy(table["pair"]), to_numpy(table["site"])
    matched = site >= 0
    used = np.bincount(site[matched], minlength=len(sites.rows["station"])) > 0
    site[matched] = (np.cumsum(used) - 1)[site[matched]]
    rows = {key: values[used] for key, values in sites.rows.items()}
    station = encode(sites.pairs["station"])[pair]
    _report(site, station, rows)
    return Picks(
        pick_id=to_numpy(table["pick_id"]),
        event=to_numpy(table["position"]),
        network=encode(sites.pairs["network"])[pair],
        station=station,
        phase=encode(table["phase"]),
        time=to_numpy(table["time"]).view(np.int64),
        uncertainty_s=to_numpy(table["uncertainty_s"]),
        weight=to_numpy(table["weight"]),
        site=site,
        sites={**rows, "elevation_m": np.nan_to_num(rows["elevation_m"])},
    )


def _require_room(catalog: Store, chosen: Columns) -> None:
    """Count the picks only if the whole catalog's would not fit."""
    stored = sum(run.tables["picks"]["rows"] for run in catalog.runs("picks"))
    if stored * BYTES_PER_PICK > most_memory():
        count = "SELECT count(*) FROM picks SEMI JOIN chosen USING (event_id)"
        ((picks,),) = catalog.rows(count, chosen=chosen)
        way_out = f"Use fewer than these {picks:,} picks: see --subset, --start and --min-picks."
        require_memory(picks * BYTES_PER_PICK, way_out)


def _report(site: Ids, station: Coded, sites: Columns) -> None:
    for code, status in SITE_STATUS.items():
        if len(lost := station.codes[site == code]):
            names = listed(list(station.labels[np.unique(lost)]))
            log.warning("%s with %s: %s.", counted(len(lost), "pick"), status, names)
    if unknown := int(np.isnan(sites["elevation_m"]).sum()):
        log.warning("%s with no elevation: taken at sea level.", counted(unknown, "station"))
