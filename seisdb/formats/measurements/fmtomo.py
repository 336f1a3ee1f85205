"""Relative arrival-time residuals of one distant event, in the .ttr files of FMTOMO and FMTT."""

import re
from pathlib import PurePath

from seisdb.formats.contents import Contents, Format, as_columns
from seisdb.formats.text.source import Line, Source, is_number

_ROW = "latitude, longitude, depth, residual, uncertainty"
_DEEPEST_STATION_KM = 15


def is_residual_file(source: Source) -> bool:
    """A count, a hypocentre and a phase, each on its own line."""
    if len(source.head) < 3:
        return False
    count, origin, phase = source.head_fields[:3]
    return (
        (len(count), len(origin), len(phase)) == (1, 3, 1)
        and count[0].isdecimal()
        and all(map(is_number, origin))
        and not is_number(phase[0])
    )


def _read(source: Source) -> Contents:
    lines = list(source.lines())
    if len(lines) < 4:
        raise lines[-1].error("expected a count, a hypocentre, a phase and then the residuals.")
    header, origin, label, *rows = lines
    count = header.integer(header.text, "count of stations")
    if count != len(rows):
        raise header.error(f"the count is {count}, but {len(rows)} stations follow.")
    fields = origin.fields("latitude, longitude, depth", 3, 3)
    place = list(map(origin.number, fields, ("latitude", "longitude", "depth")))
    phase = label.fields("a phase", 1, 1)[0]
    # An event's later phases are kept in files named after the first, with the phase added.
    name = re.sub(r"(\.ttr)?(\.gz)?$", "", PurePath(source.path).name).removesuffix(phase)
    source_id = "{}@{:g}/{:g}/{:g}".format(name, *place)

    stations = as_columns(
        "station latitude longitude elevation_m delay_s uncertainty_s", list(map(_station, rows))
    )
    delays = {
        "source_id": [source_id] * count,
        "station": stations["station"],
        "phase": [phase] * count,
        **{key: stations.pop(key) for key in ("delay_s", "uncertainty_s")},
    }
    events = as_columns("source_id latitude longitude depth_km", [(source_id, *place)])
    tables = {"events": events, "stations": stations, "delays": delays}
    return Contents(tables, ["stations are named by their position"], linked_by_id=True)


def _station(line: Line) -> tuple[str, float, float, float, float, float]:
    names = _ROW.split(", ")
    latitude, longitude, depth, delay, error = map(line.number, line.fields(_ROW, 5, 5), names)
    if depth > _DEEPEST_STATION_KM:
        raise line.error(f"station depth {depth:g} km is too great; is it in metres?")
    if error < 0:
        raise line.error(f"uncertainty {error:g} is negative.")
    east = (longitude + 180) % 360 - 180
    name = f"{abs(latitude):.4f}{'NS'[latitude < 0]}{abs(east):.4f}{'EW'[east < 0]}"
    return name, latitude, longitude, round(0 - 1000 * depth, 3), delay, error


FORMATS = (Format("fmtomo-residuals", is_residual_file, _read),)
