"""Turn a sheet, whether from CSV, Parquet or a data frame, into the table that its header fits."""

from typing import Any

import numpy as np

from seisdb.columns import Coded
from seisdb.errors import NotDataError
from seisdb.formats.contents import (
    Contents,
    grid_model,
    layered_model,
    layers_under_places,
    moho_map,
    node_model,
)
from seisdb.formats.models.layers import layers_or_nodes
from seisdb.formats.tables import sheet_values as values
from seisdb.formats.tables.picks import read_amplitudes, read_picks
from seisdb.formats.tables.sheet import Sheet, relabelled
from seisdb.formats.text.line import LIMITS
from seisdb.progress import listed

_QUANTITIES = ("vp", "vs", "vp_vs", "qp", "qs", "q0", "q_exponent")


def read_sheet(sheet: Sheet) -> Contents:
    if len(sheet) == 0:
        raise NotDataError(sheet.header.path, sheet.header.line, "no rows follow the header.")
    read = _READERS.get(sheet.layout.table, _plain)
    with np.errstate(all="ignore"):  # With --skip-bad, this pass goes on past absurd values.
        contents = read(sheet)
    while sheet.drop_marked():
        contents = read(sheet) if len(sheet) else Contents({})
    if extra := sheet.unused():
        table = sheet.layout.table
        contents.notes.append(f"columns not imported into {table}: {listed(extra, 30)}")
    contents.in_utc, contents.rejected = True, sheet.rejected
    contents.tables = {
        name: table for name, table in contents.tables.items() if any(map(len, table.values()))
    }
    if not any(map(sheet.is_aliased, sheet.layout.usual)):
        _keep_ids(sheet, contents)
    return contents


def _keep_ids(sheet: Sheet, contents: Contents) -> None:
    """A file that fits a table by its own names has the ids of those columns alone.

    Ids must never change, whereas the list of aliases may grow.
    """
    keyed = {"network": "network", "phase": "phase", "depth_km": "depth_km"}
    unkeyed = {column for name, column in keyed.items() if sheet.is_aliased(name)}
    if sheet.layout.table == "picks":
        unkeyed.add("time")  # of the event
    elif sheet.layout.table == "events" and contents.linked_by_id and sheet.is_aliased("event_id"):
        contents.linked_by_id, contents.lasting_ids = False, True
    contents.unkeyed = frozenset(unkeyed)


def _columns(sheet: Sheet) -> dict[str, Any]:
    return {
        values.IDS.get(name, name): values.column(sheet, name, name in sheet.layout.usual)
        for name in sheet.layout.names
        if name in sheet
    }


def _plain(sheet: Sheet) -> Contents:
    return Contents({sheet.layout.table: _columns(sheet)})


def _events(sheet: Sheet) -> Contents:
    notes: list[str] = []
    if "latitude" in sheet:
        columns = {"time": values.times(sheet, "time"), **values.place(sheet)}
        columns |= values.depth(sheet, notes)
        columns |= values.optional(sheet, "event_id event_type magnitude magnitude_type")
        columns |= values.optional(sheet, "gap_deg n_picks rms_s error_h_km error_z_km")
    else:
        columns = _columns(sheet)
    has_ids = "source_id" in columns
    if not has_ids:
        columns["source_id"] = [str(row + 1) for row in range(len(sheet))]
    return Contents({"events": columns}, notes, linked_by_id=has_ids)


def _stations(sheet: Sheet) -> Contents:
    columns: dict[str, Any] = {
        **values.codes(sheet, "location"),
        **values.place(sheet),
        **values.elevation(sheet),
    }
    columns |= values.optional(sheet, "start_time end_time label sensor_depth_m")
    if {"start_time", "end_time"} <= columns.keys():
        sheet.refuse(columns["end_time"] < columns["start_time"], "end_time", "is before the start")
    return Contents({"stations": columns})


def _differential_times(sheet: Sheet) -> Contents:
    columns = _columns(sheet)
    given = columns.get("kind", Coded(np.full(len(sheet), -1), np.array([], object)))
    kinds = np.array([*map(str.lower, given.labels), "correlation"], object)[given.codes]
    unknown = (kinds != "correlation") & (kinds != "catalog")
    sheet.refuse(unknown, "kind", "is not correlation or catalog")
    return Contents({"differential_times": {**columns, "kind": kinds}})


def _model(sheet: Sheet) -> Contents:
    columns = _columns(sheet)
    if "thickness_km" in columns:
        columns["depth_top_km"] = np.append(0, np.cumsum(columns["thickness_km"])[:-1])
    linear = "depth_km" in columns
    name = "depth_km" if linear else "depth_top_km"
    columns["depth_top_km"] = depths = columns.pop(name)
    steps = np.diff(depths, prepend=-np.inf)
    # Two nodes at one depth make a jump, but a layer needs a thickness.
    if name in sheet:
        faulty = steps < 0 if linear else steps <= 0
        sheet.refuse(faulty, name, "is not below the row before it")
    from_ratio = columns["vp_km_s"] / np.maximum(columns.pop("vp_vs", np.nan), 1)
    given = columns.get("vs_km_s", from_ratio)
    columns["vs_km_s"] = np.where(np.isnan(given), from_ratio, given)
    if linear and sheet.is_aliased(name) and "km" not in sheet.heading(name).lower():
        return layers_or_nodes(columns)
    return layered_model(columns, "linear" if linear else "constant")


def _grid(sheet: Sheet) -> Contents:
    """A 3-D model with a column for each quantity."""
    speeds = values.optional(sheet, "vp_km_s vs_km_s vp_vs")
    place, depth = values.place(sheet), values.column(sheet, "depth_km", True)
    named = {name.removesuffix("_km_s"): column for name, column in speeds.items()}
    return grid_model(place["longitude"], place["latitude"], depth, named)


def _layers_under_places(sheet: Sheet) -> Contents:
    """A 3-D model that lists the layers of each place from the top down, as CRUST1.0 does."""
    name = "top_elevation_km" if "top_elevation_km" in sheet else "depth_top_km"
    top = values.column(sheet, name, True) * (1 if name == "depth_top_km" else -1)
    place, vp = values.place(sheet), values.column(sheet, "vp_km_s")
    east, north = place["longitude"], place["latitude"]
    order, rises = np.lexsort((east, north)), np.zeros(len(sheet), bool)
    rises[order[1:]] = ~np.diff([east[order], north[order]]).any(axis=0) & (np.diff(top[order]) < 0)
    sheet.refuse(rises, name, "is above the layer before it at the same place")
    vs = values.column(sheet, "vs_km_s") if "vs_km_s" in sheet else np.full(len(sheet), np.nan)
    contents, empty = layers_under_places(east, north, top, vp, vs)
    sheet.refuse(empty, "vp_km_s", "is no velocity, though the layer has a thickness")
    return contents


def _moho(sheet: Sheet) -> Contents:
    place = values.place(sheet)
    return moho_map(place["longitude"], place["latitude"], values.column(sheet, "moho_km"))


def _nodes(sheet: Sheet) -> Contents:
    columns = _columns(sheet)
    columns["quantity"] = relabelled(columns["quantity"], str.lower)
    (low, high), value = LIMITS["velocity"], columns["value"]
    quantity = columns["quantity"].decode()
    sheet.refuse(~np.isin(quantity, _QUANTITIES), "quantity", f"is not {', '.join(_QUANTITIES)}")
    is_speed = np.isin(quantity, ["vp", "vs"])
    sheet.refuse(is_speed & ((value < low) | (value > high)), "value", "is not a velocity in km/s")
    return node_model(columns) if is_speed.any() else Contents({"model_nodes": columns})


def _q_layers(sheet: Sheet) -> Contents:
    columns = {
        name: values.column(sheet, name, True) for name in sheet.layout.names if name in sheet
    }
    steps = np.diff(columns["depth_top_km"], prepend=-np.inf)
    sheet.refuse(steps <= 0, "depth_top_km", "is not below the row before it")
    return Contents({"q_layers": columns})


_READERS = {
    "model_nodes": _nodes,
    "q_layers": _q_layers,
    "events": _events,
    "picks": read_picks,
    "amplitudes": read_amplitudes,
    "grid": _grid,
    "layered grid": _layers_under_places,
    "moho": _moho,
    "model_layers": _model,
    "stations": _stations,
    "differential_times": _differential_times,
}
