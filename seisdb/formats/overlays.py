"""Lines and points to draw on a map, from GMT's multi-segment text or GeoJSON."""

import csv
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import FileError
from seisdb.formats.text.source import LIMITS, Line, Source, is_number

_HEADERS = {
    "longitude": re.compile(r"(?i)(lon(g|gitude)?|lng|x)(?![a-z])"),
    "latitude": re.compile(r"(?i)(lat(itude)?|y)(?![a-z])"),
    "name": re.compile(r"(?i)(name|label)$"),
}
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but a spreadsheet's #REF! is a bad number
_BREAK = re.compile(r"(?i)\s*(>|nan[\s,;]+nan\b)")
_ANGLE = re.compile(r"([+-]?)(\d+(?:\.\d*)?)(?::(\d+(?:\.\d*)?))?(?::(\d+(?:\.\d*)?))?°?([NSEW]?)")
# How many lists lie between a geometry's coordinates and its lists of positions.
_NESTING = {
    **{"Point": -1, "MultiPoint": 0, "LineString": 0},
    **{"MultiLineString": 1, "Polygon": 1, "MultiPolygon": 2},
}


class Place(NamedTuple):
    longitude: float
    latitude: float
    name: str = ""


class Overlay(NamedTuple):
    """Lines, each with rows of longitude and latitude; and points, which may have names."""

    lines: list[Floats]
    points: list[Place]


def read_overlay(path: str) -> Overlay:
    """Read a file of either format, which is recognised by its content."""
    source, overlay = Source(path), Overlay([], [])
    is_json = source.data.lstrip().startswith((b"{", b"["))
    for places in _from_geojson(source) if is_json else _from_text(source):
        if len(places) == 1:
            overlay.points.extend(places)
        elif places:
            overlay.lines.append(np.array([place[:2] for place in places]))
    if not (overlay.lines or overlay.points):
        raise FileError(path, None, "it holds no lines or points.")
    return overlay


def _from_text(source: Source) -> Iterator[list[Place]]:
    """Each segment. If its rows have names of their own they are places, and not a line."""
    segment: list[Place] = []
    columns: dict[str, int] = {}
    are_points, separator = False, None
    for line in (*source.lines(), Line(source.path, 0, ">")):
        text = re.sub(r"\s#\s.*", "", line.text).lstrip(" ")
        if _COMMENT.match(text):
            are_points |= bool(re.search(r"@G(MULTI)?POINT", text))
        elif _BREAK.match(text):
            names = [place.name for place in segment if place.name]
            apart = are_points or len(segment) / 2 < len(names) == len(set(names))
            yield from ([place] for place in segment) if apart else [segment]
            segment = []
        elif text.strip(' \t,;"'):
            if separator is None:
                separator = next(mark for mark in ";\t, " if mark in f"{text} ")
                if columns := _header(_split(line, text, separator)):
                    continue
            fields = _split(line, text, separator if columns else _separator(text))
            segment.append(_place(line, fields, columns))


def _separator(text: str) -> str:
    """What parts a row's first two numbers. A decimal comma must never pass for it."""
    if re.match(r"\S+\s*;", text):
        return ";"
    is_decimal = re.match(r"\s*[+-]?\d+,\d+\s+[+-]?\d", text)
    return "," if re.match(r"\s*\S+\s*,", text) and not is_decimal else " "


def _split(line: Line, text: str, separator: str) -> list[str]:
    if separator == " ":
        return [field.strip('"') for field in text.split()]
    try:
        fields = next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise line.error(f"the fields cannot be told apart: {error}.") from None
    return [field.strip() for field in fields]


def _header(fields: list[str]) -> dict[str, int]:
    """Where the columns are, if these are their names."""
    found = {
        what: at
        for what, pattern in _HEADERS.items()
        for at, field in reversed(list(enumerate(fields)))
        if pattern.match(field)
    }
    return found if {"longitude", "latitude"} <= found.keys() else {}


def _place(line: Line, fields: list[str], columns: dict[str, int]) -> Place:
    east, north = columns.get("longitude", 0), columns.get("latitude", 1)
    if len(fields) <= max(east, north):
        raise line.unexpected("a longitude and a latitude")
    if "name" in columns:
        name = "".join(fields[columns["name"] :][:1])
    else:
        rest = fields[max(east, north) + 1 :]
        name = "" if all(is_number(one) or one.lower() == "nan" for one in rest) else " ".join(rest)
    longitude = _degrees(line, fields[east], "longitude")
    place = Place(longitude, _degrees(line, fields[north], "latitude"), name.strip())
    if fault := _off_the_earth(place):
        raise line.error(fault)
    return place


def _degrees(line: Line, text: str, what: str) -> float:
    """Decimal degrees, or GMT's degrees:minutes:seconds with the hemisphere's letter."""
    if is_number(text):
        return float(text)
    if not (angle := _ANGLE.fullmatch(text)):
        hint = " Write decimals with a point." if is_number(text.replace(",", ".")) else ""
        raise line.error(f'{what} "{text[:60]}" is not a number.{hint}')
    sign, whole, minutes, seconds, side = angle.groups("0")
    if side and side not in ("EW" if what == "longitude" else "NS"):
        raise line.error(f'"{text}" is not a {what}. The longitude comes first.')
    size = float(whole) + line.number(minutes, "minutes of arc") / 60
    size += line.number(seconds, "seconds of arc") / 3600
    return -size if sign == "-" or side in ("W", "S") else size


def _off_the_earth(place: Place) -> str:
    for what, value in zip(Place._fields[:2], place[:2], strict=True):
        low, high = LIMITS[what]
        if not low <= value <= high:
            return (
                f"{what} {value:.10g} is not between {low:g} and {high:g}. "
                "Positions must be longitude, then latitude, in degrees."
            )
    return ""


def _from_geojson(source: Source) -> Iterator[list[Place]]:
    try:
        geometries = list(_geometries(json.loads(source.data), ""))
    except json.JSONDecodeError as error:
        raise FileError(source.path, error.lineno, f"this is not JSON: {error.msg}.") from None
    except RecursionError:
        raise FileError(source.path, None, "the JSON is nested past the limit.") from None
    except ValueError as error:
        raise FileError(source.path, None, f"this is not GeoJSON: {error}.") from None
    for number, (kind, coordinates, name) in enumerate(geometries):
        try:
            for positions in _lists(coordinates, _NESTING[kind]):
                places = [_position(one, name) for one in positions]
                yield from ([place] for place in places) if kind == "MultiPoint" else [places]
        except ValueError as error:
            keys = islice(re.finditer(rb'"coordinates"\s*:', source.data), number, None)
            line = next((source.data.count(b"\n", 0, key.start()) + 1 for key in keys), None)
            raise FileError(source.path, line, f"in this {kind}, {error}") from None


def _geometries(node: Any, name: str) -> Iterator[tuple[str, Any, str]]:
    """The type and coordinates of each geometry, with the name of its feature."""
    kind = str(node.get("type")) if isinstance(node, dict) else None
    if isinstance(node, list):
        for member in node:
            yield from _geometries(member, name)
    elif kind in _NESTING and "coordinates" in node:
        yield kind, node["coordinates"], name
    elif kind == "Feature":
        properties = node["properties"] if isinstance(node.get("properties"), dict) else {}
        names = [value for key, value in properties.items() if _HEADERS["name"].match(key)]
        yield from _geometries(node.get("geometry") or [], str(next(filter(None, names), "")))
    elif kind in ("FeatureCollection", "GeometryCollection"):
        yield from _geometries(node.get("features", node.get("geometries")), name)
    else:
        raise ValueError(f"expected a feature or a geometry, but found {json.dumps(node)[:60]}")


def _lists(coordinates: Any, nesting: int) -> list[list[Any]]:
    if not isinstance(coordinates, list):
        raise ValueError(f"expected a list, but found {json.dumps(coordinates)[:60]}.")
    if nesting > 0:
        return [positions for part in coordinates for positions in _lists(part, nesting - 1)]
    return [[coordinates] if nesting and coordinates else coordinates]


def _position(position: Any, name: str) -> Place:
    pair = position[:2] if isinstance(position, list) else []
    if len(pair) < 2 or not all(is_number(str(one)) for one in pair):
        raise ValueError(f"expected [longitude, latitude], but found {json.dumps(position)[:60]}.")
    place = Place(float(pair[0]), float(pair[1]), name)
    if fault := _off_the_earth(place):
        raise ValueError(fault)
    return place
