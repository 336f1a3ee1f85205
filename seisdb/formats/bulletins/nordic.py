"""SEISAN's Nordic format, old and new: S-files, collections and compact lists.

Column 80 gives a line's type. The columns are those of the SEISAN manual, appendix A.
"""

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
    coded_weight,
)
from seisdb.formats.text.source import Line, Source, is_number
from seisdb.progress import counted

_WIDTH = 80
_ORIGIN = re.compile(r" [ \d]{3}\d [ \d]\d[ \d]\d[ A-Za-z][ \d]{4} [ \d.]{4}.[LRD ]")
_NEW_CLOCK = re.compile(r".{24}[ \d][ A-Za-z][ \d]{3}\d[ \d]{2,3}\d\.\d")
SCALES = {
    "L": "ML", "b": "mb", "B": "mB", "s": "Ms", "S": "MS", "W": "Mw", "w": "Mw", "C": "Mc",
    "D": "Md", "G": "mbLg", "N": "MN",
}  # fmt: skip
_EVENT_TYPES = {
    "Q": "earthquake",
    "E": "explosion",
    "P": "explosion",
    "I": "induced or triggered event",
    "L": "landslide",
    "V": "volcanic",
}


def _line_type(card: str) -> str:
    if card.isascii():
        return card[_WIDTH - 1]
    # SEISAN counts bytes, so a comment in UTF-8 may end short of column 80.
    text = card.rstrip()
    return text[-1] if len(text.encode()) == _WIDTH else card[_WIDTH - 1]


def _is_origin(card: str, is_first: bool) -> bool:
    """An event's first line may leave out its type."""
    kind = _line_type(card)
    return kind == "1" or (is_first and kind == " " and bool(_ORIGIN.match(card)))


def _sniff(source: Source) -> bool:
    cards = [line.card(_WIDTH) for line in source.head]
    return any(
        card.startswith((" STAT SP IPHAS", " STAT COM NTLO"))
        or (_ORIGIN.match(card) and (card[_WIDTH - 1] == "1" or card[21] != " "))
        for card in cards
    )


def _read(source: Source) -> Contents:
    bulletin = Bulletin()
    differences = 0
    for lines in _events(source):
        event = _Event(bulletin)
        for line in lines:
            with source.attempt(line):
                event.read(line)
        differences += event.differences
    note = f"weight 0 for {counted(differences, 'pick')} with code 9, whose clock is not trusted"
    return bulletin.contents(*[note][:differences], lasting_ids=True)


def _events(source: Source) -> Iterator[list[Line]]:
    """Group the lines by event. A blank line ends one, but joined files often lack it."""
    for lines in source.paragraphs():
        cards = [line.card(_WIDTH) for line in lines]
        is_compact = all(_line_type(card) == "1" for card in cards)
        start, has_phases = 0, False
        for row, card in enumerate(cards):
            # In a compact list, a line that repeats the time only adds magnitudes.
            is_next = has_phases or (is_compact and row > 0 and card[:20] != cards[start][:20])
            if is_next and _is_origin(card, True):
                yield lines[start:row]
                start, has_phases = row, False
            elif row > start and _line_type(card) in " 47":
                has_phases = True
        yield lines[start:]


class _Event:
    """Reads one event's lines. The first origin is the prime one."""

    def __init__(self, bulletin: Bulletin) -> None:
        bulletin.close()
        self._bulletin = bulletin
        self._agency: str | None = None
        self._is_new: bool | None = None
        self._seen: set[str] = set()
        self.differences = 0

    def read(self, line: Line) -> None:
        card = line.card(_WIDTH)
        kind = _line_type(card)
        if _is_origin(card, self._agency is None):
            self._read_origin(line, card)
        elif card.startswith((" STAT SP", " STAT COM")):
            self._is_new = card.startswith(" STAT COM")
        elif kind in " 4":
            self._read_phase(line, card)
        elif kind in "HEI" and kind not in self._seen and self._bulletin.is_open:
            agency = {"H": card[60:63], "E": card[11:14], "I": ""}[kind].strip()
            if agency in ("", self._agency) or not self._agency:
                self._seen.add(kind)
                details = _DETAILS[kind](line, card).items()
                self._bulletin.event(line).update(one for one in details if one[1] is not None)

    def _read_origin(self, line: Line, card: str) -> None:
        if self._agency is None:
            self._agency = card[45:48].strip()
            self._bulletin.add_event(
                time=_time(line, card, card[16:20]),
                **_hypocentre(line, card[23:30], card[30:38], card[38:43], card[51:55]),
                event_type=_EVENT_TYPES.get(card[22]),
                **_magnitude(line, card),
            )
        elif (event := self._bulletin.event(line))["magnitude"] is None:
            event |= _magnitude(line, card)

    def _read_phase(self, line: Line, card: str) -> None:
        if not self._bulletin.is_open:
            raise line.unexpected("an event's first line, with its date and a 1 in column 80")
        is_new = bool(_NEW_CLOCK.match(card)) if self._is_new is None else self._is_new
        network, phase, code, clock, amplitude, period = (_new_phase if is_new else _old_phase)(
            card
        )
        if clock.isspace():  # a coda length or an azimuth alone
            return
        if not card[0].isspace():
            raise line.unexpected("a blank in column 1")
        time = line.time_near(self._bulletin.event(line)["time"], clock[:2], clock[2:4], clock[4:])
        phase = phase.strip() or (AMPLITUDE if amplitude.strip(" CD") else "")
        station, details = card[1:6].strip(), _details(card, is_new)
        is_reading = bool(NO_ARRIVAL.fullmatch(phase))
        # In the new format, those columns hold a coda or an azimuth on other lines.
        is_size = not is_new or (
            is_reading and not phase.upper().startswith(("END", "BAZ", "CODA"))
        )
        if is_size and is_number(amplitude):
            period_s = float(period) if is_number(period) else None
            reading = Amplitude.in_nm(float(amplitude), phase, period_s, time, *details[:2])
            self._bulletin.add_amplitude(line, network.strip(), station, reading)
            if is_reading:
                return
        weight = coded_weight(line, code)
        self._bulletin.add_arrival(
            line, station, phase, time, weight, network.strip(), None, details
        )
        self.differences += code == "9"


def _old_phase(card: str) -> tuple[str, ...]:
    """The network, phase, weight code, time, amplitude and period."""
    # Seconds of 100 or more spill into the free column 29.
    clock = card[18:29] if card[28].isdecimal() and "." in card[22:28] else card[18:28]
    if card[14] in " 0123456789":
        code = card[8] if card[14] == " " and card[8].isdecimal() else card[14]
        return "", card[10:14], code, clock, card[33:40], card[40:45]
    # A long name takes the place of the weight, which moves to column 9.
    return "", card[10:18], card[8] if card[8].isdecimal() else " ", clock, card[33:40], card[40:45]


def _new_phase(card: str) -> tuple[str, ...]:
    return card[10:12], card[16:24], card[24], card[26:37], card[37:44], card[44:50]


def _details(card: str, is_new: bool) -> Details:
    if is_new:
        return Details.of(card[12:14], card[6:9], card[43].strip("-"), card[15], card[55:58])
    is_short = card[14] in " 0123456789"
    return Details.of("", card[6:8], card[16] * is_short, card[9])


def _time(line: Line, card: str, seconds: str) -> int:
    return line.time([card[1:5], card[6:8], card[8:10], card[11:13], card[13:15]], seconds)


def _hypocentre(line: Line, latitude: str, longitude: str, depth: str, rms: str) -> dict[str, Any]:
    return {
        "latitude": line.optional(latitude, "latitude"),
        "longitude": line.optional(longitude, "longitude"),
        "depth_km": line.optional(depth, "depth"),
        "rms_s": line.optional(rms, "RMS"),
    }


def _magnitude(line: Line, card: str) -> dict[str, Any]:
    for start in (55, 63, 71):
        if (size := line.optional(card[start : start + 4], "magnitude")) is not None:
            return {"magnitude": size, "magnitude_type": SCALES.get(card[start + 4])}
    return {"magnitude": None}


def _precise_origin(line: Line, card: str) -> dict[str, Any]:
    time = _time(line, card, card[16:22]) if card[16:22].strip() else None
    return {"time": time, **_hypocentre(line, card[23:32], card[33:43], card[44:52], card[53:59])}


def _errors(line: Line, card: str) -> dict[str, Any]:
    if not card.startswith(" GAP="):
        return {}
    north, east, down = (
        line.optional(text, "error") for text in (card[23:30], card[31:38], card[38:43])
    )
    return {
        "gap_deg": line.optional(card[5:8], "gap"),
        "error_h_km": math.hypot(north or 0, east or 0) or None,
        "error_z_km": down or None,
    }


def _identity(line: Line, card: str) -> dict[str, Any]:
    return {"source_id": card[60:74].strip() if card[57:60] == "ID:" else None}


_DETAILS = {"H": _precise_origin, "E": _errors, "I": _identity}
FORMATS = (Format("nordic", _sniff, _read, doubt=0),)
