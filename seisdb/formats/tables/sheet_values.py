"""A sheet's values in the catalog's units, whether they stand in one column or in several."""

import re
from functools import partial
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.columns import Coded, encode
from seisdb.formats.contents import FILL_VALUES
from seisdb.formats.tables.sheet import Sheet, relabelled
from seisdb.formats.text.line import LIMITS, full_year, limits, outside

IDS = {"event_id": "source_id", "event_a": "source_a", "event_b": "source_b"}
_TIMES = {"time", "start_time", "end_time"}
_TEXTS = {
    *("event_type", "network", "station", "station_a", "station_b", "label", "phase", "kind"),
    *("wave", "status", "seed_id", "quantity", *IDS),
    *("location", "channel", "magnitude_type", "author", "onset", "polarity"),
}
_RANGES = {
    **dict.fromkeys(("depth_km", "depth_top_km"), LIMITS["depth"]),
    **dict.fromkeys(("vp_km_s", "vs_km_s", "velocity_km_s"), LIMITS["velocity"]),
    **dict.fromkeys(("weight", "uncertainty_s", "period_s"), (0, np.inf)),
    **dict.fromkeys(("p_weight", "s_weight", "p_uncertainty_s", "s_uncertainty_s"), (0, np.inf)),
    **dict.fromkeys(("thickness_km", "block_km"), (0.001, 6371)),
    **dict.fromkeys(("latitude_minutes", "longitude_minutes"), LIMITS["minutes of arc"]),
    **dict.fromkeys(("qp", "qs"), (5, 1e6)),  # 1.000 with a thousands point must not pass
    **dict.fromkeys(("probability", "p_probability", "s_probability"), (0, np.inf)),
    **dict.fromkeys(("amplitude_mm", "peak_to_peak_mm", "amplitude_nm"), (0, np.inf)),
    "moho_km": (0, 100),
    "top_elevation_km": (-6371, 9),
    "vp_vs": (1, 100),
    "interface": (1, 1000),
    "n_picks": LIMITS["count"],
    "weight_code": (0, 9),
}
_MAY_BE_FILLED = {"vp_km_s", "vs_km_s", "vp_vs", "moho_km"}
_SCALES = {"mw": "Mw", "mwpref": "Mw", "ml": "ML", "eqml": "ML", "md": "Md", "mb": "mb"}
_WHOLE = {"n_picks", "interface", "weight_code"}
_HIGHEST_STATION_KM = 9
_DEEPEST_EVENT_KM = 800
_ROUNDED = re.compile(r"\d[.,]\d{1,9}[Ee]\+\d+")
_SEED_ID = re.compile(r"(?!\d+\.\d)[A-Za-z\d]{0,8}\.[A-Za-z\d][\w-]*(\.[\w-]*){1,2}")
_CODES = ("network", "station", "location", "channel")
_CLOCK = re.compile(r"\d\d?:\d\d?(:.*|\s*[AaPp].*)?")
_PACKED_CLOCK = re.compile(r"(\d{1,6})([.,]\d*)?")


def column(sheet: Sheet, name: str, required: bool = False) -> Any:
    """Read a column as its name implies, and check its values."""
    values: Any
    if name in _TEXTS:
        values = sheet.text(name)
        if name in IDS:
            values = relabelled(values, _whole)
            if name == "event_id" and any(_ROUNDED.fullmatch(text) for text in values.labels[:100]):
                rounded = [*(bool(_ROUNDED.fullmatch(text)) for text in values.labels), False]
                cause = "is an id that a spreadsheet has rounded. Save the column as text"
                sheet.refuse(np.array(rounded)[values.codes], name, cause)
        missing = values.codes < 0
    else:
        values = sheet.times(name) if name in _TIMES else sheet.numbers(name)
        if sheet.layout.table in ("grid", "moho") and name in _MAY_BE_FILLED:
            values = np.where(np.isin(values, FILL_VALUES), np.nan, values)
        missing = np.isnan(values)
    if required or name == "event_id":
        sheet.refuse(missing, name, "is missing")
    if name in _RANGES:
        # In a grid, 0 may stand anywhere for water or air. Layers have water only on top.
        is_grid = sheet.layout.table in ("grid", "layered grid")
        empty = values == 0 if is_grid else np.logical_and.accumulate(values == 0)
        empty &= name == "vs_km_s" or (is_grid and name in _MAY_BE_FILLED)
        _check_range(sheet, name, np.where(empty, np.nan, values), *_RANGES[name])
    elif (what := name.rpartition("_")[2]) in ("latitude", "longitude"):
        low, high = limits(what, sheet.reading)
        faulty, cause = (values < low) | (values > high), outside(what, sheet.reading)
        if faulty.sum() == 1 and faulty.size > 2:  # which no swap of whole columns explains
            cause = f"is not between {low:g} and {high:g}. --skip-bad leaves such rows out"
        sheet.refuse(faulty, name, cause)
    if name in _WHOLE:
        sheet.refuse(values % 1 > 0, name, "is not a whole number")
    return values


def optional(sheet: Sheet, names: str) -> dict[str, Any]:
    """Read those of some columns that are there, under the names that readers give them."""
    found = {IDS.get(name, name): column(sheet, name) for name in names.split() if name in sheet}
    if "magnitude" in found and "magnitude_type" not in sheet:
        heading = re.sub(r"[\W_]", "", sheet.heading("magnitude").lower())
        if scale := _SCALES.get(heading):
            found["magnitude_type"] = np.where(np.isnan(found["magnitude"]), np.array(None), scale)
    return found


def codes(sheet: Sheet, more: str = "") -> dict[str, Coded]:
    """The station, its network and `more` codes. All may be written together: CI.PAS..BHZ."""
    name = "station" if "station" in sheet else "seed_id"
    texts = column(sheet, name, True)

    def part(position: int, text: str) -> str:
        is_joined = "." in text if name == "seed_id" else _SEED_ID.fullmatch(text)
        return [*(text.split(".") if is_joined else ("", text)), "", ""][position]

    parts = {key: relabelled(texts, partial(part, at)) for at, key in enumerate(_CODES)}
    sheet.refuse(parts["station"].codes < 0, name, "names no station")
    wanted = ["station", "network", *more.split()]
    found = {key: parts[key] for key in wanted if key == "station" or len(parts[key].labels)}
    found |= optional(sheet, f"network {more}")
    if "location" in found:
        found["location"] = relabelled(found["location"], lambda text: _whole(text).strip("-"))
    return found


def place(sheet: Sheet, prefix: str = "", required: bool = True) -> dict[str, Floats]:
    """Latitude and longitude, whose minutes and hemispheres may have their own columns."""
    found = {}
    for what, sides in (("latitude", "NS"), ("longitude", "EW")):
        degrees = column(sheet, prefix + what, required)
        if f"{what}_minutes" in sheet:
            minutes = column(sheet, f"{what}_minutes", required)
            sheet.refuse(degrees % 1 > 0, what, "has both a fraction and minutes")
            degrees = np.round(degrees + np.copysign(minutes / 60, degrees), 8)
        if f"{what}_side" in sheet:
            side = relabelled(sheet.text(f"{what}_side"), str.upper).decode()
            unknown = (side != sides[0]) & (side != sides[1])
            sheet.refuse(unknown, f"{what}_side", f"is not {' or '.join(sides)}")
            degrees = np.where(side == sides[1], -np.abs(degrees), degrees)
        found[what] = degrees
    return found


def elevation(sheet: Sheet) -> dict[str, Floats]:
    """The elevation in metres, from the heading's unit or else from --elevation-unit."""
    name = next((one for one in ("elevation_m", "elevation_km", "elevation") if one in sheet), "")
    if not name:
        return {}
    values = sheet.numbers(name)
    unit = sheet.reading.elevation_unit or name.partition("_")[2]
    if name == "elevation_km":
        unit = "km"
    if not unit and may_be_km(values):
        raise sheet.header.error(
            f'every "{sheet.heading(name)}" is below {_HIGHEST_STATION_KM}, so the unit may be km '
            "or m. Add --elevation-unit km or --elevation-unit m."
        )
    scale = 1000 if unit == "km" else 1
    _check_range(sheet, name, values, *(limit / scale for limit in LIMITS["elevation"]))
    return {"elevation_m": np.round(1000 * values, 3) if unit == "km" else values}


def may_be_km(elevations: Floats) -> bool:
    """Tell whether heights look more like kilometres than like metres."""
    sizes = np.abs(elevations[~np.isnan(elevations)])
    return bool((sizes % 1 > 0).any() and sizes.max() < _HIGHEST_STATION_KM)


def depth(sheet: Sheet, notes: list[str]) -> dict[str, Floats]:
    """An event's depth in km. With no unit, depths that no earthquake has are in metres."""
    name = next((one for one in ("depth_km", "depth_m") if one in sheet), "")
    if not name:
        return {}
    values = sheet.numbers(name)
    has_unit = not sheet.is_aliased(name) or "km" in sheet.heading(name).lower()
    if name == "depth_km" and (has_unit or not (values > _DEEPEST_EVENT_KM).any()):
        return {"depth_km": column(sheet, name)}
    if name == "depth_km":
        if (values > _DEEPEST_EVENT_KM).mean() < 0.5:
            cause = f"is too deep for km. For metres, add --columns depth_m={sheet.heading(name)}"
            sheet.refuse(values > _DEEPEST_EVENT_KM, name, cause)
        notes.append(f"most depths are above {_DEEPEST_EVENT_KM}, so they are taken as metres")
    _check_range(sheet, name, values, *(1000 * limit for limit in LIMITS["depth"]))
    return {"depth_km": values / 1000}


def is_clock(sheet: Sheet, name: str) -> bool:
    """Tell whether a column has times of day, without their dates."""
    return name in sheet and bool(_CLOCK.fullmatch(sheet.sample(name)))


def has_date(sheet: Sheet) -> bool:
    return "date" in sheet or "year" in sheet


def times(sheet: Sheet, name: str, required: bool = True) -> Any:
    """Times from one column, from a date beside a time of day, or from year to second."""
    is_packed = name in sheet and _PACKED_CLOCK.fullmatch(sheet.sample(name))
    if name in sheet and not (has_date(sheet) and (is_packed or is_clock(sheet, name))):
        values = sheet.times(name)
    else:
        dated_by, dates = _dates(sheet)
        clock = _clocks(sheet, name)
        name = name if name in sheet else dated_by
        values = sheet.times(name, dates if clock is None else _joined(" ", dates, clock))
    if required:
        sheet.refuse(np.isnat(values), name, "is missing")
    return values


def _dates(sheet: Sheet) -> tuple[str, Coded]:
    if "date" in sheet:
        # A spreadsheet's date may come with a time of midnight.
        return "date", relabelled(
            sheet.text("date"), lambda text: re.sub(r"[T ]00:00:00[.0]*$", "", text)
        )
    year = relabelled(sheet.text("year"), lambda text: _four_digits(_whole(text)))
    if "month" in sheet and "day" in sheet:
        return "year", _joined("-", year, *(_part(sheet, name) for name in ("month", "day")))
    if "day_of_year" not in sheet:
        raise sheet.header.error("a year needs a month and a day, or a day_of_year.")
    days = relabelled(_part(sheet, "day_of_year"), lambda text: text.zfill(3))
    return "year", _joined("-", year, days)


def _clocks(sheet: Sheet, name: str) -> Coded | None:
    if name in sheet:
        text = sheet.text(name)
        packed = [found[1] for label in text.labels if (found := _PACKED_CLOCK.fullmatch(label))]
        if packed and max(map(len, packed)) < 5:
            raise sheet.header.error(f'"{sheet.heading(name)}" is not hh:mm:ss or hhmmss.')
        return relabelled(text, _unpacked)
    if "hour" not in sheet and "minute" not in sheet and "second" not in sheet:
        return None
    if "hour" not in sheet or "minute" not in sheet:
        raise sheet.header.error("a time needs an hour and a minute. Name them with --columns.")
    parts = [_part(sheet, "hour"), _part(sheet, "minute")]
    if "second" in sheet:
        seconds = sheet.text("second")
        parts.append(
            Coded(seconds.codes % (len(seconds.labels) + 1), np.append(seconds.labels, "0"))
        )
    return _joined(":", *parts)


def _unpacked(clock: str) -> str:
    """Restore hhmmss.ss, whose leading zeros a spreadsheet drops."""
    found = _PACKED_CLOCK.fullmatch(clock)
    return found[1].zfill(6) + (found[2] or "") if found else clock


def _part(sheet: Sheet, name: str) -> Coded:
    return relabelled(sheet.text(name), _whole)


def _joined(separator: str, *parts: Coded) -> Coded:
    rows = zip(*(part.decode() for part in parts), strict=True)
    return encode([None if None in row else separator.join(row) for row in rows])


def _four_digits(year: str) -> str:
    return str(full_year(int(year))) if re.fullmatch(r"\d\d?", year) else year


def _whole(text: str) -> str:
    """Spreadsheets and data frames often write 7 as 7.0."""
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def _check_range(sheet: Sheet, name: str, values: Floats, low: float, high: float) -> None:
    cause = "is negative" if high == np.inf else f"is not between {low:g} and {high:g}"
    sheet.refuse((values < low) | (values > high), name, cause)
