"""Turn one file's contents into catalog rows, with their ids."""

from typing import Any

import numpy as np
import pyarrow as pa

from seisdb.arrays import Flags
from seisdb.columns import Columns, encode
from seisdb.datasets.event_references import LINKS
from seisdb.formats.contents import Contents
from seisdb.importing.conventions import DEFAULT_CODES, conventional_tables, taken
from seisdb.importing.event_ids import NO_TIME, EventIndex
from seisdb.options.reading import Reading
from seisdb.progress import counted, listed
from seisdb.store.commit import conform
from seisdb.store.ids import Ids, content_ids, dispersion_ids, is_repeated, number_repeats
from seisdb.store.schema import TABLES

Tables = dict[str, dict[str, Any]]
_HOUR_US = 3_600_000_000
_VALUES = {"differential_times": "dt_s", "delays": "delay_s", "tstar": "tstar_s"}


def catalog_rows(contents: Contents, index: EventIndex, reading: Reading) -> dict[str, pa.Table]:
    """Return a file's tables in the catalog's schema. Adds to the contents' notes."""
    tables = conventional_tables(contents, reading)
    if contents.after_origins:
        tables = _after_their_origins(tables, contents, index)
    ids = np.empty(0, np.int64)
    if "events" in tables:
        ids, located = _identified_events(tables["events"], tables.get("picks"), contents, index)
        tables |= located
    for name, identified in (("picks", _identified_picks), ("amplitudes", _identified_amplitudes)):
        if name in tables:
            event_ids = np.append(ids, -1)[tables[name]["event"]]
            tables[name] = identified(tables[name], event_ids, contents)
    for name in tables.keys() & LINKS.keys():
        tables[name] = _linked(name, tables[name], contents, index)
    if "dispersion" in tables:
        tables["dispersion"]["datum_id"] = dispersion_ids(tables["dispersion"])
    return {name: conform(name, columns) for name, columns in tables.items()}


def _after_their_origins(tables: Tables, contents: Contents, index: EventIndex) -> Tables:
    """Turn travel times into arrival times. Those of unknown events have none, and are left out."""
    events, picks = tables["events"], tables["picks"]
    origins = index.origin_times(events["source_id"])
    known = origins != NO_TIME
    kept = known[picks["event"]]
    if not kept.all():
        contents.notes.append(
            f"left out {counted(int(np.sum(~kept)), 'travel time')} of "
            f"{counted(int(np.sum(~known)), 'event')} with no origin. Import the file with or "
            "after the list of those events"
        )
    picks = taken(picks, kept)
    picks["time"] = origins[picks["event"]].view("datetime64[us]") + picks.pop("travel_us").astype(
        "timedelta64[us]"
    )
    picks["event"] = (np.cumsum(known) - 1)[picks["event"]]
    return (
        {"events": {"source_id": taken(events, known)["source_id"]}, "picks": picks}
        if kept.any()
        else {}
    )


def _identified_events(
    events: dict[str, Any], picks: dict[str, Any] | None, contents: Contents, index: EventIndex
) -> tuple[Ids, Tables]:
    """The events' ids, and their rows of events and origins."""
    described = _description(events, picks)
    keyed = _description({key: events[key] for key in events.keys() - contents.unkeyed}, None)
    keyed |= {key: described[key] for key in ("first_pick", "last_pick")}
    is_located = ~np.isnan(described["latitude"] + described["longitude"])
    ids = index.own_ids(described["source_id"])
    if (own := ids >= 0).any():  # which must not become the events' source_id
        events = {**events, "source_id": np.where(own, np.array(None), described["source_id"])}
        if not own.all():
            ids[~own] = index.identify_by_source(taken(described, ~own), taken(keyed, ~own))
    elif contents.linked_by_id:
        ids = index.identify_by_source(described, keyed)
        spans = (described["last_pick"] - described["first_pick"]).view(np.int64)
        if len(long := described["source_id"][spans > _HOUR_US]):
            contents.notes.append(f"events whose picks span over an hour: {listed(list(long))}")
    elif contents.linked_by_time:
        ids = index.identify_by_time(described, keyed)
    else:
        by_picks = ~is_located & ~np.isnat(described["first_pick"])
        for rows, identify in (
            (is_located, index.identify_by_origin),
            (by_picks, index.identify_by_picks),
            (~is_located & ~by_picks, index.identify_by_source),
        ):
            if rows.any():
                ids[rows] = identify(
                    taken(described, rows), taken(keyed, rows), contents.lasting_ids
                )
    events = {**events, "event_id": ids}
    tables = {"events": _part(events, "events")}
    if is_located.any():
        tables["origins"] = {**taken(_part(events, "origins"), is_located), "status": "imported"}
    return ids, tables


def _identified_picks(picks: dict[str, Any], event_ids: Ids, contents: Contents) -> dict[str, Any]:
    ids = content_ids("pick", event_ids, *_keys(picks, "network station phase", contents))
    if (alone := event_ids < 0).any():  # Only its time tells such a pick from the next.
        ids[alone] = content_ids(ids[alone], picks["time"][alone].view(np.int64))
    picks = {**_part(picks, "picks"), "event_id": np.ma.masked_less(event_ids, 0)}
    picks["pick_id"] = number_repeats(ids, picks["time"])
    if np.array_equal(ids, picks["pick_id"]) or not (copies := _copies(ids, picks)).any():
        return picks
    contents.notes.append(f"left out {counted(int(copies.sum()), 'exact duplicate')} of a pick")
    return taken(picks, ~copies)


def _identified_amplitudes(
    rows: dict[str, Any], event_ids: Ids, contents: Contents
) -> dict[str, Any]:
    ids = content_ids(
        "amplitude reading", event_ids, *_keys(rows, "network station channel", contents)
    )
    size = np.asarray(rows.get("amplitude", rows.get("amplitude_mm")), float)
    own = {"datum_id": number_repeats(ids, size), "event_id": np.ma.masked_less(event_ids, 0)}
    return {"status": "imported", **_part(rows, "amplitudes"), **own}


def _copies(ids: Ids, picks: dict[str, Any]) -> Flags:
    """Mark the picks that repeat an earlier one in every column."""
    rows = np.flatnonzero(is_repeated(ids))
    numbers = (np.asarray(picks[key], float) for key in ("weight", "uncertainty_s") if key in picks)
    whole = content_ids(
        ids[rows],
        picks["network"][rows],
        picks["time"][rows].view(np.int64),
        *(values[rows].view(np.int64) for values in numbers),
    )
    copies = np.zeros(len(ids), bool)
    copies[np.delete(rows, np.unique(whole, return_index=True)[1])] = True
    return copies


def _keys(columns: dict[str, Any], names: str, contents: Contents) -> list[Any]:
    """The text columns from which ids are made."""
    return [
        DEFAULT_CODES[key] if key in contents.unkeyed else encode(columns[key])
        for key in names.split()
        if key in columns
    ]


def _part(columns: dict[str, Any], table: str) -> dict[str, Any]:
    return {key: values for key, values in columns.items() if key in TABLES[table].names}


def _description(events: dict[str, Any], picks: dict[str, Any] | None) -> Columns:
    """Gather what an EventIndex knows events by."""
    source_ids = encode(events["source_id"]).decode()
    unknown = np.full(len(source_ids), NO_TIME)
    first, last = unknown.copy(), unknown.copy()
    if picks is not None:
        own = picks["event"] >= 0
        times, event = picks["time"].view(np.int64)[own], picks["event"][own]
        np.maximum.at(last, event, times)
        first[:] = last
        np.minimum.at(first, event, times)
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


def _linked(
    name: str, columns: dict[str, Any], contents: Contents, index: EventIndex
) -> dict[str, Any]:
    """Give ids to data that name their events by the user's ids, and find those events."""
    parts = _keys(columns, f"{' '.join(LINKS[name].values())} network station phase kind", contents)
    ids = number_repeats(content_ids(name, *parts), np.asarray(columns[_VALUES[name]], float))
    linked = {**columns, "datum_id": ids}
    for event_column, sources in zip(LINKS[name], parts, strict=False):
        linked[event_column] = np.ma.masked_less(index.resolve(sources.labels)[sources.codes], 0)
    return linked
