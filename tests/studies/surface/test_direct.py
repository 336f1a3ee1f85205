"""Direct inversion for 3-D Vs, of dispersion that disba made along straight paths."""

import numpy as np
import pytest
from simulated_crust import Crust, anomaly

pytest.importorskip("disba")
QUICK = "--direct", "--spacing-km", 20, "--threads", 1, "--name", "vs"


@pytest.fixture
def crust(tmp_path):
    return Crust(tmp_path, stations=25)


def findings(seisdb):
    return {one.code: one for one in seisdb.catalog.findings(seisdb.catalog.run("vs"))}


def values(seisdb, quantity, depths_km=(5, 30)):
    sql = f"""SELECT value FROM model_nodes WHERE quantity = '{quantity}' AND resolved
        AND depth_km BETWEEN {depths_km[0]} AND {depths_km[1]}"""
    return np.ravel(seisdb.rows(sql))


def test_with_no_option_it_finds_the_anomalies_despite_a_wrong_clock(seisdb, crust):
    seisdb("import", crust.stations(), crust.dispersion(late_s=4.0))
    seisdb("invert", "vs", "--direct", "--holdout", 0.15, "--name", "vs")
    rows, _ = crust.errors(seisdb.catalog, "vs")
    east, north = crust.network.frame.project(rows["longitude"], rows["latitude"]).T
    level = np.unique(rows["depth_km"], return_inverse=True)[1]
    found, true = (
        one - (np.bincount(level, one) / np.bincount(level))[level]
        for one in (np.log(rows["value"]), anomaly(east, north, rows["depth_km"]))
    )
    assert np.corrcoef(found[rows["resolved"]], true[rows["resolved"]])[0, 1] > 0.8
    assert seisdb.catalog.run("vs").summary["held-out RMS, s"] < 0.2  # the noise is 0.15 s
    assert (
        list(findings(seisdb)) == ["station_clock"]
        and findings(seisdb)["station_clock"].station == "S7"
    )
    mixed = """SELECT 1 FROM residuals GROUP BY station, station_b
        HAVING count(DISTINCT status = 'held_out') > 1"""
    assert not seisdb.rows(mixed)


def test_its_errors_hold_and_isotropic_rock_earns_no_anisotropy(seisdb, crust):
    seisdb("import", crust.stations(), crust.dispersion(("rayleigh", "love")), crust.start())
    seisdb("invert", "vs", "--model", "import", "--anisotropy", *QUICK)
    rows, error = crust.errors(seisdb.catalog, "vs")
    inside = np.abs(error) < 2 * rows["standard_error"] / rows["value"]
    assert rows["resolved"].mean() > 0.7 and inside[rows["resolved"]].mean() > 0.88
    assert seisdb.catalog.run("vs").verdict == "ok"
    assert values(seisdb, "anisotropy_percent").max(initial=0) < 0.5
    seisdb("test", "checkerboard", "vs", "--cell-km", 80, "--cell-depth-km", 0, "--name", "test")
    assert seisdb.catalog.run("test").summary["vs: correlation at nodes with 10 rays"] > 0.6


def test_a_fast_axis_comes_back_with_its_size_and_azimuth(seisdb, crust):
    seisdb("import", crust.stations(), crust.dispersion(fast_axis=(0.02, 60)))
    seisdb("invert", "vs", "--anisotropy", *QUICK)
    assert np.median(values(seisdb, "fast_azimuth_deg")) == pytest.approx(60, abs=3)
    assert np.median(values(seisdb, "anisotropy_percent")) == pytest.approx(2, rel=0.25)
    cells = "--cell-km", 120, "--cell-depth-km", 0, "--amplitude", 0.02, "--fast-azimuth", 20
    seisdb("test", "checkerboard", "vs", *cells, "--name", "test")
    assert seisdb.catalog.run("test").summary["anisotropy: axes apart, degrees"] < 15


def test_fast_love_waves_are_a_finding_until_radial_anisotropy_explains_them(seisdb, crust):
    seisdb("import", crust.stations(), crust.dispersion(("rayleigh", "love"), vsh_vsv=1.05))
    seisdb("invert", "vs", *QUICK)
    assert "radial_anisotropy" in findings(seisdb)
    seisdb("invert", "vs", "--radial", *QUICK)
    assert seisdb.catalog.run("vs").verdict == "ok"
    assert np.median(values(seisdb, "vsh_vsv")) == pytest.approx(1.05, abs=0.01)
    assert "needs both" in seisdb.error("invert", "vs", "--radial", "--wave", "love", *QUICK)
    assert "--radial needs --direct" in seisdb.error("invert", "vs", "--radial")


def test_in_the_eastern_himalaya_one_model_fits_both_waves_as_well_as_the_authors(
    seisdb, shared_data
):
    folder = shared_data / "joint/east_himalaya"
    seisdb("import", folder / "AllR.dat.gz", folder / "AllL.dat.gz", "--periods", "5:1")
    seisdb("invert", "vs", "--direct", "--radial", "--spacing-km", 40, "--name", "vs")
    summary = seisdb.catalog.run("vs").summary
    assert summary["rayleigh RMS, s"] <= 0.92 and summary["love RMS, s"] <= 1.00
