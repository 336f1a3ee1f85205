"""The inputs of ph2dt and hypoDD (Waldhauser 2001). An unknown magnitude or error is 0."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from seisdb.formats.writers.bulletin import OutputBulletin, Row
from seisdb.formats.writers.fields import UnfitError, calendar, rounded, seconds, word
from seisdb.progress import counted, log

_CODE_WIDTH = 7
_ID_DIGITS = 9


def numbered(bulletin: OutputBulletin) -> OutputBulletin:
    """Give each event a `number`: the user's id, if all are distinct integers that hypoDD reads."""
    sources = [event["source_id"] or "" for event in bulletin.events]
    fitting = (text.isascii() and text.isdecimal() and len(text) <= _ID_DIGITS for text in sources)
    numbers = list(map(int, sources)) if all(fitting) else []
    if len(set(numbers)) < len(sources):
        log.warning("hypoDD's ids are distinct integers, so the events are numbered from 1.")
        numbers = list(range(1, len(sources) + 1))
    events = [event | {"number": n} for event, n in zip(bulletin.events, numbers, strict=True)]
    return replace(bulletin, events=events)


def phases(bulletin: OutputBulletin) -> Iterator[str]:
    """The phase file. Travel times count from the origin time as it is written."""
    bulletin = bulletin.without(bulletin.picks["weight"] == 0, "ph2dt would use a weight of 0")
    for event, picks in bulletin.first_arrivals().within(station=_CODE_WIDTH):
        time = rounded(event["time"], 1000)
        yield f"# {calendar(time):%Y %m %d %H %M} {seconds(time):6.3f} {_origin(event)}"
        for pick in picks:
            travel_s = (pick.time - time) / 1e6
            yield f"{pick.station:<7} {travel_s:9.4f} {pick.weight:8.6g} {pick.phase}"


def events(bulletin: OutputBulletin) -> Iterator[str]:
    for event in bulletin.events:
        date = calendar(rounded(event["time"], 10_000))
        yield f"{date:%Y%m%d  %H%M%S}{date.microsecond // 10_000:02} {_origin(event)}"


def stations(bulletin: OutputBulletin) -> Iterator[str]:
    for row in bulletin.places:
        name = word(row["station"], _CODE_WIDTH, "station")
        yield f"{name} {row['latitude']:10.6f} {row['longitude']:11.6f} {row['elevation_m']:7.1f}"


def differential_times(bulletin: OutputBulletin, rows: list[Row], kind: str) -> Iterator[str]:
    """dt.cc or dt.ct, from rows in order of their pair.

    The catalog's differences count from the imported origin times, unless a row names its own, and
    these from the written ones. Of the two travel times in dt.ct, hypoDD takes the difference, so
    the second is 0.
    """
    by_id = {event["event_id"]: event for event in bulletin.events}
    known = [row for row in rows if row["event_a"] in by_id and row["event_b"] in by_id]
    if lost := len(rows) - len(known):
        log.warning("Left out %s paired with other events.", counted(lost, f"{kind} time"))
    codes = {row["station"] for row in bulletin.stations}
    pair_end, time_end = (" 0.0", "") if kind == "correlation" else ("", " 0.0")
    for pair, own in groupby(known, lambda row: (row["event_a"], row["event_b"])):
        first, second = (by_id[one] for one in pair)
        yield f"# {first['number']:9} {second['number']:9}{pair_end}"
        for row in own:
            if row["phase"] not in ("P", "S"):
                raise UnfitError(f"a {kind} time is of {row['phase']}; only P and S fit.")
            shift_s = (_shift_us(first, row["time_a"]) - _shift_us(second, row["time_b"])) / 1e6
            joined, dt_s = row["network"] + row["station"], row["dt_s"] - shift_s
            name = word(joined if joined in codes else row["station"], _CODE_WIDTH, "station")
            yield f"{name} {dt_s:10.6f}{time_end} {row['weight']:8.6g} {row['phase']}"


def _shift_us(event: Row, zero_us: int | None) -> int:
    zero_us = event["imported_time"] if zero_us is None else zero_us
    return 0 if zero_us is None else rounded(event["time"], 1000) - zero_us


def _origin(event: Row) -> str:
    place = f"{event['latitude']:10.6f} {event['longitude']:11.6f} {event['depth_km']:9.4f}"
    sizes = (event[name] or 0 for name in ("magnitude", "error_h_km", "error_z_km", "rms_s"))
    return f"{place} {' '.join(f'{size:6.3f}' for size in sizes)} {event['number']:9}"
