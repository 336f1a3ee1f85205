"""A seeded, simulated catalog of any size, as the CSV files that an automatic picker would give.

    python benchmarks/simulated_catalog.py FOLDER PICKS [SEED]

300 stations cover 200 by 200 km. Half the events lie on faults, and each is picked at its nearest
stations, 8 to 70 of them. Times are those of circular rays in a constant gradient, delayed to first
order by smooth anomalies of 4%, so no solver of seisdb's makes them. 2% are blunders.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv
from pyproj import Proj

STATIONS, WIDTH_KM = 300, 200.0
SURFACE_KM_S, GRADIENT_PER_S, VP_VS = 5.2, 0.05, 1.75
NOISE_S = np.array([0.03, 0.06])
_MAP = Proj(proj="aeqd", lon_0=14.0, lat_0=42.0, units="km")
_EVENTS_AT_ONCE = 2000
_START = np.datetime64("2020-01-01", "us")


def anomaly(east: np.ndarray, north: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """The logarithm of the speed over the gradient's."""
    return 0.04 * np.sin(east / 9) * np.sin(north / 11) * np.cos(depth / 12)


def travel_times(sources: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """P times between rows of east, north and depth."""
    level = SURFACE_KM_S / GRADIENT_PER_S  # the rays' centres lie this far above the surface
    way, a, b = receivers - sources, level + sources[:, 2], level + receivers[:, 2]
    distance = np.maximum(np.hypot(way[:, 0], way[:, 1]), 1e-3)
    seconds = np.arccosh(1 + (distance**2 + way[:, 2] ** 2) / (2 * a * b)) / GRADIENT_PER_S
    centre = (distance**2 + b**2 - a**2) / (2 * distance)
    radius, first, last = (
        np.hypot(centre, a),
        np.arctan2(-centre, a),
        np.arctan2(distance - centre, b),
    )
    total = weights = np.zeros_like(seconds)
    for share in (np.arange(10) + 0.5) / 10:
        angle = first + share * (last - first)
        along, below = (centre + radius * np.sin(angle)) / distance, radius * np.cos(angle)
        east, north = (sources[:, axis] + along * way[:, axis] for axis in (0, 1))
        total = total + anomaly(*np.float32([east, north, below - level])) / below
        weights = weights + 1 / below
    return seconds * (1 - total / weights)


def write_catalog(folder: Path, picks: int, seed: int = 0) -> list[Path]:
    """Write stations, events with rough origins, exactly this many picks, and a starting model."""
    random, half = np.random.default_rng(seed), WIDTH_KM / 2
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.csv" for name in ("stations", "events", "picks", "start")]
    stations = random.uniform([-half, -half, -1.5], [half, half, 0], (STATIONS, 3))
    codes = np.array([f"S{number:03}" for number in range(STATIONS)])
    table = {"network": ["XX"] * STATIONS, "station": codes, **_degrees(stations)}
    csv.write_csv(pa.table(table | {"elevation_m": -1000 * stations[:, 2]}), paths[0])

    events, writer = [], None
    for own_events, own_picks in _batches(random, stations, codes, picks):
        events.append(own_events)
        writer = writer or csv.CSVWriter(paths[2], own_picks.schema)
        writer.write(own_picks)
    writer.close()
    csv.write_csv(pa.concat_tables(events), paths[1])

    tops = np.array([-2.0, 2, 5, 8, 12, 16, 20, 26, 32])
    vp = 1.02 * (SURFACE_KM_S + GRADIENT_PER_S * (tops + 2))
    csv.write_csv(pa.table({"depth_top_km": tops, "vp_km_s": vp, "vs_km_s": vp / 1.73}), paths[3])
    return paths


def _batches(
    random: np.random.Generator, stations: np.ndarray, codes: np.ndarray, picks: int
) -> Iterator[tuple[pa.Table, pa.Table]]:
    faults, first = random.uniform(-0.45, 0.45, (12, 2, 2)) * WIDTH_KM, 0
    while picks > 0:
        places = _hypocentres(random, faults)
        apart = np.linalg.norm(places[:, None, :2] - stations[:, :2], axis=-1)
        reach = np.clip(8 + random.exponential(18, len(places)), 8, 70).astype(int)
        near = np.argsort(np.argsort(apart, axis=1), axis=1) < reach[:, None]
        picked = near[..., None] & (random.random((*near.shape, 2)) < [0.95, 0.65])
        event, station, wave = (column[:picks] for column in np.nonzero(picked))
        seconds = travel_times(places[event], stations[station]) * VP_VS**wave
        blunder = np.where(random.random(wave.size) < 0.02, 20, 1)
        seconds += blunder * NOISE_S[wave] * random.standard_normal(wave.size)

        ids = first + np.arange(event[-1] + 1)
        rough = places[: ids.size] + random.normal(0, [1, 1, 1.5], (ids.size, 3))
        origins = {"event_id": ids, "time": _clock(ids, random.normal(0, 0.2, ids.size))}
        origins |= _degrees(rough) | {"depth_km": np.abs(rough[:, 2]).round(3)}
        arrivals = {"event_id": ids[event], "network": np.full(wave.size, "XX")}
        arrivals |= {"station": codes[station], "phase": np.array(["P", "S"])[wave]}
        yield pa.table(origins), pa.table(arrivals | {"time": _clock(ids[event], seconds)})
        picks, first = picks - wave.size, first + ids.size


def _hypocentres(random: np.random.Generator, faults: np.ndarray) -> np.ndarray:
    count = _EVENTS_AT_ONCE
    start, end = np.moveaxis(faults[random.integers(len(faults), size=count)], 1, 0)
    on_fault = start + random.random((count, 1)) * (end - start) + random.normal(0, 1, (count, 2))
    anywhere = random.uniform(-0.48, 0.48, (count, 2)) * WIDTH_KM
    epicentres = np.where(random.random((count, 1)) < 0.5, on_fault, anywhere)
    return np.column_stack([epicentres, 1 + 24 * random.beta(2, 3, count)])


def _degrees(places: np.ndarray) -> dict[str, np.ndarray]:
    longitude, latitude = _MAP(places[:, 0], places[:, 1], inverse=True)
    return {"latitude": latitude.round(6), "longitude": longitude.round(6)}


def kilometres(longitude: np.ndarray, latitude: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _MAP(longitude, latitude)


def _clock(event: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """Events follow one another by five minutes, and times are given to the millisecond."""
    return _START + np.round(1000 * (300 * event + seconds)).astype("m8[ms]")


if __name__ == "__main__":
    print(*write_catalog(Path(sys.argv[1]), *map(int, sys.argv[2:])), sep="\n")
