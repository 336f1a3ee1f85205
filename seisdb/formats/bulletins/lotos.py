"""LOTOS's stat_ft.dat, rays.dat and ref_start.dat (Koulakov 2009)."""

from collections import Counter

import numpy as np

from seisdb.formats.contents import Bulletin, Contents, Format, as_columns, layered_model
from seisdb.formats.models.layers import is_model
from seisdb.formats.text.source import LIMITS, Source, is_number
from seisdb.progress import counted

_PHASES = {1: "P", 2: "S"}
_EVENT_SPACING_US = 600_000_000


def _sniff_stations(source: Source) -> bool:
    """Three numbers say little, so they must be places near sea level that follow no order."""
    rows = [
        [float(text) for text in fields[:3]]
        for fields in source.head_fields
        if len(fields) in (3, 4) and all(map(is_number, fields[:3])) and "." in fields[0]
        if not (fields[3:] and is_number(fields[3]) and "." in fields[3])
    ]
    if 2 * len(rows) <= len(source.head) or "." not in source.head_fields[0][0]:
        return False
    if is_model(source) or _sniff_model(source):
        return False
    longitude, latitude, depth = columns = np.transpose(rows)
    is_table = len(rows) > 3 and all(np.all(np.diff(one) > 0) for one in columns)
    limit_km = LIMITS["elevation"][1] / (1 if source.reading.elevation_unit == "m" else 1000)
    in_metres = np.all(depth == depth.round()) and np.abs(depth).max() < LIMITS["elevation"][1]
    near = np.median(np.abs(depth)) < limit_km or in_metres
    return bool(
        near and not is_table and np.median(np.abs([longitude, latitude]), axis=1).max() <= 360
    )


def _read_stations(source: Source) -> Contents:
    stations = []
    for position, line in enumerate(source.lines(), 1):
        with source.attempt(line):
            longitude, latitude, depth, *label = line.fields("longitude, latitude, depth", 3)
            place = line.number(latitude, "latitude"), line.number(longitude, "longitude")
            height = 0 - line.elevation_m(depth, "km")
            stations.append((str(position), *place, height, " ".join(label) or None))
    columns = as_columns("station latitude longitude elevation_m label", stations)
    return Contents(
        {"stations": columns},
        ["taken as LOTOS's stations (longitude, latitude, depth in km), named by their line"],
    )


def _sniff_rays(source: Source) -> bool:
    event, pick, *_ = [*source.head_fields, []]
    return (
        len(event) == 4
        and all(map(is_number, event))
        and len(pick) == 3
        and (event[3] + pick[0] + pick[1]).isdecimal()
    )


def _read_rays(source: Source) -> Contents:
    bulletin = Bulletin()
    unknown: Counter[int] = Counter()
    lines = source.lines()
    for number, header in enumerate(lines):
        longitude, latitude, depth, count = header.fields("longitude, latitude, depth, count", 4, 4)
        with source.attempt(header, bulletin.close):
            bulletin.add_event(
                source_id=str(number + 1),
                time=number * _EVENT_SPACING_US,
                latitude=header.number(latitude, "latitude"),
                longitude=header.number(longitude, "longitude"),
                depth_km=header.number(depth, "depth"),
            )
        for found in range(header.integer(count, "count of picks")):
            if (line := next(lines, None)) is None:
                cause = f"this event counts {count} picks, but {found} follow."
                source.reject(header, header.error(cause))
                break
            with source.attempt(line):
                phase, station, seconds = line.fields("phase code, station number, time", 3, 3)
                code, name = line.integer(phase, "phase code"), line.integer(station, "station")
                bulletin.add_pick(line, str(name), _PHASES.get(code, str(code)), seconds, 1.0)
                unknown.update({code} - _PHASES.keys())
    return bulletin.contents(
        "the file has no dates, so events get nominal times, 10 minutes apart from 1970-01-01",
        *(
            f'unknown phase code {code}: {counted(total, "pick")} kept with phase "{code}"'
            for code, total in sorted(unknown.items())
        ),
    )


def _sniff_model(source: Source) -> bool:
    ratio, node, *_ = [*source.head_fields, []]
    return (
        is_number(ratio[0])
        and not any(map(is_number, ratio[1:2]))
        and (float(ratio[0]) == 0 or ("." in ratio[0] and 1 < float(ratio[0]) < 5))
        and len(node) > 1
        and all(map(is_number, node[:2]))
    )


def _read_model(source: Source) -> Contents:
    header, *lines = source.lines()
    ratio = header.number(header.text.split()[0], "Vp/Vs ratio")
    if ratio != 0 and ratio <= 1:
        raise header.error(f"the Vp/Vs ratio is {ratio:g}; give more than 1, or 0 to use column 3.")
    if not lines:
        raise header.error("no depth nodes follow the Vp/Vs ratio.")
    nodes: list[tuple[float, float, float]] = []
    for line in lines:
        fields = line.fields("depth, Vp and Vs", 2 if ratio else 3)
        depth, vp = line.number(fields[0], "depth"), line.number(fields[1], "velocity")
        if nodes and depth < nodes[-1][0]:
            raise line.error(f"depth {fields[0]} is above the node before it.")
        nodes.append((depth, vp, vp / ratio if ratio else line.number(fields[2], "velocity")))
    contents = layered_model(as_columns("depth_top_km vp_km_s vs_km_s", nodes), "linear")
    if ratio:
        contents.notes.append(f"Vs is Vp / {ratio:g}, as the first line asks")
    return contents


FORMATS = (
    Format("lotos-stations", _sniff_stations, _read_stations),
    Format("lotos-rays", _sniff_rays, _read_rays),
    Format("lotos-model", _sniff_model, _read_model),
)
