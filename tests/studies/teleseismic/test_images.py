"""Inversions recover known bodies, and the forward problems agree with exact times."""

import numpy as np
import pytest
from distant_truth import SPHERE_LAYERS, SimulatedArray, against_fmtt, anomalies, sphere_centre_km

from seisdb.options.teleseismic import InvertTeleseismic
from seisdb.studies.teleseismic.invert import TeleseismicStudy

BLOCKS = ("invert", "teleseismic", "--method", "blocks", "--name", "image")
MARCHING = ("invert", "teleseismic", "--model", "layers", "--spacing-km", 12, "--name", "image")


def summary(seisdb, run="image"):
    return seisdb.catalog.run(run).summary


@pytest.mark.parametrize("residuals", ["mean", "plane"])
def test_menkes_sphere_comes_back_in_place_in_his_blocks(seisdb, write, tmp_path, residuals):
    array = SimulatedArray(side=4)
    seisdb("import", array.write(tmp_path / "sphere", array.sphere_delays))
    seisdb("import", write("layers.csv", SPHERE_LAYERS))
    outcome = seisdb(*BLOCKS, "--residuals", residuals)
    assert "each layer's mean" in outcome.stdout
    assert summary(seisdb)["variance reduction, %"] >= 90
    # Within half a block: as Menke found, steep rays smear it downwards.
    assert sphere_centre_km(seisdb.catalog, "image") == pytest.approx([0, 0, 30], abs=10)
    depths = seisdb.rows("SELECT DISTINCT depth_km FROM model_nodes ORDER BY 1")
    assert np.ravel(depths).tolist() == [10, 30, 50, 75, 110]


@pytest.mark.parametrize("residuals", ["mean", "plane"])
def test_marching_finds_the_sphere_under_an_array_across_180(sphere, residuals):
    sphere(*MARCHING, "--residuals", residuals, "--holdout", 0.1, "--march-km", 12)
    found = summary(sphere)
    assert found["variance reduction, %"] >= 90
    assert found["held-out RMS, s"] < found["RMS at the start, s"] / 3
    assert sphere_centre_km(sphere.catalog, "image") == pytest.approx([0, 0, 30], abs=6)
    nodes = anomalies(sphere.catalog, "image")
    assert nodes["longitude"].min() < -179 and nodes["longitude"].max() > 179
    assert np.all(nodes["reference"] == 6) and np.all(nodes["standard_error"] > 0)


def test_marched_delays_through_the_sphere_are_those_of_its_exact_rays(sphere):
    options = InvertTeleseismic(model="layers", spacing_km=3, depths_km=tuple(range(0, 63, 3)))
    plan = TeleseismicStudy.of(sphere.catalog, options)
    axes = plan.nodes.across_km, plan.nodes.along_km, plan.nodes.depths_km - 30
    centre = np.append(plan.nodes.frame.project(179.9, -17.0), 0)
    squared = sum(
        (a - c) ** 2 for a, c in zip(np.meshgrid(*axes, indexing="ij"), centre, strict=True)
    )
    anomaly = np.log(6 / np.maximum(6.6 - 0.6 * squared.ravel() / 25**2, 6))
    forward = plan.pose().forward
    error = forward.predict(np.array([anomaly, anomaly]))[0] - forward.delays.delay_s
    error -= forward.delays.mean(error)[forward.delays.wave]
    assert error.std() < 0.004 and forward.delays.delay_s.std() > 0.1


@pytest.mark.parametrize("method", ["marching", "blocks"])
def test_derivatives_are_those_of_finite_differences(sphere, method):
    plan = TeleseismicStudy.of(sphere.catalog, InvertTeleseismic(method=method, model="layers"))
    forward, (_, _, depth) = plan.pose().forward, plan.nodes.places
    across = np.repeat(plan.nodes.across_km, plan.nodes.count // plan.nodes.across_km.size)
    change = np.tile(0.002 * np.sin(across / 20) * np.cos(depth / 50), (2, 1))
    difference = (forward.predict(change)[0] - forward.predict(-change)[0]) / 2
    linear = forward.predict(0 * change)[1] @ change.ravel()
    assert np.std(difference - linear) < 0.03 * np.std(linear)


def test_station_terms_take_a_delay_that_every_wave_shares(seisdb, tmp_path, small_array):
    late = 0.3 * (np.arange(25) == 12)
    seisdb("import", small_array.write(tmp_path / "data", lambda slowness: late))
    seisdb(*BLOCKS, "--solve", "velocities,station_terms")
    terms = dict(seisdb.rows("SELECT station, term_s FROM station_terms"))
    assert terms.pop("S12") - np.mean(list(terms.values())) == pytest.approx(0.3, abs=0.03)


def test_s_waves_image_vs_and_leave_vp_alone(seisdb, tmp_path):
    array = SimulatedArray(side=4, rings=((50, "S", 6), (50, "ScP", 6)))
    west = 0.5 * (array.position_km[:, 0] < 0)
    seisdb("import", array.write(tmp_path / "data", lambda p: west * (np.hypot(*p) > 0.1)))
    seisdb("invert", "teleseismic", "--damping", 10, "--smoothing", 20, "--iterations", 1)
    slopes = dict(
        seisdb.rows(
            """SELECT quantity, regr_slope(value / reference, sign(across_km)) FROM model_nodes
            WHERE n_rays > 0 AND depth_km < 30 GROUP BY ALL"""
        )
    )
    assert slopes["vs"] > 0.005 and slopes["vp"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    "command", [BLOCKS, (*MARCHING, "--iterations", 2, "--march-km", 12)], ids=["blocks", "nodes"]
)
def test_the_resolution_tests_repeat_a_teleseismic_run(sphere, command):
    sphere(*command)
    for test in (("checkerboard", "--cell-km", 40, "--cell-depth-km", 0), ("split",)):
        sphere("test", test[0], "image", *test[1:], "--name", "trial")
        # Sixteen waves blur the pattern, but one that was lost or misplaced would score near zero.
        assert summary(sphere, "trial")["vp: correlation at nodes with 10 rays"] > 0.5


def test_a_spike_and_a_body_are_strongest_where_they_were_put(sphere):
    sphere(*BLOCKS)
    for test in ("spike", "body"):
        sphere("test", test, "image", "--at", "179.9,-17,30", "--noise", 0.002, "--name", test)
        true_there = sphere.value(
            f"""SELECT arg_max(true_value / reference, recovered_value / reference)
            FROM recovery WHERE run_id = '{test}@1'"""
        )
        assert true_there > 1.04


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--depths-km", "0,50,40"), "each below the one before"),
        (("--method", "blocks", "--depths-km", "10,50"), "boundaries, from 0"),
        (("--solve", "vs"), "No wave in the data depends on vs"),
        (("--phases", "PcP"), "400 other_phase"),
        (("--data", "picks"), "The catalog has no picks"),
        (("--min-stations", 26), "400 too_few_stations"),
    ],
)
def test_an_impossible_inversion_is_refused_with_its_cause(sphere, options, message):
    assert message in sphere.error("invert", "teleseismic", *options)


def test_tasmania_fits_as_well_as_the_peers_and_looks_like_fmtts_model(seisdb, shared_data):
    folder = shared_data / "teleseismic" / "tasmania_tigger"
    seisdb("import", folder)
    seisdb("invert", "teleseismic", "--name", "nodes")
    seisdb(*BLOCKS, "--depths-km", "0,35,70,110,150,200", "--spacing-km", 30)
    nodes, blocks = seisdb.rows(
        """SELECT count(residual), sqrt(avg(residual ^ 2)) FROM residuals
        GROUP BY run_id ORDER BY run_id DESC"""
    )
    assert blocks[0] == nodes[0] == 6520
    assert nodes[1] <= 0.100 and blocks[1] <= 0.114
    correlation, ours, theirs = against_fmtt(seisdb.catalog, "nodes", folder)
    assert correlation >= 0.8 and ours <= 1.5 * theirs
