"""The ISC's searches for events and for arrivals, saved as CSV with the text around them."""

import re
from collections import defaultdict

from seisdb.formats.contents import NO_ARRIVAL, Amplitude, Bulletin, Contents, Details, Format
from seisdb.formats.text.source import Line, Source

_HEADER = re.compile(
    rb'^ *"?EVENTID *"?[,;].*\bAUTHOR\b.*\bDATE\b.*\bTYPE\b.*\bMAG\b', re.MULTILINE
)


def _cells(line: Line) -> list[str]:
    return [text.strip(' "') for text in re.split("[,;]", line.text)]


def _time(line: Line, date: str, clock: str) -> int:
    parts = [*date.split("-"), *clock.split(":")]
    if len(parts) != 6:
        raise line.error(f'expected yyyy-mm-dd and hh:mm:ss, but found "{date[:20]} {clock[:20]}".')
    return line.time(parts[:5], parts[5])


def _read(source: Source) -> Contents:
    """The origin has the last of each repeated heading. The first magnitude is the prime one."""
    bulletin, names = Bulletin(), list[str]()
    for line in source.lines():
        cells = _cells(line)
        if cells[0] == "EVENTID":
            names = cells
        elif cells[0] == "STOP":
            names = []
        elif names and not line.text.lstrip().startswith(("<", "--")):
            with source.attempt(line):
                _add_row(bulletin, line, names, cells)
    return bulletin.contents(lasting_ids=True)


def _add_row(bulletin: Bulletin, line: Line, names: list[str], cells: list[str]) -> None:
    pairs = list(zip(names, cells + [""] * len(names), strict=False))
    first, last = (defaultdict(str, one) for one in (reversed(pairs), pairs))
    if not (bulletin.is_open and bulletin.event(line)["source_id"] == cells[0]):
        bulletin.close()
        bulletin.add_event(
            source_id=cells[0],
            time=_time(line, last["DATE"], last["TIME"]),
            latitude=line.number(last["LAT"], "latitude"),
            longitude=line.number(last["LON"], "longitude"),
            depth_km=line.optional(last["DEPTH"], "depth"),
            magnitude=line.optional(last["MAG"], "magnitude"),
            magnitude_type=last["TYPE"] or None,
        )
    if first["STA"] and first["TIME"]:
        time, phase = (
            _time(line, first["DATE"], first["TIME"]),
            first["ISCPHASE"] or first["REPPHASE"],
        )
        details = Details.of(channel=first["CHN"], author=first["REPORTER"])
        if size := line.optional(first["AMPLITUDE"], "amplitude"):
            reading = Amplitude.in_nm(
                size, phase, line.optional(first["PER"], "period"), time, *details[:2]
            )
            bulletin.add_amplitude(line, "", first["STA"], reading)
        if not (size and NO_ARRIVAL.fullmatch(phase)):
            bulletin.add_arrival(
                line, first["STA"], phase, time, float(first["TDEF"] == "TRUE"), "", None, details
            )


FORMATS = (Format("isc-csv", lambda source: bool(_HEADER.search(source.opening)), _read, doubt=0),)
