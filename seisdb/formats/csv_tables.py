"""CSV files whose header has a table's column names."""

import re
from typing import Any, NamedTuple

import numpy as np

from seisdb.columns import Coded, encode
from seisdb.errors import NotDataError
from seisdb.formats.contents import Contents, Format, layered_model
from seisdb.formats.sheet import Sheet, split_header
from seisdb.formats.source import LIMITS, Line, Source
from seisdb.progress import listed


class _Layout(NamedTuple):
    table: str
    required: str
    optional: str = ""

    @property
    def names(self) -> list[str]:
        return f"{self.required} {self.optional}".split()


_EVENT = "event_type magnitude"
_ORIGIN = "depth_km gap_deg n_picks rms_s error_h_km error_z_km"
_LAYER = "vs_km_s vp_vs damping_p damping_s block_km"
# The first layout whose required columns are all present is the file's.
_LAYOUTS = (
    _Layout("picks", "event_id station phase time", "network uncertainty_s weight"),
    _Layout("differential_times", "event_a event_b station phase dt_s", "network weight kind"),
    _Layout("delays", "event_id station delay_s", "network phase uncertainty_s"),
    _Layout("tstar", "event_id station tstar_s", "network phase uncertainty_s"),
    _Layout("station_terms", "station phase term_s", "network"),
    _Layout("dispersion", "station_a station_b period_s velocity_km_s", "wave kind status"),
    _Layout(
        "stations", "station latitude longitude", "network elevation_m start_time end_time label"
    ),
    _Layout("model_interfaces", "interface latitude longitude depth_km"),
    _Layout("events", "time latitude longitude", f"event_id {_ORIGIN} {_EVENT}"),
    _Layout("model_layers", "depth_top_km vp_km_s", _LAYER),
    _Layout("model_layers", "depth_km vp_km_s", _LAYER),
    _Layout("model_layers", "thickness_km vp_km_s", _LAYER),
    _Layout("events", "event_id", f"time {_EVENT}"),
)
_KNOWN = {name for layout in _LAYOUTS for name in layout.names}
_TIMES = {"time", "start_time", "end_time"}
_TEXTS = {
    *("event_id", "event_a", "event_b", "event_type", "network", "station", "station_a"),
    *("station_b", "label", "phase", "kind", "wave", "status"),
}
_RANGES = {
    **{name: LIMITS[name] for name in ("latitude", "longitude")},
    **dict.fromkeys(("depth_km", "depth_top_km"), LIMITS["depth"]),
    **dict.fromkeys(("vp_km_s", "vs_km_s", "velocity_km_s"), LIMITS["velocity"]),
    **dict.fromkeys(("weight", "uncertainty_s", "period_s"), (0, np.inf)),
    "elevation_m": LIMITS["elevation"],
    **dict.fromkeys(("thickness_km", "block_km"), (0.001, 6371)),
    "vp_vs": (1, 100),
    "interface": (1, 1000),
    "n_picks": (0, 1e9),
}
_SOURCE_NAMES = {"event_id": "source_id", "event_a": "source_a", "event_b": "source_b"}


def _header(source: Source) -> Line | None:
    """Find the header, which may lie under a title."""
    known = [len(_KNOWN.intersection(split_header(line)[1])) for line in source.head]
    header, *rows = source.head[known.index(max(known)) :]
    delimiter = split_header(header)[0]
    # One known word may be chance: a VELEST model's title often ends in "vdamp,phase".
    aligned = all(row.text.count(delimiter) == header.text.count(delimiter) > 0 for row in rows)
    return header if max(known) > 1 or (max(known) == 1 and aligned) else None


def _sniff(source: Source) -> bool:
    return _header(source) is not None


def _read(source: Source) -> Contents:
    header = _header(source) or source.head[0]
    layout = _choose_layout(header)
    sheet = Sheet(source, header)
    if len(sheet) == 0:
        raise header.error("no rows follow the header.")
    columns = {
        _SOURCE_NAMES.get(name, name): _read_column(sheet, name, name in layout.required.split())
        for name in layout.names
        if name in sheet.names
    }
    finish = {
        "events": _events,
        "picks": _picks,
        "model_layers": _model,
        "model_interfaces": _interfaces,
        "stations": _stations,
        "differential_times": _differential_times,
    }.get(layout.table)
    contents = finish(sheet, columns) if finish else Contents({layout.table: columns})
    if extra := [name for name in sheet.names if name and name not in layout.names]:
        contents.notes.append(f"columns not imported into {layout.table}: {listed(extra, 30)}")
    if header != source.head[0]:
        contents.notes.append(f"skipped the text above the header on line {header.position}")
    return contents


def _choose_layout(header: Line) -> _Layout:
    names = set(split_header(header)[1])
    # Picks with a misnamed column must not pass for a list of events.
    is_list = not names & (_KNOWN - set(_LAYOUTS[-1].names)) and bool(names & set(_EVENT.split()))
    candidates = _LAYOUTS if is_list else _LAYOUTS[:-1]
    for layout in candidates:
        if names >= set(layout.required.split()):
            return layout
    nearest = max(
        candidates,
        key=lambda one: len(names & set(one.names)),
    )
    missing = [name for name in nearest.required.split() if name not in names]
    cause = f"the header fits no table. The nearest, {nearest.table}, also needs"
    raise NotDataError(header.path, header.position, f"{cause} {', '.join(missing)}.")


def _read_column(sheet: Sheet, name: str, required: bool) -> Any:
    values: Any
    if name in _TEXTS:
        values = sheet.text(name)
        missing = values.codes < 0
        if name in _SOURCE_NAMES:
            # Spreadsheets and data frames often write the id 7 as 7.0.
            ids = encode([re.sub(r"^(\d+)\.0$", r"\1", label) for label in values.labels])
            values = Coded(np.append(ids.codes, -1)[values.codes], ids.labels)
    else:
        values = sheet.times(name) if name in _TIMES else sheet.numbers(name)
        missing = np.isnan(values)
    if required or name == "event_id":
        sheet.refuse(missing, name, "is missing")
    if name in _RANGES:
        low, high = _RANGES[name]
        cause = "is negative" if high == np.inf else f"is not between {low:g} and {high:g}"
        sheet.refuse((values < low) | (values > high), name, cause)
    return values


def _events(sheet: Sheet, columns: dict[str, Any]) -> Contents:
    if "n_picks" in columns:
        sheet.refuse(columns["n_picks"] % 1 > 0, "n_picks", "is not a whole number")
    has_ids = "source_id" in columns
    if not has_ids:
        columns["source_id"] = [str(row + 1) for row in range(len(sheet))]
    return Contents({"events": columns}, linked_by_id=has_ids)


def _picks(sheet: Sheet, columns: dict[str, Any]) -> Contents:
    ids = columns.pop("source_id")
    tables = {"events": {"source_id": ids.labels}, "picks": {**columns, "event": ids.codes}}
    return Contents(tables, linked_by_id=True)


def _stations(sheet: Sheet, columns: dict[str, Any]) -> Contents:
    if {"start_time", "end_time"} <= columns.keys():
        sheet.refuse(columns["end_time"] < columns["start_time"], "end_time", "is before the start")
    return Contents({"stations": columns})


def _differential_times(sheet: Sheet, columns: dict[str, Any]) -> Contents:
    given = columns.get("kind", Coded(np.full(len(sheet), -1), np.array([], object)))
    kinds = np.array([*map(str.lower, given.labels), "correlation"], object)[given.codes]
    unknown = (kinds != "correlation") & (kinds != "catalog")
    sheet.refuse(unknown, "kind", "is not correlation or catalog")
    return Contents({"differential_times": {**columns, "kind": kinds}})


def _interfaces(sheet: Sheet, columns: dict[str, Any]) -> Contents:
    sheet.refuse(columns["interface"] % 1 > 0, "interface", "is not a whole number")
    return Contents({"model_interfaces": columns})


def _model(sheet: Sheet, columns: dict[str, Any]) -> Contents:
    if "thickness_km" in columns:
        columns["depth_top_km"] = np.append(0, np.cumsum(columns["thickness_km"])[:-1])
    linear = "depth_km" in columns
    name = "depth_km" if linear else "depth_top_km"
    columns["depth_top_km"] = depths = columns.pop(name)
    steps = np.diff(depths, prepend=-np.inf)
    # Two nodes at one depth make a jump, but a layer needs a thickness.
    sheet.refuse(steps < 0 if linear else steps <= 0, name, "is not below the row before it")
    from_ratio = columns["vp_km_s"] / columns.pop("vp_vs", np.nan)
    given = columns.get("vs_km_s", from_ratio)
    columns["vs_km_s"] = np.where(np.isnan(given), from_ratio, given)
    return layered_model(columns, "linear" if linear else "constant")


FORMATS = (Format("csv", _sniff, _read),)
