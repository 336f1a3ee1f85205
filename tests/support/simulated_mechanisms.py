"""First motions of random double couples in a smooth 3-D crust, made without seisdb's methods.

Rays are shot through the crust by Runge-Kutta steps, and amplitudes are those of Aki and Richards's
formulas in strike, dip and rake. Positions are (east, north, depth), km.
"""

import numpy as np
import pandas as pd
from pyproj import Proj
from scipy.spatial.transform import Rotation

MAP = Proj(proj="aeqd", lon_0=20, lat_0=45, ellps="WGS84", units="km")
START = np.datetime64("2020-01-01", "ms")
VP_VS = 1.73


def speed(points, contrast):
    """Vp: a gradient, a fault with faster rock to its east, and a slow basin to the north."""
    east, north, depth = np.moveaxis(points, -1, 0)
    basin = np.exp(-((east + 5) ** 2 + (north - 15) ** 2) / 800 - (depth / 12) ** 2)
    return (5.2 + 0.06 * depth) * np.exp(contrast * (np.tanh(east / 14) - basin))


def shoot(sources, aims, contrast, steps=12):
    """Where rays end. An aim is the take-off direction times the travel time."""
    time = np.linalg.norm(aims, axis=-1, keepdims=True)

    def rate(state):
        point, way = state
        here = speed(point, contrast)[..., None]
        slope = (speed(point[..., None, :] + 1e-5 * np.eye(3), contrast) - here) / 1e-5
        return np.array([here * way, np.sum(slope * way, -1, keepdims=True) * way - slope])

    state, step = np.array(np.broadcast_arrays(sources, aims / time)), time / steps
    for _ in range(steps):
        a = rate(state)
        b = rate(state + step * a / 2)
        c = rate(state + step * b / 2)
        state = state + step * (a + 2 * b + 2 * c + rate(state + step * c)) / 6
    return state[0]


def trace(sources, receivers, contrast):
    """Travel times and take-off directions, by Broyden's method."""
    aims = (receivers - sources) / 5.8
    ends = shoot(sources, aims + 1e-3 * np.eye(4, 3)[:, None], contrast)
    slopes, end = np.moveaxis(ends[:3] - ends[3], 0, -1) / 1e-3, ends[3]
    for _ in range(40):
        if not (own := np.flatnonzero(np.abs(end - receivers).max(axis=1) > 0.01)).size:
            break
        move = np.linalg.solve(slopes[own], (receivers - end)[own, :, None])
        aims[own] += move[..., 0]
        moved = shoot(sources[own], aims[own], contrast)
        error = (moved - end[own])[..., None] - slopes[own] @ move
        slopes[own] += error @ move.transpose(0, 2, 1) / np.sum(move**2, 1, keepdims=True)
        end[own] = moved
    assert np.abs(end - receivers).max() <= 0.01
    times = np.linalg.norm(aims, axis=1)
    return times, aims / times[:, None]


def amplitudes(planes_deg, azimuth, takeoff):
    """Of P and of S, for rows of strike, dip and rake. The other angles are in radians."""
    strike, dip, rake = np.radians(planes_deg).T
    sin, cos, phi, i = np.sin, np.cos, azimuth - strike, takeoff
    a, b = cos(rake) * sin(dip), cos(rake) * cos(dip)
    c, d = sin(rake) * sin(2 * dip), sin(rake) * cos(2 * dip)
    p = (a * sin(2 * phi) - c * sin(phi) ** 2) * sin(i) ** 2 + c * cos(i) ** 2
    p += (d * sin(phi) - b * cos(phi)) * sin(2 * i)
    sv = (d * sin(phi) - b * cos(phi)) * cos(2 * i)
    sv += (a * sin(2 * phi) - c * (1 + sin(phi) ** 2)) * sin(2 * i) / 2
    sh = (b * sin(phi) + d * cos(phi)) * cos(i) + (a * cos(2 * phi) - c * sin(2 * phi) / 2) * sin(i)
    return p, np.hypot(sv, sh)


def rotation_deg(first, second):
    """Kagan's angle between rows of strike, dip and rake, from SciPy's rotations."""

    def frame(planes):
        turns = np.array(planes, float) * [1, 1, -1]
        axes = Rotation.from_euler("y", 45, degrees=True)
        return Rotation.from_euler("ZXZ", turns, degrees=True) * axes

    between = frame(first).inv() * frame(second)
    return np.degrees(
        np.min([(between * one).magnitude() for one in Rotation.create_group("D2")], 0)
    )


class FirstMotions:
    """One event a day. `rows` has a row for each event and station, which tests may spoil."""

    def __init__(self, events=60, stations=30, contrast=0.0, wrong=0.05, alike=False, seed=0):
        self.random = random = np.random.default_rng(seed)
        self.contrast = contrast
        radius, turn = 45 * np.linspace(0.01, 1, stations) ** 0.7, 2.4 * np.arange(stations)
        self.stations = np.column_stack([radius * np.sin(turn), radius * np.cos(turn), 0 * turn])
        self.sources = random.uniform([-15, -15, 4], [15, 15, 16], (events, 3))
        dip = np.degrees(np.arccos(random.random(events)))
        strike, rake = random.uniform([0, -180], [360, 180], (events, 2)).T
        self.planes = np.column_stack([strike, dip, rake])
        if alike:
            self.sources = random.normal([0, 0, 10], 0.5, (events, 3))
            self.planes = random.normal([30, 60, 20], 4, (events, 3))
        event, station = np.indices((events, stations)).reshape(2, -1)
        times, ways = trace(self.sources[event], self.stations[station], contrast)
        azimuth, takeoff = np.arctan2(ways[:, 0], ways[:, 1]), np.arccos(ways[:, 2])
        p, s = amplitudes(self.planes[event], azimuth, takeoff)
        site = random.normal(0, 0.6, stations)[station] + random.normal(0, 0.4, event.size)
        self.rows = pd.DataFrame(
            {
                "event_id": event,
                "station": [f"S{number}" for number in station],
                "travel_s": times,
                "azimuth_deg": np.degrees(azimuth) % 360,
                "takeoff_deg": np.degrees(takeoff),
                "polarity": np.where((p > 0) ^ (random.random(event.size) < wrong), 1, -1),
                "ratio": 4 * np.exp(site) * (s + 0.05) / (np.abs(p) + 0.05),
            }
        )

    def write(self, folder, error_km=0.5, with_s=False):
        """Stations, picks, and origins that are wrong by their stated errors."""
        folder.mkdir(parents=True, exist_ok=True)
        names = [f"S{number}" for number in range(len(self.stations))]
        stations = {"station": names, **_degrees(self.stations), "elevation_m": 0}
        pd.DataFrame(stations).to_csv(folder / "stations.csv", index=False)
        numbers = np.arange(len(self.sources))
        found = self.sources + error_km * self.random.normal(0, [1, 1, 2], self.sources.shape)
        events = {"event_id": numbers, "time": START + numbers * np.timedelta64(1, "D")}
        events |= {**_degrees(found), "depth_km": found[:, 2], "magnitude": 2.0}
        events |= {"error_h_km": np.sqrt(2) * error_km, "error_z_km": 2 * error_km}
        pd.DataFrame(events).to_csv(folder / "events.csv", index=False)
        picks = self.rows.assign(phase="P")
        if with_s:
            late = picks.assign(phase="S", travel_s=VP_VS * picks.travel_s, polarity=None)
            picks = pd.concat([picks, late])
        seconds = 86400 * picks.event_id + picks.travel_s + self.random.normal(0, 0.03, len(picks))
        picks["time"] = START + (1000 * seconds.to_numpy()).astype("timedelta64[ms]")
        columns = ["event_id", "station", "phase", "time", "polarity"]
        picks[columns].to_csv(folder / "picks.csv", index=False)
        return folder

    def write_ratios(self, path):
        """In HASH's format."""
        lines = []
        for event, rows in self.rows.groupby("event_id"):
            lines.append(f"{event} {len(rows)}")
            for row in rows.itertuples():
                lines.append(f"{row.station} HHZ XX 0.0 0.0 0.1 0.1 1.0 {row.ratio:.4f}")
        path.write_text("\n".join(lines) + "\n")
        return path

    def write_layers(self, path, gradient=0.06):
        nodes = [f"{z},{5.2 + gradient * z},{(5.2 + gradient * z) / VP_VS}" for z in (0, 30)]
        path.write_text("\n".join(["depth_km,vp_km_s,vs_km_s", *nodes]) + "\n")
        return path

    def write_grid(self, path):
        """The true crust, every 4 km across and 2 km down."""
        axes = np.arange(19.2, 20.81, 0.05), np.arange(44.4, 45.61, 0.04), np.arange(0, 31, 2)
        longitude, latitude, depth = (one.ravel() for one in np.meshgrid(*axes))
        vp = speed(np.column_stack([*MAP(longitude, latitude), depth]), self.contrast)
        nodes = {"longitude": longitude, "latitude": latitude, "depth_km": depth}
        nodes |= {"vp_km_s": vp, "vs_km_s": vp / VP_VS}
        pd.DataFrame(nodes).round(4).to_csv(path, index=False)
        return path

    def errors(self, catalog, run):
        """Each solved event's rotation from the truth, and its stated bound."""
        rows = catalog.rows(
            f"""SELECT source_id::INT, strike_deg, dip_deg, rake_deg, uncertainty_deg
            FROM mechanisms WHERE run_id = '{run}@1' AND strike_deg IS NOT NULL"""
        )
        rows = np.array(rows)
        return rotation_deg(self.planes[rows[:, 0].astype(int)], rows[:, 1:4]), rows[:, 4]


def _degrees(points):
    return dict(zip(("longitude", "latitude"), MAP(*points.T[:2], inverse=True), strict=True))
