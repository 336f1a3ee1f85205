"""Simulated picks over a plane Moho, from closed forms that share nothing with the tracer."""

from dataclasses import dataclass, replace

import numpy as np
from pyproj import Transformer
from truth import write_csv, write_layers

from seisdb.geometry import compass

TO_SPACE = Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)
CRUST, MANTLE = np.array([6.2, 3.55]), np.array([8.2, 4.7])


def in_space(places):
    """Earth-centred km of rows of longitude, latitude and depth."""
    return np.column_stack(TO_SPACE.transform(*places.T[:2], -1000 * places[:, 2])) / 1000


def two_layer_times(offset, source, receiver, slow, fast):
    """The first arrival and the reflection. Heights are above the plane; sources may be below."""
    sine, legs = slow / fast, source + receiver
    head = offset / fast + legs * np.sqrt(1 - sine**2) / slow
    head = np.where(offset >= legs * sine / np.sqrt(1 - sine**2), head, np.inf)
    above = np.minimum(np.hypot(offset, source - receiver) / slow, head)
    near, far = 0 * offset, offset
    for _ in range(60):  # bisect for the crossing that obeys Snell's law
        x = (near + far) / 2
        short = (
            x / np.hypot(x, source) / fast < (offset - x) / np.hypot(offset - x, receiver) / slow
        )
        near, far = np.where(short, x, near), np.where(short, far, x)
    below = np.hypot(x, source) / fast + np.hypot(offset - x, receiver) / slow
    reflected = np.where(source > 0, np.hypot(offset, legs) / slow, np.nan)
    return np.where(source > 0, above, below), reflected


@dataclass
class Moho:
    """A plane in space, `depth_km` under the middle of a network, that dips right of its strike."""

    network: object
    depth_km: float = 45.0
    strike: float = 300.0
    dip: float = 4.6

    def heights(self, points):
        frame = self.network.frame
        east, north, up = compass(frame.longitude, frame.latitude)
        towards, dip = np.radians(self.strike + 90), np.radians(self.dip)
        normal = np.cos(dip) * up + np.sin(dip) * (np.sin(towards) * east + np.cos(towards) * north)
        return (points - frame.origin + self.depth_km * up) @ normal

    def times(self):
        """First arrivals and reflections, each (2, stations, events)."""
        stations, events = in_space(self.network.stations), in_space(self.network.events)
        source, receiver = self.heights(events), self.heights(stations)[:, None]
        apart = np.linalg.norm(stations[:, None] - events, axis=-1)
        offset = np.sqrt(apart**2 - (source - receiver) ** 2)
        speeds = zip(CRUST, MANTLE, strict=True)
        return np.swapaxes([two_layer_times(offset, source, receiver, *v) for v in speeds], 0, 1)

    def write(self, folder, noise=0.05, reflections=False, **options):
        """CSV files of the stations, origins and picks."""
        first, reflected = self.times()
        files = replace(self.network, times=first).write(folder, (noise, noise), **options)
        if reflections:
            wave, site, event = picked = np.nonzero(~np.isnan(reflected))
            seconds = np.random.default_rng(3).normal(reflected[picked], noise)
            time = self.network.origin(event) + np.round(1e6 * seconds).astype("m8[us]")
            names = np.char.add("S", site.astype(str)), np.array(["PmP", "SmS"])[wave]
            rows = [["event_id", "station", "phase", "time"]]
            rows += zip(event, *names, time.astype(str), strict=True)
            files.append(write_csv(folder / "reflections.csv", rows))
        return files

    def write_layers(self, folder, depth_km=None, factor=1.0):
        tops, speeds = [-3, depth_km or self.depth_km], factor * np.array([CRUST, MANTLE]).T
        return write_layers(folder / "layers.csv", tops, *speeds)

    def write_surface(self, folder, width_km=300):
        """The plane's depth on a grid of longitudes and latitudes."""
        frame, steps = self.network.frame, np.linspace(-0.5, 0.5, 13) * width_km / 95
        longitude, latitude = np.meshgrid(frame.longitude + steps, frame.latitude + steps)
        places = np.column_stack([longitude.ravel(), latitude.ravel(), 0 * latitude.ravel()])
        surface, deeper = (self.heights(in_space(places + np.array([0, 0, z]))) for z in (0, 1))
        places[:, 2] = surface / (surface - deeper)
        rows = [["interface", "longitude", "latitude", "depth_km"], *([1, *row] for row in places)]
        return write_csv(folder / "surface.csv", rows)
