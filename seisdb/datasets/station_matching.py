"""Match picks to the place where their station stood at the time."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Integers
from seisdb.columns import Columns
from seisdb.store.catalog import Store

NO_STATION, AMBIGUOUS_STATION = -1, -2
SITE_STATUS = {NO_STATION: "no_station", AMBIGUOUS_STATION: "ambiguous_station"}
_ALWAYS = (-(2**63) + 1, 2**63 - 1)
# Files round coordinates differently: rows within about 100 m are one site.
_SAME_SITE_DEG = 0.001

# Every pick falls in exactly one span. `pair` numbers its network and station.
_BY_CODE = """
    SELECT pick.*, spans.site, spans.pair FROM {picks} AS pick JOIN spans
    ON pick.network = spans.network AND pick.station = spans.station
"""
MATCHED_PICKS = f"""{_BY_CODE}
    AND epoch_us(pick.time) >= spans.start_us AND epoch_us(pick.time) < spans.end_us
"""
# A pick at a location that lies apart has that location's spans, and any other the station's.
_AT_LOCATION = """
    AND if(spans.location = '', NOT contains(spans.apart, concat('|', pick.location, '|')),
        spans.location = pick.location)
"""


class StationMatch(NamedTuple):
    """Station rows, and the spans of time in which each picked (network, station) is at each."""

    rows: Columns
    spans: Columns
    pairs: Columns

    def matched(self, picks: str = "picks") -> str:
        """`MATCHED_PICKS`, which reads times and locations only if they make a difference."""
        timeless = len(self.spans["pair"]) == len(self.pairs["station"])
        query = (_BY_CODE if timeless else MATCHED_PICKS).format(picks=picks)
        return query + _AT_LOCATION * any(self.spans["location"])


class _Epoch(NamedTuple):
    site: int
    network: str
    start_us: int
    end_us: int
    latitude: float
    longitude: float
    location: str


def match_sites(
    catalog: Store,
    picks: str = "picks",
    stations: str = "stations",
    located: bool = False,
    **temporary: Any,
) -> StationMatch:
    """Split all time into spans for each picked station, each with a site or a negative code.

    With `located`, the sensors that lie apart from their stations get spans of their own.
    """
    rows = catalog.query(
        f"""SELECT network, station, latitude, longitude, elevation_m,
            coalesce(location, '') AS location,
            coalesce(epoch_us(start_time), {_ALWAYS[0]}) AS start_us,
            coalesce(epoch_us(end_time), {_ALWAYS[1]}) AS end_us
        FROM {stations} ORDER BY station, network, start_us, location""",
        **temporary,
    )
    pairs = catalog.query(
        f"SELECT DISTINCT network, station FROM {picks} ORDER BY station, network", **temporary
    )
    epochs = defaultdict(list)
    fields = [rows[key].tolist() for key in _Epoch._fields[1:]]
    for site, (station, *values) in enumerate(zip(rows["station"], *fields, strict=True)):
        epochs[station].append(_Epoch(site, *values))
    found, places = [], []
    for pair, network in enumerate(pairs["network"]):
        own = _epochs_of(network, pairs["station"][pair], epochs)
        apart = sorted({one.location for one in own if one.location and located})
        for location in ("", *apart):
            usual = [one for one in own if not one.location]
            there = [one for one in own if one.location == location]
            for span in _spans(network, usual + there if location else usual):
                found.append((pair, *span))
                places.append((location, f"|{'|'.join(apart)}|" if apart else ""))
    pair_of, start, end, sites = np.array(found, np.int64).reshape(-1, 4).T
    spans = {key: values[pair_of] for key, values in pairs.items()}
    spans |= {"pair": pair_of, "start_us": start, "end_us": end, "site": sites}
    spans["location"], spans["apart"] = np.array(places, object).reshape(-1, 2).T
    del rows["start_us"], rows["end_us"], rows["location"]
    return StationMatch(rows, spans, pairs)


def _epochs_of(network: str, station: str, epochs: dict[str, list[_Epoch]]) -> list[_Epoch]:
    """Station lists with no column for the network often join it to the code, as in NCCCO."""
    names = [station, *(f"{network}{joint}{station}" for joint in ("", ".", "_"))]
    names += re.findall(r"^\w\w?\.(\w+)$", station)  # or the picks do
    return next((epochs[name] for name in names if name in epochs), [])


def find_sites(catalog: Store, asked: Columns) -> tuple[Integers, Columns]:
    """For rows of network, station and time: each one's site or negative code, and the sites."""
    asked = {**asked, "position": np.arange(len(asked["station"]))}
    sites = match_sites(catalog, "asked", asked=asked)
    matched = f"SELECT site FROM ({MATCHED_PICKS.format(picks='asked')}) ORDER BY position"
    rows = {**sites.rows, "elevation_m": np.nan_to_num(sites.rows["elevation_m"])}
    return catalog.query(matched, asked=asked, spans=sites.spans)["site"], rows


def _spans(network: str, epochs: list[_Epoch]) -> list[tuple[int, int, int]]:
    epochs = [one for one in epochs if one.network == network or "" in (one.network, network)]
    edges = sorted({*_ALWAYS, *(time for one in epochs for time in (one.start_us, one.end_us))})
    return [
        (start, end, _site(network, [one for one in epochs if one.start_us <= start < one.end_us]))
        for start, end in pairwise(edges)
    ]


def _site(network: str, open_epochs: list[_Epoch]) -> int:
    """Choose among the epochs that cover a time.

    The pick's own network wins. Within a network the latest start wins, since a station that
    moved is often listed with no end. Different networks must agree on the place.
    """
    latest = {
        one.network: one
        for one in sorted(open_epochs, key=lambda one: (one.location, one.start_us))
    }
    if network in latest:
        return latest[network].site
    if not latest:
        return NO_STATION
    first, *others = latest.values()
    apart = (
        max(
            abs(one.latitude - first.latitude),
            abs((one.longitude - first.longitude + 180) % 360 - 180),
        )
        for one in others
    )
    return first.site if all(offset <= _SAME_SITE_DEG for offset in apart) else AMBIGUOUS_STATION
