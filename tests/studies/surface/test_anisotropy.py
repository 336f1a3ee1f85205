"""Azimuthal anisotropy in maps, against times that are integrated along geodesics."""

import shutil

import numpy as np
import pytest
import xarray
from simulated_anisotropy import checkers, fabric, path_files, yunnan_angles

from seisdb.cli import main

RESOLVED = "SELECT {} FROM model_nodes WHERE resolved AND run_id = 'maps@1' AND quantity = '{}'"


def resolved(seisdb, quantity, columns="value"):
    return np.transpose(seisdb.rows(RESOLVED.format(columns, quantity)))


def codes(seisdb, run):
    return set(seisdb.catalog.read(run, "findings")["code"]) - {"great_circles"}


def from_north(azimuth):
    return (azimuth + 90) % 180 - 90


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """2% of anisotropy that is fast towards north, at 78° N, where north turns by 25°."""
    folder = tmp_path_factory.mktemp("fabric")
    files = path_files(folder, fabric(2, 0), count=32, at=(180, 78))
    inverted = "invert surface --anisotropy --holdout 0.15 --threads 1 --name maps"
    for words in (["import", *files], inverted.split()):
        assert main([*map(str, words), "--db", str(folder / "catalog")]) == 0
    return folder


@pytest.fixture
def mapped(seisdb, folder):
    shutil.copytree(folder / "catalog", seisdb.folder)
    return seisdb


def test_the_axes_are_from_true_north_and_the_truth_lies_within_the_errors(mapped):
    azimuth, error, east = resolved(mapped, "fast_azimuth_deg", "value, standard_error, across_km")
    assert azimuth.size > 100 and np.all((azimuth >= 0) & (azimuth < 180))
    # At the sides, the grid's own north is 7 to 12° from true north.
    for side in (east < -150, east > 150):
        assert abs(np.mean(from_north(azimuth[side]))) < 5
    assert np.mean(np.abs(from_north(azimuth)) < 2 * error) > 0.9
    percent, error = resolved(mapped, "anisotropy_percent", "value, standard_error")
    assert np.median(percent) == pytest.approx(2, abs=0.25)
    assert np.mean(np.abs(percent - 2) < 2 * error) > 0.9


def test_it_predicts_held_out_paths_better_and_gives_no_warning(mapped):
    summary = mapped.catalog.run("maps").summary
    assert summary["held-out RMS, s"] < 0.85 * summary["held-out RMS without anisotropy, s"]
    held_out = mapped.value(
        "SELECT sqrt(avg(residual ^ 2)) FROM residuals WHERE status = 'held_out'"
    )
    assert held_out == pytest.approx(summary["held-out RMS, s"], rel=1e-3)
    assert not codes(mapped, "maps")


def test_an_isotropic_checkerboard_with_uneven_azimuths_earns_none(seisdb, tmp_path):
    seisdb("import", *path_files(tmp_path, checkers(0.05, 120), count=32, northerly=0.15))
    seisdb("invert", "surface", "--anisotropy", "--name", "maps")
    assert seisdb.rows(
        """SELECT max(value), bool_or(resolved) FROM model_nodes WHERE quantity <> 'phase_velocity'
        GROUP BY quantity ORDER BY quantity"""
    ) == [(0, False), (None, False)]
    assert "no anisotropy" in seisdb.error("plot", "maps", "--quantity", "anisotropy_percent")
    seisdb("export", "maps", "-o", tmp_path / "maps.nc")
    seisdb("invert", "surface", "--name", "plain")
    assert codes(seisdb, "maps") == codes(seisdb, "plain") | {"no_anisotropy"}
    speeds = [seisdb.catalog.read(run, "model_nodes")["value"] for run in ("plain", "maps")]
    assert np.array_equal(speeds[0], speeds[1][: speeds[0].size])


def test_paths_within_a_narrow_fan_resolve_next_to_none_of_a_real_anisotropy(seisdb, tmp_path):
    seisdb("import", *path_files(tmp_path, fabric(3, 45), count=32, northerly=0))
    seisdb("invert", "surface", "--anisotropy", "--name", "maps")
    assert seisdb.catalog.run("maps").summary["anisotropy"] == "kept"
    crossed = "FROM model_nodes WHERE quantity = 'anisotropy_percent' AND n_rays >= 10"
    assert seisdb.value(f"SELECT avg(resolved::INT) {crossed}") < 0.1


def test_an_export_never_averages_179_and_1_degrees_to_90(mapped, tmp_path):
    assert np.ptp(resolved(mapped, "fast_azimuth_deg")) > 170
    mapped("export", "maps", "-o", tmp_path / "maps.nc", "--mask")
    with xarray.open_dataset(tmp_path / "maps.nc") as model:
        assert np.nanmax(np.abs(from_north(model.rayleigh_fast_azimuth_deg.values))) < 25
        assert model.rayleigh_fast_azimuth_deg.units == "degree"
        assert float(model.rayleigh_anisotropy_percent.median()) == pytest.approx(2, abs=0.25)


def test_compare_measures_the_angle_between_axes_on_different_grids(mapped, tmp_path):
    mapped("invert", "surface", "--anisotropy", "--spacing-km", 45, "--name", "coarse")
    found = mapped("compare", "maps", "coarse", "--format", "json").json()
    assert {row["quantity"] for row in found["models"]} == {"phase_velocity"}
    (axes,) = found["fast_axes"]
    assert axes["n"] > 50 and axes["median_angle_deg"] < 5
    for quantity in ("phase_velocity", "anisotropy_percent"):
        mapped("plot", "slices", "maps", "coarse", "--quantity", quantity, "-o", tmp_path / "a.png")


def test_the_resolution_tests_recover_axes_and_measure_false_ones(mapped, tmp_path):
    mapped(
        "test", "checkerboard", "maps", "--cell-km", 2000, "--fast-azimuth", 30, "--name", "axes"
    )
    true, found = np.transpose(
        mapped.rows(
            """SELECT true_value, recovered_value FROM recovery
            WHERE quantity = 'rayleigh fast_azimuth_deg 10 s' AND n_rays > 30"""
        )
    )
    assert np.allclose(true, 30) and np.median(np.abs(found - 30)) < 5
    mapped("plot", "axes", "-o", tmp_path / "axes.png")
    mapped("test", "checkerboard", "maps", "--cell-km", 150, "--amplitude", 0.02, "--name", "leak")
    false = float(mapped.catalog.run("leak").summary["false anisotropy, %"].split()[2])
    assert 0 < false < 0.8 and not codes(mapped, "leak")
    mapped("test", "split", "maps", "--name", "split")
    assert mapped.catalog.run("split").summary["rayleigh anisotropy 10 s: axes apart, degrees"] < 10
    mapped("plot", "split", "--quantity", "fast_azimuth_deg", "-o", tmp_path / "split.png")


def test_what_cannot_show_anisotropy_is_refused(mapped, write):
    mapped("invert", "surface", "--spacing-km", 100, "--name", "plain")
    assert "--anisotropy" in mapped.error("test", "checkerboard", "plain", "--fast-azimuth", 0)
    rows = "".join(f"S0,S{n},rayleigh,group,10,2.8\n" for n in range(1, 9))
    mapped(
        "import", write("g.csv", "station_a,station_b,wave,kind,period_s,velocity_km_s\n" + rows)
    )
    assert "--kind" in mapped.error("invert", "surface", "--anisotropy")


def test_vs_under_anisotropic_maps_uses_their_velocities_and_says_so(seisdb, tmp_path):
    pytest.importorskip("disba")
    stations, curves = path_files(tmp_path, fabric(3, 70), count=20)
    header, *rows = curves.read_text().splitlines()
    rows = [row.replace(",10,", f",{period},") for period in (6, 8, 10, 14) for row in rows]
    curves.write_text("\n".join([header, *rows]))
    seisdb("import", stations, curves)
    seisdb("invert", "surface", "--anisotropy", "--spacing-km", 120, "--name", "maps")
    seisdb("invert", "vs", "--from", "maps", "--name", "vs")
    assert "anisotropy_left_out" in codes(seisdb, "vs")
    # In a half-space, Rayleigh waves have 92% of Vs.
    assert seisdb.value(
        """SELECT median(value) FROM model_nodes
        WHERE quantity = 'vs' AND status = 'sampled' AND depth_km < 15"""
    ) == pytest.approx(3 / 0.92, rel=0.04)


def test_yunnan_has_the_fast_axes_that_its_authors_found(seisdb, shared_data):
    folder = shared_data / "joint/yunnan_anisotropy"
    seisdb("import", folder / "China_YN_Rayleigh_RS_5-40s.dat.gz", "--periods", "5:1")
    seisdb(
        "invert", "surface", "--anisotropy", "--period", "10,20", "--holdout", 0.2, "--name", "maps"
    )
    summary, angles = (
        seisdb.catalog.run("maps").summary,
        yunnan_angles(seisdb.catalog, "maps", folder),
    )
    assert summary["held-out RMS, s"] < 0.97 * summary["held-out RMS without anisotropy, s"]
    assert angles.size > 30 and np.median(angles) < 25
