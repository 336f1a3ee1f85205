"""Double-difference tomography and source-specific terms, on picks marched by another solver."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from truth import Network, inside_ellipsoids, write_csv, write_layers

from seisdb.cli import main
from seisdb.store.catalog import Store

NOISE_S = 0.04, 0.08  # of catalog picks, P and S
GRID = "--spacing-km", 1.5, "--depths-km", "-2,0,2,4,6,8,10,12,14"
QUICK = "--spacing-km", 3, "--march-km", 2.5, "--iterations", 2


def slow_zone(east_km):
    """The share by which a fault zone, 3 km wide, lowers the velocities."""
    return 0.1 * np.exp(-((east_km / 1.8) ** 2))


class Fault:
    """250 events around the zone, under 16 stations, and correlation times good to 2 ms."""

    def __init__(self, folder):
        network = Network.random(16, 0, width=30).with_events(250, 10, (4, 10))
        self.network = network = network.in_volume(
            lambda wave, east, north, depth: (6, 3.5)[wave] * (1 - slow_zone(east)), 0.25
        )
        self.folder, random = folder, np.random.default_rng(0)
        places = np.column_stack(
            [network.frame.project(*network.events[:, :2].T), network.events[:, 2]]
        )
        nearest = KDTree(places).query(places, 7)[1]
        pairs = {tuple(sorted((a, b))) for a, *others in nearest.tolist() for b in others}
        times = [
            (a, b, f"S{station}", "PS"[wave], dt_s, "correlation")
            for a, b in sorted(pairs)
            for (wave, station), dt_s in np.ndenumerate(
                random.normal(network.times[..., a] - network.times[..., b], 0.002)
            )
            if random.random() < 0.6
        ]
        header = ["event_a", "event_b", "station", "phase", "dt_s", "kind"]
        files = network.write(folder, NOISE_S), [write_csv(folder / "cc.csv", [header, *times])]
        self("import", *files[0], *files[1], write_layers(folder / "start.csv", [-2], [6], [3.5]))
        self("locate", "--holdout", 0.1, "--name", "located")
        for name, options in {"absolute": (), "double": ("--differential",)}.items():
            self(
                "invert",
                "3d",
                "--from",
                "located",
                "--holdout",
                0.1,
                *GRID,
                "--name",
                name,
                *options,
            )

    def __call__(self, *arguments):
        assert main(["--db", str(self.folder / "catalog"), *map(str, arguments)]) == 0

    @property
    def catalog(self):
        return Store(self.folder / "catalog")

    def velocity_error(self, run):
        """The RMS error of log Vp inside the cloud of events."""
        rows = self.catalog.read(run, "model_nodes")
        east, north = self.network.frame.project(rows["longitude"], rows["latitude"]).T
        inside = (rows["quantity"] == "vp") & (np.maximum(abs(east), abs(north)) < 5)
        inside &= (rows["depth_km"] >= 4) & (rows["depth_km"] <= 10)
        return np.sqrt(np.mean(np.log(rows["value"] / 6 / (1 - slow_zone(east)))[inside] ** 2))

    def relative_error_km(self, run):
        error = self.network.errors(self.catalog, run)[1]
        return np.median(np.linalg.norm(error - error.mean(axis=0), axis=1))


@pytest.fixture(scope="module")
def fault(tmp_path_factory):
    return Fault(tmp_path_factory.mktemp("fault"))


def test_differences_sharpen_a_narrow_slow_zone_and_its_events(fault):
    assert fault.velocity_error("double") <= 0.7 * fault.velocity_error("absolute")
    assert fault.relative_error_km("double") <= 0.5 * fault.relative_error_km("absolute")


def test_the_stated_errors_hold_and_the_fault_zone_is_resolved(fault):
    origins, errors = fault.network.errors(fault.catalog, "double")
    assert inside_ellipsoids(origins, errors).mean() > 0.88
    assert np.median(origins["error_cluster_km"]) < np.median(origins["error_h_km"])
    resolved = [
        fault.catalog.read(run, "model_nodes")["resolved"].sum() for run in ("absolute", "double")
    ]
    assert resolved[1] > resolved[0] and fault.catalog.run("double").verdict == "ok"


def test_no_held_out_pick_hides_in_a_catalog_time(fault):
    """Checked for times that are formed from picks, and for the same ones once imported."""
    formed = fault.folder / "formed.csv"
    fault("relocate", "--from", "located", "--data", "picks", "--iterations", 1, "--name", "paired")
    sql = """SELECT source_a AS event_a, source_b AS event_b, station, phase, dt_s, kind
        FROM differential_times WHERE run_id = 'paired@1' AND source_a::INT < 60"""
    write_csv(
        formed,
        [["event_a", "event_b", "station", "phase", "dt_s", "kind"], *fault.catalog.rows(sql)],
    )
    fault("import", formed, "--name", "catalog")
    fault(
        "invert",
        "3d",
        "--from",
        "located",
        "--holdout",
        0.1,
        "--differential",
        *QUICK,
        "--name",
        "mixed",
    )
    for run in ("double@1", "mixed@1"):
        counts = fault.catalog.rows(
            """WITH own AS (FROM residuals WHERE run_id = $run), held AS (
                SELECT event_id, station, phase FROM own WHERE kind = 'pick' AND status = 'held_out'
            )
            SELECT DISTINCT status = 'held_out',
                (event_id, station, phase) IN (FROM held)
                OR (event_b, station, phase) IN (FROM held)
            FROM own WHERE kind = 'catalog' AND status IN ('used', 'outlier', 'held_out')""",
            {"run": run},
        )
        assert sorted(counts) == [(False, False), (True, True)]


def test_the_resolution_tests_repeat_it_with_the_differences(fault):
    fault("invert", "3d", "--from", "located", "--differential", *QUICK, "--name", "quick")
    found = {}
    for test, options in {"checkerboard": ("--cell-km", 9), "split": (), "shift": ()}.items():
        fault("test", test, "quick", *options, "--name", test)
        found[test] = fault.catalog.run(test).summary
    likeness = "vp: correlation at nodes with 10 rays"
    assert found["checkerboard"][likeness] > 0.6 and found["split"][likeness] > 0.7
    assert found["shift"]["remaining: median distance, km"] < 0.2
    real, simulated = (
        fault.catalog.run(run).summary["correlation RMS of those used, s"]
        for run in ("quick", "checkerboard")
    )
    assert simulated == pytest.approx(real, rel=0.5)


def test_source_terms_take_up_the_zone_that_plain_terms_cannot(fault):
    fault("locate", "--from", "located", "--holdout", 0.1, "--source-terms", "--name", "specific")
    plain, specific = (fault.catalog.run(run).misfit for run in ("located", "specific"))
    assert specific["held_out_mean_abs"] < 0.97 * plain["held_out_mean_abs"]
    assert inside_ellipsoids(*fault.network.errors(fault.catalog, "specific")).mean() > 0.88
    rows = fault.catalog.read("specific", "residuals")
    assert 0.01 < rows["source_term_s"].std() < NOISE_S[1]


def test_source_terms_are_zero_where_the_model_is_right(seisdb, tmp_path):
    network = Network.random(12, 150).in_layers([-2], [6], [3.5])
    start = write_layers(tmp_path / "start.csv", [-2], [6], [3.5])
    seisdb("import", *network.write(tmp_path, NOISE_S), start)
    assert "no better than plain" in seisdb("locate", "--source-terms").stdout
    assert seisdb.rows("SELECT DISTINCT source_term_s FROM residuals") == [(0,)]


def test_on_sichuan_nearly_all_events_are_kept_and_little_is_called_resolved(seisdb, shared_data):
    names = "event.dat", "absolute.dat.gz", "dt.ct.gz", "station.dat", "MOD"
    seisdb("import", *(shared_data / "joint/sichuan_dd" / name for name in names))
    seisdb("invert", "3d", "--differential", "--march-km", 40, "--name", "double")
    assert seisdb.catalog.run("double").summary["events located"] > 300  # tomoDD-SP keeps 208
    ((median_s,),) = seisdb.rows(
        "SELECT median(abs(residual)) FROM residuals WHERE kind = 'catalog'"
    )
    assert median_s < 0.3  # of all the times; at the start it is 0.97 s
    ((resolved, independent, sampled),) = seisdb.rows(
        "SELECT count_if(resolved), sum(resolution), count(*) FROM model_nodes WHERE n_rays > 0"
    )
    assert resolved < sampled / 2 and independent < sampled / 20
    said = seisdb.catalog.run("double").summary["resolved"]
    assert said.endswith(f"worth {independent:.0f} independent ones")
