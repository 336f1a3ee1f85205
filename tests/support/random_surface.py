"""Simulated correlations, maps and curves, with the faults of real ones, and their trials."""

from typing import NamedTuple

import numpy as np
from obspy.io.sac import SACTrace
from scipy.special import j0
from simulated_noise import group_velocity
from truth import write_csv

import seisdb
from seisdb.geometry import Frame
from solvers_cython import travel_times

HEADER = ["station_a", "station_b", "wave", "kind", "period_s", "velocity_km_s"]
FRAME = Frame(20, 10)


def random_layers(random, basin):
    """Thickness, Vp, Vs and density: sediments, if any, on a crust of three layers."""
    crust = (
        random.uniform([3, 8, 12, 1], [8, 16, 22, 1]),
        random.normal([3.1, 3.5, 3.8, 4.45], 0.08),
    )
    top = random.uniform([0.2, 0.7], [0.8, 2]), random.uniform([0.6, 1.4], [1.2, 2.2])
    thickness, vs = np.hstack([top, crust]) if basin else crust
    vp = vs * np.where(vs < 2.5, random.uniform(1.8, 2.2), random.uniform(1.68, 1.82))
    return np.array([thickness, vp, vs, 0.77 + 0.32 * np.maximum(vp, 3.6)])


def rayleigh(layers, periods_s):
    from disba import PhaseDispersion

    return PhaseDispersion(*layers, dc=0.001)(periods_s).velocity


def _open(folder, *files):
    catalog = seisdb.open(folder / "catalog")
    catalog.import_(*files)
    return catalog


def _write_stations(folder, places, elevation_m=0):
    rows = [
        (f"S{n:02}", *one, elevation_m)
        for n, one in enumerate(np.transpose(FRAME.unproject(places)))
    ]
    return write_csv(
        folder / "stations.csv", [["station", "longitude", "latitude", "elevation_m"], *rows]
    )


class CurveMisses(NamedTuple):
    phase: np.ndarray  # the relative errors of the used velocities
    group: np.ndarray
    kept: np.ndarray  # for each pair: whether most of its sound phase velocities were used
    findings: list


def write_correlations(folder, seed, clocks_s=()):
    """Every other seed is a basin. Return each pair's factor on the velocity, and that velocity."""
    from scipy.interpolate import CubicSpline

    random, basin = np.random.default_rng([seed, 181]), seed % 2
    step, width = (0.1, 25) if basin else (1.0, random.choice([150, 500]))
    periods = np.geomspace(2 * step, 150 * step, 120)
    curve = CubicSpline(periods, rayleigh(random_layers(random, basin), periods))
    places = random.uniform(-0.5, 0.5, (random.integers(3, 9), 2)) * width
    frequency = np.fft.rfftfreq(4001, step)[1:]
    band = np.exp(-((np.log(16 * step * frequency) / 1.6) ** 6)) * np.sqrt(frequency)
    slowness, factors = 1 / curve(np.clip(1 / frequency, *periods[[0, -1]])), {}
    for a, b in np.transpose(np.triu_indices(len(places), 1)):
        names, distance = (f"S{a:02}", f"S{b:02}"), np.linalg.norm(places[a] - places[b])
        factors[names] = np.exp(random.normal(0, 0.03 if basin else 0.01))
        late_s = dict(clocks_s).get(names[1], 0) - dict(clocks_s).get(names[0], 0)
        wave = j0(2 * np.pi * frequency * distance * slowness / factors[names])
        noise = [1, 1j] @ random.normal(size=(2, frequency.size)) * 0.3 * np.std(band * wave)
        spectrum = band * (wave + noise / band.max()) * np.exp(-2j * np.pi * frequency * late_s)
        samples = np.fft.fftshift(np.fft.irfft(np.append(0, spectrum), 4001)).astype("f4")
        (evlo, stlo), (evla, stla) = FRAME.unproject(places[[a, b]])
        place = {"evlo": evlo, "evla": evla, "stlo": stlo, "stla": stla, "b": -2000 * step}
        trace = SACTrace(data=samples, kevnm=names[0], kstnm=names[1], delta=step, **place)
        trace.write(str(folder / f"{a}-{b}.sac"))
    return factors, curve


def curve_trial(folder, seed, clocks_s=()):
    factors, curve = write_correlations(folder, seed, clocks_s)
    run = _open(folder, *folder.glob("*.sac")).noise_dispersion()
    rows, step = run.table("dispersion"), curve.x[0] / 2
    factor = np.array([factors[pair] for pair in zip(rows.station_a, rows.station_b, strict=True)])
    phase, used = factor * curve(rows.period_s), rows.status == "used"
    true = np.where(rows.kind == "phase", phase, factor * group_velocity(curve, rows.period_s))
    miss = rows.velocity_km_s / true - 1
    sound = (rows.distance_km > 3.2 * phase * rows.period_s) & (rows.kind == "phase")
    sound &= rows.period_s.between(5 * step, 50 * step)
    kept = used[sound].groupby([rows.station_a, rows.station_b]).mean() > 0.5
    of_kind = (miss[used & (rows.kind == kind)].to_numpy() for kind in ("phase", "group"))
    return CurveMisses(*of_kind, kept.to_numpy(), _warnings(run))


def _warnings(run):
    return run.table("findings").query("severity != 'note'").message.tolist()


class MapMisses(NamedTuple):
    sound: float  # the RMS error of the map from data with no fault
    faulty: float
    named: list  # for each faulty station
    false_alarms: list


def map_trial(folder, seed):
    """40 stations, of which two are late, have a wrong clock, or skip cycles at random."""
    random, period_s = np.random.default_rng([seed, 182]), 8.0
    places, centres = (random.uniform(-60, 60, (count, 2)) for count in (40, 12))
    peaks, sizes = random.normal(0, 0.05, 12), random.uniform(12, 35, 12)

    def velocity(points):
        away = np.linalg.norm(points[..., None, :] - centres, axis=-1)
        return 3 * np.exp(np.exp(-((away / sizes) ** 2)) @ peaks)

    axis = np.arange(-75, 75.1, 0.5)
    slowness = 1 / velocity(np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1))
    cells = np.round((places + 75) / 0.5).astype(int)
    places = cells * 0.5 - 75
    fields = [travel_times(slowness, 0.5, one + 75, "msfm")[tuple(cells.T)] for one in places]
    ends = random.permuted(np.transpose(np.triu_indices(40, 1)), axis=1)
    distance = np.linalg.norm(np.diff(places[ends], axis=1)[:, 0], axis=1)
    kept = (distance > 25) & (random.random(distance.size) < random.uniform(0.4, 1))
    ends, distance = ends[kept], distance[kept]
    sound = np.array(fields)[tuple(ends.T)] + random.normal(0, random.uniform(0.1, 0.4), len(ends))
    faulty = sound.copy()
    for station in (0, 1):
        sign, size = (ends[:, 1] == station) * 1 - (ends[:, 0] == station), random.uniform(2, 4)
        patterns = np.abs(sign), sign, sign * random.choice([-1, 1], sign.size)
        faulty += random.choice([-1, 1]) * size * patterns[random.integers(3)]
    errors, said = [], []
    for name, times in (("sound", sound), ("faulty", faulty)):
        rows = [
            (f"S{a:02}", f"S{b:02}", "rayleigh", "phase", period_s, speed)
            for (a, b), speed in zip(ends, distance / times, strict=True)
        ]
        files = _write_stations(folder, places), write_csv(folder / "paths.csv", [HEADER, *rows])
        run = _open(folder / name, *files).invert_surface()
        nodes = run.table("model_nodes")
        at = FRAME.project(nodes.longitude.to_numpy(), nodes.latitude.to_numpy())
        miss = np.log(nodes.value / velocity(at))[np.abs(at).max(axis=1) < 45]
        errors.append(np.sqrt(np.mean(miss**2)))
        said.append(_warnings(run))
    return MapMisses(*errors, [name in " ".join(said[1]) for name in ("S00", "S01")], said[0])


def profile_trial(folder, seed):
    """The misses of the resolved layers in their errors. Every third seed lies under the sea."""
    random, water_km = np.random.default_rng([seed, 183]), (seed % 3 == 0) * 3.5
    layers = random_layers(random, seed % 3 == 1)
    tops = np.append(0, np.cumsum(layers[0, :-1]))
    # The sphere, as thin flat layers that grow faster with depth.
    thin = np.union1d(tops, np.arange(0, 250, 5.0))
    radius = 1 - (water_km + thin + np.append(np.diff(thin), 0) / 2) / 6371
    flat = layers[:, np.searchsorted(tops, thin, "right") - 1] / radius
    flat[0], flat[3] = np.append(np.diff(thin), 1) / radius, flat[3] * radius**3.275
    flat = np.column_stack([[water_km, 1.5, 0, 1.03], flat]) if water_km else flat
    periods = np.geomspace(*[(6, 50), (1, 15), (3, 50)][seed % 3], 16).round(2)
    speeds = rayleigh(np.ascontiguousarray(flat), periods) * random.normal(1, 0.005, periods.size)
    rows = [("S00", "S01", "rayleigh", "phase", *row) for row in zip(periods, speeds, strict=True)]
    stations = _write_stations(folder, np.array([[0, 0], [500, 0]]), -1000 * water_km)
    run = _open(folder, stations, write_csv(folder / "curve.csv", [HEADER, *rows])).invert_vs()
    found = run.table("model_layers").query("vs_km_s > 0")
    upper = found.depth_top_km.to_numpy() - water_km
    depths = np.linspace(upper, np.append(upper[1:], 1.2 * upper[-1]), 21)[:-1] + 1e-6
    true = layers[2, np.searchsorted(tops, depths, "right") - 1].mean(axis=0)
    return ((found.vs_km_s - true) / found.error_vs_km_s)[found.resolved].to_numpy(), _warnings(run)
