"""Site terms and Q from simulated data at the Kumaon stations."""

import shutil

import numpy as np
import pytest
from scipy import sparse
from simulated_spectra import (
    STATIONS,
    VP,
    VS,
    Survey,
    anomaly_correlations,
    site_errors,
    site_terms,
)

from seisdb.cli import main
from seisdb.engine.local import Local
from seisdb.engine.nodes import NodeGrid
from seisdb.geometry import Frame
from seisdb.methods.attenuation.problem import AttenuationProblem

GRID = "--spacing-km", 15, "--depths-km", "0,8,16,24", "--threads", 1


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """A catalog with the spectra and site terms of 28 events, with 10% noise."""
    folder, survey = tmp_path_factory.mktemp("kumaon"), Survey.of(28)
    survey.write_records(folder / "sac", channels=("HNE",))
    for command in (
        ["import", *survey.write_tables(folder), folder / "sac"],
        ["spectra", "measure", "--units", "acceleration", "--window", 4, "--threads", 1],
        ["spectra", "site", "--band", "1,10", "--name", "sites", "--threads", 1],
    ):
        assert main(["--db", str(folder / "catalog"), *map(str, command)]) == 0
    return folder / "catalog"


@pytest.fixture
def kumaon(measured, seisdb):
    shutil.copytree(measured, seisdb.folder)
    return seisdb


@pytest.fixture
def load_tstar(seisdb, tmp_path, write):
    def load(survey, q, noise_s=0.0):
        tstar = survey.tstar_s(q) + np.random.default_rng(0).normal(0, noise_s, survey.loss.shape)
        rows = [
            f"{event},{list(STATIONS)[n]},S,{tstar[event, n]}"
            for event, n in np.ndindex(tstar.shape)
        ]
        text = "\n".join(
            ["event_id,station,phase,tstar_s", *rows, "0,LOST,S,0.1", "999,ASKT,S,0.1"]
        )
        seisdb("import", *survey.write_tables(tmp_path), write("tstar.csv", text))

    return load


def test_the_generalised_inversion_separates_site_from_path(kumaon):
    assert np.sqrt(np.mean(site_errors(kumaon.catalog, "sites") ** 2)) < 0.1
    rows = kumaon.catalog.read("sites", "path_q")
    # The rays' mean 1/Q lies within a quarter of the background's.
    assert rows["q"] == pytest.approx(100 * rows["frequency_hz"] ** 0.7, rel=0.25)


@pytest.mark.parametrize("method", ["inversion", "ratio"])
def test_a_reference_station_has_no_amplification(kumaon, method):
    arguments = "--method", method, "--reference", "DDHT", "--q", "100,0.7", "--band", "2,2.2"
    kumaon("spectra", "site", *arguments, "--name", "relative")
    rows = kumaon.catalog.read("relative", "site_terms")
    assert rows["amplification"][rows["station"] == "DDHT"] == pytest.approx(1)
    true = site_terms(rows["frequency_hz"][:1])[:, 0]
    own, reference = ([*map(list(STATIONS).index, names)] for names in (rows["station"], ["DDHT"]))
    assert np.median(np.abs(rows["amplification"] / (true[own] / true[reference]) - 1)) < 0.1
    assert "Did you mean DDHT?" in kumaon.error("spectra", "site", "--reference", "DDHX")


def test_amplitudes_image_the_anomaly_and_sharpen_the_site_terms(kumaon):
    kumaon("invert", "q", "--frequencies", "1,3,9", "--holdout", 0.1, "--name", "q", *GRID)
    assert min(anomaly_correlations(kumaon.catalog, "q")) > 0.8
    assert np.abs(site_errors(kumaon.catalog, "q")).max() < 0.1
    law = dict(
        kumaon.rows(
            "SELECT quantity, median(value) FROM model_nodes WHERE n_rays >= 10 GROUP BY ALL"
        )
    )
    assert law["q0"] == pytest.approx(100, rel=0.2) and law["q_exponent"] == pytest.approx(
        0.7, abs=0.1
    )
    assert kumaon.catalog.run("q").summary["held-out RMS, ln"] < 0.13
    assert kumaon.value("SELECT count(DISTINCT datum_id) FROM residuals") == 3 * 28 * 18
    kumaon("test", "split", "q", "--name", "split")
    assert (
        kumaon.catalog.run("split").summary["qs at 3 Hz: correlation at nodes with 10 rays"] > 0.6
    )
    assert "fewer than 4 usable" in kumaon.error("invert", "q", "--frequencies", "1,80")


def test_tstar_images_the_anomaly_and_inherits_the_resolution_tests(seisdb, load_tstar):
    load_tstar(Survey.of(50), q=200, noise_s=0.002)
    seisdb("invert", "q", "--name", "q", *GRID)
    assert anomaly_correlations(seisdb.catalog, "q")[0] > 0.9
    statuses = dict(seisdb.rows("SELECT status, count(*) FROM residuals GROUP BY ALL"))
    assert statuses == {"used": 900, "no_station": 1, "no_event": 1}
    assert seisdb.value(
        "SELECT min(value) > 0 AND max(resolution) BETWEEN 0.3 AND 1 FROM model_nodes"
    )
    for test, *options in (("checkerboard", "--cell-km", 45), ("spike",), ("body",)):
        seisdb("test", test, "q", *options, "--name", test)
        assert seisdb.catalog.run(test).summary["qs: correlation at nodes with 10 rays"] > 0.5
    seisdb("rerun", "q")
    first, second = (seisdb.catalog.read(f"q@{n}", "model_nodes")["value"] for n in (1, 2))
    assert np.array_equal(first, second)


def test_a_layered_start_that_is_twice_too_high_is_brought_down(seisdb, load_tstar, write):
    load_tstar(Survey.of(10, strength=0), q=200, noise_s=0.001)
    seisdb("import", write("q.csv", "depth_top_km,qs\n0,400\n40,2000\n"))
    seisdb("invert", "q", *GRID)
    rows = seisdb.catalog.query("FROM model_nodes WHERE n_rays > 0")
    assert rows["reference"] == pytest.approx(400) and rows["value"] == pytest.approx(200, rel=0.03)


def test_rays_in_an_imported_grid_take_its_time(seisdb, load_tstar, write):
    load_tstar(Survey.of(6, strength=0), q=200)
    # Speeds 25% higher shorten every time by a fifth, so the same t* needs a Q of 160.
    points = [
        (x, y, z)
        for x in np.linspace(79.6, 80.9, 9)
        for y in np.linspace(29.3, 30.3, 9)
        for z in (0, 8, 16)
    ]
    rows = [
        f"{name},{x},{y},{z},{1.25 * v}"
        for name, v in (("vp", VP), ("vs", VS))
        for x, y, z in points
    ]
    text = "\n".join(["quantity,longitude,latitude,depth_km,value", *rows])
    seisdb("import", write("nodes.csv", text), "--name", "grid")
    seisdb("invert", "q", "--model", "grid", *GRID, "--damping", 5, "--smoothing", 10)
    assert seisdb.value("SELECT count(residual) FROM residuals") == 6 * 18
    assert seisdb.value(
        "SELECT median(value) FROM model_nodes WHERE quantity = 'qs'"
    ) == pytest.approx(160, rel=0.02)


def test_derivatives_match_finite_differences_on_both_sides_of_the_start():
    random, axis = np.random.default_rng(0), np.arange(2.0)
    nodes, kernel = (
        NodeGrid(Frame(0, 0), axis, axis, axis),
        sparse.csr_array(random.random((12, 8))),
    )
    local = Local.none(12)
    problem = AttenuationProblem(nodes, kernel, np.zeros(12), local, np.arange(12) % 3, 0.3)
    model, step, weight = random.normal(size=12), 1e-6 * random.normal(size=12), np.ones(12)
    state = problem.at(model, weight)
    change = state.residual - problem.at(model + step, weight).residual
    assert problem.derivatives(state) @ step == pytest.approx(change, rel=1e-4)


def test_tstar_from_records_with_site_effects_and_unknown_corners_images_q(seisdb, tmp_path):
    survey = Survey.of(40)
    survey.write_records(tmp_path / "sac", q=150.0, channels=("HNE",))
    seisdb("import", *survey.write_tables(tmp_path), tmp_path / "sac")
    seisdb("spectra", "measure", "--units", "acceleration")
    seisdb("spectra", "source", "--shared-corner")
    assert "q@1: ok" in seisdb("invert", "q", "--holdout", 0.2, "--name", "q").stdout
    summary = seisdb.catalog.run("q").summary
    assert summary["held-out RMS, s"] < summary["RMS at the start, s"] / 4
    assert anomaly_correlations(seisdb.catalog, "q")[0] > 0.93
    assert seisdb.value("SELECT count(*) FROM tstar_terms WHERE abs(tstar_s) > 0.002") > 5
