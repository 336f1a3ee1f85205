"""Stations, events and picks from the headers of binary SAC files."""

import io
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from struct import unpack_from
from typing import Any, NamedTuple

import numpy as np

from seisdb.errors import FileError, SeisdbError
from seisdb.formats.contents import Contents, as_columns, sensor_elevation_m
from seisdb.formats.text.source import LIMITS
from seisdb.progress import counted, listed

NAME = "sac"
MARKERS = ("a", *(f"t{number}" for number in range(10)))
_ONSET = re.compile(r"[IE]?([PS])[ UDC+?-]?\d?")  # such as IPU0
MOTIONS = {6: "displacement", 7: "velocity", 8: "acceleration"}  # by idep
_HEADER_BYTES = 632
_VERSION = slice(304, 308)
_LEVEN, _TEXTS, _UNSET = 420, 440, -12345
_CLOCK = ("nzyear", "nzjday", "nzhour", "nzmin", "nzsec", "nzmsec")
_DEEPEST_EVENT_KM = 800  # SAC once kept depths in metres, and many programs still write them so
_SAME_ORIGIN_US = 1_000_000
_SAME_RECORD_US = 3_600_000_000


class SacHeader(NamedTuple):
    """The fields of one file that are set."""

    path: str
    fields: dict[str, Any]

    def number(self, key: str, what: str = "", scale: float = 1.0) -> float:
        if key not in self.fields:
            raise FileError(self.path, None, f"the SAC header has no {key}.")
        # The shortest decimal that gives this float32 is what its author wrote.
        value = float(str(self.fields[key])) * scale
        low, high = LIMITS.get(what, (-1e9, 1e9))
        if not low <= value <= high:
            raise FileError(
                self.path, None, f"{key} {value:g} is not between {low:g} and {high:g}."
            )
        return value

    def elevation_m(self, prefix: str = "st") -> float:
        """Of the sensor, which lies `stdp` below the ground."""
        if f"{prefix}el" not in self.fields:
            return np.nan
        depth = self.number("stdp") if prefix == "st" and "stdp" in self.fields else 0.0
        return sensor_elevation_m(self.number(f"{prefix}el", "elevation"), depth)

    def time_us(self, key: str | None) -> int:
        """A marker's time, or the reference time, in microseconds since 1970."""
        year, day, hour, minute, second, millisecond = (int(self.number(k)) for k in _CLOCK)
        if not 1000 <= year <= 9999:
            raise FileError(self.path, None, f"nzyear {year} is not a year.")
        days = (datetime(year, 1, 1) - datetime(1970, 1, 1)).days + day - 1
        seconds = ((days * 24 + hour) * 60 + minute) * 60 + second
        offset_s = self.number(key) if key else 0.0
        return seconds * 1_000_000 + millisecond * 1000 + round(offset_s * 1e6)


def is_sac(data: bytes) -> bool:
    """By its version, its type of file, its count of samples, and a flag."""
    for order in "<>" * (len(data) >= _HEADER_BYTES):
        version, _, _, count, *_, kind = unpack_from(f"{order}10i", data, _VERSION.start)
        (is_even,) = unpack_from(f"{order}i", data, _LEVEN)
        if (
            version in (6, 7)
            and count >= _UNSET
            and (0 <= kind < 100 or kind == _UNSET)
            and is_even in (0, 1, _UNSET)
        ):
            return True
    return False


def read_header(path: str, data: bytes) -> SacHeader:
    from obspy.io.sac import arrayio

    if not is_sac(data):
        raise FileError(path, None, "this is not a binary SAC file.")
    order = "little" if data[_VERSION.start] else "big"
    # ObsPy refuses letters outside ASCII, so they pass through it as question marks.
    names = data[_TEXTS:_HEADER_BYTES]
    plain = data[:_TEXTS] + re.sub(rb"[\x80-\xff]", b"?", names)
    *arrays, _ = arrayio.read_sac(io.BytesIO(plain), headonly=True, byteorder=order)
    fields = arrayio.header_arrays_to_dict(*arrays)
    for key, raw in (("kstnm", names[:8]), ("kevnm", names[8:24])):
        if not raw.isascii():
            is_utf8 = raw.decode(errors="ignore").encode() == raw
            fields[key] = raw.decode("utf-8" if is_utf8 else "latin-1")
    texts = {
        key: value.split("\0")[0].strip() for key, value in fields.items() if isinstance(value, str)
    }
    unset = {key for key, text in texts.items() if not text or text.startswith("-12345")}
    return SacHeader(
        path, {key: value for key, value in (fields | texts).items() if key not in unset}
    )


def calibration(path: str) -> tuple[str | None, float]:
    """The motion that a file's header says it holds, if it does, and the header's scale."""
    with Path(path).open("rb") as file:
        start = file.read(_HEADER_BYTES)
    order = "<" if start[_VERSION.start] else ">"
    (scale,), (motion,) = unpack_from(f"{order}f", start, 12), unpack_from(f"{order}i", start, 344)
    return MOTIONS.get(motion), scale if scale > 0 else 1.0


def evident_markers(headers: list[SacHeader]) -> list[str]:
    """The markers of evident phase: those labelled P or S, a, and a t0 that follows a."""
    found = []
    for marker in MARKERS:
        own = [header.fields for header in headers if marker in header.fields]
        labels = {fields.get(f"k{marker}") for fields in own}
        later = [fields[marker] > fields["a"] for fields in own if "a" in fields]
        if own and all(label and _ONSET.fullmatch(label) for label in labels):
            found.append(marker)
        elif own and marker == "a":
            found.append("a=P")
        elif marker == "t0" and labels == {None} and 2 * sum(later) > len(later):
            found.append("t0=S")
    return found


def read_picks(headers: list[SacHeader], markers: Sequence[str]) -> Contents:
    """Gather the picks that `markers` name, each as "t3" or "t3=P", from all the files."""
    phases = _parse_markers(headers, markers) if markers else {}
    events: list[dict[str, Any]] = []
    stations, picks, notes = [], set(), set[str]()
    if in_metres := any(one.fields.get("evdp", 0) > _DEEPEST_EVENT_KM for one in headers):
        notes.add(f"an evdp is above {_DEEPEST_EVENT_KM}, so every evdp is taken as metres")
    for header in headers:
        if "kstnm" not in header.fields:
            raise FileError(header.path, None, "the SAC header has no station name, kstnm.")
        name = header.fields.get("knetwk", ""), header.fields["kstnm"]
        if "stla" in header.fields:
            place = header.number("stla", "latitude"), header.number("stlo", "longitude")
            stations.append((*name, *place, header.elevation_m()))
        event = _event_of(header, in_metres, events, notes)
        for marker in phases.keys() & header.fields.keys():
            phase = phases[marker] or _labelled_phase(header, marker, notes)
            # The components of one station often carry the same pick.
            picks.add((event, *name, phase, header.time_us(marker)))
    if bare := [one.path for one in headers if not phases.keys() & one.fields.keys()]:
        notes.add(f"no pick in {counted(len(bare), 'file')}: {listed(bare, 3)}")
    tables = {
        "events": {key: [event[key] for event in events] for key in events[0]},
    }
    if picks:
        tables["picks"] = as_columns("event network station phase time", sorted(picks))
    if stations:
        tables["stations"] = as_columns("network station latitude longitude elevation_m", stations)
    return Contents(tables, sorted(notes))


def _parse_markers(headers: list[SacHeader], markers: Sequence[str]) -> dict[str, str]:
    present = [key for key in MARKERS if any(key in header.fields for header in headers)]
    pairs = (text.partition("=") for text in markers)
    phases = {marker.strip().lower(): phase.strip() for marker, _, phase in pairs}
    if phases and phases.keys() <= set(present):
        return phases
    absent = ", ".join(sorted(phases.keys() - set(present)))
    raise SeisdbError(
        (f'No SAC header has the marker "{absent}". ' if phases else "")
        + "Name the marker that holds the picks, as in --marker t3 or --marker t3=P. "
        f"These files set: {', '.join(present) or 'none'}. Nothing was imported."
    )


def _labelled_phase(header: SacHeader, marker: str, notes: set[str]) -> str:
    label = header.fields.get(f"k{marker}")
    if label is None:
        notes.add(f"{marker} has no label, so it is taken as P; --marker {marker}=S says otherwise")
        return "P"
    onset = _ONSET.fullmatch(label)
    return onset[1] if onset else label


def _event_of(
    header: SacHeader, in_metres: bool, events: list[dict[str, Any]], notes: set[str]
) -> int:
    """Find the header's event among `events`, or add it."""
    depth = np.nan
    if "evdp" in header.fields:
        depth = round(header.number("evdp", "depth", 1e-3 if in_metres else 1.0), 6)
    timed = "o" in header.fields
    if not timed:
        notes.add("o is not set, so the reference time stands for the origin time")
    time = header.time_us("o" if timed else None)
    place = header.number("evla", "latitude"), header.number("evlo", "longitude")
    for number in reversed(range(len(events))):
        event = events[number]
        near = abs(event["time"] - time) <= (_SAME_ORIGIN_US if timed else _SAME_RECORD_US)
        if near and (event["latitude"], event["longitude"]) == place:
            return number
    date = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time)
    events.append(
        {
            "source_id": header.fields.get("kevnm", f"{date:%Y%m%dT%H%M%S}"),
            "time": time,
            "latitude": place[0],
            "longitude": place[1],
            "depth_km": depth,
            "magnitude": header.number("mag") if "mag" in header.fields else np.nan,
        }
    )
    return len(events) - 1
