"""The text of an FDSN station service, by station or by channel. Its events are read as CSV."""

import re
from itertools import islice
from typing import Any

from seisdb.formats.contents import Contents, Format, as_columns
from seisdb.formats.text.source import Line, Source
from seisdb.formats.text.spellings import read_time

_NEEDED = ("network", "station", "latitude", "longitude", "elevation", "starttime", "endtime")
# The same with blanks for the bars, although the site's name has blanks too.
_BLANKS = re.compile(
    r"(\w{1,2})\s+(\w+)\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s+(-?[\d.]+)\s(?:.*?\s)??"
    r"(\d{4}-\d\d-\d\dT[\d:.]+)(?:\s+(\d{4}-\d\d-\d\dT[\d:.]+))?$"
)
_NEVER = 2**62


def _names(line: Line) -> list[str]:
    return [name.strip() for name in line.text.lower().lstrip("# ").split("|")]


def _sniff(source: Source) -> bool:
    data = (line for line in source.head if not line.text.startswith("#"))
    return set(_NEEDED) <= set(_names(source.head[0])) or any(
        _BLANKS.match(line.text[:300]) for line in islice(data, 1)
    )


def _read(source: Source) -> Contents:
    names = _names(source.head[0])
    rows = []
    for line in source.lines():
        if set(_NEEDED) <= set(_names(line)):  # Answers that were joined repeat the header.
            names = _names(line)
        elif not line.text.startswith("#"):
            with source.attempt(line):
                if "|" not in line.text and (found := _BLANKS.match(line.text[:300])):
                    rows.append(_row(line._replace(text="|".join(found.groups(""))), list(_NEEDED)))
                else:
                    rows.append(_row(line, names))
    columns = (
        "network station start_time end_time latitude longitude elevation_m location sensor_depth_m"
    )
    return Contents({"stations": as_columns(columns, _epochs(rows))})


def _row(line: Line, names: list[str]) -> list[Any]:
    fields = [text.strip() for text in line.text.split("|")]
    if len(fields) < len(names) or not set(_NEEDED) <= set(names):
        raise line.unexpected(f"{len(names)} fields under a header with {', '.join(_NEEDED)}")
    # A site's name may hold a bar, so the times are counted from the end.
    given = dict(zip(names, fields, strict=False))
    given |= {name: fields[names.index(name) - len(names)] for name in _NEEDED[-2:]}
    if not given["station"]:
        raise line.error("the station has no name.")
    try:
        start, end = (read_time(given[name]) if given[name] else None for name in _NEEDED[-2:])
    except ValueError:
        raise line.unexpected("times such as 2008-01-31T16:51:49") from None
    return [
        given["network"],
        given["station"],
        -_NEVER if start is None else start,
        _NEVER if end is None else end,
        line.number(given["latitude"], "latitude"),
        line.number(given["longitude"], "longitude"),
        line.elevation_m(given["elevation"]) if given["elevation"] else None,
        given.get("location", "").strip("-"),
        line.optional(given.get("depth", ""), "sensor depth"),
    ]


def _epochs(rows: list[list[Any]]) -> list[list[Any]]:
    """Join the channels of a location that overlap in time, and have one start or one place."""
    epochs: list[list[Any]] = []
    for row in sorted(rows, key=lambda row: (*row[:2], row[7], row[2])):
        last = (
            epochs[-1]
            if epochs and (*epochs[-1][:2], epochs[-1][7]) == (*row[:2], row[7])
            else None
        )
        if last and (row[2] == last[2] or (row[2] < last[3] and row[4:6] == last[4:6])):
            last[3] = max(last[3], row[3])
        else:
            epochs.append(row)
    return [[None if value in (_NEVER, -_NEVER) else value for value in row] for row in epochs]


FORMATS = (Format("fdsn-stations", _sniff, _read, doubt=0),)
