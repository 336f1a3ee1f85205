"""The t*, stations and velocity grid of Qtomo (Wei and Wiens 2018)."""

import re
from pathlib import PurePath

import numpy as np

from seisdb.errors import NotDataError
from seisdb.formats.contents import Contents, Format, as_columns, node_model, station_list
from seisdb.formats.text.source import Line, Source, is_number

_EVENT = "source_id latitude longitude depth_km"
_EVENT_WIDTH = 32
_TSTAR = "a station, the event's latitude, longitude and depth, t*, its error and two more numbers"


def _is_named_row(fields: list[str], count: int) -> bool:
    numbers = [text for text in fields[1:] if is_number(text) or text == "NaN"]
    return len(fields) == count == len(numbers) + 1 and not is_number(fields[0])


def _sniff_tstar(source: Source) -> bool:
    first = source.head_fields[0]
    return _is_named_row(first, 8) and all("." in text for text in first[1:])


def _event_name(latitude: float, longitude: float, depth_km: float) -> str:
    """An event has no id and no time here, so its hypocentre names it."""
    return f"{latitude:.4f}/{(longitude + 180) % 360 - 180:.4f}/{depth_km:.2f}"


def _sniff_events(source: Source) -> bool:
    """LOTOS lists stations the same way, but under another name, and none lies so deep."""
    rows = source.head_fields
    if not all(
        len(row) == 3 and all("." in text and is_number(text) for text in row) for row in rows
    ):
        return False
    is_deep = max(float(row[2]) for row in rows) > 15 and not source.reading.elevation_unit
    return PurePath(source.path).name.startswith("event.lst") or (
        is_deep and len(source.head[0].text) == _EVENT_WIDTH
    )


def _read_events(source: Source) -> Contents:
    events = []
    for line in source.lines():
        with source.attempt(line):
            east, north, depth = _numbers(line, ["longitude", "latitude", "depth"])
            events.append((_event_name(north, east, depth), north, east, depth))
    return Contents({"events": as_columns(_EVENT, list(dict.fromkeys(events)))}, linked_by_id=True)


def _read_tstar(source: Source) -> Contents:
    phase = "S" if re.match(r"s_", PurePath(source.path).name, re.IGNORECASE) else "P"
    events, rows = {}, []
    for line in source.lines():
        with source.attempt(line):
            station, *fields = line.fields(_TSTAR, 8, 8)
            names = "latitude", "longitude", "depth", "t*", "error"
            *place, tstar, error = map(line.number, fields, names)
            if error < 0:
                raise line.error(f"error {error:g} is negative.")
            name = _event_name(*place)
            events[name] = name, *place
            rows.append((name, station, phase, tstar, error))
    tables = {
        "events": as_columns(_EVENT, list(events.values())),
        "tstar": as_columns("source_id station phase tstar_s uncertainty_s", rows),
    }
    note = f"taken as t* of {phase}: the name of a file of S starts with s_"
    return Contents(tables, [note], linked_by_id=True)


def _sniff_stations(source: Source) -> bool:
    first, *rest = source.head_fields
    return len(first) == 1 and first[0].isdecimal() and bool(rest) and _is_named_row(rest[0], 6)


def _read_stations(source: Source) -> Contents:
    first, *lines = source.lines()
    if (count := first.integer(first.text, "the count")) != len(lines):
        raise first.error(f"the count is {count}, but {len(lines)} stations follow.")
    rows = []
    for line in lines:
        with source.attempt(line):
            name, east, north, height = line.fields("a name, longitude, latitude and height", 4)[:4]
            place = line.number(north, "latitude"), line.number(east, "longitude")
            rows.append((name, *place, line.elevation_m(height, "km")))
    return Contents(station_list(rows))


def _sniff_grid(source: Source) -> bool:
    rows = source.head_fields[:4]
    numeric = all(is_number(text) for row in rows for text in row)
    return numeric and [*map(len, rows)] == [3, 3, 2, 2] and all(map(str.isdecimal, rows[0]))


def _read_grid(source: Source) -> Contents:
    """The counts, the origin, each column's place, the depths, then each column's Vp and Vs."""
    first, *lines = source.lines()
    across, along, levels = (
        first.integer(text, "a count") for text in first.fields("3 counts", 3, 3)
    )
    count, lines = across * along, lines[1:]
    if len(lines) == count + 1:
        raise NotDataError(source.path, None, "this grid has nodes, but no speeds.")
    if len(lines) not in (2 * count + 1, 3 * count + 1):
        raise first.error(
            f"{across} x {along} columns need {3 * count + 3:,} lines, not {len(lines) + 2:,}."
        )
    places = np.array([_numbers(line, ["latitude", "longitude"]) for line in lines[:count]])
    speeds = np.array([_numbers(line, ["velocity"] * levels) for line in lines[count + 1 :]])
    waves = len(speeds) // count
    latitude, longitude = np.tile(np.repeat(places, levels, axis=0).T, waves)
    return node_model(
        {
            "quantity": np.repeat(np.array(["vp", "vs"][:waves], object), count * levels),
            "latitude": latitude,
            "longitude": longitude,
            "depth_km": np.tile(_numbers(lines[count], ["depth"] * levels), waves * count),
            "value": speeds.ravel(),
        }
    )


def _numbers(line: Line, names: list[str]) -> list[float]:
    return [*map(line.number, line.fields(f"{len(names)} numbers", len(names), len(names)), names)]


FORMATS = (
    Format("qtomo-tstar", _sniff_tstar, _read_tstar),
    Format("qtomo-events", _sniff_events, _read_events, doubt=0),
    Format("qtomo-stations", _sniff_stations, _read_stations, doubt=0),
    Format("qtomo-grid", _sniff_grid, _read_grid, doubt=0),
)
