"""The flat tables of CSS 3.0 and Antelope: site, origin, event, arrival and assoc."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePath
from typing import Any

from seisdb.formats.contents import Bulletin, Contents, Details, Format, as_columns
from seisdb.formats.text.line import DAY_US
from seisdb.formats.text.source import Line, Source
from seisdb.progress import counted

_REAL, _TIME, _WHOLE = r" +-?\d+\.\d+", r" +-?\d+\.\d{5}", r" +-?\d+"
_SHAPES = {
    "site": rf"\S+ +(\d{{7}}|-1) +(\d{{7}}|-1){_REAL * 3} ",
    "origin": rf" *-?\d+\.\d{{4}}{_REAL * 2}{_TIME}{_WHOLE * 6} ",
    "arrival": rf"\S+{_TIME}{_WHOLE * 4} +\S+ +\S+ +\S{_REAL * 3}",
    "assoc": rf" *\d+{_WHOLE} +\S+ +\S+{_REAL * 5} [dn-] ",
    "event": r"[ \d]{7}\d \S.{14} [ \d-]{7}\d \S.{14} [ \d-]{7}\d .{8,17}$",
}
_FIELDS = {"site": 6, "origin": 21, "arrival": 24, "assoc": 10, "event": 3}
_EVENT_TYPES = {
    "eq": "earthquake",
    "qb": "quarry blast",
    "ex": "explosion",
    "me": "mining explosion",
}


def _sniff(table: str, source: Source) -> bool:
    return bool(re.match(_SHAPES[table], source.head[0].text))


def _known(line: Line, text: str, what: str) -> float | None:
    return None if line.number(text, "field") == -999 else line.number(text, what)


def _day_us(line: Line, text: str) -> int | None:
    """A date is a year and a day of the year, or -1."""
    year, day = divmod(line.integer(text, "date"), 1000)
    return (
        None if year < 0 else line.time([str(year), "1", "1", "0", "0"], "0") + (day - 1) * DAY_US
    )


def _epoch_us(line: Line, text: str) -> int:
    if abs(seconds := line.number(text, "time")) > 9e9:
        raise line.error(f"{text} s from 1970 is no time.")
    return round(1e6 * seconds)


def _site(line: Line, fields: list[str]) -> tuple[Any, ...]:
    name, on, off, north, east, height = fields[:6]
    start, end = _day_us(line, on), _day_us(line, off)
    elevation = None if _known(line, height, "height") is None else line.elevation_m(height, "km")
    place = line.number(north, "latitude"), line.number(east, "longitude")
    return name, start, end and end + DAY_US, *place, elevation


def _origin(line: Line, fields: list[str]) -> tuple[Any, ...]:
    sizes = {
        name: _known(line, fields[at], "magnitude")
        for name, at in (("ML", 19), ("mb", 15), ("Ms", 17))
    }
    scale = next((name for name, size in sizes.items() if size is not None), None)
    return (
        fields[4],
        fields[5],
        {
            "time": _epoch_us(line, fields[3]),
            "latitude": line.number(fields[0], "latitude"),
            "longitude": line.number(fields[1], "longitude"),
            "depth_km": _known(line, fields[2], "depth"),
            "event_type": _EVENT_TYPES.get(fields[12]),
            "magnitude": sizes.get(scale or ""),
            "magnitude_type": scale,
        },
    )


def _arrival(line: Line, fields: list[str]) -> tuple[Any, ...]:
    error = line.number(fields[9], "deltim")
    channel, _, location = fields[6].partition("_")
    details = Details.of(
        location, channel, fields[20][0].strip("-"), fields[22], fields[23].strip("-")
    )
    return (
        fields[2],
        line,
        fields[0],
        fields[7].strip("-"),
        _epoch_us(line, fields[1]),
        error if error > 0 else None,
        details,
    )


_ROWS: dict[str, Callable[[Line, list[str]], tuple[Any, ...]]] = {
    "site": _site,
    "origin": _origin,
    "arrival": _arrival,
    "assoc": lambda _, fields: (fields[1], fields[0], fields[3].strip("-"), fields[9] != "n"),
    "event": lambda line, fields: (fields[0], line.text[25:33].strip()),
}


def _read(table: str, source: Source) -> Contents:
    rows = []
    for line in source.lines():
        with source.attempt(line):
            rows.append(_ROWS[table](line, line.fields(f"a row of {table}", _FIELDS[table])))
    if table != "site":
        return Contents({}, parts={f"css {table}": rows}, in_utc=True)
    names = "station start_time end_time latitude longitude elevation_m"
    return Contents({"stations": as_columns(names, rows)})


def join_tables(files: list[tuple[str, Contents]]) -> Iterator[tuple[str, str]]:
    """Make a bulletin of each database's tables. Yield those that cannot serve, with the cause."""
    databases: dict[Any, dict[str, Any]] = defaultdict(dict)
    for path, contents in files:
        for name, rows in contents.parts.items():
            if name.startswith("css "):
                stem = PurePath(path.removesuffix(".gz"))
                databases[stem.parent / stem.stem][name[4:]] = path, contents, rows
    for tables in databases.values():
        if holder := tables.get("origin") or tables.get("arrival"):
            found = _bulletin(**{name: rows for name, (_, _, rows) in tables.items()})
            holder[1].tables, holder[1].lasting_ids = found.tables, True
            holder[1].notes += found.notes
        else:
            yield from (
                (path, "this CSS table needs its origin or arrival table.")
                for path, _, _ in tables.values()
            )


def _bulletin(origin: Any = (), arrival: Any = (), assoc: Any = (), event: Any = ()) -> Contents:
    """Each event has its preferred origin, or else its last. Arrivals of none have no event."""
    preferred = dict(event)
    chosen: dict[str, Any] = {}
    for orid, evid, columns in origin:
        name = orid if evid == "-1" else evid
        if name not in chosen or chosen[name][0] != preferred.get(evid):
            chosen[name] = orid, columns
    links = defaultdict(list)
    for orid, *link in assoc:
        links[orid].append(link)
    bulletin, readings, used = Bulletin(), {row[0]: row[1:] for row in arrival}, set()
    for name, (orid, columns) in chosen.items():
        bulletin.add_event(source_id=name, **columns)
        for arid, phase, is_defining in links[orid]:
            if arid in readings:
                line, station, reported, time, error, details = readings[arid]
                bulletin.add_arrival(
                    line, station, phase or reported, time, float(is_defining), "", error, details
                )
                used.add(arid)
    for arid, (_, station, phase, time, error, details) in readings.items():
        if arid not in used:
            bulletin.picks.append((-1, "", station, phase or "?", time, 1.0, error, *details))
    lost = len({link[0] for orid, _ in chosen.values() for link in links[orid]} - used)
    contents = bulletin.contents(*[f"{counted(lost, 'association')} with no row in arrival"][:lost])
    contents.tables = {
        name: table for name, table in contents.tables.items() if any(table.values())
    }
    return contents


FORMATS = tuple(
    Format(f"css-{name}", partial(_sniff, name), partial(_read, name), 0) for name in _SHAPES
)
