"""hypoDD's phase, event, station and differential-time files (Waldhauser 2001)."""

import re
from collections.abc import Iterator
from itertools import dropwhile
from typing import Any

import numpy as np

from seisdb.errors import NotDataError
from seisdb.formats.contents import (
    NO_DETAILS,
    Bulletin,
    Contents,
    Details,
    Format,
    as_columns,
    station_list,
)
from seisdb.formats.models.layers import is_model
from seisdb.formats.text.source import Line, Source, is_number
from seisdb.progress import counted

_ORIGIN_FIELDS = "latitude, longitude, depth, magnitude, two errors, RMS and id"
_PAIR_COLUMNS = "source_a source_b station phase dt_s weight kind"
_COMMENT = re.compile(r"\s*#\s*[A-Za-z]{2}")
_NO_CORRECTION = -999.0
_RELOC_FIELDS = (18, 24, 25)


def _header(line: Line) -> Line | None:
    """Return what follows the # that opens an event or a pair."""
    text = line.text.lstrip()
    return line._replace(text=text[1:]) if text.startswith("#") else None


def _data_lines(source: Source) -> Iterator[Line]:
    """Pass over comments at the top, which start with # and a word."""
    return dropwhile(lambda line: _COMMENT.match(line.text), source.lines())


def _first_header(source: Source) -> list[str]:
    header = _header(next(_data_lines(source), source.head[0]))
    fields = header.text.split() if header else []
    return fields if fields and fields[0].isdecimal() else []


def origin_columns(line: Line, time: int, fields: list[str]) -> dict[str, Any]:
    latitude, longitude, depth, magnitude, error_h, error_z, rms, source_id = fields[:8]
    return {
        "source_id": event_name(source_id),
        "time": time,
        "latitude": line.number(latitude, "latitude"),
        "longitude": line.number(longitude, "longitude"),
        "depth_km": line.number(depth, "depth"),
        "magnitude": line.optional(magnitude, "magnitude"),
        # These files write 0 for an unknown error or RMS.
        "error_h_km": line.optional(error_h, "horizontal error") or None,
        "error_z_km": line.optional(error_z, "vertical error") or None,
        "rms_s": line.optional(rms, "RMS") or None,
    }


def _apart(line: Line, expected: int = 14) -> Line:
    """Part the fields of a short line where a minus sign has filled the blank between them."""
    if len(line.text.split()) >= expected:
        return line
    return line._replace(text=re.sub(r"(\.\d+)-(?=[\d.])", r"\1 -", line.text))


def event_name(text: str) -> str:
    """hypoDD reads ids as integers, so 007 and 7 are one event."""
    return (text.lstrip("0") or "0") if text.isdecimal() else text


def _sniff_phases(source: Source) -> bool:
    return len(_first_header(source)) > 6


def _read_phases(source: Source) -> Contents:
    bulletin = Bulletin()
    for line in _data_lines(source):
        header = _header(line)
        # An origin that has lost its # is still far longer than a pick.
        with source.attempt(line, bulletin.close if header or len(line.text) > 50 else None):
            if header:
                fields = _apart(header).fields(f"six fields of time, then {_ORIGIN_FIELDS}", 14)
                bulletin.add_event(
                    **origin_columns(line, line.time(fields[:5], fields[5]), fields[6:])
                )
            else:
                _add_pick(bulletin, line)
    return bulletin.contents(lasting_ids=True)


def _add_pick(bulletin: Bulletin, line: Line) -> None:
    """A negative weight only tells ph2dt to keep the pick. Of more columns, a channel is kept."""
    station, seconds, weight, phase, *more = _apart(line, 4).fields(
        "station, time, weight, phase", 4, 10
    )
    if is_number(phase):
        raise line.unexpected("station, time, weight, phase")
    details = (
        Details(channel=more[0])
        if more and re.fullmatch(r"[A-Z]{2}[A-Z\d]?", more[0])
        else NO_DETAILS
    )
    bulletin.add_pick(
        line, station, phase, seconds, abs(line.number(weight, "weight")), "", None, details
    )


def _first_data(source: Source) -> list[str]:
    return next((fields for fields in source.head_fields if not fields[0].startswith("#")), [])


def _refuse_s_minus_p(source: Source) -> None:
    if len(fields := _first_data(source)) == 3 and is_number(fields[2]):
        cause = "these are tomoDD-SP's S-P times, which repeat what its other files hold."
        raise NotDataError(source.path, None, cause)


def _read_absolute_times(source: Source) -> Contents:
    """tomoDD's absolute.dat is a phase file with only an id above each event's picks."""
    _refuse_s_minus_p(source)
    bulletin = Bulletin()
    for line in _data_lines(source):
        header = _header(line)
        with source.attempt(line, bulletin.close if header else None):
            if header:
                bulletin.add_event(source_id=event_name(header.fields("an id", 1, 1)[0]), time=0)
            else:
                _add_pick(bulletin, line)
    contents = bulletin.contents()
    if picks := contents.tables.get("picks"):
        picks["travel_us"] = np.array(picks.pop("time"))
        contents.linked_by_id = contents.after_origins = True
    else:
        contents.tables.clear()
    return contents


def _sniff_events(source: Source) -> bool:
    first = _apart(source.head[0], 10).text.split()
    return len(first) in (10, 11) and bool(re.fullmatch(r"\d{8} \d{1,8}", " ".join(first[:2])))


def _read_events(source: Source) -> Contents:
    bulletin = Bulletin()
    for line in source.lines():
        with source.attempt(line):
            date, clock, *fields = _apart(line, 10).fields(f"date, time, {_ORIGIN_FIELDS}", 10)
            if not (len(date) == 8 and len(clock) <= 8 and clock.isdecimal()):
                raise line.error(f'expected yyyymmdd hhmmsscc, but found "{date} {clock}".')
            clock = clock.zfill(8)
            minute = [date[:4], date[4:6], date[6:], clock[:2], clock[2:4]]
            bulletin.add_event(
                **origin_columns(line, line.time(minute, f"{clock[4:6]}.{clock[6:]}"), fields)
            )
    return bulletin.contents(lasting_ids=True)


def _sniff_relocations(source: Source) -> bool:
    """Starting locations, in hypoDD.loc, have 18 fields; relocations add counts and residuals."""
    first = _reloc_fields(source.head[0])
    is_dated = len(first) in _RELOC_FIELDS and "".join(first[10:15]).isdecimal()
    return is_dated and all(map(is_number, first[:4] + first[10:16])) and "." in first[1]


def _reloc_fields(line: Line) -> list[str]:
    """Offsets and errors that overflow their columns run together, as asterisks."""
    text = re.sub(r"\*{10}|\*+", " 0 ", line.text)
    return _apart(line._replace(text=text), max(_RELOC_FIELDS)).text.split()


def _read_relocations(source: Source) -> Contents:
    bulletin = Bulletin()
    for line in source.lines():
        with source.attempt(line):
            fields = _reloc_fields(line)
            if len(fields) < 17 or not is_number(line.text.split()[1]):
                raise line.unexpected("id, hypocentre, offsets, errors, time and magnitude")
            bulletin.add_event(
                source_id=event_name(fields[0]),
                time=line.time(fields[10:15], fields[15]),
                latitude=line.number(fields[1], "latitude"),
                longitude=line.number(fields[2], "longitude"),
                depth_km=line.number(fields[3], "depth"),
                magnitude=line.optional(fields[16], "magnitude"),
            )
    contents = bulletin.contents("relative offsets, errors and counts are not imported")
    contents.linked_by_id = True
    return contents


def _sniff_stations(source: Source) -> bool:
    # A code with a decimal point would be the longitude that starts a line of LOTOS's.
    fitting = [
        len(fields) in (3, 4)
        and not (re.search("[,;#]", fields[0]) or ("." in fields[0] and is_number(fields[0])))
        and all(is_number(text) and "." in text for text in fields[1:3])
        for fields in (_apart(line, 4).text.split() for line in source.head)
    ]
    return fitting[0] and 2 * sum(fitting) >= len(fitting) and not is_model(source)


def _read_stations(source: Source) -> Contents:
    stations = []
    for line in _data_lines(source):
        with source.attempt(line):
            name, latitude, longitude, *rest = _apart(line, 4).fields(
                "station, latitude, longitude", 3, 4
            )
            place = line.number(latitude, "latitude"), line.number(longitude, "longitude")
            stations.append((name, *place, line.elevation_m(rest[0]) if rest else None))
    return Contents(station_list(stations))


def _is_catalog_times(source: Source) -> bool:
    data = [fields for fields in source.head_fields if not fields[0].startswith("#")]
    return len(_first_header(source)) == 2 and all(len(fields) != 4 for fields in data[:1])


def _sniff_correlation_times(source: Source) -> bool:
    return len(_first_header(source)) in (2, 3) and not _is_catalog_times(source)


def _read_correlation_times(source: Source) -> Contents:
    rows = []
    pair, correction, uncorrected = None, 0.0, 0
    for line in _data_lines(source):
        with source.attempt(line):
            if header := _header(line):
                pair = None  # until it has been read
                first, second, *rest = header.fields("two ids and an origin-time correction", 2, 3)
                correction = line.number(rest[0], "origin-time correction") if rest else 0.0
                pair = event_name(first), event_name(second)
                continue
            if pair is None:
                raise line.error('expected "# id1 id2 correction" before any time.')
            station, seconds, quality, phase = line.fields("station, time, weight, phase", 4, 4)
            dt, weight = line.number(seconds, "time"), abs(line.number(quality, "weight"))
            if abs(correction - _NO_CORRECTION) < 0.001:
                rows.append((*pair, station, phase, dt, 0.0, "correlation"))
                uncorrected += 1
            else:
                rows.append((*pair, station, phase, dt - correction, weight, "correlation"))
    note = f"weight 0 for {counted(uncorrected, 'time')} with origin-time correction -999"
    return Contents({"differential_times": as_columns(_PAIR_COLUMNS, rows)}, [note][:uncorrected])


def _read_catalog_times(source: Source) -> Contents:
    _refuse_s_minus_p(source)
    rows = []
    pair = None
    for line in _data_lines(source):
        with source.attempt(line):
            if header := _header(line):
                pair = None  # until it has been read
                pair = [event_name(text) for text in header.fields("two ids", 2, 2)]
                continue
            if pair is None:
                raise line.error('expected "# id1 id2" before any time.')
            station, first, second, weight, phase = line.fields(
                "station, 2 times, weight, phase", 5, 5
            )
            dt = line.microseconds(first, "travel time") - line.microseconds(second, "travel time")
            rows.append(
                (*pair, station, phase, dt / 1e6, abs(line.number(weight, "weight")), "catalog")
            )
    return Contents({"differential_times": as_columns(_PAIR_COLUMNS, rows)})


FORMATS = (
    Format("hypodd-phases", _sniff_phases, _read_phases),
    Format(
        "tomodd-absolute",
        lambda source: len(_first_header(source)) == 1 and len(_first_data(source)) > 2,
        _read_absolute_times,
    ),
    Format("hypodd-events", _sniff_events, _read_events),
    Format("hypodd-reloc", _sniff_relocations, _read_relocations),
    Format("hypodd-stations", _sniff_stations, _read_stations),
    Format("hypodd-cc", _sniff_correlation_times, _read_correlation_times),
    Format("hypodd-ct", _is_catalog_times, _read_catalog_times),
)
