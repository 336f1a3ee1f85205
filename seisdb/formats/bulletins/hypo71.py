"""HYPO71's phase cards, summary cards and station cards (Lee and Lahr 1975)."""

import re
from typing import Any

from seisdb.formats.contents import Bulletin, Contents, Details, Format, coded_weight, station_list
from seisdb.formats.text.line import with_point
from seisdb.formats.text.source import Line, Source

_DAY = r"[ \d]\d(?:[ 0][1-9]|1[0-2])[ 0-3]\d"
_PHASE = re.compile(rf".{{4}}[ A-Za-z]{{2}}.[ \d].{_DAY}[ 0-2]\d[ 0-6]\d[ \d.]{{5}}")
_SUMMARY = re.compile(
    rf"(?:19|20)?(?P<day>{_DAY}) (?P<clock>[ \d.]{{10}})(?P<north>[ \d]{{2}}\d[NS -][ \d]\d\.\d\d)"
    r"(?P<east>[ \d]{3}\d[EW -][ \d]\d\.\d\d)(?P<rest>.*)"
)
_STATION = re.compile(r" [ *].{4}[ \d]\d[ \d]\d\.\d\d[NS ][ \d]{2}\d[ \d]\d\.\d\d[EW ][ \d-]{4}")
_WIDTH = 80


def _is_end(line: Line) -> bool:
    """An instruction card, which has no station, ends an event."""
    return line.card(4)[:4].isspace()


def _sniff_phases(source: Source) -> bool:
    cards = [line.card(_WIDTH) for line in source.head if not _is_end(line)]
    return bool(cards and _PHASE.match(cards[0]))


def _read_phases(source: Source) -> Contents:
    bulletin = Bulletin()
    for paragraph in source.paragraphs():
        bulletin.close()
        for line in paragraph:
            if _is_end(line):
                bulletin.close()
                continue
            with source.attempt(line):
                picks = _picks(line)
                if not bulletin.is_open:
                    bulletin.add_event()
                for pick in picks:
                    bulletin.add_arrival(line, *pick)
    contents = bulletin.contents()
    contents.linked_by_time = True
    return contents


def _picks(line: Line) -> list[tuple[Any, ...]]:
    card = line.card(_WIDTH)
    if not _PHASE.match(card):
        raise line.unexpected('a phase card, as in "AIO IPU0 100120081046.12       49.22ESU1"')
    minute = [card[start : start + 2] for start in range(9, 19, 2)]
    correction = line.microseconds(with_point(card[65:70], 2) or "0", "time correction")
    picks = []
    for phase, seconds, code in (("P", card[19:24], card[7]), ("S", card[31:36], card[39])):
        # A missing S is blank or zero; one on the minute has a remark.
        if seconds.strip() and (phase == "P" or seconds.strip(" 0.") or card[36:38].strip()):
            time = line.time(minute, with_point(seconds, 2)) + correction
            remark = card[4:7] if phase == "P" else card[36:39]
            details = Details.of(motion=remark[2], onset=remark[0])
            picks.append(
                (card[:4].strip(), phase, time, coded_weight(line, code), "", None, details)
            )
    return picks


def _summary_lines(lines: list[Line]) -> list[Line]:
    return [line for line in lines if not line.text.lstrip().upper().startswith("DATE")]


def is_summary(source: Source) -> bool:
    """VELEST and SIMULPS write the same origins, but with picks between them."""
    lines = _summary_lines(source.head)[:2]
    return bool(lines) and all(_SUMMARY.match(line.text) for line in lines)


def _read_summary(source: Source) -> Contents:
    bulletin, unmarked = Bulletin(), False
    for line in _summary_lines(list(source.lines())):
        with source.attempt(line):
            if not (found := _SUMMARY.match(line.card(_WIDTH))):
                raise line.unexpected(
                    'an origin, as in "100120 0810 41.27 38N24.21  21E58.25   7.11"'
                )
            bulletin.add_event(**_origin(line, found))
            unmarked |= found["east"][4] not in "EW"
    note = (
        "origins with no hemisphere are taken as north and east; else put S or W before the minutes"
    )
    contents = bulletin.contents(*[note][:unmarked])
    contents.linked_by_time = True
    return contents


def _origin(line: Line, found: re.Match[str]) -> dict[str, Any]:
    day, clock, north, east, rest = found.group("day", "clock", "north", "east", "rest")
    # The blank stands before the seconds, or in some networks' files before the minute.
    shifted = clock[2] == " " and clock[4] != " "
    minute, seconds = (clock[3:5], clock[5:]) if shifted else (clock[2:4], clock[4:])
    origin: dict[str, Any] = {
        "time": line.time([day[:2], day[2:4], day[4:], clock[:2], minute], seconds),
        "latitude": line.degrees("latitude", north[:3], north[4:], north[3].strip(" -") or "N"),
        "longitude": line.degrees("longitude", east[:4], east[5:], east[4].strip(" -") or "E"),
        "depth_km": line.optional(rest[:7], "depth", 2),
    }
    if not shifted:  # Those files also keep other figures after the depth.
        fields = {"magnitude": rest[9:14], "gap_deg": rest[17:21], "rms_s": rest[26:31]}
        fields |= {"error_h_km": rest[31:36], "error_z_km": rest[36:41]}
        origin |= {name: line.optional(text, name) for name, text in fields.items()}
    return origin


def _read_stations(source: Source) -> Contents:
    rows, terms, unmarked = [], [], False
    for line in source.lines():
        card = line.card(_WIDTH)
        with source.attempt(line):
            if not _STATION.match(card):
                raise line.unexpected('a station card, as in "  AGE 3815.89N 2203.81E  17"')
            latitude = line.degrees("latitude", card[6:8], card[8:13], card[13].strip() or "N")
            longitude = line.degrees("longitude", card[14:17], card[17:22], card[22].strip() or "W")
            delay, name = line.optional(card[28:33], "delay", 2), card[2:6].strip()
            rows.append((name, latitude, longitude, line.elevation_m(card[23:27].strip() or "0")))
            terms.append((name, "P", delay or 0.0))
            unmarked |= card[22] == " "
    note = "as in HYPO71, a station with no hemisphere is north and west"
    return Contents(station_list(rows, terms), [note][:unmarked])


FORMATS = (
    Format("hypo71", _sniff_phases, _read_phases),
    Format("hypo71-summary", is_summary, _read_summary, doubt=0),
    Format(
        "hypo71-stations",
        lambda source: bool(_STATION.match(source.head[0].card(_WIDTH))),
        _read_stations,
    ),
)
