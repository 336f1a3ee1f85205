"""Outlines on the map, from 'longitude latitude' lines or GeoJSON."""

import json
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import FileError
from seisdb.formats.text.source import Source

Polygon = list[Floats]


def read_polygons(path: str) -> list[Polygon]:
    """Read polygons, each an outline and then its holes, as rows of longitude and latitude."""
    source = Source(path)
    if source.data.lstrip().startswith(b"{"):
        try:
            polygons = _from_geojson(json.loads(source.data))
        except RecursionError:
            raise FileError(path, None, "the JSON is nested past the limit.") from None
        except (ValueError, KeyError, TypeError, IndexError) as error:
            raise FileError(path, None, f"this is not a GeoJSON polygon ({error}).") from None
    else:
        polygons = _from_lines(source)
    rings = [ring for polygon in polygons for ring in polygon]
    if not rings or min(map(len, rings)) < 3:
        raise FileError(path, None, "a polygon needs at least three corners.")
    if not all(np.all(np.abs(ring) <= (360, 90)) for ring in rings):
        raise FileError(path, None, "corners must be longitude, then latitude, in degrees.")
    return polygons


def _from_geojson(node: Any) -> list[Polygon]:
    if node["type"] == "FeatureCollection":
        return [polygon for feature in node["features"] for polygon in _from_geojson(feature)]
    if node["type"] == "Feature":
        return _from_geojson(node["geometry"])
    if node["type"] not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"it holds a {node['type']}")
    polygons = [node["coordinates"]] if node["type"] == "Polygon" else node["coordinates"]
    return [[np.array(ring, float)[:, [0, 1]] for ring in rings] for rings in polygons if rings]


def _from_lines(source: Source) -> list[Polygon]:
    outlines: list[list[tuple[float, float]]] = [[]]
    order = slice(None)
    for line in source.lines():
        text = line.text.strip().replace(";" if ";" in line.text else ",", " ")
        if text.startswith(">"):  # GMT's mark between outlines
            outlines.append([])
        elif text.lower().startswith(("lon", "lat")):
            order = slice(None, None, -1 if text.lower().startswith("lat") else 1)
        elif not text.startswith("#"):
            east, north = line._replace(text=text).fields("longitude and latitude", 2)[:2][order]
            outlines[-1].append((line.number(east, "longitude"), line.number(north, "latitude")))
    return [[np.array(outline)] for outline in outlines if outline]
