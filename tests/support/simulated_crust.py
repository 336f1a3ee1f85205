"""One simulated crust with picks, surface waves and teleseismic delays, by other solvers.

The picks are marched plainly. The dispersion comes from disba, and is averaged along straight
paths, as are the delays.
"""

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from truth import EPOCH, WGS84, Network, write_csv, write_layers

TOPS, VS, VP_VS = np.array([0.0, 24, 36]), np.array([3.45, 3.8, 4.45]), 1.75
PERIODS = np.array([8.0, 10, 13, 16, 20, 25, 30])
WIDTH_KM = 240


def anomaly(east, north, depth):
    """In log velocity: a fine pattern in the upper crust, and a broad one in the lower."""
    upper = np.sin(east / 16) * np.sin(north / 16) * np.exp(-((depth / 9) ** 2))
    lower = np.sin(east / 38 + 1) * np.cos(north / 38) * np.exp(-(((depth - 24) / 10) ** 2))
    return 0.05 * (upper + lower)


def speed(wave, east, north, depth):
    layered = VS[np.maximum(np.searchsorted(TOPS, depth, side="right") - 1, 0)]
    return layered * (VP_VS, 1)[wave] * np.exp(anomaly(east, north, depth))


def disba_curve(thickness, vp, vs, periods, wave="rayleigh", kind="phase", water_km=0.0):
    """In flat layers with Gardner's densities."""
    import disba

    layers = np.column_stack([thickness, vp, vs, 1.74 * np.asarray(vp) ** 0.25])
    layers = np.vstack([[water_km, 1.5, 0, 1.03], layers]) if water_km else layers
    solver = disba.PhaseDispersion if kind == "phase" else disba.GroupDispersion
    return solver(*layers.T, dc=0.002)(periods, wave=wave).velocity


class Crust:
    def __init__(self, folder, stations=16, events=300):
        self.folder, self.random = folder, np.random.default_rng(0)
        self.network = Network.random(stations, events, WIDTH_KM, depths=(2, 9))
        self.network.stations[:, 2] = 0
        self.places = self.network.frame.project(*self.network.stations[:, :2].T)

    def start(self):
        return write_layers(self.folder / "start.csv", TOPS, VP_VS * VS, VS)

    def stations(self):
        rows = [[f"S{n}", *place[:2], 0] for n, place in enumerate(self.network.stations)]
        header = ["station", "longitude", "latitude", "elevation_m"]
        return write_csv(self.folder / "stations.csv", [header, *rows])

    def picks(self):
        """To 110 km, where the first waves still run in the upper crust."""
        network = self.network.in_volume(speed, 2.0)
        return network.write(self.folder, (0.04, 0.07), keep=network.times[0] < 19)

    def dispersion(self, waves=("rayleigh",), vsh_vsv=1.0, fast_axis=(0.0, 0.0), late_s=0.0):
        """`fast_axis` is the 2ψ term's size and azimuth, and the clock of S7 is `late_s` late."""
        first, second = np.triu_indices(len(self.places), 1)
        points = np.linspace(self.places[first], self.places[second], 41)
        points = (points[1:] + points[:-1]) / 2
        ends = self.network.stations[:, :2]
        azimuth, _, metres = WGS84.inv(*ends[first].T, *ends[second].T)
        rows = [["station_a", "station_b", "wave", "kind", "period_s", "velocity_km_s"]]
        for wave in waves:
            velocity = 1 / self._slowness(wave, vsh_vsv if wave == "love" else 1)(points).mean(
                axis=0
            )
            velocity *= 1 + fast_axis[0] * np.cos(2 * np.radians(azimuth - fast_axis[1]))[:, None]
            seconds = self.random.normal(metres[:, None] / 1000 / velocity, 0.15)
            seconds += late_s * ((second == 7) * 1.0 - (first == 7))[:, None]
            rows += [
                [
                    f"S{first[path]}",
                    f"S{second[path]}",
                    wave,
                    "phase",
                    PERIODS[n],
                    metres[path] / 1000 / time,
                ]
                for (path, n), time in np.ndenumerate(seconds)
                if metres[path] > 3000 * PERIODS[n]
            ]
        return write_csv(self.folder / "dispersion.csv", rows)

    def delays(self, events=20):
        """P waves that rise at 22° through the top 60 km."""
        azimuth, depth = 360 * np.arange(events) / events, np.arange(0.5, 60)
        middle = np.array([self.network.frame.longitude, self.network.frame.latitude])
        origins = [["event_id", "time", "longitude", "latitude", "depth_km"]]
        rows = [["event_id", "station", "phase", "delay_s"]]
        for event, turn in enumerate(azimuth):
            time = EPOCH - np.timedelta64(event + 1, "D")
            origins.append([f"T{event}", time, *WGS84.fwd(*middle, turn, 6.7e6)[:2], 30])
            way = np.tan(np.radians(22)) * np.array(
                [np.sin(np.radians(turn)), np.cos(np.radians(turn))]
            )
            east, north = (self.places[:, None] + depth[:, None] * way).transpose(2, 0, 1)
            late = np.expm1(anomaly(east, north, depth)) / -speed(0, east, north, depth)
            seconds = self.random.normal(late.sum(axis=1) / np.cos(np.radians(22)), 0.02)
            rows += [[f"T{event}", f"S{n}", "P", one] for n, one in enumerate(seconds)]
        return write_csv(self.folder / "distant.csv", origins), write_csv(
            self.folder / "delays.csv", rows
        )

    def errors(self, catalog, run, deepest_km=32):
        """Under the network: a run's rows of Vs, and their errors in log velocity."""
        rows = catalog.read(run, "model_nodes")
        east, north = self.network.frame.project(rows["longitude"], rows["latitude"]).T
        inside = (rows["quantity"] == "vs") & (np.maximum(abs(east), abs(north)) < 0.35 * WIDTH_KM)
        inside &= (rows["depth_km"] >= 0) & (rows["depth_km"] <= deepest_km)
        rows = {name: values[inside] for name, values in rows.items()}
        return rows, np.log(rows["value"] / speed(1, east[inside], north[inside], rows["depth_km"]))

    def _slowness(self, wave, factor):
        """Maps of a spherical Earth, from flat columns whose velocity grows as 1 / radius."""
        axis, tops = (
            np.linspace(-WIDTH_KM / 2, WIDTH_KM / 2, 21),
            np.append(np.arange(0, 48, 4), [48, 60, 80, 110]),
        )
        thickness = np.diff(tops, append=150)
        middles = tops + thickness / 2
        columns = [
            [speed(one, east, north, middles) / (1 - middles / 6371) for one in (0, 1)]
            for east in axis
            for north in axis
        ]
        curves = [disba_curve(thickness, vp, factor * vs, PERIODS, wave) for vp, vs in columns]
        return RegularGridInterpolator(
            (axis, axis), 1 / np.reshape(curves, (axis.size, axis.size, -1))
        )
