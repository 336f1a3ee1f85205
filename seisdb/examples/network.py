"""What the examples share: a map, stations scattered over it, and CSV files."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from seisdb.arrays import Floats
from seisdb.geometry import Frame

FRAME = Frame(20.0, 45.0)
START = np.datetime64("2020-01-01T00:00:00", "us")


def write_csv(path: Path, **columns: Any) -> None:
    """Write columns under their names. They are broadcast against one another."""
    cells = [np.ravel(column) for column in np.broadcast_arrays(*columns.values())]
    cells = [column.round(5) if column.dtype.kind == "f" else column for column in cells]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([columns, *zip(*cells, strict=True)])


def scattered(side: int, width_km: float, random: np.random.Generator) -> Floats:
    """Rows of east, north and depth at sea level: a point in each cell of a square."""
    cells = np.indices((side, side)).reshape(2, -1).T
    places = width_km * ((cells + random.uniform(0.1, 0.9, cells.shape)) / side - 0.5)
    return np.column_stack([places, np.zeros(len(places))])


def geographic(points_km: Floats) -> Floats:
    """Rows of longitude, latitude and depth, from rows of east, north and depth."""
    return np.column_stack([*FRAME.unproject(points_km[:, :2]), points_km[:, 2]])


def body(centre: tuple[float, ...], widths: tuple[float, ...], *coordinates: Floats) -> Floats:
    """A Gaussian bell that is 1 at its centre."""
    offsets = zip(coordinates, centre, widths, strict=True)
    return np.exp(-sum(((at - middle) / width) ** 2 for at, middle, width in offsets) / 2)


def after(times: np.ndarray, seconds: Floats) -> np.ndarray:
    """Times that many seconds later, to the millisecond."""
    return times + np.round(1000 * seconds).astype("timedelta64[ms]")


def write_stations(folder: Path, points_km: Floats) -> np.ndarray:
    """Write stations.csv, and return the codes."""
    codes = np.array([f"S{number}" for number in range(len(points_km))])
    longitude, latitude, depth = geographic(points_km).T
    write_csv(
        folder / "stations.csv",
        station=codes,
        latitude=latitude,
        longitude=longitude,
        elevation_m=np.round(-1000 * depth).astype(int),
    )
    return codes


def write_dispersion(
    folder: Path, codes: np.ndarray, period_s: Floats, velocity_km_s: Floats
) -> None:
    """Rayleigh phase velocities, with a row for each period and a column for each station pair."""
    first, second = np.triu_indices(len(codes), 1)
    write_csv(
        folder / "dispersion.csv",
        station_a=codes[first],
        station_b=codes[second],
        wave="rayleigh",
        kind="phase",
        period_s=period_s,
        velocity_km_s=velocity_km_s,
    )


def write_events(folder: Path, places: Floats) -> np.ndarray:
    """Write events.csv, one event an hour at rows of longitude, latitude and depth.

    Returns the origin times.
    """
    numbers = np.arange(len(places))
    times = START + numbers * np.timedelta64(1, "h")
    write_csv(
        folder / "events.csv",
        event_id=numbers,
        time=times,
        latitude=places[:, 1],
        longitude=places[:, 0],
        depth_km=places[:, 2],
    )
    return times
