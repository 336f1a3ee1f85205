"""The MOD files of SIMULPS, tomoDD and DSurfTomo: velocities at the nodes of a grid."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import NotDataError
from seisdb.formats.contents import FROM_GROUND, Contents, Format, grid_model
from seisdb.formats.text.line import LIMITS
from seisdb.formats.text.source import Line, Source, is_number
from seisdb.geometry import Frame

ORIGIN = "grid origin"  # a part that a station file gives: latitude, longitude, rotation, x's sign
_GRID = "grid"


def _counts(fields: list[str]) -> list[int]:
    if len(fields) < 4 or not is_number(fields[0]) or not "".join(fields[1:4]).isdecimal():
        return []
    is_header = float(fields[0]) in (0.01, 0.1, 1) and not any(map(is_number, fields[4:5]))
    return [int(text[:9]) for text in fields[1:4]] if is_header else []


def _sniff_simulps(source: Source) -> bool:
    """The nodes' precision and counts, and then as many increasing coordinates."""
    counts, numbers = _counts(source.head_fields[0]), [*chain(*source.head_fields[1:])]
    axis = numbers[: counts[0]] if counts and min(counts) > 1 else []
    return (
        len(axis) > 1
        and all(map(is_number, axis))
        and bool(np.all(np.diff(np.array(axis, float)) > 0))
    )


def _numbers(lines: list[Line]) -> Floats:
    return np.array([line.number(text, "value") for line in lines for text in line.text.split()])


def _read_simulps(source: Source) -> Contents:
    """After the coordinates, SIMULPS lists fixed nodes down to "0 0 0". Vp/Vs may follow Vp."""
    header, *lines = source.lines()
    if not (counts := _counts(header.text.split())):
        raise header.unexpected("the precision 0.1 or 1.0, and three counts of nodes")
    ends = [row for row, line in enumerate(lines) if line.text.split() == ["0"] * 3]
    axes = _numbers(lines[: ends[0]] if ends else lines)
    values = _numbers(lines[ends[-1] + 1 :]) if ends else axes[sum(counts) :]
    total = math.prod(counts)
    if not total or axes.size < sum(counts) or values.size not in (total, 2 * total):
        raise header.error(
            f"{total:,} nodes need as many values, or twice that, not {values.size:,}."
        )
    fields = dict(zip(("vp", "vp_vs"), values.reshape(-1, *counts[::-1]), strict=False))
    if values.min() <= 0 or values.max() > LIMITS["velocity"][1]:
        raise header.error("the values are not all velocities in km/s or ratios.")
    if "vp_vs" in fields and np.median(fields["vp_vs"]) > 2.3:
        fields["vs"] = fields.pop("vp_vs")
    x, y, z = np.split(axes[: sum(counts)], np.cumsum(counts[:2]))
    origin = source.reading.grid_origin
    is_local = (
        (x[0] <= 0 <= x[-1] and y[0] <= 0 <= y[-1]) or np.abs(y).max() > 90 or np.abs(x).max() > 360
    )
    if not (origin or is_local):
        contents = grid_model(x, y[:, None], z[:, None, None], fields)
        contents.notes.append(
            "x and y are taken as longitude and latitude; if they are km, add --grid-origin"
        )
        return contents
    # SIMULPS's x runs the way that its longitudes count, and tomoDD's runs east.
    east = 1 if not ends or source.reading.blank_longitude == "east" else -1
    given = (*origin[:2], *(origin[2:3] or [0]), east) if origin else None
    return Contents({}, parts={_GRID: (x, y, z, fields, given, bool(ends))})


def place_grids(files: list[tuple[str, Contents]]) -> Iterator[tuple[str, str]]:
    """Put grids in km on the map. Yield those that have no origin, each with the cause."""
    origins = {one.parts[ORIGIN] for _, one in files if ORIGIN in one.parts}
    for path, contents in files:
        if _GRID not in contents.parts:
            continue
        x, y, z, fields, origin, is_simulps = contents.parts[_GRID]
        if origin is None and not (is_simulps and len(origins) == 1):
            advice = "Add --grid-origin LAT,LON" + ", or import it with its stations" * is_simulps
            yield path, f"this is a MOD file, whose nodes are in km from an origin. {advice}."
            continue
        latitude, longitude, rotation, east = origin or min(origins)
        across, along = np.meshgrid(east * x, y)
        places = Frame(longitude, latitude, -rotation).unproject(np.stack([across, along], axis=-1))
        longitudes, latitudes = np.round(places, 8)
        placed = grid_model(longitudes, latitudes, z[:, None, None], fields)
        contents.tables = placed.tables
        way = "east" if east > 0 else "west"
        contents.notes.append(
            f"the grid is centred on {latitude:g}, {longitude:g}, with x to the {way}"
        )


def _sniff_dsurftomo(source: Source) -> bool:
    """A line of depths from 0, and then rows of Vs, all of one length."""
    depths, *rows = source.head_fields
    if len(depths) < 4 or len(rows) < 8 or not all(map(is_number, sum(rows, depths))):
        return False
    if len(set(map(len, rows))) > 1 or len(rows[0]) < 4:
        return False
    levels, speeds = np.array(depths, float), np.array(rows, float)
    return bool(
        levels[0] == 0 and np.all(np.diff(levels) > 0) and np.all((speeds > 0) & (speeds < 7))
    )


def _read_dsurftomo(source: Source) -> Contents:
    """Latitude runs fastest and southward, then longitude, then depth."""
    header, *lines = source.lines()
    depths = _numbers([header])
    if len(source.reading.grid_origin) != 4:
        cause = (
            "this is DSurfTomo's MOD, which does not say where it lies. Add --grid-origin "
            "LAT,LON,DLAT,DLON, as in its input file."
        )
        raise NotDataError(source.path, None, cause)
    width = len(lines[0].text.split()) if lines else 0
    rows: Any = [
        [line.number(text, "velocity") for text in line.fields("a row of Vs", width, width)]
        for line in lines
    ]
    if not lines or len(lines) % depths.size:
        raise header.error(f"{len(lines):,} rows cannot be shared among {depths.size} depths.")
    vs = np.reshape(rows, (depths.size, -1, width))
    north, west, down, across = source.reading.grid_origin
    latitude = np.round(north - down * (np.arange(width) - 1), 8).clip(-90, 90)
    longitude = np.round(west + across * (np.arange(vs.shape[1]) - 1), 8)
    if not np.all((vs >= 0) & (vs <= LIMITS["velocity"][1])):
        faulty = ((vs < 0) | (vs > LIMITS["velocity"][1])).any(axis=2).ravel()
        raise lines[faulty.argmax()].error("the values are not all velocities in km/s.")
    contents = grid_model(longitude[:, None], latitude, depths[:, None, None], {"vs": vs})
    contents.parts[FROM_GROUND] = True
    return contents


FORMATS = (
    Format("simulps-model", _sniff_simulps, _read_simulps, doubt=0),
    Format("dsurftomo-model", _sniff_dsurftomo, _read_dsurftomo),
)
