"""Turn one file's contents into catalog rows: conventions applied, and ids given."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.columns import TIME, Coded, Columns, encode, to_arrow, to_numpy
from seisdb.formats.contents import Contents
from seisdb.progress import listed
from seisdb.store.commit import conform
from seisdb.store.ids import Ids, content_ids, number_repeats
from seisdb.store.schema import TABLES
from seisdb.workflows.event_ids import NO_TIME, EventIndex
from seisdb.workflows.linked import LINKS

_HOUR_US = 3_600_000_000
_VALUES = {"differential_times": "dt_s", "delays": "delay_s", "tstar": "tstar_s"}


def catalog_rows(contents: Contents, index: EventIndex) -> dict[str, pa.Table]:
    """Return a file's tables in the catalog's schema. Adds to the contents' notes."""
    tables = {name: _normalised(name, columns) for name, columns in contents.tables.items()}
    if "events" in tables:
        tables |= _identified_events(tables["events"], tables.get("picks"), contents, index)
    for name in tables.keys() & LINKS.keys():
        tables[name] = _linked(name, tables[name], index)
    if "dispersion" in tables:
        tables["dispersion"]["datum_id"] = dispersion_ids(tables["dispersion"])
    return {name: conform(name, columns) for name, columns in tables.items()}


def dispersion_ids(rows: dict[str, Any]) -> Ids:
    """Identify measurements by their pair, wave, kind and period. Repeats are all kept."""
    names = [encode(rows[key]) for key in ("station_a", "station_b", "wave", "kind") if key in rows]
    ids = content_ids("dispersion", *names, np.round(1e6 * np.asarray(rows["period_s"], float)))
    return number_repeats(ids, np.asarray(rows["velocity_km_s"], float))


def normal_phase(name: str) -> str:
    """Fix a phase's case where it has one reading: pg is Pg, but pP is not PP."""
    return name.capitalize() if re.fullmatch(r"[ps][gnb*]?", name, re.IGNORECASE) else name


def _normalised(name: str, given: dict[str, Any]) -> dict[str, Any]:
    columns = dict(given)
    length = len(next(iter(columns.values())))
    for key, default in (("network", ""), ("phase", "P")):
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
    return columns


def _identified_events(
    events: dict[str, Any], picks: dict[str, Any] | None, contents: Contents, index: EventIndex
) -> dict[str, dict[str, Any]]:
    described = _description(events, picks)
    if contents.linked_by_id:
        ids = index.identify_by_source(described)
        spans = (described["last_pick"] - described["first_pick"]).view(np.int64)
        if len(long := described["source_id"][spans > _HOUR_US]):
            contents.notes.append(f"events whose picks span over an hour: {listed(list(long))}")
    else:
        ids = index.identify_by_origin(described)
    events = {**events, "event_id": ids}
    tables = {"events": _part(events, "events")}
    if "latitude" in events:
        tables["origins"] = {**_part(events, "origins"), "status": "imported"}
    if picks is not None:
        event_ids = ids[picks["event"]]
        names = picks["network"], encode(picks["station"]), picks["phase"]
        pick_ids = number_repeats(content_ids("pick", event_ids, *names), picks["time"])
        tables["picks"] = {**_part(picks, "picks"), "pick_id": pick_ids, "event_id": event_ids}
    return tables


def _part(columns: dict[str, Any], table: str) -> dict[str, Any]:
    return {key: values for key, values in columns.items() if key in TABLES[table].names}


def _description(events: dict[str, Any], picks: dict[str, Any] | None) -> Columns:
    """Gather what an EventIndex knows events by."""
    source_ids = encode(events["source_id"]).decode()
    unknown = np.full(len(source_ids), NO_TIME)
    first, last = unknown.copy(), unknown.copy()
    if picks is not None:
        times = picks["time"].view(np.int64)
        np.maximum.at(last, picks["event"], times)
        first[:] = last
        np.minimum.at(first, picks["event"], times)
    place = {
        key: np.asarray(events.get(key, np.full(len(source_ids), np.nan)), float)
        for key in ("latitude", "longitude", "depth_km")
    }
    return {
        "source_id": source_ids,
        "time": events.get("time", unknown).view("datetime64[us]"),
        "first_pick": first.view("datetime64[us]"),
        "last_pick": last.view("datetime64[us]"),
        **place,
    }


def _linked(name: str, columns: dict[str, Any], index: EventIndex) -> dict[str, Any]:
    """Give ids to data that name their events by the user's ids, and find those events."""
    keys = [key for key in ("network", "station", "phase", "kind") if key in columns]
    parts = [encode(columns[key]) for key in (*LINKS[name].values(), *keys)]
    ids = number_repeats(content_ids(name, *parts), np.asarray(columns[_VALUES[name]], float))
    linked = {**columns, "datum_id": ids}
    for event_column, sources in zip(LINKS[name], parts, strict=False):
        linked[event_column] = np.ma.masked_less(index.resolve(sources.labels)[sources.codes], 0)
    return linked
