"""Bulletins in IMS1.0's short form, and in ISF, which extends it."""

import math
import re
from collections.abc import Iterator
from typing import Any

from seisdb.formats.contents import (
    AMPLITUDE,
    NO_ARRIVAL,
    Amplitude,
    Bulletin,
    Contents,
    Details,
    Format,
)
from seisdb.formats.text.source import Line, Source

_WIDTH = 140
_EVENT = re.compile(r"event\s+(\S+)", re.IGNORECASE)
_BLOCKS = {
    ("date", "time"): "origins",
    ("magnitude", "err"): "magnitudes",
    ("sta", "dist"): "phases",
    ("year", "volume"): "other",
    ("effects", "loctyp"): "other",
    ("net", "chan"): "other",
}
_ORIGIN_HEADER = re.compile(rb"^ +Date +Time +Err +RMS +Latitude", re.MULTILINE)
_EVENT_TYPES = {
    **dict.fromkeys(("de", "fe", "ke", "se"), "earthquake"),
    **dict.fromkeys(("kr", "sr"), "rock burst"),
    **dict.fromkeys(("ki", "si"), "induced or triggered event"),
    **dict.fromkeys(("km", "sm"), "mining explosion"),
    **dict.fromkeys(("kh", "sh"), "chemical explosion"),
    **dict.fromkeys(("kx", "sx"), "experimental explosion"),
    **dict.fromkeys(("kn", "sn"), "nuclear explosion"),
    "ls": "landslide",
}
_DEFINING = 73  # the column of the flag for a time-defining phase
_DEPTH_SIGMAS = 1.645  # A depth's error is its 90% bound.
_ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(1 - 0.9))  # The ellipse holds 90% of a 2-D normal.


def _read(source: Source) -> Contents:
    bulletin = Bulletin()
    for title, blocks in _events(source):
        bulletin.close()
        origins = blocks.get("origins", [])
        prime = _prime(origins) or title
        with source.attempt(prime):
            if prime is title:
                raise title.error("this event has no origin line.")
            magnitude = _magnitude(source, blocks.get("magnitudes", []), prime)
            source_id = title.text.split()[1]
            bulletin.add_event(source_id=source_id, **magnitude, **_origin(prime))
        phases = _without_comments(blocks.get("phases", []))
        has_flags = any(line.text[_DEFINING : _DEFINING + 1] == "T" for line in phases)
        for line in phases:
            with source.attempt(line):
                _add_phase(bulletin, line, has_flags)
    return bulletin.contents(lasting_ids=True)


def _events(source: Source) -> Iterator[tuple[Line, dict[str, list[Line]]]]:
    """Yield each event's title, and its lines by their kind of block."""
    title, block = None, "other"
    blocks: dict[str, list[Line]] = {}
    for line in source.lines():
        words = tuple(line.text.lower().split()[:2])
        if (is_next := _EVENT.match(line.text)) or words == ("stop",) or words[0] == "data_type":
            if title and blocks.keys() - {"other"}:
                yield title, blocks
            title, block, blocks = line if is_next else None, "other", {}
        elif words in _BLOCKS:
            block = _BLOCKS[words]
            if block == "origins" and (title is None or block in blocks):
                raise line.error('expected a line such as "Event 840268" above these origins.')
        else:
            blocks.setdefault(block, []).append(line)
    if title:
        yield title, blocks


def _without_comments(lines: list[Line]) -> list[Line]:
    return [line for line in lines if not line.text.lstrip().startswith(("(", "<"))]


def _prime(lines: list[Line]) -> Line | None:
    """The origin above the comment #PRIME, or else the last."""
    marks = [row for row, line in enumerate(lines) if "(#PRIME)" in line.text.upper()]
    origins = _without_comments(lines[: marks[0]] if marks else lines)
    return origins[-1] if origins else None


def _origin(line: Line) -> dict[str, Any]:
    card = line.card(_WIDTH)
    if card[4] + card[7] + card[13] + card[16] != "//::":
        raise line.unexpected("an origin, which starts with yyyy/mm/dd hh:mm:ss.ss")
    axes = (line.optional(text, "semi-axis") or 0 for text in (card[55:60], card[61:66]))
    return {
        "time": line.time([card[:4], card[5:7], card[8:10], card[11:13], card[14:16]], card[17:22]),
        "latitude": line.optional(card[36:44], "latitude"),
        "longitude": line.optional(card[45:54], "longitude"),
        "depth_km": line.optional(card[71:76], "depth"),
        "rms_s": line.optional(card[30:35], "RMS"),
        "error_h_km": math.hypot(*axes) / _ELLIPSE_SIGMAS or None,
        "error_z_km": (line.optional(card[78:82], "depth error") or 0) / _DEPTH_SIGMAS or None,
        "n_picks": int(line.optional(card[83:87], "count") or 0) or None,
        "gap_deg": line.optional(card[93:96], "gap"),
        "event_type": _EVENT_TYPES.get(card[115:117]),
    }


def _magnitude(source: Source, lines: list[Line], prime: Line) -> dict[str, Any]:
    """The first magnitude of the prime origin, or else the first of all."""
    origin_id = prime.card(_WIDTH)[128:].split()[:1]
    given = sorted(_without_comments(lines), key=lambda one: one.text[30:].split()[:1] != origin_id)
    for line in given:
        with source.attempt(line):
            size = line.optional(line.card(10)[6:10], "magnitude")
            return {"magnitude": size, "magnitude_type": line.text[:5].strip() or None}
    return {}


def _add_phase(bulletin: Bulletin, line: Line, has_flags: bool) -> None:
    """Where the event marks the phases that define its origin, the others get weight 0."""
    card = line.card(_WIDTH)
    if card[28:40].isspace() and len(line.text) > 40:  # an amplitude with no time
        return
    if card[30] + card[33] not in ("::", ": "):
        raise line.unexpected("a phase, with hh:mm:ss from column 29")
    time = line.time_near(bulletin.event(line)["time"], card[28:30], card[31:33], card[34:40])
    phase = card[19:27].strip() or (AMPLITUDE if card[83:92].strip() else "")
    station, details = card[:5].strip(), Details.of(motion=card[100], onset=card[101])
    if size := line.optional(card[83:92], "amplitude"):
        name = card[103:108].strip() if phase == AMPLITUDE else phase
        reading = Amplitude.in_nm(size, name, line.optional(card[93:98], "period"), time)
        bulletin.add_amplitude(line, "", station, reading)
    if not (size and NO_ARRIVAL.fullmatch(phase)):
        weight = float(card[_DEFINING] == "T" or not has_flags)
        bulletin.add_arrival(line, station, phase, time, weight, details=details)


FORMATS = (Format("isf", lambda source: bool(_ORIGIN_HEADER.search(source.opening)), _read, 0),)
