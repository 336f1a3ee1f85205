"""NonLinLoc's velocity grids, observations and station statements (Lomax and others 2000)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seisdb.arrays import Floats
from seisdb.formats.writers.bulletin import OutputBulletin
from seisdb.formats.writers.fields import calendar, is_word, rounded, seconds, word
from seisdb.progress import counted, log

_LABEL_WIDTH = 63
_PHASE_WIDTH = 31


@dataclass(frozen=True)
class Cubes:
    """P and S speeds in cubic cells, on axes east, north and down from `corner_km`.

    The projection is the transverse Mercator at `centre`, a longitude and a latitude.
    """

    speeds_km_s: Floats  # (2, east, north, down)
    corner_km: Floats
    cell_km: float
    centre: tuple[float, float]


def header(cubes: Cubes) -> Iterator[str]:
    shape = " ".join(map(str, cubes.speeds_km_s.shape[1:]))
    sizes = " ".join(f"{km:.6f}" for km in (*cubes.corner_km, *[cubes.cell_km] * 3))
    yield f"{shape}  {sizes} SLOW_LEN FLOAT"
    yield (
        f"TRANSFORM  TRANS_MERC RefEllipsoid WGS-84  LatOrig {cubes.centre[1]:.6f}  "
        f"LongOrig {cubes.centre[0]:.6f}  RotCW 0.000000"
    )


def buffer(cubes: Cubes, wave: int) -> bytes:
    """The time to cross each cell, which Grid2Time reads; depth varies fastest."""
    return (cubes.cell_km / cubes.speeds_km_s[wave]).astype("<f4").tobytes()


def control(cubes: Cubes) -> Iterator[str]:
    """The statements that a control file needs in order to use the grids."""
    yield f"TRANS TRANS_MERC WGS-84 {cubes.centre[1]:.6f} {cubes.centre[0]:.6f} 0.0"
    yield f"GTMODE {'GRID2D' if cubes.speeds_km_s.shape[1] == 2 else 'GRID3D'} ANGLES_YES"


def stations(bulletin: OutputBulletin) -> Iterator[str]:
    """Each station for Grid2Time, and its terms for NLLoc."""
    for row in bulletin.places:
        name = word(row["station"], _LABEL_WIDTH, "station").rstrip()
        place = f"{row['latitude']:.6f} {row['longitude']:.6f} 0.0 {row['elevation_m'] / 1000:.4f}"
        yield f"GTSRCE {name} LATLON {place}"
        for wave in "PS":
            if term := row[f"{wave.lower()}_term_s"]:
                yield f"LOCDELAY {name} {wave} 1 {term:.4f}"


def observations(bulletin: OutputBulletin) -> Iterator[str]:
    """The NLLOC_OBS format, with each pick's weight as its prior weight."""
    bulletin = bulletin.within(station=_LABEL_WIDTH, phase=_PHASE_WIDTH)
    if unknown := int(np.isnan(bulletin.picks["uncertainty_s"]).sum()):
        log.warning("The error is 0 for %s with none: set LOCGAU.", counted(unknown, "pick"))
    for event, picks in bulletin:
        if not picks:
            continue
        if event["source_id"] and is_word(event["source_id"], 255):
            yield f"PUBLIC_ID {event['source_id']}"
        for pick in picks:
            time = rounded(pick.time, 100)
            error_s = pick.uncertainty_s if pick.uncertainty_s > 0 else 0
            yield (
                f"{pick.station:<6} ?    ?    ? {pick.phase:<6} ? {calendar(time):%Y%m%d %H%M} "
                f"{seconds(time):7.4f} GAU {error_s:9.3e} -1.00e+00 -1.00e+00 -1.00e+00 "
                f"{pick.weight:.6g}"
            )
        yield ""
