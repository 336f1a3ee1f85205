"""HASH's polarities, amplitudes, stations and reversals (Hardebeck and Shearer 2002, 2003)."""

import re
from typing import Any

from seisdb.formats.contents import Amplitude, Bulletin, Contents, Details, Format, as_columns
from seisdb.formats.text.line import DAY_US, with_point
from seisdb.formats.text.source import Line, Source

# The origins of its second example, and of its first, which are FPFIT's.
_ORIGIN = re.compile(
    r"(\d{4})([ \d]\d)([ \d]\d)([ \d]\d)([ \d]\d)([ \d]{2}\.\d\d)([ \d]\d)([NS ])([ \d]{2}\.\d\d)"
    r"([ \d]{2}\d)([EW ])([ \d]{2}\.\d\d)([ \d-]{2}\.\d\d)"
)
_OLD_ORIGIN = re.compile(
    r"([ \d]\d)([ \d]\d)([ \d]\d)([ \d]{2})([ \d]{2})([ \d]{4})([ \d]\d)([NS ])([ \d]{4})"
    r"([ \d]{2}\d)([EW ])([ \d]{4})([ \d-]{5})"
)
_POLARITY = re.compile(r"(\S{1,5}) +(\S{1,2}) +(\S{2,3}) +([IEie ]) ([UDCudc+-])\s*$")
_OLD_POLARITY = re.compile(r"(\S.{3})([IEie ])P(.)\d {12}")
_STATION = re.compile(
    r"(\S+) +\S+ .* (-?\d+\.\d{4,}) +(-?\d+\.\d{4,}) +(-?\d+) "
    r"(\d{4}/\d\d/\d\d) (\d{4}/\d\d/\d\d) (\w+)$"
)
_REVERSAL = re.compile(r"(\w+) +(\d{8}|0) +(\d{8}|0)$")
_AMPLITUDE = re.compile(r"\S+ +\S{3} +\S{2}( +-?\d+\.\d+){6}$")
_NOTE = "the file has no arrival times, so each polarity is a P pick of weight 0 at the origin time"


def is_polarities(source: Source) -> bool:
    texts = [line.text for line in source.head[:2]]
    pairs = (_ORIGIN, _POLARITY), (_OLD_ORIGIN, _OLD_POLARITY)
    return len(texts) == 2 and any(
        one.match(texts[0]) and other.match(texts[1]) for one, other in pairs
    )


def _origin(line: Line, found: re.Match[str]) -> dict[str, Any]:
    *minute, seconds, north, side, north_minutes, east, east_side, east_minutes, depth = (
        found.groups()
    )
    card, is_old = line.card(165), found.re is _OLD_ORIGIN
    return {
        "source_id": (card[122:138] if is_old else card[149:165]).strip(),
        "time": line.time([part.strip() or "0" for part in minute], with_point(seconds, 2)),
        "latitude": line.degrees("latitude", north, north_minutes, side.strip() or "N"),
        "longitude": line.degrees(
            "longitude", east, east_minutes, line.west_unless_told(east_side)
        ),
        "depth_km": line.optional(depth, "depth", 2),
        "magnitude": line.optional(card[34:36] if is_old else card[139:143], "magnitude", 1),
        "error_h_km": line.optional(card[80:84] if is_old else card[88:93], "error", 2) or None,
        "error_z_km": line.optional(card[84:88] if is_old else card[94:99], "error", 2) or None,
    }


def _read_polarities(source: Source) -> Contents:
    bulletin = Bulletin()
    for line in source.lines():
        if line.text[:4].isspace():
            bulletin.close()
            continue
        with source.attempt(line):
            if found := _ORIGIN.match(line.text) or _OLD_ORIGIN.match(line.text):
                bulletin.close()
                bulletin.add_event(**_origin(line, found))
                continue
            if found := _POLARITY.match(line.text):
                station, network, channel, onset, motion = found.groups()
            elif found := _OLD_POLARITY.match(line.text):
                (station, onset, motion), network, channel = found.groups(), "", line.text[95:98]
            else:
                raise line.unexpected("an origin, or a station with its onset and polarity")
            details = Details.of("", channel, motion, onset)
            bulletin.add_pick(line, station.strip(), "P", "0", 0.0, network, None, details)
    return bulletin.contents(_NOTE, lasting_ids=True)


def _sniff_amplitudes(source: Source) -> bool:
    first = source.head_fields[0]
    return (
        len(first) == 2
        and first[1].isdecimal()
        and any(_AMPLITUDE.match(line.text) for line in source.head[1:2])
    )


def _read_amplitudes(source: Source) -> Contents:
    """A line ends with the noise before P and before S, and then their amplitudes."""
    bulletin = Bulletin()
    for line in source.lines():
        with source.attempt(line):
            if len(fields := line.text.split()) == 2:
                bulletin.add_event(source_id=fields[0])
                continue
            fields = line.fields("a station, a channel, a network and six numbers", 9, 9)
            p, s = (abs(line.number(text, "amplitude")) for text in fields[7:])
            ratio = Amplitude(s / p if p else float("nan"), "1", "S/P", channel=fields[1])
            bulletin.add_amplitude(line, fields[2], fields[0], ratio)
    contents = bulletin.contents("each reading is kept as its ratio of S to P, without its noise")
    contents.linked_by_id = True
    return contents


def _day_us(line: Line, digits: str) -> int:
    return line.time([digits[:4], digits[4:6], digits[6:], "0", "0"], "0")


def _read_stations(source: Source) -> Contents:
    """Each channel and epoch has a line. A station's channels that start together make one row."""
    rows: dict[Any, Any] = {}
    for line in source.lines():
        with source.attempt(line):
            if not (found := _STATION.match(line.text)):
                raise line.unexpected(
                    "a station, a channel, a name, a place, two dates and a network"
                )
            name, north, east, height, first, last, network = found.groups()
            start, end = (_day_us(line, text.replace("/", "")) for text in (first, last))
            place = (
                line.number(north, "latitude"),
                line.number(east, "longitude"),
                line.elevation_m(height),
            )
            end = max(end + DAY_US, rows.get((network, name, start), [0])[0])
            rows[network, name, start] = end, *place
    names = "network station start_time end_time latitude longitude elevation_m"
    return Contents({"stations": as_columns(names, [(*key, *row) for key, row in rows.items()])})


def _read_reversals(source: Source) -> Contents:
    rows = []
    for line in source.lines():
        with source.attempt(line):
            name, first, last = line.fields("a station and two dates, each 0 if it is open", 3, 3)
            start = None if first == "0" else _day_us(line, first)
            rows.append((name, start, None if last == "0" else _day_us(line, last) + DAY_US))
    return Contents({"polarity_reversals": as_columns("station start_time end_time", rows)})


FORMATS = (
    Format("hash-polarities", is_polarities, _read_polarities, doubt=0),
    Format("hash-amplitudes", _sniff_amplitudes, _read_amplitudes),
    Format(
        "hash-stations",
        lambda source: bool(_STATION.match(source.head[0].text[:200])),
        _read_stations,
        0,
    ),
    Format(
        "hash-reversals",
        lambda source: all(_REVERSAL.match(line.text) for line in source.head[:3]),
        _read_reversals,
    ),
)
