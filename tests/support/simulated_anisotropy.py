"""Anisotropic travel times along straight rays, from geodesics and closed forms."""

import numpy as np
from scipy.interpolate import griddata
from simulated_network import GEOD, Network, scattered, uniform


def path_files(folder, speed, seed=0, count=40, noise=0.003, at=(30, 40), northerly=1.0):
    """Phase velocities at 10 s, where `speed` is a function of km east, km north and azimuth.

    Only the share `northerly` of the paths within 50° of north and south are measured.
    """
    random = np.random.default_rng(seed)
    network = Network(folder, scattered(random, count, 600) * [1, 0.7, 0], None, at)
    longitude, latitude = network.degrees(network.stations)
    rows = []
    for a, b in np.transpose(np.triu_indices(count, 1)):
        heading, _, metres = GEOD.inv(longitude[a], latitude[a], longitude[b], latitude[b])
        if metres < 4e4 or (
            abs(np.sin(np.radians(heading))) < 0.77 and random.random() > northerly
        ):
            continue
        start = np.tile([longitude[a], latitude[a], heading], (100, 1)).T
        *points, back = GEOD.fwd(*start, metres * (np.arange(100) + 0.5) / 100)
        east, north, _ = network.kilometres(*points, back).T
        mean = 1 / np.mean(1 / speed(east, north, np.radians(back)))
        rows.append((f"S{a}", f"S{b}", "rayleigh", "phase", 10, mean * random.normal(1, noise)))
    header = "station_a station_b wave kind period_s velocity_km_s"
    return network.station_file(), network.write("dispersion", header, rows)


def fabric(percent, fast_deg):
    """A uniform anisotropy over smooth anomalies of 3%."""

    def speed(east, north, azimuth):
        directional = percent / 100 * np.cos(2 * (azimuth - np.radians(fast_deg)))
        return 3 * (1 + 0.03 * np.sin(east / 70) * np.cos(north / 60)) * (1 + directional)

    return speed


def checkers(amplitude, cell_km):
    """Isotropic, with sharp edges."""
    return lambda east, north, _: 3 + 3 * amplitude * (-1) ** (east // cell_km + north // cell_km)


def pick_files(folder, percent, fast_deg, amplitude=0.0, events=100):
    """Local picks in a half-space whose P is anisotropic, with isotropic cells 16 km wide."""
    random = np.random.default_rng(0)
    network = Network(folder, scattered(random, 16, 60), scattered(random, events, 55, 2, 16))
    seconds = network.travel_times(uniform(6), uniform(3.5))
    way = network.stations - network.events[:, None]
    east, north, down = np.moveaxis(way / np.linalg.norm(way, axis=-1, keepdims=True), -1, 0)
    turn = np.arctan2(east, north) - np.radians(fast_deg)
    seconds[..., 0] /= 1 + percent / 100 * (1 - down**2) * np.cos(2 * turn)
    points = network.events[:, None] + np.linspace(0, 1, 60)[:, None, None, None] * way
    cells = np.sin(points[..., 0] / 5) * np.sin(points[..., 1] / 5)
    seconds *= np.mean(1 / (1 + amplitude * cells), axis=0)[..., None]
    return (
        network.station_file(),
        network.event_file(network.events + random.normal(0, 0.5, network.events.shape)),
        network.pick_file(seconds + random.normal(0, [0.02, 0.04], seconds.shape)),
        network.write("layers", "depth_top_km vp_km_s vs_km_s", [[-3, 6, 3.5]]),
    )


def yunnan_angles(catalog, run, folder):
    """The angles between a run's resolved axes and the authors', where both exceed 1%."""
    theirs = np.loadtxt(folder / "reference/Period_Azm_reSmp.inv.gz")
    rows, angles = catalog.read(run, "model_nodes"), []
    for period in np.unique(rows["period_s"]):
        strength, axis = (
            (rows["quantity"] == name) & (rows["period_s"] == period)
            for name in ("anisotropy_percent", "fast_azimuth_deg")
        )
        own, places = (
            theirs[theirs[:, 2] == period],
            (rows["longitude"][axis], rows["latitude"][axis]),
        )
        other = griddata(own[:, :2], (own[:, 8] + 1j * own[:, 9]) / own[:, 4], places)
        both = rows["resolved"][axis] & (rows["value"][strength] > 1) & (np.abs(other) > 0.01)
        turn = other[both] / np.exp(2j * np.radians(rows["value"][axis][both]))
        angles.append(np.abs(np.angle(turn, deg=True)) / 2)
    return np.concatenate(angles)
