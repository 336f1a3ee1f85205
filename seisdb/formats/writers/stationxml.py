"""Stations as an ObsPy inventory, which writes StationXML."""

from collections import defaultdict
from typing import Any

from seisdb import __version__
from seisdb.formats.writers.bulletin import Row
from seisdb.progress import listed, log


def inventory(stations: list[Row]) -> Any:
    """One Station for each epoch. An unknown network is XX and an unknown elevation 0."""
    from obspy import UTCDateTime
    from obspy.core.inventory import Inventory, Network, Site, Station

    networks = defaultdict(list)
    if apart := [f"{row['station']}.{row['location']}" for row in stations if row["location"]]:
        log.warning("A Station has one place, so these locations are left out: %s.", listed(apart))
    for row in (row for row in stations if not row["location"]):
        start, end = (row[key] and UTCDateTime(row[key]) for key in ("start_time", "end_time"))
        place = row["latitude"], row["longitude"], row["elevation_m"] or 0.0
        site = Site(row["label"] or "")
        station = Station(row["station"], *place, site=site, start_date=start, end_date=end)
        networks[row["network"] or "XX"].append(station)
    members = [Network(code, own) for code, own in sorted(networks.items())]
    return Inventory(members, source="seisdb", module=f"seisdb {__version__}", module_uri=None)
