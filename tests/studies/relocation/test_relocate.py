"""Double difference on simulated clusters, and beside hypoDD on real ones."""

import csv
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from simulated_network import FIRST_ORIGIN, Network, scattered, uniform

import seisdb as package
from seisdb.methods.relocation.double_difference import PairProblem
from seisdb.methods.relocation.pairs import Differences, distinct_rays, pair_picks
from seisdb.methods.traveltimes.arrivals import Sites
from seisdb.methods.traveltimes.layered import LayeredTimes
from seisdb.models import Layers
from solvers_cython.pairs import tied_product

PAIR_COLUMNS = "event_a event_b station phase dt_s kind"


class Swarm(Network):
    """Events 5 to 7 km under 12 stations, with origins that are 300 m and 50 ms off."""

    def __init__(self, folder, count=30, centre=(78.5, 30.4), events=None):
        self.random = random = np.random.default_rng(3)
        events = scattered(random, count, 2, 5, 7) if events is None else events
        super().__init__(folder, scattered(random, 12, 30, -0.5), events, centre)
        self.seconds = self.travel_times(uniform(6), uniform(3.5))
        self.start = self.events + random.normal(0, 0.3, self.events.shape)
        self.late_s = random.normal(0, 0.05, len(events))

    def setting(self):
        return self.station_file(), self.write("model", "top_km vp vs", [(0, 6, 3.5)])

    def origins(self, places=None):
        return self.event_file(self.start if places is None else places, self.late_s)

    def picks(self, noise=0.01):
        return self.pick_file(self.seconds + self.random.normal(0, noise, self.seconds.shape))

    def differences(self, noise=0.001, kind="correlation", lag_s=0.0, wild=0.0, pairs=None):
        seconds = self.seconds + (lag_s - self.late_s)[:, None, None]
        rows = [
            (a, b, f"S{station}", "PS"[wave], dt + 0.2 * (self.random.random() < wild), kind)
            for a, b in pairs or combinations(range(len(seconds)), 2)
            for (station, wave), dt in np.ndenumerate(
                self.random.normal(seconds[a] - seconds[b], noise)
            )
        ]
        return self.write(kind, PAIR_COLUMNS, rows)

    def found(self, seisdb):
        return self.kilometres(*origins(seisdb, "longitude, latitude, depth_km").T)

    def pattern_error_km(self, seisdb):
        error = self.found(seisdb) - self.events
        return np.median(np.linalg.norm(error - error.mean(axis=0), axis=1))


def origins(seisdb, columns):
    newest = seisdb.catalog.runs()[-1].id
    sql = f"""SELECT {columns} FROM origins JOIN events USING (event_id)
        WHERE origins.run_id = '{newest}' ORDER BY source_id::INT"""
    return np.array(seisdb.rows(sql), float)


def statuses(seisdb, kind):
    newest = seisdb.catalog.runs()[-1].id
    sql = f"SELECT status, count(*) FROM residuals WHERE run_id = '{newest}' AND kind = '{kind}'"
    return dict(seisdb.rows(f"{sql} GROUP BY 1"))


@pytest.mark.parametrize("centre", [(78.5, 30.4), (180, -17), (10, 89.5)])
def test_correlation_times_alone_sharpen_a_cluster_anywhere_and_keep_its_centroid(
    seisdb, tmp_path, centre
):
    swarm = Swarm(tmp_path, 20, centre)
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.differences(wild=0.03))
    seisdb("relocate")
    assert swarm.pattern_error_km(seisdb) < 0.012  # the held centroid is 100 m off, which distorts
    assert swarm.found(seisdb).mean(axis=0) == pytest.approx(swarm.start.mean(axis=0), abs=0.005)
    counts = statuses(seisdb, "correlation")
    assert sum(counts.values()) == 190 * 24
    assert 0.02 < counts["outlier"] / (counts["outlier"] + counts["used"]) < 0.05


def test_pairs_of_picks_cancel_the_delays_under_stations(seisdb, tmp_path):
    swarm = Swarm(tmp_path)
    swarm.seconds += swarm.random.normal(0, 0.2, swarm.seconds.shape[1:])
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.picks(0.002))
    seisdb("relocate", "--holdout", 0.05)
    assert swarm.pattern_error_km(seisdb) < 0.02
    assert statuses(seisdb, "pick") == {"paired": swarm.seconds.size}
    assert (
        seisdb.value("SELECT avg(abs(residual)) FROM residuals WHERE status = 'held_out'") < 0.004
    )
    a, b, station, phase, dt = seisdb.rows(
        "SELECT source_a::INT, source_b::INT, station, phase, dt_s FROM differential_times"
    )[-1]
    travel = swarm.seconds[:, int(station[1:]), "PS".index(phase)] - swarm.late_s
    assert dt == pytest.approx(travel[a] - travel[b], abs=0.01)


@pytest.mark.parametrize("data", ["picks", "correlation"])
def test_relative_errors_match_the_scatter_about_the_truth(seisdb, tmp_path, data):
    swarm = Swarm(tmp_path, 150 if data == "picks" else 60)
    swarm.start -= (swarm.start - swarm.events).mean(axis=0)
    pairs = [pair for pair in combinations(range(60), 2) if swarm.random.random() < 0.25]
    file = swarm.picks() if data == "picks" else swarm.differences(0.003, pairs=pairs)
    seisdb("import", *swarm.setting(), swarm.origins(), file)
    seisdb("relocate")
    variance = origins(seisdb, "cov_ee_km2, cov_nn_km2, cov_zz_km2")
    ratio = np.sqrt(np.mean((swarm.found(seisdb) - swarm.events) ** 2 / variance, axis=0))
    assert ratio == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("picks", [False, True])
@pytest.mark.parametrize("start", ["one point", "zero depth"])
def test_placeholder_starts_do_not_hold_the_events_back(seisdb, tmp_path, start, picks):
    swarm = Swarm(tmp_path, 15)
    places = swarm.start * [1, 1, 0] if start == "zero depth" else 0 * swarm.start + [0, 0, 6]
    data = swarm.picks(0.002) if picks else swarm.differences()
    seisdb("import", *swarm.setting(), swarm.origins(places), data)
    seisdb("relocate")
    assert swarm.pattern_error_km(seisdb) < 0.04
    assert swarm.found(seisdb)[:, 2].mean() == pytest.approx(6, abs=0.3)


def test_events_with_picks_but_no_origins_are_located_first(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 15)
    seisdb("import", *swarm.setting(), swarm.picks(0.002))
    seisdb("relocate")
    assert np.abs(swarm.found(seisdb) - swarm.events).max() < 0.05


def test_clusters_are_numbered_by_size_and_a_lone_event_is_unlinked(seisdb, tmp_path):
    random = np.random.default_rng(0)
    knots = [
        np.add(scattered(random, n, 1, 5, 6), [east, 0, 0])
        for n, east in ((6, -13), (9, 0), (1, 13))
    ]
    swarm = Swarm(tmp_path, events=np.vstack(knots))
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.picks())
    seisdb("relocate")
    assert origins(seisdb, "coalesce(cluster, 0)").ravel().tolist() == [2] * 6 + [1] * 9 + [0]
    assert seisdb.value("SELECT count(*) FROM relocations WHERE status = 'unlinked'") == 1
    assert statuses(seisdb, "pick")["unpaired"] == 24
    assert "No differential time" in seisdb.error("relocate", "--max-separation-km", 0.001)


def test_no_event_rises_above_the_ceiling(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 15)
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.differences())
    seisdb("relocate", "--ceiling-km", 5.6)
    depth, pressed = origins(seisdb, "depth_km, depth_type = 'ceiling'").T
    assert depth.min() == 5.6
    assert np.array_equal(pressed > 0, depth < 5.6001)


def test_imported_times_count_from_imported_origins_whatever_the_start(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 15)
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.picks(), swarm.differences())
    seisdb("locate")
    seisdb("relocate", "--data", "correlation")
    assert seisdb.rows("SELECT DISTINCT start_run_id FROM origins WHERE cluster") == [("locate@1",)]
    seconds = origins(seisdb, f"epoch(time - TIMESTAMP '{FIRST_ORIGIN}')").ravel()
    assert np.std(seconds - 3600 * np.arange(15)) < 0.002  # the imported ones are 0.05 s off


def test_origins_imported_later_do_not_become_the_reference_of_the_times(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 10)
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.differences())
    seisdb("import", swarm.event_file(swarm.events))
    seisdb("relocate")
    assert seisdb.value("SELECT max(abs(shift_t_s)) FROM relocations") < 0.002


def test_a_3d_model_serves_as_well_as_layers(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 15)
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.picks(0.002))
    seisdb("invert", "3d", "--iterations", 1, "--spacing-km", 8, "--damping", 50, "--smoothing", 50)
    seisdb("relocate")
    assert seisdb.value("SELECT kind FROM models WHERE run_id = 'relocate@1'") == "grid"
    assert swarm.pattern_error_km(seisdb) < 0.03


def test_pulses_that_lag_their_onsets_bias_neither_depths_nor_origin_times(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 15)
    lagging = swarm.differences(lag_s=swarm.random.uniform(0, 0.1, 15))
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.picks(0.003), lagging)
    seisdb("relocate", "--free-centroids")
    assert swarm.pattern_error_km(seisdb) < 0.005
    assert statuses(seisdb, "catalog").get("outlier", 0) < 20


def test_picks_and_imported_catalog_times_are_not_counted_twice(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 10)
    files = swarm.origins(), swarm.picks(), swarm.differences(0.01, "catalog")
    seisdb("import", *swarm.setting(), *files)
    seisdb("relocate", "--loss", "l2")
    assert sum(statuses(seisdb, "catalog").values()) == 45 * 24
    assert statuses(seisdb, "pick") == {"in_catalog_times": 240}


def test_every_unusable_time_has_its_reason(seisdb, tmp_path):
    swarm = Swarm(tmp_path, 8)
    odd = [
        (0, 1, "NONE", "P", 0, 1),
        (0, 99, "S1", "P", 0, 1),
        (98, 99, "S1", "P", 0, 1),
        (2, 2, "S1", "P", 0, 1),
        (1, 0, "S1", "P", 0, 0),
        (0, 1, "S1", "PmP", 0, 1),
    ]
    odd = swarm.write("odd", "event_a event_b station phase dt_s weight", odd)
    seisdb("import", *swarm.setting(), swarm.origins(), swarm.differences(), odd)
    printed = seisdb("relocate", "--where", "source_id != '7'").stderr
    counts = statuses(seisdb, "correlation")
    for reason in ("no_station", "no_event", "same_event", "zero_weight", "unknown_phase"):
        assert counts[reason] == 1
    assert counts["not_selected"] == 7 * 24
    assert "Left out 1 differential time" in printed


def random_rays(random, events):
    sites = Sites(*random.uniform(-0.2, 0.2, (2, 9)), np.zeros(9), np.arange(9))
    hypocentres = random.uniform([0, -0.02, -0.02, 3], [1, 0.02, 0.02, 9], (events, 4))
    picked = np.nonzero(random.random((events, 9, 2)) < 0.7)
    return distinct_rays(sites, events, *picked)[0], hypocentres


@given(st.integers(0, 1000), st.integers(1, 80), st.integers(1, 6))
@settings(derandomize=True, max_examples=25, deadline=None)
def test_pairs_share_their_rays_never_repeat_and_grow_linearly(seed, events, neighbours):
    rays, hypocentres = random_rays(np.random.default_rng(seed), events)
    a, b = pair_picks(rays, hypocentres, np.ones(events, bool), neighbours, 50.0)
    assert np.array_equal(rays.site[a], rays.site[b])
    assert np.array_equal(rays.phase[a], rays.phase[b])
    assert np.all(rays.event[a] < rays.event[b])
    assert len(set(zip(a, b, strict=True))) == a.size
    assert len(set(zip(rays.event[a], rays.event[b], strict=True))) <= (neighbours + 3) * events


def test_derivatives_and_pair_blocks_match_finite_differences():
    random = np.random.default_rng(0)
    rays, start = random_rays(random, 5)
    a, b = pair_picks(rays, start, np.ones(5, bool), 4, 50.0)
    ones = np.ones(a.size)
    data = Differences(rays, a, b, a, ones, ones, random.integers(0, 2, a.size), ones < 0)
    medium = LayeredTimes(Layers(np.array([0, 2.0]), np.array([[4, 6], [2.3, 3.5]])), rays.sites)
    problem = PairProblem(data, medium, start, np.ones(5, int), start > 0, np.inf)
    state, steps = problem.place(np.zeros(25)), 1e-4 * np.eye(25)
    rows = (
        np.transpose([problem.place(-s).residual - problem.place(s).residual for s in steps]) / 2e-4
    )
    assert problem.derivatives(state).toarray() == pytest.approx(rows, abs=1e-3)
    blocks, vector = problem.pair_blocks(state, ones).astype(np.float32), random.normal(size=25)
    between = (1 - np.kron(np.eye(5), np.ones((5, 5)))) * (rows.T @ rows)
    assert tied_product(blocks, data.pairs, vector) == pytest.approx(between @ vector, abs=1e-2)


@pytest.mark.parametrize(
    ("name", "files", "kept", "rms_s"),
    [
        ("calaveras", ["Calaveras.pha", "dt.cc.gz", "dt.ct.gz"], 0.87, 0.0058),
        ("hayward", ["El16.pha", "dt.cc"], 0.87, 0.0075),
    ],
)
def test_real_clusters_come_out_as_in_hypodd(seisdb, shared_data, name, files, kept, rms_s):
    folder = shared_data / "local" / name
    files = [*files, "station.dat", "reference/hypodd_model_used.csv"]
    seisdb("import", *(folder / file for file in files))
    seisdb("relocate")
    share, rms = seisdb.rows(
        """SELECT avg((status = 'used')::INT), sqrt(avg(residual^2) FILTER (status = 'used'))
        FROM residuals WHERE kind = 'correlation' AND status != 'no_event'"""
    )[0]
    assert share >= kept
    assert rms <= rms_s
    with (folder / "reference/hypodd_hypocentres.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["event"]))
    theirs = np.array([[row[key] for key in ("lon", "lat", "depth_km")] for row in rows], float)
    apart = (origins(seisdb, "longitude, latitude, depth_km") - theirs) * [88, 111, 1]
    assert np.median(np.linalg.norm(apart - apart.mean(axis=0), axis=1)) < 0.05


def test_two_halves_of_the_calaveras_stations_differ_as_their_errors_say(shared_data, tmp_path):
    folder, halves = shared_data / "local/calaveras", []
    for half in (0, 1):
        stations = tmp_path / f"{half}-station.dat"
        stations.write_text("\n".join((folder / "station.dat").read_text().splitlines()[half::2]))
        catalog = package.open(tmp_path / str(half))
        files = "Calaveras.pha", "dt.cc.gz", "reference/hypodd_model_used.csv"
        catalog.import_(stations, *(folder / file for file in files))
        halves.append(catalog.relocate().table("origins"))
    one, other = (
        rows[["longitude", "latitude", "depth_km"]].values * [88, 111, 1] for rows in halves
    )
    apart = one - other - np.median(one - other, axis=0)
    neighbours = KDTree(one).query(one, 9)[1][:, 1:]
    for columns, miss in (
        (["error_h_km", "error_z_km"], apart - np.median(apart[neighbours], axis=1)),
        (["error_cluster_km"], apart),
    ):
        stated = np.linalg.norm(np.hstack([rows[columns] for rows in halves]), axis=1)
        assert 0.5 < np.median(np.linalg.norm(miss, axis=1) / stated) < 2
