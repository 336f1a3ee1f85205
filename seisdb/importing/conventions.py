"""Bring one file's contents to the catalog's conventions, whatever its format."""

import re
from typing import Any

import numpy as np

from seisdb.columns import TIME, Coded, encode, to_arrow, to_numpy
from seisdb.formats.contents import Contents
from seisdb.formats.tables.sheet_values import may_be_km
from seisdb.formats.text.line import SWAPPED
from seisdb.options.reading import Reading
from seisdb.progress import counted, listed
from seisdb.store.schema import TABLES

DEFAULT_CODES = {"network": "", "phase": "P"}
# Amplitudes (IAML, AMB, IVmB_BB, MAXIMUM), the end of the coda, and back azimuths.
_NO_ARRIVAL = re.compile(r"I?AM.*|IVM.*|A|MAX.*|END|CODA|BAZ.*", re.IGNORECASE)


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
    if "longitude" in columns:
        east = np.asarray(columns["longitude"], float)
        wrapped = np.round((east + 180) % 360 - 180, 10)
        columns["longitude"] = np.where(np.abs(east) > 180, wrapped, east)
    if "time" in columns:
        columns["time"] = to_numpy(to_arrow(columns["time"], TIME))
        columns["time"] -= np.timedelta64(round(60 * offset_h), "m")
    return columns


def _arrivals(picks: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    phase = picks["phase"]
    is_other = np.array([bool(_NO_ARRIVAL.fullmatch(label)) for label in phase.labels])
    if not is_other.any():
        return picks
    others = is_other[phase.codes]
    notes.append(
        f"left out {counted(int(others.sum()), 'reading')} of amplitude, coda or azimuth: "
        f"{listed(sorted(phase.labels[is_other]))}"
    )
    return taken(picks, ~others)
