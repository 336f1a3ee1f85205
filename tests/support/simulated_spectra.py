"""Simulated accelerograms at the Kumaon stations, from known sources, Q and site terms.

The speeds are uniform, so rays are straight and t* is a plain sum along a chord. Nothing here uses
seisdb's tracer, grid or spectra. The stations are those of Kumbhakar (2015), table 6.1.
"""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

VP, VS, DENSITY, RATE_HZ, SAMPLES = 5.9, 3.4, 2700.0, 50.0, 2048
START = datetime(2010, 1, 1)
CENTRE = 80.25, 29.8
KM_PER_DEGREE = np.array([96.65, 110.85])
with (Path(__file__).parent / "kumaon_stations.csv").open() as file:
    STATIONS = {
        row["station"]: (float(row["longitude"]), float(row["latitude"]))
        for row in csv.DictReader(file)
    }


def place_km(longitude, latitude, depth_km):
    east, north = (np.array([longitude, latitude]).T - CENTRE).T * KM_PER_DEGREE[:, None]
    return np.column_stack([east, north, depth_km])


def anomaly(points_km):
    """1/Q over its background, less one: a lossy body in the west, and a clear one in the east."""

    def body(centre):
        return np.exp(-np.sum(((points_km - centre) / [16, 20, 12]) ** 2, axis=-1))

    return body([-16, 0, 7]) - 0.6 * body([16, 4, 7])


def background_q(frequency_hz):
    return 100 * frequency_hz**0.7


def site_terms(frequency_hz):
    """(stations, frequencies): one resonance each, with a geometric mean of 1."""
    random = np.random.default_rng(1)
    level, height, peak = random.uniform([-0.5, 0.3, 0.3], [0.5, 1.0, 2.2], (len(STATIONS), 3)).T[
        ..., None
    ]
    logarithm = level + height * np.exp(-(((np.log(frequency_hz) - peak) / 0.6) ** 2))
    return np.exp(logarithm - logarithm.mean(axis=0))


@dataclass
class Survey:
    hypocentres: np.ndarray
    mw: np.ndarray
    corner_hz: np.ndarray
    distance_km: np.ndarray  # (events, stations)
    loss: np.ndarray  # the mean of 1 + anomaly along each ray

    @classmethod
    def of(cls, events, strength=1.0):
        random = np.random.default_rng(0)
        hypocentres = random.uniform([79.75, 29.4, 3], [80.75, 30.15, 22], (events, 3))
        sources = place_km(*hypocentres.T)[:, None]
        chords = place_km(*np.array(list(STATIONS.values())).T, np.zeros(len(STATIONS))) - sources
        points = sources + (np.arange(200)[:, None, None, None] + 0.5) / 200 * chords
        mw, loss = random.uniform(2.8, 3.8, events), 1 + strength * anomaly(points).mean(axis=0)
        return cls(
            hypocentres, mw, 4 * 10 ** (0.5 * (3.3 - mw)), np.linalg.norm(chords, axis=-1), loss
        )

    def tstar_s(self, q):
        return self.distance_km / VS * self.loss / q

    def acceleration(self, frequency_hz, q, sites):
        """(events, stations, frequencies): the Fourier amplitude of both horizontals together."""
        plateau = 10 ** (1.5 * self.mw + 9.1) * 0.63 * 2 / (4 * np.pi * DENSITY * (1e3 * VS) ** 3)
        source = plateau[:, None] / (1 + (frequency_hz / self.corner_hz[:, None]) ** 2)
        path = np.exp(-np.pi * frequency_hz * self.tstar_s(1)[..., None] / q) / (
            1e3 * self.distance_km[..., None]
        )
        return (2 * np.pi * frequency_hz) ** 2 * source[:, None] * path * sites

    def write_tables(self, folder):
        """Write the stations, events and velocity model, and return their paths."""
        events = [
            f"{n},{(START + timedelta(hours=n)).isoformat()},{east},{north},{depth}"
            for n, (east, north, depth) in enumerate(self.hypocentres)
        ]
        texts = {
            "stations.csv": [
                "station,longitude,latitude,elevation_m",
                *(f"{name},{east},{north},0" for name, (east, north) in STATIONS.items()),
            ],
            "events.csv": ["event_id,time,longitude,latitude,depth_km", *events],
            "model.csv": ["depth_top_km,vp_km_s,vs_km_s", f"0,{VP},{VS}"],
        }
        for name, lines in texts.items():
            (folder / name).write_text("\n".join(lines) + "\n")
        return [folder / name for name in texts]

    def write_records(
        self, folder, q=None, sites=None, noise=0.1, share=1.0, channels=("HNE", "HNN"), edit=None
    ):
        """Write a share of the records as SAC files in m/s², which start 5 s before the origin.

        `noise` is the deviation of the log amplitude, independent at frequencies a third of an
        octave apart. `edit(station, channel, samples)` may spoil a trace.
        """
        random, frequency = np.random.default_rng(2), np.fft.rfftfreq(SAMPLES, 1 / RATE_HZ)
        frequency[0] = 1e-6
        spectra = self.acceleration(
            frequency, q or background_q(frequency), sites or site_terms(frequency)
        )
        knots = 2 ** np.arange(-4, 5, 1 / 3)
        for event, number in np.argwhere(random.random(self.distance_km.shape) < share):
            station, delay_s = list(STATIONS)[number], 5.7 + self.distance_km[event, number] / VS
            # Interpolation lowers the variance between the knots to two thirds on average.
            error = np.interp(frequency, knots, random.normal(0, noise * 1.5**0.5, knots.size))
            pulse = spectra[event, number] * np.exp(error - 2j * np.pi * frequency * delay_s)
            trace = np.fft.irfft(pulse) * RATE_HZ / np.sqrt(2)
            for channel in channels:
                samples = trace + random.normal(0, 1e-8, SAMPLES)
                samples = edit(station, channel, samples) if edit else samples
                start = START + timedelta(hours=int(event), seconds=-5)
                write_sac(
                    folder / f"{event}.{station}.{channel}.sac",
                    samples,
                    start,
                    kstnm=station,
                    kcmpnm=channel,
                )


def write_sac(path, samples, start, rate_hz=RATE_HZ, **fields):
    from obspy.io.sac import SACTrace

    clock = {"nzyear": start.year, "nzjday": start.timetuple().tm_yday, "nzhour": start.hour}
    clock |= {"nzmin": start.minute, "nzsec": start.second, "nzmsec": 0}
    path.parent.mkdir(exist_ok=True)
    SACTrace(data=samples.astype("f4"), delta=1 / rate_hz, **clock, **fields).write(str(path))


def site_errors(catalog, run):
    """Each of a run's site terms from 1 to 10 Hz over the true one, less one."""
    rows = catalog.read(run, "site_terms")
    true = site_terms(rows["frequency_hz"])[
        [*map(list(STATIONS).index, rows["station"])], np.arange(rows["station"].size)
    ]
    return (rows["amplification"] / true - 1)[np.abs(np.log10(rows["frequency_hz"]) - 0.5) < 0.501]


def anomaly_correlations(catalog, run, least_rays=10):
    """For each image of a run, how its 1/Q correlates with the truth at nodes that rays cross."""
    rows = catalog.read(run, "model_nodes")
    true = anomaly(place_km(rows["longitude"], rows["latitude"], rows["depth_km"]))
    frequency, crossed = (
        np.nan_to_num(rows["frequency_hz"]),
        (rows["quantity"] == "qs") & (rows["n_rays"] >= least_rays),
    )
    images = (crossed & (frequency == one) for one in np.unique(frequency[crossed]))
    return [np.corrcoef(true[own], 1 / rows["value"][own])[0, 1] for own in images]
