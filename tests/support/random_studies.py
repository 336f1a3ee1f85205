"""Simulated studies with the faults of real ones, and how a run's errors compare with its misses.

The times come from plain marching through a 3-D crust, which no inversion here does.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from truth import WGS84, Network, write_csv, write_layers

import seisdb
from seisdb.geometry import Frame
from seisdb.methods.local.simulation import marched_times
from seisdb.methods.traveltimes.grid_planning import MarchingGrid
from seisdb.store.catalog import Store

_CELLS_ACROSS, _CELLS_DOWN = 72, 56


@dataclass
class Crust:
    """A gradient over a mantle, with Gaussian bodies: east, north, depth, size, dVp and dVs."""

    top_vp: float
    gradient: float
    moho_km: float
    vp_vs: float
    bodies: np.ndarray

    def plain(self, wave, depth, mantle=True):
        crust = self.top_vp + self.gradient * np.clip(depth, 0, self.moho_km)
        return np.where(mantle & (depth >= self.moho_km), 8.05, crust) / self.vp_vs**wave

    def speed(self, wave, mantle, east, north, depth):
        change = sum(
            peaks[wave]
            * np.exp(-((east - x) ** 2 + (north - y) ** 2) / size**2)
            * np.exp(-((depth - z) ** 2) / min(size / 2, 20) ** 2)
            for x, y, z, size, *peaks in self.bodies
        )
        return self.plain(wave, depth, mantle) * (1 + change)


@dataclass
class RandomStudy:
    """Every fourth seed is clean: Gaussian noise, no fault in the picks, and a good start."""

    seed: int
    network: Network
    crust: Crust
    width_km: float
    picked: np.ndarray  # (2, stations, events)
    named: np.ndarray  # the wave that each pick is called
    faults: list

    @classmethod
    def of(cls, seed):
        random, faults = np.random.default_rng([seed, 17]), []
        width, stations = 10 ** random.uniform(1, 3), round(4 * 10 ** random.uniform(0, 1))
        deepest, events = float(np.clip(0.35 * width, 4, 25)), int(random.uniform(120, 260))
        frame = Frame(random.uniform(-180, 180), random.uniform(-60, 60))
        places = width * random.uniform(-0.5, 0.5, (stations, 2))
        sources = width * random.normal(0, 0.27, (events, 2)).clip(-0.7, 0.7)
        if random.random() < 0.3:
            faults.append("one-sided")
            sources = 0.6 * sources + [0.55 * width, 0]
        network = Network(
            frame,
            np.column_stack(
                [*frame.unproject(places), -random.uniform(0, 0.04 * deepest, stations)]
            ),
            np.column_stack([*frame.unproject(sources), random.uniform(0.15, 1, events) * deepest]),
        )
        crust = _crust(random, width, deepest)
        distance = np.linalg.norm(places[:, None] - sources, axis=-1)
        reach = np.quantile(distance, min(0.3 + 6 / stations, 1))
        chance = np.array([0.95, 0.7])[:, None, None] / (1 + (distance / (1.3 * reach)) ** 6)
        picked = random.random(chance.shape) < chance
        named = np.indices(picked.shape)[0]
        study = cls(seed, network, crust, width, picked, named, faults)
        network.times = study._times(mantle=True)
        study._spoil(random, distance)
        return study

    @property
    def clean(self):
        return self.seed % 4 == 0

    def _times(self, mantle):
        network = self.network
        ends = np.vstack([network.stations, network.events])
        points = np.column_stack([network.frame.project(*ends[:, :2].T), ends[:, 2]])
        low, high = points.min(axis=0), points.max(axis=0)
        high[2] = min(high[2] + 0.15 * self.width_km, self.crust.moho_km + 12)
        spacing = (high - low) / [_CELLS_ACROSS, _CELLS_ACROSS, _CELLS_DOWN]
        grid = MarchingGrid.between(network.frame, low - spacing, high + spacing, spacing)
        speeds = (partial(self.crust.speed, wave, mantle) for wave in (0, 1))
        return np.array([marched_times(v, grid, network.stations, network.events) for v in speeds])

    def _spoil(self, random, distance):
        times, faults = self.network.times, self.faults
        noise = 0.0017 * self.width_km**0.77 * np.array([1, 1.7])[:, None, None]
        if self.clean:
            times += noise * random.normal(size=times.shape)
            return
        if self.width_km > 300 and random.random() < 0.7:
            faults.append("Pg named P")
            times[:] = np.where(random.random(times.shape) < 0.4, self._times(False), times)
        times += noise * random.standard_t(random.choice([3, 4, 8]), times.shape)
        size = random.choice([-1, 1], times.shape) * random.uniform(8, 50, times.shape)
        times += (random.random(times.shape) < random.uniform(0, 0.05)) * noise * size
        if random.random() < 0.5:
            since = random.choice([0, len(distance.T) // 2])
            faults.append(f"S0 late from event {since}")
            times[:, 0, since:] += noise.min() * random.uniform(8, 40)
        if random.random() < 0.5:
            faults.append("S named P")
            wrong = self.picked[1] & (random.random(distance.shape) < 0.02)
            self.named[1][wrong], self.picked[0][wrong] = 0, False

    def write(self, folder):
        """The files of stations, events and picks, then that of a starting model."""
        random, network = np.random.default_rng([self.seed, 18]), self.network
        off = 0.01 if self.clean else random.choice([0.02, 0.08])
        files = network.write(folder, start_km=min(off * self.width_km, 10), keep=self.picked)
        header, *rows = (line.split(",") for line in files[1].read_text().splitlines())
        for row, wave in zip(rows, self.named[self.picked], strict=True):
            row[2] = "PS"[wave]
        write_csv(files[1], [header, *rows])
        bottom = min(network.events[:, 2].max() + 0.1 * self.width_km, self.crust.moho_km)
        tops = np.append(np.linspace(0, bottom, 7)[:-1], self.crust.moho_km)
        middles = np.append(tops[:-1] + bottom / 12, 99)
        factor = 1 if self.clean else 1 + random.uniform(-0.08, 0.08)
        vp, vs = (self.crust.plain(wave, middles) for wave in (0, 1))
        vp[:-1], vs[:-1] = vp[:-1] * factor, vs[:-1] * factor ** random.uniform(0.7, 1.3)
        return files, write_layers(folder / "start.csv", tops, vp, vs)

    def layer_truths(self, tops):
        """Vp and Vs in each layer: their mean between the events and their stations."""
        _, site, event = (index[::7] for index in np.nonzero(self.picked))
        project, share = self.network.frame.project, np.linspace(0, 1, 7)[:, None, None]
        ends = self.network.stations[site], self.network.events[event]
        first, last = (project(*places[:, :2].T) for places in ends)
        east, north = (first + share * (last - first)).reshape(-1, 2, 1).swapaxes(0, 1)
        upper = np.maximum(tops, np.median(ends[0][:, 2]))
        lower = np.append(upper[1:], max(upper[-1] + 1, self.network.events[:, 2].max()))
        depths = np.linspace(upper, lower, 11)[1::2].T
        slowness = [
            [np.mean(1 / self.crust.speed(wave, True, east, north, own)) for own in depths]
            for wave in (0, 1)
        ]
        return 1 / np.array(slowness)


def _crust(random, width, deepest):
    count, peak = 24, random.uniform(0.03, 0.06)
    common = peak * random.uniform(0.4, 1, count) * random.choice([-1, 1], count)
    bodies = [
        *(width * random.uniform(-0.6, 0.8, (2, count))),
        deepest * random.uniform(0, 1.3, count),
        width * random.uniform(0.1, 0.3, count),
        common,
        common + 0.4 * peak * random.uniform(-1, 1, count),
    ]
    top_vp, moho = random.uniform(4.8, 6), random.uniform(30, 50)
    gradient = (random.uniform(6.4, 7) - top_vp) / moho
    return Crust(top_vp, gradient, moho, random.uniform(1.68, 1.82), np.transpose(bodies))


@dataclass
class Misses:
    """Of a run's located events. Stated errors and misses are distances in 3-D, km."""

    located: float  # the share of all events
    inside: float  # the share whose truth lies in its 95% ellipsoid
    stated_km: float  # medians
    miss_km: float
    in_errors: float  # the median miss, each in its own stated errors

    @classmethod
    def of(cls, catalog, run, truth):
        """`truth` has the longitude, latitude and depth of each event, by its source id."""
        rows = catalog.query(
            f"""SELECT source_id::INTEGER AS number, origins.*
            FROM {catalog.written(run, "origins")} AS origins JOIN events USING (event_id)
            WHERE status = 'located' ORDER BY event_id"""
        )
        if not rows["number"].size:
            return cls(0, np.nan, np.nan, np.nan, np.nan)
        true = np.array([truth[number] for number in rows["number"]])
        azimuth, _, metres = WGS84.inv(*true[:, :2].T, rows["longitude"], rows["latitude"])
        east, north = (metres / 1000 * part(np.radians(azimuth)) for part in (np.sin, np.cos))
        miss = np.column_stack([east, north, rows["depth_km"] - true[:, 2]])
        miss = miss - _of_partners(catalog, run, rows["event_id"], miss)
        names = [["ee", "en", "ez"], ["en", "nn", "nz"], ["ez", "nz", "zz"]]
        covariance = np.moveaxis([[rows[f"cov_{n}_km2"] for n in row] for row in names], -1, 0)
        squares = np.einsum("ei,eij,ej->e", miss, np.linalg.pinv(covariance), miss)
        stated, size = np.sqrt(np.einsum("eii->e", covariance)), np.linalg.norm(miss, axis=1)
        medians = np.median([stated, size, size / stated], axis=1)
        return cls(len(true) / len(truth), np.mean(squares < 7.815), *medians)


def _of_partners(catalog, run, event_id, miss):
    """The median miss of each event's partners in a relocation; zero for any other run."""
    pairs = catalog.query(
        f"""SELECT DISTINCT event_id, event_b FROM {catalog.written(run, "residuals")}
        WHERE status = 'used' AND event_b IS NOT NULL"""
    )
    ends = np.array([pairs["event_id"], pairs["event_b"]])
    ends = np.searchsorted(event_id, ends[:, np.isin(ends, event_id).all(axis=0)])
    own, other = np.hstack([ends, ends[::-1]])
    medians = np.zeros_like(miss)
    for event in np.unique(own):
        medians[event] = np.median(miss[other[own == event]], axis=0)
    return medians


@dataclass
class Trial:
    """What became of one study, by the name of each run."""

    clean: bool
    misses: dict
    verdicts: dict
    layer_misses: np.ndarray  # of the resolved layers' Vp and Vs, in standard errors

    @classmethod
    def of(cls, study, folder, in_3d=True):
        """In every other study, `invert 1d` makes its own start."""
        files, start = study.write(folder)
        catalog, runs = seisdb.open(folder / "catalog"), []

        def step(method, name, **options):
            runs.append(method(name=name, threads=1, **options))

        catalog.import_(*files)
        if own_start := study.seed % 8 >= 4:
            step(catalog.invert_1d, "invert-1d")
        catalog.import_(start, name="start")
        if not own_start:
            step(catalog.invert_1d, "invert-1d", model="start")
        step(catalog.locate, "locate", model="start")
        step(catalog.relocate, "relocate", from_="locate")
        if in_3d:
            step(catalog.invert_3d, "invert-3d", from_="invert-1d")
        for model in ("1d", "3d")[: 1 + in_3d]:
            step(catalog.locate, f"locate-{model}", from_=f"invert-{model}")
            step(catalog.relocate, f"relocate-{model}", from_=f"locate-{model}")

        store, truth = Store(folder / "catalog"), study.network.events
        layers = store.read("invert-1d", "model_layers")
        found, error = (
            np.array([layers[name.format(wave)] for wave in "ps"])
            for name in ("v{}_km_s", "error_v{}_km_s")
        )
        layer_misses = (found - study.layer_truths(layers["depth_top_km"])) / error
        return cls(
            study.clean,
            {run.name: Misses.of(store, run.id, truth) for run in runs},
            {run.name: run.verdict for run in runs},
            layer_misses[:, layers["resolved"]].ravel(),
        )
