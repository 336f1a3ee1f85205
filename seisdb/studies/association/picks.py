"""Read the picks that have no event, and say why any of them cannot be tried."""

from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Integers
from seisdb.columns import Coded, encode, to_numpy
from seisdb.compute.memory import BYTES_PER_PICK, require_memory
from seisdb.datasets.arrivals import WAVES, Stations
from seisdb.datasets.station_matching import SITE_STATUS, match_sites
from seisdb.errors import SeisdbError
from seisdb.methods.association.setting import FEWEST_PICKS, Stream, network_radius
from seisdb.methods.traveltimes.arrivals import Sites
from seisdb.progress import counted, tally
from seisdb.store.catalog import Store
from seisdb.store.ids import Ids

TRIED = ("unassociated", "associated", "small_event")
STATUSES = np.array(
    [*TRIED, *SITE_STATUS.values(), "zero_weight", "unknown_phase", "too_far", "repeated"], object
)
CODE = {status: code for code, status in enumerate(STATUSES)}
_LOOSE = "(FROM picks WHERE event_id IS NULL)"
_SAME_ARRIVAL_US = 100_000
_FARTHEST_RADII = 5.0
_FEWEST_STATIONS, _SMALLEST_RADIUS_KM = 3, 0.01


@dataclass(frozen=True)
class LoosePicks:
    """Picks in order of time. `tried` gives the pick behind each row of `stream`."""

    pick_id: Ids
    network: Coded
    station: Coded
    phase: Coded
    status: Integers  # into STATUSES
    tried: Integers
    stream: Stream
    start_us: int  # from which the stream's times count
    stations: Stations
    sites: Sites

    def instants(self, time_s: np.ndarray) -> np.ndarray:
        return (self.start_us + np.round(1e6 * time_s).astype(np.int64)).view("datetime64[us]")


def read_loose_picks(catalog: Store) -> LoosePicks:
    ((count, total),) = catalog.rows("SELECT count(*) - count(event_id), count(*) FROM picks")
    if not total:
        raise SeisdbError("The catalog has no picks. Add some with `seisdb import FILE...`.")
    if not count:
        raise SeisdbError("Every pick has an event already, so there is nothing to associate.")
    require_memory(count * BYTES_PER_PICK, f"Divide these {count:,} picks among several catalogs.")
    match = match_sites(catalog, _LOOSE, located=True)
    table = catalog.arrow(
        f"""SELECT pick_id, pair, phase, time, weight, site FROM ({match.matched(_LOOSE)})
        ORDER BY time, pick_id""",
        spans=match.spans,
    )
    pair, site, phase = to_numpy(table["pair"]), to_numpy(table["site"]), encode(table["phase"])
    wave = np.array([*(WAVES.get(name, -1) for name in phase.labels), -1], np.int8)[phase.codes]
    status = np.zeros(count, np.int8)
    status[wave < 0] = CODE["unknown_phase"]
    status[to_numpy(table["weight"]) <= 0] = CODE["zero_weight"]
    for code, reason in SITE_STATUS.items():
        status[site == code] = CODE[reason]

    def stations_at(used: Integers) -> tuple[Stations, Sites]:
        rows = match.rows | {"elevation_m": np.nan_to_num(match.rows["elevation_m"])}
        return Stations.with_sites({key: values[used] for key, values in rows.items()})

    if (used := np.unique(site[status == 0])).size >= _FEWEST_STATIONS:
        radius, away = network_radius(stations_at(used)[1])
        if radius < _SMALLEST_RADIUS_KM:
            raise SeisdbError(
                "Nearly all the stations stand at one place. Check their coordinates."
            )
        status[(status == 0) & np.isin(site, used[away > _FARTHEST_RADII * radius])] = CODE[
            "too_far"
        ]
    time = to_numpy(table["time"]).view(np.int64)
    status[_repeats(np.flatnonzero(status == 0), 2 * site + wave, time)] = CODE["repeated"]
    tried = np.flatnonzero(status == 0)
    used, own_site = np.unique(site[tried], return_inverse=True)
    slots = np.unique(2 * own_site + wave[tried]).size
    if used.size < _FEWEST_STATIONS or slots < FEWEST_PICKS:
        aside = f" Set aside: {tally(STATUSES[status[status > 0]])}." if status.any() else ""
        raise SeisdbError(
            f"An event needs P and S picks at {_FEWEST_STATIONS} stations, or P picks at "
            f"{FEWEST_PICKS}, but the usable picks are at {counted(used.size, 'station')}.{aside} "
            "Import the stations, or more picks."
        )
    time = time[tried]
    return LoosePicks(
        to_numpy(table["pick_id"]),
        encode(match.pairs["network"])[pair],
        encode(match.pairs["station"])[pair],
        phase,
        status,
        tried,
        Stream(np.arange(tried.size), own_site, wave[tried], (time - time[0]) / 1e6),
        int(time[0]),
        *stations_at(used),
    )


def _repeats(rows: Integers, slot: Integers, time_us: Integers) -> Integers:
    """An arrival that was picked again, as on a second channel, would make its event twice."""
    rows = rows[np.argsort(slot[rows], kind="stable")]
    return rows[1:][(np.diff(slot[rows]) == 0) & (np.diff(time_us[rows]) < _SAME_ARRIVAL_US)]
