"""The associator REAL's phase_sel.txt, catalog_sel.txt and stations (Zhang and others 2019)."""

import re

from seisdb.formats.contents import Bulletin, Contents, Details, Format, as_columns
from seisdb.formats.text.source import Source, is_number

_ORIGIN = re.compile(
    r"\s*\d+\s+\d{4}\s+\d\d?\s+\d\d?\s+\d\d?: ?\d\d?: ?-?\d\d?\.\d+\s+-?\d+\.\d+\s"
)
_PICK = "network, station, phase, two times, amplitude, residual and weight"


def _read_phases(source: Source) -> Contents:
    """A pick's times are the seconds of its day, and its travel time."""
    bulletin = Bulletin()
    for line in source.lines():
        is_origin = ":" in line.text
        with source.attempt(line, bulletin.close if is_origin else None):
            if is_origin:
                fields = line._replace(text=line.text.replace(":", " ")).fields(
                    "an origin of REAL's", 13
                )
                bulletin.add_event(
                    source_id=fields[0],
                    time=line.time(fields[1:6], fields[6]),
                    rms_s=line.number(fields[8], "RMS"),
                    latitude=line.number(fields[9], "latitude"),
                    longitude=line.number(fields[10], "longitude"),
                    depth_km=line.number(fields[11], "depth"),
                    magnitude=float(fields[12]) if is_number(fields[12]) else None,
                )
            else:
                network, station, phase, _, seconds, _, _, weight = line.fields(_PICK, 8)[:8]
                details = Details(probability=line.number(weight, "weight"))
                bulletin.add_pick(line, station, phase, seconds, 1.0, network, None, details)
    return bulletin.contents(lasting_ids=True)


def _sniff_stations(source: Source) -> bool:
    return all(
        len(fields) == 6
        and all(is_number(text) and "." in text for text in fields[:2])
        and is_number(fields[5])
        and re.fullmatch(r"\w{1,2} \w+ [A-Z]\w{0,2}", " ".join(fields[2:5]))
        for fields in source.head_fields[:3]
    )


def _read_stations(source: Source) -> Contents:
    rows = []
    for line in source.lines():
        with source.attempt(line):
            layout = "longitude, latitude, network, station, channel, elevation in km"
            east, north, network, station, _, height = line.fields(layout, 6, 6)
            place = line.number(north, "latitude"), line.number(east, "longitude")
            rows.append((network, station, *place, line.elevation_m(height, "km")))
    return Contents(
        {"stations": as_columns("network station latitude longitude elevation_m", rows)}
    )


FORMATS = (
    Format("real-phases", lambda source: bool(_ORIGIN.match(source.head[0].text)), _read_phases, 0),
    Format("real-stations", _sniff_stations, _read_stations),
)
