"""Simulated waveforms of close events, as sums of wavelets that are evaluated at each sample.

Nothing here filters, resamples or shifts a trace, so the lags owe nothing to the code under test.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import obspy
from pyproj import Proj

EPOCH = obspy.UTCDateTime(2021, 3, 1)
MAP = Proj(proj="aeqd", lon_0=10, lat_0=40, ellps="WGS84", units="km")
AMPLITUDES = {"Z": (1.0, 0.5), "N": (0.4, 2.0), "E": (0.4, 2.0)}  # of P and S
WAVELETS = 8


def ring(count, random, radius_km=14):
    """Stations all round, near and far."""
    azimuth = 2 * np.pi * (np.arange(count) + random.uniform(0, 0.6, count)) / count
    distance = radius_km * np.resize([0.3, 1.0, 0.6, 1.4], count)
    return np.column_stack([distance * np.sin(azimuth), distance * np.cos(azimuth), 0 * azimuth])


def fault(count, random, length_km=1.5):
    """Events on the vertical plane east = 0."""
    return random.uniform([0, -length_km / 2, 7], [0, length_km / 2, 7 + length_km], (count, 3))


@dataclass
class Survey:
    """Places are east, north and depth in km. Arrays of times are (2, events, stations)."""

    stations: np.ndarray
    events: np.ndarray
    seed: int = 0
    vp_vs: float = 1.75
    frequency_hz: float = 8.0
    noise: float = 0.05
    unlike_km: float = 2.0  # the separation over which the scattered wavelets change
    interval_s: float = 600.0
    clock_s: np.ndarray = field(init=False)  # (events, stations)

    def __post_init__(self):
        self.random = random = np.random.default_rng(self.seed)
        distance = np.linalg.norm(self.events[:, None] - self.stations, axis=-1)
        delays = random.normal(0, 0.03, (2, 1, len(self.stations)))
        self.travel_s = np.array([distance / 6, distance / 6 * self.vp_vs]) + delays
        self.clock_s = np.zeros(distance.shape)
        self.pick_error_s = random.normal(0, [[[0.02]], [[0.04]]], self.travel_s.shape)
        self.origin_error_s = random.normal(0, 0.05, len(self.events)).round(3)
        self.size = random.lognormal(0, 0.4, len(self.events))
        shape = len(self.stations), 3, 2, WAVELETS
        self._delay = (2 + np.sort(random.exponential(3, shape)) * (np.arange(WAVELETS) > 0)) / 8
        self._delay -= 0.15
        self._amplitude = random.normal(size=shape) * np.exp(-self._delay)
        self._amplitude[..., 0] = 1.5 * np.sign(self._amplitude[..., 0])
        self._pitch = random.uniform(0.6, 1.5, shape)
        self._across = random.normal(size=(*shape, 3)) / self.unlike_km
        self._across[..., 0, :] = 0

    def origin(self, event):
        return EPOCH + self.interval_s * event

    def motion(self, event, station, component, seconds):
        """At some seconds after the true origin time, by the station's clock."""
        own = station, "ZNE".index(component)
        arrival = self.travel_s[:, event, station, None] + self.clock_s[event, station]
        change = np.cos(self._across[own] @ (self.events[event] - self.events.mean(axis=0)))
        height = self._amplitude[own] * change * np.array(AMPLITUDES[component])[:, None]
        centre = arrival + self._delay[own] * 8 / self.frequency_hz
        near = (seconds > arrival.min() - 4 / self.frequency_hz) & (
            seconds < centre.max() + 4 / self.frequency_hz
        )
        phase = (seconds[near] - centre.reshape(-1, 1)) * self._pitch[own].reshape(-1, 1)
        square = np.minimum((np.pi * self.frequency_hz * phase) ** 2, 50).astype(np.float32)
        motion = np.zeros(seconds.size)
        motion[near] = self.size[event] * height.ravel() @ ((1 - 2 * square) * np.exp(-square))
        return motion

    def trace(self, events, station, component, start, length_s, rate_hz=100.0):
        seconds = np.arange(round(length_s * rate_hz)) / rate_hz
        motion = self.random.normal(0, self.noise, seconds.size)
        for event in events:
            motion += self.motion(event, station, component, seconds + (start - self.origin(event)))
        header = {"network": "XX", "station": f"S{station}", "channel": f"HH{component}"}
        header |= {"starttime": start, "sampling_rate": rate_hz}
        return obspy.Trace(np.round(2000 * motion).astype(np.int32), header)

    def write_records(self, folder, events=None, rate=lambda *_: 100.0, spoil=lambda *_: None):
        """A file for each event. `spoil` may change a trace, or return others in its place."""
        folder.mkdir(parents=True, exist_ok=True)
        for event in range(len(self.events)) if events is None else events:
            stream = obspy.Stream()
            for station in range(len(self.stations)):
                p, s = self.travel_s[:, event, station]
                for component in "ZNE":
                    start = self.origin(event) + round(p - 4 + self.random.uniform(0, 0.1), 4)
                    own = [event], station, component, start, s - p + 9, rate(event, station)
                    trace = self.trace(*own)
                    others = spoil(event, station, trace)
                    stream.extend([trace] if others is None else others)
            stream.write(str(folder / f"{event}.mseed"), "MSEED", reclen=512)
        return folder

    def write_bulletin(self, folder: Path, events=None, origins=True, error_km=0.3):
        """Stations, a model, and the picks whose error is not NaN."""
        folder.mkdir(parents=True, exist_ok=True)
        events = range(len(self.events)) if events is None else events
        guesses = np.random.default_rng(self.seed + 1).normal(self.events, error_km)
        observed = self.travel_s + self.clock_s + self.pick_error_s
        files = {
            "stations": ["station,longitude,latitude,elevation_m"]
            + [f"S{n},{_place(at)},0" for n, at in enumerate(self.stations)],
            "model": ["depth_top_km,vp_km_s,vs_km_s", f"0,6,{6 / 1.75}"],
            "events": ["event_id,time,longitude,latitude,depth_km"]
            + [
                f"{n},{self.origin(n) + self.origin_error_s[n]},{_place(at)},{at[2]}"
                for n, at in zip(events, guesses[events], strict=True)
            ],
            "picks": ["event_id,station,phase,time"]
            + [
                f"{n},S{station},{'PS'[wave]},{self.origin(n) + observed[wave, n, station]}"
                for n in events
                for wave, station in zip(*np.nonzero(np.isfinite(observed[:, n])), strict=True)
            ],
        }
        for name, lines in files.items():
            if origins or name != "events":
                (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
        return folder

    def errors_s(self, catalog, run="correlate"):
        """A run's differential times, with the error of each under `error_s`."""
        rows = catalog.read(run, "differential_times")
        a, b = (rows[key].astype(int) for key in ("source_a", "source_b"))
        station = np.array([int(code[1:]) for code in rows["station"]], int)
        travel = self.travel_s - self.origin_error_s[:, None]
        wave = (rows["phase"] == "S").astype(int)
        truth = travel[wave, a, station] - travel[wave, b, station]
        return {**rows, "a": a, "b": b, "error_s": rows["dt_s"] - truth}

    def misplacement_km(self, catalog, run):
        """A run's located origins, with east, north and down from the truth, less their mean."""
        rows = catalog.query(
            f"""SELECT source_id, origin.* FROM {catalog.written(run, "origins")} AS origin
            JOIN events USING (event_id) WHERE status = 'located'"""
        )
        found = np.column_stack([*MAP(rows["longitude"], rows["latitude"]), rows["depth_km"]])
        offset = found - self.events[rows["source_id"].astype(int)]
        return rows, offset - offset.mean(axis=0)


def _place(point):
    return "{:.7f},{:.7f}".format(*MAP(point[0], point[1], inverse=True))


def share_inside(origins, offset_km):
    """Of the events, those whose truth lies within the 95% ellipsoid."""
    names = [["ee", "en", "ez"], ["en", "nn", "nz"], ["ez", "nz", "zz"]]
    covariance = np.array([[origins[f"cov_{name}_km2"] for name in row] for row in names]).T
    squares = np.einsum("ei,eij,ej->e", offset_km, np.linalg.inv(covariance), offset_km)
    return np.mean(squares < 7.815)
