"""First motions of earthquakes on two faults, with wrong polarities and a reversed station."""

from pathlib import Path

import numpy as np

from seisdb.examples import network
from seisdb.methods.mechanisms.double_couples import from_plane, radiation

_SURFACE_KM_S, _GRADIENT = 5.0, 0.06
_VP_VS = 1.73
_EVENTS, _REVERSED, _FROM_EVENT = 40, 21, 12


def first_motions(folder: Path) -> str:
    """The speed grows linearly with depth, so rays are arcs of circles."""
    random = np.random.default_rng(3)
    stations = network.scattered(6, 80, random)
    along, depth = random.uniform([-18, 4], [18, 14], (_EVENTS, 2)).T
    is_thrust = np.arange(_EVENTS) % 2 == 1
    east, north = np.where(
        is_thrust, [depth / np.tan(np.radians(35)), along], [along / 2 - 14, along * 0.87]
    )
    sources = np.column_stack([east, north, depth])
    planes = np.where(is_thrust, [[0], [35], [90]], [[30], [90], [180]])
    couples = from_plane(*(planes + random.normal(0, 4, planes.shape)))

    way = stations - sources[:, None]
    distance = np.hypot(way[..., 0], way[..., 1])
    speed = _SURFACE_KM_S + _GRADIENT * depth[:, None]
    squared = np.sum(way**2, axis=2)
    seconds = np.arccosh(1 + _GRADIENT**2 * squared / (2 * speed * _SURFACE_KM_S)) / _GRADIENT
    down = _GRADIENT * squared / (2 * speed) - depth[:, None]
    rays = np.stack([way[..., 1], way[..., 0], down], axis=2) / np.hypot(distance, down)[..., None]
    amplitude = np.array([radiation(*pair)[0] for pair in zip(couples, rays, strict=True)])
    polarity = np.where((amplitude > 0) ^ (random.random(amplitude.shape) < 0.05), 1, -1)
    polarity[_FROM_EVENT:, _REVERSED] *= -1

    codes = network.write_stations(folder, stations)
    times = network.write_events(
        folder, network.geographic(sources + random.normal(0, 2, sources.shape))
    )
    travel = np.stack([seconds, _VP_VS * seconds], axis=2)
    network.write_csv(
        folder / "picks.csv",
        event_id=np.arange(_EVENTS)[:, None, None],
        station=codes[:, None],
        phase=np.array(["P", "S"]),
        time=network.after(
            times[:, None, None], travel + random.normal(0, [0.04, 0.08], travel.shape)
        ),
        polarity=np.where([True, False], polarity[..., None].astype(str), ""),
    )
    nodes = np.array([0.0, 30.0])
    vp = _SURFACE_KM_S + _GRADIENT * nodes
    network.write_csv(folder / "model.csv", depth_km=nodes, vp_km_s=vp, vs_km_s=vp / _VP_VS)
    return (
        f"36 stations record {_EVENTS} earthquakes. The even ones lie on a right-lateral fault\n"
        "(strike 30°, dip 90°, rake 180°), and the odd ones on a thrust (0°, 35°, 90°).\n"
        f"One polarity in 20 is wrong, and S{_REVERSED} is reversed from 1 January, "
        f"{_FROM_EVENT}:00."
    )
