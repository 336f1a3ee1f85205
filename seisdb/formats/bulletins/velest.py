"""VELEST's station, phase (CNV, or one pick a line) and model files."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.formats.contents import Bulletin, Contents, Format, layered_model, station_list
from seisdb.formats.measurements.fmtomo import is_residual_file
from seisdb.formats.text.line import with_point
from seisdb.formats.text.source import Line, Source, is_number

_FORTRAN_FORMAT = re.compile(r"\s*\((\s*a\d+\s*,[^)]*)\)", re.IGNORECASE)
_FORTRAN_ITEM = re.compile(r"(\d{0,2})(?:x|([afi])(\d{1,2})(?:\.(\d))?)")
_ORIGIN = re.compile(
    r"([ \d]?\d)([ \d]\d)([ \d]\d) ([ \d]{2})([ \d]\d)"
    r"(?: ?\s*(\S+)\s+| {7,})(\S+?)([NS])\s*(\S+?)([EW])(.*)",
    re.IGNORECASE,
)
_DATE = re.compile(r"[ \d]{5}\d [ \d]{3}\d ")
_CNV_PICKS = {
    width + 8: re.compile(rf"(.{{{width}}})([A-Za-z-])([\d ])(.{{6}})") for width in range(4, 9)
}
_SHORTEST_ORIGIN, _LONGEST_ORIGIN = 28, 300
_FIRST_UNUSED_CLASS = 4


def _sniff_stations(source: Source) -> bool:
    return bool(_FORTRAN_FORMAT.match(source.head[0].text))


def _read_stations(source: Source) -> Contents:
    header, *lines = source.lines()
    layout = _fortran_fields(header)
    stations, terms = [], []
    for line in lines:
        with source.attempt(line):
            name, latitude, north, longitude, east, elevation = (
                with_point(line.text[columns], decimals) for columns, decimals in layout[:6]
            )
            if not name:
                raise line.error("the station has no name.")
            place = _epicentre(line, latitude, north, longitude, east)
            height = line.elevation_m(elevation or "0")
            # The corrections often sit a column off the format, which would cut off their sign.
            corrections = line.text[layout[7][0].stop :].split() if len(layout) > 8 else []
            terms += [
                (name, phase, line.number(text, f"{phase} correction"))
                for phase, text in zip("PS", corrections, strict=False)
            ]
            stations.append((name, *place, height))
    return Contents(station_list(stations, terms))


def _fortran_fields(line: Line) -> list[tuple[slice, int]]:
    """Return the columns and implied decimals of each field in a Fortran format."""
    found = _FORTRAN_FORMAT.match(line.text)
    fields, start = [], 0
    for text in found[1].lower().replace(" ", "").split(",") if found else ():
        item = _FORTRAN_ITEM.fullmatch(text)
        if item is None:
            raise line.error(f'the Fortran format has "{text}"; only a, f, i and x are read.')
        for _ in range(int(item[1] or 1)):
            width = int(item[3] or 1)
            if item[2]:
                fields.append((slice(start, start + width), int(item[4] or 0)))
            start += width
    if len(fields) < 6:
        raise line.error("expected a Fortran format, such as (a4,f7.4,a1,1x,f8.4,a1,1x,i4).")
    return fields


def _epicentre(
    line: Line, latitude: str, north: str, longitude: str, east: str
) -> tuple[float, float]:
    if north.upper() not in ("N", "S") or east.upper() not in ("E", "W"):
        raise line.error(f'expected N or S and E or W, but found "{north}" and "{east}".')
    return (
        line.number(latitude, "latitude") * (1 if north in "Nn" else -1),
        line.number(longitude, "longitude") * (1 if east in "Ee" else -1),
    )


def _sniff_phases(source: Source) -> bool:
    return any(_ORIGIN.match(line.text[:_LONGEST_ORIGIN]) for line in source.head)


def _read_phases(source: Source) -> Contents:
    bulletin = Bulletin()
    previous = 0
    for line in source.lines():
        follows_blank, previous = line.position > previous + 1, line.position
        origin = len(line.text) > _SHORTEST_ORIGIN and _ORIGIN.match(line.text[:_LONGEST_ORIGIN])
        opens = origin or follows_blank or _DATE.match(line.text)
        with source.attempt(line, bulletin.close if opens else None):
            if origin:
                bulletin.add_event(**_read_origin(line, origin))
            elif line.text.strip() != "9999":  # VELEST's end mark
                _add_picks(bulletin, line, follows_blank)
    return bulletin.contents(lasting_ids=True)


def class_weight(line: Line, text: str) -> float:
    grade = line.integer(text.strip() or "0", "weight class")
    return 4.0**-grade if 0 <= grade < _FIRST_UNUSED_CLASS else 0.0


def _add_picks(bulletin: Bulletin, line: Line, follows_blank: bool) -> None:
    """Add all of a line's picks, or none."""
    picks = [
        (station, phase, line.microseconds(seconds, "travel time"), class_weight(line, grade))
        for station, phase, grade, seconds in _split_picks(line, follows_blank)
    ]
    origin = bulletin.event(line)["time"]
    for station, phase, after, weight in picks:
        bulletin.add_arrival(
            line, station, "S-P" if phase == "-" else phase, origin + after, weight
        )


def _read_origin(line: Line, found: re.Match[str]) -> dict[str, Any]:
    *date, seconds, latitude, north, longitude, east, rest = found.groups("")
    rest, _, source_id = rest.partition("EVID:")
    depth, *others = re.sub(r"(?<=\d)-", " -", rest).split() or [""]
    magnitude, gap, rms = (
        float(text) if is_number(text) else None for text in [*others, "", "", ""][:3]
    )
    place = _epicentre(line, latitude, north, longitude, east)
    return {
        "source_id": source_id.strip(),
        "time": line.time(date, seconds),
        "latitude": place[0],
        "longitude": place[1],
        "depth_km": line.number(depth, "depth"),
        "magnitude": magnitude,
        # In an input file this column is a flag, and a gap of 0 cannot be.
        "gap_deg": gap if gap and rms is not None else None,
        "rms_s": rms,
    }


def _split_picks(line: Line, follows_blank: bool) -> list[Any]:
    """Return each pick's station, phase, weight class and travel time."""
    fields = line.text.split()
    if len(fields) == 4 and (fields[1].isalpha() or fields[1] == "-"):
        return [fields]
    # Builds of VELEST differ in the width of a station's name.
    for width, pattern in _CNV_PICKS.items():
        picks = pattern.findall(line.text)
        if len(picks) * width == len(line.text) and all(pick[0].strip() for pick in picks):
            return [(name.strip(), *codes, with_point(time, 2)) for name, *codes, time in picks]
    expected = (
        "an origin (yymmdd hhmm seconds latitude longitude depth)"
        if follows_blank
        else "picks (station, phase, weight class, travel time)"
    )
    raise line.unexpected(expected)


def _is_layer_count(fields: list[str]) -> bool:
    return bool(re.fullmatch(r"0*[1-9][0-9]*", fields[0])) and not any(map(is_number, fields[1:2]))


def _sniff_model(source: Source) -> bool:
    head = source.head_fields
    return not is_residual_file(source) and any(
        _is_layer_count(count) and len(layer) > 2 and "." in layer[0] and is_number(layer[0])
        for count, layer in pairwise(head[:3])
    )


def _read_model(source: Source) -> Contents:
    head = source.head_fields
    lines = source.lines()
    if len(head) > 1 and (_is_layer_count(head[1]) or not _is_layer_count(head[0])):
        next(lines)  # the title
    blocks: list[Floats] = []
    for count in lines:
        if len(blocks) == 2 or not _is_layer_count(count.text.split()):
            raise count.error("expected a count of layers or the file's end; check the last count.")
        blocks.append(_read_layers(count, lines))
    tops = np.unique(np.concatenate([block[:, 1] for block in blocks]))
    layers: dict[str, Any] = {"depth_top_km": tops, "vs_km_s": np.full(len(tops), np.nan)}
    for wave, block in zip("ps", blocks, strict=False):
        rows = np.maximum(np.searchsorted(block[:, 1], tops, side="right") - 1, 0)
        layers |= {f"v{wave}_km_s": block[rows, 0], f"damping_{wave}": block[rows, 2]}
    return layered_model(layers, "constant")


def _read_layers(count: Line, lines: Iterator[Line]) -> Floats:
    """Read one wave's layers as rows of velocity, top and damping."""
    promised = count.integer(count.text.split()[0], "count of layers")
    layers: list[tuple[float, float, float]] = []
    for _, line in zip(range(promised), lines, strict=False):
        velocity, depth, *rest = line.fields("a layer's velocity, depth and damping", 2)
        top = line.number(depth, "depth")
        if layers and top <= layers[-1][1]:
            raise line.error(f"depth {depth} is not below the layer before it.")
        damping = float(rest[0]) if rest and is_number(rest[0]) else np.nan
        layers.append((line.number(velocity, "velocity"), top, damping))
    if not layers or len(layers) < promised:
        raise count.error(f"this line counts {promised} layers, but {len(layers)} follow.")
    return np.array(layers)


FORMATS = (
    Format("velest-stations", _sniff_stations, _read_stations),
    Format("velest-phases", _sniff_phases, _read_phases),
    Format("velest-model", _sniff_model, _read_model),
)
