"""SEISAN's STATION0.HYP: settings, stations, a layered model and a control line."""

import re
from typing import Any

from seisdb.formats.contents import Contents, Format, as_columns, layered_model, station_list
from seisdb.formats.text.source import Line, Source
from seisdb.progress import listed

_STATION = re.compile(r"[ -].{5}[ \d]{2}[ \d.]{5}[NS ][ \d]{3}[ \d.]{5}[EW ]", re.IGNORECASE)
_HEMISPHERES = re.compile(r".{12}\d[NS].{7}\d[EW]", re.IGNORECASE)
_SETTING = re.compile(r"\s*RESET\s+TEST", re.IGNORECASE)
_LAYER = re.compile(r" {0,5}\d\d?\.[ \d.-]*+([BN].*|\*.*)?", re.IGNORECASE)


def _sniff(source: Source) -> bool:
    """SEISAN's other files may quote the settings, but do not start with them."""
    first = next((line.card(27) for line in source.head if line.text.lstrip()[0] != "!"), "")
    return bool(_SETTING.match(first) or (_STATION.match(first) and _HEMISPHERES.match(first)))


def _read(source: Source) -> Contents:
    stations: dict[str, tuple[Any, ...]] = {}
    terms, repeated = [], []
    blocks = _blocks(source)
    while blocks and not _is_model(blocks[0]):
        for line in blocks.pop(0):
            with source.attempt(line):
                row, delays = _station(line)
                if row[0] not in stations:
                    terms += delays
                if stations.setdefault(row[0], row) != row:
                    repeated.append(row[0])
    contents = _model(*blocks[:2]) if blocks else Contents({})
    contents.tables |= station_list(list(stations.values()), terms)
    if repeated:
        contents.notes.append(f"listed twice; as in SEISAN, the first counts: {listed(repeated)}")
    return contents


def _blocks(source: Source) -> list[list[Line]]:
    """The groups of lines, without settings and comments. A comment alone is a blank line."""
    blocks: list[list[Line]] = []
    previous = -1
    for line in source.lines():
        text = line.card(0).partition("!")[0].rstrip()
        if text and not _SETTING.match(text):
            if line.position > previous + 1:
                blocks.append([])
            blocks[-1].append(line._replace(text=text))
            previous = line.position
    return blocks


def _is_model(lines: list[Line]) -> bool:
    return bool(_LAYER.fullmatch(lines[0].text))


def _station(line: Line) -> tuple[tuple[Any, ...], list[tuple[str, str, float]]]:
    card = line.card(38)
    if not _STATION.match(card) or not (name := card[1:6].strip()):
        raise line.unexpected('a station, as in "  BER 6023.01N  520.02E  50"')
    # Minutes with no point have three decimals. Blank hemispheres are north and west.
    latitude = line.degrees("latitude", card[6:8], card[8:13], card[13].strip() or "N", 3)
    longitude = line.degrees("longitude", card[14:17], card[17:22], card[22].strip() or "W", 3)
    height = line.elevation_m(card[23:27].strip() or "0")
    # Four columns cannot hold -1000, so the sign may stand in column 1.
    row = name, latitude, longitude, -abs(height) if card[0] == "-" else height
    fields = {"P": card[27:33], "S": card[33:38]}
    delays = {phase: line.optional(text, f"{phase} delay", 2) for phase, text in fields.items()}
    return row, [(name, phase, delay) for phase, delay in delays.items() if delay is not None]


def _model(lines: list[Line], control: list[Line] | None = None) -> Contents:
    ratio = _ratio(control[0]) if control else None
    layers: list[tuple[float, float, float | None]] = []
    for line in lines:
        fields = [word[0] for word in re.finditer(r"[\d.-]+", line.text) if word.start() < 21]
        if not 1 <= len(fields) <= 3 or not all("." in text for text in fields[:2]):
            fields = [line.card(21)[start : start + 7] for start in (0, 7, 14)]
        speed, depth, shear = [*fields, "", ""][:3]
        vp, top = line.number(speed, "velocity"), line.optional(depth, "depth") or 0.0
        if layers and top <= layers[-1][0]:
            raise line.error(f"depth {top:g} is not below the layer before it.")
        given = line.optional(shear.strip("BNbn "), "S velocity")
        layers.append((top, vp, given or (vp / ratio if ratio else None)))
    return layered_model(as_columns("depth_top_km vp_km_s vs_km_s", layers), "constant")


def _ratio(line: Line) -> float | None:
    """The fourth field of five columns, after the trial depth and two distances."""
    fields = line.text.split()
    is_spaced = len(fields) > 3 and all(text.count(".") < 2 for text in fields[:4])
    texts = [line.card(20)[15:20], *(fields[3:4] if is_spaced else ())]
    for text in texts:
        if re.fullmatch(r" *[1-4]\.\d+ *", text) and float(text) > 1:
            return float(text)
    if texts[0].strip():
        raise line.unexpected("a trial depth, two distances and Vp/Vs, in five columns each")
    return None


FORMATS = (Format("seisan-stations", _sniff, _read, doubt=0),)
