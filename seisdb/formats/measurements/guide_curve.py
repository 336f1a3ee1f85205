"""A guide curve: lines of period and phase velocity, as AFTAN reads them, or as CSV."""

import re

import numpy as np

from seisdb.arrays import Floats
from seisdb.errors import FileError
from seisdb.formats.text.source import Source, is_number


def read_guide(path: str) -> tuple[Floats, Floats]:
    """Return the periods, s, in order, and the velocities, km/s. Headings may come first."""
    try:
        source = Source(path)
    except OSError as error:
        raise FileError(path, None, f"{error.strerror}.") from None
    points: dict[float, float] = {}
    for line in source.lines():
        text = line.text.partition("#")[0].replace('"', "")
        fields = [field for field in re.split(r"[\s,;]+", text) if field]
        if not fields or not (points or all(map(is_number, fields))):
            continue
        if len(fields) != 2:
            raise line.error(f'expected a period and a velocity, but found "{text.strip()[:80]}".')
        period = line.number(fields[0], "period")
        if period <= 0 or period in points:
            raise line.error(f"period {fields[0]} must be above 0, and given once.")
        points[period] = line.number(fields[1], "velocity")
    if not points:
        raise FileError(path, None, "found no line with a period and a velocity.")
    periods, velocities = np.array(sorted(points.items())).T
    return periods, velocities
