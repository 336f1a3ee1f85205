"""NonLinLoc's observations, .hyp results and station statements (Lomax and others 2000)."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from seisdb.errors import NotDataError
from seisdb.formats.contents import Bulletin, Contents, Details, Format, as_columns, station_list
from seisdb.formats.models.layers import COLUMNS, layers_or_nodes
from seisdb.formats.text.source import Line, Source, is_number
from seisdb.progress import counted

_OBSERVATION = "station, instrument, component, onset, phase, motion, date, hhmm, seconds, error"
_STATEMENT = re.compile(
    rb"^[ \t]*(?:GTSRCE|LOCSRCE|LOCDELAY|LAYER)[ \t]+\S+[ \t]+\S+[ \t]", re.MULTILINE
)
_ANGLE_FIELDS = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}
_LAST_LAYER_KM = 50.0  # over which its gradient is followed
_UNUSED_ERROR_S = 999  # Users switch a pick off by giving it a huge error.


def _is_observation(fields: list[str]) -> bool:
    return len(fields) > 10 and fields[9] in ("GAU", "BOX") and fields[6].isdecimal()


def _sniff_results(source: Source) -> bool:
    return any(line.text.lstrip().startswith('NLLOC "') for line in source.head)


def _sniff_observations(source: Source) -> bool:
    return any(map(_is_observation, source.head_fields)) and not _sniff_results(source)


def _add_observation(bulletin: Bulletin, line: Line) -> None:
    fields = line._replace(text=line.text.partition(" >")[0].partition("\t>")[0]).fields(
        _OBSERVATION, 11
    )
    day, clock = fields[6], fields[7].zfill(4)
    if len(day) not in (6, 8) or len(clock) != 4:
        raise line.error(f'expected yyyymmdd hhmm, but found "{day[:20]} {clock[:20]}".')
    time = line.time([day[:-4], day[-4:-2], day[-2:], clock[:2], clock[2:]], fields[8])
    error_s = line.number(fields[10], "error")
    weight = line.number(fields[14], "prior weight") if len(fields) > 14 else 1.0
    weight = 0.0 if error_s >= _UNUSED_ERROR_S else 1.0 if weight < 0 else weight
    known = error_s if 0 < error_s < _UNUSED_ERROR_S else None
    bulletin.add_arrival(
        line,
        fields[0],
        fields[4],
        time,
        weight,
        "",
        known,
        Details.of("", fields[2], fields[5], fields[3]),
    )


def _read_observations(source: Source) -> Contents:
    """A blank line ends an event."""
    bulletin = Bulletin()
    for lines in source.paragraphs():
        bulletin.close()
        name = None
        for line in lines:
            word, *rest = line.text.split()
            if word in ("PUBLIC_ID", "!END_EVENT", "!END_FILE"):
                bulletin.close()
                name = " ".join(rest) if word == "PUBLIC_ID" and rest != ["None"] else None
            elif not word.startswith("#"):
                if not bulletin.is_open:
                    bulletin.add_event(source_id=name)
                with source.attempt(line):
                    _add_observation(bulletin, line)
    return bulletin.contents(lasting_ids=True)


def _locations(source: Source) -> Iterator[list[Line]]:
    """Yield the lines from each NLLOC to its END_NLLOC."""
    block: list[Line] = []
    for line in source.lines():
        word = line.text.split()[0]
        if word == "NLLOC" and block:
            _cut_short(source, block)
            block = []
        if word == "END_NLLOC" and block:
            yield block
            block = []
        elif block or word == "NLLOC":
            block.append(line)
        elif not word.startswith("#"):
            source.reject(line, line.unexpected("NLLOC, which opens a location"))
    _cut_short(source, block)


def _cut_short(source: Source, block: list[Line]) -> None:
    for line in block:
        source.reject(line, line.error("this location has no END_NLLOC; is the file cut short?"))


def _read_results(source: Source) -> Contents:
    bulletin = Bulletin()
    rejected = unplaced = 0
    for block in _locations(source):
        bulletin.close()
        words = [line.text.split()[0] for line in block]
        end = words.index("PHASE") if "PHASE" in words else len(block)
        keyed = dict(zip(words[:end], block, strict=False))
        with source.attempt(keyed.get("GEOGRAPHIC", block[0])):
            origin = _origin(keyed)
            bulletin.add_event(source_id=_name(keyed), **origin)
            rejected += '"REJECTED"' in block[0].text
            unplaced += not origin
        stop = words.index("END_PHASE") if "END_PHASE" in words else len(block)
        for line in block[end + 1 : stop]:
            with source.attempt(line):
                _add_observation(bulletin, line)
    notes = {
        f"kept {counted(rejected, 'origin')} that NonLinLoc marked REJECTED": rejected,
        f"{counted(unplaced, 'event')} aborted, or not in geographic coordinates": unplaced,
    }
    return bulletin.contents(*filter(notes.get, notes), lasting_ids=True)


def _name(keyed: dict[str, Line]) -> str | None:
    """The event's public id, or else the name of its files."""
    given = keyed["PUBLIC_ID"].text.split()[1:] if "PUBLIC_ID" in keyed else []
    if given and given != ["None"]:
        return given[0]
    return PurePosixPath([*keyed["NLLOC"].text.split('"'), ""][1]).name


def _origin(keyed: dict[str, Line]) -> dict[str, Any]:
    transform = keyed["TRANSFORM"].text.split() if "TRANSFORM" in keyed else []
    if '"ABORTED"' in keyed["NLLOC"].text or "NONE" in transform[1:2]:
        return {}
    if "GEOGRAPHIC" not in keyed:
        raise keyed["NLLOC"].error("this location has no GEOGRAPHIC line.")
    line = keyed["GEOGRAPHIC"]
    fields = line.fields("OT, six fields of time, then Lat, Long and Depth", 14)

    def value(statement: str, key: str, least: float = 0) -> float | None:
        words = keyed[statement].text.split() if statement in keyed else []
        text = words[words.index(key) + 1] if key in words[:-1] else ""
        return float(text) if is_number(text) and least <= float(text) < 1e9 else None

    east, north, down = (value("STATISTICS", key) for key in ("CovXX", "YY", "ZZ"))
    magnitudes = (value("QUALITY", key, -9) for key in ("Mamp", "Mdur"))
    return {
        "time": line.time(fields[2:7], fields[7]),
        "latitude": line.number(fields[9], "latitude"),
        "longitude": line.number(fields[11], "longitude"),
        "depth_km": line.number(fields[13], "depth"),
        "magnitude": next((size for size in magnitudes if size is not None), None),
        "gap_deg": value("QUALITY", "Gap"),
        "n_picks": int(value("QUALITY", "Nphs") or 0) or None,
        "rms_s": value("QUALITY", "RMS"),
        "error_h_km": math.sqrt((east or 0) + (north or 0)) or None,
        "error_z_km": math.sqrt(down or 0) or None,
    }


def _read_statements(source: Source) -> Contents:
    """Read the stations, their delays and the layers, which may stand in a whole control file."""
    lines = defaultdict(list)
    for line in (one for one in source.lines() if _STATEMENT.match(one.text.encode())):
        lines[line.text.split()[0].replace("LOCSRCE", "GTSRCE")].append(line)
    contents = _layers(lines["LAYER"]) if lines["LAYER"] else Contents({})
    if lines["GTSRCE"] and all(line.text.split()[2] == "XYZ" for line in lines["GTSRCE"]):
        cause = "these stations are in km on a grid. Give them as LATLON, or in a CSV."
        if not contents.tables:
            raise NotDataError(source.path, lines["GTSRCE"][0].position, cause)
        contents.notes.append(f"left out the stations: {cause}")
        lines["GTSRCE"].clear()
    stations, terms = [], []
    for line in lines["GTSRCE"]:
        with source.attempt(line):
            stations.append(_station(line))
    for line in lines["LOCDELAY"]:
        with source.attempt(line):
            _, name, phase, _, delay = line.fields("a station, a phase, a count and a delay", 5)[:5]
            terms.append((name, phase, line.number(delay, "delay")))
    contents.tables |= station_list(stations, terms)
    return contents


def _layers(lines: list[Line]) -> Contents:
    """Each has a top, and Vp and Vs with their gradients. A gradient makes nodes of them."""
    rows = []
    for line in lines:
        _, top, vp, p_rise, vs, s_rise = line.fields("a depth, and Vp and Vs with gradients", 6)[:6]
        speeds = line.number(vp, "velocity"), line.number(vs, "Vs")
        rows.append(
            (
                line.number(top, "depth"),
                *speeds,
                line.number(p_rise, "gradient"),
                line.number(s_rise, "gradient"),
            )
        )
        if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
            raise line.error(f"depth {top} is not below the layer before it.")
    if not any(row[3] or row[4] for row in rows):
        layers = [(top, vp, vs or None) for top, vp, vs, _, _ in rows]
        return layers_or_nodes(as_columns(COLUMNS, layers), "constant")
    bottoms = [*(row[0] for row in rows[1:]), rows[-1][0] + _LAST_LAYER_KM]
    nodes = [
        (
            bottom if down else top,
            round(vp + p_rise * down, 6),
            round(vs + s_rise * down, 6) or None,
        )
        for (top, vp, vs, p_rise, s_rise), bottom in zip(rows, bottoms, strict=True)
        for down in (0, bottom - top)
    ]
    return layers_or_nodes(as_columns(COLUMNS, nodes), "linear")


def _station(line: Line) -> tuple[str, float, float, float]:
    _, name, kind, *rest = line.fields("a label, LATLON, the place, a depth and an elevation", 7)
    if (count := _ANGLE_FIELDS.get(kind, 0)) == 0 or len(rest) < 2 * count + 2:
        raise line.unexpected(f"{' or '.join(_ANGLE_FIELDS)} with all its fields")
    place = []
    for what, parts in (("latitude", rest[:count]), ("longitude", rest[count : 2 * count])):
        if count == 1:
            place.append(line.number(parts[0], what))
            continue
        minutes = line.number(parts[1], "minutes of arc")
        minutes += line.number(parts[2], "seconds of arc") / 60 if count == 4 else 0
        place.append(line.degrees(what, parts[0], str(minutes), parts[-1]))
    depth, height = (line.elevation_m(text, "km") for text in rest[2 * count : 2 * count + 2])
    return name, place[0], place[1], round(height - depth, 3)


FORMATS = (
    Format("nonlinloc-obs", _sniff_observations, _read_observations, doubt=0),
    Format("nonlinloc-hyp", _sniff_results, _read_results, doubt=0),
    Format(
        "nonlinloc-stations",
        lambda source: bool(_STATEMENT.search(source.opening)),
        _read_statements,
        doubt=0,
    ),
)
