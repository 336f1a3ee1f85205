"""The event filters, as SQL conditions on a table of candidate events."""

from collections.abc import Iterator

import numpy as np

from seisdb.arrays import Floats
from seisdb.formats.polygon import Polygon, read_polygons
from seisdb.options.shared import Selection, parse_region, parse_time
from seisdb.store.sql import literal

_LIMITS = {
    "start": "event_time >=",
    "end": "event_time <",
    "min_depth": "depth_km >=",
    "max_depth": "depth_km <=",
    "min_magnitude": "magnitude >=",
    "max_rms": "rms_s <=",
    "max_gap": "gap_deg <=",
    "min_picks": "n_picks >=",
    "min_p": "n_p >=",
    "min_s": "n_s >=",
    "max_nearest_km": "nearest_km <=",
}
_NEED_PICKS = ("max_gap", "min_picks", "min_p", "min_s", "max_nearest_km", "where")
NEED_ORIGINS = (
    *("--region", "--polygon", "--min-depth", "--max-depth"),
    *("--max-rms", "--max-gap", "--max-nearest-km"),
)
# Lets an epicentre that lies on a box's edge survive the rounding of its longitude.
_EDGE_DEG = 1e-9


def needs_picks(options: Selection) -> bool:
    """Tell whether any filter depends on the stations that picked an event."""
    return any(getattr(options, key) is not None for key in _NEED_PICKS)


def conditions(options: Selection) -> Iterator[tuple[str, str]]:
    """Yield each given filter as the user typed it, and as SQL."""
    if options.region is not None:
        west, width, south, north = parse_region(options.region)
        eastward = f"fmod(longitude - {literal(west - _EDGE_DEG)} + 720, 360)"
        yield (
            f"--region {options.region}",
            f"{eastward} <= {literal(width + 2 * _EDGE_DEG)} "
            f"AND latitude BETWEEN {literal(south)} AND {literal(north)}",
        )
    if options.polygon is not None:
        yield f"--polygon {options.polygon}", in_polygons(options.polygon)
    if options.event_type is not None:
        types = [name.lower() for name in options.event_type]
        yield f"--event-type {','.join(types)}", f"lower(event_type) IN {literal(types)}"
    for key, comparison in _LIMITS.items():
        if (value := getattr(options, key)) is not None:
            flag = "--" + key.replace("_", "-")
            if isinstance(value, str):
                yield f"{flag} {value}", f"{comparison} {literal(parse_time(flag, value))}"
            else:
                yield f"{flag} {value:g}", f"{comparison} {literal(value)}"
    if options.where is not None:
        yield f'--where "{options.where}"', options.where


def in_polygons(path: str) -> str:
    """Return the SQL condition that `longitude` and `latitude` lie in a file's polygons."""
    return " OR ".join(map(_inside, read_polygons(path)))


def _inside(polygon: Polygon) -> str:
    outline, *holes = polygon
    return " AND NOT ".join(f"({_inside_ring(ring)})" for ring in (outline, *holes))


def _inside_ring(ring: Floats) -> str:
    """Count the edges that a line due east crosses. Edges take the short way round the Earth."""
    east, north = np.unwrap(ring[:, 0], period=360), ring[:, 1]
    edges = np.column_stack([east, north, np.roll(east, -1), np.roll(north, -1)])
    west = literal(east.min())
    return f"""len(list_filter({literal(edges.tolist())}, lambda edge:
        (edge[2] > latitude) != (edge[4] > latitude)
        AND {west} + fmod(longitude - {west} + 720, 360)
            < edge[1] + (latitude - edge[2]) * (edge[3] - edge[1]) / (edge[4] - edge[2])
    )) % 2 = 1"""
