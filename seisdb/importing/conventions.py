"""Bring one file's contents to the catalog's conventions, whatever its format."""

import re
from typing import Any

import numpy as np

from seisdb.columns import TIME, Coded, encode, to_arrow, to_numpy
from seisdb.formats.contents import NO_ARRIVAL, Contents
from seisdb.formats.tables.sheet_values import may_be_km
from seisdb.formats.text.line import SWAPPED
from seisdb.geometry import to_surface
from seisdb.options.reading import Reading
from seisdb.progress import counted, listed
from seisdb.store.schema import TABLES

DEFAULT_CODES = {"network": "", "phase": "P"}
_NO_ELEVATION_M = (-12345, -9999, -9999.9, 9999, 9999.9, -999.9)
_NO_MAGNITUDE = 9.0  # and less than minus this; 9.99 and 99 are placeholders too
_SAME_PLACE_KM = 0.03


def conventional_tables(contents: Contents, reading: Reading) -> dict[str, dict[str, Any]]:
    """Return the tables with their defaults, in UTC and within ±180°. Adds to the notes."""
    offset_h = 0 if contents.in_utc else reading.utc_offset
    tables = {}
    for name, columns in contents.tables.items():
        if reading.swap_lat_lon:
            columns = {SWAPPED.get(key, key): values for key, values in columns.items()}
        tables[name] = _normalised(name, columns, offset_h)
    if "picks" in tables:
        tables["picks"] = _arrivals(tables["picks"], contents.notes)
    if "stations" in tables:
        tables["stations"] = _places(tables["stations"], contents.notes)
    if "magnitude" in (events := tables.get("events", {})):
        size = np.asarray(events["magnitude"], float)
        unknown = (size <= -_NO_MAGNITUDE) | (size > 9.8)
        events["magnitude"] = np.where(unknown, np.nan, size)
        if unknown.any():
            count, example = counted(int(unknown.sum()), "magnitude"), size[unknown][0]
            contents.notes.append(f"{count} such as {example:g} taken as unknown")
    heights = np.asarray(tables.get("stations", {}).get("elevation_m", ()), float)
    if reading.elevation_unit is None and len(heights) > 1 and may_be_km(heights):
        contents.notes.append(
            "every station is within 9 m of sea level; if the elevations are in km, "
            "import them again with --elevation-unit km"
        )
    return tables


def normal_phase(name: str) -> str:
    """Fix a phase's case where it has one reading: pg is Pg, but pP is not PP."""
    return name.capitalize() if re.fullmatch(r"[ps][gnb*]?", name, re.IGNORECASE) else name


def taken(columns: dict[str, Any], rows: Any) -> dict[str, Any]:
    """Some rows of a table's columns."""
    return {
        key: values[rows] if isinstance(values, Coded | np.ndarray) else _picked(values, rows)
        for key, values in columns.items()
    }


def _picked(values: list[Any], rows: Any) -> list[Any]:
    return [values[row] for row in np.arange(len(values))[rows].tolist()]


def _normalised(name: str, given: dict[str, Any], offset_h: float) -> dict[str, Any]:
    columns = dict(given)
    length = len(next(iter(columns.values())))
    for key, default in DEFAULT_CODES.items():
        if key in TABLES[name].names:
            text = encode(columns.get(key, Coded(np.full(length, -1), np.array([], object))))
            labels = [normal_phase(label) if key == "phase" else label for label in text.labels]
            merged = encode([*labels, default])
            columns[key] = Coded(merged.codes[text.codes], merged.labels)
    if "weight" in TABLES[name].names:
        weights = np.asarray(columns.get("weight", np.ones(length)), float)
        columns["weight"] = np.where(np.isnan(weights), 1.0, weights)
    if name in ("picks", "amplitudes"):
        columns["event"] = np.asarray(columns["event"], int)
    if "polarity" in columns:
        columns["polarity"] = np.ma.masked_equal(
            np.nan_to_num(np.asarray(columns["polarity"], float)).astype(int), 0
        )
    if "longitude" in columns:
        east = np.asarray(columns["longitude"], float)
        wrapped = np.round((east + 180) % 360 - 180, 10)
        columns["longitude"] = np.where(np.abs(east) > 180, wrapped, east)
    if "time" in columns:
        columns["time"] = to_numpy(to_arrow(columns["time"], TIME))
        columns["time"] -= np.timedelta64(round(60 * offset_h), "m")
    return columns


def _places(stations: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Drop placeholders for a height, and keep only the locations that lie apart."""
    codes = encode(stations["station"]).decode()
    height = np.asarray(stations.get("elevation_m", np.full(codes.size, np.nan)), float)
    if (unknown := np.isin(height, _NO_ELEVATION_M)).any():
        stations["elevation_m"] = height = np.where(unknown, np.nan, height)
        names = listed(sorted(set(codes[unknown])))
        notes.append(f"a placeholder for the elevation is taken as unknown: {names}")
    if "location" in stations:
        location, kept = encode(stations["location"]).decode(), np.ones(codes.size, bool)
        starts = list(stations.get("start_time", [None] * codes.size))
        epochs = zip(stations["network"].decode(), codes, map(str, starts), strict=True)
        east, north = (np.asarray(stations[key], float) for key in ("longitude", "latitude"))
        places = to_surface(east, north) * (1 + np.nan_to_num(height) / 6371e3)[:, None]
        firsts: dict[Any, int] = {}
        own, apart = np.full(codes.size, None), {}
        for row, epoch in enumerate(epochs):
            if location[row] != location[first := firsts.setdefault(epoch, row)]:
                away_km = np.linalg.norm(places[row] - places[first])
                if kept_apart := bool(away_km > _SAME_PLACE_KM and location[row]):
                    own[row], apart[f"{codes[row]}.{location[row]}"] = location[row], away_km
                kept[row] = kept_apart
        if apart:
            told = listed([f"{name} ({km:.2g} km)" for name, km in apart.items()])
            notes.append(
                f"locations that lie apart from their stations are places of their own: {told}"
            )
        stations = taken({**stations, "location": own}, kept)
    if (buried := np.asarray(stations.get("sensor_depth_m", ()), float) > 10).any():
        names = listed(sorted(set(encode(stations["station"]).decode()[buried])))
        notes.append(f"the elevations are those of the buried sensors at {names}")
    return stations


def _arrivals(picks: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    phase = picks["phase"]
    is_other = np.array([bool(NO_ARRIVAL.fullmatch(label)) for label in phase.labels])
    if not is_other.any():
        return picks
    others = is_other[phase.codes]
    notes.append(
        f"left out {counted(int(others.sum()), 'reading')} of amplitude, coda or azimuth: "
        f"{listed(sorted(phase.labels[is_other]))}"
    )
    return taken(picks, ~others)
