"""Tables of picks: one a row, or P and S side by side, perhaps with their events and stations."""

from pathlib import PurePath
from typing import Any

import numpy as np

from seisdb.arrays import Integers
from seisdb.columns import Coded
from seisdb.formats.contents import (
    CODE_WEIGHTS,
    ONSETS,
    POLARITIES,
    WOOD_ANDERSON_MM_PER_M,
    Contents,
)
from seisdb.formats.tables import sheet_values as values
from seisdb.formats.tables.sheet import Sheet, relabelled
from seisdb.formats.text.source import is_number

_LONGEST_TRAVEL_S = 1e5
_SURE_POLARITY = 0.5
# What turns each heading's values into mm on a Wood-Anderson, from zero to peak.
_MM_IN_ONE = {
    "amplitude_mm": 1.0,
    "peak_to_peak_mm": 0.5,
    "amplitude_nm": WOOD_ANDERSON_MM_PER_M / 1e9,
}
_AMPLITUDE_FAULTS = {
    *("clipped", "low_snr", "gap", "dead", "weak", "overlap", "two_sensors"),
    *("no_response", "doubtful_response", "rejected"),
}
_DAY = np.timedelta64(24, "h")


def read_picks(sheet: Sheet) -> Contents:
    notes: list[str] = []
    if "modelled_time" in sheet:  # QuakeMigrate lists the phases that it did not find, too
        sheet.drop(sheet.text("time").decode() == "-1")
    origins = _origin_times(sheet)
    ids, codes = _event_ids(sheet, origins), values.codes(sheet, "location channel")
    picks = {"event": ids.codes, **codes}
    if "p_time" in sheet:
        picks = _side_by_side(sheet, picks, origins)
    else:
        picks |= _one_a_row(sheet, origins, notes)
    _refuse_whole_minutes(sheet, picks["time"])
    tables = _with_their_sources(sheet, ids, codes, origins, notes)
    if not len(ids.labels) and "event_id" not in sheet and sheet.unused():
        notes.append("no column names an event; if one does, add --columns event_id=HEADER")
    return Contents({**tables, "picks": picks}, notes, linked_by_id=True)


def read_amplitudes(sheet: Sheet) -> Contents:
    notes: list[str] = []
    origins = _origin_times(sheet)
    if origins is None and values.has_date(sheet):
        origins = values.times(sheet, "origin_time")
    ids, codes = _event_ids(sheet, origins), values.codes(sheet, "location channel")
    rows = {"event": ids.codes, **codes, **values.optional(sheet, "period_s")}
    name = next(name for name in _MM_IN_ONE if name in sheet)
    rows["amplitude_mm"] = _MM_IN_ONE[name] * values.column(sheet, name)
    is_sound = np.ones(len(sheet), bool)
    if "status" in sheet:  # A clipped reading must not come back from an export as a sound one.
        given = relabelled(sheet.text("status"), str.lower).decode()
        is_sound = np.array([one not in _AMPLITUDE_FAULTS for one in given])
        rows["status"] = np.where(is_sound, "imported", given)
    sheet.refuse(np.isnan(rows["amplitude_mm"]) & is_sound, name, "is missing")
    tables = _with_their_sources(sheet, ids, codes, origins, notes)
    return Contents({**tables, "amplitudes": rows}, notes, linked_by_id=True)


def _event_ids(sheet: Sheet, origins: Any) -> Coded:
    """Each row's event. Associators write -1 for a pick that belongs to none."""
    if "event_id" in sheet:
        ids = values.column(sheet, "event_id")
        return relabelled(ids, lambda text: "" if text in ("-1", "-1.0") else text)
    if origins is not None:
        times, codes = np.unique(origins, return_inverse=True)
        return Coded(codes, np.datetime_as_string(times).astype(object))
    if "modelled_time" in sheet:  # and has one file for each event
        name = PurePath(sheet.header.path).name.partition(".")[0]
        return Coded(np.zeros(len(sheet), int), np.array([name], object))
    return Coded(np.full(len(sheet), -1), np.array([], object))


def _with_their_sources(
    sheet: Sheet, ids: Coded, codes: dict[str, Coded], origins: Any, notes: list[str]
) -> dict[str, dict[str, Any]]:
    """The events and stations that the rows describe."""
    events = {"source_id": ids.labels}
    if len(ids.labels):
        events |= _events(sheet, ids.codes, origins, notes)
    named = {key: codes[key] for key in codes.keys() - {"channel"}}
    return {"events": events, **_stations(sheet, named, "latitude" in events)}


def _refuse_whole_minutes(sheet: Sheet, times: Any) -> None:
    def are_whole(some: Any) -> bool:
        return bool(np.all(some.astype("datetime64[m]") == some))

    if times.size > 2 and are_whole(times[:10]) and are_whole(times):
        raise sheet.header.error(
            "no pick has seconds. A spreadsheet saves only what its cells show: format the times "
            "as yyyy-mm-dd hh:mm:ss.000, and save the table again."
        )


def _is_travel_time(sheet: Sheet, name: str) -> bool:
    text = sheet.sample(name).replace(",", ".") if name in sheet else ""
    if name == "time" and "origin_time" not in sheet:
        return False
    return is_number(text) and abs(float(text)) < _LONGEST_TRAVEL_S


def _origin_times(sheet: Sheet) -> Any:
    """Each row's origin time. Beside travel times, a date and time are the origin's."""
    if "origin_time" in sheet:
        return values.times(sheet, "origin_time", required="event_id" not in sheet)
    is_relative = _is_travel_time(sheet, "p_time") or "travel_time_s" in sheet
    if is_relative and "time" not in sheet and values.has_date(sheet):
        return values.times(sheet, "origin_time")
    return None


def _arrival_times(sheet: Sheet, name: str, origins: Any, required: bool) -> Any:
    if name != "travel_time_s" and not _is_travel_time(sheet, name):
        times = values.times(sheet, name, required)
        if origins is None or not values.is_clock(sheet, name):
            return times
        # The row's one date is the event's, so a pick past midnight belongs to the next day.
        return np.where(origins - times > _DAY / 2, times + _DAY, times)
    if origins is None:
        raise sheet.header.error(
            f'"{sheet.heading(name)}" holds travel times, which need their origin times. '
            "Name that column as in --columns origin_time=HEADER."
        )
    seconds = sheet.numbers(name)
    sheet.refuse(np.isnan(seconds) & required, name, "is missing")
    too_long = np.abs(seconds) > _LONGEST_TRAVEL_S
    sheet.refuse(too_long, name, "is too long for a travel time")
    sheet.refuse(np.isnat(origins) & ~np.isnan(seconds), name, "has no origin time")
    return origins + np.round(np.where(too_long, np.nan, seconds) * 1e6).astype("timedelta64[us]")


def _one_a_row(sheet: Sheet, origins: Any, notes: list[str]) -> dict[str, Any]:
    name = "travel_time_s" if "travel_time_s" in sheet and "time" not in sheet else "time"
    picks = {
        "phase": values.column(sheet, "phase", True),
        "time": _arrival_times(sheet, name, origins, True),
        **values.optional(sheet, "uncertainty_s weight probability amplitude author"),
    }
    if "polarity" in sheet:
        motions = sheet.text("polarity")
        picks["polarity"] = np.array([*map(_polarity, motions.labels), 0])[motions.codes]
    if "onset" in sheet:
        picks["onset"] = relabelled(sheet.text("onset"), lambda x: ONSETS.get(x[:1].lower(), ""))
    if "weight" in picks:
        weights = picks["weight"]
        if (weights > 1).any() and (weights == 0).any() and np.isin(weights, range(10)).all():
            notes.append(
                "weight 0 means do not use; if these are codes with 0 for the best, import again "
                f"with --columns weight_code={sheet.heading('weight')}"
            )
    elif "weight_code" in sheet:
        codes = np.nan_to_num(values.column(sheet, "weight_code")).clip(0, 9).astype(int)
        picks["weight"] = np.array([CODE_WEIGHTS[str(code)] for code in range(10)])[codes]
    return picks


def _polarity(text: str) -> int:
    """A letter or word, or a picker's score from -1 for surely down to 1 for surely up."""
    if not is_number(text):
        return POLARITIES.get(text.lower(), 0)
    return int(np.sign(float(text))) if _SURE_POLARITY <= abs(float(text)) <= 1 else 0


def _side_by_side(sheet: Sheet, shared: dict[str, Any], origins: Any) -> dict[str, Any]:
    """Make a pick of each time that is given."""
    waves = [wave for wave in "ps" if f"{wave}_time" in sheet]
    times = np.column_stack([_arrival_times(sheet, f"{w}_time", origins, False) for w in waves])
    rows, wave = np.nonzero(~np.isnat(times))
    picks = {name: column[rows] for name, column in shared.items()}
    picks |= {"phase": Coded(wave, np.array(["P", "S"], object)), "time": times[rows, wave]}
    # Beside EQTransformer's probability, the uncertainty is that of the probability.
    for name in ("weight", "probability" if "p_probability" in sheet else "uncertainty_s"):
        if given := values.optional(sheet, f"p_{name} s_{name}"):
            both = [given.get(f"{one}_{name}", np.full(len(sheet), np.nan)) for one in "ps"]
            picks[name] = np.column_stack(both)[rows, wave]
    return picks


def _first_rows(groups: Integers) -> Integers:
    """Each group's first row. A negative number is no group."""
    rows = np.zeros(groups.max() + 2, int)
    rows[groups[::-1]] = np.arange(len(groups))[::-1]
    return rows[:-1]


def _is_constant(columns: dict[str, Any], groups: Integers) -> bool:
    firsts = np.where(groups < 0, np.arange(groups.size), _first_rows(groups)[groups])
    return all(np.array_equal(one, one[firsts], equal_nan=True) for one in columns.values())


def _events(sheet: Sheet, events: Integers, origins: Any, notes: list[str]) -> dict[str, Any]:
    """What the rows say of their events. A bare latitude is theirs if each event has one."""
    if origins is None:
        return {}
    columns = {"time": origins, **values.optional(sheet, "event_type magnitude magnitude_type")}
    prefix = "event_" if "event_latitude" in sheet else ""
    if f"{prefix}latitude" in sheet and f"{prefix}longitude" in sheet:
        place = values.place(sheet, prefix, required=False)
        if prefix or _is_constant(place, events):
            columns |= place | values.depth(sheet, notes)
        else:
            sheet.leave_out("latitude", "longitude")
    rows = _first_rows(events)
    return {name: column[rows] for name, column in columns.items()}


def _stations(sheet: Sheet, codes: dict[str, Coded], events_are_placed: bool) -> dict[str, Any]:
    """What the rows say of their stations. A bare latitude is theirs if it has an elevation."""
    prefix = "station_" if "station_latitude" in sheet else ""
    is_taken = events_are_placed and "event_latitude" not in sheet
    has_height = any(name in sheet for name in ("elevation", "elevation_m", "elevation_km"))
    if not (prefix or (has_height and not is_taken)) or not all(
        f"{prefix}{what}" in sheet for what in ("latitude", "longitude")
    ):
        return {}
    place = values.place(sheet, prefix, required=False) | values.elevation(sheet)
    keys = np.column_stack([*(one.codes for one in codes.values()), *place.values()])
    rows = np.sort(np.unique(np.nan_to_num(keys), axis=0, return_index=True)[1])
    rows = rows[~np.isnan(place["latitude"] + place["longitude"])[rows]]
    return {"stations": {name: column[rows] for name, column in (codes | place).items()}}
