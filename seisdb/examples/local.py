"""Picks of local earthquakes, for location, tomography, relocation and interfaces."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from seisdb.arrays import Floats
from seisdb.examples.network import (
    FRAME,
    after,
    body,
    geographic,
    scattered,
    write_csv,
    write_events,
    write_stations,
)
from seisdb.methods.local.simulation import marched_times
from seisdb.methods.traveltimes.grid_planning import MarchingGrid

VP_VS = 1.75
_PHASES = np.array(["P", "S"])[:, None, None]
_NOISE_S = np.array([0.02, 0.04])[:, None, None]


def two_bodies(folder: Path) -> str:
    """A crust with a velocity gradient, a fast body and a slow one."""
    random = np.random.default_rng(0)
    stations = scattered(5, 60, random) - random.uniform(0, [0, 0, 1.2], (25, 3))
    events = random.uniform([-30, -30, 2], [30, 30, 18], (200, 3))
    times = travel_times(_vp_with_bodies, stations, events, 1.25)
    write_bulletin(folder, stations, events + random.normal(0, 1, events.shape), times, random)
    write_start(folder, [-2, 2, 6, 10, 14], [5.3, 5.4, 5.5, 5.6, 5.7])
    return (
        "25 stations record 200 earthquakes. Vp is 5 km/s at sea level and rises by 0.04 km/s\n"
        "per km; Vp/Vs is 1.75. At 6 km depth, a body in the north-east is 7% fast and one in\n"
        "the south-west is 7% slow. The noise is 0.02 s for P and 0.04 s for S."
    )


def faulty(folder: Path) -> str:
    """A bulletin with the faults that real ones have."""
    random = np.random.default_rng(1)
    stations = scattered(4, 50, random)
    events = random.uniform([-20, -20, 3], [20, 20, 15], (80, 3))
    times = _straight_times(stations, events, 5.8)
    times[:, 3, 48:] += 0.8
    times[:, 2:, :6] = np.nan
    write_bulletin(folder, stations, events + random.normal(0, 1, events.shape), times, random)
    write_stations(folder, stations[:-1])
    write_start(folder, [0], [5.8])
    return (
        "16 stations record 80 earthquakes. The clock of S3 is 0.8 s late from 3 January on,\n"
        "S15 is missing from the station list, and six events have picks at only two stations."
    )


def cluster(folder: Path) -> str:
    """Earthquakes on one vertical fault, with precise differential times."""
    random = np.random.default_rng(2)
    stations = scattered(4, 40, random)
    events = random.uniform([0, -2, 7], [0, 2, 10], (80, 3))
    times = _straight_times(stations, events, 5.8) + random.normal(0, 0.05, (2, 16, 1))
    bulletin = events + random.normal(0, 0.4, events.shape)
    codes = write_bulletin(folder, stations, bulletin, times, random)
    write_start(folder, [0], [5.8])
    apart = np.linalg.norm(events[:, None] - events, axis=-1)
    first, second = np.nonzero(np.triu(apart < 0.8, 1))
    write_csv(
        folder / "differential_times.csv",
        event_a=first,
        event_b=second,
        station=codes[:, None],
        phase=_PHASES,
        dt_s=random.normal(times[..., first] - times[..., second], 0.003),
    )
    return (
        "80 earthquakes lie on a vertical fault, 4 km long, that runs north along 20° E. The\n"
        "bulletin misplaces them by 0.4 km. The differential times have 3 ms of noise."
    )


def moho(folder: Path) -> str:
    """A uniform crust over a Moho that dips to the east."""
    random, dip = np.random.default_rng(3), np.radians(3)
    stations = scattered(5, 300, random)
    events = random.uniform([-140, -140, 3], [140, 140, 16], (80, 3))
    normal, slow, fast = np.array([-np.sin(dip), 0, np.cos(dip)]), 6.0, 8.0
    # The head wave along a plane, from each end's height above it and their distance along it.
    heights = [30 * np.cos(dip) - ends @ normal for ends in (stations[:, None], events)]
    direct = _straight_times(stations, events, slow)
    along = np.sqrt((slow * direct[0]) ** 2 - (heights[0] - heights[1]) ** 2)
    head = along / fast + sum(heights) * np.sqrt(slow**-2 - fast**-2)
    head[along < sum(heights) * np.tan(np.arcsin(slow / fast))] = np.inf
    times = np.minimum(direct, [head, VP_VS * head])
    write_bulletin(folder, stations, events + random.normal(0, 1, events.shape), times, random)
    write_start(folder, [0, 34], [slow, fast])
    return (
        "25 stations record 80 earthquakes. Vp is 6 km/s in the crust and 8 km/s below it. The\n"
        "Moho is 30 km deep under the middle of the network, and dips 3° to the east."
    )


def _vp_with_bodies(east: Floats, north: Floats, depth: Floats) -> Floats:
    fast, slow = (body((11 * way, 9 * way, 6), (8, 8, 6), east, north, depth) for way in (1, -1))
    return (5 + 0.04 * depth) * (1 + 0.07 * (fast - slow))


def travel_times(
    vp: Callable[[Floats, Floats, Floats], Floats], stations: Floats, events: Floats, step_km: float
) -> Floats:
    """P and S times, (2, stations, events), by plain fast marching."""
    ends = np.vstack([stations, events])
    low, high = ends.min(axis=0) - 2 * step_km, ends.max(axis=0) + 8 * step_km
    grid = MarchingGrid.between(FRAME, low, high, np.full(3, step_km))
    times = marched_times(vp, grid, geographic(stations), geographic(events))
    return np.array([times, VP_VS * times])


def _straight_times(stations: Floats, events: Floats, vp: float) -> Floats:
    times = np.linalg.norm(stations[:, None] - events, axis=-1) / vp
    return np.array([times, VP_VS * times])


def write_bulletin(
    folder: Path, stations: Floats, events: Floats, times: Floats, random: np.random.Generator
) -> np.ndarray:
    """Write stations, events and a noisy pick for each time that is not NaN. Returns the codes."""
    codes, origins = write_stations(folder, stations), write_events(folder, geographic(events))
    times = (times + random.normal(0, _NOISE_S, times.shape)).T
    event, station, wave = np.nonzero(~np.isnan(times))
    write_csv(
        folder / "picks.csv",
        event_id=event,
        station=codes[station],
        phase=_PHASES.ravel()[wave],
        time=after(origins[event], times[event, station, wave]),
    )
    return codes


def write_start(folder: Path, tops_km: list[float], vp: list[float]) -> None:
    vs = np.round(np.array(vp) / VP_VS, 3)
    write_csv(folder / "start.csv", depth_top_km=tops_km, vp_km_s=vp, vs_km_s=vs)
