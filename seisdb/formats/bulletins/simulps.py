"""SIMULPS's travel times and stations (Evans, Eberhart-Phillips and Thurber 1994)."""

import re
from statistics import median
from typing import Any, NamedTuple

from seisdb.formats.bulletins.hash import is_polarities
from seisdb.formats.bulletins.hypo71 import is_summary
from seisdb.formats.bulletins.hypoinverse import is_archive
from seisdb.formats.bulletins.velest import class_weight
from seisdb.formats.contents import Bulletin, Contents, Details, Format, station_list
from seisdb.formats.models.nodes import ORIGIN
from seisdb.formats.text.line import with_point
from seisdb.formats.text.source import Line, Source, is_number
from seisdb.progress import counted

_MINUTES = r"([ \d]\d\.\d+|[ \d]{3}\d)"
_PLACE = rf"([ \d-]?\d)([NS ]){_MINUTES} {{0,3}}(-?\d{{1,3}})([EW ]){_MINUTES}"
_ORIGIN = re.compile(
    rf"(\d{{4}}|[ \d]?\d)([ \d]\d)([ \d]\d) ([ \d]{{2}})([ \d]\d)"
    rf" ?([ \d-]{{1,2}}\d\.\d+| {{5}}) {{0,2}}{_PLACE}(.*)",
    re.IGNORECASE,
)
_STATION = re.compile(rf" {{0,2}}(\S.{{0,5}}?) ?{_PLACE}(.*)", re.IGNORECASE)
# Builds differ in the widths of a station's name and of a time.
_PICKS = {
    re.compile(rf"(.{{{name}}}).([PSps])(.)([\d ])([ \d.-]{{{time}}})"): name + 4 + time
    for time in (6, 7, 8)
    for name in (4, 5, 6)
}
_LONE_PICK = re.compile(r"(.{4,6}?) ?.([PSps])(.)([\d ]) {1,9}(-?\d+\.\d+)")
_ID_COLUMN = 67
_DECIMAL = re.compile(r"-?\d*\.\d\d?")
# An S-P time is 0.7 of the P time, and an S time 1.7 of it.
_TRAVEL_TIME_RATIO = 1.35


class _Reading(NamedTuple):
    line: Line
    station: str
    phase: str  # P, S, or SP where the remark says that it is a difference
    weight: float
    seconds_us: int
    details: Details


def _sniff_times(source: Source) -> bool:
    if is_summary(source) or is_polarities(source) or is_archive(source):
        return False
    origins = [_ORIGIN.match(line.text) for line in source.head]
    return any(origin and (origin[8] + origin[11]).strip() for origin in origins) or (
        any(origins) and any(_split(line) for line in source.head)
    )


def _read_times(source: Source) -> Contents:
    bulletin = Bulletin()
    events: list[tuple[dict[str, Any], list[_Reading]]] = []
    readings = None
    for lines in source.paragraphs():
        for line in lines:
            origin = _ORIGIN.match(line.text)
            if origin or line is lines[0] or line.text.strip() == "0":  # which ends an event
                readings = None
            with source.attempt(line):
                if origin:
                    events.append((_origin(line, origin), []))
                    readings = events[-1][1]
                elif line.text.strip() != "0":
                    if readings is None:
                        raise line.unexpected("an origin (yymmdd hhmm seconds 64N02.76 21W11.30)")
                    readings += _readings(line)
    are_differences = _are_differences([readings for _, readings in events])
    alone = 0
    for columns, readings in events:
        bulletin.add_event(**columns)
        p_times = _p_times(readings)
        for one in readings:
            phase, after = one.phase[0], 0
            if one.phase == "SP" or (one.phase == "S" and are_differences):
                phase, after = ("S", p_times[one.station]) if one.station in p_times else ("S-P", 0)
            alone += phase == "S-P"
            time = columns["time"] + after + one.seconds_us
            bulletin.add_arrival(
                one.line, one.station, phase, time, one.weight, details=one.details
            )
    notes = {
        "the S times exceed the P times, so they are travel times, not S-P": not are_differences,
        f'{counted(alone, "S-P time")} with no P time: kept with phase "S-P"': alone,
    }
    return bulletin.contents(
        *filter(notes.get, notes), *_sides(source, _ORIGIN, 11), lasting_ids=True
    )


def _sides(source: Source, pattern: re.Pattern[str], group: int) -> list[str]:
    found = (pattern.match(line.card(0)) for line in source.head[2 * (pattern is _STATION) :])
    is_blank = not source.reading.blank_longitude and any(
        one and one[group] == " " for one in found
    )
    return [
        "longitudes with no E or W are taken as west; --blank-longitude east says otherwise"
    ] * is_blank


def _p_times(readings: list[_Reading]) -> dict[str, int]:
    return {one.station: one.seconds_us for one in reversed(readings) if one.phase == "P"}


def _are_differences(events: list[list[_Reading]]) -> bool:
    """SIMULPS takes every S reading as S-P, but some who use its layout write S travel times."""
    ratios = [
        one.seconds_us / p_times[one.station]
        for readings, p_times in zip(events, map(_p_times, events), strict=True)
        for one in readings
        if one.phase == "S" and p_times.get(one.station, 0) > 0
    ]
    return not ratios or median(ratios) < _TRAVEL_TIME_RATIO


def _place(line: Line, fields: list[str]) -> tuple[float, float]:
    """A blank latitude is north."""
    north, side, north_minutes, east, east_side, east_minutes = fields
    return (
        line.degrees("latitude", north, north_minutes, side.strip() or "N"),
        line.degrees("longitude", east, east_minutes, line.west_unless_told(east_side)),
    )


def _origin(line: Line, found: re.Match[str]) -> dict[str, Any]:
    fields = list(found.groups())
    rest, _, source_id = fields[-1].partition("EVID:")
    source_id = source_id or "".join(line.text[_ID_COLUMN:].split()[-1:])
    depth, magnitude = [*re.sub(r"(?<=\d)-", " -", rest).split(), "", ""][:2]
    latitude, longitude = _place(line, fields[6:12])
    return {
        "source_id": source_id.strip(),
        "time": line.time(fields[:5], fields[5]),
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": line.number(depth, "depth"),
        "magnitude": float(magnitude) if is_number(magnitude) else None,
    }


def _split(line: Line) -> list[tuple[str, ...]]:
    text = line.card(0)
    for pattern, width in _PICKS.items():
        # The blank after a time of f7.3,1x is lost at the line's end.
        for padded in (text, text + " "):
            picks = pattern.findall(padded) if len(padded) % width == 0 else []
            if len(picks) * width == len(padded):
                return picks
    alone = _LONE_PICK.fullmatch(text)
    return [alone.groups()] if alone else []


def _readings(line: Line) -> list[_Reading]:
    if not (picks := _split(line)):
        raise line.unexpected("picks (station, remark such as IP-0 or ISP2, time)")
    if not all(pick[0].strip() for pick in picks):
        raise line.error("a pick has no station.")
    return [
        _Reading(
            line,
            station.strip(),
            "SP" if (phase + motion).upper() == "SP" else phase.upper(),
            class_weight(line, code),
            line.microseconds(with_point(seconds, 2), "travel time"),
            Details.of(motion=motion.strip("-")),
        )
        for station, phase, motion, code, seconds in picks
    ]


def _sniff_stations(source: Source) -> bool:
    """The grid's origin, a count, and then the stations."""
    if len(source.head) < 3:
        return False
    origin, count = source.head_fields[:2]
    return (
        len(origin) > 1
        and origin[0][:1] in "-0123456789"
        and count[0].isdecimal()
        and not any(map(is_number, count[1:2]))
        and bool(_STATION.match(source.head[2].card(0)))
    )


def _read_stations(source: Source) -> Contents:
    lines = list(source.lines())
    if len(lines) < 3:
        raise lines[-1].error("expected the grid's origin, a count and then the stations.")
    count = lines[1].integer(lines[1].text.split()[0], "count of stations")
    stations, terms = [], []
    for line in lines[2:]:
        with source.attempt(line):
            if not (found := _STATION.match(line.card(0))):
                raise line.unexpected('a station, as in "  BIT664N02.93 021W16.01  414"')
            name, *place, rest = found.groups()
            height, delays = re.match(r"\s*(\S*?)(?:\s|(?<=\d)(?=-)|$)(.*)", rest).groups()  # type: ignore[union-attr]
            stations.append((name.strip(), *_place(line, place), line.elevation_m(height or "0")))
            p_delay, difference = [*map(float, _DECIMAL.findall(delays)), 0.0, 0.0][:2]
            terms += [
                (name.strip(), "P", p_delay),
                (name.strip(), "S", round(p_delay + difference, 6)),
            ]
    if count > len(lines) - 2:
        cause = f"this line counts {count} stations, but {len(lines) - 2} follow."
        source.reject(lines[1], lines[1].error(cause))
    contents = Contents(station_list(stations, terms), _sides(source, _STATION, 6))
    if stations and (origin := _grid_origin(lines[0], stations[0][2])):
        contents.parts[ORIGIN] = origin
    return contents


def _grid_origin(line: Line, longitude: float) -> tuple[float, ...] | None:
    """Degrees and minutes of latitude and longitude, and a rotation, near the stations."""
    fields = re.sub("[NSEW]", " ", line.text).split()[:5]
    if len(fields) < 4 or not all(map(is_number, fields)):
        return None
    north, east = (abs(float(fields[at])) + abs(float(fields[at + 1])) / 60 for at in (0, 2))
    north *= -1 if "S" in line.text[:12] or "-" in fields[0] else 1
    east = min(east, -east, key=lambda one: abs((one - longitude + 180) % 360 - 180))
    x_sign = 1 if line.reading.blank_longitude == "east" else -1
    return (north, east, float([*fields, "0"][4]), x_sign) if abs(north) <= 90 else None


FORMATS = (
    Format("simulps-times", _sniff_times, _read_times, doubt=0),
    Format("simulps-stations", _sniff_stations, _read_stations, doubt=0),
)
