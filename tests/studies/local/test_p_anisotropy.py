"""Azimuthal anisotropy of P, against straight rays in a half-space."""

import numpy as np
import pytest
from simulated_anisotropy import pick_files

MEDIAN = "SELECT median(value) FROM model_nodes WHERE resolved AND quantity = '{}'"


def codes(seisdb, run):
    return set(seisdb.catalog.read(run, "findings")["code"])


def test_a_turned_grid_finds_the_fabric_and_later_runs_say_that_they_leave_it_out(seisdb, tmp_path):
    seisdb("import", *pick_files(tmp_path, 2.5, 60, amplitude=0.04))
    seisdb("invert", "3d", "--anisotropy", "--rotation", 25, "--holdout", 0.1, "--name", "tomo")
    assert seisdb.value(MEDIAN.format("fast_azimuth_deg")) == pytest.approx(60, abs=4)
    assert seisdb.value(MEDIAN.format("anisotropy_percent")) == pytest.approx(2.5, abs=0.4)
    summary = seisdb.catalog.run("tomo").summary
    assert summary["held-out RMS, s"] < 0.75 * summary["held-out RMS without anisotropy, s"]
    assert not codes(seisdb, "tomo")
    for kind in ("slices", "section"):
        seisdb("plot", kind, "tomo", "--quantity", "anisotropy_percent", "-o", tmp_path / "a.png")

    seisdb("locate", "--from", "tomo", "--name", "again")
    assert "anisotropy_left_out" in codes(seisdb, "again")

    seisdb("test", "body", "tomo", "--radius-km", 200, "--fast-azimuth", 150, "--name", "body")
    (axes,) = np.transpose(
        seisdb.rows(
            """SELECT recovered_value FROM recovery
            WHERE quantity = 'fast_azimuth_deg' AND n_rays > 50"""
        )
    )
    assert np.median(np.abs(axes - 150)) < 5


def test_a_fabric_with_no_anomalies_is_no_fault_and_s_minus_p_times_carry_it(seisdb, tmp_path):
    seisdb("import", *pick_files(tmp_path, 2.5, 120, events=60))
    seisdb("invert", "3d", "--anisotropy", "--solve", "vp,vp_vs,hypocentres", "--name", "tomo")
    assert seisdb.value(MEDIAN.format("fast_azimuth_deg")) == pytest.approx(120, abs=4)
    assert seisdb.value(MEDIAN.format("anisotropy_percent")) == pytest.approx(2.5, abs=0.4)
    assert not codes(seisdb, "tomo")


def test_isotropic_cells_earn_no_anisotropy(seisdb, tmp_path):
    seisdb("import", *pick_files(tmp_path, 0, 0, amplitude=0.06))
    seisdb("invert", "3d", "--anisotropy", "--name", "tomo")
    assert codes(seisdb, "tomo") == {"no_anisotropy"}
    assert seisdb.value(MEDIAN.format("anisotropy_percent")) is None
    seisdb("locate", "--from", "tomo", "--name", "again")
    assert "anisotropy_left_out" not in codes(seisdb, "again")


@pytest.mark.parametrize("other", ["--differential", "--grids 2", "--solve vs,hypocentres"])
def test_options_that_it_cannot_serve_are_refused(study, other):
    assert "--anisotropy" in study.error("invert", "3d", "--anisotropy", *other.split())
