"""Truths for the teleseismic methods: simulated arrays with exact times, and FMTT's model."""

import numpy as np
from pyproj import Geod
from scipy.interpolate import RegularGridInterpolator

KM_PER_DEGREE = 111.195
SPHERE_RADIUS_KM, SPHERE_DEPTH_KM, OUTER_KM_S, CENTRE_KM_S = 25.0, 30.0, 6.0, 6.6
SPHERE_LAYERS = "thickness_km,vp_km_s,block_km\n" + "".join(
    f"{thickness},6.0,20\n" for thickness in (20, 20, 20, 30, 40)
)
# Menke's three rings of events: distance in degrees, phase, and how many.
RINGS = ((110, "PKiKP", 25), (60, "P", 50), (20, "P", 20))
GEOD = Geod(ellps="WGS84")


class SimulatedArray:
    """Stations scattered over a square, and rings of distant events about them."""

    def __init__(self, longitude=72.7, latitude=34.1, side=6, width_km=100.0, rings=RINGS):
        from obspy.taup import TauPyModel

        self.longitude, self.latitude = longitude, latitude
        axis = np.linspace(-0.45, 0.45, side) * width_km
        self.position_km = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        random = np.random.default_rng(1)
        self.position_km += random.uniform(-0.05, 0.05, self.position_km.shape) * width_km
        self.elevation_km = np.zeros(side**2)
        self.waves, model = [], TauPyModel("ak135")
        for distance, phase, count in rings:
            slowness = model.get_travel_times(0, distance, [phase])[0].ray_param_sec_degree
            self.waves += [
                (distance, 360 * n / count, phase, slowness / KM_PER_DEGREE) for n in range(count)
            ]

    def place(self, east_km, north_km):
        azimuth, metres = (
            np.degrees(np.arctan2(east_km, north_km)),
            1e3 * np.hypot(east_km, north_km),
        )
        return GEOD.fwd(self.longitude, self.latitude, azimuth, metres)[:2]

    def write(self, folder, delays_of):
        """Write three CSV files. `delays_of` takes a wave's level slowness, pointing onwards."""
        stations, events = ["station,longitude,latitude,elevation_m"], []
        for number, position in enumerate(self.position_km):
            longitude, latitude = self.place(*position)
            stations.append(f"S{number},{longitude},{latitude},{1e3 * self.elevation_km[number]}")
        delays = ["event_id,station,phase,delay_s"]
        for event, (distance, azimuth, phase, slowness) in enumerate(self.waves):
            way = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
            longitude, latitude = self.place(*(way * distance * KM_PER_DEGREE))
            events.append(f"{event},{1901 + event}-01-01T00:00:00,{longitude},{latitude},0")
            seconds = delays_of(-slowness * way)
            delays += [f"{event},S{n},{phase},{delay:.5f}" for n, delay in enumerate(seconds)]
        events.insert(0, "event_id,time,longitude,latitude,depth_km")
        folder.mkdir(exist_ok=True)
        for name, lines in (("stations", stations), ("events", events), ("delays", delays)):
            (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
        return folder

    def sphere_delays(self, slowness):
        """First arrivals through the sphere v = a - b r², less those without it.

        Its rays are circles and it is a hyperbolic space, so the time between two points of its
        surface has a closed form. Fermat's principle then picks the entry and the exit.
        """
        ahead = OUTER_KM_S * np.append(slowness, np.sqrt(OUTER_KM_S**-2 - slowness @ slowness))
        station = np.column_stack(
            [self.position_km, np.full(len(self.position_km), SPHERE_DEPTH_KM)]
        )
        along = station @ ahead
        aside = np.sqrt(np.sum(station**2, axis=1) - along**2)
        angle = np.linspace(-np.pi, np.pi, 721)
        x, y = SPHERE_RADIUS_KM * np.cos(angle), SPHERE_RADIUS_KM * np.sin(angle)
        limit = SPHERE_RADIUS_KM * np.sqrt(CENTRE_KM_S / (CENTRE_KM_S - OUTER_KM_S))  # v = 0 there
        chord = np.hypot(x[:, None] - x, y[:, None] - y)
        inside = limit / CENTRE_KM_S * np.arcsinh(chord * limit / (limit**2 - SPHERE_RADIUS_KM**2))
        at_exit = np.min(x[:, None] / OUTER_KM_S + inside, axis=0)
        onward = np.hypot(along[:, None] - x, aside[:, None] - y) / OUTER_KM_S
        return np.minimum(np.min(at_exit + onward, axis=1) - along / OUTER_KM_S, 0)

    def dipping_delays(self, slowness, dip_deg, azimuth_deg, above=6.4, below=7.8):
        """The quickest way from a plane wave through a dipping plane 40 km down, by search."""
        from scipy.optimize import minimize

        incoming = np.append(slowness, np.sqrt(below**-2 - slowness @ slowness))
        deepening = np.tan(np.radians(dip_deg)) * np.array(
            [np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))]
        )

        def total(crossings):
            level = crossings.reshape(-1, 2)
            height = -40 - level @ deepening
            way = np.column_stack([level - self.position_km, height])
            length = np.linalg.norm(way, axis=1)
            pull = incoming + way / length[:, None] / above
            times = level @ slowness + height * incoming[2] + length / above
            return times, pull[:, :2] - pull[:, [2]] * deepening

        def cost(crossings):
            times, gradient = total(crossings)
            return times.sum(), gradient.ravel()

        best = minimize(cost, self.position_km.ravel(), jac=True, method="L-BFGS-B", tol=1e-12).x
        return total(best)[0] - self.position_km @ slowness


def anomalies(catalog, run, fewest_rays=10):
    """Columns of the well-crossed Vp nodes, with `percent` from their own layer's mean."""
    return catalog.query(
        f"""SELECT *, 100 * value / reference
            - avg(100 * value / reference) OVER (PARTITION BY depth_km) AS percent
        FROM {catalog.written(run, "model_nodes")}
        WHERE quantity = 'vp' AND n_rays >= {fewest_rays}"""
    )


def against_fmtt(catalog, run, folder):
    """The correlation with FMTT's model where ten rays cross, and both models' largest anomaly."""
    table = np.loadtxt(folder / "reference" / "fmtt_model.csv", delimiter=",", skiprows=1)
    table = table[np.lexsort(table[:, 2::-1].T)]
    axes = [np.unique(column) for column in table.T[:3]]
    theirs = RegularGridInterpolator(axes, table[:, 4].reshape([*map(len, axes)]), "linear", False)
    nodes = anomalies(catalog, run, 0)
    ours = 100 * (nodes["value"] / nodes["reference"] - 1)
    there = theirs(np.column_stack([nodes["longitude"], nodes["latitude"], nodes["depth_km"]]))
    crossed = (nodes["n_rays"] >= 10) & ~np.isnan(there)
    correlation = np.corrcoef(ours[crossed], there[crossed])[0, 1]
    return correlation, np.abs(ours).max(), np.abs(table[:, 4]).max()


def sphere_centre_km(catalog, run):
    """East, north and down: the centroid of the nodes above half the fastest anomaly."""
    nodes = anomalies(catalog, run, 3)
    weight = np.maximum(nodes["percent"] - nodes["percent"].max() / 2, 0)
    return [np.average(nodes[key], weights=weight) for key in ("across_km", "along_km", "depth_km")]


def taup_residual_errors_s(catalog, run, every=1):
    """A run's uncorrected residuals of picks, less those from one TauP call for each station."""
    from obspy.geodetics import locations2degrees
    from obspy.taup import TauPyModel

    rows = catalog.rows(
        f"""SELECT uncorrected_s - (epoch_us(picks.time) - epoch_us(origins.time)) / 1e6,
            picks.phase, depth_km, origins.latitude, origins.longitude, stations.latitude,
            stations.longitude
        FROM {catalog.written(run, "residuals")} AS fit JOIN picks ON datum_id = pick_id
        JOIN origins ON origins.event_id = picks.event_id
        JOIN stations ON stations.station = picks.station AND stations.network = picks.network
        ORDER BY datum_id"""
    )
    model, errors = TauPyModel("ak135"), []
    for value, phase, depth, *places in rows[::every]:
        places[::2] = np.degrees(np.arctan((1 - GEOD.f) ** 2 * np.tan(np.radians(places[::2]))))
        arrivals = model.get_travel_times(depth, locations2degrees(*places), [phase])
        errors.append(value + arrivals[0].time)
    return np.array(errors) - np.mean(errors)
