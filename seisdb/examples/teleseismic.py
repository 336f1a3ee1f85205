"""Delays of distant earthquakes over a fast body."""

from pathlib import Path

import numpy as np
from pyproj import Geod

from seisdb.examples.network import (
    body,
    geographic,
    scattered,
    write_csv,
    write_events,
    write_stations,
)

# The distance of each ring of events in degrees, and about the slowness of P there in s/km.
_RINGS = ((35, 0.077), (60, 0.062), (85, 0.045))
_PER_RING = 10
_VP_KM_S = 7.5


def fast_body(folder: Path) -> str:
    """The delays are sums along straight rays, which the inversion does not assume."""
    random = np.random.default_rng(0)
    stations = scattered(7, 140, random)
    distance, slowness = np.repeat(_RINGS, _PER_RING, axis=0).T
    azimuth = np.arange(distance.size) * 137.5 % 360
    centre = np.repeat(geographic(np.zeros((1, 3))), distance.size, axis=0)
    places = Geod(ellps="WGS84").fwd(centre[:, 0], centre[:, 1], azimuth, 111_195 * distance)[:2]
    write_events(folder, np.column_stack([*places, np.full(distance.size, 30.0)]))

    sine, turn = slowness * _VP_KM_S, np.radians(azimuth)
    downward = np.column_stack([sine * np.sin(turn), sine * np.cos(turn), np.sqrt(1 - sine**2)])
    points = stations + np.arange(0.5, 200)[:, None, None, None] * downward[:, None]  # 1 km apart
    anomaly = 0.05 * body((0, 0, 50), (18, 18, 18), *np.moveaxis(points, -1, 0))
    delays = (1 / (1 + anomaly) - 1).sum(axis=0) / _VP_KM_S
    write_csv(
        folder / "delays.csv",
        event_id=np.arange(distance.size)[:, None],
        station=write_stations(folder, stations),
        phase="P",
        delay_s=random.normal(delays - delays.mean(axis=1, keepdims=True), 0.02),
    )
    return (
        "49 stations record P waves from 30 distant earthquakes, with 0.02 s of noise. A round\n"
        "body, 5% fast at its centre, lies 50 km under the middle of the array."
    )
