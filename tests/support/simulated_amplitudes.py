"""A network's readings of amplitude, from magnitudes, a curve and site terms that are known."""

import numpy as np
import pandas as pd
from pyproj import Geod

START = np.datetime64("2021-03-01T00:00:00")


def hutton_boore(r):
    return 1.11 * np.log10(r / 100) + 0.00189 * (r - 100) + 3


def with_moho_bounce(r):
    """Steeper than Hutton and Boore's, with loud reflections near 70 km. It is 3 at 100 km."""
    return 1.5 * np.log10(r / 100) + 3 - 0.25 * np.exp(-(((r - 70) / 14) ** 2))


class Network:
    def __init__(
        self, events=300, stations=10, curve=hutton_boore, sites=0.0, spread_deg=0.6, seed=0
    ):
        random = np.random.default_rng(seed)
        self.curve, self.random = curve, random
        self.stations = pd.DataFrame(
            {
                "station": [f"S{n}" for n in range(stations)],
                "latitude": random.uniform(-0.7, 0.7, stations),
                "longitude": random.uniform(179.3, 180.7, stations),
                "elevation_m": 0,
            }
        )
        self.events = pd.DataFrame(
            {
                "event_id": range(events),
                "time": START + np.arange(events) * np.timedelta64(1, "h"),
                "latitude": random.uniform(-spread_deg, spread_deg, events),
                "longitude": 180 + random.uniform(-spread_deg, spread_deg, events),
                "depth_km": random.uniform(4, 12, events),
            }
        )
        self.ml = random.uniform(1, 4, events)
        self.terms = random.normal(0, sites, stations)
        self.terms -= self.terms.mean()
        event, station = np.nonzero(random.random((events, stations)) < 0.7)
        ends = self.events.iloc[event], self.stations.iloc[station]
        places = [end[key].to_numpy() for end in ends for key in ("longitude", "latitude")]
        r = np.hypot(Geod(ellps="WGS84").inv(*places)[2] / 1000, ends[0].depth_km.to_numpy())
        size = random.normal(self.ml[event] - curve(r) - self.terms[station], 0.2)
        self.amplitudes = pd.DataFrame(
            {"event_id": event, "station": ends[1].station.to_numpy(), "amplitude_mm": 10**size}
        )

    def amplify(self, station, factor):
        self.amplitudes.loc[self.amplitudes.station == station, "amplitude_mm"] *= factor
        return self

    def into(self, seisdb):
        paths = []
        for name in ("stations", "events", "amplitudes"):
            paths.append(seisdb.folder.with_name(f"{name}.csv"))
            getattr(self, name).to_csv(paths[-1], index=False)
        seisdb("import", *paths)
        return self

    def misses(self, seisdb, run):
        """Each computed magnitude less the true one, and its stated error."""
        number, found, error = np.array(
            seisdb.rows(
                f"""SELECT source_id::INT, own.magnitude, error FROM magnitudes AS own
                JOIN events USING (event_id) WHERE own.run_id = '{run}@1' AND status = 'ok'"""
            )
        ).T
        return found - self.ml[number.astype(int)], error


def codes(seisdb, run):
    rows = seisdb.rows(f"SELECT code, severity FROM findings WHERE run_id = '{run}@1'")
    return dict(rows)
