"""Simulated networks, with travel times from solvers that the inversions do not use."""

import csv
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from pyproj import Geod

import seisdb
from seisdb.geometry import Frame
from seisdb.methods.local.simulation import marched_times
from seisdb.methods.traveltimes.grid_planning import MarchingGrid

RADIUS = 6371.0
WGS84 = Geod(ellps="WGS84")
EPOCH = np.datetime64("2020-01-01T00:00:00", "us")
TEHRI = Path(seisdb.__file__).parent / "tehri"


def shell_times(tops, speeds, distance, source, receiver):
    """Exact first arrivals in spherical shells, by bisection on r sin i / v."""
    distance, source, receiver = np.broadcast_arrays(*np.atleast_1d(distance, source, receiver))
    speeds = np.asarray(speeds, float)[:, None]
    edges = RADIUS - np.array([-100.0, *tops[1:], RADIUS - 1])[:, None]
    outer, inner = edges[:-1], edges[1:]
    low, high = RADIUS - np.maximum(source, receiver), RADIUS - np.minimum(source, receiver)

    def leg(parameter, top, bottom):
        """Angle and time from one radius down to another, or to where the ray turns."""
        closest = parameter * speeds
        ends = [np.maximum(np.clip(end, inner, outer), closest) for end in (top, bottom)]
        angle = np.arccos(closest / ends[0]) - np.arccos(closest / ends[1])
        length = np.sqrt(ends[0] ** 2 - closest**2) - np.sqrt(ends[1] ** 2 - closest**2)
        return np.array([angle.sum(axis=0), (length / speeds).sum(axis=0)])

    def steepest_allowed(top, bottom):
        crossed = np.minimum(top, outer) > np.maximum(bottom, inner)
        return np.where(crossed, np.maximum(bottom, inner) / speeds, np.inf).min(axis=0)

    def solve(path, near, far):
        for _ in range(55):
            middle = (near + far) / 2
            short = path(middle)[0] < distance / RADIUS
            near, far = np.where(short, middle, near), np.where(short, far, middle)
        angle, time = path(near)
        miss = distance / RADIUS - angle
        return np.where(np.abs(miss) < 1e-6, time + near * miss, np.inf)

    best = solve(lambda p: leg(p, high, low), 0 * low, np.minimum(steepest_allowed(high, low), 1e5))
    for shell in range(len(tops)):
        roof, floor, speed = np.minimum(outer[shell], low), inner[shell], speeds[shell]
        grazing = np.minimum(roof / speed, steepest_allowed(high, roof))
        turning = solve(lambda p, r=floor: leg(p, high, r) + leg(p, low, r), grazing, floor / speed)
        best = np.where((roof > floor) & (grazing > floor / speed), np.minimum(best, turning), best)
    return best


remembered_times = cache(shell_times)  # many tests share a network


@dataclass
class Network:
    """Stations and events are (longitude, latitude, depth); times (2, stations, events)."""

    frame: Frame
    stations: np.ndarray
    events: np.ndarray
    times: np.ndarray = None

    @classmethod
    def random(cls, stations=16, events=60, width=60, depths=(2, 18), at=(20, 45), seed=0):
        random, frame = np.random.default_rng(seed), Frame(*at)
        side = int(np.ceil(np.sqrt(stations)))
        cells = np.indices((side, side)).reshape(2, -1).T[:stations]
        places = width * ((cells + random.uniform(0.1, 0.9, cells.shape)) / side - 0.5)
        sites = np.column_stack([*frame.unproject(places), -random.uniform(0.2, 1.5, stations)])
        return cls(frame, sites, np.empty((0, 3))).with_events(events, 0.7 * width, depths, seed)

    @classmethod
    def published(cls, path):
        """The stations in a CSV file, as yet without events."""
        rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
        sites = np.column_stack([rows["longitude"], rows["latitude"], -rows["elevation_m"] / 1e3])
        return cls(Frame.around(sites[:, 0], sites[:, 1]), sites, np.empty((0, 3)))

    def with_events(self, count, width, depths, seed=0):
        random = np.random.default_rng([seed, 1])
        places = random.uniform(-0.5, 0.5, (count, 2)) * width
        events = np.column_stack([*self.frame.unproject(places), random.uniform(*depths, count)])
        return replace(self, events=events)

    def in_layers(self, tops, vp, vs):
        site, event = np.indices((len(self.stations), len(self.events))).reshape(2, -1)
        sites, events = self.stations[site], self.events[event]
        distance = WGS84.inv(*sites[:, :2].T, *events[:, :2].T)[2] / 1000
        ends = [tuple(values) for values in (distance, events[:, 2], sites[:, 2])]
        times = [remembered_times(tuple(tops), tuple(v), *ends) for v in (vp, vs)]
        return replace(self, times=np.reshape(times, (2, len(self.stations), -1)))

    def in_volume(self, speed, spacing):
        """Through speed(wave, east, north, depth), by plain marching on a fine grid."""
        ends = np.vstack([self.stations, self.events])
        points = np.column_stack([self.frame.project(*ends[:, :2].T), ends[:, 2]])
        low, high = points.min(axis=0) - 2 * spacing, points.max(axis=0) + 8 * spacing
        grid = MarchingGrid.between(self.frame, low, high, np.full(3, float(spacing)))
        times = [marched_times(partial(speed, w), grid, self.stations, self.events) for w in (0, 1)]
        return replace(self, times=np.array(times))

    def write(
        self, folder, noise=(0, 0), start_km=1.0, origins=True, types=None, keep=None, seed=0
    ):
        """CSV files of stations, of origins `start_km` off, and of the picks that `keep` marks."""
        random, folder = np.random.default_rng([seed, 2]), Path(folder)
        start = self.events.copy()
        turn = random.uniform(0, 360, len(start))
        moved = WGS84.fwd(*start[:, :2].T, turn, np.full(len(start), 1000.0 * start_km))
        start[:, 0], start[:, 1] = moved[:2]
        start[:, 2] += random.uniform(-start_km, start_km, len(start))
        types = types or {}
        tables = {
            "stations": [["station", "longitude", "latitude", "elevation_m"]]
            + [[f"S{n}", *place[:2], -1000 * place[2]] for n, place in enumerate(self.stations)],
            "picks": [["event_id", "station", "phase", "time"]],
            "events": [["event_id", "time", "longitude", "latitude", "depth_km", "event_type"]]
            + [
                [n, self.origin(n), *(self.events[n] if n in types else place), types.get(n, "")]
                for n, place in enumerate(start)
            ],
        }
        times = random.normal(self.times, np.reshape(noise, (2, 1, 1)))
        wave, site, event = np.nonzero(np.broadcast_to(True if keep is None else keep, times.shape))
        arrivals = self.origin(event) + np.round(1e6 * times[wave, site, event]).astype("m8[us]")
        names = np.char.add("S", site.astype(str)), np.array(["P", "S"])[wave]
        tables["picks"] += zip(event, *names, arrivals.astype(str), strict=True)
        if not origins:
            del tables["events"]
        folder.mkdir(parents=True, exist_ok=True)
        return [write_csv(folder / f"{name}.csv", rows) for name, rows in tables.items()]

    @staticmethod
    def origin(event):
        return EPOCH + np.asarray(event) * np.timedelta64(600, "s")

    def errors(self, catalog, run):
        """A run's origins in the order of `events`, and their errors east, north and down."""
        rows = catalog.query(
            f"""SELECT origins.* FROM {catalog.written(run, "origins")} AS origins
            JOIN events USING (event_id) ORDER BY source_id::INTEGER"""
        )
        ends = *self.events[:, :2].T, rows["longitude"], rows["latitude"]
        azimuth, _, metres = WGS84.inv(*ends)
        east, north = (metres / 1000 * part(np.radians(azimuth)) for part in (np.sin, np.cos))
        return rows, np.column_stack([east, north, rows["depth_km"] - self.events[:, 2]])


def write_csv(path, rows):
    with Path(path).open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def write_layers(path, tops, vp, vs, depth="depth_top_km"):
    return write_csv(path, [[depth, "vp_km_s", "vs_km_s"], *zip(tops, vp, vs, strict=True)])


def read_layers(path):
    """Depths, Vp and Vs from a CSV file."""
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2)).T


def inside_ellipsoids(origins, errors):
    """Whether each error lies in its origin's 95% ellipsoid."""
    names = [["ee", "en", "ez"], ["en", "nn", "nz"], ["ez", "nz", "zz"]]
    covariance = np.moveaxis([[origins[f"cov_{n}_km2"] for n in row] for row in names], -1, 0)
    return np.einsum("ei,eij,ej->e", errors, np.linalg.inv(covariance), errors) <= 7.815
