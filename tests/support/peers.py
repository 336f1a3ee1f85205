"""The peers' results on the real data sets, in a form that seisdb's can be held against."""

import gzip
from datetime import datetime, timedelta

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from truth import write_csv

from seisdb.datasets.velocity_models import read_model
from seisdb.geometry import Frame


def lotos_volume(puna):
    """Points within 80 km of 26.7 S 67.1 W and 0-15 km deep, and LOTOS's odd and even anomalies."""
    models = []
    for half in ("odd", "even"):
        rows = np.loadtxt(
            puna / f"reference/lotos_{half}_model3d.csv.gz", delimiter=",", skiprows=1
        )
        inside = (np.hypot(rows[:, 0], rows[:, 1]) <= 80) & (rows[:, 2] >= 0) & (rows[:, 2] <= 15)
        models.append({tuple(row[:3]): row[3:] for row in rows[inside]})
    shared = sorted(models[0].keys() & models[1].keys())
    points = np.array(shared)
    anomalies = np.array([[model[point] for point in shared] for model in models])
    return (*Frame(-67.1, -26.7).unproject(points[:, :2]), points[:, 2]), anomalies.swapaxes(1, 2)


def split_against_lotos(catalog, tested, split, puna):
    """How odd and even correlate for Vp and for Vs, and how their mean Vp does with LOTOS's."""
    (longitude, latitude, depth), theirs = lotos_volume(puna)
    nodes, rows = read_model(catalog, tested).grid.nodes, catalog.read(split, "recovery")
    axes = nodes.across_km, nodes.along_km, nodes.depths_km
    points = np.column_stack([nodes.frame.project(longitude, latitude), depth])
    anomalies = (rows["recovered_value"] - rows["reference"]).reshape(4, *nodes.shape)
    odd_p, odd_s, even_p, even_s = (RegularGridInterpolator(axes, a)(points) for a in anomalies)
    pairs = (odd_p, even_p), (odd_s, even_s), (odd_p + even_p, theirs[:, 0].sum(axis=0))
    return [np.corrcoef(*pair)[0, 1] for pair in pairs]


def best_fitting_rms(catalog, run, count):
    residual = catalog.read(run, "residuals")["residual"]
    return np.sqrt(np.mean(np.sort(residual**2)[:count]))


def median_shift_km(catalog, one, other):
    """The median distance between two runs' hypocentres."""
    ((shift,),) = catalog.rows(
        f"""SELECT median(sqrt((a.depth_km - b.depth_km) ** 2
            + great_circle_km(a.latitude, a.longitude, b.latitude, b.longitude) ** 2))
        FROM {catalog.written(one, "origins")} AS a
        JOIN {catalog.written(other, "origins")} AS b USING (event_id)"""
    )
    return shift


def australia_files(data, folder):
    """SeisLib's 5 s paths across Australia, as CSV files of stations and dispersion."""
    arrays = np.load(data / "noise/australia_5s/sw_tomography.npz")
    places, ends = np.unique(arrays["station_coords"].reshape(-1, 2), axis=0, return_inverse=True)
    stations = [[f"S{n}", *place] for n, place in enumerate(places)]
    paths = zip(ends.reshape(-1, 2), 1e-3 / arrays["slowness"], strict=True)
    rows = [[f"S{a}", f"S{b}", "rayleigh", "phase", 5, speed] for (a, b), speed in paths]
    header = ["station_a", "station_b", "wave", "kind", "period_s", "velocity_km_s"]
    return (
        write_csv(folder / "stations.csv", [["station", "latitude", "longitude"], *stations]),
        write_csv(folder / "dispersion.csv", [header, *rows]),
    )


def ne_tibet_files(folder, into):
    """Its stations, events and picks, from tomoDD's files, as CSV."""
    origins, events, picks = {}, [], []
    for line in gzip.decompress((folder / "eventa.dat.gz").read_bytes()).decode().splitlines():
        day, clock, *place, _, _, _, _, name, _ = line.split()
        hours, minutes, hundredths = (
            int(clock) // 10**6,
            int(clock) // 10**4 % 100,
            int(clock) % 10**4,
        )
        origins[name] = datetime.strptime(day, "%Y%m%d") + timedelta(
            hours=hours, minutes=minutes, seconds=hundredths / 100
        )
        events.append([name, origins[name], *place])
    for line in gzip.decompress((folder / "absolute.dat.gz").read_bytes()).decode().splitlines():
        station, seconds, *rest = line.split()
        if station == "#":
            name = seconds
        else:
            picks.append(
                [name, station, rest[1], origins[name] + timedelta(seconds=float(seconds))]
            )
    stations = [line.split()[:4] for line in (folder / "stanew.dat").read_text().splitlines()]
    tables = {
        "stations": [["station", "latitude", "longitude", "elevation_m"], *stations],
        "events": [["event_id", "time", "latitude", "longitude", "depth_km"], *events],
        "picks": [["event_id", "station", "phase", "time"], *picks],
    }
    return [write_csv(into / f"{name}.csv", rows) for name, rows in tables.items()]
